"""Climb to a peak that lies on a corner, where Newton's method stalls: Shor's r-algorithm, for a batch.

It steps along the gradient until that turns back, then shrinks space across the ridge just crossed, so that later
steps run along it (Shor, 1985, section 3.4; the step rule is that of Stetsyuk, 2017). It uses no values of the
objective, whose rounding would hide the peak sooner.
"""

import numpy as np

from pmbias._numerics import times
from pmbias._parameters import Transform
from pmbias._solver.solution import Objective, Solution, Status
from pmbias._solver.steps import dot

_KEPT = 1 / 3  # of space, across each ridge
_SHORTER, _LONGER, _PATIENCE = 0.9, 1.3, 3  # The step shrinks if one was enough, and grows after so many were not.
# In standard errors, the length of the last few line searches. Beside a corner, rounding hides a peak any nearer.
_ARRIVED, _FORGETTING = 3e-8, 0.5
_EVALUATIONS = 300  # for each parameter, and one more. A search takes about a quarter of these.
_MOST_RETREATS = 40  # from points where the objective does not exist. More mean a cliff, and no peak.
_FARTHEST = 15.0  # on a log scale. A search that goes further is running to the end of a range.


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.nan_to_num(vectors / np.sqrt(dot(vectors, vectors)))


def _transposed(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return times(matrix.swapaxes(0, 1), vector)


def r_algorithm(objective: Objective, transform: Transform, start: np.ndarray, axes: np.ndarray) -> Solution:
    """`axes` are directions in the free coordinates, each about one standard error long."""
    (size, count), result, origin = start.shape, Solution.pending(start), transform.unconstrain(start)

    def evaluate(samples: np.ndarray, position: np.ndarray) -> tuple[Solution, np.ndarray]:
        move = times(axes[..., samples], position)
        chart = transform.take(samples).chart(origin[:, samples] + move)
        local = objective(chart.theta, samples)
        value = np.where((np.abs(move) * transform.take(samples).bounded < _FARTHEST).all(axis=0), local.value, np.nan)
        gradient = _transposed(axes[..., samples], chart.gradient(local.gradient))
        return Solution(chart.theta, np.full(len(samples), Status.OK, np.int8), value), gradient

    samples: np.ndarray = np.arange(count)
    position: np.ndarray = np.zeros(start.shape)
    space = np.eye(size)[..., None] * np.ones(count)
    gradient = evaluate(samples, position)[1]
    (length, recent), (steps, retreats) = np.ones((2, count)), np.zeros((2, count), int)
    for _ in range(_EVALUATIONS * (size + 1)):
        step = length * times(space, _unit(_transposed(space, gradient)))
        here, new = evaluate(samples, position + step)
        exists = np.isfinite(here.value + new.sum(axis=0))
        turned = exists & (dot(step, new) <= 0)
        position, steps, retreats = position + step * exists, steps + exists, retreats + ~exists
        recent = np.where(turned, np.maximum(steps * np.sqrt(dot(step, step)), _FORGETTING * recent), recent)
        arrived = turned & ((recent < _ARRIVED) | ~new.any(axis=0))
        result.update(samples, here, arrived)

        across = _unit(_transposed(space, np.where(turned, new - gradient, 0)))
        space = space - (1 - _KEPT) * times(space, across)[:, None] * across
        length = length * np.select([~exists, turned & (steps == 1), steps >= _PATIENCE], [0.5, _SHORTER, _LONGER], 1)
        gradient, steps = np.where(turned, new, gradient), np.where(turned, 0, steps)

        if not len(going := np.flatnonzero(~arrived & (retreats < _MOST_RETREATS))):
            break
        state = samples, position, space, gradient, length, recent, steps, retreats
        samples, position, space, gradient, length, recent, steps, retreats = (each[..., going] for each in state)
    return result
