"""Find where a restricted model lies in the full one, since that decides the law of their likelihood ratio.

A point is the restricted model if the greatest log-likelihood with it held is the restricted model's own. Names only
order the search. On a boundary the law is a mixture of chi-squares (Self and Liang, 1987), and where a parameter has no
effect under the null it is no chi-square at all (Davies, 1977).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations, islice, product
from typing import Any

import numpy as np

from pmbias._inference.fitted import Fitted
from pmbias._inference.testing.faces import face_maximum, margins, on_any_boundary
from pmbias._likelihood import Likelihood
from pmbias._numerics import diagonal
from pmbias._solver import Solution, can_hold, log_likelihood, solve_held, solve_holding

_MOST_TRIED, _LIKELIEST, _TOGETHER = 400, 16, 8  # sets of held values
# Two maxima are the same if their log-likelihoods differ by less than the first, or on a ridge by less than the second.
_SAME, _SAME_ON_RIDGE = 1e-6, 1e-3
# Steps towards an end, on the log or logit scale. A short one may not reach the limit, and a long one may lose digits.
_TOWARDS_END = np.log([1e4, 1e6, 1e8, 1e12])
_LEVEL = 0.05  # A profile that changes by less between two of those steps has a limit.


class Nesting(Enum):
    INTERIOR = auto()
    BOUNDARY = auto()
    UNIDENTIFIED = auto()  # Some parameter has no effect under the null.
    UNKNOWN = auto()  # A boundary fits the data well enough to hold the restricted model, which was not found.


def constrained(likelihood: Likelihood, start: np.ndarray, held: np.ndarray) -> Solution:
    """The maximum, with the elements of a mask `held` where `start` has them."""
    objective, start = log_likelihood(likelihood), likelihood.box.off_bounds(start)
    if can_hold(likelihood):
        return solve_held(objective, likelihood, start, held, exact=True)
    return solve_holding(objective, likelihood.transform, start, held, exact=True)


@dataclass(frozen=True)
class Embedding:
    """The search for a `small` model, whose maximum is `loglik`, in the `full` one.

    A candidate has a value in each row that is held, and NaN in the others. `fixed` has those that the user gave.
    """

    full: Fitted
    small: Likelihood
    fixed: Mapping[str, Any]
    loglik: float

    @property
    def _start(self) -> np.ndarray:
        big, theta = self.full.likelihood, self.full.theta
        return np.where(big.box.contains(theta), theta, np.asarray(big.guesses if big.guesses is not None else 1))

    @property
    def _stated(self) -> np.ndarray:
        layout = self.full.likelihood.layout
        stated = np.array([np.ravel(self.fixed.get(label, np.nan))[0] for label in layout.labels], float)
        for name in self.fixed.keys() & layout.axes.keys():
            if np.size(self.fixed[name]) == len(stated[layout.slices[name]]):
                stated[layout.slices[name]] = np.ravel(self.fixed[name])
        return stated

    def _free_rows(self, candidate: np.ndarray) -> list[int]:
        """Those whose names the small model lacks come first."""
        labels, kept = self.full.likelihood.layout.labels, self.small.layout.labels
        return sorted(np.flatnonzero(np.isnan(candidate)), key=lambda row: labels[row] in kept)

    def _completed(self, candidate: np.ndarray) -> Iterator[np.ndarray]:
        """With more rows at 0 or at 1, so that as many are free as in the small model. The likeliest come first."""
        box, free = self.full.likelihood.box, self._free_rows(candidate)
        lower, upper = box.lower[:, 0], box.upper[:, 0]
        if ((candidate < lower) | (candidate > upper)).any():
            return
        takes_0, takes_1 = ((lower <= value) & (value <= upper) for value in (0, 1))
        eligible = [row for row in free if takes_0[row] or takes_1[row]]
        for rows in combinations(eligible, max(len(free) - self.small.size, 0)):
            chosen = np.isin(np.arange(len(candidate)), rows)
            yield np.where(chosen, np.where(takes_0, 0, 1), candidate)
            if (chosen & takes_0 & takes_1).any():
                yield np.where(chosen, np.where(takes_1, 1, 0), candidate)

    def _maxima(self, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For columns of candidates: the maxima, their log-likelihoods above the small model's, and which converged."""
        big, held = self.full.likelihood, ~np.isnan(candidates)
        found = constrained(big, np.where(held, candidates, self._start), held)
        return np.where(held, candidates, found.theta), big.loglik(found.theta) - self.loglik, found.ok

    def _first_match(self, candidates: Iterator[np.ndarray], same: float) -> tuple[np.ndarray, np.ndarray] | None:
        while batch := list(islice(candidates, min(self.full.likelihood.capacity, _TOGETHER))):
            theta, excess, ok = self._maxima(columns := np.transpose(batch))
            if len(first := np.flatnonzero(np.abs(excess) < np.where(ok, same, _SAME_ON_RIDGE))[:1]):
                return theta[:, first], ~np.isnan(columns[:, first])
        return None

    def held_values(self, most: int = _MOST_TRIED) -> tuple[np.ndarray, np.ndarray] | None:
        """The restricted maximum and the mask of its held rows, if it has them at 0, at 1 or as `fixed` says."""
        return self._first_match(islice(self._completed(self._stated), most), _SAME)

    def _towards_end(self, row: int, side: int) -> np.ndarray:
        """Columns of candidates that hold one row ever nearer to an end of its range, which may be infinite."""
        box, covariance = self.full.likelihood.box, self.full.estimate.covariance
        se = 1 if box.bounded[row, 0] or covariance is None else np.sqrt(diagonal(covariance)[row, 0])
        values = box.constrain(box.unconstrain(self._start) + side * np.fmax(se, 1) * _TOWARDS_END)
        return np.where(np.arange(len(values))[:, None] == row, values, self._stated[:, None])

    def _loses_a_parameter(self, theta: np.ndarray, held: np.ndarray) -> bool:
        """Whether a held row changes the likelihood at the full maximum, and not at the restricted one."""
        big, mle, one_row = self.full.likelihood, self.full.theta, np.diagflat(held)[:, held[:, 0]]

        def change(here: np.ndarray, there: np.ndarray) -> np.ndarray:
            loglik = big.loglik(big.box.off_bounds(np.hstack([here, np.where(one_row, there, here)])))
            return np.abs(loglik[1:] - loglik[0])

        return held.sum() > 1 and bool(((change(theta, mle) < _SAME_ON_RIDGE) & ~(change(mle, theta) < _LEVEL)).any())

    def _among_faces(self, alone: bool, verdict: Nesting) -> Nesting:
        """The `verdict`, unless the boundary of an ordering or of a constraint can hold the restricted model."""
        big = self.full.likelihood
        for margin in margins(big, self._start):
            excess = face_maximum(big, margin, self._start, self.loglik - _SAME_ON_RIDGE) - self.loglik
            if alone and abs(excess) < _SAME_ON_RIDGE:
                return Nesting.BOUNDARY
            if not alone and excess > -_SAME_ON_RIDGE:
                verdict = Nesting.UNKNOWN
        return verdict

    def nesting(self) -> Nesting:
        if found := self.held_values(_LIKELIEST):
            if self._loses_a_parameter(*found):
                return Nesting.UNIDENTIFIED
            theta, held = found
            return Nesting.BOUNDARY if (on_any_boundary(self.full.likelihood, theta) & held).any() else Nesting.INTERIOR
        free, verdict = self._free_rows(self._stated), Nesting.INTERIOR
        alone = len(free) - self.small.size <= 1  # whether the restricted model would fill a boundary
        for row, side in product(free, (1, -1)):
            excess = self._maxima(steps := self._towards_end(row, side))[1]
            if (np.abs(excess) < _SAME_ON_RIDGE).any():
                return Nesting.BOUNDARY if alone else Nesting.UNIDENTIFIED
            if alone or not ((np.abs(np.diff(excess)) < _LEVEL) & (excess[1:] > 0)).any():
                continue
            candidates = (each for step in steps.T for each in islice(self._completed(step), _TOGETHER))
            if found := self._first_match(candidates, _SAME_ON_RIDGE):
                return Nesting.UNIDENTIFIED if self._loses_a_parameter(*found) else Nesting.BOUNDARY
            verdict = Nesting.UNKNOWN
        return self._among_faces(alone, verdict)
