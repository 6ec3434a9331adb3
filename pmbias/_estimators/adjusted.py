"""Corrections from the expected score adjustment: Cox-Snell, Firth's two forms, and the median."""

from collections.abc import Callable

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.problem import Estimate, Problem, inside, where_ok
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.expected import Expected
from pmbias._likelihood.linalg import diagonal
from pmbias._likelihood.transforms import Box
from pmbias._solver.newton import solve
from pmbias._solver.solution import Local, System, restricted
from pmbias._solver.starts import first_guess

_CANCELLED = 1e-7  # of a bias: the least accuracy of its integrals


def _onto_ends(box: Box, theta: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """A correction that takes a parameter to its end, as after a single failure, must not leave rounding error."""
    theta = np.where(np.abs(theta - box.lower) < rounding, box.lower, theta)
    return np.where(np.abs(theta - box.upper) < rounding, box.upper, theta)


def cox_snell(problem: Problem) -> Estimate:
    """The MLE less its first-order bias."""
    likelihood, mle, notes = problem.likelihood, problem.mle, []

    def corrected(part: Likelihood, theta: np.ndarray, _: np.ndarray | None) -> np.ndarray:
        expected = part.expected(theta)
        bias = expected.bias()
        steps = np.abs(bias[:, 0]) / np.sqrt(diagonal(expected.covariance)[:, 0])
        if steps.max() > 1:
            doubt = (
                f"The estimated bias of {likelihood.layout.labels[steps.argmax()]} is {steps.max():.1f} standard "
                "errors, too large for a first-order correction to be trusted. Compare with method='firth'."
            )
            notes.append(Doubt(doubt))
        return _onto_ends(part.box, theta - bias, _CANCELLED * np.abs(bias))

    theta = where_ok(mle, likelihood, corrected)
    return Estimate(theta, inside(likelihood, theta, mle.status), tuple(notes))


def penalised_likelihood(likelihood: Likelihood) -> System:
    """The log-likelihood plus half the log determinant of the information, for Fisher scoring."""

    def system(theta: np.ndarray, columns: np.ndarray | None) -> Local:
        part = likelihood.take(columns)
        (loglik, score), expected = part.derivatives(theta, 1), part.expected(theta)
        return Local(loglik + expected.penalty(), score + expected.penalty_gradient(), expected.information)

    return system


def _adjusted_score(adjust: Callable[[Expected], np.ndarray], likelihood: Likelihood) -> System:
    def system(theta: np.ndarray, columns: np.ndarray | None) -> Local:
        part = likelihood.take(columns)
        (loglik, score), expected = part.derivatives(theta, 1), part.expected(theta)
        adjustment = adjust(expected)
        return Local(loglik, score + adjustment, expected.information, adjustment)

    return system


def _root(problem: Problem, system: System) -> Estimate:
    """The root nearest the MLE. It can be finite where the MLE is not, so it has other starts too."""
    likelihood, mle = problem.likelihood, problem.mle
    start = mle.theta if mle.ok.all() else np.where(mle.ok, mle.theta, first_guess(likelihood))
    solution = solve(system, likelihood.transform, start, exact=False)
    if len(again := np.flatnonzero(~solution.ok & mle.ok)):
        second = solve(
            restricted(system, again), likelihood.transform, first_guess(likelihood.take(again)), exact=False
        )
        solution.update(again, second, second.ok)
    return Estimate(solution.theta, solution.status)


def firth(problem: Problem) -> Estimate:
    return _root(problem, _adjusted_score(Expected.mean_adjustment, problem.likelihood))


def firth_penalized(problem: Problem) -> Estimate:
    return _root(problem, penalised_likelihood(problem.likelihood))


def median(problem: Problem) -> Estimate:
    return _root(problem, _adjusted_score(Expected.median_adjustment, problem.likelihood))
