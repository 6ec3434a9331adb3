"""Intervals for a free threshold, and for the quantities that it dominates.

Its estimate is the smallest value, which errs by an exponential variable and not a normal one. So every kind
of interval gives way to the profile likelihood, with the cut that this variable has.
"""

import numpy as np

from pmbias._errors import Doubt
from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.functions import Survival
from pmbias._inference.profile.intervals import profile
from pmbias._inference.quantity import IntervalLimits, OwnParameters, Quantity
from pmbias._likelihood import Thresholded
from pmbias._numerics import directional_derivatives
from pmbias._solver import Solution, log_likelihood, solve_holding


def _cut(likelihood: Thresholded, prob: float) -> np.ndarray:
    """How far the log-likelihood may fall. The allowance for the other parameters makes it exact for Pareto."""
    events = np.broadcast_to(likelihood.sole.sample.exact.sum(axis=0), likelihood.columns)
    return -np.log1p(-prob) * events / np.maximum(events - len(likelihood.regular_rows), 0)


def lower_limit(likelihood: Thresholded, mle: Solution, prob: float) -> np.ndarray:
    """Each sample's lowest plausible threshold, or the edge of its range if the profile never falls that far."""
    row, cut = likelihood.row, _cut(likelihood, prob)
    max_loglik = likelihood.derivatives(mle.theta, 0)[0]

    def fall(shift: np.ndarray, samples: np.ndarray) -> np.ndarray:
        part, theta = likelihood.take(samples), mle.theta[:, samples]
        start = part.lowered(theta, shift)
        usable = part.box.contains(start) | (np.arange(len(start)) == row)[:, None]
        held = solve_holding(log_likelihood(part), part.box, np.where(usable, start, theta), row, exact=True)
        return max_loglik[samples] - held.value

    near, far, last = np.zeros_like(cut), likelihood.gap(mle.theta) * cut, np.zeros_like(cut)
    active, closed = np.flatnonzero(mle.ok & np.isfinite(far)), np.zeros(len(cut), bool)
    while len(active):
        here = fall(far[active], active)
        closed[active] = np.isfinite(here) & (here >= cut[active])
        falling = (here > 1.001 * np.abs(last[active])) & (here < cut[active])
        last[active], active = here, active[falling]
        near[active], far[active] = far[active], 3 * far[active]

    limit, samples = np.full(len(cut), likelihood.box.lower[row, 0]), np.flatnonzero(closed)
    if len(samples):
        from scipy.optimize.elementwise import find_root  # late, because it is slow to import

        def excess(shift: np.ndarray, index: np.ndarray) -> np.ndarray:
            return np.where(shift > 0, fall(shift, index.astype(int)), 0) - cut[index.astype(int)]

        shift = find_root(excess, (near[samples], far[samples]), args=(samples,), tolerances={"fatol": 1e-8}).x
        limit[samples] = likelihood.take(samples).lowered(mle.theta[:, samples], shift)[row]
    return limit


def early_peak(fitted: Fitted) -> list[str]:
    """A doubt about Wald intervals, if the threshold's MLE is not the smallest value."""
    likelihood, problem = fitted.likelihood, fitted.problem
    if not (
        isinstance(likelihood, Thresholded)
        and problem.single
        and problem.mle.theta[likelihood.row, 0] < likelihood.minimum[0]
    ):
        return []
    doubt = (
        f"The likelihood peaks before {likelihood.threshold} reaches the smallest value, so Wald "
        "intervals, which treat it as known, are too short. Use kind='profile'."
    )
    return [Doubt(doubt)]


def dominated(fitted: Fitted, quantity: Quantity) -> np.ndarray:
    """Which rows are a free threshold, or owe more of their error to it than to the other parameters."""
    likelihood, rows = fitted.likelihood, np.arange(len(quantity.labels))
    if not isinstance(likelihood, Thresholded):
        return np.zeros(len(rows), bool)
    if isinstance(quantity, OwnParameters):
        return rows == likelihood.row
    if not (mle := fitted.problem.mle).ok[0]:
        return np.zeros(len(rows), bool)
    alone = np.where(np.arange(likelihood.size)[:, None] == likelihood.row, mle.theta, 0)
    directions = np.stack([likelihood.drift(mle.theta), alone], axis=1)
    moved, direct = np.abs(directional_derivatives(quantity.link, likelihood.box, mle.theta, directions)[0][..., 0].T)
    total = delta_method_se(quantity, likelihood, mle.theta, likelihood.covariance(mle.theta, "observed"))[:, 0]
    # A survival probability has no slope below the threshold, and a corner at it.
    corner = isinstance(quantity, Survival) & ~np.isfinite(moved)
    return quantity.smooth & (((moved > total / np.sqrt(2)) & (direct > 0)) | corner)


def threshold_limits(fitted: Fitted, quantity: Quantity, rows: np.ndarray, prob: float) -> IntervalLimits:
    """The ends for the `rows` that are `dominated`. The others are to be ignored."""
    likelihood, mle = fitted.likelihood, fitted.problem.mle
    assert isinstance(likelihood, Thresholded)
    if isinstance(quantity, OwnParameters):
        return lower_limit(likelihood, mle, prob), likelihood.minimum, []
    early = np.zeros((len(rows), 1), bool)
    if isinstance(quantity, Survival):
        early = quantity.times <= likelihood.minimum
    root = np.where(rows & ~early[:, 0], np.sqrt(2 * _cut(likelihood, prob)), np.nan)
    lower, upper, notes = profile(fitted.by_maximum_likelihood(), quantity, root)
    if isinstance(quantity, Survival) and early.any():
        # No unit at risk failed by then, which bounds the probability whatever the law.
        bound = (1 - prob) ** (1 / likelihood.at_risk)
        bound = np.where(quantity.times <= lower_limit(likelihood, mle, prob), 1, bound)
        lower, upper = np.where(early, bound, lower), np.where(early, 1, upper)
    note = f"The threshold dominates the error for {quantity.named(rows)}, so the interval is the threshold's kind."
    return lower, upper, [note, *notes]
