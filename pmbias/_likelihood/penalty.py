"""A term that holds no data, and only steers the search. It is nil at the estimate."""

from abc import abstractmethod
from typing import Self

import numpy as np

from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.term import Term
from pmbias._methods import Need
from pmbias._univariate import ScoreCovariances


class Penalty(Term):
    @abstractmethod
    def structure(self, theta: np.ndarray) -> np.ndarray:
        """Its information."""

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros((len(theta), 0, theta.shape[1]))

    @property
    def n(self) -> int:
        return 0

    def rescaling(self, theta: np.ndarray) -> np.ndarray:
        return -self.derivatives(theta, 0)[0]

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros((0, theta.shape[1]))

    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros_like(theta)

    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.ones(1), np.ones(1)

    def third_derivatives(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        return np.zeros_like(theta)

    def lacks(self, needs: Need) -> str | None:
        return None

    def expectations(self, theta: np.ndarray) -> FullExpectations:
        third = np.zeros((len(theta), len(theta), *theta.shape))
        return FullExpectations(self.structure(theta), lambda: (third, third))

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        return ScoreCovariances(self.structure(theta), self.structure(theta), np.zeros_like(theta))

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        return self

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        return self

    def tails(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> list[np.ndarray]:
        return [self.pointwise(theta), self.pointwise(theta), self.pointwise(theta).astype(bool)]
