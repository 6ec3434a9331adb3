"""Hold redundant parameters, by a quadratic penalty that removes the directions in which the likelihood is flat.

The inverse of the penalised information is then a generalised inverse. So whatever the data determine gets the same
estimate, error and correction wherever the parameters are held (Rao, 1973, section 4a).
"""

from dataclasses import dataclass

import numpy as np

from pmbias._likelihood.penalty import Penalty
from pmbias._likelihood.term import Trait
from pmbias._methods import Need
from pmbias._numerics import Jet
from pmbias._univariate import ScoreCovariances


@dataclass(frozen=True)
class Gauge(Penalty):
    """Two columns: where each parameter is held, and the `precision` that holds it, which is 0 for most."""

    values: np.ndarray
    precision: np.ndarray
    name: str = "redundant parameters"
    notes: tuple[str, ...] = ()
    traits: Trait = Trait.NONE

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.precision)

    def cells(self, size: int) -> int:
        return size

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        gap = np.where(self.precision > 0, theta - self.values, 0)
        return [-(self.precision * gap**2).sum(axis=0) / 2, -self.precision * gap, -self.structure(theta)][: order + 1]

    def structure(self, theta: np.ndarray) -> np.ndarray:
        return np.diagflat(self.precision)[..., None] * np.ones(theta.shape[1])

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        return ScoreCovariances(self.structure(theta), self.structure(theta), self.precision * (theta - other))

    def lacks(self, needs: Need) -> str | None:
        reason = "needs a single maximum, and this model has redundant parameters. Use 'importance' or 'mcmc'."
        return reason if Need.PRIOR in needs else None
