"""The one solver: safeguarded Newton steps on unconstrained parameters, for a batch of problems."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pmbias._likelihood.linalg import definite_inverse, diagonal, invert, times
from pmbias._likelihood.space import Box

# From theta, and the samples that its columns belong to (None for all): the objective, or None if the
# equations are not a gradient; the gradient or equations; and minus their Jacobian, or a stand-in.
System = Callable[[np.ndarray, np.ndarray | None], tuple[np.ndarray | None, np.ndarray, np.ndarray]]

_ITERATIONS = 200
_LONGEST_STEP = 3.0  # on a log or logit scale


class Status(IntEnum):
    """How one sample's estimation ended."""

    OK = 0
    OUTSIDE = 1  # a finite correction that has left the parameter space
    FLAT = 2  # the objective levels off towards a boundary, or along a ridge
    UNCONVERGED = 3
    UNRESOLVED = 4  # the answer needs more digits than float64 has
    UNDEFINED = 5  # the objective could not be evaluated at the start
    UNCERTIFIED = 6  # an expectation failed its checks
    IRREGULAR = 7  # the likelihood peaks before its threshold reaches the smallest value
    NO_MOMENT = 8  # a population moment is infinite wherever it was tried
    RESAMPLES_FAILED = 9


@dataclass(frozen=True)
class Solution:
    """A column of ``theta`` for each sample. Where ``status`` is not OK, it is where the search ended."""

    theta: np.ndarray
    status: np.ndarray
    value: np.ndarray

    @property
    def ok(self) -> np.ndarray:
        return self.status == Status.OK

    def take(self, columns: np.ndarray) -> "Solution":
        return Solution(self.theta[:, columns], self.status[columns], self.value[columns])

    def update(self, columns: np.ndarray, other: "Solution", chosen: np.ndarray) -> None:
        """Put the chosen columns of `other`, which solved for `columns` again, in place."""
        for mine, theirs in ((self.theta, other.theta), (self.status, other.status), (self.value, other.value)):
            mine[..., columns[chosen]] = theirs[..., chosen]


def holding(system: System, row: int, values: np.ndarray) -> System:
    """The system of the other parameters, with one row of theta held at a value for each sample."""

    def held(theta: np.ndarray, columns: np.ndarray | None) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
        value, gradient, curvature = system(
            np.insert(theta, row, values if columns is None else values[columns], axis=0), columns
        )
        return (value, np.delete(gradient, row, axis=0), np.delete(np.delete(curvature, row, axis=0), row, axis=1))

    return held


def solve_holding(system: System, box: Box, start: np.ndarray, row: int, *, exact: bool) -> Solution:
    """`solve`, with one row of theta held where `start` has it."""
    others = np.delete(np.arange(len(start)), row)
    held = solve(holding(system, row, start[row]), box.rows(others), start[others], exact=exact)
    return Solution(np.insert(held.theta, row, start[row], axis=0), held.status, held.value)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("is,is->s", a, b)


def solve(system: System, box: Box, start: np.ndarray, *, exact: bool) -> Solution:
    """Maximise, or find a root, for each sample on its own.

    Far along a ridge, rounding can make a point look stationary. So a solution that the data barely pin
    down must be found again from beside it.
    """
    solution, looseness = _iterate(system, box, start, exact)
    doubtful = np.flatnonzero(solution.ok & (looseness.max(axis=0, initial=0) > 1e3))
    if len(doubtful):
        part = box.take(doubtful)
        u, loose = part.unconstrain(solution.theta[:, doubtful]), looseness[:, doubtful]
        again = _iterate(
            lambda theta, columns: system(theta, doubtful if columns is None else doubtful[columns]),
            part,
            part.constrain(u + 0.3 * (loose > 1e3)),
            exact,
        )[0]
        same = ((np.abs(part.unconstrain(again.theta) - u) < 1e-3) | ~part.bounded).all(axis=0)
        solution.status[doubtful[~(again.ok & same)]] = Status.FLAT
    return solution


def _iterate(system: System, box: Box, start: np.ndarray, exact: bool) -> tuple[Solution, np.ndarray]:
    """The solution, and each bounded parameter's variance on its log or logit scale.

    If the curvature is not `exact`, as in Fisher scoring, Broyden's update learns what it lacks.
    A point counts as a solution only when the step has vanished and the curvature has settled. On a
    ridge the step vanishes too, measured in standard errors, but those keep growing.
    """
    size, count = start.shape
    result = Solution(start.copy(), np.full(count, Status.UNCONVERGED, np.int8), np.full(count, -np.inf))
    looseness = np.zeros_like(start)
    if not size:
        value = system(start, None)[0]
        return Solution(start, np.zeros(count, np.int8), result.value if value is None else value), looseness
    columns, active = None, np.arange(count)
    tolerance, unit = 1e-9 if exact else 1e-16, np.eye(size)[..., None]
    u = box.unconstrain(start)
    step, flat = np.zeros_like(u), np.zeros(count, int)
    old: list[np.ndarray] = []
    for iteration in range(_ITERATIONS):
        trial = u + step
        theta, slope, bend = box.chain(trial)
        objective, gradient, curvature = system(theta, columns)
        value = np.zeros(len(active)) if objective is None else objective
        gradient, curvature = gradient * slope, curvature * slope * slope[:, None]
        if exact:
            diagonal(curvature)[...] -= gradient * bend
        inverse, definite = invert(curvature)
        if not definite.all():
            inverse[..., ~definite] = definite_inverse(curvature[..., ~definite])
        newton, variance = times(inverse, gradient), diagonal(inverse)
        decrement = _dot(gradient, newton)
        accepted = np.isfinite(value + decrement + curvature.sum(axis=(0, 1)))
        status = np.full(len(active), -1, np.int8)
        learned = unit if exact else np.broadcast_to(unit, curvature.shape)
        direction = newton

        if not old:
            status[~accepted] = Status.UNDEFINED
        else:
            old_value, old_gradient, old_newton, old_variance, old_decrement, old_learned = old
            # Near the answer the objective's rounding hides the gain, but the gradients still show it.
            gained = (_dot(gradient + old_gradient, step) >= 0) | (decrement < old_decrement / 4)
            if objective is not None:
                gained = np.where(old_decrement < 1e-3, gained & (value > old_value - 0.01), value >= old_value)
            accepted &= gained
        if old and (flat.any() or not np.minimum(decrement, old_decrement).min() > 1e-9):
            settled = definite & (np.abs(variance - old_variance) < 0.1 * variance).all(axis=0)
            at_noise = (old_decrement < 1e-11) & (decrement < 1e-10) & ~(accepted & (decrement < old_decrement / 2))
            # Where a standard error is huge, a step that is small beside it can still be long.
            short = np.abs(newton * box.bounded).max(axis=0) < np.where(at_noise, 1e-4, 3e-5)
            status[settled & short & (at_noise | (accepted & (decrement < tolerance)))] = Status.OK
            flat = np.where(accepted & (settled | (decrement > 1e-10)), 0, flat + (old_decrement < 1e-9))
            status[(flat >= 3) & (status < 0)] = Status.FLAT
        if old and not exact:
            learned = _broyden(old_learned, curvature, step, old_newton - newton, accepted & (old_decrement < 2))
            direction = times(learned, newton)
            uphill = _dot(gradient, direction)
            trusted = (uphill > 0.02 * decrement) & (uphill < 100 * decrement)
            learned, direction = np.where(trusted, learned, unit), np.where(trusted, direction, newton)

        longest = np.abs(direction * box.bounded).max(axis=0)
        direction = direction * np.minimum(_LONGEST_STEP / longest, 1)
        new = [value, gradient, newton, variance, decrement, learned]
        if old and not accepted.all():
            new[:-1] = [np.where(accepted, a, b) for a, b in zip(new[:-1], old[:-1], strict=True)]
            trial, direction = np.where(accepted, trial, u), np.where(accepted, direction, 0.3 * step)
            status[(status < 0) & (_dot(new[1], direction) < 1e-22)] = Status.UNCONVERGED
        u, step, old = trial, direction, new
        if iteration == _ITERATIONS - 1:
            status[status < 0] = Status.UNCONVERGED

        done = status >= 0
        if done.any():
            ended, ok = np.flatnonzero(done), status == Status.OK
            unresolved = new[3] < (1e-11 * np.maximum(np.abs(u), box.bounded)) ** 2
            loose = new[3] * box.bounded
            status[(status == Status.UNCONVERGED) & (loose > 1e4).any(axis=0)] = Status.FLAT
            status[ok & (loose > 1e9).any(axis=0)] = Status.FLAT
            looseness[:, active[ended]] = loose[:, ended]
            status[done & (status != Status.UNDEFINED) & unresolved.any(axis=0)] = Status.UNRESOLVED
            final = np.where(ok, u + step, u).take(ended, axis=1)
            result.theta[:, active[ended]] = box.take(ended).constrain(final)
            result.status[active[ended]], result.value[active[ended]] = status[ended], new[0][ended]
            if len(ended) == len(active):
                break
            keep = np.flatnonzero(~done)
            columns = active = active[keep]
            box, flat, u, step = box.take(keep), flat[keep], u.take(keep, axis=1), step.take(keep, axis=1)
            old = [part if part is unit else part.take(keep, axis=-1) for part in old]
    return result, looseness


def _broyden(
    learned: np.ndarray, metric: np.ndarray, step: np.ndarray, change: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """Update the matrix that turns a scoring step into a Newton step, so that it maps `change` to `step`."""
    weight = np.einsum("jis,js->is", learned, times(metric, step))
    updated = learned + (step - times(learned, change))[:, None] * weight / _dot(weight, change)
    return np.where(usable & np.isfinite(updated).all(axis=(0, 1)), updated, np.eye(len(step))[..., None])
