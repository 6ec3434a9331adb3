"""Minimum-distance estimators: percentiles, least squares on the distribution function, and spacings."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._estimators.mle import best_of, newton_system
from pmbias._estimators.options import POSITIONS
from pmbias._estimators.problem import Estimate, Problem
from pmbias._estimators.solver import System, far_out, solve
from pmbias._estimators.threshold import solve_feasible
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.inversion import quantile
from pmbias._likelihood.law import Jet, Law, Params
from pmbias._likelihood.probability import log_probability
from pmbias._likelihood.sample import Sample
from pmbias._likelihood.starts import first_guess, search

# From the law, its parameters and the sorted sample: each observation's term of the objective, as a jet.
Terms = Callable[[Law, Params, np.ndarray], Jet]


def ordered_sample(problem: Problem, method: str, continuous: bool = True) -> Likelihood:
    """The likelihood with its sample sorted, if the sample is one that these methods can use."""
    block = problem.likelihood.independent_sample(f"Method {method!r}")
    if block.sample.upper is not None or block.limits is not None:
        raise UnsupportedModelError(f"Method {method!r} needs uncensored data. Use 'mle' or a correction of it.")
    if continuous and block.law.family.discrete:
        raise UnsupportedModelError(f"Method {method!r} needs a continuous family. Use 'mle' or 'moments'.")
    return replace(problem.likelihood.of_sample(block.sample.sorted()), smallest=problem.likelihood.smallest)


def _positions(problem: Problem) -> np.ndarray:
    n, offset = problem.likelihood.n, POSITIONS[problem.options.positions]
    return (np.arange(1, n + 1)[:, None] - offset) / (n + 1 - 2 * offset)


def _system(likelihood: Likelihood, terms: Terms) -> System:
    def system(theta: np.ndarray, columns: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (block,) = likelihood.take(columns).blocks
        tangent = block.design(theta)
        jet = terms(block.law, block.params(tangent.eta), block.sample.lower)
        value, gradient, hessian = tangent.chain([term.sum(axis=-2, keepdims=True) for term in jet])
        return value, gradient, -hessian

    return system


def _optimum(problem: Problem, likelihood: Likelihood, system: System, exact: bool) -> Estimate:
    """Search from the MLE, then from other starts: a distance can have several minima where a likelihood has one."""
    mle, guess = problem.mle, first_guess(problem.likelihood)
    start = np.where(mle.ok, mle.theta, guess)
    solution = solve_feasible(system, likelihood, start, exact=exact)
    if likelihood.threshold is None and (likelihood.blocks[0].law.family.rival or not solution.ok.all()):
        box = likelihood.box
        for bounded, side in product(np.flatnonzero(box.bounded).tolist(), (-1, 1)):
            other = solve(system, box, far_out(system, box, start, bounded, side, exact=exact), exact=exact)
            solution.update(np.arange(start.shape[1]), other, other.beats(solution.value))
    notes: tuple[str, ...] = ()
    if problem.single:
        starts = np.hstack([guess, search(problem.likelihood, min(4, likelihood.capacity))])
        solution = best_of(solution, solve_feasible(system, likelihood, starts, exact=exact))
        row = likelihood.threshold
        if row is not None and solution.theta[row, 0] >= likelihood.minimum[0]:
            notes = (f"{likelihood.layout.labels[row]} stops at the smallest value, which it cannot exceed.",)
    return Estimate(solution.theta, solution.status, notes)


def _least_squares(problem: Problem, method: str, weights: np.ndarray | float) -> Estimate:
    likelihood, positions = ordered_sample(problem, method), _positions(problem)

    def terms(law: Law, params: Params, z: np.ndarray) -> Jet:
        log_cdf, slope, bend = log_probability(law, 2, params, -np.inf, z)
        cdf, outer = np.exp(log_cdf), slope * slope[:, None]
        residual = weights * (cdf - positions)
        hessian = -cdf * (weights * cdf * outer + residual * (bend + outer))
        return [-residual * (cdf - positions) / 2, -residual * cdf * slope, hessian]

    return _optimum(problem, likelihood, _system(likelihood, terms), exact=True)


# The solver's tolerances are in log-likelihood units, so each objective is scaled to curve about as much.


def ls(problem: Problem) -> Estimate:
    return _least_squares(problem, "ls", 12.0)


def wls(problem: Problem) -> Estimate:
    n = problem.likelihood.n
    i = np.arange(1.0, n + 1)[:, None]
    return _least_squares(problem, "wls", (n + 1) ** 2 / (i * (n - i + 1)))


def percentile(problem: Problem) -> Estimate:
    likelihood, positions = ordered_sample(problem, "percentile"), _positions(problem)

    def terms(law: Law, params: Params, z: np.ndarray) -> Jet:
        fitted = quantile(law, params, np.log(positions), np.log1p(-positions))
        x = law.value("to_data", params, z)
        top = np.abs(x).max(axis=0)
        spread = (x / top).std(axis=0) * top
        # Differentiating cdf(quantile) = p gives the quantile's slope without its own graph.
        log_cdf, score = log_probability(law, 1, params, -np.inf, fitted)
        log_density = law.value("logp", params, fitted) + law.value("log_slope", params, fitted)
        slope = -score * np.exp(log_cdf - log_density - np.log(spread))
        residual = (law.value("to_data", params, fitted) - x) / spread
        return [-(residual**2) / 2, -residual * slope, -slope * slope[:, None]]

    return _optimum(problem, likelihood, _system(likelihood, terms), exact=False)


def mps(problem: Problem) -> Estimate:
    """The spacings are the likelihood of interval-censored values, and a tie is an exact one."""
    likelihood = ordered_sample(problem, "mps")
    z = likelihood.blocks[0].sample.lower
    far = np.full_like(z[:1], np.inf)
    spacings = likelihood.of_sample(Sample(np.vstack([-far, z]), np.vstack([z, far])))
    return _optimum(problem, likelihood, newton_system(spacings), exact=True)
