"""What the solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pmbias._numerics import batches

# Log-likelihoods that differ by less are equal: searches that end on one peak differ by far less, as a rule.
SAME_VALUE = 1e-7
_OTHER_PEAK = 1e-4  # Even searches that end on a corner or an edge agree more closely than this.


class QuadraticModel(NamedTuple):
    """An objective near one point for each sample, and minus its Hessian or a stand-in for that.

    The solver finds a root of `gradient`. That may include an `adjustment`, which is the gradient of nothing.
    """

    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    adjustment: np.ndarray | None = None


# From theta, and the samples that its columns belong to (None for all).
Objective = Callable[[np.ndarray, np.ndarray | None], QuadraticModel]


def subset(objective: Objective, samples: np.ndarray) -> Objective:
    """The objective whose columns stand for these samples, which may repeat."""
    return lambda theta, columns: objective(theta, samples if columns is None else samples[columns])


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
    BOUNDARY = 11  # the maximum lies on a closed end of a parameter's range
    DEGENERATE = 12  # a component of a mixture has shrunk onto a few observations


@dataclass(frozen=True)
class Solution:
    """A column of ``theta`` for each sample. Where ``status`` is not OK, it is where the search ended."""

    theta: np.ndarray
    status: np.ndarray
    value: np.ndarray
    history: "History | None" = None

    @classmethod
    def pending(cls, start: np.ndarray) -> "Solution":
        count = start.shape[1]
        return cls(np.array(start), np.full(count, Status.UNCONVERGED, np.int8), np.full(count, -np.inf))

    @property
    def ok(self) -> np.ndarray:
        return np.logical_not(self.status)

    @property
    def at_supremum(self) -> np.ndarray:
        """Where ``value`` is a local supremum: at a peak, on a boundary, or along a ridge that levels off."""
        return self.ok | (self.status == Status.FLAT) | (self.status == Status.BOUNDARY)

    def beats(self, other: "Solution") -> np.ndarray:
        """Where this is the better answer. At equal values a peak beats any other end, and `other` wins a tie."""
        higher = self.value > np.nan_to_num(other.value, nan=-np.inf, posinf=-np.inf, neginf=-np.inf) + SAME_VALUE
        as_high = ~(other.value > self.value + SAME_VALUE)
        as_peak = higher | ~other.at_supremum | (as_high & ~other.ok)
        as_ridge = higher | (as_high & ~other.at_supremum)
        as_failure = higher & ~other.ok
        return np.isfinite(self.value) & np.select([self.ok, self.at_supremum], [as_peak, as_ridge], as_failure)

    def take(self, columns: np.ndarray | slice) -> "Solution":
        return Solution(self.theta[:, columns], self.status[columns], self.value[columns])

    def update(self, columns: np.ndarray, other: "Solution", chosen: np.ndarray) -> None:
        """Put the chosen columns of `other`, which solved for `columns` again, in place."""
        for mine, theirs in ((self.theta, other.theta), (self.status, other.status), (self.value, other.value)):
            mine[..., columns[chosen]] = theirs[..., chosen]

    def improve(self, columns: np.ndarray, other: "Solution", better: "Better" = beats) -> None:
        """Take whatever is `better` in `other`, which holds one or more rounds of searches for `columns`."""
        for one_round in batches(len(other.status), len(columns)):
            part = other.take(one_round)
            self.update(columns, part, better(part, self.take(columns)))


# From a new solution and an old one, to the columns in which the new one is to be kept.
Better = Callable[[Solution, Solution], np.ndarray]


@dataclass
class History:
    """What the searches for one sample did. Solving it in place of its `objective` counts their steps."""

    objective: Objective
    steps: int = 0
    solutions: list[Solution] = field(default_factory=list)
    best: Solution = field(init=False)

    def __call__(self, theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        self.steps += theta.shape[1]
        return self.objective(theta, columns)

    @property
    def starts(self) -> int:
        return sum(len(end.status) for end in self.solutions)

    def add(self, found: Solution) -> Solution:
        self.solutions.append(found.take(np.arange(len(found.status))))
        return found

    def begin(self, found: Solution) -> Solution:
        """The first search's solution with this history. Later searches improve it in place."""
        self.best = self.add(found)
        return replace(found, history=self)

    def other_peaks(self) -> Solution:
        """One search that ended on each peak below the best, the highest first."""
        theta, status, value = map(np.hstack, zip(*((e.theta, e.status, e.value) for e in self.solutions), strict=True))
        solutions = Solution(theta, status, value)
        solutions = solutions.take(np.flatnonzero(solutions.ok | (solutions.status == Status.BOUNDARY)))
        solutions = solutions.take(np.argsort(-solutions.value))
        return solutions.take(np.flatnonzero(-np.diff(np.r_[self.best.value, solutions.value]) > _OTHER_PEAK))
