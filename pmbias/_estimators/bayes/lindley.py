"""Lindley's (1980) approximation to the posterior mean, from the log-likelihood's third derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmbias._errors import Doubt, NoEstimateError
from pmbias._estimators.bayes.prior_check import Line
from pmbias._estimators.problem import Estimate, Problem, inside, where_ok
from pmbias._likelihood import Likelihood, Trait
from pmbias._numerics import diagonal, root, times
from pmbias._parameters import Box
from pmbias._priors import JEFFREYS_POTENTIAL, Prior

# In standard errors. The prior's part and the skewness's part can each be large, and cancel by chance.
_LARGE_STEP, _LARGE_PART = 0.5, 0.8
_NEAR_END = 2.5
_LEAST_LEFT = 0.5  # of the MLE's variance. With less, the prior's shift overshoots by a factor of two or more.
_MOST_MISSED = 0.15  # in standard errors: how far the part of a prior that its gradient misses may move a mean
_MINOR_PEAK = np.log(0.01)  # A peak this much lower moves a mean by a few hundredths of a standard error.
_NUDGE = 1e-3  # in standard errors, for a central difference whose error is far under the expansion's own


@dataclass(frozen=True)
class Expansion:
    """What the approximation needs of the likelihood at its maximum: ``S``, and ``S (L[i,j,k] S[i,j]) / 2``."""

    likelihood: Likelihood
    theta: np.ndarray
    covariance: np.ndarray
    skewness: np.ndarray

    @classmethod
    def at(cls, likelihood: Likelihood, theta: np.ndarray) -> "Expansion":
        covariance, rows = likelihood.covariance(theta, "observed"), likelihood.regular_rows
        skewness = np.zeros_like(theta)
        if len(rows):
            (regular, values), inverse = likelihood.regular(theta), covariance[np.ix_(rows, rows)]
            skewness[rows] = times(inverse, regular.third_derivatives(values, inverse)) / 2
        return cls(likelihood, theta, covariance, skewness)

    def _prior_gradient(self, prior: Prior) -> np.ndarray:
        """``rho``. A threshold has no variance, so it stays at the minimum."""
        return np.where(diagonal(self.covariance) == 0, 0, prior.jet(self.theta, 1)[1])

    def prior_shift(self, prior: Prior) -> np.ndarray:
        """``S rho``."""
        return times(self.covariance, self._prior_gradient(prior))

    @cached_property
    def _axes(self) -> np.ndarray:
        rows, axes = self.likelihood.regular_rows, np.zeros_like(self.covariance)
        axes[np.ix_(rows, rows)] = root(self.covariance[np.ix_(rows, rows)])
        return axes[:, rows]

    @cached_property
    def _neighbours(self) -> list[tuple["Expansion", ...]]:
        steps = _NUDGE * self._axes.swapaxes(0, 1)
        return [tuple(Expansion.at(self.likelihood, self.theta + side * step) for side in (1, -1)) for step in steps]

    def posterior_covariance(self, prior: Prior) -> np.ndarray:
        """To the same order as the mean: its derivative when the likelihood is tilted by ``exp(t theta)``.

        That is ``(1 + D) S``, where ``D`` is the Jacobian of Lindley's step in the point of expansion (Tierney, Kass
        and Kadane, 1989). Where ``D`` is negative it is taken as ``inv(1 - D) S``, which agrees to that order, is
        always a covariance, and is exact for a Normal prior and likelihood.
        """
        rows, axes = self.likelihood.regular_rows, self._axes
        if not len(rows):
            return self.covariance
        jacobian = [
            (up.prior_shift(prior) + up.skewness - down.prior_shift(prior) - down.skewness) / (2 * _NUDGE)
            for up, down in self._neighbours
        ]
        stack = np.nan_to_num(axes[rows].transpose(2, 0, 1))
        scale = np.hypot.reduce(stack, axis=2, keepdims=True)
        change = np.linalg.pinv(np.nan_to_num(stack / scale)) @ (np.transpose(jacobian, (2, 1, 0))[:, rows] / scale)
        values, vectors = np.linalg.eigh(np.nan_to_num(change + change.swapaxes(1, 2)) / 2)
        half = np.einsum("ijs,sjk->iks", axes, vectors * np.sqrt((1 + np.abs(values)) ** np.sign(values))[:, None])
        return np.where(np.isfinite(change).all(axis=(1, 2)), np.einsum("iks,jks->ijs", half, half), np.nan)

    def _outweighed(self, spread: np.ndarray) -> tuple[str, ...]:
        """For one sample, a doubt if the posterior covariance shows a prior that says more than the data."""
        left = np.nan_to_num(diagonal(spread) / diagonal(self.covariance), nan=1)[:, 0]
        doubt = (
            f"Lindley's approximation is unreliable here: the prior says more about "
            f"{self.likelihood.layout.labels[left.argmin()]} than the data do. Use method='importance' or 'mcmc'."
        )
        return (Doubt(doubt),) if left.min() < _LEAST_LEFT else ()

    @cached_property
    def _lines(self) -> list[Line]:
        rows = np.flatnonzero(diagonal(self.covariance)[:, 0] > 0).tolist()
        return [Line.through(self.likelihood, self.theta, self.covariance, row) for row in rows]

    def _not_smooth(self, prior: Prior) -> tuple[str, ...]:
        """For one sample, a doubt if the prior's gradient at the MLE does not describe it across the posterior."""
        if JEFFREYS_POTENTIAL in prior.potentials:  # It is costly, and as smooth as the likelihood.
            prior = replace(prior, potentials={k: v for k, v in prior.potentials.items() if k != JEFFREYS_POTENTIAL})
        plain = not prior.potentials and isinstance(self.likelihood.transform, Box)
        if plain and all(factor.smooth for factor in prior.factors.values()):  # A grid has thousands of such priors.
            return ()
        gradient = self._prior_gradient(prior)
        for line in self._lines:
            missed, ratio = line.departure(prior, gradient)
            if missed > _MOST_MISSED or min(ratio, 1 / ratio) ** 2 < _LEAST_LEFT:
                doubt = (
                    "Lindley's approximation is unreliable here: the prior changes sharply near the MLE of "
                    f"{self.likelihood.layout.labels[line.row]}, as at a kink, a bound or a narrow peak. Use "
                    "method='importance' or 'mcmc'."
                )
                return (Doubt(doubt),)
        return ()

    def prior_doubts(self, prior: Prior, spread: np.ndarray) -> tuple[str, ...]:
        """For one sample whose posterior covariance is `spread`, a doubt if the prior is too firm or too rough."""
        return self._outweighed(spread) or self._not_smooth(prior)

    def _cut_off(self, prior: Prior) -> str | None:
        """For one sample, a parameter whose prior ends where the likelihood is still high."""
        variance = diagonal(self.covariance)[:, 0]
        for bounds in (prior.support.lower, prior.support.upper):
            gaps = (bounds - self.theta)[:, 0]
            for row in np.flatnonzero(gaps**2 < _NEAR_END**2 * variance):
                edge = self.theta + (1 - 1e-9) * gaps[row] * self.covariance[:, row] / variance[row]
                there, here = self.likelihood.derivatives(np.hstack([edge, self.theta]), 0)[0]
                if here - there < _NEAR_END**2 / 2:
                    return self.likelihood.layout.labels[row]
        return None

    def mean(self, prior: Prior, single: bool) -> tuple[np.ndarray, tuple[str, ...]]:
        """``theta + S rho + skewness``."""
        labels, variance = self.likelihood.layout.labels, diagonal(self.covariance)
        allowed = (prior.jet(self.theta, 0)[0] > -np.inf) | (variance == 0)
        if single and not allowed.all():
            raise NoEstimateError(
                f"The prior for {labels[allowed.argmin()]} excludes its MLE, {self.theta[allowed.argmin(), 0]:.6g}, "
                "about which Lindley's approximation expands. Use method='importance' or 'mcmc'."
            )
        shift = self.prior_shift(prior)
        sizes = np.nan_to_num(np.abs([shift, self.skewness, shift + self.skewness]) / np.sqrt(variance))[..., 0]
        excess = (sizes / [[_LARGE_PART], [_LARGE_PART], [_LARGE_STEP]]).max(axis=0)
        doubt = (
            f"Lindley's approximation is unreliable here: its terms move {labels[excess.argmax()]} by up to "
            f"{sizes[:, excess.argmax()].max():.2g} standard errors. Use method='importance' or 'mcmc'."
        )
        mean = np.where(allowed.all(axis=0), self.theta + shift + self.skewness, np.nan)
        if single and (label := self._cut_off(prior)):
            reason = f"the prior for {label} ends close to its MLE. Use method='importance' or 'mcmc'."
            if not (prior.support.contains(mean) | (variance == 0)).all():
                raise NoEstimateError(f"Lindley's approximation leaves the prior's support: {reason}")
            return mean, (Doubt(f"Lindley's approximation is unreliable here: {reason}"),)
        return mean, (Doubt(doubt),) if excess.max() > 1 else ()


def held_notes(likelihood: Likelihood) -> list[str]:
    return [
        f"{label} is held at the smallest value, as the approximation needs an interior maximum. Its prior plays "
        "no part."
        for label in np.delete(likelihood.layout.labels, likelihood.regular_rows)
    ]


def _other_peak(problem: Problem) -> tuple[str, ...]:
    """A mixture's other peaks may only have its components in another order."""
    if Trait.MIXTURE in problem.likelihood.traits or (peaks := problem.peaks()).shape[1] < 2:
        return ()
    own, *others = problem.likelihood.derivatives(peaks, 0)[0] + problem.prior.logp(peaks)
    doubt = (
        "Lindley's approximation is unreliable here: it expands about one peak, and the posterior has another. Use "
        "method='importance' or 'mcmc'."
    )
    return (Doubt(doubt),) if max(others) > own + _MINOR_PEAK else ()


def lindley(problem: Problem) -> Estimate:
    """The posterior mean ``theta + S rho + S (L[i,j,k] S[i,j]) / 2``, at the MLE (Lindley, 1980)."""
    likelihood, mle = problem.likelihood, problem.mle
    covariance = np.full((likelihood.size, *mle.theta.shape), np.nan)
    notes: list[str] = []

    def expectation(part: Likelihood, theta: np.ndarray, columns: np.ndarray | None) -> np.ndarray:
        expansion, prior = Expansion.at(part, theta), problem.prior.take(columns)
        mean, notes[:] = expansion.mean(prior, problem.single)
        spread = expansion.posterior_covariance(prior)
        covariance[..., slice(None) if columns is None else columns] = spread
        if problem.single and not notes:
            notes[:] = expansion.prior_doubts(prior, spread) or _other_peak(problem)
        return mean

    theta = where_ok(mle, likelihood, expectation)
    return Estimate(theta, inside(likelihood, theta, mle.status), (*notes, *held_notes(likelihood)), covariance)
