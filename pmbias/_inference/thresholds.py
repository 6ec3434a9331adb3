"""Intervals for a free threshold, and for the quantities that it dominates.

Its estimate is the smallest value, which errs by an exponential variable and not a normal one. So every kind
of interval gives way to the profile likelihood, with the cut that this variable has.
"""

import numpy as np
from scipy.optimize.elementwise import find_root

from pmbias._estimators.mle import newton_system
from pmbias._estimators.solver import Solution, solve_holding
from pmbias._estimators.threshold import drift, gap, lowered
from pmbias._estimators.uncertainty import covariance_at
from pmbias._inference.fitted import Fitted
from pmbias._inference.functions import Survival
from pmbias._inference.profile import profile
from pmbias._inference.quantity import Ends, Parameters, Quantity, along
from pmbias._likelihood.core import Likelihood


def _cut(likelihood: Likelihood, prob: float) -> np.ndarray:
    """How far the log-likelihood may fall. The allowance for the other parameters makes it exact for Pareto."""
    events = np.broadcast_to(likelihood.blocks[0].sample.exact.sum(axis=0), likelihood.columns)
    return -np.log1p(-prob) * events / np.maximum(events - len(likelihood.regular_rows), 0)


def lower_limit(likelihood: Likelihood, mle: Solution, prob: float) -> np.ndarray:
    """Each sample's lowest plausible threshold, or the edge of its range if the profile never falls that far."""
    row, cut = likelihood.threshold, _cut(likelihood, prob)
    assert row is not None
    top = likelihood.derivatives(mle.theta, 0)[0]

    def fall(shift: np.ndarray, samples: np.ndarray) -> np.ndarray:
        part, theta = likelihood.take(samples), mle.theta[:, samples]
        start = lowered(part, theta, shift)
        usable = part.box.contains(start) | (np.arange(len(start)) == row)[:, None]
        held = solve_holding(newton_system(part), part.box, np.where(usable, start, theta), row, exact=True)
        return top[samples] - held.value

    near, far, last = np.zeros_like(cut), gap(likelihood, mle.theta) * cut, np.zeros_like(cut)
    active, closed = np.flatnonzero(mle.ok & np.isfinite(far)), np.zeros(len(cut), bool)
    while len(active):
        here = fall(far[active], active)
        closed[active] = np.isfinite(here) & (here >= cut[active])
        falling = (here > 1.001 * np.abs(last[active])) & (here < cut[active])
        last[active], active = here, active[falling]
        near[active], far[active] = far[active], 3 * far[active]

    limit, samples = np.full(len(cut), likelihood.box.lower[row, 0]), np.flatnonzero(closed)
    if len(samples):

        def excess(shift: np.ndarray, index: np.ndarray) -> np.ndarray:
            return np.where(shift > 0, fall(shift, index.astype(int)), 0) - cut[index.astype(int)]

        shift = find_root(excess, (near[samples], far[samples]), args=(samples,), tolerances={"fatol": 1e-8}).x
        limit[samples] = lowered(likelihood.take(samples), mle.theta[:, samples], shift)[row]
    return limit


def dominated(fitted: Fitted, quantity: Quantity) -> np.ndarray:
    """Which rows are a free threshold, or owe more of their error to it than to the other parameters."""
    likelihood, rows = fitted.likelihood, np.arange(len(quantity.labels))
    if isinstance(quantity, Parameters):
        return rows == likelihood.threshold
    if likelihood.threshold is None or not (mle := fitted.problem.mle).ok[0]:
        return np.zeros(len(rows), bool)
    alone = np.where(np.arange(likelihood.size)[:, None] == likelihood.threshold, mle.theta, 0)
    directions = np.stack([drift(likelihood, mle.theta), alone], axis=1)
    moved, direct = np.abs(along(quantity.link, likelihood.box, mle.theta, directions)[0][..., 0].T)
    total = quantity.link_se(likelihood, mle.theta, covariance_at(likelihood, mle.theta, "observed"))[:, 0]
    # A survival probability has no slope below the threshold, and a corner at it.
    corner = isinstance(quantity, Survival) & ~np.isfinite(moved)
    return quantity.smooth & (((moved > total / np.sqrt(2)) & (direct > 0)) | corner)


def threshold_ends(fitted: Fitted, quantity: Quantity, rows: np.ndarray, prob: float) -> Ends:
    """The ends for the `rows` that are `dominated`. The others are to be ignored."""
    likelihood, mle = fitted.likelihood, fitted.problem.mle
    if isinstance(quantity, Parameters):
        return lower_limit(likelihood, mle, prob), likelihood.minimum, []
    early = np.zeros((len(rows), 1), bool)
    if isinstance(quantity, Survival):
        early = quantity.times <= likelihood.minimum
    root = np.where(rows & ~early[:, 0], np.sqrt(2 * _cut(likelihood, prob)), np.nan)
    lower, upper, notes = profile(fitted.by_maximum_likelihood(), quantity, root)
    if isinstance(quantity, Survival) and early.any():
        # No unit at risk failed by then, which bounds the probability whatever the law.
        starts, ends = likelihood.blocks[0].sample.ends
        bound = (1 - prob) ** (1 / (starts >= ends.min()).sum())
        bound = np.where(quantity.times <= lower_limit(likelihood, mle, prob), 1, bound)
        lower, upper = np.where(early, bound, lower), np.where(early, 1, upper)
    note = f"The threshold dominates the error for {quantity.named(rows)}, so the interval is the threshold's kind."
    return lower, upper, [note, *notes]
