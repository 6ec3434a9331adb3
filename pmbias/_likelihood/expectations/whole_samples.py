"""Expectations by Monte Carlo over whole samples, for data that have no independent parts.

The third moment of the score is too noisy to take from whole samples. So Bartlett's identities give it from the
Hessian ``H``, which varies far less: ``K = -E[H]``, and ``P[i,j,m] = -E[dH_ij/dm] - Q[i,j,m] - Q[i,m,j] - Q[j,m,i]``.
The mean score of Laplace's approximation is not 0. It is measured too, and is one more source of bias.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.expectations.reweighting import BATCHES
from pmbias._likelihood.term import Term
from pmbias._numerics import Jet, batches, joined, partial_derivatives
from pmbias._univariate import ScoreCovariances

# Samples for the mean score, whose error is then 3% of a standard error. Fewer serve for the Hessian and its slope.
_SAMPLES, _FEWEST_HESSIANS, _FEWEST_SLOPES = 1000, 3 * BATCHES, 6
_WORK_OF_SCORES, _WORK_OF_HESSIANS = 1e8, 4e6  # evaluations of a density that each may take, for each parameter
_FEWEST_SCORES = 10 * BATCHES
_SLOPES = 0.2  # the share of the Hessians that are differenced
_STEP = 0.03  # in standard errors
_MOST_FAILED = 0.02  # the share of the samples that may have no likelihood
_CELLS = 1_000_000


class WholeSamples:
    """Samples of a `term` at one `point`. Its expectations there stand for those nearby."""

    def __init__(self, term: Term, point: np.ndarray, work: int, exact: bool) -> None:
        self._term, self._point, self._work, self._exact = term, point, work, exact
        self._hessians = int(np.clip(_WORK_OF_HESSIANS / (work * len(point)), _FEWEST_HESSIANS, _SAMPLES))
        self._scores = int(np.clip(_WORK_OF_SCORES / work, max(_FEWEST_SCORES, self._hessians), _SAMPLES))
        self._drawn: Term | None = None

    def _jet(self, point: np.ndarray, order: int, count: int) -> Jet:
        """Of the first `count` samples. Those for the Hessians are drawn first, as they may be all it takes."""
        if self._drawn is None or self._drawn.columns < count:
            self._drawn = self._term.draw(self._point, max(count, self._hessians), np.random.default_rng(0))
        parts = (self._drawn.take(np.arange(count)[part]) for part in batches(count, _CELLS // self._work))
        return joined(each.derivatives(np.repeat(point, each.columns, axis=1), order) for each in parts)

    @cached_property
    def _second(self) -> Jet:
        return self._jet(self._point, 2, self._hessians)

    @cached_property
    def _first(self) -> Jet:
        return self._second[:2] if self._scores == self._hessians else self._jet(self._point, 1, self._scores)

    @cached_property
    def _slope(self) -> np.ndarray:
        """``dH[m, i, j, sample]``."""
        count = max(int(_SLOPES * self._hessians), _FEWEST_SLOPES)
        se = np.abs(_mean(self._second[2], -1).diagonal()).T ** -0.5
        steps = _STEP * np.fmin(se, self._term.box.room(self._point))  # type: ignore[attr-defined]
        return partial_derivatives(
            lambda points: np.array([self._jet(point, 2, count)[2] for point in points]), self._point, steps
        )

    def _third_moments(self, left_out: int) -> tuple[np.ndarray, np.ndarray]:
        _, score, hessian = self._second
        q = _mean((hessian - _mean(hessian, left_out))[:, :, None] * (score - _mean(score, left_out)), left_out)
        slope = np.moveaxis(_mean(self._slope, left_out), 0, 2)
        return -slope - q - q.swapaxes(1, 2) - np.moveaxis(q, 2, 0), q

    def _without(self, left_out: int) -> FullExpectations:
        mean_score = None if self._exact else lambda: _mean(self._first[1], left_out)
        information = -_mean(self._second[2], left_out)
        return FullExpectations(information, partial(self._third_moments, left_out), mean_score=mean_score)

    def expectations(self, point: np.ndarray) -> FullExpectations:
        return replace(self._without(-1), jackknife=lambda: list(map(self._without, range(BATCHES))))

    def score_covariances(self, others: np.ndarray) -> ScoreCovariances:
        """Between the point of the draws and each column of `others`. They share their noise with ``K``."""
        value, score = self._first
        centred = score - _mean(score, -1)
        jets = [self._jet(other[:, None], 1, self._scores) for other in others.T]
        s = np.dstack([_mean(centred[:, None] * there, -1) for _, there in jets])
        q = np.hstack([_mean(centred * (value - there), -1) for there, _ in jets])
        return ScoreCovariances(_mean(centred[:, None] * score, -1), s, q)


def _mean(values: np.ndarray, left_out: int) -> np.ndarray:
    """Over the samples, less one batch and any few that failed. The axis stays."""
    usable = np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)
    kept = usable & (np.arange(len(usable)) % BATCHES != left_out)
    mean = np.where(kept, values, 0).sum(axis=-1, keepdims=True) / kept.sum()
    return mean if usable.mean() >= 1 - _MOST_FAILED else np.nan * mean
