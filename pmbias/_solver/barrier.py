"""Reach a maximum on an edge, where Newton's method jams, by a log barrier (Fiacco and McCormick, 1968).

The maximum of the objective plus ``weight * barrier`` is nearly linear in a small weight. So each is found from the
last two, and the weights that would leave the Hessian too few digits are reached by extrapolation alone.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from pmbias._likelihood import Edges, Likelihood, edges_around
from pmbias._parameters import Ordered, Transform
from pmbias._solver.newton import solve
from pmbias._solver.solution import SAME_VALUE, Objective, QuadraticModel, Solution, Status, subset

_WEIGHTS = 10.0 ** -np.arange(1, 7)
_LAST_WEIGHT = 1e-9  # It is what each row on an edge loses in log-likelihood.


def _with_barrier(objective: Objective, edges: list[Edges], weight: float) -> Objective:
    def barred(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        jets = [(each if columns is None else each.take(columns)).log_barrier(theta) for each in edges]
        value, gradient, hessian = (weight * sum(parts) for parts in zip(*jets, strict=True))
        own = objective(theta, columns)
        return QuadraticModel(own.value + value, own.gradient + gradient, own.curvature - hessian)

    return barred


def _coordinates(likelihood: Likelihood) -> Transform:
    """The barrier keeps the order, so that a tie is not infinitely far away."""
    outer = likelihood.box if isinstance(likelihood.transform, Ordered) else likelihood.transform
    return (
        outer if likelihood.signed_scales is None else cast(Transform, replace(likelihood.signed_scales, outer=outer))
    )


def off_edges(objective: Objective, likelihood: Likelihood, theta: np.ndarray, fall: float) -> np.ndarray:
    """From maxima on edges, points inside all of them where the objective is lower by about `fall` at most."""
    edges = edges_around(likelihood.rows, likelihood.transform, theta)
    weight = fall / np.max(sum(each.count for each in edges))
    return solve(_with_barrier(objective, edges, weight), _coordinates(likelihood), theta, exact=True).theta


def _follow_path(objective: Objective, likelihood: Likelihood, start: np.ndarray, exact: bool) -> Solution:
    edges, transform = edges_around(likelihood.rows, likelihood.transform, start), _coordinates(likelihood)
    theta, tangent, last = start, np.zeros_like(start), _WEIGHTS[0]

    def extrapolated(weight: float) -> np.ndarray:
        ahead = theta + tangent * (weight - last)
        exists = np.isfinite(_with_barrier(objective, edges, weight)(ahead, None).value)
        return np.where(exists & likelihood.box.contains(ahead).all(axis=0), ahead, theta)

    for weight in _WEIGHTS:
        found = solve(_with_barrier(objective, edges, weight), transform, extrapolated(weight), exact=exact)
        tangent = (found.theta - theta) / (weight - last) if weight != last else tangent
        theta, last = found.theta, weight
    theta = np.where(found.ok, extrapolated(_LAST_WEIGHT), theta)
    return Solution(theta, found.status, objective(theta, None).value)


def onto_edges(objective: Objective, likelihood: Likelihood, start: np.ndarray, found: Solution, exact: bool) -> None:
    """Go on with the searches from `start` that ended against an edge."""
    if not len(samples := np.flatnonzero(~found.ok & np.isfinite(found.value))):
        return
    if not len(samples := samples[likelihood.take(samples).on_edge(found.theta[:, samples]).any(axis=0)]):
        return
    objective, part = subset(objective, samples), likelihood.take(samples)
    ended = _follow_path(objective, part, start[:, samples], exact)
    on_edge = part.on_edge(ended.theta).any(axis=0)
    if len(inside := np.flatnonzero(ended.ok & ~on_edge)):  # The edge was only in the way.
        peaks = solve(subset(objective, inside), _coordinates(part), ended.theta[:, inside], exact=exact)
        peaks.status[~part.transform.contains(peaks.theta).all(axis=0)] = Status.UNCONVERGED
        ended.update(inside, peaks, np.ones(len(inside), bool))
    ended.status[ended.ok & on_edge] = Status.BOUNDARY
    found.update(samples, ended, ended.at_supremum & (ended.value > found.value[samples] - likelihood.n * SAME_VALUE))
