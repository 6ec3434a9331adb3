"""The posterior density on the unconstrained scale: its modes, and how it falls away in its tails."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from pmbias._errors import Doubt
from pmbias._estimators.bayes import extrapolation, weighted
from pmbias._estimators.problem import Problem
from pmbias._likelihood import Likelihood
from pmbias._numerics import definite_inverse, diagonal, root
from pmbias._parameters import Box, Transform
from pmbias._priors import Prior
from pmbias._solver import QuadraticModel, Solution, first_guess, likeliest_starts, solve, solve_holding
from pmbias._sources import posterior_space

# Past this a variance overflows. Only an improper posterior goes so far, and that gets its own warning.
_LARGEST = 1e150
# A normal law has 1.3% of its variance in its outermost thousandth.
_SUSPECT_TAIL = 0.03
_LEVEL = 0.02  # A log density that falls by less over four e-folds of a parameter is not falling.
# The prior is tried at this many points, of up to this many times the posterior's spread, inside the likelihood region
# that leaves out this much.
_CLOUD, _WIDEST, _LEAST_MASS = 400, 3.0, 1e-3
_FEW = 5  # With so few parameters, the search for the MLE scans each one for other peaks.


@dataclass(frozen=True)
class Density:
    """The unnormalised posterior density of the free coordinates ``u``, for each sample.

    `peaks` finds those of the likelihood, for a small model.
    """

    likelihood: Likelihood
    prior: Prior
    transform: Transform
    peaks: Callable[[], np.ndarray] | None = None

    @classmethod
    def under(cls, likelihood: Likelihood, prior: Prior) -> "Density":
        return cls(likelihood, prior, posterior_space(likelihood, prior))

    @classmethod
    def of(cls, problem: Problem) -> "Density":
        likelihood = problem.likelihood
        scanned = problem.single and likelihood.is_independent and likelihood.family is None and likelihood.size <= _FEW
        return replace(cls.under(likelihood, problem.prior), peaks=problem.peaks if scanned else None)

    def take(self, columns: np.ndarray | None) -> "Density":
        if columns is None:
            return self
        return Density(self.likelihood.take(columns), self.prior.take(columns), self.transform.take(columns))

    def at(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``theta`` and the log density."""
        theta, value = self._evaluated(u)
        if len(columns := np.flatnonzero(extrapolation.unresolved(self.transform, u))):
            beyond = self.take(columns if self.likelihood.columns > 1 else None).extrapolated(u[:, columns])
            value[columns] = np.where(np.isnan(beyond), value[columns], beyond)
        return theta, np.where((np.abs(theta) < _LARGEST).all(axis=0), value, -np.inf)

    def extrapolated(self, u: np.ndarray) -> np.ndarray:
        """The log density at points too near a bound to evaluate it, or NaN."""
        return extrapolation.extrapolated(lambda points: self._evaluated(points)[1], self.transform, u)

    def _evaluated(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chart = self.transform.chart(u)
        theta = chart.theta
        value = self.likelihood.derivatives(theta, 0)[0] + self.prior.logp(theta) + chart.log_determinant()
        return theta, np.where(value < np.inf, value, -np.inf)

    def objective(self, theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        part = self.take(columns)
        value, score, hessian = part.likelihood.derivatives(theta)
        logp, prior_gradient, prior_hessian = part.prior.jet(theta, 2)
        log_volume, volume_gradient, volume_hessian = part.transform.log_jacobian(theta)
        diagonal(hessian)[...] += prior_hessian + volume_hessian
        return QuadraticModel(value + logp.sum(axis=0) + log_volume, score + prior_gradient + volume_gradient, -hessian)

    def _inside(self, start: np.ndarray) -> np.ndarray:
        start = self.transform.box.moved_inside(start)
        return np.where(
            self.transform.contains(start).all(axis=0), start, self.transform.constrain(np.zeros_like(start))
        )

    def climb(self, start: np.ndarray, held: int | None = None) -> Solution:
        exact = isinstance(self.transform, Box) and self.prior.is_separable
        if held is not None:
            return solve_holding(self.objective, self.transform, start, held, exact=exact)
        return solve(self.objective, self.transform, self._inside(start), exact=exact)

    def laplace(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance in ``u`` of the normal approximation at a mode."""
        u = self.transform.unconstrain(theta)
        return u, definite_inverse(self.transform.chart(u).curvature(self.objective(theta, None).curvature))

    def modes(self) -> np.ndarray:
        """For one sample, the distinct modes that hold any appreciable mass, the heaviest first.

        A prior in conflict with the data can have a mode of its own, so the search starts from it too.
        """
        guess, centre = first_guess(self.likelihood), self.prior.centre
        mixed = [np.where(axis[:, None], centre, guess) for axis in np.eye(len(guess), dtype=bool)[:6]]
        others = [*mixed, likeliest_starts(self.likelihood, 2)] if self.likelihood.capacity > 8 else []
        others += [self.peaks()] if self.peaks and others else []
        found = self.climb(np.hstack([guess, centre, *others]))
        usable = found.ok if found.ok.any() else np.arange(len(found.ok)) == np.argmax(found.value)
        theta, value = (found.theta[:, usable & (found.value > -np.inf)], found.value[usable & (found.value > -np.inf)])
        if not len(value):
            return theta
        u, covariance = self.laplace(theta)
        mass = value + np.linalg.slogdet(covariance.transpose(2, 0, 1))[1] / 2
        kept: list[int] = []
        for i in np.argsort(-mass):
            distinct = all((np.abs(u[:, i] - u[:, j]) > np.sqrt(diagonal(covariance)[:, j])).any() for j in kept)
            if not kept or (distinct and mass[i] > mass[kept[0]] - 15):
                kept.append(i)
        return theta[:, kept]

    def _profile(self, mode: np.ndarray, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The greatest log density ever further out along one parameter on each side, and where that ends."""
        u, covariance = self.transform.box.unconstrain(mode), self.laplace(mode)[1]
        sd = np.sqrt(covariance[row, row, 0])
        box, theta, log_densities = self.transform.box, np.repeat(mode, 2, axis=1), []
        bounded = box.bounded[row, 0]
        for reach in (2, 5, 9, 13, 17, 21):
            # A real parameter is followed on a log scale too, which adds the log of the distance.
            far = reach if bounded else sd * np.exp(reach / 3)
            theta[row] = farthest = box.rows([row]).constrain(u[[row]] + np.array([-far, far]))[0]
            found = self.climb(theta, held=row)
            theta = np.where(box.contains(found.theta), found.theta, theta)
            log_densities.append(found.value + (0 if bounded else np.log(far / sd)))
        return np.array(log_densities), farthest

    def heavy_tail(self, points: np.ndarray, weights: np.ndarray) -> tuple[str, ...]:
        """For one sample, a doubt if a parameter's variance comes from its far tail, within the draws or past them."""
        labels, share = self.likelihood.layout.labels, weighted.tail_share(points, weights)
        if doubts := weighted.heavy_tail(points, weights, labels):
            return doubts
        mean, covariance = weighted.mean_and_covariance(points[..., None], weights[:, None])
        for row in [row for row in np.argsort(-share)[:3] if share[row] > _SUSPECT_TAIL]:
            mode = self.climb(mean)
            log_densities, farthest = self._profile(mode.theta, row)
            log_share = log_densities[-1] - mode.value + np.log((farthest - mean[row]) ** 2 / covariance[row, row])
            if mode.ok[0] and (log_share > 0).any():
                doubt = (
                    f"The posterior of {labels[row]} has so heavy a tail that its sd, and perhaps its mean, may not "
                    f"exist. {weighted.REPORT_THE_INTERVAL}"
                )
                return (Doubt(doubt),)
        return ()

    def improper(self) -> tuple[str, ...]:
        """For one sample, a doubt if the density does not fall away along a parameter whose prior is improper."""
        layout, box = self.likelihood.layout, self.transform.box
        names = [name for name, factor in self.prior.factors.items() if not factor.proper]
        if not names:
            return ()
        start = self._inside(first_guess(self.likelihood))
        mode = self.climb(start)
        for row in np.r_[*(layout.slices[name] for name in names)]:
            log_densities, _ = self._profile(mode.theta if mode.ok[0] else start, row)
            # Jeffreys' prior can run out of digits before the last reach.
            known = [side[np.isfinite(side)] if self.prior.potentials else side for side in log_densities.T]
            if (level := np.array([len(side) > 1 and side[-1] > side[-2] - _LEVEL for side in known])).any():
                end = (box.lower, box.upper)[int(level.argmax())][row, 0]
                doubt = (
                    f"The posterior is improper: its density does not fall away as {layout.labels[row]} goes to "
                    f"{end:g}. It has no mean, and these numbers describe only the region that was explored. Use "
                    "proper priors."
                )
                return (Doubt(doubt),)
        return self._undefined(mode.theta if np.isfinite(mode.value[0]) else start) if self.prior.potentials else ()

    def _undefined(self, mode: np.ndarray) -> tuple[str, ...]:
        """For one sample, a doubt if the prior has no value somewhere that the likelihood still allows."""
        u, covariance = self.laplace(mode)
        cloud = np.random.default_rng(0).normal(size=(len(u), _CLOUD)) * np.linspace(0, _WIDEST, _CLOUD)
        theta = self.transform.constrain(u + root(covariance)[..., 0] @ cloud)
        loglik = self.likelihood.derivatives(theta, 0)[0]
        allowed = theta[:, loglik > loglik[0] - chdtri(len(u), _LEAST_MASS) / 2]
        lost = allowed.size and any(
            np.isnan(each.jet(allowed, (), 0)[0]).any() for each in self.prior.potentials.values()
        )
        doubt = (
            "The prior cannot be computed in part of the region that the data allow, as where the information is "
            "infinite or nearly so. That part is left out, so these numbers may be wrong. Give priors of your own."
        )
        return (Doubt(doubt),) if lost else ()
