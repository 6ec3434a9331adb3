"""Lindley's approximation to the posterior mean, from the log-likelihood's third derivatives."""

from dataclasses import dataclass

import numpy as np

from pmbias._errors import Doubt, NoEstimateError
from pmbias._estimators.problem import Estimate, Problem, inside, where_ok
from pmbias._estimators.uncertainty import covariance_at
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.linalg import diagonal, times
from pmbias._sources.prior import Prior

# In standard errors. The prior's part and the skewness's part can each be large, and cancel by chance.
_LARGE_STEP, _LARGE_PART = 0.5, 0.8
_NEAR_END = 2.5


@dataclass(frozen=True)
class Expansion:
    """What the approximation needs of the likelihood at its maximum: ``S``, and ``S (L[i,j,k] S[i,j]) / 2``."""

    likelihood: Likelihood
    theta: np.ndarray
    covariance: np.ndarray
    skewness: np.ndarray

    @classmethod
    def at(cls, likelihood: Likelihood, theta: np.ndarray) -> "Expansion":
        covariance, rows = covariance_at(likelihood, theta, "observed"), likelihood.regular_rows
        skewness = np.zeros_like(theta)
        if len(rows):
            (regular, values), inverse = likelihood.regular(theta), covariance[np.ix_(rows, rows)]
            skewness[rows] = times(inverse, regular.third_derivatives(values, inverse)) / 2
        return cls(likelihood, theta, covariance, skewness)

    def _cut_off(self, prior: Prior) -> str | None:
        """For one sample, a parameter whose prior ends where the likelihood is still high."""
        variance = diagonal(self.covariance)[:, 0]
        for ends in (prior.support.lower, prior.support.upper):
            gaps = (ends - self.theta)[:, 0]
            for row in np.flatnonzero(gaps**2 < _NEAR_END**2 * variance):
                edge = self.theta + (1 - 1e-9) * gaps[row] * self.covariance[:, row] / variance[row]
                there, here = self.likelihood.derivatives(np.hstack([edge, self.theta]), 0)[0]
                if here - there < _NEAR_END**2 / 2:
                    return prior.layout.labels[row]
        return None

    def mean(self, prior: Prior, single: bool) -> tuple[np.ndarray, tuple[str, ...]]:
        """``theta + S rho + skewness``. A threshold has no variance, so it stays at the minimum."""
        labels, variance = prior.layout.labels, diagonal(self.covariance)
        logp, rho = prior.jet(self.theta, 1)
        allowed = (logp > -np.inf) | (variance == 0)
        if single and not allowed.all():
            raise NoEstimateError(
                f"The prior for {labels[allowed.argmin()]} excludes its MLE, {self.theta[allowed.argmin(), 0]:.6g}, "
                "about which Lindley's approximation expands. Use method='importance' or 'mcmc'."
            )
        pull = times(self.covariance, np.where(variance == 0, 0, rho))
        sizes = np.nan_to_num(np.abs([pull, self.skewness, pull + self.skewness]) / np.sqrt(variance))[..., 0]
        excess = (sizes / [[_LARGE_PART], [_LARGE_PART], [_LARGE_STEP]]).max(axis=0)
        doubt = (
            f"Lindley's approximation is unreliable here: its terms move {labels[excess.argmax()]} by up to "
            f"{sizes[:, excess.argmax()].max():.2g} standard errors. Use method='importance' or 'mcmc'."
        )
        mean = np.where(allowed.all(axis=0), self.theta + pull + self.skewness, np.nan)
        if single and (label := self._cut_off(prior)):
            reason = f"the prior for {label} ends close to its MLE. Use method='importance' or 'mcmc'."
            if not (prior.support.contains(mean) | (variance == 0)).all():
                raise NoEstimateError(f"Lindley's approximation leaves the prior's support: {reason}")
            return mean, (Doubt(f"Lindley's approximation is unreliable here: {reason}"),)
        return mean, (Doubt(doubt),) if excess.max() > 1 else ()


def lindley(problem: Problem) -> Estimate:
    likelihood, mle = problem.likelihood, problem.mle
    covariance = np.full((likelihood.size, *mle.theta.shape), np.nan)
    notes: list[str] = []

    def expectation(part: Likelihood, theta: np.ndarray, columns: np.ndarray | None) -> np.ndarray:
        expansion = Expansion.at(part, theta)
        covariance[..., slice(None) if columns is None else columns] = expansion.covariance
        mean, notes[:] = expansion.mean(problem.prior.take(columns), problem.single)
        return mean

    theta = where_ok(mle, likelihood, expectation)
    if likelihood.threshold is not None:
        notes.append(
            f"{likelihood.layout.labels[likelihood.threshold]} is held at the smallest value, as the approximation "
            "needs an interior maximum. Its prior plays no part."
        )
    return Estimate(theta, inside(likelihood, theta, mle.status), tuple(notes), covariance)
