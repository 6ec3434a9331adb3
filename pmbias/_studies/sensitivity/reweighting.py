"""The posterior under each set of priors: by reweighting draws where that is safe, and else by sampling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbias._errors import Doubt, NoEstimateError
from pmbias._estimators import (
    Density,
    Posterior,
    Problem,
    effective_size,
    mean_and_covariance,
    pareto_smoothed,
    rounded_onto_bound,
    tail_share,
)
from pmbias._inference import Fitted
from pmbias._numerics import covariance, diagonal
from pmbias._parameters import Box
from pmbias._priors import Factor
from pmbias._studies.sensitivity.candidates import Candidate

# With this many effective draws, 0.1 posterior sd is almost four Monte Carlo errors.
_MOST_K, _LEAST_EFFECTIVE = 0.5, 1500
# A normal law has 1% of its variance in its outermost thousandth. Much more, and the tail may outrun the draws.
_MOST_TAIL = 0.15
_MOST_ROUNDED = 1e-5  # the most weight in draws that have rounded onto a bound, where a ratio of priors is unknown
_NARROWEST = 0.03  # of the posterior's sd. A narrower peak can hold much mass between the draws.
_PROBES, _WIDEST = 400, 6.0  # To look for gaps in a prior, so many draws are spread out by up to this factor.


def reaches_beyond(new: Box, old: Box) -> bool:
    return bool((new.lower < old.lower).any() or (new.upper > old.upper).any())


def _log_prior(factor: Factor, values: np.ndarray) -> np.ndarray:
    inside = ((values >= factor.support.lower) & (values <= factor.support.upper)).all(axis=0)
    return np.where(inside, factor.density(values, 0)[0].sum(axis=0), -np.inf)


@dataclass(frozen=True)
class Outcome:
    """The mean, sd, lower and upper end as rows, and how they were reached."""

    summary: np.ndarray | None
    how: str
    notes: tuple[str, ...] = ()
    pareto_k: float = np.nan
    ess: float = np.nan

    @property
    def status(self) -> str:
        return " ".join(self.notes) or "ok"


@dataclass(frozen=True)
class Sampled:
    """A posterior that was sampled, ready to stand in for others."""

    fitted: Fitted
    candidate: Candidate

    @property
    def posterior(self) -> Posterior:
        return self.fitted.posterior

    @cached_property
    def _values(self) -> np.ndarray:
        return self.fitted.with_extras(self.posterior.points)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self._values, axis=1)

    def summary(self, weights: np.ndarray) -> np.ndarray:
        values, prob = np.where(weights > 0, self._values, 0), self.fitted.problem.options.prob
        mean, below = values @ weights, weights[self._order].cumsum(axis=1)
        places = np.array([(below < tail).sum(axis=1) for tail in ((1 - prob) / 2, (1 + prob) / 2)])
        rows = np.arange(len(values))
        ends = self._values[rows, self._order[rows, np.minimum(places, len(weights) - 1)]]
        return np.array([mean, np.sqrt((values - mean[:, None]) ** 2 @ weights), *ends])

    @cached_property
    def _rounded(self) -> np.ndarray:
        """Which draws lie too near a bound for a prior to be evaluated there."""
        if self.posterior.trace is not None:  # PyMC's sampler rejects such points.
            return np.zeros(len(self.posterior.weights), bool)
        return rounded_onto_bound(Density.of(self.fitted.problem).transform, self.posterior.points).any(axis=0)

    @property
    def is_resolved(self) -> bool:
        """Whether the draws that matter lie far enough from the bounds to be reweighted."""
        return bool(self.posterior.weights @ self._rounded < _MOST_ROUNDED)

    @cached_property
    def _probes(self) -> np.ndarray:
        """Values of the declared parameters among and around the draws."""
        draws = self.posterior.draws.reshape(len(self.posterior.draws), -1)
        mean, chosen = draws.mean(axis=1, keepdims=True), np.linspace(0, draws.shape[1] - 1, _PROBES).astype(int)
        return self.fitted.source.constraints.expand(
            mean + (draws[:, chosen] - mean) * np.linspace(0, _WIDEST, _PROBES)
        )

    def _covers(self, old: Factor, new: Factor, rows: slice) -> bool:
        """Whether the old prior allows whatever the new one does. Its bounds do not show a gap, as a mixture has."""
        if new.constraints != old.constraints or reaches_beyond(new.support, old.support):
            return False
        probes = self._probes[rows]
        return not (np.isfinite(_log_prior(new, probes)) & ~(_log_prior(old, probes) > -np.inf)).any()

    def _log_change(self, changed: dict[str, Factor | None]) -> np.ndarray | None:
        """The log ratio of the new priors to the old, if the old ones reach wherever the new ones do."""
        source, total = self.fitted.source, np.zeros(len(self.posterior.weights))
        for name, new in changed.items():
            old, rows = source.prior_factor(name), source.layout.slices[name]
            if new is None or old is None or not self._covers(old, new, rows):
                return None
            total += _log_prior(new, self._values[rows]) - _log_prior(old, self._values[rows])
        return total

    def _misses_mass(self, changed: dict[str, Factor | None], weights: np.ndarray) -> bool:
        """Whether the new posterior has a mode, a spike, a heavy tail or infinite mass that k cannot notice."""
        problem = self.fitted.problem
        if not self.fitted.source.regular:
            return bool(tail_share(self.posterior.points, weights).max() > _MOST_TAIL)
        prior = problem.prior.with_factors({name: factor for name, factor in changed.items() if factor})
        density = Density.under(problem.likelihood, prior)
        points = density.transform.unconstrain(self.posterior.points)
        mean, spread = mean_and_covariance(points[..., None], weights[:, None])
        peaks, widths = density.laplace(density.modes())
        gap, spiked = peaks - mean, (diagonal(widths) < _NARROWEST**2 * diagonal(spread)).any()
        distance = np.einsum("is,ij,js->s", gap, covariance(spread)[..., 0], gap)
        near = (distance < 9 + 2 * len(mean)).all()
        return bool(spiked or not near or density.improper() or density.heavy_tail(self.posterior.points, weights))

    def reweighted(self, original: Problem, candidate: Candidate) -> Outcome | None:
        assert original.source is not None
        names = dict.fromkeys([*self.candidate.factors, *candidate.factors])
        changed = {name: candidate.factors.get(name) or original.source.prior_factor(name) for name in names}
        if (change := self._log_change(changed)) is None:
            return None
        log_ratio = np.where((self.posterior.weights > 0) & ~self._rounded, self.posterior.log_ratio + change, -np.inf)
        weights, (k,) = pareto_smoothed(log_ratio[:, None])
        weights, effective = weights[:, 0], effective_size(weights)[0] * self.posterior.efficiency
        if not (k < _MOST_K and effective > _LEAST_EFFECTIVE) or self._misses_mass(changed, weights):
            return None
        return Outcome(self.summary(weights), "reweighted", pareto_k=k, ess=effective)


def under(original: Problem, candidate: Candidate) -> Problem:
    assert original.source is not None
    return Problem(original.source.with_priors(candidate.priors), original.options, original.entropy)


def outcomes(problem: Problem, sets: list[Candidate], method: str, bases: list[Sampled]) -> Iterator[Outcome]:
    """`bases` ends up with the first posterior that sampled cleanly, and the latest."""
    for index, candidate in enumerate(sets):
        usable = [] if candidate.is_jeffreys else bases
        if outcome := next(filter(None, (base.reweighted(problem, candidate) for base in usable)), None):
            yield outcome
            continue
        try:
            sampled = Sampled(Fitted.by(method, under(problem, candidate)), candidate)
        except NoEstimateError as error:
            yield Outcome(None, "failed", (Doubt(str(error)),))
            continue
        posterior = sampled.posterior
        doubts = tuple(note for note in sampled.fitted.estimate.notes if isinstance(note, Doubt))
        if not doubts and not candidate.is_jeffreys and sampled.is_resolved:
            bases[1:] = [sampled]
        effective = float(effective_size(posterior.weights) * posterior.efficiency)
        k = pareto_smoothed(posterior.log_ratio[:, None])[1][0] if posterior.trace is None else np.nan
        yield Outcome(sampled.summary(posterior.weights), "resampled" if index else "sampled", doubts, k, effective)
