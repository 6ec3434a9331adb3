"""The table of methods, and what every fit does around its estimator."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmbias._errors import DataError, Doubt, NoEstimateError, unknown
from pmbias._estimators import adjusted, distance, matching, threshold
from pmbias._estimators.bootstrap import bootstrap, count_failures, maximum_likelihood, refitted, replicate
from pmbias._estimators.failures import failure
from pmbias._estimators.importance import importance
from pmbias._estimators.lindley import lindley
from pmbias._estimators.mcmc import mcmc
from pmbias._estimators.modes import improper
from pmbias._estimators.problem import Estimate, Estimator, Problem
from pmbias._estimators.uncertainty import covariance_at
from pmbias._likelihood.checks import check_densities, check_informative


@dataclass(frozen=True)
class Method:
    """
    Attributes
    ----------
    information
        The information that gives its standard errors, unless it has its own or has none.
    needs_mle
        Whether it has no answer where the MLE has none.
    """

    estimator: Estimator
    information: str | None = None
    needs_mle: bool = False
    bayesian: bool = False

    @property
    def sampled(self) -> bool:
        return self.bayesian and not self.needs_mle

    @property
    def likelihood_based(self) -> bool:
        return self.information is not None or self.needs_mle


METHODS = {
    "mle": Method(maximum_likelihood, "observed", needs_mle=True),
    "cox_snell": Method(threshold.around_threshold(adjusted.cox_snell), "expected", needs_mle=True),
    "firth": Method(threshold.around_threshold(adjusted.firth), "expected"),
    "firth_penalized": Method(threshold.around_threshold(adjusted.firth_penalized), "expected"),
    "median": Method(threshold.around_threshold(adjusted.median), "expected"),
    "bootstrap": Method(bootstrap, "expected", needs_mle=True),
    "percentile": Method(distance.percentile),
    "ls": Method(distance.ls),
    "wls": Method(distance.wls),
    "mps": Method(distance.mps),
    "moments": Method(matching.moments),
    "lmoments": Method(matching.lmoments),
    "lindley": Method(lindley, needs_mle=True, bayesian=True),
    "mcmc": Method(mcmc, bayesian=True),
    "importance": Method(importance, bayesian=True),
}


def method_name(name: Any) -> str:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return name


def method_names(names: Any) -> list[str]:
    names = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not names:
        raise DataError("methods is empty. Name at least one, such as 'mle'.")
    return list(dict.fromkeys(map(method_name, names)))


def with_covariance(problem: Problem, name: str, estimate: Estimate) -> Estimate:
    """Add the covariance from the information, for the samples that have an estimate."""
    default, likelihood = METHODS[name].information, problem.likelihood
    if default is None:
        return estimate
    information = problem.options.information or default
    if estimate.ok.all():
        return replace(estimate, covariance=covariance_at(likelihood, estimate.theta, information))
    columns, covariance = (np.flatnonzero(estimate.ok), np.full((likelihood.size, *estimate.theta.shape), np.nan))
    if len(columns):
        covariance[..., columns] = covariance_at(likelihood.take(columns), estimate.theta[:, columns], information)
    return replace(estimate, covariance=covariance)


def _resampled_covariance(problem: Problem, name: str, estimate: Estimate) -> Estimate:
    count, parametric = problem.options.resamples, problem.options.parametric
    if count is None:
        return replace(estimate, notes=(*estimate.notes, "For standard errors by the bootstrap, pass resamples=."))
    statistic = refitted(METHODS[name].estimator)
    values = replicate(problem, estimate.theta, count, problem.rng(name), statistic, parametric)[..., 0]
    failed = np.isnan(values[0])
    covariance = np.cov(values[:, ~failed]) if (~failed).sum() > 1 else np.full(len(values) ** 2, np.nan)
    notes = (*estimate.notes, count_failures(failed, "Bootstrap standard errors"))
    return replace(estimate, covariance=covariance.reshape(len(values), len(values), 1), notes=notes)


def estimate_one(problem: Problem, name: str) -> Estimate:
    """Fit the user's own sample: a checked estimate with its covariance and notes, or an error."""
    method, source = METHODS[name], problem.source
    assert source is not None
    source.check()
    if name == "mcmc" and not source.regular:
        return mcmc(problem)
    likelihood = problem.likelihood
    if not method.sampled:
        check_informative(likelihood)
    doubts = improper(problem) if method.bayesian else ()
    if method.sampled and not all(block.law.family.verified for block in likelihood.blocks):
        check_densities(likelihood, problem.prior.centre)
    estimate = method.estimator(problem)
    if not estimate.ok[0]:
        if doubts and method.sampled:
            raise NoEstimateError("The posterior is improper, and has no mode to sample around. Use proper priors.")
        raise failure(problem, name, estimate, method.needs_mle)
    check_densities(likelihood, estimate.theta)
    if not method.likelihood_based and not method.bayesian:
        return _resampled_covariance(problem, name, estimate)
    estimate = with_covariance(problem, name, estimate)
    notes = [*doubts, *estimate.notes, *(likelihood.caveats if method.information == "expected" else ())]
    if likelihood.threshold is not None and not method.sampled:
        label = likelihood.layout.labels[likelihood.threshold]
        notes.append(f"{label} is a threshold: it has no standard error, and the others treat it as known.")
    held = likelihood.blocks[0].law.family.threshold
    if method.information == "expected" and likelihood.fixed.get(held or "", np.nan) == likelihood.smallest:
        notes.append(f"{held} is fixed at the smallest value. Unless it is known, leave it free: this overcorrects.")
    if estimate.covariance is not None and np.isnan(estimate.covariance).any():
        notes.append(Doubt("The information is singular or undefined at this estimate, so it has no standard errors."))
    return replace(estimate, notes=tuple(notes))
