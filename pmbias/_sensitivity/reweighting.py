"""Reweight a posterior's draws to other priors, and tell when that is safe."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators import (
    Density,
    Estimate,
    Posterior,
    Problem,
    effective_size,
    mean_and_covariance,
    pareto_smoothed,
    resampled,
    rounded_onto_bound,
    tail_share,
)
from pmbias._inference import Fitted
from pmbias._likelihood import LinearMixed
from pmbias._numerics import covariance, diagonal
from pmbias._parameters import Box
from pmbias._priors import Factor

Changes = Mapping[str, Factor | None]  # the new prior of each name, or None if that is not a factor

# With this many effective draws, 0.1 posterior sd is almost four Monte Carlo errors.
_MOST_K, _LEAST_EFFECTIVE = 0.5, 1500
# A user's trace may have fewer. It must then keep this share of its own, and as many as MCMC's diagnostics ask for.
_LEAST_SHARE, _FEWEST = 0.5, 400
_SAME = 1e-9  # Two log priors that differ by less, but for a constant, are one prior.
_KEPT = 16000  # equally weighted draws, for a fit that is made by reweighting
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
    """A posterior that was sampled, ready to stand in for others.

    `reported` is `fitted`, or has the same points with draws of the effects that `fitted` integrated out.
    """

    fitted: Fitted
    reported: Fitted

    @property
    def posterior(self) -> Posterior:
        return self.fitted.posterior

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(note for note in self.fitted.estimate.notes if isinstance(note, Doubt))

    @property
    def effective(self) -> float:
        return float(effective_size(self.posterior.weights) * self.posterior.efficiency)

    @cached_property
    def _k(self) -> float:
        return pareto_smoothed(self.posterior.log_ratio[:, None])[1][0] if self.posterior.trace is None else np.nan

    @property
    def has_even_weights(self) -> bool:
        return bool(self._k < _MOST_K and self.effective > _LEAST_EFFECTIVE)

    @cached_property
    def labels(self) -> list[str]:
        return self.reported.source.shown.layout(self.reported.source.reported).labels

    @cached_property
    def values(self) -> np.ndarray:
        """A row for each of the `labels`, and a column for each point."""
        return self.reported.with_products(self.reported.posterior.points)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.values, axis=1)

    def summary(self, weights: np.ndarray) -> np.ndarray:
        """As in an `Outcome`. Equal weights give the limits that a fit has."""
        values, prob = np.where(weights > 0, self.values, 0), self.fitted.problem.options.prob
        mean, tails = values @ weights, ((1 - prob) / 2, (1 + prob) / 2)
        mean = np.where(np.ptp(self.values, axis=1) == 0, self.values[:, 0], mean)  # against rounding
        if np.ptp(weights):
            below, rows = weights[self._order].cumsum(axis=1), np.arange(len(values))
            places = np.array([(below < tail).sum(axis=1) for tail in tails])
            limits = self.values[rows, self._order[rows, np.minimum(places, len(weights) - 1)]]
        else:
            limits = np.quantile(values, tails, axis=1)
        return np.array([mean, np.sqrt((values - mean[:, None]) ** 2 @ weights), *limits])

    def outcome(self, how: str) -> Outcome:
        return Outcome(self.summary(self.posterior.weights), how, self.doubts, self._k, self.effective)

    @cached_property
    def _rounded(self) -> np.ndarray:
        """Which draws lie too near a bound for a prior to be evaluated there."""
        if self.posterior.trace is not None:  # PyMC's sampler rejects such points.
            return np.zeros(len(self.posterior.weights), bool)
        return np.any(rounded_onto_bound(Density.of(self.fitted.problem).transform, self.posterior.points), axis=0)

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

    def log_change(self, changed: Changes) -> np.ndarray | None:
        """The log ratio of the new priors to the old, if the old ones reach wherever the new ones do."""
        source, total = self.fitted.source, np.zeros(len(self.posterior.weights))
        for name, new in changed.items():
            old = source.prior_factor(name) if name in source.layout.axes else None
            if new is None or old is None or not self._covers(old, new, rows := source.layout.slices[name]):
                return None
            values = source.constraints.expand(self.posterior.points)[rows]
            total += _log_prior(new, values) - _log_prior(old, values)
        return np.zeros_like(total) if np.ptp(total) < _SAME else total

    def _misses_mass(self, changed: Changes, weights: np.ndarray) -> bool:
        """Whether the new posterior has a mode, a spike, a heavy tail or infinite mass that k cannot notice."""
        problem = self.fitted.problem.marginal
        assert problem.source is not None
        labels = problem.source.layout.labels
        theta = self.values[[self.labels.index(labels[row]) for row in problem.source.constraints.kept]]
        quick = problem.source.regular and isinstance(problem.likelihood.mixed, LinearMixed | None)
        if not (quick and changed and changed.keys() <= problem.source.layout.axes.keys()):
            return bool(tail_share(theta, weights).max() > _MOST_TAIL)
        prior = problem.prior.with_factors({name: factor for name, factor in changed.items() if factor})
        density = Density.under(problem.likelihood, prior)
        points = density.transform.unconstrain(theta)
        mean, spread = mean_and_covariance(points[..., None], weights[:, None])
        peaks, widths = density.laplace(density.modes())
        gap, spiked = peaks - mean, (diagonal(widths) < _NARROWEST**2 * diagonal(spread)).any()
        distance = np.einsum("is,ij,js->s", gap, covariance(spread)[..., 0], gap)
        near = (distance < 9 + 2 * len(mean)).all()
        return bool(spiked or not near or density.improper() or density.heavy_tail(theta, weights))

    def _smoothed(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
        """The log ratios, their Pareto-smoothed weights, Pareto's k and the number of effective draws."""
        log_ratio = np.where((self.posterior.weights > 0) & ~self._rounded, self.posterior.log_ratio + change, -np.inf)
        weights, (k,) = pareto_smoothed(log_ratio[:, None])
        return log_ratio, weights[:, 0], k, effective_size(weights)[0] * self.posterior.efficiency

    def reweighted(self, change: np.ndarray, changed: Changes) -> Outcome | None:
        """After the log prior's `change` at each point, or None if that is not safe."""
        _, weights, k, effective = self._smoothed(change)
        enough = _LEAST_EFFECTIVE
        if self.posterior.given:
            enough = np.clip(_LEAST_SHARE * self.effective, _FEWEST, _LEAST_EFFECTIVE)
        if not (k < _MOST_K and effective > enough) or self._misses_mass(changed, weights):
            return None
        return Outcome(self.summary(weights), "reweighted", self.doubts, k, effective)

    def refitted(self, problem: Problem, change: np.ndarray, origin: str) -> Fitted:
        """The reweighted posterior as a fit of the `problem`, which has the new priors."""
        assert problem.source is not None
        log_ratio, weights, k, effective = self._smoothed(change)
        points = self.values[problem.source.constraints.kept]
        draws = resampled(points, weights, _KEPT, problem.rng("reweighting"))
        posterior = Posterior(points, weights, log_ratio, draws, self.posterior.efficiency)
        mean, spread = mean_and_covariance(points[..., None], weights[:, None])
        note = f"Reweighted from the draws under {origin!r}: Pareto k {k:.2f}, effective sample size {effective:,.0f}."
        estimate = Estimate(mean, self.fitted.estimate.status, (note, *self.doubts), spread, posterior=posterior)
        return Fitted(problem, self.fitted.name, estimate)
