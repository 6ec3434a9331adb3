"""Run a method from the table, with what every fit does around its estimator."""

from dataclasses import replace
from functools import cache, partial
from pkgutil import resolve_name

import numpy as np

from pmbias._errors import NoEstimateError, UnsupportedModelError
from pmbias._estimators.bayes.posterior_mode import Density
from pmbias._estimators.bayes.under_loss import under_loss
from pmbias._estimators.bootstrap import count_failures, refitted, replicate
from pmbias._estimators.failures import check_regular_at, failure_error
from pmbias._estimators.nonregular import judged
from pmbias._estimators.objectives import covariance_by
from pmbias._estimators.problem import Estimate, Estimator, Problem
from pmbias._estimators.redundant import RedundantError, check_identified, check_level, gauge_for
from pmbias._estimators.threshold import around_threshold
from pmbias._likelihood import Latent, check_densities, check_densities_near, check_informative
from pmbias._methods import METHODS, Need


@cache
def _estimator(name: str) -> Estimator:
    return resolve_name(f"{__package__}.{METHODS[name].estimator}")


def run(name: str, problem: Problem) -> Estimate:
    """The method's estimate for each sample, or a refusal if they lack what it needs."""
    needs = METHODS[name].needs
    if Need.LIKELIHOOD in needs:
        problem.likelihood.require(needs, f"Method {name!r}")
    if Need.EXPECTATIONS in needs and problem.likelihood.threshold:
        return around_threshold(_estimator(name), problem)
    if Need.PRIOR in needs and (loss := problem.options.bayes_loss) is not None:
        return under_loss(loss, _estimator(name), problem)
    return _estimator(name)(problem)


def with_covariance(problem: Problem, name: str, estimate: Estimate) -> Estimate:
    """Add the covariance from the information, for the samples that have an estimate."""
    method, likelihood = METHODS[name], problem.likelihood
    if method.information is None:
        return estimate
    inverse = partial(covariance_by, method, problem.options.information)
    if estimate.ok.all():
        return replace(estimate, covariance=inverse(likelihood, estimate.theta))
    columns, covariance = np.flatnonzero(estimate.ok), np.full((likelihood.size, *estimate.theta.shape), np.nan)
    if len(columns):
        covariance[..., columns] = inverse(likelihood.take(columns), estimate.theta[:, columns])
    return replace(estimate, covariance=covariance)


def _resampled_covariance(problem: Problem, name: str, estimate: Estimate) -> Estimate:
    count, parametric = problem.options.resamples, problem.options.parametric
    if count is None:
        return replace(estimate, notes=(*estimate.notes, "For standard errors by the bootstrap, pass resamples=."))
    statistic = refitted(partial(run, name))
    values = replicate(problem, estimate.theta, count, problem.rng(name), statistic, parametric)[..., 0]
    failed = np.isnan(values[0])
    covariance = np.cov(values[:, ~failed]) if (~failed).sum() > 1 else np.full(len(values) ** 2, np.nan)
    notes = (*estimate.notes, count_failures(failed, "Bootstrap standard errors"))
    return replace(estimate, covariance=covariance.reshape(len(values), len(values), 1), notes=notes)


def _checked_estimate(problem: Problem, name: str) -> Estimate:
    method = METHODS[name]
    if Need.LIKELIHOOD not in method.needs:
        return run(name, problem)
    likelihood = problem.likelihood
    if not method.sampled:
        check_informative(likelihood)
        # A search would crawl along a curved alias for a long time.
        if not likelihood.is_affine or any(term.law.family.base for term in likelihood.rows):
            check_identified(likelihood)
    doubts = Density.of(problem).improper() if method.bayesian else ()
    if method.sampled:
        check_densities_near(likelihood, problem.prior.centre)
    if Need.SMOOTH in method.needs:
        likelihood.require(method.needs, f"Method {name!r}")
        check_regular_at(problem, name, problem.mle)
    estimate = run(name, problem)
    if not estimate.ok[0]:
        if doubts and method.sampled:
            raise NoEstimateError("The posterior is improper, and has no mode to sample around. Use proper priors.")
        raise failure_error(problem, name, estimate)
    check_densities(likelihood, estimate.theta)
    if not method.likelihood_based and not method.bayesian:
        return _resampled_covariance(problem, name, estimate)
    if method.likelihood_based:
        check_regular_at(problem, name, estimate)
    estimate = with_covariance(problem, name, estimate)
    notes = [*doubts, *estimate.notes, *likelihood.caveats(method.needs, estimate.theta)]
    if problem.source is not None and not method.bayesian:
        notes += problem.source.doubts_at(estimate.theta)
    if (threshold := likelihood.threshold) and not method.sampled:
        notes.append(f"{threshold} is a threshold: it has no standard error, and the others treat it as known.")
    return judged(likelihood, method, replace(estimate, notes=tuple(notes)))


def _identified(problem: Problem) -> Problem | None:
    """With redundant parameters held. The methods of a comparison share it."""
    if _identified not in problem.shared:
        assert problem.source is not None
        gauge = None if problem.likelihood.family else gauge_for(problem.likelihood)
        problem.shared[_identified] = gauge and Problem(problem.source.holding(gauge), problem.options, problem.entropy)
    return problem.shared[_identified]


def _confirmed(problem: Problem, theta: np.ndarray) -> Problem:
    """The same problem, or one whose reading holds at `theta`. Methods that confirm the same point share it."""
    if (key := (_confirmed, theta.tobytes())) not in problem.shared:
        assert problem.source is not None
        same = (source := problem.source.confirmed_at(theta)) is problem.source
        problem.shared[key] = None if same else Problem(source, problem.options, problem.entropy, trace=problem.trace)
    return problem.shared[key] or problem


def estimate_one(problem: Problem, name: str) -> tuple[Problem, Estimate]:
    """Fit the user's own sample: a checked estimate with its covariance and notes, or an error.

    If the model proves to have been misread where the estimate lies, the problem returned has the slower reading.
    """
    needs = METHODS[name].needs
    problem = problem.marginal if Need.LIKELIHOOD in needs else problem
    assert problem.source is not None
    if Need.EFFECTS in needs and problem.source.for_reml is not problem.source:
        return estimate_one(Problem(problem.source.for_reml, problem.options, problem.entropy), name)
    problem.source.check()
    try:
        if Need.EXPECTATIONS in needs and isinstance(problem.likelihood.integrated, Latent):  # too costly to run twice
            problem.likelihood.require(needs, f"Method {name!r}")
            check_identified(problem.likelihood)
            problem = _confirmed(problem, problem.mle.theta) if problem.mle.ok[0] else problem
        estimate = _checked_estimate(problem, name)
    except RedundantError as error:
        if METHODS[name].bayesian or (identified := _identified(problem)) is None:
            raise UnsupportedModelError(*error.args) from None
        check_level(identified.likelihood, identified.mle.theta)
        return estimate_one(identified, name)
    confirmed = _confirmed(problem, estimate.theta)
    return (problem, estimate) if confirmed is problem else estimate_one(confirmed, name)
