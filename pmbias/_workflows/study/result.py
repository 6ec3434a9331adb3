"""`Study`: the table of a simulation, from its sums."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pmbias._errors import Doubt
from pmbias._estimators.methods import METHODS
from pmbias._workflows import packing
from pmbias._workflows.display import Sheet, rounded
from pmbias._workflows.study.blocks import SUMS
from pmbias._workflows.study.plan import Plan, Scenario
from pmbias._workflows.tabular import Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(Tabular):
    """The result of `pmbias.simulate`."""

    _KIND = "study"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scenario, method and parameter.

        After the scenario's values come ``n``, ``method``, ``parameter`` and ``true``; ``bias`` and ``rmse``
        with their Monte Carlo errors ``bias_mcse`` and ``rmse_mcse``; ``relative_bias`` and ``relative_rmse``;
        ``coverage`` and ``coverage_mcse``; and two counts. ``failed`` samples have no estimate and are left
        out. ``outside`` ones have a correction outside the parameter space, which is kept, and covers nothing.
        """
        return pd.DataFrame(self._columns)

    @property
    def notes(self) -> tuple[str, ...]:
        """Caveats about failures and noisy rows."""
        return self._notes

    @property
    def priors(self) -> dict[str, str]:
        """The priors of the Bayesian methods, in words."""
        return dict(self._about["priors"])

    @property
    def seed(self) -> int:
        """The seed that gives this table again."""
        return self._about["seed"]

    def plot(self, *, parameters: Any = None, relative: bool = False) -> "Figure":
        """Draw bias and RMSE against ``n``, as shares of the true value if `relative`, and return the figure."""
        from pmbias import _plots  # late, because Matplotlib is slow to import

        return _plots.study(self.table, self._about["scenario"], parameters=parameters, relative=relative)

    def _sheet(self) -> Sheet:
        table, about = self.table, self._about
        keys = [name for name in about["scenario"] if table[name].nunique() > 1] + ["n", "method", "parameter"]
        shown = rounded(table[[*keys, "true", "bias", "bias_mcse", "rmse", "coverage", "failed", "outside"]], digits=3)
        for name in [*keys[:-3], "true"]:
            shown[name] = table[name].map("{:g}".format)
        title = f"{about['name']}, {about['replications']:,} replications, coverage of {about['interval']} intervals"
        return Sheet(title, shown, len(keys), (), about["priors"], self._notes)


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
    priors = {name: plan.terms[name].text if name in plan.terms else "each sample's default" for name in labels}
    about = {
        "name": plan.family.name,
        "scenario": list(names.values()),
        "replications": plan.replications,
        "interval": f"{100 * plan.options.prob:g}% {plan.interval.replace('wald', 'Wald')}",
        "priors": priors if any(METHODS[name].bayesian for name in plan.methods) else {},
        "seed": entropy,
    }
    return Study(packing.columns(table), about, packing.flagged([*doubts, *_notes(table, plan.replications)]))
