"""Minimum-distance estimators: percentiles, least squares on the distribution function, and spacings."""

from collections.abc import Callable

import numpy as np

from pmbias._censoring import Sample, UnknownLimits
from pmbias._estimators.options import POSITIONS
from pmbias._estimators.problem import Estimate, Problem
from pmbias._likelihood import Likelihood
from pmbias._numerics import Jet
from pmbias._solver import Objective, QuadraticModel, Search, first_guess, log_likelihood
from pmbias._univariate import Law, Params, log_probability, quantile

# From the law, its parameters and the sorted sample: each observation's share of the objective, as a jet.
Shares = Callable[[Law, Params, np.ndarray], Jet]


def ordered_sample(problem: Problem) -> Likelihood:
    term = problem.likelihood.sole
    return problem.likelihood.of_sample(term.sample.sorted(), term.observation)


def _positions(problem: Problem) -> np.ndarray:
    n, offset = problem.likelihood.n, POSITIONS[problem.options.positions]
    return (np.arange(1, n + 1)[:, None] - offset) / (n + 1 - 2 * offset)


def _objective(likelihood: Likelihood, shares: Shares) -> Objective:
    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        term = likelihood.take(columns).sole
        jet = shares(term.law, term.params(theta), term.sample.lower)
        value, gradient, hessian = term.design(theta).chain([part.sum(axis=-2, keepdims=True) for part in jet])
        return QuadraticModel(value, gradient, -hessian)

    return objective


def _optimum(problem: Problem, objective: Objective, exact: bool) -> Estimate:
    """Search from the MLE, then from other starts: a distance can have several minima where a likelihood has one."""
    likelihood, mle = problem.likelihood, problem.mle
    search = Search(likelihood, np.where(mle.ok, mle.theta, first_guess(likelihood)), objective, exact=exact)
    if not likelihood.threshold:
        search.along_ridges(np.flatnonzero(~search.best.ok | bool(likelihood.sole.law.family.alternative_start)))
    if problem.single:
        search.from_everywhere(multistart=True)
    theta, feasible = search.best.theta, likelihood.feasible
    notes = tuple(
        f"{likelihood.layout.labels[row]} stops at the smallest value, which it cannot exceed."
        for row in np.flatnonzero((likelihood.box.contains(theta) & ~feasible.box.contains(theta))[:, 0])
    )
    return Estimate(theta, search.best.status, notes, history=search.best.history)


def _least_squares(problem: Problem, weights: np.ndarray | float) -> Estimate:
    likelihood, positions = ordered_sample(problem), _positions(problem)

    def shares(law: Law, params: Params, z: np.ndarray) -> Jet:
        log_cdf, gradient, log_hessian = log_probability(law, 2, params, -np.inf, z)
        cdf, outer = np.exp(log_cdf), gradient * gradient[:, None]
        residual = weights * (cdf - positions)
        hessian = -cdf * (weights * cdf * outer + residual * (log_hessian + outer))
        return [-residual * (cdf - positions) / 2, -residual * cdf * gradient, hessian]

    return _optimum(problem, _objective(likelihood, shares), exact=True)


# The solver's tolerances are in log-likelihood units, so each objective is scaled to curve about as much.


def ls(problem: Problem) -> Estimate:
    """Least squares: minimise ``sum (F(x_i) - p_i)^2`` (Swain, Venkatraman and Wilson, 1988)."""
    return _least_squares(problem, 12.0)


def wls(problem: Problem) -> Estimate:
    """`ls` with the weights ``1 / (i (n + 1 - i))`` (Swain, Venkatraman and Wilson, 1988)."""
    n = problem.likelihood.n
    i = np.arange(1.0, n + 1)[:, None]
    return _least_squares(problem, (n + 1) ** 2 / (i * (n - i + 1)))


def percentile(problem: Problem) -> Estimate:
    """Minimise ``sum (x_i - quantile(p_i))^2`` (Kao, 1958)."""
    likelihood, positions = ordered_sample(problem), _positions(problem)

    def shares(law: Law, params: Params, z: np.ndarray) -> Jet:
        fitted = quantile(law, params, np.log(positions), np.log1p(-positions))
        x = law.value("to_data", params, z)
        largest = np.abs(x).max(axis=0)
        spread = (x / largest).std(axis=0) * largest
        # Differentiating cdf(quantile) = p gives the quantile's gradient without its own graph.
        log_cdf, score = log_probability(law, 1, params, -np.inf, fitted)
        log_density = law.value("logp", params, fitted) + law.value("log_slope", params, fitted)
        gradient = -score * np.exp(log_cdf - log_density - np.log(spread))
        residual = (law.value("to_data", params, fitted) - x) / spread
        return [-(residual**2) / 2, -residual * gradient, -gradient * gradient[:, None]]

    return _optimum(problem, _objective(likelihood, shares), exact=False)


def mps(problem: Problem) -> Estimate:
    """Maximise the product of the spacings ``F(x_i) - F(x_(i-1))`` (Cheng and Amin, 1983).

    They are the likelihood of interval-censored values, and a tie is an exact one.
    """
    likelihood = ordered_sample(problem)
    z = likelihood.sole.sample.lower
    far = np.full_like(z[:1], np.inf)
    spacings = likelihood.of_sample(Sample(np.vstack([-far, z]), np.vstack([z, far])), UnknownLimits())
    return _optimum(problem, log_likelihood(spacings), exact=True)
