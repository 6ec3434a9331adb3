"""The table and the notes of a study, from its sums."""

import numpy as np
import pandas as pd

from pmbias._errors import Doubt
from pmbias._methods import METHODS
from pmbias._results import Study, plain_columns
from pmbias._studies.simulation.plan import Plan
from pmbias._studies.simulation.scenarios import Scenario
from pmbias._studies.simulation.verdict import verdict

_DOMINATED = 0.3  # A mean whose Monte Carlo error is this share of it rests on a few samples.
_OFTEN = 0.05  # of the samples, past which their doubtful estimates can move the table


def _measures(plan: Plan, sums: dict[str, np.ndarray], truth: np.ndarray) -> dict[str, np.ndarray]:
    kept, unit, relative = sums["kept"], np.where(truth == 0, 1, np.abs(truth)), np.where(truth == 0, np.nan, 1)

    def error(first: str, second: str) -> np.ndarray:
        """The Monte Carlo error of a mean, from the sums of its terms and of their squares."""
        return np.sqrt(np.maximum(sums[second] / kept - (sums[first] / kept) ** 2, 0) / (kept - 1))

    mean, rmse, coverage = sums["error"] / kept, np.sqrt(sums["square"] / kept), sums["covered"] / sums["measured"]
    measures = {
        "true": truth,
        "bias": unit * mean,
        "bias_mcse": unit * error("error", "square"),
        "rmse": unit * rmse,
        "rmse_mcse": unit * error("square", "fourth") / (2 * rmse),
        "relative_bias": relative * mean,
        "relative_rmse": relative * rmse,
        "coverage": coverage,
        "coverage_mcse": np.sqrt(coverage * (1 - coverage) / sums["measured"]),
        "failed": sums["failed"].astype(int),
        "outside": sums["outside"].astype(int),
    }
    for kind, end in plan.suffixes.items() if len(plan.intervals) > 1 else ():
        measures[f"coverage_{kind}"] = sums[f"covered{end}"] / sums[f"measured{end}"]
    if plan.options.loss:
        measures |= {"risk": sums["loss"] / kept, "risk_mcse": error("loss", "loss_square")}
    return measures


def _loss_notes(plan: Plan, table: pd.DataFrame, sums: dict[str, np.ndarray]) -> list[str]:
    if (loss := plan.options.bayes_loss) is None:
        return []
    unsteady = sums["unsteady"]
    notes = [f"The risk is the mean {loss}. Any Bayesian method gives its estimate under that loss."]
    for method, rows in table[unsteady > _OFTEN * plan.replications].groupby("method", sort=False):
        doubt = loss.doubt(METHODS[method].sampled).format(", ".join(rows["parameter"].unique()))
        notes.append(
            Doubt(f"{method}, on up to {unsteady[rows.index].max() / plan.replications:.0%} of samples: {doubt}")
        )
    if len(wild := table["method"][~(table["risk_mcse"] <= _DOMINATED * table["risk"]) & (table["risk"] > 0)]):
        notes.append(f"{', '.join(wild.unique())}: a few samples dominate the risk in some rows. It may be infinite.")
    return notes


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
        if replications >= 100 and (rows["rmse_mcse"] > _DOMINATED * rows["rmse"]).any():
            notes.append(
                f"{method}: in some rows a few samples dominate the RMSE, which may not exist. Where rmse_mcse is over "
                "30% of rmse, trust neither the RMSE nor the bias."
            )
    return notes


def study_of(plan: Plan, grid: list[Scenario], sums: np.ndarray, entropy: int, doubts: tuple[str, ...]) -> Study:
    likelihood, truth = plan.subject.setting(grid[0])
    labels = likelihood.layout.labels
    rows = [(scenario, method, label) for scenario in grid for method in plan.methods for label in labels]
    totals = dict(zip(plan.sums, sums.reshape(len(rows), -1).T, strict=True))
    columns = {
        "n": [scenario.n for scenario, _, _ in rows],
        "method": [method for _, method, _ in rows],
        "parameter": [label for _, _, label in rows],
        **_measures(plan, totals, np.array([scenario.params[label] for scenario, _, label in rows])),
    }
    # A parameter may be called n, as a column is.
    names = {name: f"{name}_true" if name in columns else name for name in plan.subject.shown(grid)}
    table = pd.DataFrame({new: [row[0].params[old] for row in rows] for old, new in names.items()} | columns)
    several = plan.intervals if len(plan.intervals) > 1 else []
    about = {
        "name": plan.subject.name,
        "scenario": list(names.values()),
        "replications": plan.replications,
        "interval": f"{100 * plan.options.prob:g}%{'' if several else ' ' + plan.intervals[0]}".replace("wald", "Wald"),
        "kinds": several,
        "priors": plan.subject.prior_texts() if plan.is_bayesian else {},
        "seed": entropy,
    }
    at_an_end = np.array(labels)[likelihood.on_boundary(truth)[:, 0]].tolist()
    advice = verdict(table, plan, at_an_end) if (several or plan.of_a_fit) and len(grid) == 1 else []
    if several and (sampled := [name for name in plan.methods if METHODS[name].sampled]):
        advice.append(f"For {sampled[0]}, every coverage is that of its equal-tailed posterior interval.")
    notes = [*_notes(table, plan.replications), *_loss_notes(plan, table, totals)]
    return Study(plain_columns(table), about, [*doubts, *advice, *notes, *plan.subject.notes])
