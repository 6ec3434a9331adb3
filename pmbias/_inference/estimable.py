"""Which functions of redundant parameters the data determine.

One is *estimable* if its gradient is orthogonal to every direction along which the likelihood is flat.
"""

import numpy as np

from pmbias._graphs import quiet
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Function, Quantity
from pmbias._likelihood import flat_directions
from pmbias._numerics import directional_derivatives

_ORTHOGONAL = 1e-5  # the cosine of an angle that is a right one but for the error of the differences
_FAR = 1e3  # in standard errors: a step function is tried this far along each flat direction
_TEXT = (
    "The data do not determine {}, since some parameters are redundant. That is NaN. Derive differences, or use fixed=."
)


@quiet
def undetermined(fitted: Fitted, function: Function, count: int, smooth: bool = True) -> np.ndarray:
    """A column that marks those of a function's `count` values which move along a flat direction."""
    if fitted.method.sampled or (gauge := (likelihood := fitted.likelihood).gauge) is None:
        return np.zeros((count, 1), bool)
    theta = likelihood.box.off_bounds(fitted.theta)
    unit, null = flat_directions([term for term in likelihood.terms if term is not gauge], theta) or (1, theta[:, :0])
    se = likelihood.rough_se(theta)
    null = np.linalg.qr(unit * null / se)[0]
    if not smooth:
        far = function(theta + _FAR * se * np.hstack([null, -null]))
        return ~np.all(np.isclose(far, function(theta), _ORTHOGONAL), axis=1, keepdims=True)
    gradient = directional_derivatives(function, likelihood.box, theta, np.diagflat(se)[..., None])[0][..., 0]
    return (np.linalg.norm(gradient @ null, axis=1) > _ORTHOGONAL * np.linalg.norm(gradient, axis=1))[:, None]


def lost_rows(fitted: Fitted, quantity: Quantity) -> np.ndarray:
    return undetermined(fitted, quantity.values, len(quantity.labels), quantity.smooth)


def masked(fitted: Fitted, quantity: Quantity, *columns: np.ndarray) -> tuple[list[np.ndarray], list[str]]:
    """The `columns` with NaN in the rows that are not estimable, and a doubt that names those."""
    lost = lost_rows(fitted, quantity)
    return [np.where(lost, np.nan, each) for each in columns], quantity.doubt(lost[:, 0], _TEXT)
