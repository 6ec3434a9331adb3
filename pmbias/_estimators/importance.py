"""The posterior by adaptive importance sampling from Student-t proposals, with Pareto smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri
from scipy.stats import qmc

from pmbias import _limits
from pmbias._errors import Doubt
from pmbias._estimators import weighted
from pmbias._estimators.modes import Density
from pmbias._estimators.problem import Estimate, Posterior, Problem
from pmbias._estimators.solver import Status
from pmbias._likelihood.linalg import scaled_eigh
from pmbias._likelihood.starts import first_guess

_FREEDOM = 4
# Draws while adapting and at the end, for one fit and for each sample of a study.
_SINGLE, _BATCH = (4096, 32768), (256, 1024)
_ENOUGH, _MOST, _KEPT = 4000, 2**18, 16000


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
        uniform = qmc.Sobol(len(self.mean) + 1, rng=rng).random_base2(int(np.ceil(np.log2(count)))).T + 2.0**-31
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


def _sample(
    density: Density, mixture: Sequence[Proposal], sizes: tuple[int, int], rng: np.random.Generator, grow: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The points, their log ratios, their smoothed weights and the Pareto k."""
    for _ in range(3 if sizes[0] > _BATCH[0] else 2):
        u, _, log_ratio, shares = _round(density, mixture, sizes[0], rng)
        mixture = [proposal.adapted(u, log_ratio + share) for proposal, share in zip(mixture, shares, strict=True)]
    count = sizes[1]
    while True:
        _, theta, log_ratio, _ = _round(density, mixture, count, rng)
        weights, k = weighted.smoothed(log_ratio)
        if not grow or count >= _MOST or not weighted.effective_size(weights)[0] < _ENOUGH:
            return theta, log_ratio, weights, k
        count = min(4 * count, _MOST)


def _single(problem: Problem, density: Density, rng: np.random.Generator) -> Estimate:
    modes, draws, labels = density.modes(), problem.options.draws, problem.likelihood.layout.labels
    if not modes.shape[1]:
        return Estimate(problem.prior.centre, np.array([Status.UNDEFINED]))
    _limits.count("draws times parameters", (draws or 1) * len(labels), _limits.DESIGN_CELLS // 10)
    mean, covariance = density.laplace(modes)
    mixture = [Proposal(mean[:, [j]], covariance[..., [j]]) for j in range(modes.shape[1])]
    theta, log_ratio, weights, (k,) = _sample(density, mixture, (_SINGLE[0], draws or _SINGLE[1]), rng, not draws)
    (effective,) = weighted.effective_size(weights)
    mean, covariance = weighted.mean_and_covariance(theta, weights)
    if not np.isfinite(covariance).all():
        return Estimate(modes[:, :1], np.array([Status.UNRESOLVED]))
    note = f"Pareto k {k:.2f}, effective sample size {effective:,.0f} of {len(weights):,} draws."
    if k > 0.7 or effective < 400:
        note = Doubt(f"{note} That is too poor to trust. Use method='mcmc'.")
    points, weights = theta[..., 0], weights[:, 0]
    posterior = Posterior(points, weights, log_ratio[:, 0], weighted.resampled(points, weights, _KEPT, rng))
    notes = (note, *weighted.heavy_tail(points, weights, labels))
    return Estimate(mean, np.array([Status.OK]), notes, covariance, posterior=posterior)


def importance(problem: Problem) -> Estimate:
    density, rng = Density.of(problem), problem.rng("importance")
    if problem.single:
        return _single(problem, density, rng)
    modes = density.climb(first_guess(problem.likelihood))
    mean, covariance = density.laplace(modes.theta)
    status, (lower, upper) = modes.status.copy(), np.full((2, *mean.shape), np.nan)
    theta, sizes = lower.copy(), (_BATCH[0], problem.options.draws or _BATCH[1])
    solved, step = (
        np.flatnonzero(modes.ok),
        max(min(2**15 // sizes[1], 2**22 // (sizes[1] * problem.likelihood.n)), 1),
    )
    for left in range(0, len(solved), step):
        part = solved[left : left + step]
        proposal = Proposal(mean[:, part], covariance[..., part])
        points, _, weights, k = _sample(density.take(part), [proposal], sizes, rng)
        for j in np.flatnonzero(~(k <= 0.7) | (weighted.effective_size(weights) < 0.1 * sizes[1])):
            # More adaptation and more draws, for the few posteriors that need them.
            alone = Proposal(mean[:, part[[j]]], covariance[..., part[[j]]])
            more, _, better, (k[j],) = _sample(density.take(part[[j]]), [alone], (_SINGLE[0], 16 * sizes[1]), rng)
            if k[j] <= 0.7:
                points[..., j] = weighted.resampled(more[..., 0], better[:, 0], len(weights), rng).reshape(
                    len(more), -1
                )
                weights[:, j] = 1 / len(weights)
        theta[:, part], covariance[..., part] = weighted.mean_and_covariance(points, weights)
        lower[:, part], upper[:, part] = weighted.equal_tails(points, weights, problem.options.prob)
        status[part] = np.where((k <= 0.7) & np.isfinite(theta[:, part]).all(axis=0), Status.OK, Status.UNCERTIFIED)
    return Estimate(theta, status, covariance=covariance, interval=(lower, upper))
