"""A starting point for a model with random effects: the fit without them, and scales that its residuals suggest."""

from dataclasses import replace

import numpy as np

from pmbias._likelihood import Affine, Likelihood, LinearMixed, Mixed
from pmbias._solver.feasible import log_likelihood
from pmbias._solver.newton import solve
from pmbias._solver.starts import likeliest_starts

_STARTS, _ITERATIONS = 6, 60
_CLEARLY = 10  # in log-likelihood. Short of this, a scale that is too large is a safer start than one too small.
_LEAST_DISPERSION = 0.1  # Pure noise has 1. Groups that agree exactly have 0, which would give the scales no size.
_ROUNDS = 4  # A loading that is a root of its parameter is within 10% of its target by then.


def _pooled_fit(likelihood: Likelihood, term: Mixed) -> np.ndarray:
    """The user's starting values stay where they are, and so do the scales, which have no part in this."""
    others = [each for each in likelihood.terms if each is not term]
    pooled, given = replace(likelihood, terms=(*term.pooled, *others)), likelihood.parameters.start
    one_peak = isinstance(term, LinearMixed) and isinstance(term.design, Affine)
    starts = likeliest_starts(pooled, 1 if one_peak else _STARTS, given)
    held = np.zeros(starts.shape, bool) | (given is not None and ~np.isnan(given))
    held[term.scales] = (pooled.terms[0].opg_diagonal(starts)[term.scales] == 0) | held[term.scales]
    found = solve(log_likelihood(pooled), pooled.box.holding(held, starts), starts, exact=True, iterations=_ITERATIONS)
    usable = found.ok & likelihood.transform.contains(found.theta).all(axis=0)
    return found.theta[:, [np.argmax(np.where(usable, found.value, -np.inf))]] if usable.any() else starts[:, :1]


def _scaled(likelihood: Likelihood, term: Mixed, theta: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """With each of these `rows` large enough to explain half the variance of the working residuals."""
    box, (score, weight) = likelihood.box, term.working_residuals(theta)
    target = np.maximum((score**2).sum() / weight.sum(), _LEAST_DISPERSION) / 2
    for _ in range(_ROUNDS):
        jacobian = term.design(theta).jacobian[0, term.predictors :][..., rows] * theta[rows, 0]  # type: ignore[attr-defined]
        squares = (jacobian.reshape(len(weight), -1, term.n, len(rows)) ** 2).sum(axis=1)
        size = np.einsum("an,ani->i", weight, squares) / np.maximum(squares.any(axis=0).sum(axis=0), 1)
        factor = np.nan_to_num(np.sqrt(target / size), nan=1, posinf=1)[:, None]
        room = theta[rows] - box.lower[rows]
        theta[rows] = box.lower[rows] + np.minimum(room * factor, (box.upper[rows] - box.lower[rows]) / 2)
    return theta


def pooled_guess(likelihood: Likelihood) -> np.ndarray:
    term, box, given = likelihood.mixed, likelihood.box, likelihood.parameters.start
    assert term is not None
    assert likelihood.guesses is not None
    theta = _pooled_fit(likelihood, term)
    unmoved = term.scales[term.pooled[0].opg_diagonal(theta)[term.scales, 0] == 0]
    unmoved = unmoved if given is None else unmoved[np.isnan(given[unmoved, 0])]
    theta[unmoved] = likelihood.guesses[unmoved]
    positive = unmoved[box.lower[unmoved, 0] >= 0]
    guess = _scaled(likelihood, term, theta.copy(), positive) if len(positive) else theta
    tried = np.hstack([guess, theta])  # A precision was scaled the wrong way.
    value = np.where(likelihood.transform.contains(tried).all(axis=0), likelihood.derivatives(tried, 0)[0], np.nan)
    return theta if value[1] > value[0] + _CLEARLY or np.isnan(value[0]) else guess
