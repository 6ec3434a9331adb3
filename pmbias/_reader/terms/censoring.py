"""Read the limits of a `pymc.Censored` variable: what they censor, and whether they are the design."""

from typing import NamedTuple

import numpy as np

from pmbias._censoring import describe
from pmbias._errors import DataError, Doubt

_EXACT = 1e-9  # of the limits' range: how closely a formula of the values must give them
# True limits lie in the order of their values once in 120 times if there are 5, and once in 40,000 if there are 8.
_FEW_STEPS, _MANY_STEPS = 5, 8


class Censoring(NamedTuple):
    """Each observation's ends, the left and right limits, and what a method that repeats the study must say.

    A limit is `estimated` if it only marks the censored rows, and says nothing of where others would have been cut.
    """

    lower: np.ndarray
    upper: np.ndarray
    limits: list[np.ndarray]
    estimated: tuple[bool, ...] = ()
    remarks: tuple[str, ...] = ()


def _follows(limits: np.ndarray, values: np.ndarray) -> bool:
    """Whether the limits were computed from the values, as ``time + event`` and ``2 * time`` are."""
    if not np.isfinite(limits).all() or not np.ptp(limits) or len(np.unique(values)) < 3:
        return False
    centred, values = limits - limits.mean(), values - values.mean()
    return bool(np.ptp(centred - values * (values @ centred) / (values @ values)) <= _EXACT * np.ptp(limits))


def _steps_in_order(limits: np.ndarray, values: np.ndarray) -> int:
    """How many limits there are, if they rise with the values as ``log(time + event)`` does. Otherwise 0."""
    order = np.lexsort((limits, values))
    limits, tied = limits[order], np.diff(values[order]) == 0
    rises, falls = limits[1:] > limits[:-1], limits[1:] < limits[:-1]
    return 0 if (falls | (rises & tied)).any() else int(rises.sum()) + 1


def _placeholders(right: np.ndarray, x: np.ndarray, exact: np.ndarray) -> tuple[bool, bool]:
    """Whether right limits only mark the censored rows, and whether that is a guess. `exact` rows are not censored."""
    if len(right) == 1 or not exact.any():
        return False, False
    own = right[exact]
    if _follows(own, x[exact]):
        return True, False
    if (steps := _steps_in_order(own, x[exact])) >= _FEW_STEPS:
        return True, steps < _MANY_STEPS
    if not (x == right).any() or own.min() < x.max():
        return False, False
    return True, bool(own.min() < own.max() or own.min() == x.max())


def _estimate_remark(name: str, guess: bool) -> str:
    estimated = "the distribution of the censoring times was estimated by reverse Kaplan-Meier."
    if not guess:
        return f"{name!r} has limits only for its censored values, so {estimated}"
    return Doubt(
        f"The limits of the uncensored values of {name!r} follow those values, or lie beyond them all. They are taken "
        f"for placeholders, and {estimated} If they are placeholders, make them infinite in lower= or upper=."
    )


def censored(name: str, x: np.ndarray, limits: list[np.ndarray], discrete: bool) -> Censoring:
    if not limits:
        return Censoring(x, x, [])
    left, right = limits
    if (outside := (x < left) | (x > right)).any():
        raise DataError(
            f"In {name!r}, {describe(outside, x[:, 0])} lie beyond its censoring limits. pm.Censored expects a "
            "censored value to be recorded at its limit."
        )
    low, high = x == left, x == right
    lower, upper = np.where(low, -np.inf, x - (high & discrete)), np.where(high, np.inf, x)
    if not (exact := ~(low | high)).any():
        caveat = (
            f"Every value of {name!r} is censored. If the observations were sorted into variables by their "
            "outcome, the limits are not the design and this correction is wrong. Use one pm.Censored variable."
        )
        return Censoring(lower, upper, limits, remarks=(Doubt(caveat),))
    marks, guesses = zip(_placeholders(-left, -x, exact), _placeholders(right, x, exact), strict=True)
    # A side whose limits only mark rows, and mark none, is not censored at all.
    limits = [
        np.full((1, 1), end) if mark and not cut.any() else own
        for own, mark, cut, end in zip(limits, marks, (low, high), (-np.inf, np.inf), strict=True)
    ]
    estimated = (bool(marks[0] and low.any()), bool(marks[1] and high.any()))
    return Censoring(lower, upper, limits, estimated, (_estimate_remark(name, any(guesses)),) if any(estimated) else ())
