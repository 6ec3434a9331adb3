"""The Wald interval, from the delta method's standard error on the link scale."""

import numpy as np
from scipy.special import ndtri

from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import IntervalLimits, OwnParameters, Quantity
from pmbias._inference.thresholds import early_peak
from pmbias._numerics import directional_derivatives


def _turning(fitted: Fitted, quantity: Quantity, covariance: np.ndarray, reach: float) -> np.ndarray:
    """Which values turn back or jump within `reach` standard errors, along the line where they change fastest."""
    box, theta, count = fitted.likelihood.box, fitted.theta, len(quantity.labels)
    directions = fitted.likelihood.scatter(theta, covariance)
    first = directional_derivatives(quantity.values, box, theta, directions)[0][..., 0]
    lines = directions[..., 0] @ np.nan_to_num(first / np.hypot.reduce(first, axis=1, keepdims=True)).T
    u = box.unconstrain(theta)[..., None] + (lines / box.slope(theta))[..., None] * np.linspace(-reach, reach, 21)
    values = quantity.values(box.constrain(u.reshape(len(u), -1))).reshape(count, count, -1)
    steps = np.diff(np.einsum("rrt->rt", values), axis=1)
    back = np.minimum(steps.clip(min=0).sum(axis=1), -steps.clip(max=0).sum(axis=1))
    return back > 0.01 * np.abs(steps).sum(axis=1)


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
        notes += quantity.doubt(_turning(fitted, quantity, covariance, reach), f"{text} Use kind='profile'.")
    return lower, upper, notes
