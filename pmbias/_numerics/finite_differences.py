"""Derivatives by central finite differences, for functions that have no graph to differentiate.

The stencils are those of Fornberg (1988, table 1). With a step ``h``, three points err by ``O(h^2)`` and five by
``O(h^4)``. Only a caller knows its function's scale, so it gives the steps, or the length of the directions.
``theta`` has a row a parameter and a column a sample.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

# Of a direction one standard error long. Five points then err by about 1e-9, from truncation and rounding alike.
_FIVE_POINT_STEP = 0.01
_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])


class Bounds(Protocol):
    def room(self, theta: np.ndarray) -> np.ndarray:
        """The distance from each parameter to its nearer bound."""


def central_difference(
    function: Function, theta: np.ndarray, direction: np.ndarray, step: np.ndarray | float
) -> np.ndarray:
    """The derivative along one `direction` ``d``: ``(f(theta + h d) - f(theta - h d)) / 2h``."""
    move = step * direction
    return (function(theta + move) - function(theta - move)) / (2 * step)


def partial_derivatives(at_each: Function, theta: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The central difference in each parameter, along a new first axis, from one call of `at_each`.

    That takes values of ``theta`` stacked along a first axis, and stacks its results in the same way.
    """
    steps = (theta + steps) - theta  # as they are after rounding
    moves = np.eye(len(theta))[..., None] * steps
    ahead, behind = np.split(at_each(np.concatenate([theta + moves, theta - moves])), 2)
    return (ahead - behind) / np.expand_dims(2 * steps, tuple(range(1, ahead.ndim - 1)))


def three_point_derivatives(
    function: Function, theta: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Callable[[int, int], np.ndarray]]:
    """A value, its Jacobian ``[i, ...]``, and a function from ``i, j`` to its Hessian. `steps` are shaped as `theta`.

    Each element of the Hessian is computed when it is asked for, since all of them may not fit in memory.
    """
    here, moves = function(theta), np.eye(len(theta))[..., None] * steps
    ahead, behind = (np.array([function(theta + side * move) for move in moves]) for side in (1, -1))
    seconds = ahead - 2 * here + behind

    def hessian(i: int, j: int) -> np.ndarray:
        if i == j:
            return seconds[i] / steps[i] ** 2
        move = moves[i] + moves[j]
        both = function(theta + move) - 2 * here + function(theta - move)
        return (both - seconds[i] - seconds[j]) / (2 * steps[i] * steps[j])

    return here, (ahead - behind) / np.expand_dims(2 * steps, tuple(range(1, here.ndim))), hessian


def directional_derivatives(
    function: Function, box: Bounds | None, theta: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives along `directions` ``[i, d, s]``, indexed ``[value, d, s]``, by five points.

    `function` is called once, on many columns, with the samples cycling fastest. Steps shrink near the `box`'s bounds.
    """
    room = np.full(directions.shape, np.inf) if box is None else box.room(theta)[:, None] / np.abs(directions)
    step = _FIVE_POINT_STEP * np.fmin.reduce(room, axis=0, initial=1)
    points = theta[:, None, None] + _OFFSETS[:, None, None] * (step * directions)[:, None]
    centre, values = np.hsplit(function(np.hstack([theta, points.reshape(len(theta), -1)])), [theta.shape[1]])
    a, b, c, d = np.moveaxis(values.reshape(-1, *points.shape[1:]) - centre[:, None, None], 1, 0)
    return (8 * (c - b) - (d - a)) / (12 * step), (16 * (b + c) - (a + d)) / (12 * step**2)
