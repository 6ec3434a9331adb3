"""Check that a prior is as smooth over the width of the posterior as Lindley's approximation takes it to be.

The approximation knows a prior only by its gradient at the MLE, so cannot see a kink, a step or a spike nearby. Along
one line for each parameter, quadrature gives the posterior under the prior itself, and under its tangent.
"""

from dataclasses import dataclass

import numpy as np

from pmbias._likelihood import Likelihood
from pmbias._priors import Prior

# Places on a line, in standard errors from the MLE. The likelihood is smooth, so few of them describe it.
_REACH = 6.0
_COARSE, _FINE = np.linspace(-_REACH, _REACH, 49), np.linspace(-_REACH, _REACH, 241)
_AROUND_SPIKE = np.outer([-1, 1], np.geomspace(1e-9, 0.1, 60)).ravel()


def _mean_and_sd(places: np.ndarray, density: np.ndarray) -> tuple[float, float]:
    density = density / np.trapezoid(density, places)
    mean = np.trapezoid(places * density, places)
    return mean, np.sqrt(np.trapezoid((places - mean) ** 2 * density, places))


def _from_log(log_density: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(log_density), log_density, -np.inf)
    return np.exp(finite - finite.max())


@dataclass(frozen=True)
class Line:
    """For one sample, the likelihood as the parameter in `row` moves, and the others follow by their covariance."""

    likelihood: Likelihood
    row: int
    theta: np.ndarray
    direction: np.ndarray
    densities: np.ndarray

    @classmethod
    def through(cls, likelihood: Likelihood, theta: np.ndarray, covariance: np.ndarray, row: int) -> "Line":
        direction = covariance[:, row] / np.sqrt(covariance[row, row])
        points = theta + direction * _COARSE
        loglik = likelihood.derivatives(points, 0)[0]
        inside = (likelihood.box.contains(points) | (direction == 0)).all(axis=0)
        return cls(likelihood, row, theta, direction, _from_log(np.where(inside, loglik, -np.inf)))

    def _places(self, prior: Prior) -> np.ndarray:
        """Crowded around 0 and the prior's centre, which is where spikes are put."""
        spikes = (np.unique([0, prior.centre[self.row, 0]]) - self.theta[self.row]) / self.direction[self.row]
        places = np.union1d(_FINE, spikes[:, None] + _AROUND_SPIKE)
        return places[np.abs(places) <= _REACH]

    def departure(self, prior: Prior, gradient: np.ndarray) -> tuple[float, float]:
        """How far the prior moves the mean from its tangent's, in standard errors, and the ratio of the two sds."""
        places = self._places(prior)
        points, densities = self.theta + self.direction * places, np.interp(places, _COARSE, self.densities)
        allowed = (densities > 0) & (self.likelihood.transform.contains(points) | (self.direction == 0)).all(axis=0)
        shares = prior.jet(points, 0)[0]
        log_prior = np.where((self.direction == 0) & ~np.isfinite(shares), 0, shares).sum(
            axis=0
        )  # A threshold is held.
        own = _mean_and_sd(places, densities * _from_log(np.where(allowed, log_prior, -np.inf)))
        tangent = _mean_and_sd(places, densities * _from_log((gradient * self.direction).sum() * places))
        return abs(own[0] - tangent[0]), own[1] / tangent[1]
