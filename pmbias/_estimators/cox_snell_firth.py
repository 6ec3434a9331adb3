"""Corrections from the expected score adjustment: Cox-Snell, Firth's two forms, and the median."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.problem import Estimate, Problem, inside, where_ok
from pmbias._likelihood import Expected, Likelihood, Trait
from pmbias._numerics import covariance, diagonal, times
from pmbias._parameters import Box
from pmbias._solver import (
    History,
    Objective,
    QuadraticModel,
    Solution,
    Status,
    dot,
    first_guess,
    solve,
    subset,
    try_starts,
)

_CANCELLED = 1e-7  # of a bias: the least accuracy of its integrals
_NOISY = 0.05  # of a standard error
# A root is found again with new draws if it is over a third of a standard error from the last, in the mean square.
_NEAR_ANCHOR, _MOST_ANCHORS = 0.1, 5
_BRIEF = 25  # iterations with one set of draws

Adjustment = Callable[[Expected], np.ndarray]


def _onto_bounds(box: Box, theta: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """A correction that takes a parameter to its bound, as after a single failure, must not leave rounding error."""
    theta = np.where(np.abs(theta - box.lower) < rounding, box.lower, theta)
    return np.where(np.abs(theta - box.upper) < rounding, box.upper, theta)


def _simulation_notes(likelihood: Likelihood, expected: Expected, adjust: Adjustment) -> tuple[str, ...]:
    """For one sample, the Monte Carlo error of a correction whose expectations were simulated."""
    if (error := expected.monte_carlo_error(adjust)) is None:
        return ()
    shares = (error / np.sqrt(diagonal(expected.covariance)))[:, 0]
    note = (
        f"The expectations were simulated. The Monte Carlo error of the correction is at most {shares.max():.1%} of a "
        f"standard error, for {likelihood.layout.labels[shares.argmax()]}."
    )
    return (Doubt(f"{note} Compare with method='bootstrap'.") if shares.max() > _NOISY else note,)


def cox_snell(problem: Problem) -> Estimate:
    """The MLE less its first-order bias: ``theta + V A`` (Cox and Snell, 1968)."""
    likelihood, mle = problem.likelihood, problem.mle
    notes: list[str] = []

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
        notes.extend(_simulation_notes(part, expected, Expected.mean_adjustment))
        return _onto_bounds(part.box, theta - bias, _CANCELLED * np.abs(bias))

    theta = where_ok(mle, likelihood, corrected)
    return Estimate(theta, inside(likelihood, theta, mle.status), tuple(notes))


def penalised_likelihood(likelihood: Likelihood) -> Objective:
    """The log-likelihood plus half the log determinant of the information, for Fisher scoring."""

    def observed(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        part = likelihood.take(columns)
        loglik, score, hessian = part.derivatives(theta)
        inverse = covariance(-hessian)
        penalty = np.where(np.isnan(inverse[0, 0]), np.nan, np.linalg.slogdet(-hessian.T)[1] / 2)
        return QuadraticModel(loglik + penalty, score - part.third_derivatives(theta, inverse) / 2, -hessian)

    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        part = likelihood.take(columns)
        (loglik, score), expected = part.derivatives(theta, 1), part.expected(theta)
        return QuadraticModel(loglik + expected.penalty(), score + expected.penalty_gradient(), expected.information)

    return observed if likelihood.penalty_information == "observed" else objective


def _adjusted_score(adjust: Adjustment, likelihood: Likelihood) -> Objective:
    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        part = likelihood.take(columns)
        (loglik, score), expected = part.derivatives(theta, 1), part.expected(theta)
        adjustment = adjust(expected)
        return QuadraticModel(loglik, score + adjustment, expected.information, adjustment)

    return objective


def _simulated_root(
    likelihood: Likelihood, equations: Callable[[Likelihood], Objective], adjust: Adjustment, anchor: np.ndarray
) -> Estimate:
    """For one sample whose expectations are simulated. Draws serve only near the `anchor` where they were made."""
    steps = 0
    for _ in range(_MOST_ANCHORS):
        common = likelihood.with_common_draws(anchor)
        history = History(equations(common), steps)
        found = solve(history, likelihood.transform, anchor, exact=False, iterations=_BRIEF)
        expected, step = common.expected(found.theta), found.theta - anchor
        if found.ok[0] and dot(step, times(expected.information, step))[0] < _NEAR_ANCHOR * likelihood.size:
            notes = _simulation_notes(likelihood, expected, adjust)
            return Estimate(found.theta, found.status, notes, history=history.begin(found).history)
        if found.status[0] == Status.UNDEFINED:
            break
        anchor, steps = found.theta, history.steps
    return Estimate(found.theta, np.where(found.ok, Status.UNCONVERGED, found.status))


def _root(problem: Problem, equations: Callable[[Likelihood], Objective], adjust: Adjustment | None) -> Estimate:
    """The root nearest the MLE. It can be finite where the MLE is not, so it has other starts too.

    `adjust` is None if the equations hold no expectations.
    """
    likelihood, mle, transform = problem.likelihood, problem.mle, problem.likelihood.transform
    start = mle.theta if mle.ok.all() else np.where(mle.ok, mle.theta, first_guess(likelihood))
    if adjust is not None and Trait.SIMULATED in likelihood.traits:
        expected = likelihood.expected(start)
        nearer = start + times(expected.covariance, adjust(expected))
        return _simulated_root(likelihood, equations, adjust, nearer if transform.contains(nearer).all() else start)
    history = History(equations(likelihood))

    def search(starts: np.ndarray, samples: np.ndarray) -> Solution:
        return solve(subset(history, samples), transform, starts, exact=False)

    solution = history.begin(solve(history, transform, start, exact=False))
    if len(again := np.flatnonzero(~solution.ok & mle.ok)):
        history.add(try_starts(search, solution, again, first_guess(likelihood.take(again)), lambda new, _: new.ok))
    return Estimate(solution.theta, solution.status, history=history)


def firth(problem: Problem) -> Estimate:
    """Solve ``U + A = 0`` (Firth, 1993)."""
    return _root(problem, partial(_adjusted_score, Expected.mean_adjustment), Expected.mean_adjustment)


def firth_penalized(problem: Problem) -> Estimate:
    """Maximise ``loglik + log det(K) / 2`` (Firth, 1993). ``K`` may be observed (Heinze and Schemper, 2001)."""
    observed = problem.likelihood.penalty_information == "observed"
    return _root(problem, penalised_likelihood, None if observed else Expected.penalty_gradient)


def median(problem: Problem) -> Estimate:
    """Solve ``U + A - K F = 0`` (Kenne Pagui, Salvan and Sartori, 2017)."""
    return _root(problem, partial(_adjusted_score, Expected.median_adjustment), Expected.median_adjustment)
