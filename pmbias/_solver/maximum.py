"""The maximum of a likelihood."""

import numpy as np

from pmbias._errors import NoEstimateError, UnsupportedModelError
from pmbias._likelihood import Likelihood, Thresholded, Trait
from pmbias._solver.feasible import log_likelihood, solve_holding
from pmbias._solver.multistart import PATIENT, Search
from pmbias._solver.newton import solve
from pmbias._solver.solution import Objective, QuadraticModel, Solution
from pmbias._solver.starts import first_guess

_INSIDE = 0.9  # of the way from a threshold's least value to the minimum, to start a search between them


def _gauss_newton(likelihood: Likelihood) -> Objective:
    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        return QuadraticModel(*likelihood.take(columns).linearised(theta))

    return objective


def maximise(likelihood: Likelihood) -> Solution:
    """The MLE of each sample."""
    if isinstance(likelihood, Thresholded):
        return _with_threshold(likelihood)
    first, given = first_guess(likelihood), likelihood.parameters.start
    if given is not None and np.isnan(given).any():  # The others must suit them, or the first step would leave them.
        settled = solve_holding(log_likelihood(likelihood), likelihood.transform, first, ~np.isnan(given), exact=True)
        first = settled.theta if settled.ok[0] and likelihood.transform.contains(settled.theta).all() else first
    if likelihood.columns == 1 and likelihood.is_independent and not likelihood.is_affine:
        # Far from the peak, a nonlinear predictor's own curvature leads Newton's steps astray, or to another peak.
        first = solve(_gauss_newton(likelihood), likelihood.transform, first, exact=False, iterations=PATIENT).theta
    if likelihood.prefers_scoring:
        scoring = Search(likelihood, first, _gauss_newton(likelihood), exact=False)
        if scoring.best.ok.all():
            scoring.onto_boundary()
            return scoring.best
    search = Search(likelihood, first)
    unimodal = likelihood.family is not None and likelihood.family.unimodal
    if not likelihood.size or (unimodal and search.best.ok.all()):
        return search.best
    search.from_everywhere(multistart=not unimodal)
    search.over_scales()
    if likelihood.columns == 1 < likelihood.capacity:
        if Trait.PIECEWISE_SMOOTH in likelihood.traits:
            search.over_knots()
        if search.best.ok[0] and not unimodal:
            search.over_observations()
        if search.best.ok[0] and not unimodal and likelihood.is_one_law:
            search.along_ridges(np.arange(1))
    if likelihood.family is None:  # A family's ranges are open.
        search.onto_boundary()
    return search.best


def _with_threshold(likelihood: Thresholded) -> Solution:
    row, edge = likelihood.row, likelihood.feasible.upper[likelihood.row]
    if not likelihood.sole.observation.at_most_right_censored:
        raise UnsupportedModelError(
            f"With left- or interval-censored values, the threshold {likelihood.threshold} is not "
            "estimated by the smallest value. Hold it with fixed=, or use method='mcmc'."
        )
    if likelihood.columns == 1 and edge[0] < likelihood.minimum[0]:
        raise NoEstimateError(
            f"The prior for {likelihood.threshold} ends at {edge[0]:.6g}, below its MLE, which is the "
            f"smallest value, {likelihood.minimum[0]:.6g}. Widen that prior, or use method='importance' or 'mcmc'."
        )
    held = maximise(likelihood.holding(edge))
    solution = Solution(np.insert(held.theta, row, edge, axis=0), held.status, held.value, held.history)
    if len(likelihood.sole.known) > len(likelihood.sole.law.family.known):
        # With a shape held, the likelihood can peak before the threshold reaches the smallest value.
        inward = np.flatnonzero(held.ok & (likelihood.derivatives(solution.theta, 1)[1][row] < 0))
        if len(inward):
            start, part = solution.theta[:, inward], likelihood.take(inward)
            start[row] = _INSIDE * start[row] + (1 - _INSIDE) * likelihood.box.lower[row]
            found = solve(log_likelihood(part), part.feasible, start, exact=True)
            solution.update(inward, found, np.ones(len(inward), bool))
    return solution
