"""Bias reduction that needs no expectations (Kosmidis and Lunardon, 2024).

With ``j`` the observed information, and ``e`` the sum of the outer products of the independent units' scores, it
maximises ``loglik - trace(inv(j) e) / 2``.
"""

from functools import partial

import numpy as np

from pmbias._errors import Doubt, UnsupportedModelError
from pmbias._estimators.problem import Estimate, Problem
from pmbias._likelihood import JointTerm, Likelihood
from pmbias._numerics import covariance, diagonal, directional_derivatives, times
from pmbias._solver import History, Objective, QuadraticModel, Status, dot, solve

_ITERATIONS = 50
_ARRIVED = 1e-6  # A decrement this small is the rounding of differences, where the scores are differences too.
_UNITS_EACH = 5  # With fewer units for each parameter, their outer products are too noisy.


def _penalty(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """At any number of rounds of columns, each with one for every sample."""
    part = likelihood.take(np.arange(theta.shape[1]) % likelihood.columns)
    scores = part.unit_scores(theta)
    return (
        -np.einsum("ius,ijs,jus->s", scores, covariance(-part.derivatives(theta)[2]), scores, optimize=True)[None] / 2
    )


def _penalised(likelihood: Likelihood) -> Objective:
    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        part = likelihood.take(columns)
        value, score, hessian = part.derivatives(theta)
        se, penalty = np.abs(diagonal(hessian)) ** -0.5, partial(_penalty, part)
        slopes = directional_derivatives(penalty, part.box, theta, np.eye(len(theta))[..., None] * se)[0][0]
        return QuadraticModel(value + penalty(theta)[0], score + slopes / se, -hessian)

    return objective


def unit_notes(likelihood: Likelihood, theta: np.ndarray) -> tuple[str, ...]:
    """For one sample: how many units there are, and a doubt if they are few or a Potential may share them."""
    counts = {k: count for k, term in enumerate(likelihood.terms) if (count := term.unit_scores(theta).shape[1])}
    potentials = [k for k in counts if isinstance(term := likelihood.terms[k], JointTerm) and not term.values]
    notes = [f"The data are taken to be {sum(counts.values()):,} independent units."]
    if sum(counts.values()) < _UNITS_EACH * likelihood.rank:
        notes = [Doubt(f"{notes[0]} Those are few for {likelihood.rank} parameters, so the result is rough.")]
    alike = any(list(counts.values()).count(counts[k]) > 1 for k in potentials)
    if alike or len(potentials) == len(counts) > 1:
        doubt = (
            f"The rows of the Potential {likelihood.terms[potentials[0]].name!r} are taken for other units than the "
            "rest. If a subject has a row in both, that is wrong: write its whole log-likelihood as one row."
        )
        notes.append(Doubt(doubt))
    return tuple(notes)


def empirical(problem: Problem) -> Estimate:
    """Maximise ``loglik - trace(inv(j) e) / 2``, from the MLE."""
    likelihood, mle = problem.likelihood, problem.mle
    if len(likelihood.regular_rows) < likelihood.size:
        raise UnsupportedModelError("Method 'empirical' needs a score for the threshold. Fix that, or use 'firth'.")
    if not mle.ok.any():
        return Estimate(mle.theta, mle.status)
    history = History(objective := _penalised(likelihood))
    found = history.begin(solve(history, likelihood.transform, mle.theta, exact=False, iterations=_ITERATIONS))
    if len(slow := np.flatnonzero(found.status == Status.UNCONVERGED)):
        _, gradient, curvature, _ = objective(found.theta[:, slow], slow)
        found.status[slow[dot(gradient, times(covariance(curvature), gradient)) < _ARRIVED]] = Status.OK
    notes = unit_notes(likelihood, mle.theta) if problem.single else ()
    return Estimate(found.theta, np.where(mle.ok, found.status, mle.status), notes, history=history)
