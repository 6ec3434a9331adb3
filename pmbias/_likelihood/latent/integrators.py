"""Three ways to remove latent variables from the complete-data density ``h(z)``, in each independent unit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from pmbias import _limits
from pmbias._likelihood.latent.band import Band
from pmbias._likelihood.latent.complete import CompleteData
from pmbias._likelihood.latent.modes import Mode, by_chords, by_newton
from pmbias._likelihood.latent.units import Units

_REACH = 5.2  # of the quadrature's variable, which is 90 standard deviations
_STARTS, _SPREAD = 6, 2.0  # for other modes, and their standard deviation
_OTHER_MODE, _NEGLIGIBLE = 1e-2, 7.0  # in standard deviations, and in log density
_TAIL = 1e-12  # the probability, given the data, of the last value in a sum that was cut
_LONGER, _LENGTHENINGS = 3, 2  # Such a sum grows by this factor, so many times at most.


class Integral(NamedTuple):
    """Each unit's log-likelihood at one ``theta`` for each sample.

    `nearby` gives the same at parameters close by, as a smooth function of them. `typical` is a likely ``z``.
    `short` marks the samples whose value is only a lower bound.
    """

    value: np.ndarray
    nearby: Callable[[CompleteData], np.ndarray]
    typical: np.ndarray
    short: np.ndarray | bool = False


@dataclass(frozen=True)
class Integrator(ABC):
    units: Units

    @property
    @abstractmethod
    def work(self) -> int:
        """About how often one integral evaluates the density."""

    @property
    def is_exact(self) -> bool:
        return True

    def objection(self, complete: CompleteData) -> str | None:
        """Why this way fails for one sample."""
        return None

    @abstractmethod
    def __call__(self, complete: CompleteData) -> Integral: ...


class Nodes(NamedTuple):
    """``z[node, variable, sample]``, and ``log_weights[node, unit, sample]``."""

    z: np.ndarray
    log_weights: np.ndarray


class WeightedSum(Integrator):
    """``log sum(w exp(h(z)))`` over some nodes."""

    @abstractmethod
    def nodes(self, complete: CompleteData) -> Nodes: ...

    def log_terms(self, nodes: Nodes, complete: CompleteData) -> np.ndarray:
        return nodes.log_weights + complete.over(lambda own, z: self.units.sum_rows(own.rows(z)), nodes.z)

    def __call__(self, complete: CompleteData) -> Integral:
        return self._integral(nodes := self.nodes(complete), self.log_terms(nodes, complete))

    def _integral(self, nodes: Nodes, terms: np.ndarray) -> Integral:
        likeliest = terms.argmax(axis=0, keepdims=True)[:, self.units.of_variable]
        return Integral(
            logsumexp(terms, axis=0),
            lambda other: logsumexp(self.log_terms(nodes, other), axis=0),
            np.take_along_axis(nodes.z, likeliest, axis=0)[0],
        )


@dataclass(frozen=True)
class Sum(WeightedSum):
    """Over every combination of a unit's discrete variables. Each has so many `values`, from its `lowest` up.

    Those that are `cut` have more. Where the rest matter the sum is made longer, up to a limit.
    """

    lowest: np.ndarray
    values: np.ndarray
    cut: np.ndarray
    lengthenings: int = _LENGTHENINGS

    @cached_property
    def _combinations(self) -> np.ndarray:
        """How many each unit has."""
        return np.exp(self.units.sum_variables(np.log(self.values)[:, None]))[:, 0].round()

    @property
    def work(self) -> int:
        return int(min(self._combinations.max(), np.iinfo(np.int32).max))

    @cached_property
    def _nodes(self) -> Nodes:
        """A node's number is written in the mixed radix of each unit's variables."""
        order = np.argsort(self.units.of_variable, kind="stable")
        logs, unit = np.log(self.values[order]), self.units.of_variable[order]
        before = np.cumsum(logs) - logs
        radix = np.exp(before - before[np.searchsorted(unit, unit)]).round()[np.argsort(order)]
        node = np.arange(self.work)[:, None]
        z = self.lowest + node // radix % self.values
        return Nodes(z[..., None], np.where(node < self._combinations, 0, -np.inf)[..., None])

    def nodes(self, complete: CompleteData) -> Nodes:
        return self._nodes

    def is_too_large(self, complete: CompleteData) -> bool:
        return self.work > _limits.SUMMED_VALUES or self.work * complete.density.width > _limits.SUMMED_CELLS

    def falls_short(self, terms: np.ndarray) -> np.ndarray:
        """For each sample, whether the data leave anything to the last value of a variable that was cut."""
        last = (self._nodes.z[..., 0] == self.lowest + self.values - 1)[:, self.cut, None]
        return ((last * softmax(terms[:, self.units.of_variable[self.cut]], axis=0)).sum(axis=0) > _TAIL).any(axis=0)

    @cached_property
    def _longer(self) -> "Sum":
        values = np.where(self.values >= self.values[self.cut].min(), _LONGER * self.values, self.values)
        return replace(self, values=values, lengthenings=self.lengthenings - 1)

    def __call__(self, complete: CompleteData) -> Integral:
        short = self.falls_short(terms := self.log_terms(self._nodes, complete))
        if short.any() and self.lengthenings and not self._longer.is_too_large(complete):
            return self._longer(complete)
        return self._integral(self._nodes, terms)._replace(short=short)

    def probabilities(self, complete: CompleteData) -> tuple[np.ndarray, np.ndarray]:
        """For one sample, ``z[node, variable]`` and the probability of each ``[node, unit]`` given the data."""
        return self._nodes.z[..., 0], softmax(self.log_terms(self._nodes, complete)[..., 0], axis=0)


@dataclass(frozen=True)
class Continuous(Integrator):
    """`band` is the pattern of the curvature in ``z``."""

    band: Band

    def mode(self, complete: CompleteData) -> Mode:
        return by_newton(complete, self.band, self.units, np.zeros((len(self.band.block), 1)))


@dataclass(frozen=True)
class Quadrature(Continuous, WeightedSum):
    """Adaptive quadrature for one variable a unit: the trapezoid rule in ``t``, at ``z = mode + sd sinh(t)``.

    Its error falls exponentially with the `spacing`, for heavy tails too (Trefethen and Weideman, 2014).
    """

    spacing: float

    @cached_property
    def _t(self) -> np.ndarray:
        half = np.ceil(_REACH / self.spacing)
        return self.spacing * np.arange(-half, half + 1)[:, None, None]

    @property
    def work(self) -> int:
        return len(self._t)

    def nodes(self, complete: CompleteData) -> Nodes:
        z, factor, _ = self.mode(complete)
        log_sd = -factor.log_pivots / 2
        log_weights = np.log(self.spacing * np.cosh(self._t)) + self.units.sum_variables(log_sd)
        without_latent = np.where(self._t == 0, 0, -np.inf)
        return Nodes(
            z + np.exp(log_sd) * np.sinh(self._t), np.where(self.units.sizes[:, None], log_weights, without_latent)
        )


@dataclass(frozen=True)
class LaplaceApproximation(Continuous):
    """Laplace's approximation ``h(z) - log det(-h''(z) / 2 pi) / 2`` at the conditional modes ``z``.

    It is taken on the sparse Hessian (Kristensen et al., 2016), and is exact if ``h`` is `quadratic`.
    """

    quadratic: bool

    @property
    def work(self) -> int:
        return self.band.colours * (1 if self.quadratic else 2) + 4

    @property
    def is_exact(self) -> bool:
        return self.quadratic

    def mode(self, complete: CompleteData) -> Mode:
        if not self.quadratic:
            return super().mode(complete)
        factor = self.band.factor(complete, start := np.zeros((len(self.band.block), 1)))
        return Mode(by_chords(complete, factor, start), factor, factor.definite)

    def objection(self, complete: CompleteData) -> str | None:
        """It sees one peak, and needs its curvature."""
        if self.quadratic:
            return None
        if not (mode := self.mode(complete)).found[0]:
            return "given the data, their density has no single smooth peak"
        starts = _SPREAD * np.random.default_rng(0).normal(size=(len(mode.z), _STARTS))
        others = by_newton(complete, self.band, self.units, starts)
        gap = others.z - mode.z
        distance = -self.units.sum_variables(gap * complete.hessian_times(mode.z, gap))
        fall = self.units.sum_rows(complete.rows(mode.z) - complete.rows(others.z))
        several = (others.found & (distance > _OTHER_MODE**2) & (fall < _NEGLIGIBLE)).any()
        return "given the data, their density has several peaks" if several else None

    def remainder(self, complete: CompleteData, noise: np.ndarray) -> np.ndarray:
        """For one sample, the log-likelihood less this approximation, by importance sampling from its Normal law.

        There is one estimate for each batch of standard Normal ``noise[variable, batch, draw]``.
        """
        z, factor, _ = self.mode(complete)
        flat, rows = noise.reshape(len(z), -1), complete.rows(z)
        fall = self.units.sum_rows(rows - complete.rows(z + factor.root_times(flat)))
        log_weights = (self.units.sum_variables(flat**2) / 2 - fall).reshape(-1, *noise.shape[1:])
        return (logsumexp(log_weights, axis=-1) - np.log(noise.shape[-1])).sum(axis=0)

    def _value(self, complete: CompleteData, mode: Mode) -> np.ndarray:
        log_volume = self.units.sum_variables(np.log(2 * np.pi) - mode.factor.log_pivots) / 2
        return np.where(mode.found, self.units.sum_rows(complete.rows(mode.z)) + log_volume, -np.inf)

    def __call__(self, complete: CompleteData) -> Integral:
        mode = self.mode(complete)

        def nearby(other: CompleteData) -> np.ndarray:
            factor = self.band.factor(other, z := by_chords(other, mode.factor, mode.z))
            return self._value(other, Mode(z, factor, mode.found & factor.definite))

        patternless = np.cos(np.arange(len(mode.z))[:, None] ** 2 + 0 * mode.z)
        return Integral(self._value(complete, mode), nearby, mode.z + mode.factor.root_times(patternless))
