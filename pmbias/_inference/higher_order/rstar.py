"""r* and w*: Skovgaard's (1996, 2001) modified likelihood root and ratio, for small samples.

The letters are those of docs/methods.md. Matrices are stacked along their first axis here, in units of standard errors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import ProfilePoint
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._likelihood import Likelihood, Order, Trait
from pmbias._methods import Need

LARGEST_MODIFICATION = 0.9  # in the root of the deviance, past which 'accurate' calibrates
_NEAR = 0.1  # Within so many standard errors of the MLE the formula is 0 / 0, and is interpolated.


def objection(likelihood: Likelihood, mle: np.ndarray) -> str | None:
    """Why r* does not apply to these samples whatever their values, or to a single one at its `mle`."""
    if likelihood.threshold:
        return f"{likelihood.threshold} is a threshold"
    if not likelihood.offers(Need.EXPECTATIONS):
        return "it needs expectations, which this model lacks"
    if not likelihood.offers(Need.EXACT):
        return "the likelihood is only Laplace's approximation"
    if likelihood.traits & (Trait.NONSMOOTH | Trait.MIXTURE):
        return "the likelihood has kinks, or the several peaks of a mixture"
    if likelihood.columns == 1 and (likelihood.obstacle(mle, Order.BIAS) or likelihood.on_corner(mle)[0]):
        return "the likelihood is not smooth enough at its maximum"
    return None


def _stacked(matrix: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return np.moveaxis(matrix * unit * unit[:, None], -1, 0)


def _bordered(matrix: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """``row' inv(matrix) column det(matrix)``, as a sign and a logarithm."""
    bordered = np.pad(matrix, [(0, 0), (0, 1), (0, 1)])
    bordered[:, :-1, -1], bordered[:, -1, :-1] = -column.T, row.T
    return np.array(np.linalg.slogdet(bordered))


def _log_det(matrix: np.ndarray) -> np.ndarray:
    """NaN unless it is positive."""
    sign, value = np.linalg.slogdet(matrix)
    return np.where(sign > 0, value, np.nan)


@dataclass(frozen=True)
class ModifiedRoot:
    """``r* = r + log(u / r) / r`` (Barndorff-Nielsen, 1986), along the profiles from an `origin`."""

    origin: ProfileOrigin

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.origin.likelihood.with_common_draws(self.origin.theta)

    @cached_property
    def _observed(self) -> np.ndarray:
        return -self._likelihood.derivatives(self.origin.theta)[2]

    def _modification(self, constrained: ConstrainedFit, profiles: np.ndarray, point: ProfilePoint) -> np.ndarray:
        """``log(u / r) / r``, for ``u = a' inv(S) q |S| |j|^(1/2) / (|i| (a' inv(J) a |J|)^(1/2))``.

        That is Skovgaard's (1996) form. ``j`` and ``i`` (here `k`) are the observed and the expected information at the
        MLE. At the point, ``a`` is the gradient of ``g``, the score is ``kappa a``, and ``J = kappa g'' - H``.
        """
        samples, unit = constrained.samples[profiles], constrained.unit[:, profiles]
        part, r = self._likelihood.take(samples), constrained.signed(profiles, point)
        (_, score, hessian) = part.derivatives(point.theta)
        (_, a, g_hessian) = constrained.position(point.theta, profiles, full_hessian=True)
        k, s, q = part.score_covariances(self.origin.theta[:, samples], point.theta)
        a = a * unit
        kappa = (score * unit * a).sum(axis=0) / (a * a).sum(axis=0)
        sign, log_numerator = _bordered(_stacked(s, unit), q * unit, -a)  # Here r rises with g, so u must too.
        definite, log_nuisance = _bordered(_stacked(kappa * g_hessian - hessian, unit), a, a)
        log_u = log_numerator + (_log_det(_stacked(self._observed[..., samples], unit)) - log_nuisance) / 2
        log_u -= _log_det(_stacked(k, unit))
        inside = ~part.on_boundary(
            point.theta if part.signed_scales is None else part.signed_scales.settled(point.theta)
        ).any(axis=0)
        return np.where((sign * r > 0) & (definite > 0) & inside, (log_u - np.log(np.abs(r))) / r, np.nan)

    def __call__(self, constrained: ConstrainedFit, profiles: np.ndarray, point: ProfilePoint) -> np.ndarray:
        """r* at these points of the profiles, positive beyond the MLE. NaN where it is undefined."""
        modification = self._modification(constrained, profiles, point)
        if len(near := np.flatnonzero(np.abs(point.position) < _NEAR)):
            twice, sides = np.tile(profiles[near], 2), np.repeat([-_NEAR, _NEAR], len(near))
            beside = constrained.pinned(twice, sides, self.origin.theta[:, constrained.samples[twice]])
            below, above = np.split(self._modification(constrained, twice, beside), 2)
            modification[near] = below + (above - below) * (1 + point.position[near] / _NEAR) / 2
        return constrained.signed(profiles, point) + modification


def modified_ratio(likelihood: Likelihood, mle: np.ndarray, theta: np.ndarray, held: np.ndarray, w: float) -> float:
    """w* for one sample, whose maximum with the rows `held` is `theta` and has the deviance `w`. NaN if undefined."""
    likelihood, unit, free = (
        likelihood.with_common_draws(mle),
        likelihood.rough_se(mle),
        np.delete(np.arange(len(mle)), held),
    )
    (_, score, hessian), (k, s, q) = likelihood.derivatives(theta), likelihood.score_covariances(mle, theta)
    there, observed = likelihood.expected(theta).information, -likelihood.derivatives(mle)[2]
    (i_hat,), (i,), (j_hat,), (j,), (s,) = (_stacked(each, unit) for each in (k, there, observed, -hessian, s))
    score, q, nuisance = (score * unit)[:, 0], (q * unit)[:, 0], np.ix_(free, free)
    try:
        m = i @ np.linalg.solve(s, j_hat) @ np.linalg.solve(i_hat, s)
        log_c = (_log_det(i) + _log_det(i_hat) + _log_det(j[nuisance]) - _log_det(m[nuisance])) / 2 - _log_det(s)
        log_c += np.log(score @ np.linalg.solve(m, score) / w) * len(held) / 2
        log_c -= np.log(score @ np.linalg.solve(s, q) / w)
    except np.linalg.LinAlgError:
        return np.nan
    return float(w * (1 - log_c / w) ** 2)
