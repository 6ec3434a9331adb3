"""Extend a correction to a family whose threshold is free."""

from dataclasses import replace

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.problem import Estimate, Estimator, Problem, inside
from pmbias._likelihood import Thresholded
from pmbias._solver import Status

_MOST_CHANGE = 0.25  # in the step down to the threshold, when it is taken again from where it led


def around_threshold(correct: Estimator, problem: Problem) -> Estimate:
    """Correct the other parameters given the minimum, then lower the threshold by one expected gap."""
    likelihood = problem.likelihood
    assert isinstance(likelihood, Thresholded)
    mle, row, edge = problem.mle, likelihood.row, likelihood.feasible.upper[likelihood.row]
    rough, rest = likelihood.gap(mle.theta), likelihood.above_minimum()
    law, params = likelihood.params(mle.theta)
    assert law.family.rebase is not None
    known = rest.sole.known
    shifted = {name: value for name, value in law.family.rebase(-rough, **params).items() if name in known}
    rest = replace(rest, terms=(replace(rest.sole, known={**known, **shifted}),))
    inner = correct(problem.on(rest)) if rest.size else Estimate(mle.theta[:0], mle.status)

    conditional = np.insert(inner.theta, row, edge, axis=0)
    first = likelihood.gap(conditional)
    first = np.where(first > 0, first, rough)
    theta = likelihood.lowered(conditional, first)
    second = likelihood.gap(theta)
    theta[row] = likelihood.lowered(conditional, np.where(second > 0, second, first))[row]
    status = np.where(mle.ok & (mle.theta[row] < edge), Status.IRREGULAR, inside(likelihood, theta, inner.status))
    status[inner.ok & (status == Status.UNCERTIFIED)] = Status.OVERSHOT
    # The MLE's own step is judged too, since an overshooting correction can make its own look small.
    again = likelihood.gap(likelihood.lowered(mle.theta, rough))
    change = max(abs(second / first - 1)[0], abs(again / rough - 1)[0])
    if change <= _MOST_CHANGE:
        return Estimate(theta, status, inner.notes, history=inner.history)
    doubt = (
        f"The step from the smallest value down to {likelihood.threshold} is too large for a first-order correction "
        f"(it changes by {change:.0%} when taken again). Fix {likelihood.threshold} if you know "
        "it, or use method='importance'."
    )
    return Estimate(theta, status, (*inner.notes, Doubt(doubt)), history=inner.history)
