"""Expectations by Monte Carlo, over the independent rows of samples that were drawn at one point.

A search keeps the draws and weights them towards each point that it tries, so its equations stay smooth (Geyer and
Thompson, 1992). The score has mean zero, and serves as a control variate. Indices: ``i, j, k`` over theta, ``u`` over
the rows of all the draws, and ``b`` over estimates that each leave out one batch of draws, or none.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._numerics import finite_or_zero
from pmbias._univariate import ScoreCovariances

BATCHES = 10
_MOST_DRIFT = 6.0  # The mean score must be within so many of its Monte Carlo errors of zero.


class Near(NamedTuple):
    """Each row's log-likelihood and score at one point, and a function that gives one entry of its Hessian."""

    value: np.ndarray
    score: np.ndarray
    hessian: Callable[[int, int], np.ndarray]


class Draws(ABC):
    """`logp` is each row's log-likelihood at the `point`, draw after draw. One sample has `copies` rows."""

    point: np.ndarray
    logp: np.ndarray
    copies: float

    @abstractmethod
    def near(self, point: np.ndarray, order: int = 2) -> Near:
        """With derivatives as far as `order`, at least."""

    def _weights(self, near: Near, left_out: np.ndarray) -> np.ndarray:
        """``[b, u]``: the likelihood ratios, tilted to make the mean score zero."""
        batch = np.arange(len(near.value)) * BATCHES // len(near.value)
        weights = np.exp(near.value - self.logp) * (batch != left_out[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
        unit = finite_or_zero(near.score / near.score.std(axis=1, keepdims=True))
        for row in weights if np.isfinite(weights.sum()) else ():
            centred = unit - (mean := unit @ row)[:, None]
            row *= 1 - np.linalg.lstsq(centred * row @ centred.T, mean)[0] @ centred
        return weights * self.copies

    def centred(self, near: Near) -> bool:
        """Whether the mean score is zero, as it is if the draws and the density agree and the support is fixed."""
        weighted = np.exp(near.value - self.logp) * near.score
        error = weighted.std(axis=1) / np.sqrt(len(near.value))
        return bool((np.abs(weighted.mean(axis=1)) <= _MOST_DRIFT * error).all())

    def _moments(self, near: Near, left_out: np.ndarray) -> list[FullExpectations]:
        """With each of these batches left out in turn."""
        score = near.score
        weights = self._weights(near, left_out) if self.centred(near) else np.nan * near.value[None]
        weighted = (weights[:, None] * score).reshape(-1, len(near.value)).T

        def mean(product: np.ndarray) -> np.ndarray:
            """``E[product U_k]``, indexed ``[..., k, b]``."""
            return (product @ weighted).reshape(*product.shape[:-1], len(weights), -1).swapaxes(-1, -2)

        @cache
        def third_moments() -> tuple[np.ndarray, np.ndarray]:
            p = np.array([mean(row * score) for row in score])
            q = np.empty_like(p)
            for i, j in combinations_with_replacement(range(len(score)), 2):
                q[i, j] = q[j, i] = mean(near.hessian(i, j))
            return p, q

        def part(b: int) -> FullExpectations:
            return FullExpectations(k[..., [b]], lambda: [moment[..., [b]] for moment in third_moments()])

        k = mean(score)
        return list(map(part, range(len(weights))))

    @cached_property
    def _own(self) -> tuple[Near, np.ndarray]:
        """Where the draws were made: the rows, and their weighted scores."""
        near = self.near(self.point, 1)
        return near, near.score * (self._weights(near, np.array([-1])) if self.centred(near) else np.nan)

    def score_covariances(self, others: np.ndarray) -> ScoreCovariances:
        """Between the point of the draws and each column of `others`."""
        own, weighted = self._own
        nears = (self.near(other[:, None], 1) for other in others.T)
        s, q = zip(*((weighted @ near.score.T, weighted @ (own.value - near.value)) for near in nears), strict=True)
        return ScoreCovariances((weighted @ own.score.T)[..., None], np.stack(s, axis=-1), np.stack(q, axis=-1))

    def expectations(self, point: np.ndarray) -> FullExpectations:
        near = self.near(point)
        (from_all,) = self._moments(near, np.array([-1]))
        return replace(from_all, jackknife=lambda: self._moments(near, np.arange(BATCHES)))
