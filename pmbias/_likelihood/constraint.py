"""A constraint on several parameters, as an exact penalty (Nocedal and Wright, 2006, section 17.2).

The penalty is nil where the constraint holds, and steeper than the likelihood where it does not. So the penalised
maximum is the constrained one, and a search that strays outside is led back.
"""

from dataclasses import dataclass

import numpy as np

from pmbias._likelihood.log_density import LogDensity
from pmbias._likelihood.penalty import Penalty
from pmbias._likelihood.term import Order, Trait
from pmbias._numerics import Jet

# The penalty's slope, for each standard error of the margin. The likelihood's is the z score of the violation.
_STEEPNESS = 1e4
_TOUCHING = 1e-7  # in those standard errors


@dataclass(frozen=True)
class Constraint(Penalty):
    """`margin` is positive where the constraint holds, and `unit` is roughly its standard error."""

    name: str
    margin: LogDensity
    unit: float
    notes: tuple[str, ...] = ()
    traits: Trait = Trait.PIECEWISE_SMOOTH

    def cells(self, size: int) -> int:
        return self.margin.width * size

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        jet = self.margin.jet(theta, (), min(order, 1))
        jet = [np.where(jet[0] < 0, _STEEPNESS / self.unit * each, 0) for each in jet]
        return jet if order < 2 else [*jet, np.zeros((len(theta), *theta.shape))]

    def obstacle(self, theta: np.ndarray, order: Order) -> str | None:
        margin = self.margin.pointwise(theta, ())[0, 0] / self.unit
        if margin < -_TOUCHING:
            return f"the constraint {self.name!r} does not hold there. Use a Bayesian method"
        if margin < _TOUCHING and order > Order.MAXIMUM:
            return f"the maximum lies on the edge of the constraint {self.name!r}. Use 'mle' with profile intervals"
        return None

    def structure(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros((len(theta), *theta.shape))
