"""The Wald interval, from the delta method's standard error on the link scale."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Function, IntervalLimits, OwnParameters, Quantity, steepest_lines
from pmbias._inference.thresholds import early_peak
from pmbias._numerics import batches

_REACHES = np.arange(-20, 21) / 10  # where a function's shape is judged, in half-widths of its Wald interval
_STEEP = 0.01  # A step between two of those is steep if it has this share of the function's whole change.
_CELLS = 2_000_000
# So many values have their shape judged, and so many probabilities their limits. The work grows as the square.
_MOST_VALUES, _MOST_PROBABILITIES = 20, 2000
# A limit on the logit scale is too wide if it exceeds its line's by this share of the half-width and twice the odds.
_TOO_WIDE, _TWICE = 0.25, np.log(2)
_NOT_LOGISTIC = (
    "As a probability, {} is far from linear on the logit scale, so its interval is the function of its argument's "
    "Wald interval."
)
_CLIPPED = (
    "The function for {} turns flat near the estimate, so its interval is the function of its argument's Wald interval."
)


def _along(function: Function, lines: np.ndarray) -> np.ndarray:
    """``[value, distance]``: each value on its own line."""
    values = np.empty(lines.shape[1:])
    for part in batches(len(values), _CELLS // values.size):
        own = lines[:, part]
        values[part] = np.einsum("rrt->rt", function(own.reshape(len(own), -1))[part].reshape(-1, *own.shape[1:]))
    return values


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


def _bent(quantity: Quantity, on_line: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Which probabilities rise along their line, and fall back towards 1/2 far less than on the logit scale.

    A probit's and a cloglog's do so near 0 and 1, where the logit's limit can even move against its estimate.
    """
    lower, centre, upper = quantity.to_link(on_line).T
    excess = half[:, 0] - np.where(centre > 0, centre - lower, upper - centre)
    rises = (lower <= centre) & (centre <= upper)
    return _probabilities(quantity) & rises & (excess > np.maximum(_TOO_WIDE * half[:, 0], _TWICE))


def _probabilities(quantity: Quantity) -> np.ndarray:
    """Or multiples of them, as a binomial's means are."""
    return ((quantity.box.lower == 0) & np.isfinite(quantity.box.upper))[:, 0]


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
    regular = quantity.smooth and not fitted.likelihood.threshold and np.isfinite(covariance).all()
    if isinstance(quantity, OwnParameters) or not regular:
        return lower, upper, notes
    lines_at = partial(
        steepest_lines, quantity, fitted.likelihood.box, theta, fitted.likelihood.scatter(theta, covariance)
    )
    plain = np.full(len(lower), fitted.problem.single)
    if len(quantity.labels) <= _MOST_VALUES:
        text = "The function for {} turns or has a pole near the estimate, so its Wald interval misleads."
        values = _along(quantity.values, lines := lines_at(reach * _REACHES))
        within = values[:, np.abs(_REACHES) <= 1]
        notes += quantity.doubt(turning := _turning(within), f"{text} Use kind='profile'.")
        if (clipped := plain & _clipped(values, _along(quantity.link, lines))).any():
            lower[clipped, 0], upper[clipped, 0] = within[clipped].min(axis=1), within[clipped].max(axis=1)
            notes += [_CLIPPED.format(quantity.named(clipped))] if quantity.shown(clipped).any() else []
        plain &= ~(turning | clipped)
    if (plain & _probabilities(quantity)).any() and len(quantity.labels) <= _MOST_PROBABILITIES:
        on_line = _along(quantity.values, lines_at(reach * np.array([-1, 0, 1])))
        bent = plain & _bent(quantity, on_line, half)
        lower[bent, 0], upper[bent, 0] = on_line[bent, 0], on_line[bent, 2]
        notes += [_NOT_LOGISTIC.format(quantity.named(bent))] if quantity.shown(bent).any() else []
    return lower, upper, notes
