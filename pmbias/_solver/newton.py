"""Newton's method in a trust region (Nocedal and Wright, 2006, algorithm 4.1), for a batch of problems at once.

Each sample has its own steps and its own status, and leaves the batch as soon as it has one.
"""

import numpy as np

from pmbias._numerics import diagonal, times
from pmbias._parameters import Transform
from pmbias._solver import stopping
from pmbias._solver.solution import Objective, Solution, Status, subset
from pmbias._solver.steps import Point, broyden, damped, dot, length

ITERATIONS = 200
_RUNNING = -1  # the status of a sample that has none yet
_LONGEST_STEP = 3.0  # on a log or logit scale, where a quadratic model says nothing further out
# The region shrinks to this share of a step that failed, and grows by this factor after one that did well.
_SHRINK, _GROW = 0.3, 2.0
_GOOD, _MEASURABLE = 0.5, 1e-6  # To do well is to keep this share of the promised gain, if that is over rounding error.
# A search has levelled off where its decrement is under the first, and a variance on a log scale over the second.
_LEVEL_DECREMENT, _LEVEL_VARIANCE = 1e-4, 1e4
_SAME_LEVEL = 1e-3  # The objective has kept its digits if it stays this near to where it levelled off.
# A solution with this variance on a log scale is sought again from this far away, and must come back this near.
_LOOSE, _ASIDE, _BACK = 1e3, 0.3, 1e-3


def solve(
    objective: Objective, transform: Transform, start: np.ndarray, *, exact: bool, iterations: int = ITERATIONS
) -> Solution:
    """Maximise, or find a root, for each sample. The curvature is `exact`, or a stand-in as in Fisher scoring.

    Far along a ridge, rounding can make a point look stationary. So a solution that the data barely pin
    down must be found again from beside it.
    """
    if not len(start):
        return Solution(start, np.zeros(start.shape[1], np.int8), objective(start, None).value)
    climb = _Climb(objective, transform, start, exact)
    solution = climb.run(iterations)
    loose = climb.looseness > _LOOSE
    if loose.any() and len(doubtful := np.flatnonzero(solution.ok & loose.any(axis=0))):
        part = transform.take(doubtful)
        u = part.unconstrain(solution.theta[:, doubtful])
        aside = part.constrain(u + _ASIDE * loose[:, doubtful])
        again = _Climb(subset(objective, doubtful), part, aside, exact).run(iterations)
        back = ((np.abs(part.unconstrain(again.theta) - u) < _BACK) | ~part.bounded).all(axis=0)
        solution.status[doubtful[~(again.ok & back)]] = Status.FLAT
    return solution


class _Climb:
    """One run of the solver. `_point` and the arrays beside it have a column for each sample that is still running."""

    def __init__(self, objective: Objective, transform: Transform, start: np.ndarray, exact: bool) -> None:
        size, count = start.shape
        self._objective, self._transform, self._exact = objective, transform, exact
        self._result = Solution.pending(start)
        self._levelled: Solution | None = None
        self.looseness = np.zeros(start.shape)  # each bounded coordinate's last variance

        self._samples = np.arange(count)
        self._point = self._evaluate(transform.unconstrain(start))
        self._direction = self._point.newton
        self._learned = None if exact else np.repeat(np.eye(size)[..., None], count, axis=2)
        # Moré's (1978) scaling: each coordinate's greatest curvature so far, so that a plateau invites no leap.
        self._metric = np.abs(diagonal(self._point.curvature))
        self._radius = np.full(count, np.inf)
        self._level_steps = np.zeros(count, int)

    def run(self, iterations: int) -> Solution:
        status = np.where(np.isfinite(self._point.value + self._point.decrement), _RUNNING, Status.UNDEFINED)
        for _ in range(iterations):
            if not self._retire(status):
                break
            step = self._step()
            trial = self._evaluate(self._point.u + step)
            accepted = stopping.acceptable(trial, self._point, step)
            status = self._verdict(trial, accepted)
            self._move(trial, step, accepted)
            if not accepted.all():
                status = self._verdict_on_rejection(status, step, accepted)
        else:
            self._retire(np.where(status == _RUNNING, Status.UNCONVERGED, status))
        return self._with_ridges()

    def _evaluate(self, u: np.ndarray) -> Point:
        chart, everyone = self._transform.chart(u), len(self._samples) == len(self._result.status)
        return Point.of(u, chart, self._objective(chart.theta, None if everyone else self._samples), self._exact)

    def _step(self) -> np.ndarray:
        """The full step where the trust region holds it, and a damped one where not."""
        step = self._direction
        if self._radius.min() < np.inf and len(far := np.flatnonzero(length(step, self._metric) > self._radius)):
            step = step.copy()
            step[:, far] = damped(self._point.take(far), self._metric[:, far], self._radius[far])
        longest = np.abs(step * self._transform.bounded).max(axis=0)
        return step * np.minimum(_LONGEST_STEP / longest, 1)

    def _verdict(self, trial: Point, accepted: np.ndarray) -> np.ndarray:
        status, point = np.full(len(accepted), _RUNNING), self._point
        if np.fmin(trial.decrement, point.decrement).min() < stopping.SMALL:
            steady = stopping.steady(trial, point)
            self._level_steps = stopping.level_steps(self._level_steps, trial, point, accepted, steady)
            status[stopping.on_ridge(self._level_steps)] = Status.FLAT
            converged = stopping.converged(trial, point, accepted, self._transform.bounded, self._exact)
            status[steady & converged] = Status.OK
        return status

    def _verdict_on_rejection(self, status: np.ndarray, step: np.ndarray, accepted: np.ndarray) -> np.ndarray:
        rejected = ~accepted & (status == _RUNNING)
        status = np.where(rejected & stopping.stalled(self._point, step), Status.UNCONVERGED, status)
        return np.where(rejected & stopping.at_last_digits(self._point), Status.OK, status)

    def _move(self, trial: Point, step: np.ndarray, accepted: np.ndarray) -> None:
        """Go to the trial point where it was accepted, and learn from it everywhere."""
        old, direction = self._point, trial.newton
        if self._learned is not None:
            self._learned, direction = broyden(self._learned, step, trial, old, accepted)
        if accepted.all():
            self._point, self._direction = trial, direction
        else:
            self._point, self._direction = trial.where(accepted, old), np.where(accepted, direction, old.newton)
        if not accepted.all() or self._radius.min() < np.inf:
            self._resize(old, trial, step, accepted)
        self._metric = np.maximum(self._metric, np.abs(diagonal(self._point.curvature)))
        if self._point.decrement.min() < _LEVEL_DECREMENT:
            self._note_levelling()

    def _resize(self, old: Point, trial: Point, step: np.ndarray, accepted: np.ndarray) -> None:
        taken = length(step, self._metric)
        promised = dot(step, old.gradient - times(old.curvature, step) / 2)
        kept = np.where(promised > _MEASURABLE, stopping.gain(trial, old, step) / promised, 1)
        radius = np.where(kept > _GOOD, np.maximum(self._radius, _GROW * taken), self._radius)
        self._radius = np.where(accepted, radius, _SHRINK * taken)

    def _note_levelling(self) -> None:
        """Further along a ridge rounding may swamp the objective, so keep the point where it first levelled off."""
        point, transform = self._point, self._transform
        loose = (point.variance * transform.bounded > _LEVEL_VARIANCE).any(axis=0)
        if (level := loose & (point.decrement < _LEVEL_DECREMENT)).any():
            self._levelled = self._levelled or Solution.pending(self._result.theta)
            here = Solution(transform.constrain(point.u), np.zeros(len(level), np.int8), point.value)
            self._levelled.update(self._samples, here, level & ~self._levelled.ok[self._samples])

    def _retire(self, status: np.ndarray) -> bool:
        """Record the samples that have a status, and drop them. Return whether any are left."""
        running = status == _RUNNING
        if running.all():
            return True
        if not running.any():
            self._record(self._samples, status, self._point, self._direction, self._transform)
            return False
        done, kept = np.flatnonzero(~running), np.flatnonzero(running)
        ended = self._point.take(done), self._direction.take(done, axis=1), self._transform.take(done)
        self._record(self._samples[done], status[done], *ended)
        self._point, self._transform = self._point.take(kept), self._transform.take(kept)
        for name in ("_samples", "_direction", "_learned", "_metric", "_radius", "_level_steps"):
            if (array := getattr(self, name)) is not None:
                setattr(self, name, array.take(kept, axis=-1))
        return True

    def _record(
        self, samples: np.ndarray, status: np.ndarray, point: Point, last: np.ndarray, transform: Transform
    ) -> None:
        self._result.theta[:, samples] = transform.constrain(np.where(status == Status.OK, point.u + last, point.u))
        self._result.status[samples] = stopping.final_status(status, point, transform.bounded)
        self._result.value[samples] = point.value
        self.looseness[:, samples] = point.variance * transform.bounded

    def _with_ridges(self) -> Solution:
        """A search that levelled off and then found no peak is on a ridge, whatever rounding did to it later."""
        result, levelled = self._result, self._levelled
        if levelled is not None:
            ridge = levelled.ok & ~result.ok
            spoilt = ridge & ~(np.abs(result.value - levelled.value) < _SAME_LEVEL)
            result.update(np.arange(len(ridge)), levelled, spoilt)
            result.status[ridge] = Status.FLAT
        return result
