"""Check the data that a user gives, and say exactly what is wrong with it."""

from collections.abc import Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pmbias import _limits
from pmbias._errors import DataError


def describe(wrong: np.ndarray, values: Any = None) -> str:
    """How many values are at fault, and the first few of them."""
    where = np.flatnonzero(wrong)
    shown = [f"position {i}" if values is None else f"{_show(values[i])} at position {i}" for i in where[:5]]
    return f"{len(where)} of {wrong.size} values ({', '.join(shown)}{', ...' if len(where) > 5 else ''})"


def _show(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else repr(str(value)[:30])


def finite_vector(values: Any, name: str) -> np.ndarray:
    """A fresh vector of finite float64 values."""
    if values is None or isinstance(values, str | bytes | Mapping | Set) or not hasattr(values, "__len__"):
        hint = " For a shipped data set, use pmbias.datasets.load(name)." if isinstance(values, str) else ""
        raise DataError(f"{name} must be a list, array or Series of numbers, not {type(values).__name__}.{hint}")
    shape = getattr(values, "shape", None)
    _limits.count("The sample size", int(np.prod(shape)) if shape is not None else len(values), _limits.OBSERVATIONS, 0)
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"{name} has rows of different lengths. Give one flat sequence of numbers.") from None
    if array.ndim != 1 and array.shape[1:] != (1,):
        columns = f" with columns {list(values.columns)}" if isinstance(values, pd.DataFrame) else ""
        raise DataError(
            f"{name} has shape {array.shape}{columns}, but must be one column. Select the column of "
            "values, and pass a censoring column as event=."
        )
    if not array.size:
        raise DataError(f"{name} is empty. Give at least one value.")
    if array.dtype.kind in "US":  # One string among numbers turns them all into strings.
        array = np.array(values, dtype=object)
    array = array.ravel()
    missing = pd.isna(array) | (np.ma.getmaskarray(values).ravel() if np.ma.isMaskedArray(values) else False)
    if missing.any():
        raise DataError(
            f"{name} has missing entries: {describe(missing)}. Nothing is dropped for you: remove or fill them."
        )
    if array.dtype.kind not in "biuf":
        numeric = [array.dtype == object and isinstance(value, Real | Decimal | np.bool_) for value in array]
        if not all(numeric):
            raise DataError(
                f"{name} must hold real numbers, but {describe(~np.array(numeric), array)} are text or of "
                "another type. Convert them, for example with pandas.to_numeric."
            )
    try:
        array = array.astype(float)
    except OverflowError:
        raise DataError(f"{name} has a number too large for float64. Use a larger unit.") from None
    if not np.isfinite(array).all():
        raise DataError(
            f"{name} has infinite entries: {describe(np.isinf(array), array)}. If they are lifetimes that "
            "had not ended, give the time at which observation stopped, with event=0."
        )
    return array


def check_support(
    name: str, lower: np.ndarray, upper: np.ndarray, ends: tuple[Any, Any], closed: bool, discrete: bool
) -> None:
    """Refuse observations that are impossible. `closed` allows exact values at the ends."""
    start, end = ends
    if not discrete and ((start < lower) & (upper < end)).all():
        return
    exact, shown = lower == upper, np.where(np.isfinite(lower), lower, upper)
    brackets = "[" if closed or discrete else "(", "]" if discrete and np.isfinite(end).all() else ")"
    support = f"{np.min(start):.15g}, {np.max(end):.15g}".join(brackets)
    beyond = [np.isfinite(side) & ((side < start) | (side > end)) for side in (lower, upper)]
    if discrete:  # A count can be known to exceed one less than its least value.
        beyond[0] &= exact | (lower < start - 1)
    if (outside := beyond[0] | beyond[1]).any():
        percent = np.max(end) == 1 and np.min(start) == 0 and not discrete and 0 <= shown.min() <= shown.max() <= 100
        remedy = "If they are percentages, divide by 100." if percent else "Check them, or choose another family."
        values = np.where(beyond[0], lower, upper)
        raise DataError(f"{describe(outside, values)} lie outside the support of {name}, {support}. {remedy}")
    if discrete and (fractional := shown != np.round(shown)).any():
        raise DataError(
            f"{name} is for whole numbers, but {describe(fractional, shown)} are not. Choose a continuous family."
        )
    touching = (lower >= end) if discrete else (upper <= start) | (lower >= end)
    if (touching := touching & ~(exact & (closed or discrete))).any():
        raise DataError(
            f"{describe(touching, shown)} lie exactly on an end of the support of {name}, {support}, where "
            "no finite likelihood exists. If they were rounded, give them as censored with "
            "scipy.stats.CensoredData; otherwise choose a family whose support includes them."
        )


def repeated_rows(weights: Any, length: int, subject: str) -> np.ndarray:
    """Each row's position, as often as its weight says. `subject` names what has that many rows."""
    counts = finite_vector(weights, "weights")
    if len(counts) != length:
        raise DataError(f"weights has {len(counts)} values and {subject} has {length} rows. Give one for each row.")
    if (wrong := (counts < 0) | (counts != np.round(counts))).any():
        raise DataError(
            f"weights are counts of identical rows, but {describe(wrong, counts)} are not whole numbers from 0 up. "
            "Survey or precision weights need another model."
        )
    _limits.count("The sum of the weights", counts.sum(), _limits.OBSERVATIONS)
    return np.repeat(np.arange(length), counts.astype(int))
