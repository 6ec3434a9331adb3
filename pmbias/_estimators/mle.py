"""Maximum likelihood."""

import numpy as np

from pmbias._errors import NoEstimateError, UnsupportedModelError
from pmbias._estimators.solver import Solution, Status, System, far_out, solve
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.space import Box
from pmbias._likelihood.starts import first_guess, rival, search

_STARTS = 6


def newton_system(likelihood: Likelihood) -> System:
    def system(theta: np.ndarray, columns: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, score, hessian = likelihood.take(columns).derivatives(theta)
        return value, score, -hessian

    return system


def best_of(*searches: Solution) -> Solution:
    """Of several searches on one sample, the highest. A peak loses to a ridge only if that is clearly higher."""
    fields = zip(*(vars(search).values() for search in searches), strict=True)
    solution = Solution(*(np.concatenate(parts, axis=-1) for parts in fields))
    height = np.nan_to_num(solution.value, nan=-np.inf, posinf=-np.inf) + 1e-7 * solution.ok
    rival = solution.ok | (solution.status == Status.FLAT)
    return solution.take(np.argmax(np.where(rival, height, -np.inf) if solution.ok.any() else height, keepdims=True))


def _climb(likelihood: Likelihood, box: Box, start: np.ndarray) -> Solution:
    return solve(newton_system(likelihood), box, start, exact=True)


def _second_chances(likelihood: Likelihood, solution: Solution) -> None:
    """In a batch, search again only where the first search failed, or where a rival start is higher."""
    again = np.flatnonzero(~solution.ok & (solution.status != Status.FLAT))
    if len(again) and likelihood.guesses is not None:
        start = np.broadcast_to(likelihood.guesses, solution.theta.shape)[:, again]
        second = _climb(likelihood.take(again), likelihood.box, start)
        solution.update(again, second, second.ok)
    if (far := rival(likelihood)) is not None:
        again = np.flatnonzero(solution.ok & (likelihood.derivatives(far, 0)[0] > solution.value))
        if len(again):
            second = _climb(likelihood.take(again), likelihood.box, far[:, again])
            solution.update(again, second, second.beats(solution.value[again]))


def _regular_maximum(likelihood: Likelihood) -> Solution:
    solution = _climb(likelihood, likelihood.box, first_guess(likelihood))
    if not likelihood.size:
        return solution
    if likelihood.columns > 1:
        _second_chances(likelihood, solution)
        return solution
    if solution.ok[0] and all(block.law.family.unimodal for block in likelihood.blocks):
        return solution
    starts = [] if (far := rival(likelihood)) is None else [far]
    if not solution.ok[0] or likelihood.capacity >= _STARTS:
        starts.append(search(likelihood, min(_STARTS, likelihood.capacity + 1)))
    if solution.ok[0] and likelihood.capacity >= _STARTS and likelihood.blocks[0].shared and 1 < likelihood.size < 6:
        system, box = newton_system(likelihood), likelihood.box
        starts += [
            far_out(system, box, solution.theta, row, [-1, 1], exact=True)
            for row in np.flatnonzero(box.bounded).tolist()
        ]
    return best_of(solution, _climb(likelihood, likelihood.box, np.hstack(starts))) if starts else solution


def maximum(likelihood: Likelihood) -> Solution:
    """The MLE of each sample. A single sample is searched from several starts, unless one is enough."""
    row = likelihood.threshold
    if row is None:
        return _regular_maximum(likelihood)
    if not likelihood.blocks[0].sample.at_most_right_censored:
        raise UnsupportedModelError(
            f"With left- or interval-censored values, the threshold {likelihood.layout.labels[row]} is not "
            "estimated by the smallest value. Hold it with fixed=, or use method='mcmc'."
        )
    edge = likelihood.feasible.upper[row]
    if likelihood.columns == 1 and edge[0] < likelihood.minimum[0]:
        raise NoEstimateError(
            f"The prior for {likelihood.layout.labels[row]} ends at {edge[0]:.6g}, below its MLE, which is the "
            f"smallest value, {likelihood.minimum[0]:.6g}. Widen that prior, or use method='importance' or 'mcmc'."
        )
    held = _regular_maximum(likelihood.holding_threshold(edge))
    solution = Solution(np.insert(held.theta, row, edge, axis=0), held.status, held.value)
    if len(likelihood.blocks[0].known) > len(likelihood.blocks[0].law.family.known):
        # With a shape held, the likelihood can peak before the threshold reaches the smallest value.
        inward = np.flatnonzero(held.ok & (likelihood.derivatives(solution.theta, 1)[1][row] < 0))
        if len(inward):
            start, part = solution.theta[:, inward], likelihood.take(inward)
            start[row] = (start[row] * 9 + likelihood.box.lower[row]) / 10
            solution.update(inward, _climb(part, part.feasible, start), np.ones(len(inward), bool))
    return solution
