"""The maximum of an objective, from which the profiles of a quantity are measured, and their scales."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pmbias._errors import NoEstimateError, UnsupportedModelError
from pmbias._estimators import OBJECTIVES
from pmbias._inference.delta_method import delta_method_se, standard_error
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile.checks import HighestPoint, rounding_doubts
from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import SearchRange
from pmbias._inference.quantity import Quantity
from pmbias._likelihood import Likelihood
from pmbias._numerics import batches, definite_inverse
from pmbias._solver import Status, log_likelihood, off_edges

_CELLS = 1_000_000  # the most derivatives of a quantity to hold at once
# On a log scale, and else in standard errors: where a level profile is taken to stay so, and where float64 ends.
_HORIZON, _FARTHEST = (5.0, 300.0), (660.0, 2e6)
# A profile from a boundary is measured from the farthest of these points that is within this fall of the maximum.
_INWARDS, _NEAR_MAXIMUM = np.arange(-60.0, 40.0), 0.05
_BESIDE_EDGE = 0.01  # Longer differences would cross the edge, past which a probability has no logit.
_MULTIPLES = 2.0 ** np.arange(20)  # of a short step from an edge, for the same purpose


def _last_near_maximum(likelihood: Likelihood, theta: np.ndarray, points: np.ndarray) -> np.ndarray:
    loglik = likelihood.derivatives(np.hstack([theta, points]), 0)[0]
    near = loglik[1:] > loglik[0] - _NEAR_MAXIMUM
    return points[:, max(int(np.argmin(np.r_[near, False])) - 1, 0)]


def _inside(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """`theta` moved off any boundary, to where the link scale is finite and the likelihood has barely fallen."""
    box, theta = likelihood.box, np.array(theta)
    for row, sample in np.argwhere(box.on_bounds(theta)):
        points = np.repeat(theta[:, [sample]], len(_INWARDS), axis=1)
        points[row] = box.rows([row]).constrain(_INWARDS[None] * (1 if theta[row, sample] == box.lower[row, 0] else -1))
        theta[:, sample] = _last_near_maximum(likelihood.take(np.array([sample])), theta[:, [sample]], points)
    if len(samples := np.flatnonzero(likelihood.on_edge(theta).any(axis=0))):
        part = likelihood.take(samples)
        inwards = off_edges(log_likelihood(part), part, theta[:, samples], _NEAR_MAXIMUM) - theta[:, samples]
        for sample, step in zip(samples, inwards.T, strict=True):
            points = theta[:, [sample]] + step[:, None] * _MULTIPLES
            theta[:, sample] = _last_near_maximum(likelihood.take(np.array([sample])), theta[:, [sample]], points)
    return theta


def _maximum(fitted: Fitted, likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The maximiser, the maximum, where to measure from, and a finite point to start searches from."""
    theta = fitted.theta
    if fitted.method.objective is not None:
        if likelihood.threshold:
            raise UnsupportedModelError("A free threshold has no penalised likelihood to profile. Fit by method='mle'.")
        max_loglik = OBJECTIVES[fitted.method.objective](likelihood)(likelihood.box.off_bounds(theta), None).value
        peak = _inside(likelihood, theta)
        return theta, max_loglik, peak, peak
    mle = fitted.problem.mle
    if fitted.problem.single and not mle.at_supremum[0]:
        raise NoEstimateError("The likelihood has no maximum to measure a profile from. Use kind='bootstrap'.")
    max_loglik, peak = (
        np.where(mle.at_supremum, likelihood.derivatives(mle.theta, 0)[0], np.nan),
        _inside(likelihood, mle.theta),
    )
    return mle.theta, max_loglik, peak, np.where(mle.ok | (mle.status == Status.BOUNDARY), peak, theta)


def _spread(fitted: Fitted, start: np.ndarray, penalised: bool) -> np.ndarray:
    """A covariance that sets the scale of the search."""
    likelihood, own = fitted.likelihood, fitted.estimate.covariance
    covariance = likelihood.covariance(start, likelihood.penalty_information if penalised else "observed")
    if (missing := np.isnan(covariance)).any():
        on_boundary = own is None or likelihood.on_boundary(fitted.theta).any(axis=0)
        fallback = np.where(
            on_boundary, definite_inverse(likelihood.derivatives(start)[2]), np.nan if own is None else own
        )
        covariance = np.where(missing, fallback, covariance)
        rough = np.eye(len(start))[..., None] * likelihood.rough_se(start) ** 2
        covariance = np.where(np.isnan(covariance), rough, covariance)
    return covariance


@dataclass(frozen=True)
class ProfileOrigin:
    """Arrays of the quantity are indexed ``[row, sample]``, on its link scale.

    Attributes
    ----------
    theta, max_loglik
        The maximiser, which may lie on a boundary or far along a ridge, and the objective there.
    start, axes
        An ordinary point to start searches from, and directions one standard error long.
    centre, se
        The origin and the unit of positions along each profile.
    step
        The share of a standard error on which differences are taken, for each sample.
    """

    likelihood: Likelihood
    quantity: Quantity
    objective: str | None
    theta: np.ndarray
    max_loglik: np.ndarray
    start: np.ndarray
    axes: np.ndarray
    centre: np.ndarray
    se: np.ndarray
    step: np.ndarray
    highest: HighestPoint = field(default_factory=HighestPoint)

    @classmethod
    def of(cls, fitted: Fitted, quantity: Quantity) -> "ProfileOrigin":
        objective = fitted.method.objective
        likelihood = (
            fitted.likelihood.with_common_draws(fitted.theta) if objective == "penalised" else fitted.likelihood
        )
        theta, max_loglik, peak, start = _maximum(fitted, likelihood)
        covariance = _spread(fitted, start, objective == "penalised")
        step = np.where(likelihood.on_edge(theta).any(axis=0), _BESIDE_EDGE, 1.0)
        se = delta_method_se(quantity, likelihood, start, covariance * step**2) / step
        if likelihood.threshold:  # A threshold has no variance, but it has a drift.
            se = np.where(se == 0, standard_error(quantity.link, likelihood, start, covariance), se)
        se, axes = np.where(quantity.box.bounded, np.minimum(se, 1), se), likelihood.scatter(start, covariance)
        return cls(likelihood, quantity, objective, theta, max_loglik, start, axes, quantity.link(peak), se, step)

    def constrained_fits(self, wanted: np.ndarray) -> Iterator[tuple[tuple[np.ndarray, ...], ConstrainedFit]]:
        """The measurable profiles in a mask ``[side, row, sample]``, in batches with their places."""
        places = np.argwhere(wanted & np.isfinite(self.centre + 1 / self.se + self.max_loglik))
        size = min(_CELLS // (len(self.se) * self.likelihood.size), max(self.likelihood.capacity, 16))
        for part in batches(len(places), size):
            sides, rows, samples = places[part].T
            yield (sides, rows, samples), self.constrained(rows, samples, 2 * sides - 1)

    def constrained(self, rows: np.ndarray, samples: np.ndarray, signs: np.ndarray | int = 1) -> ConstrainedFit:
        centre, scale = self.centre[rows, samples], signs * self.se[rows, samples]
        unit = np.hypot.reduce(np.abs(self.axes[..., samples]), axis=1) * self.step[samples]
        mle_position = (self.quantity.link(self.theta)[rows, samples] - centre) / scale
        return ConstrainedFit(
            self.likelihood,
            self.quantity,
            self.objective,
            samples,
            rows,
            centre,
            scale,
            unit,
            self.max_loglik[samples],
            mle_position,
            self.highest,
        )

    def doubts(self) -> list[str]:
        """For one sample, about the profiles that have been followed from here."""
        if self.likelihood.columns > 1:
            return []
        return rounding_doubts(self.likelihood, self.start) or self.highest.doubts(self.likelihood)

    def search_range(self, constrained: ConstrainedFit, critical_values: np.ndarray) -> SearchRange:
        bounded = self.quantity.box.bounded[constrained.rows, 0]
        horizon, farthest = (
            np.where(bounded, log / np.abs(constrained.scale), plain) for log, plain in (_HORIZON, _FARTHEST)
        )
        # From far along a ridge the way back is level at first, so the horizon lies beyond the fit's own estimate.
        way_back = (
            self.quantity.link(self.start)[constrained.rows, constrained.samples] - constrained.centre
        ) / constrained.scale
        return SearchRange(critical_values, horizon + np.fmax(way_back, 0), farthest)
