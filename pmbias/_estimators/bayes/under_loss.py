"""Turn a Bayesian method's posterior mean into its estimate under another loss."""

from dataclasses import replace

import numpy as np

from pmbias._errors import Doubt, NoEstimateError
from pmbias._estimators.bayes.loss import Loss
from pmbias._estimators.problem import Estimate, Estimator, Problem, inside, where_ok
from pmbias._numerics import diagonal


def _expanded(loss: Loss, problem: Problem, mean: Estimate) -> Estimate:
    likelihood, mle = problem.likelihood, problem.mle
    variance = where_ok(mle, likelihood, lambda part, theta, _: diagonal(part.covariance(theta, "observed")))
    theta, unsteady = loss.from_expansion(mle.theta, mean.theta, variance)
    if problem.single and mean.ok[0] and (lost := np.isnan(theta[:, 0])).any():
        raise NoEstimateError(loss.doubt(sampled=False).format(likelihood.layout.labels[lost.argmax()]))
    return replace(mean, theta=theta, status=inside(likelihood, theta, mean.status), unsteady=unsteady)


def under_loss(loss: Loss, estimator: Estimator, problem: Problem) -> Estimate:
    """The standard deviations and the intervals stay those of the posterior."""
    declared = problem.source or problem.likelihood
    loss.check(declared.layout.labels, declared.box.lower)
    estimate = estimator(problem)
    if (posterior := estimate.posterior) is not None:
        theta, unsteady = loss.from_draws(posterior.points[..., None], posterior.log_ratio[:, None])
        estimate = replace(estimate, theta=theta, unsteady=unsteady)
    elif estimate.unsteady is None and estimate.covariance is not None:  # A batch that sampled has applied the loss.
        estimate = _expanded(loss, problem, estimate)
    if problem.source is None or estimate.unsteady is None:
        return estimate
    notes = [*estimate.notes, f"These are the Bayes estimates under {loss}."]
    if names := np.array(problem.source.constraints.layout.labels)[estimate.unsteady[:, 0]].tolist():
        notes.append(Doubt(loss.doubt(posterior is not None).format(", ".join(names[:5]))))
    return replace(estimate, notes=tuple(notes))
