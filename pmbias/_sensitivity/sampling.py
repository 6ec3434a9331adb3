"""Sample a posterior by the quickest method that is exact."""

from dataclasses import replace

import numpy as np

from pmbias._estimators import Posterior, Problem, mean_and_covariance, resampled
from pmbias._inference import Fitted, conditional_draws
from pmbias._likelihood import LinearMixed
from pmbias._sensitivity.reweighting import Sampled
from pmbias._sources import Source

# Importance sampling is tried for so many parameters of any model, and for so many of a regression.
_FEW_PARAMETERS, _FEW_COEFFICIENTS = 6, 20
_FEW_CELLS = 100_000  # in one evaluation of an integrated likelihood. Past this MCMC, which needs none, is quicker.
_POINTS, _CHAIN_LENGTH = 2**14, 4000  # Either leaves enough effective draws to be reweighted.


def has_few_parameters(source: Source) -> bool:
    return source.regular and len(source.constraints.kept) <= _FEW_PARAMETERS


def has_exact_effects(source: Source) -> bool:
    """Whether all that the marginal source lacks is Normal, given the parameters and the data."""
    marginal = source.marginal
    if marginal is source:
        return True
    if not marginal.regular or marginal.effects is None or not isinstance(marginal.likelihood.mixed, LinearMixed):
        return False
    return set(source.layout.axes) <= {*marginal.layout.axes, *marginal.effects.layout.axes}


def samples_quickly(source: Source) -> bool:
    """Whether importance sampling is exact and quick, and is unlikely to miss a peak."""
    marginal = source.marginal
    if not marginal.regular or (size := len(marginal.constraints.kept)) > _FEW_COEFFICIENTS:
        return False
    if (term := marginal.likelihood.mixed) is not None:
        return has_exact_effects(source) and term.cells(size) <= _FEW_CELLS
    return marginal is source and (size <= _FEW_PARAMETERS or marginal.likelihood.is_affine)


def _with_effects(marginal: Fitted, problem: Problem) -> Fitted:
    """The posterior of the whole model, by drawing the effects given each point (Gelman et al., 2013, section 5.3)."""
    source, posterior, rng = problem.source, marginal.posterior, problem.rng("effects")
    assert source is not None
    arrays = marginal.source.layout.split(marginal.source.constraints.expand(posterior.points))
    arrays |= conditional_draws(marginal, posterior.points, rng)
    points = np.vstack([arrays[name].reshape(-1, len(posterior.weights)) for name in source.layout.axes])
    points = points[source.constraints.kept]
    draws = resampled(points, posterior.weights, posterior.draws[0].size, rng)
    mean, covariance = mean_and_covariance(points[..., None], posterior.weights[:, None])
    whole = Posterior(points, posterior.weights, posterior.log_ratio, draws)
    return Fitted(
        problem, marginal.name, replace(marginal.estimate, theta=mean, covariance=covariance, posterior=whole)
    )


def _with_draws(problem: Problem, draws: int | None) -> Problem:
    return Problem(problem.source, replace(problem.options, draws=draws), problem.entropy)


def _by_importance(problem: Problem) -> Sampled:
    fitted = Fitted.by("importance", problem)
    assert problem.source is not None
    return Sampled(fitted, fitted if problem.source.marginal is problem.source else _with_effects(fitted, problem))


def sample(problem: Problem, method: str | None) -> Sampled:
    """Without a `method`, by importance sampling if that suits the model and then proves good, and else by MCMC."""
    source = problem.source
    assert source is not None
    if method == "importance":
        return _by_importance(problem)
    if method is None and samples_quickly(source):
        sampled = _by_importance(_with_draws(problem, _POINTS))
        if sampled.has_even_weights:
            return sampled
    fitted = Fitted.by("mcmc", _with_draws(problem, problem.options.draws or _CHAIN_LENGTH))
    return Sampled(fitted, fitted)
