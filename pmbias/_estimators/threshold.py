"""A threshold: the lower end of the support, which the smallest value estimates without a score equation.

Given the minimum, the other values follow the same family with that threshold and rebased shapes. So regular
theory applies to them, and the threshold lies about one expected gap below the minimum.
"""

from dataclasses import replace

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.problem import Estimate, Estimator, Problem, inside
from pmbias._estimators.solver import Solution, Status, System, solve, solve_holding
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.sample import Sample


def _at_risk(likelihood: Likelihood) -> np.ndarray:
    lower, upper = likelihood.blocks[0].sample.ends
    return (lower >= upper.min(axis=0)).sum(axis=0)


def gap(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """The expected distance from the threshold to the minimum, on the working scale, to first order."""
    law, params = likelihood.params(theta)
    return np.exp(-law.value("logp", params, law.run("edges", params)[0]))[0] / _at_risk(likelihood)


def lowered(likelihood: Likelihood, theta: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """`theta` with the threshold lowered by `shift`, and the law above the old threshold unchanged."""
    law, params = likelihood.params(theta)
    assert law.family.rebase is not None
    changed = dict(law.family.rebase(shift, **params))
    changed[str(law.family.threshold)] = law.value("to_data", params, law.run("edges", params)[0] - shift)
    return np.vstack([np.broadcast_to(changed.get(name, params[name]), (1, len(shift))) for name in law.free])


def drift(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """How far `theta` moves for one expected gap, to first order. It stands in for a standard deviation."""
    size = gap(likelihood, theta)
    return (lowered(likelihood, theta, 1e-6 * size) - lowered(likelihood, theta, -1e-6 * size)) / 2e-6


def above_minimum(likelihood: Likelihood) -> Likelihood:
    """The observations other than the smallest. One censored before it says nothing of the rest."""
    sample = likelihood.blocks[0].sample
    order = np.argsort(sample.ends[1], axis=0, kind="stable")
    rest, least = sample.rows(order[1:]), sample.ends[1].min(axis=0)
    return likelihood.of_sample(Sample(np.maximum(rest.lower, least), rest.upper))


def below_minimum(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """`theta` with its threshold a little under the minimum, where a search can move it both ways."""
    row, (law, params) = likelihood.threshold, likelihood.params(theta)
    z = likelihood.blocks[0].sample.typical
    least = likelihood.blocks[0].sample.ends[1].min(axis=0)
    start = np.array(theta)
    start[row] = law.value("to_data", params, least - np.abs(z - least).mean(axis=0) / len(z))[0]
    return start


def solve_feasible(system: System, likelihood: Likelihood, start: np.ndarray, *, exact: bool) -> Solution:
    """`solve`, with a threshold at most the minimum: the better of the searches below it and at it."""
    row = likelihood.threshold
    if row is None:
        return solve(system, likelihood.box, start, exact=exact)
    box, at_edge = likelihood.feasible, np.array(start)
    at_edge[row] = box.upper[row]
    best = solve(system, box, np.where(box.contains(start), start, below_minimum(likelihood, start)), exact=exact)
    held = solve_holding(system, likelihood.box, at_edge, row, exact=exact)
    best.update(np.arange(start.shape[1]), held, held.value >= best.value - 1e-7)
    return best


def around_threshold(correct: Estimator) -> Estimator:
    """Extend a correction of regular parameters to a family whose threshold is free."""

    def estimate(problem: Problem) -> Estimate:
        likelihood, row = problem.likelihood, problem.likelihood.threshold
        if row is None:
            return correct(problem)
        mle, edge = problem.mle, likelihood.feasible.upper[row]
        rough = gap(likelihood, mle.theta)
        rest = above_minimum(likelihood).holding_threshold(edge)
        (block,), (law, params) = rest.blocks, likelihood.params(mle.theta)
        assert law.family.rebase is not None
        shifted = {name: v for name, v in law.family.rebase(-rough, **params).items() if name in block.known}
        rest = replace(rest, blocks=(replace(block, known={**block.known, **shifted}),))
        inner = correct(problem.on(rest)) if rest.size else Estimate(mle.theta[:0], mle.status)

        conditional = np.insert(inner.theta, row, edge, axis=0)
        first = gap(likelihood, conditional)
        first = np.where(first > 0, first, rough)
        theta = lowered(likelihood, conditional, first)
        second = gap(likelihood, theta)
        theta[row] = lowered(likelihood, conditional, np.where(second > 0, second, first))[row]
        status = np.where(mle.ok & (mle.theta[row] < edge), Status.IRREGULAR, inside(likelihood, theta, inner.status))
        status[inner.ok & (status == Status.UNCERTIFIED)] = Status.OVERSHOT
        name, notes = likelihood.layout.labels[row], inner.notes
        # The MLE's own step is judged too, since an overshooting correction can make its own look small.
        change = max(
            abs(second / first - 1)[0], abs(gap(likelihood, lowered(likelihood, mle.theta, rough)) / rough - 1)[0]
        )
        if not change <= 0.25:
            doubt = (
                f"The step from the smallest value down to {name} is too large for a first-order correction "
                f"(it changes by {change:.0%} when taken again). Fix {name} if you know "
                "it, or use method='importance'."
            )
            notes += (Doubt(doubt),)
        return Estimate(theta, status, notes)

    return estimate
