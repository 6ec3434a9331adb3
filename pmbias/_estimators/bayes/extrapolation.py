"""The posterior density closer to a bound than float64 can place a parameter.

Beta(5, 0.05) has a sixth of its mass within 1e-16 of 1, and Gamma(0.001, 1) half of its own under 1e-308. A parameter
there rounds onto its bound, where the density cannot be computed. But such a density is a power of the distance to the
bound, and so its logarithm is linear in the free coordinate. That line is checked, and then followed outwards.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_softmax

from pmbias._parameters import Box, Ordered, SimplexCorrTransform, Transform

# The least distance to a bound that keeps five digits: as a share of the bound, and from a bound of 0.
_RESOLVED, _RESOLVED_AT_ZERO = 1e-11, 1e-280
_ROUNDED = 100 * np.finfo(float).eps  # A distance under this share of its bound has two digits at most.
_STEP = 2.0  # in the log of the distance
_STRAIGHT = 1e-4  # the largest second difference that five digits can explain


def _free_range(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The free coordinates between which each parameter's distance to its bounds is resolved."""
    low, high = np.isfinite(box.lower), np.isfinite(box.upper)
    size = np.maximum(np.where(low, np.abs(box.lower), 0), np.where(high, np.abs(box.upper), 0))
    log_span = np.where(low & high, np.log(box.upper - box.lower), 0)
    least = np.log(np.maximum(_RESOLVED * np.abs(box.lower), _RESOLVED_AT_ZERO)) - log_span
    most = log_span - np.log(np.maximum(_RESOLVED * size, _RESOLVED_AT_ZERO))
    return np.where(low & (least < most), least, -np.inf), np.where(high & ~(low & (least >= most)), most, np.inf)


def _clipped(transform: Transform, u: np.ndarray) -> np.ndarray:
    """The nearest points at which the distance to every bound is resolved."""
    outer = transform.outer if isinstance(transform, SimplexCorrTransform) else transform
    clipped = np.clip(u, *_free_range(outer.box))
    if isinstance(outer, Ordered):  # These coordinates are gaps between parameters.
        clipped[outer.previous >= 0] = u[outer.previous >= 0]
    if isinstance(transform, SimplexCorrTransform):
        for rows in transform.balls:
            clipped[rows] = u[rows]
        for rows in transform.simplexes:  # The last weight is 1 less the others, so it has the digits of 1.
            log_weights = log_softmax(np.vstack([u[rows], np.zeros(u.shape[1])]), axis=0)
            floor = np.log([*[_RESOLVED_AT_ZERO] * len(rows), _RESOLVED])[:, None]
            lift = np.maximum(floor - log_weights, 0)
            clipped[rows] = u[rows] + (lift[:-1] - lift[-1])
    return clipped


def unresolved(transform: Transform, u: np.ndarray) -> np.ndarray:
    """Which points lie so near a bound that their distance to it is lost."""
    return (np.abs(_clipped(transform, u) - u) > 0).any(axis=0)


def rounded_onto_bound(transform: Transform, theta: np.ndarray) -> np.ndarray:
    """Which parameters have all but rounded onto a bound."""
    box, margin = transform.box, np.maximum(_ROUNDED * np.abs(theta), _RESOLVED_AT_ZERO)
    near = (theta - box.lower < margin) | (box.upper - theta < margin)
    for rows in transform.simplexes if isinstance(transform, SimplexCorrTransform) else ():
        near[rows] |= 1 - theta[rows].sum(axis=0) < _ROUNDED
    return near


def extrapolated(log_density: Callable[[np.ndarray], np.ndarray], transform: Transform, u: np.ndarray) -> np.ndarray:
    """The log density at `unresolved` points. NaN where it does not fall along a line towards them."""
    edge = _clipped(transform, u)
    steps = np.abs(u - edge).max(axis=0) / _STEP
    outer, middle, inner = (log_density(edge - k * (u - edge) / steps) for k in range(3))
    straight = (np.abs(outer - 2 * middle + inner) < _STRAIGHT) & (outer < inner)
    return np.where(straight, outer + steps * (outer - inner) / 2, np.nan)
