"""A sample as it was recorded: each unit's value or limits, and how units entered and left the study."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pmbias import _limits
from pmbias._censoring.validation import describe, finite_vector, repeated_rows
from pmbias._errors import DataError


@dataclass(frozen=True)
class Records:
    """Each unit's value lies in ``lower < x <= upper``, or is exact if the two are equal.

    Attributes
    ----------
    entry
        Each unit's age when it came under observation. Those that failed sooner were never seen.
    removed
        How many survivors were withdrawn at each failure, if the test was run that way. They are among the units.
    """

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None = None
    removed: np.ndarray | None = None


def check_aligned(data: Any, other: Any, name: str) -> None:
    labelled = [each.index for each in (data, other) if isinstance(each, pd.Series | pd.DataFrame)]
    if len(labelled) == 2 and not labelled[0].equals(labelled[1]) and labelled[0].isin(labelled[1]).all():
        raise DataError(
            f"data and {name} have the same index labels in different orders. Align them with "
            f"{name}.loc[data.index], or pass {name}.to_numpy() to pair them by position."
        )


def _beside(data: Any, column: Any, name: str) -> np.ndarray:
    """A column that has a number for each row of the data."""
    values = finite_vector(column, name)
    if len(values) != len(data):
        raise DataError(f"{name} has {len(values)} values and data has {len(data)}. Give one for each observation.")
    check_aligned(data, column, name)
    return values


def _from_scipy(data: "scipy.stats.CensoredData", others: dict[str, Any]) -> Records:
    if others["event"] is not None:
        raise DataError("CensoredData already says what is censored. Leave out event=.")
    if name := next((name for name, value in others.items() if value is not None), None):
        remedy = "Repeat them" if name == "weights" else "Give the values as an array, with event= for censoring"
        raise DataError(f"CensoredData does not keep its rows in order, so {name}= cannot be matched. {remedy}.")
    _limits.count("The sample size", len(data), _limits.OBSERVATIONS)
    # SciPy gives CensoredData no public way to read it.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]])
    return Records(lower, np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]))


def _upper_ends(x: np.ndarray, seen: np.ndarray) -> np.ndarray:
    if (miscoded := (seen != 0) & (seen != 1)).any():
        raise DataError(
            f"event must be 1 (observed) or 0 (right-censored), but {describe(miscoded, seen)} are neither. "
            "Recode it, for example as event == 2 where 2 marks a failure."
        )
    return np.where(seen == 1, x, np.inf)


def removals(removed: Any) -> np.ndarray:
    """The numbers of units that are withdrawn at each failure, checked."""
    counts = finite_vector(removed, "removed")
    if (wrong := (counts < 0) | (counts != np.round(counts))).any():
        raise DataError(
            f"removed counts the units withdrawn at each failure, but {describe(wrong, counts)} are not whole numbers "
            "from 0 up. Correct them."
        )
    _limits.count("The number of units on test", len(counts) + counts.sum(), _limits.OBSERVATIONS)
    return counts.astype(int)


def _life_test(failures: np.ndarray, counts: np.ndarray) -> Records:
    if len(counts) != len(failures):
        raise DataError(
            f"removed has {len(counts)} counts and data has {len(failures)} failures, so position "
            f"{min(len(counts), len(failures))} has no partner. Give the failures alone, and a count for each: a test "
            "of n units that stopped at failure r has [0, ..., 0, n - r]."
        )
    if (early := np.diff(failures, prepend=-np.inf) < 0).any():
        raise DataError(
            f"With removed=, the failures must be in order of time, but {describe(early, failures)} are below the one "
            "before. Sort them, each with its count."
        )
    exits = np.repeat(failures, counts)
    return Records(np.r_[failures, exits], np.r_[failures, np.full(len(exits), np.inf)], removed=counts)


def _entries(data: Any, x: np.ndarray, entry: Any) -> np.ndarray:
    ages = np.repeat(finite_vector([entry], "entry"), len(x)) if np.isscalar(entry) else _beside(data, entry, "entry")
    if (late := ages > x).any():
        raise DataError(
            f"In entry, {describe(late, ages)} come after their exits, the first of which is {x[late][0]:.15g}. Give "
            "both as ages, on one clock, and not as the time since entry."
        )
    return ages


def checked_records(
    data: Any, event: Any = None, weights: Any = None, entry: Any = None, removed: Any = None
) -> Records:
    """Check what a user gives, and put it in one form."""
    others = {"event": event, "weights": weights, "entry": entry}
    if "scipy.stats" in sys.modules and isinstance(data, scipy.stats.CensoredData):  # It is slow to import.
        return _from_scipy(data, others | {"removed": removed})
    x = finite_vector(data, "data")
    if removed is not None:
        if name := next((name for name, value in others.items() if value is not None), None):
            raise DataError(
                f"removed= describes the whole of a test that starts with new units, so it cannot go with {name}=. "
                "Give the failures alone, or else list every unit and use event=."
            )
        check_aligned(data, removed, "removed")
        return _life_test(x, removals(removed))
    upper = x if event is None else _upper_ends(x, _beside(data, event, "event"))
    ages = None if entry is None else _entries(data, x, entry)
    if weights is None:
        return Records(x, upper, ages)
    rows = repeated_rows(weights, len(x), "data")
    check_aligned(data, weights, "weights")
    return Records(x[rows], upper[rows], None if ages is None else ages[rows])
