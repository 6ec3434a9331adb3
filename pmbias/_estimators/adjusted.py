"""Corrections from the expected score adjustment: Cox-Snell, Firth's two forms, and the median."""

from collections.abc import Callable

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.problem import Estimate, Estimator, Problem, inside, where_ok
from pmbias._estimators.solver import System, solve
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.expected import Expected
from pmbias._likelihood.linalg import diagonal
from pmbias._likelihood.starts import first_guess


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
        return theta - bias

    theta = where_ok(mle, likelihood, corrected)
    return Estimate(theta, inside(likelihood, theta, mle.status), tuple(notes))


def adjusted_system(likelihood: Likelihood, adjustment: Callable[[Expected], np.ndarray]) -> System:
    """Fisher scoring on the adjusted score. The penalised form alone is the gradient of an objective."""

    def system(theta: np.ndarray, columns: np.ndarray | None) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
        part = likelihood.take(columns)
        (loglik, score), expected = part.derivatives(theta, 1), part.expected(theta)
        objective = loglik + expected.penalty() if adjustment is Expected.penalty_gradient else None
        return (objective, np.where(loglik > -np.inf, score + adjustment(expected), np.nan), expected.information)

    return system


def _root_of(adjustment: Callable[[Expected], np.ndarray]) -> Estimator:
    def estimate(problem: Problem) -> Estimate:
        likelihood, mle = problem.likelihood, problem.mle
        # The root can be finite where the MLE is not.
        start = mle.theta if mle.ok.all() else np.where(mle.ok, mle.theta, first_guess(likelihood))
        solution = solve(adjusted_system(likelihood, adjustment), likelihood.box, start, exact=False)
        again = np.flatnonzero(~solution.ok & mle.ok)
        if len(again):
            part = likelihood.take(again)
            second = solve(adjusted_system(part, adjustment), part.box, first_guess(part), exact=False)
            solution.update(again, second, second.ok)
        return Estimate(solution.theta, solution.status)

    return estimate


firth = _root_of(Expected.mean_adjustment)
firth_penalized = _root_of(Expected.penalty_gradient)
median = _root_of(Expected.median_adjustment)
