"""The one solver: safeguarded Newton steps on unconstrained parameters, for a batch of problems."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from pmbias._likelihood.linalg import definite_inverse, diagonal, invert, times
from pmbias._likelihood.space import Box

# From theta, and the samples that its columns belong to (None for all): the objective, or None if the
# equations are not a gradient; the gradient or equations; and minus their Jacobian, or a stand-in.
System = Callable[[np.ndarray, np.ndarray | None], tuple[np.ndarray | None, np.ndarray, np.ndarray]]

_RUNNING = -1  # the status of a sample that has none yet
_LONGEST_STEP, _FAR = 3.0, 4.0  # on a log or logit scale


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
    OVERSHOT = 10  # the step from the smallest value down to a threshold overflows


@dataclass(frozen=True)
class Solution:
    """A column of ``theta`` for each sample. Where ``status`` is not OK, it is where the search ended."""

    theta: np.ndarray
    status: np.ndarray
    value: np.ndarray

    @classmethod
    def pending(cls, start: np.ndarray) -> "Solution":
        count = start.shape[1]
        return cls(np.array(start), np.full(count, Status.UNCONVERGED, np.int8), np.full(count, -np.inf))

    @property
    def ok(self) -> np.ndarray:
        return np.logical_not(self.status)

    def beats(self, value: np.ndarray) -> np.ndarray:
        """Where this is a peak or a ridge that is clearly higher than `value`."""
        return (self.value > value + 1e-7) & (self.ok | (self.status == Status.FLAT))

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


def far_out(system: System, box: Box, start: np.ndarray, row: int, sides: Any, *, exact: bool) -> np.ndarray:
    """The point on one bounded parameter's profile far below `start` (a side of -1) or above it (+1)."""
    moved = box.constrain(box.unconstrain(start) + np.eye(len(start))[:, [row]] * sides * _FAR)
    return solve_holding(system, box, moved, row, exact=exact).theta


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("is,is->s", a, b)


def solve(system: System, box: Box, start: np.ndarray, *, exact: bool, iterations: int = 200) -> Solution:
    """Maximise, or find a root, for each sample on its own.

    Far along a ridge, rounding can make a point look stationary. So a solution that the data barely pin
    down must be found again from beside it.
    """
    if not len(start):
        value, count = system(start, None)[0], start.shape[1]
        return Solution(start, np.zeros(count, np.int8), np.zeros(count) if value is None else value)
    solution, looseness = _iterate(system, box, start, exact, iterations)
    if (looseness > 1e3).any() and len(doubtful := np.flatnonzero(solution.ok & (looseness > 1e3).any(axis=0))):
        part = box.take(doubtful)
        u, loose = part.unconstrain(solution.theta[:, doubtful]), looseness[:, doubtful]
        again = _iterate(
            lambda theta, columns: system(theta, doubtful if columns is None else doubtful[columns]),
            part,
            part.constrain(u + 0.3 * (loose > 1e3)),
            exact,
            iterations,
        )[0]
        same = ((np.abs(part.unconstrain(again.theta) - u) < 1e-3) | ~part.bounded).all(axis=0)
        solution.status[doubtful[~(again.ok & same)]] = Status.FLAT
    return solution


class _Point(NamedTuple):
    """The system at ``u``, in those coordinates. `decrement` is the Newton step's squared length in standard errors."""

    u: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    newton: np.ndarray
    variance: np.ndarray
    decrement: np.ndarray


def _gained(new: _Point, old: _Point, step: np.ndarray, has_objective: bool) -> np.ndarray:
    if has_objective and old.decrement.min() > 1e-3:
        return new.value >= old.value
    # Near the answer the objective's rounding hides the gain, but the gradients still show it.
    gained = (_dot(new.gradient + old.gradient, step) >= 0) | (new.decrement < old.decrement / 4)
    if not has_objective:
        return gained
    return np.where(old.decrement < 1e-3, gained & (new.value > old.value - 0.01), new.value >= old.value)


def _converged(new: _Point, old: _Point, accepted: np.ndarray, longest: np.ndarray, exact: bool) -> np.ndarray:
    """Whether the step has vanished, or has stopped shrinking at the size of rounding error."""
    at_noise = (old.decrement < 1e-11) & (new.decrement < 1e-10) & ~(accepted & (new.decrement < old.decrement / 2))
    # The last step is still taken. Newton's then squares the error, and any other shrinks it as the one before did.
    small = new.decrement < 1e-9 if exact else (new.decrement < 2e-11) & (new.decrement**2 <= 2e-16 * old.decrement)
    # Where a standard error is huge, a step that is small beside it can still be long.
    return (at_noise & (longest < 1e-4)) | (accepted & small & (longest < 3e-5))


def _final_status(status: np.ndarray, point: _Point, box: Box) -> np.ndarray:
    status = np.where((status == Status.OK) & (point.variance * box.bounded > 1e9).any(axis=0), Status.FLAT, status)
    unresolved = (point.variance < (1e-11 * np.maximum(np.abs(point.u), box.bounded)) ** 2).any(axis=0)
    return np.where(unresolved & (status != Status.UNDEFINED), Status.UNRESOLVED, status)


def _iterate(system: System, box: Box, start: np.ndarray, exact: bool, iterations: int) -> tuple[Solution, np.ndarray]:
    """The solution, and each bounded parameter's variance on its log or logit scale.

    If the curvature is not `exact`, as in Fisher scoring, Broyden's update learns what it lacks.
    A point counts as a solution only when the step has vanished and the curvature has settled. On a
    ridge the step vanishes too, measured in standard errors, but those keep growing.
    """
    size, count = start.shape
    result, looseness = Solution.pending(start), np.zeros(start.shape)
    level: Solution | None = None
    columns, active, flat = None, np.arange(count), np.zeros(count, int)
    learned = None if exact else np.repeat(np.eye(size)[..., None], count, axis=2)
    old, u, step = None, box.unconstrain(start), np.zeros(start.shape)
    for iteration in range(1, iterations + 1):
        theta, slope, bend = box.chain(u)
        objective, gradient, curvature = system(theta, columns)
        gradient, curvature = gradient * slope, curvature * (slope * slope[:, None])
        if exact:
            diagonal(curvature)[...] -= gradient * bend
        inverse, definite = invert(curvature)
        if not definite.all():
            inverse[..., ~definite] = definite_inverse(curvature[..., ~definite])
            inverse[..., ~np.isfinite(curvature).all(axis=(0, 1))] = np.nan
        direction, value = times(inverse, gradient), np.zeros(len(active)) if objective is None else objective
        new = _Point(u, value, gradient, direction, diagonal(inverse), _dot(gradient, direction))
        accepted, status = np.isfinite(value + new.decrement), np.full(len(active), _RUNNING, np.int8)
        longest, least = np.abs(direction * box.bounded).max(axis=0), np.fmin.reduce(new.decrement)

        if old is None:
            status[~accepted] = Status.UNDEFINED
        else:
            accepted &= _gained(new, old, step, objective is not None)
            if least < 1e-9 or (old.decrement < 1e-9).any():
                settled = definite & (np.abs(new.variance - old.variance) < 0.1 * new.variance).all(axis=0)
                flat = np.where(accepted & (settled | (new.decrement > 1e-10)), 0, flat + (old.decrement < 1e-9))
                status[flat >= 3] = Status.FLAT
                status[settled & _converged(new, old, accepted, longest, exact)] = Status.OK
            if learned is not None:
                learned, direction = _quasi_newton(learned, curvature, step, new, old, accepted)
                longest = np.abs(direction * box.bounded).max(axis=0)
        if least < 1e-4 and (loose := new.variance * box.bounded > 1e4).any():
            # Further along a ridge rounding may swamp the objective, so note where it first levelled off.
            level = level or Solution.pending(start)
            first = accepted & (new.decrement < 1e-4) & loose.any(axis=0) & ~level.ok[active]
            level.update(active, Solution(theta, np.zeros_like(status), value), first)

        direction = direction * np.minimum(_LONGEST_STEP / longest, 1)
        if old is not None and not accepted.all():
            new = _Point(*(np.where(accepted, a, b) for a, b in zip(new, old, strict=True)))
            direction = np.where(accepted, direction, 0.3 * step)
            status[(status == _RUNNING) & (_dot(new.gradient, direction) < 1e-22)] = Status.UNCONVERGED
        if iteration == iterations:
            status[status == _RUNNING] = Status.UNCONVERGED
        old, step, u = new, direction, new.u + direction

        if (done := status != _RUNNING).any():
            last = done.all()
            part = slice(None) if last else np.flatnonzero(done)
            ended, at, ends = active[part], _Point(*(field[..., part] for field in new)), box.take(part)
            result.theta[:, ended] = ends.constrain(np.where(status[part] == Status.OK, u[:, part], at.u))
            result.status[ended], result.value[ended] = _final_status(status[part], at, ends), at.value
            looseness[:, ended] = at.variance * ends.bounded
            if last:
                break
            keep = np.flatnonzero(~done)
            columns = active = active[keep]
            box, flat, u, step = box.take(keep), flat[keep], u.take(keep, axis=1), step.take(keep, axis=1)
            old = _Point(*(field.take(keep, axis=-1) for field in old))
            learned = None if learned is None else learned.take(keep, axis=-1)
    if level is not None:
        ridge = level.ok & ~result.ok
        result.update(np.arange(count), level, ridge & ~(np.abs(result.value - level.value) < 1e-3))
        result.status[ridge] = Status.FLAT
    return result, looseness


def _quasi_newton(
    learned: np.ndarray, metric: np.ndarray, step: np.ndarray, new: _Point, old: _Point, accepted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Broyden's update of the matrix that turns a scoring step into a Newton step, and that step."""
    change, weight = old.newton - new.newton, np.einsum("jis,js->is", learned, times(metric, step))
    updated = learned + (step - times(learned, change))[:, None] * weight / _dot(weight, change)
    direction = times(updated, new.newton)
    uphill = _dot(new.gradient, direction)
    trusted = accepted & (old.decrement < 2) & (uphill > 0.02 * new.decrement) & (uphill < 100 * new.decrement)
    return np.where(trusted, updated, np.eye(len(step))[..., None]), np.where(trusted, direction, new.newton)
