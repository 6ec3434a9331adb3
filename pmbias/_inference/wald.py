"""The Wald interval, from the delta method's standard error on the link scale."""

import numpy as np
from scipy.special import ndtri

from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Function, IntervalLimits, OwnParameters, Quantity
from pmbias._inference.thresholds import early_peak
from pmbias._numerics import directional_derivatives

_REACHES = np.arange(-20, 21) / 10  # where a function's shape is judged, in half-widths of its Wald interval
_STEEP = 0.01  # A step between two of those is steep if it has this share of the function's whole change.
_CLIPPED = (
    "The function for {} turns flat near the estimate, so its interval is the function of its argument's Wald interval."
)


def _steepest_lines(fitted: Fitted, quantity: Quantity, covariance: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """``[parameter, value, distance]``: so many standard errors along the line where each value changes fastest."""
    box, theta = fitted.likelihood.box, fitted.theta
    directions = fitted.likelihood.scatter(theta, covariance)
    slopes = directional_derivatives(quantity.values, box, theta, directions)[0][..., 0]
    lines = directions[..., 0] @ np.nan_to_num(slopes / np.hypot.reduce(slopes, axis=1, keepdims=True)).T
    u = box.unconstrain(theta)[..., None] + (lines / box.slope(theta))[..., None] * distances
    return box.constrain(u.reshape(len(u), -1)).reshape(u.shape)


def _along(function: Function, lines: np.ndarray) -> np.ndarray:
    """``[value, distance]``: each value on its own line."""
    return np.einsum("rrt->rt", function(lines.reshape(len(lines), -1)).reshape(-1, *lines.shape[1:]))


def _turning(values: np.ndarray) -> np.ndarray:
    """Which rows turn back or jump."""
    steps = np.diff(values, axis=1)
    back = np.minimum(steps.clip(min=0).sum(axis=1), -steps.clip(max=0).sum(axis=1))
    return back > 0.01 * np.abs(steps).sum(axis=1)


def _clipped(values: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Which rows turn flat at a corner. One that only rounds to its limit has slowed down two steps before."""
    steps, flat = np.abs(np.diff(values, axis=1)), links[:, 1:] == links[:, :-1]
    steep = steps > _STEEP * steps.sum(axis=1, keepdims=True)
    return ((flat[:, 2:] & steep[:, :-2]) | (flat[:, :-2] & steep[:, 2:])).any(axis=1)


def wald(fitted: Fitted, quantity: Quantity, prob: float) -> IntervalLimits:
    """``h(g) +- z se`` for the link ``h``, mapped back (Wald, 1943). So it stays inside the range.

    The centre is the value at the fit's parameters, so that the interval for ``exp(b)`` is the exponential of
    that for ``b``.
    """
    theta, covariance = fitted.theta, fitted.estimate.covariance
    assert covariance is not None
    reach = ndtri((1 + prob) / 2)
    half = reach * delta_method_se(quantity, fitted.likelihood, theta, covariance)
    lower, upper = (quantity.from_link(quantity.link(theta) + side * half) for side in (-1, 1))
    notes = early_peak(fitted)
    few = len(quantity.labels) <= 20 and not isinstance(quantity, OwnParameters)
    if few and quantity.smooth and not fitted.likelihood.threshold and np.isfinite(covariance).all():
        text = "The function for {} turns or has a pole near the estimate, so its Wald interval misleads."
        lines = _steepest_lines(fitted, quantity, covariance, reach * _REACHES)
        values = _along(quantity.values, lines)
        within = values[:, np.abs(_REACHES) <= 1]
        notes += quantity.doubt(_turning(within), f"{text} Use kind='profile'.")
        if fitted.problem.single and (clipped := _clipped(values, _along(quantity.link, lines))).any():
            lower[clipped, 0], upper[clipped, 0] = within[clipped].min(axis=1), within[clipped].max(axis=1)
            notes += [_CLIPPED.format(quantity.named(clipped))] if quantity.shown(clipped).any() else []
    return lower, upper, notes
