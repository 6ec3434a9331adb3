"""One climb over all that the data allow: up to a threshold, through a variance of 0, onto an edge or a corner."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from pmbias._likelihood import Likelihood, SignedScales, Thresholded, Trait
from pmbias._numerics import covariance, root
from pmbias._parameters import Box, Ordered, Transform
from pmbias._solver.barrier import onto_edges
from pmbias._solver.newton import ITERATIONS, solve
from pmbias._solver.shor import r_algorithm
from pmbias._solver.solution import SAME_VALUE, Objective, QuadraticModel, Solution, Status, subset

_TO_A_KINK = 15  # Newton steps bring a search near its peak, which they cannot reach.
_TO_A_TIE = 25  # Each step shrinks a closing gap by a factor of e. Later ones are lost in rounding.
_FOLDED = 40  # iterations, after which a search has met a boundary that folding does not smooth


def log_likelihood(likelihood: Likelihood) -> Objective:
    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        value, score, hessian = likelihood.take(columns).derivatives(theta)
        return QuadraticModel(value, score, -hessian)

    return objective


def solve_holding(objective: Objective, transform: Transform, start: np.ndarray, rows: Any, *, exact: bool) -> Solution:
    """`solve`, with some rows of theta held where `start` has them."""
    return solve(objective, transform.box.holding(rows, start), start, exact=exact)


def _onto_corners(objective: Objective, likelihood: Likelihood, found: Solution) -> None:
    """Go on with the searches that may have stalled beside a corner."""
    stalled = (found.status == Status.UNCONVERGED) | (found.ok & (Trait.NONSMOOTH in likelihood.traits))
    if not len(samples := np.flatnonzero(stalled & np.isfinite(found.value))):
        return
    objective, transform, start = subset(objective, samples), likelihood.transform, found.theta[:, samples]
    chart = transform.chart(transform.unconstrain(start))
    spread = covariance(chart.curvature(objective(start, None).curvature))
    rough = np.eye(len(start))[..., None] * likelihood.take(samples).rough_se(start) / chart.slope
    peaks = r_algorithm(objective, transform, start, np.where(np.isnan(spread), rough, root(spread)))
    found.update(samples, peaks, peaks.ok & (peaks.value > found.value[samples] - SAME_VALUE))


def _without_spikes(likelihood: Likelihood, found: Solution) -> None:
    is_degenerate = likelihood.is_degenerate(found.theta)
    found.status[is_degenerate], found.value[is_degenerate] = Status.DEGENERATE, -np.inf


def _solve_folded(
    objective: Objective, signed_scales: SignedScales, start: np.ndarray, exact: bool, iterations: int
) -> Solution:
    """A search that fails there goes on in the ordinary coordinates."""
    found = solve(
        objective, cast(Transform, signed_scales), signed_scales.lifted(start), exact=exact, iterations=_FOLDED
    )
    if len(again := np.flatnonzero(~found.ok)):
        more = solve(
            subset(objective, again),
            signed_scales.outer.take(again),
            found.theta[:, again],
            exact=exact,
            iterations=iterations,
        )
        found.update(again, more, more.status != Status.UNDEFINED)
    return found


def _solve_at_threshold(
    objective: Objective, likelihood: Thresholded, start: np.ndarray, held: np.ndarray, exact: bool
) -> Solution:
    """A threshold is sought both below the minimum and at it, unless it is among the `held` elements."""
    box, row, at_edge = likelihood.feasible, likelihood.row, np.array(start)
    at_edge[row] = np.where(held[row], start[row], box.upper[row])
    below = np.where(box.contains(start) | held, start, likelihood.below_minimum(start))
    best = solve(objective, box.holding(held, start), below, exact=exact)
    pinned = solve_holding(
        objective, likelihood.box, at_edge, held | (np.arange(len(start)) == row)[:, None], exact=exact
    )
    best.update(np.arange(start.shape[1]), pinned, pinned.value >= best.value - SAME_VALUE)
    return best


def can_hold(likelihood: Likelihood) -> bool:
    """Whether `solve_held` keeps to all that `solve_feasible` does."""
    return isinstance(likelihood.transform, Box) and not likelihood.traits & (Trait.PIECEWISE_SMOOTH | Trait.MIXTURE)


def solve_held(
    objective: Objective, likelihood: Likelihood, start: np.ndarray, held: np.ndarray, *, exact: bool
) -> Solution:
    """`solve_feasible`, with the elements of a mask `held` where `start` has them."""
    if isinstance(likelihood, Thresholded):
        return _solve_at_threshold(objective, likelihood, start, held, exact)
    box = likelihood.box.holding(held, start)
    if likelihood.signed_scales is not None:
        return _solve_folded(objective, replace(likelihood.signed_scales, outer=box), start, exact, ITERATIONS)
    return solve(objective, box, start, exact=exact)


def solve_feasible(
    objective: Objective, likelihood: Likelihood, start: np.ndarray, *, exact: bool, iterations: int = ITERATIONS
) -> Solution:
    """`solve`, over all that the data allow."""
    if likelihood.signed_scales is not None:
        found = _solve_folded(objective, likelihood.signed_scales, start, exact, iterations)
        onto_edges(objective, likelihood, likelihood.signed_scales.lifted(start), found, exact)
        return found
    if isinstance(likelihood, Thresholded):
        return _solve_at_threshold(objective, likelihood, start, np.zeros(start.shape, bool), exact)
    iterations = _TO_A_KINK if Trait.NONSMOOTH in likelihood.traits else iterations
    may_tie = isinstance(likelihood.transform, Ordered) and Trait.MIXTURE not in likelihood.traits
    at_first = min(iterations, _TO_A_TIE) if may_tie else iterations
    found = solve(objective, likelihood.transform, start, exact=exact, iterations=at_first)
    onto_edges(objective, likelihood, start, found, exact)
    if at_first < iterations and len(slow := np.flatnonzero(found.status == Status.UNCONVERGED)):
        part, rest = subset(objective, slow), iterations - at_first
        more = solve(part, likelihood.transform, found.theta[:, slow], exact=exact, iterations=rest)
        onto_edges(part, likelihood.take(slow), start[:, slow], more, exact)
        found.update(slow, more, more.status != Status.UNDEFINED)
    if Trait.PIECEWISE_SMOOTH in likelihood.traits:
        _onto_corners(objective, likelihood, found)
    if Trait.MIXTURE in likelihood.traits:
        _without_spikes(likelihood, found)
    return found
