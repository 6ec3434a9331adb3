"""The posterior by adaptive importance sampling from Student-t proposals, with Pareto smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import chdtri, logsumexp, ndtri, softmax

from pmbias import _limits
from pmbias._errors import Doubt
from pmbias._estimators.bayes import extrapolation, weighted
from pmbias._estimators.bayes.posterior_mode import Density
from pmbias._estimators.problem import Estimate, Posterior, Problem
from pmbias._numerics import batches, scaled_eigh
from pmbias._solver import Status, first_guess

_FREEDOM = 4
# Draws while adapting and at the end, for one fit and for each sample of a study.
_SINGLE, _BATCH = (4096, 32768), (256, 1024)
# For one fit: the effective draws to aim for, the most draws to make, and how many to keep with equal weights.
_ENOUGH, _MOST, _KEPT = 4000, 2**18, 16000
_GOOD_K, _USABLE_K = 0.5, 0.7
# The most proposals to add for a tail, and how many of the largest weights place each.
_MOST_ADDED, _LARGEST = 5, 40
_BESIDE_BOUND = 0.002  # With this much mass in the last digits before a bound, what rounds onto it matters too.


@dataclass(frozen=True)
class Proposal:
    """A multivariate t for each sample. Points are indexed ``[parameter, draw, sample]``."""

    mean: np.ndarray
    covariance: np.ndarray

    def _axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scale, values, vectors = scaled_eigh(self.covariance)
        return scale, np.sqrt(np.maximum(values, 1e-14)), vectors

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Quasi-random points, whose error falls faster than that of independent ones."""
        uniform = (
            scipy.stats.qmc.Sobol(len(self.mean) + 1, rng=rng).random_base2(int(np.ceil(np.log2(count)))).T + 2.0**-31
        )
        standard = ndtri(uniform[1:]) / np.sqrt(chdtri(_FREEDOM, uniform[0]) / _FREEDOM)
        scale, lengths, vectors = self._axes()
        root = np.moveaxis(scale[:, None] * vectors * lengths, -1, 0)
        return self.mean[:, None] + np.moveaxis(root @ standard, 0, -1)

    def logp(self, u: np.ndarray) -> np.ndarray:
        scale, lengths, vectors = self._axes()
        inverse = (vectors / scale[:, None] / lengths).transpose(2, 1, 0)
        distance = ((inverse @ np.moveaxis(u - self.mean[:, None], -1, 0)) ** 2).sum(axis=1).T
        return -np.log(scale * lengths).sum(axis=0) - (_FREEDOM + len(u)) / 2 * np.log1p(distance / _FREEDOM)

    def adapted(self, u: np.ndarray, log_ratio: np.ndarray) -> "Proposal":
        """Move to the weighted moments. Capping the largest weights keeps a poor first round from collapsing."""
        cap = np.sort(log_ratio, axis=0)[-int(np.sqrt(len(log_ratio)) / 2)]
        weights = np.exp(np.minimum(log_ratio - cap, 0))
        weights /= weights.sum(axis=0)
        mean, covariance = weighted.mean_and_covariance(u, weights)
        trust = 1 / (1 + 10 * len(u) / weighted.effective_size(weights))
        usable = np.isfinite(covariance).all(axis=(0, 1))
        mean, covariance = np.where(usable, mean, self.mean), np.where(usable, covariance, self.covariance)
        return Proposal(mean, self.covariance + np.nan_to_num(trust) * (covariance - self.covariance))

    def at_largest(self, u: np.ndarray, log_ratio: np.ndarray) -> "Proposal":
        """For one sample, a proposal around the largest weights, which mark what the others reach too seldom."""
        largest = np.argsort(-log_ratio[:, 0])[:_LARGEST]
        weights = softmax(log_ratio[largest], axis=0)
        mean, covariance = weighted.mean_and_covariance(u[:, largest], weights)
        return Proposal(mean, 2 * covariance + self.covariance / 10)


class Weighted(NamedTuple):
    """Points in ``u`` and in ``theta``, their log ratios, their smoothed weights and each sample's Pareto k."""

    u: np.ndarray
    points: np.ndarray
    log_ratio: np.ndarray
    weights: np.ndarray
    k: np.ndarray

    @property
    def effective(self) -> np.ndarray:
        return weighted.effective_size(self.weights)


def _round(
    density: Density, mixture: Sequence[Proposal], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The points in ``u`` and in ``theta``, their log ratios, and each component's log share in them."""
    u = np.concatenate([proposal.draw(count, rng) for proposal in mixture], axis=1)
    size, draws, columns = u.shape
    theta, value = density.take(np.tile(np.arange(columns), draws) if columns > 1 else None).at(u.reshape(size, -1))
    logq = np.array([proposal.logp(u) for proposal in mixture])
    total = logsumexp(logq, axis=0) if len(mixture) > 1 else logq[0]
    return u, theta.reshape(u.shape), value.reshape(draws, columns) - total, logq - total


def _adapt(density: Density, mixture: list[Proposal], count: int, rng: np.random.Generator) -> list[Proposal]:
    u, _, log_ratio, shares = _round(density, mixture, count, rng)
    return [proposal.adapted(u, log_ratio + share) for proposal, share in zip(mixture, shares, strict=True)]


def _draw(density: Density, mixture: list[Proposal], count: int, rng: np.random.Generator) -> Weighted:
    u, theta, log_ratio, _ = _round(density, mixture, count, rng)
    return Weighted(u, theta, log_ratio, *weighted.pareto_smoothed(log_ratio))


def _explore(density: Density, count: int, rng: np.random.Generator) -> tuple[list[Proposal], Weighted] | None:
    """For one sample, adapt a proposal at each mode, and add more wherever a tail outreaches them."""
    if not (modes := density.modes()).shape[1]:
        return None
    mean, covariance = density.laplace(modes)
    mixture = [Proposal(mean[:, [j]], covariance[..., [j]]) for j in range(modes.shape[1])]
    for _ in range(3):
        mixture = _adapt(density, mixture, _SINGLE[0], rng)
    draws = _draw(density, mixture, count, rng)
    for _ in range(_MOST_ADDED):
        if draws.k[0] <= _GOOD_K:
            break
        mixture.append(mixture[0].at_largest(draws.u, draws.log_ratio))
        draws = _draw(density, mixture, count // 2, rng)
    return mixture, draws


def _rounding_notes(density: Density, u: np.ndarray, points: np.ndarray, weights: np.ndarray) -> tuple[str, ...]:
    """For one sample, what to say of draws that float64 cannot tell from a bound."""
    rounded = extrapolation.rounded_onto_bound(density.transform, points)
    columns, shares = rounded.any(axis=0), rounded @ weights
    if shares.max() < _BESIDE_BOUND:
        return ()
    (name,) = density.likelihood.layout.names_of(shares.argmax(keepdims=True))
    if weights[columns] @ np.isnan(density.extrapolated(u[:, columns])) > _BESIDE_BOUND:
        doubt = (
            f"Part of the posterior of {name} lies closer to a bound than float64 can tell, and is left out. So these "
            "numbers may be wrong. Make the distance to that bound the parameter, or use a firmer prior."
        )
        return (Doubt(doubt),)
    note = (
        f"{shares.max():.1%} of the posterior of {name} lies closer to a bound than float64 can tell. It is counted, "
        "but its draws are rounded, so do not take the logarithm of their distance to the bound."
    )
    return (note,)


def _single(problem: Problem, density: Density, rng: np.random.Generator) -> Estimate:
    count = problem.options.draws or _SINGLE[1]
    _limits.count("draws times parameters", count * problem.likelihood.size, _limits.DESIGN_CELLS // 10)
    if (explored := _explore(density, count, rng)) is None:
        return Estimate(problem.prior.centre, np.array([Status.UNDEFINED]))
    mixture, draws = explored
    while not problem.options.draws and draws.effective[0] < _ENOUGH and len(draws.weights) < _MOST:
        draws = _draw(density, mixture, 2 * len(draws.weights) // len(mixture), rng)
    mean, covariance = weighted.mean_and_covariance(draws.points, draws.weights)
    if not np.isfinite(covariance).all():
        return Estimate(problem.prior.centre, np.array([Status.UNRESOLVED]))
    u, points, log_ratio, weights, k = (each[..., 0] for each in draws)
    note = f"Pareto k {k:.2f}, effective sample size {draws.effective[0]:,.0f} of {len(weights):,} draws."
    if k > _USABLE_K or draws.effective[0] < 400:
        note = Doubt(f"{note} That is too poor to trust. Use method='mcmc'.")
    posterior = Posterior(points, weights, log_ratio, weighted.resampled(points, weights, _KEPT, rng))
    notes = (note, *_rounding_notes(density, u, points, weights), *density.heavy_tail(points, weights))
    return Estimate(mean, np.array([Status.OK]), notes, covariance, posterior=posterior)


def _batch(problem: Problem, density: Density, rng: np.random.Generator) -> Estimate:
    """A few draws for every sample at once, and a single fit's care for those that need it."""
    modes, count = density.climb(first_guess(problem.likelihood)), problem.options.draws or _BATCH[1]
    mean, covariance = density.laplace(modes.theta)
    status, (theta, lower, upper) = modes.status.copy(), np.full((3, *mean.shape), np.nan)
    loss, unsteady = problem.options.bayes_loss, np.zeros(mean.shape, bool)

    def record(columns: np.ndarray, draws: Weighted) -> None:
        theta[:, columns], covariance[..., columns] = weighted.mean_and_covariance(draws.points, draws.weights)
        if loss is not None:
            theta[:, columns], unsteady[:, columns] = loss.from_draws(draws.points, draws.log_ratio)
        lower[:, columns], upper[:, columns] = weighted.equal_tails(draws.points, draws.weights, problem.options.prob)
        usable = (draws.k <= _USABLE_K) & np.isfinite(theta[:, columns]).all(axis=0)
        status[columns] = np.where(usable, Status.OK, Status.UNCERTIFIED)

    solved, hard = np.flatnonzero(modes.ok), ~modes.ok
    for batch in batches(len(solved), min(2**15 // count, 2**22 // (count * problem.likelihood.n))):
        part = solved[batch]
        these, mixture = density.take(part), [Proposal(mean[:, part], covariance[..., part])]
        for _ in range(2):
            mixture = _adapt(these, mixture, _BATCH[0], rng)
        record(part, draws := _draw(these, mixture, count, rng))
        hard[part] = (draws.k > _USABLE_K) | ~(draws.effective > 0.1 * count)
    for column in np.argwhere(hard):
        if explored := _explore(density.take(column), 8 * count, rng):
            record(column, explored[1])
    return Estimate(theta, status, covariance=covariance, interval=(lower, upper), unsteady=unsteady)


def importance(problem: Problem) -> Estimate:
    """Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024)."""
    return (_single if problem.single else _batch)(problem, Density.of(problem), problem.rng("importance"))
