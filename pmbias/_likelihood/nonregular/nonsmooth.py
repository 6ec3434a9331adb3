"""Look for corners in a log-likelihood: places where its score jumps."""

from collections.abc import Callable

import numpy as np
import scipy

from pmbias._numerics import Jet, diagonal, root
from pmbias._parameters import Box

Derivatives = Callable[[np.ndarray, int], Jet]

# All in standard errors. A search ends far nearer to a corner than `_HAIR`, and a smooth score changes by about that.
_HAIR, _JUMP = 1e-7, 1e-4
_LINE = np.linspace(-2.5, 2.5, 201)  # On this grid a smooth score's fourth differences are under 1e-6.
_STANDS_OUT, _WINDOW = 100, 21  # A jump makes them so many times the smaller ones among this many neighbours.
_ASIDE, _NO_FALL = 1e-3, 1e-10  # A smooth peak falls by 5e-7 over this distance.


def either_side(theta: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two points that any corner at `theta` lies between. `se` is a rough standard error of each parameter."""
    move = _HAIR * se * np.cos(np.arange(1, len(theta) + 1))[:, None]
    return theta - move, theta + move


def at_corner(derivatives: Derivatives, theta: np.ndarray, se: np.ndarray) -> np.ndarray:
    """For each column of `theta`. `se` is a rough standard error of each parameter."""
    behind, ahead = (derivatives(side, 1)[1] for side in either_side(theta, se))
    return (np.abs(ahead - behind) * se > _JUMP).any(axis=0)


def near_corner(derivatives: Derivatives, box: Box, theta: np.ndarray, covariance: np.ndarray) -> bool:
    """Whether one lies within the reach of an interval about one column of `theta`."""
    for axis in (root(covariance)[..., 0] / box.slope(theta)).T:
        chart = box.chart(box.unconstrain(theta) + axis[:, None] * _LINE)
        slopes = axis @ chart.gradient(derivatives(chart.theta, 1)[1])
        bumps = np.abs(np.diff(slopes, 4))
        usual = scipy.ndimage.percentile_filter(np.nan_to_num(bumps, nan=np.inf, posinf=np.inf), 20, _WINDOW)
        if ((bumps > _JUMP) & (bumps > _STANDS_OUT * usual) & (bumps < np.inf)).any():
            return True
    return False


def level_along(derivatives: Derivatives, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """For one column of `theta`, the parameters that can move without lowering the likelihood."""
    moves = _ASIDE * np.diag(np.sqrt(diagonal(covariance))[:, 0])
    top, *sides = derivatives(np.hstack([theta, theta + moves, theta - moves]), 0)[0]
    return (top - np.reshape(sides, (2, -1)) < _NO_FALL).any(axis=0) & moves.any(axis=0)
