"""Find the nulls under which other parameters vanish from the likelihood, as a knot does without a change of slope.

The statistic is then a maximum over those parameters, and has no chi-square law (Davies, 1977).
"""

import numpy as np

from pmbias._errors import Doubt
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import OwnParameters, Quantity
from pmbias._parameters import Box

_VANISHED = 1e-9  # A score that the null shrinks to this share of itself is rounding error.
_NEWTON_STEPS = 6  # onto the null of a derived quantity, which is enough for every digit
_TEXT = (
    "Under the null for {}, the likelihood does not depend on {}. The usual theory of tests fails then (Davies' "
    "problem), and this p-value may be far too small. If you know {} apart from these data, pass fixed=."
)


def _onto_nulls(
    quantity: Quantity, box: Box, point: np.ndarray, unit: np.ndarray, rows: np.ndarray, nulls: np.ndarray
) -> np.ndarray:
    """For each of the quantity's `rows`, a column near `point` at which it has its null value."""
    if isinstance(quantity, OwnParameters):
        return np.where(np.arange(len(point))[:, None] == rows, nulls, point)
    theta, unit = (np.repeat(each, len(rows), axis=1) for each in (point, unit))
    for _ in range(_NEWTON_STEPS):
        value, gradient, _ = quantity.link_jet(box, theta, rows, unit)
        direction = gradient * unit**2
        moved = theta + direction * (quantity.to_link(nulls)[rows, 0] - value) / (direction * gradient).sum(axis=0)
        theta = np.where(box.contains(moved).all(axis=0), moved, theta)
    return theta


def unidentified_doubts(fitted: Fitted, quantity: Quantity, nulls: np.ndarray) -> list[str]:
    """For one sample, a doubt for each of the `nulls` that is not NaN and that makes another parameter's score vanish.

    It must vanish near the estimate and near the origin, since one far point can merely make some outcomes certain.
    """
    likelihood, rows = fitted.likelihood, np.flatnonzero(~np.isnan(nulls))
    if likelihood.size < 2 or likelihood.family is not None or not len(rows):
        return []
    box, theta = likelihood.box, likelihood.box.moved_inside(fitted.theta)
    u, unit = box.unconstrain(theta), likelihood.rough_se(theta)
    nudge = np.cos(np.arange(1, len(u) + 1))[:, None] * np.fmin(unit / box.slope(theta), 1) / 3  # off any symmetry

    def shrinkage(centre: np.ndarray) -> np.ndarray:
        point = box.constrain(centre + nudge)
        score = likelihood.derivatives(np.hstack([point, _onto_nulls(quantity, box, point, unit, rows, nulls)]), 1)[1]
        return np.abs(score[:, 1:] / score[:, :1])

    vanished = shrinkage(u) < _VANISHED
    if isinstance(quantity, OwnParameters):  # The score of b is 0 at b = 0 wherever only its square counts.
        vanished[rows, np.arange(len(rows))] = False
    if vanished.any():
        vanished &= ~(shrinkage(np.where(box.bounded, u, 0)) >= _VANISHED)
    parameters = OwnParameters(likelihood.layout.labels, box)
    return [
        Doubt(_TEXT.format(quantity.labels[row], parameters.named(lost), parameters.named(lost)))
        for row, lost in zip(rows, vanished.T, strict=True)
        if lost.any()
    ]
