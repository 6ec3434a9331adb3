"""Say in words which method and which interval did best in a study of one scenario."""

import numpy as np
import pandas as pd

from pmbias._methods import METHODS
from pmbias._studies.simulation.plan import Plan

_LOST = 0.05  # A method that has no valid estimate on this share more samples than another is judged on easier ones.
_SLACK, _NOISE = 0.01, 2.5  # Coverage holds if it is within a point, or this many Monte Carlo errors.


def _methods(table: pd.DataFrame, replications: int) -> tuple[str, str]:
    """The sentence, and the method with the least bias. Each is judged by its worst parameter."""
    lost = (table["failed"] + table["outside"]).groupby(table["method"], sort=False).max() / replications
    fair = table[table["method"].map(lost) <= lost.min() + _LOST]
    least = fair.groupby("parameter")["rmse"].transform("min")
    bias, rmse = ((fair[name].abs() / least).groupby(fair["method"], sort=False).max() for name in ("bias", "rmse"))
    noise = _NOISE * (fair["bias_mcse"] / least)[fair["method"] == bias.idxmin()].max()
    level = bias.index[bias <= bias.min() + noise]
    best = rmse[level].idxmin()
    text = f"The least bias, within Monte Carlo error, is by {', '.join(level)}. The least RMSE is by {rmse.idxmin()}."
    if len(unfair := lost.index.difference(bias.index, sort=False)):
        text += f" That leaves out {', '.join(unfair)}, which too often had no valid estimate."
    return text, best


def verdict(table: pd.DataFrame, plan: Plan, at_an_end: list[str]) -> list[str]:
    """The parameters `at_an_end` of their range are not judged."""
    table = table[table["rmse"].gt(0) & table["bias_mcse"].notna() & ~table["parameter"].isin(at_an_end)]
    notes = [
        f"The true {label} is at the end of its range, which favours any method that shrinks it. It is not judged "
        "here: try a value from inside its interval too, with params=."
        for label in at_an_end
    ]
    return notes if table.empty else [*_advice(table, plan.intervals, plan.options.prob, plan.replications), *notes]


def _advice(table: pd.DataFrame, kinds: list[str], prob: float, replications: int) -> list[str]:
    text, best = _methods(table, replications)
    rows, slack = table[table["method"] == best], max(_SLACK, _NOISE * np.sqrt(prob * (1 - prob) / replications))
    columns = {kind: rows.get(f"coverage_{kind}", rows["coverage"]) for kind in kinds}
    coverage = {kind: shares for kind, shares in columns.items() if shares.notna().all()}
    coverage = {"eti": rows["coverage"]} if METHODS[best].sampled else coverage
    if not coverage:
        return [text]
    miss = {kind: (shares - prob).abs().max() for kind, shares in coverage.items()}
    worst = [f"{kind} {coverage[kind].iloc[(coverage[kind] - prob).abs().argmax()]:.1%}" for kind in coverage]
    nearest = min(miss, key=miss.__getitem__)
    advice = f"Use {best} with {nearest} intervals." if miss[nearest] <= slack else f"None holds its {100 * prob:g}%."
    return [text, f"With {best}, the coverage furthest from {100 * prob:g}% is: {', '.join(worst)}. {advice}"]
