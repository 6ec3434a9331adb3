"""Read the limits of a `pymc.Censored` variable: what they censor, and whether they are the design."""

import numpy as np

from pmbias._errors import DataError, Doubt
from pmbias._likelihood.data import describe


def _placeholders(limits: np.ndarray, failures: np.ndarray, longest: float) -> bool:
    """Whether the failures' limits only mark them as failures, and say nothing of when they would have left.

    ``where(event, inf, time)``, ``time + event`` and ``where(event, 2 * time, time)`` all do that.
    """
    if limits.min() > longest:
        return True
    follows = np.ptp(limits - failures) <= 1e-9 * np.ptp(failures) or np.ptp(limits / failures) <= 1e-9
    return bool(follows and len(np.unique(failures)) > 2)


def censored(
    name: str, x: np.ndarray, limits: list[np.ndarray], discrete: bool
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], list[str]]:
    """Each observation's ends, the limits if they describe the design, and the caveats if they do not."""
    if not limits:
        return x, x, [], []
    left, right = limits
    if (outside := (x < left) | (x > right)).any():
        raise DataError(
            f"In {name!r}, {describe(outside, x[:, 0])} lie beyond its censoring limits. pm.Censored expects a "
            "censored value to be recorded at its limit."
        )
    low, high = x == left, x == right
    lower, upper = np.where(low, -np.inf, x - (high & discrete)), np.where(high, np.inf, x)
    if (low | high).all():
        caveat = (
            f"Every value of {name!r} is censored. If the observations were sorted into variables by their "
            "outcome, the limits are not the design and this correction is wrong. Use one pm.Censored variable."
        )
        return lower, upper, limits, [Doubt(caveat)]
    if len(right) > 1 and high.any() and (left == -np.inf).all() and _placeholders(right[~high], x[~high], x.max()):
        caveat = (
            f"{name!r} has limits only for its censored values, so the distribution of the censoring times was "
            "estimated by reverse Kaplan-Meier."
        )
        return lower, upper, [], [caveat]
    return lower, upper, limits, []
