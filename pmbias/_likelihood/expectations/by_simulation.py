"""Expectations by Monte Carlo, for a term whose latent variables are integrated out.

The seed is fixed, so a fit gives the same numbers every time.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.expectations.reweighting import Draws, Near
from pmbias._likelihood.expectations.whole_samples import WholeSamples
from pmbias._likelihood.term import Term, Trait
from pmbias._methods import Need
from pmbias._numerics import Jet, batches, joined
from pmbias._univariate import ScoreCovariances

# So many units in all, unless they would take more evaluations than this, but never fewer than these.
_UNITS, _WORK, _FEWEST_UNITS = 20_000, 3e6, 2000
_CELLS = 1_000_000  # the most evaluations to work on at once


@dataclass(frozen=True, kw_only=True)
class BySimulation(Term):
    """An `anchor` holds the draws that its expectations are taken over, so that they are smooth near one point."""

    anchor: Draws | WholeSamples | None = None
    traits: Trait = Trait.SIMULATED

    @property
    @abstractmethod
    def work(self) -> int:
        """How many densities one value of the likelihood evaluates."""

    @property
    @abstractmethod
    def units(self) -> int:
        """How many independent parts the data have."""

    @property
    def is_exact(self) -> bool:
        """Whether this is the likelihood itself, so that its score has a mean of 0."""
        return True

    @abstractmethod
    def by_unit(self, theta: np.ndarray, order: int) -> Jet:
        """The jet of each unit, indexed ``[..., sample, unit]``."""

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        return self.by_unit(theta, 1)[1].mT

    @property
    def _by_units(self) -> bool:
        return self.is_exact and self.units > 1

    def lacks(self, needs: Need) -> str | None:
        if Need.EXPECTATIONS in needs and self.columns > 1:
            return (
                f"simulates the expectations of {self.name!r}, which is too slow to repeat for every resample. Use "
                "kind='profile', or the observed information."
            )
        if Need.EXACT in needs and not self.is_exact:
            return f"needs the exact likelihood, but that of {self.name!r} is Laplace's approximation. Use 'firth'."
        if Need.PENALTY in needs and not self._by_units:
            return (
                f"needs the expected information as a smooth function, but that of {self.name!r} is simulated at one "
                "point. Pass information='observed', or use 'firth'."
            )
        if Need.UNITS in needs and self.units < 2:
            return f"needs independent units, but latent variables link all the rows of {self.name!r}. Use 'firth'."
        return None

    def _draws(self, point: np.ndarray) -> Draws | WholeSamples:
        if not self._by_units:
            return WholeSamples(self, point, self.work, self.is_exact)
        count = int(np.ceil(max(min(_UNITS, _WORK / self.work * self.units), _FEWEST_UNITS) / self.units))
        return _UnitDraws(self.draw(point, max(count, 2), np.random.default_rng(0)), point)

    def with_common_draws(self, theta: np.ndarray) -> Self:
        return self if self.lacks(Need.EXPECTATIONS) else replace(self, anchor=self._draws(theta))

    def expectations(self, theta: np.ndarray) -> FullExpectations:
        if self.lacks(Need.EXPECTATIONS):
            raise self._refusal(Need.EXPECTATIONS)
        points = theta.T[..., None]
        return FullExpectations.side_by_side([(self.anchor or self._draws(p)).expectations(p) for p in points])

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        """For one sample, whose `theta` is where any common draws were made."""
        return (self.anchor or self._draws(theta[:, :1])).score_covariances(other)


class _UnitDraws(Draws):
    """Samples that were drawn at one `point`. Each unit of each is a row."""

    def __init__(self, samples: BySimulation, point: np.ndarray) -> None:
        self._samples, self.point, self.copies = samples, point, samples.units

    def _jet(self, point: np.ndarray, order: int) -> Jet:
        parts = batches(self._samples.columns, _CELLS // self._samples.work)
        terms = joined((self._samples.take(part).by_unit(point, order) for part in parts), axis=-2)
        return [term.reshape(*term.shape[:-2], -1) for term in terms]

    @cached_property
    def logp(self) -> np.ndarray:  # type: ignore[override]
        return self._jet(self.point, 0)[0]

    def near(self, point: np.ndarray, order: int = 2) -> Near:
        jet = self._jet(point, order)
        return Near(jet[0], jet[1], lambda i, j: jet[2][i, j])
