"""A constraint on several parameters, as an exact penalty (Nocedal and Wright, 2006, section 17.2).

The penalty is nil where the constraint holds, and steeper than the likelihood where it does not. So the penalised
maximum is the constrained one, and a search that strays outside is led back.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.log_density import LogDensity
from pmbias._likelihood.term import Order, Term, Trait
from pmbias._methods import Need
from pmbias._numerics import Jet
from pmbias._univariate import ScoreCovariances

# The penalty's slope, for each standard error of the margin. The likelihood's is the z score of the violation.
_STEEPNESS = 1e4
_TOUCHING = 1e-7  # in those standard errors


@dataclass(frozen=True)
class Constraint(Term):
    """`margin` is positive where the constraint holds, and `unit` is roughly its standard error."""

    name: str
    margin: LogDensity
    unit: float
    notes: tuple[str, ...] = ()
    traits: Trait = Trait.PIECEWISE_SMOOTH

    @property
    def n(self) -> int:
        return 0

    def cells(self, size: int) -> int:
        return self.margin.width * size

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        jet = self.margin.jet(theta, (), min(order, 1))
        jet = [np.where(jet[0] < 0, _STEEPNESS / self.unit * each, 0) for each in jet]
        return jet if order < 2 else [*jet, np.zeros((len(theta), *theta.shape))]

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

    def obstacle(self, theta: np.ndarray, order: Order) -> str | None:
        margin = self.margin.pointwise(theta, ())[0, 0] / self.unit
        if margin < -_TOUCHING:
            return f"the constraint {self.name!r} does not hold there. Use a Bayesian method"
        if margin < _TOUCHING and order > Order.MAXIMUM:
            return f"the maximum lies on the edge of the constraint {self.name!r}. Use 'mle' with profile intervals"
        return None

    def structure(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros((len(theta), *theta.shape))

    def lacks(self, needs: Need) -> str | None:
        return None

    def expectations(self, theta: np.ndarray) -> FullExpectations:
        third = np.zeros((len(theta), len(theta), *theta.shape))
        return FullExpectations(third[0], lambda: (third, third))

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        return ScoreCovariances(self.structure(theta), self.structure(theta), np.zeros_like(theta))

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        return self

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        return self

    def tails(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> list[np.ndarray]:
        return [self.pointwise(theta), self.pointwise(theta), self.pointwise(theta).astype(bool)]
