"""The posterior under many sets of priors, from one expansion by Lindley's approximation."""

from collections.abc import Iterator

import numpy as np

from pmbias._errors import Doubt, NoEstimateError
from pmbias._estimators import Density, Estimate, Expansion, Problem, check_regular_at, failure_error
from pmbias._inference import Fitted, interval, parameter_rows
from pmbias._likelihood import check_informative
from pmbias._methods import METHODS
from pmbias._priors import jeffreys_prior
from pmbias._sensitivity.candidates import Candidate
from pmbias._sensitivity.reweighting import Outcome, reaches_beyond
from pmbias._sources import SampleSource


def _keeps_parameter_space(problem: Problem, candidate: Candidate) -> bool:
    """Whether the candidate's priors only take the place of other factors, within their constraints and the bounds."""
    assert problem.source is not None
    for name, new in candidate.factors.items():
        old, box = problem.source.prior_factor(name), problem.source.box.rows(problem.source.layout.slices[name])
        if old is None or new.constraints != old.constraints:
            return False
        if not isinstance(problem.source, SampleSource) and reaches_beyond(new.support, box):  # A family sets its own.
            return False
    return True


def _by_own_expansion(problem: Problem, candidate: Candidate) -> Outcome:
    try:
        return next(by_lindley(candidate.applied(problem), [Candidate(candidate.label, {}, {})]))
    except NoEstimateError as error:
        return Outcome(None, "failed", (Doubt(str(error)),))


def by_lindley(problem: Problem, sets: list[Candidate]) -> Iterator[Outcome]:
    """One expansion about the MLE serves every prior that leaves the parameter space as it is."""
    likelihood, mle = problem.likelihood, problem.mle
    likelihood.require(METHODS["lindley"].needs, "Method 'lindley'")
    check_informative(likelihood)
    if not mle.ok[0]:
        raise failure_error(problem, "lindley", Estimate(mle.theta, mle.status))
    check_regular_at(problem, "lindley", mle)
    expansion = Expansion.at(likelihood, mle.theta)
    for candidate in sets:
        if not _keeps_parameter_space(problem, candidate):
            yield _by_own_expansion(problem, candidate)
            continue
        prior = problem.prior.with_factors(candidate.factors)
        prior = jeffreys_prior(prior, likelihood) if candidate.is_jeffreys else prior
        try:
            theta, notes = expansion.mean(prior, single=True)
            if not likelihood.transform.contains(theta).all():
                raise NoEstimateError("Lindley's approximation leaves the parameter space. Use method='importance'.")
        except NoEstimateError as error:
            yield Outcome(None, "failed", (Doubt(str(error)),))
            continue
        spread = expansion.posterior_covariance(prior)
        notes = (notes or expansion.prior_doubts(prior, spread)) + Density.under(likelihood, prior).improper()
        moved = Fitted(problem, "lindley", Estimate(theta, mle.status, covariance=spread))
        parameters, mean, sd, _ = parameter_rows(moved)
        ends = interval(moved, parameters, mean, problem.options.prob, "wald")[:2]
        yield Outcome(np.hstack([mean, sd, *ends]).T, "lindley", notes)
