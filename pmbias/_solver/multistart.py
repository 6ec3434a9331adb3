"""Multistart: local searches from several starts, of which the best is kept (Rinnooy Kan and Timmer, 1987).

Every sample is searched from its first start, and from the others while it has no maximum. A single sample that has
one is searched from every other start too. In a batch that would cost tens of times as much, so there another start
is tried only if it is already higher.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmbias._likelihood import Likelihood, Trait
from pmbias._solver.feasible import log_likelihood, solve_feasible, solve_holding
from pmbias._solver.newton import ITERATIONS, solve
from pmbias._solver.scales import REACH, beside_other_peaks
from pmbias._solver.solution import SAME_VALUE, Better, History, Objective, Solution, Status, subset
from pmbias._solver.starts import (
    across_ranges,
    alternative_start,
    first_guess,
    landmarks,
    likeliest_starts,
    through_observations,
)

_STARTS, _MIXTURE_STARTS = 6, 24  # of the likeliest candidates
_KNOTS = 150  # the places at which to try a knot
_BETWEEN = 4  # the places to try from one outlier to the next, so that a dip between two peaks shows
_FAR = 4.0  # on a log or logit scale: a factor of 50, which is past the dip before a ridge
_MOST_FOLLOWED = 5  # With more parameters, following each one far out costs more than the rest of the search.
# Iterations for a further start once there is a peak, and for the one search that is highest and still climbing.
_BRIEF, PATIENT = 50, 1000


def try_starts(
    search: Callable[[np.ndarray, np.ndarray], Solution],
    best: Solution,
    samples: np.ndarray,
    starts: np.ndarray,
    better: Better = Solution.beats,
) -> Solution:
    """The multistart loop: `search` from all the `starts` at once, and keep in `best` whatever is `better`.

    `starts` holds one or more rounds, each with a column for every one of these `samples`. `search` takes them, and
    the sample of each column. Its solution is returned.
    """
    found = search(starts, np.tile(samples, starts.shape[1] // len(samples)))
    best.improve(samples, found, better)
    return found


class Search:
    """The best answer so far for each sample, and the ways to try for a better one.

    It solves the `objective`, or by default maximises the likelihood.
    """

    def __init__(
        self, likelihood: Likelihood, first: np.ndarray, objective: Objective | None = None, *, exact: bool = True
    ) -> None:
        self._likelihood, self._first, self._exact = likelihood, first, exact
        self._objective, self._is_likelihood = History(objective or log_likelihood(likelihood)), objective is None
        self.best = self._objective.begin(solve_feasible(self._objective, likelihood, first, exact=exact))

    def climb(self, samples: np.ndarray, starts: np.ndarray) -> None:
        """Try one or more rounds of `starts`, each with a column for every one of these samples."""
        if not len(samples) or not starts.shape[1]:
            return
        found = try_starts(self._solve, self.best, samples, starts)
        if self._likelihood.columns == 1:
            self._persevere(self._objective.add(found))

    def _solve(self, starts: np.ndarray, samples: np.ndarray) -> Solution:
        objective, part = subset(self._objective, samples), self._likelihood.take(samples)
        brief = self._likelihood.columns == 1 and self.best.ok[0] and Trait.MIXTURE not in part.traits
        return solve_feasible(objective, part, starts, exact=self._exact, iterations=_BRIEF if brief else ITERATIONS)

    def _persevere(self, found: Solution) -> None:
        """For one sample, go on with the highest search, if it ran out of iterations and nothing else is higher."""
        highest = found.take(np.argmax(np.nan_to_num(found.value, nan=-np.inf), keepdims=True))
        highest = highest if highest.value[0] > self.best.value[0] else self.best
        if highest.status[0] == Status.UNCONVERGED:
            start = highest.theta
            more = solve_feasible(self._objective, self._likelihood, start, exact=self._exact, iterations=PATIENT)
            self.best.improve(np.arange(1), more)

    def _value(self, theta: np.ndarray, samples: np.ndarray | None = None) -> np.ndarray:
        if self._is_likelihood:
            return self._likelihood.take(samples).derivatives(theta, 0)[0]
        return self._objective(theta, samples).value

    def _unsettled(self, multistart: bool) -> np.ndarray:
        if self._likelihood.columns == 1:
            return np.flatnonzero(~self.best.ok | multistart)
        return np.flatnonzero(~self.best.at_supremum)

    def from_everywhere(self, multistart: bool) -> None:
        """Try the other starts. With `multistart`, a single sample tries them even if it has a peak."""
        likelihood = self._likelihood
        if (far := alternative_start(likelihood)) is not None:
            higher = likelihood.columns == 1 or self._value(far) > self.best.value
            self.climb(samples := np.flatnonzero(self.best.ok & higher), far[:, samples])
        if likelihood.columns > 1 and likelihood.guesses is not None and len(samples := self._unsettled(multistart)):
            self.climb(samples, np.broadcast_to(likelihood.guesses, self._first.shape)[:, samples])
        # Beside a peak, more starts are a precaution: not worth it for a sample that fills the working arrays alone.
        if len(samples := self._unsettled(multistart and likelihood.capacity >= _STARTS)):
            count = _MIXTURE_STARTS if Trait.MIXTURE in likelihood.traits and likelihood.columns == 1 else _STARTS
            starts = likeliest_starts(likelihood.take(samples[:1]), min(count, likelihood.capacity + 1))
            if likelihood.columns == 1 and not np.array_equal(guess := first_guess(likelihood), self._first):
                starts = np.hstack([guess, starts])
            self.climb(samples, np.repeat(starts, len(samples), axis=1))

    def over_scales(self) -> None:
        """For one sample, try every peak along each scale, and a scale of 0."""
        likelihood = self._likelihood
        if not likelihood.columns == 1 < likelihood.capacity or not self.best.at_supremum[0]:
            return
        if not (starts := beside_other_peaks(self._objective, likelihood, self.best.theta, self._exact)).size:
            return
        if (scales := likelihood.signed_scales) is not None:
            # A start near 0 must not be lifted over the dip beside it.
            likelihood = replace(likelihood, signed_scales=replace(scales, typical=scales.typical * np.exp(-REACH)))
        found = solve_feasible(self._objective, likelihood, starts, exact=self._exact)
        self.best.improve(np.arange(1), self._objective.add(found))

    def over_knots(self) -> None:
        """For one sample, try each knot all along its predictor: there can be a peak between any two observations."""
        for row, values in landmarks(self._likelihood).items():
            starts = np.repeat(self.best.theta if self.best.ok[0] else self._first, _KNOTS, axis=1)
            starts[row] = np.interp(np.linspace(0, len(values) - 1, _KNOTS), np.arange(len(values)), values)
            transform = self._likelihood.transform
            if (starts := starts[:, transform.contains(starts).all(axis=0)]).size:
                held = solve(self._objective, transform.box.holding(row, starts), starts, exact=True, iterations=_BRIEF)
                self.climb(np.arange(1), held.theta[:, np.argsort(-held.value)[: 2 * _STARTS]])

    def _other_peaks_along(self, row: int, marks: np.ndarray) -> np.ndarray:
        """The peaks that a scan of one parameter shows among these values, with the others held at the best."""
        top = self.best.theta
        marks = np.union1d(marks, top[row])
        places = np.linspace(0, len(marks) - 1, min(_BETWEEN * (len(marks) - 1) + 1, _KNOTS))
        scanned = np.union1d(np.interp(places, np.arange(len(marks)), marks), top[row])
        line = np.where(np.arange(len(top))[:, None] == row, scanned, top)
        if not (line := line[:, self._likelihood.transform.contains(line).all(axis=0)]).size:
            return line
        value = np.r_[-np.inf, self._value(line), -np.inf]
        return line[:, (value[1:-1] > np.fmax(value[:-2], value[2:])) & (line[row] != top[row])]

    def over_observations(self) -> None:
        """For one sample, climb the other peaks along each parameter: outliers make them, and so do waves."""
        likelihood = self._likelihood
        if likelihood.size > _MOST_FOLLOWED or likelihood.capacity < _KNOTS or Trait.MIXTURE in likelihood.traits:
            return
        for row, values in (through_observations(likelihood, self.best.theta) | across_ranges(likelihood)).items():
            if (starts := self._other_peaks_along(row, values)).size:
                self.climb(np.arange(1), starts[:, np.argsort(-self._value(starts))[:_STARTS]])

    def along_ridges(self, samples: np.ndarray) -> None:
        """Try the point far along each bounded parameter's profile, on both sides: a peak can hide a higher ridge."""
        transform, theta = self._likelihood.box, np.where(self.best.ok, self.best.theta, self._first)[:, samples]
        rows = np.flatnonzero(transform.bounded)
        if not len(samples) or not len(rows) or not 1 < len(theta) <= _MOST_FOLLOWED:
            return
        moves = np.repeat(
            np.hstack([side * np.eye(len(theta))[:, rows] for side in (-_FAR, _FAR)]), len(samples), axis=1
        )
        moved = transform.constrain(np.tile(transform.unconstrain(theta), 2 * len(rows)) + moves)
        objective = subset(self._objective, np.tile(samples, 2 * len(rows)))
        self.climb(samples, solve_holding(objective, transform, moved, moves != 0, exact=self._exact).theta)

    def onto_boundary(self) -> None:
        """Where a search ran towards a bound at which the objective exists, hold it there."""
        if (signed_scales := self._likelihood.signed_scales) is not None:
            peaks = self.best.ok | (self.best.status == Status.BOUNDARY)
            self.best.theta[:, peaks] = signed_scales.settled(self.best.theta[:, peaks])
            self.best.status[self.best.ok & self._likelihood.on_boundary(self.best.theta).any(axis=0)] = Status.BOUNDARY
        samples = np.flatnonzero((self.best.status == Status.FLAT) | (self.best.status == Status.UNCONVERGED))
        box = self._likelihood.box
        if not len(samples) or not box.bounded.any():
            return
        objective, ended = subset(self._objective, samples), self.best.take(samples)
        nearest = np.where(ended.theta - box.lower < box.upper - ended.theta, box.lower, box.upper)
        theta, held = ended.theta, np.zeros(nearest.shape, bool)
        for row in np.flatnonzero(box.bounded):
            moved = np.where(np.arange(len(theta))[:, None] == row, nearest, theta)
            value = self._value(moved, samples)
            held[row] = np.isfinite(value) & (value > ended.value - SAME_VALUE)
            theta = np.where(held[row], moved, theta)
        if len(near := np.flatnonzero(held.any(axis=0))):
            theta, held = theta[:, near], held[:, near]
            found = solve_holding(subset(objective, near), box, box.off_bounds(theta), held, exact=self._exact)
            reached = found.ok & self._likelihood.transform.contains(found.theta).all(axis=0)
            on_bounds = Solution(np.where(held, theta, found.theta), np.full(len(near), Status.BOUNDARY), found.value)
            self.best.update(samples[near], on_bounds, reached)
