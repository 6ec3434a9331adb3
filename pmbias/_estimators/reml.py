"""Restricted maximum likelihood (Patterson and Thompson, 1971), which allows for having estimated the fixed effects.

It maximises the log-likelihood less half the log determinant of their information.
"""

import numpy as np

from pmbias._estimators.mle import on_boundary_too
from pmbias._estimators.problem import Estimate, Problem
from pmbias._likelihood import Likelihood, LinearMixed
from pmbias._numerics import covariance
from pmbias._solver import Objective, QuadraticModel, Search, Solution, first_guess

_SMALL_SAMPLE = 1000


def _fixed_effects(likelihood: Likelihood) -> np.ndarray:
    assert likelihood.mixed is not None
    return np.setdiff1d(likelihood.mixed.fixed_effects, () if likelihood.gauge is None else likelihood.gauge.rows)


def reml_adjustment(likelihood: Likelihood, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``-log det(K_bb / 2 pi) / 2`` for the fixed effects ``b``, with lme4's constant, and its gradient."""
    if not len(rows := _fixed_effects(likelihood)):
        return np.zeros(theta.shape[1]), np.zeros_like(theta)
    matrices, gradients = zip(*(term.reml_information(theta, rows) for term in likelihood.terms), strict=True)
    information = np.sum(matrices, axis=0)
    inverse = covariance(information)
    value = -np.linalg.slogdet(information.T / (2 * np.pi))[1] / 2
    return np.where(np.isnan(inverse[0, 0]), np.nan, value), -np.sum([each(inverse) for each in gradients], axis=0)


def _adjustment_hessian(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """The Hessian of `reml_adjustment`."""
    assert likelihood.mixed is not None

    def gradient(_: object, points: np.ndarray) -> np.ndarray:
        samples = np.tile(np.arange(theta.shape[1]), points.shape[1] // theta.shape[1])
        return reml_adjustment(likelihood.take(samples), points)[1]

    hessian = likelihood.mixed.differences(gradient, theta)
    return (hessian + hessian.swapaxes(0, 1)) / 2


def _is_cheap(likelihood: Likelihood) -> bool:
    """Whether the adjustment's Hessian is worth its cost. In a large sample it is small beside the likelihood's."""
    return isinstance(likelihood.mixed, LinearMixed) and likelihood.n <= _SMALL_SAMPLE


def reml_likelihood(likelihood: Likelihood, scoring: bool = False) -> Objective:
    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        part = likelihood.take(columns)
        penalty, gradient = reml_adjustment(part, theta)
        if scoring:
            value, score, curvature = part.linearised(theta)
            return QuadraticModel(value + penalty, score + gradient, curvature)
        value, score, hessian = part.derivatives(theta)
        return QuadraticModel(
            value + penalty, score + gradient, -hessian - (_adjustment_hessian(part, theta) if _is_cheap(part) else 0)
        )

    return objective


def reml_observed_information(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """Minus the Hessian of the restricted log-likelihood."""
    return -likelihood.derivatives(theta)[2] - _adjustment_hessian(likelihood, theta)


def _may_have_other_peaks(mle: Solution) -> bool:
    """REML favours larger variances, so it can raise a peak over one at 0, or over a higher one."""
    return not mle.ok[0] or (mle.history is not None and mle.history.other_peaks().value.size > 0)


def reml(problem: Problem) -> Estimate:
    """Maximise ``loglik - log det(K_bb) / 2`` (Patterson and Thompson, 1971; Cox and Reid, 1987)."""
    likelihood = problem.likelihood
    assert likelihood.mixed is not None
    first, linear = first_guess(likelihood), isinstance(likelihood.mixed, LinearMixed)
    if not linear:  # Each step is dear, so the plain likelihood's search chooses the peak.
        first = np.where(likelihood.box.contains(problem.mle.theta) & problem.mle.at_supremum, problem.mle.theta, first)
    search = (
        Search(likelihood, first, reml_likelihood(likelihood, scoring=True), exact=False)
        if likelihood.prefers_scoring
        else None
    )
    if search is None or not search.best.ok.all():
        search = Search(likelihood, first, reml_likelihood(likelihood), exact=_is_cheap(likelihood))
    search.from_everywhere(multistart=linear)
    if linear or (problem.single and _may_have_other_peaks(problem.mle)):
        search.over_scales()
    search.onto_boundary()
    fixed = likelihood.layout.names_of(likelihood.mixed.fixed_effects)
    note = (
        f"REML allows for the fixed effects {', '.join(fixed)}." if fixed else "With no fixed effects, REML is the MLE."
    )
    return on_boundary_too(likelihood, search.best, note)
