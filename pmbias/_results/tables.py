"""A fit's tables of tests and of goodness of fit."""

from typing import Any

import numpy as np
import pandas as pd

from pmbias import _limits
from pmbias._errors import warn
from pmbias._inference import (
    GOF_STATISTICS,
    Fitted,
    Rows,
    checked_kind,
    gof_pvalues,
    gof_statistics,
    normal_scores,
    null_values,
    random_generator,
    two_sided,
)
from pmbias._parameters import Layout
from pmbias._results.display import Table, kind_name


def with_notes(table: pd.DataFrame, notes: Any, caption: str) -> pd.DataFrame:
    """The table with its caption and its notes, whose doubts are raised as warnings."""
    warn(notes := tuple(dict.fromkeys(notes)))
    return Table.captioned(table, caption, notes)


def tests(fitted: Fitted, parts: list[tuple[Layout, Rows]], null: Any, kind: Any, resamples: Any, seed: Any) -> Any:
    kind, frames, notes = checked_kind(fitted, kind), [], []
    values = null_values(null, [(layout, rows.quantity) for layout, rows in parts])
    for (_, rows), column in zip(parts, values, strict=True):
        if (tested := ~np.isnan(column[:, 0])).any():
            statistic, score, more = normal_scores(fitted, rows.quantity, column, kind, resamples, seed)
            columns = np.hstack([rows.estimate, column, statistic, two_sided(score)])
            frames.append(
                pd.DataFrame(columns, rows.quantity.labels, ["estimate", "null", "statistic", "pvalue"])[tested]
            )
            notes += more + rows.quantity.doubt(tested & np.isnan(score[:, 0]), "The test of {} is undefined here.")
    return with_notes(pd.concat(frames).rename_axis("parameter"), notes, f"Two-sided {kind_name(kind)} tests")


def goodness(fitted: Fitted, resamples: Any, seed: Any) -> pd.DataFrame:
    count = _limits.count("resamples", resamples, _limits.RESAMPLES, 0)
    notes: list[str] = []
    observed = gof_statistics(fitted.regular_likelihood("Goodness of fit"), fitted.theta)
    table = pd.DataFrame({"statistic": observed[:, 0], "pvalue": np.nan}, list(GOF_STATISTICS))
    if count:
        table["pvalue"], notes = gof_pvalues(fitted, observed, count, random_generator(fitted.problem, "gof", seed))
    return with_notes(table, notes, "Parametric bootstrap tests" if count else "No p-values, since resamples=0")
