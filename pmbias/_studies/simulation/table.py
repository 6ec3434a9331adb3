"""The table and the notes of a study, from its sums."""

import numpy as np
import pandas as pd

from pmbias._errors import Doubt
from pmbias._methods import METHODS
from pmbias._results.study import Study
from pmbias._results.tabular import plain_columns
from pmbias._studies.simulation.blocks import SUMS
from pmbias._studies.simulation.plan import Plan, Scenario


def _measures(sums: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    kept, error, square, fourth, covered, measured, failed, outside = sums.reshape(-1, len(SUMS)).T
    unit, mean, mse = np.where(truth == 0, 1, np.abs(truth)), error / kept, square / kept
    coverage, relative = covered / measured, np.where(truth == 0, np.nan, 1)
    return {
        "true": truth,
        "bias": unit * mean,
        "bias_mcse": unit * np.sqrt(np.maximum(mse - mean**2, 0) / (kept - 1)),
        "rmse": unit * np.sqrt(mse),
        "rmse_mcse": unit * np.sqrt(np.maximum(fourth / kept - mse**2, 0) / (kept - 1) / (4 * mse)),
        "relative_bias": relative * mean,
        "relative_rmse": relative * np.sqrt(mse),
        "coverage": coverage,
        "coverage_mcse": np.sqrt(coverage * (1 - coverage) / measured),
        "failed": failed.astype(int),
        "outside": outside.astype(int),
    }


def _notes(table: pd.DataFrame, replications: int) -> list[str]:
    notes: list[str] = []
    for method, rows in table.groupby("method", sort=False):
        if (failed := rows["failed"].max()) == replications:
            notes.append(Doubt(f"{method} has no estimate on any sample of a scenario. Fit one sample to see why."))
        elif failed:
            notes.append(
                f"{method}: up to {failed:,} samples of a scenario ({failed / replications:.1%}) have no estimate. "
                "Its bias, RMSE and coverage describe only the others."
            )
        if outside := rows["outside"].max():
            notes.append(
                f"{method}: up to {outside / replications:.1%} of the estimates lie outside the parameter space."
            )
        if replications >= 100 and (rows["rmse_mcse"] > 0.3 * rows["rmse"]).any():
            notes.append(
                f"{method}: in some rows a few samples dominate the RMSE, which may not exist. Where rmse_mcse is over "
                "30% of rmse, trust neither the RMSE nor the bias."
            )
    return notes


def study_of(plan: Plan, grid: list[Scenario], sums: np.ndarray, entropy: int, doubts: tuple[str, ...]) -> Study:
    labels = plan.setting(grid[0])[0].layout.labels
    rows = [(scenario, method, label) for scenario in grid for method in plan.methods for label in labels]
    columns = {
        "n": [scenario.n for scenario, _, _ in rows],
        "method": [method for _, method, _ in rows],
        "parameter": [label for _, _, label in rows],
        **_measures(sums, np.array([scenario.params[label] for scenario, _, label in rows])),
    }
    # A parameter may be called n, as a column is.
    names = {name: f"{name}_true" if name in columns else name for name in grid[0].params}
    table = pd.DataFrame({new: [row[0].params[old] for row in rows] for old, new in names.items()} | columns)
    priors = {name: plan.factors[name].text if name in plan.factors else "each sample's default" for name in labels}
    about = {
        "name": plan.family.name,
        "scenario": list(names.values()),
        "replications": plan.replications,
        "interval": f"{100 * plan.options.prob:g}% {plan.interval.replace('wald', 'Wald')}",
        "priors": priors if any(METHODS[name].bayesian for name in plan.methods) else {},
        "seed": entropy,
    }
    return Study(plain_columns(table), about, [*doubts, *_notes(table, plan.replications)])
