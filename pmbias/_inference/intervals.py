"""Choose a kind of interval, and compute it for the parameters or for a quantity."""

from copy import deepcopy
from typing import Any

import numpy as np
from scipy.special import ndtri

from pmbias import _limits
from pmbias._errors import Doubt, UnsupportedModelError, unknown
from pmbias._estimators import RESAMPLES, Estimate
from pmbias._inference.bootstrap_t import studentised
from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.estimable import lost_rows
from pmbias._inference.fitted import Fitted
from pmbias._inference.higher_order import selection
from pmbias._inference.profile.intervals import profile
from pmbias._inference.quantity import IntervalLimits, OwnParameters, Quantity
from pmbias._inference.resampling import random_generator, resample_count
from pmbias._inference.thresholds import dominated, threshold_limits
from pmbias._inference.wald import wald
from pmbias._likelihood import Order, Trait
from pmbias._methods import INTERVALS

_FROM_DRAWS = ("eti", "hdi")
_PENALISED = "'accurate' took the penalised likelihood ratio, as logistf does."
_MOST_PROFILED = 100
_ROUNDING = 1e-9
_WIDER = 4  # times the covariance, to reach wherever a small sample's interval might
_OUTSIDE = (
    "The estimate for {} lies outside its own interval. The two are found in different ways, and disagree in this "
    "sample, so do not report the estimate alone."
)
_EVENT = "The estimate for {} is a posterior probability. That has no interval, so its limits are 0 and 1."
_SKIPPED = "Deterministics with a value for each row are too many to profile, and are NaN. Use derive for a few."


def _lacks_errors(fitted: Fitted) -> bool:
    """Whether theory gives a single fit no standard errors, as on a corner or on the edge of a constraint."""
    likelihood, theta = fitted.likelihood, fitted.theta
    if not fitted.problem.single or not np.isnan(np.asarray(fitted.estimate.covariance)).all():
        return False
    return bool(likelihood.on_corner(theta)[0] or likelihood.obstacle(theta, Order.ERRORS))


def default_kind(fitted: Fitted) -> str | None:
    """The user's ``interval=``, if it suits this fit. A Bayesian estimate keeps an interval of its own."""
    kind, method = fitted.problem.options.interval, fitted.method
    return kind if (method.sampled if kind in _FROM_DRAWS else not method.bayesian) else None


def chosen_kind(fitted: Fitted, kind: Any) -> str:
    """The kind asked for, if this fit has it. By default the user's own default, or the cheapest that it has."""
    sampled, has_se = fitted.method.sampled, fitted.estimate.covariance is not None
    kind = default_kind(fitted) if kind is None else kind
    if kind is not None and (not isinstance(kind, str) or kind not in INTERVALS):
        raise unknown("kind of interval", kind, INTERVALS)
    if has_se and not sampled:
        if kind in (None, "wald", "bootstrap") and fitted.likelihood.on_boundary(fitted.theta).any():
            return "profile"  # Those rest on a normal approximation, which fails on a boundary.
        if kind is None and _lacks_errors(fitted):
            return "profile"
    if kind is None:
        return "eti" if sampled else "wald" if has_se else "bootstrap"
    if sampled != (kind in _FROM_DRAWS):
        others = "'eti' or 'hdi'" if sampled else "'accurate', 'wald', 'profile' or 'bootstrap'"
        fits = "has posterior draws" if sampled else "has no posterior draws"
        raise UnsupportedModelError(f"A fit by {fitted.name!r} {fits}, so use kind={others}, not {kind!r}.")
    if kind == "wald" and not has_se:
        raise UnsupportedModelError(
            f"This fit by {fitted.name!r} has no standard errors. Fit it with resamples=, or use kind='bootstrap'."
        )
    return kind


def kind_taken(fitted: Fitted, kind: str) -> tuple[str, list[str]]:
    """The kind that this fit's intervals and tests take for the one asked for, and a note if that is another."""
    if kind == "accurate" and fitted.method.objective == "penalised":
        return "profile", [_PENALISED]
    return kind, []


def _from_draws(fitted: Fitted, quantity: Quantity, kind: str, prob: float) -> IntervalLimits:
    from arviz_stats.base import array_stats  # late, because the likelihood methods do not need ArviZ

    values = quantity.values(fitted.draws)
    limits, events = getattr(array_stats, kind)(values, prob, axis=-1), quantity.events(values)
    limits[events] = 0, 1
    return limits[:, :1], limits[:, 1:], [_EVENT.format(quantity.named(events))] if events.any() else []


def _without_gradient(
    fitted: Fitted, quantity: Quantity, rows: np.ndarray, prob: float, covariance: np.ndarray
) -> np.ndarray:
    """Where a function is level or steps, pass the estimate's normal approximation through it instead."""
    box, theta = fitted.likelihood.box, fitted.theta
    directions = fitted.likelihood.scatter(theta, covariance)[..., 0] / box.slope(theta)
    normal = np.random.default_rng(0).normal(size=(directions.shape[1], 4000))
    points = box.constrain(box.unconstrain(theta) + directions @ normal)
    values = np.hstack([quantity.values(part)[rows] for part in np.hsplit(points, 40 if len(rows) > 100 else 1)])
    return np.quantile(values, [(1 - prob) / 2, (1 + prob) / 2], axis=1, method="inverted_cdf")[..., None]


def _too_many(fitted: Fitted, quantity: Quantity, kind: str) -> np.ndarray:
    """The hidden rows, if profiling them all would take minutes: the work grows as the square of their number."""
    most = 0 if Trait.PIECEWISE_SMOOTH in fitted.likelihood.traits or kind != "profile" else _MOST_PROFILED
    return ~quantity.shown(np.ones(len(quantity.labels), bool)) & (len(quantity.hidden) > most)


def _accurate(
    fitted: Fitted, quantity: Quantity, rows: np.ndarray, prob: float, kind: str, resamples: Any, seed: Any
) -> IntervalLimits:
    """These come from the likelihood alone, so the methods of a comparison share those of the model's own rows."""
    source, known = fitted.problem.source, fitted.problem.shared
    own = source is not None and quantity.labels in (
        source.layout.labels,
        source.extras and source.extras.layout.labels,
    )
    if own and seed is None:
        key = (quantity.values(fitted.problem.mle.theta).tobytes(), *quantity.labels, prob, kind, str(resamples))
    else:
        key, known = (), {}
    if key not in known:
        known[key] = selection.Accurate(fitted, quantity, resamples, seed).limits(kind, rows, prob)
    return deepcopy(known[key])


def _profile_on_boundaries(
    fitted: Fitted, quantity: Quantity, prob: float, lower: np.ndarray, upper: np.ndarray
) -> None:
    """In a study, give each sample whose estimate is on a boundary the limits that a fit of it would have."""
    if len(columns := np.flatnonzero(fitted.likelihood.on_boundary(fitted.theta).any(axis=0))):
        estimate = Estimate(fitted.theta[:, columns], fitted.estimate.status[columns])
        part = Fitted(fitted.problem.on(fitted.likelihood.take(columns)), fitted.name, estimate)
        lower[:, columns], upper[:, columns], _ = profile(part, quantity, np.full(len(lower), ndtri((1 + prob) / 2)))


def _flat_rows(fitted: Fitted, quantity: Quantity) -> np.ndarray:
    """The values that have no slope at the estimate, and so no scale for any kind of interval."""
    likelihood, covariance, nothing = (
        fitted.likelihood,
        fitted.estimate.covariance,
        np.zeros(len(quantity.labels), bool),
    )
    if isinstance(quantity, OwnParameters) or likelihood.on_boundary(fitted.theta).any():
        return nothing
    if covariance is None or not np.isfinite(covariance).all():
        return nothing
    return ~(delta_method_se(quantity, likelihood, fitted.theta, covariance)[:, 0] > 0) | (not quantity.smooth)


def _replace_flat_limits(
    fitted: Fitted, quantity: Quantity, flat: np.ndarray, prob: float, kind: str, lower: np.ndarray, upper: np.ndarray
) -> list[str]:
    """Set the limits of the `flat` rows, and return the notes."""
    if not flat.any():
        return []
    covariance, varies = np.asarray(fitted.estimate.covariance), np.zeros_like(flat)
    lower[flat], upper[flat] = _without_gradient(fitted, quantity, flat, prob, covariance)
    note = (
        "The estimate for {} has no slope, so its interval comes from passing the parameters' normal approximation "
        "through the function."
    )
    if kind == "wald":
        varies = quantity.shown(flat & (lower < upper)[:, 0])
        return [note.format(quantity.named(varies))] if varies.any() else []
    varies[flat] = np.less(*_without_gradient(fitted, quantity, flat, 1, _WIDER * covariance))[:, 0]
    advice = "Find the interval of the function's argument, and apply the function to its ends."
    return quantity.doubt(
        varies & ~np.asarray(quantity.constant), f"{note} It is not of kind={kind!r}, and may be too short. {advice}"
    )


def _left_outside(quantity: Quantity, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> list[str]:
    """Hidden rows count too, since a table has them."""
    slack = _ROUNDING * np.nan_to_num(np.abs(estimate) + np.nan_to_num(upper - lower, posinf=0), posinf=0)
    beyond = (estimate < lower - slack) | (estimate > upper + slack)
    return [Doubt(_OUTSIDE.format(quantity.named(beyond)))] if beyond.any() else []


def _peaks_left_out(fitted: Fitted, quantity: Quantity, prob: float, lower: np.ndarray, upper: np.ndarray) -> list[str]:
    """A profile is followed only until it first falls to the cut, and may rise above it again at another peak."""
    if not fitted.problem.single or fitted.method.objective or Trait.MIXTURE in fitted.likelihood.traits:
        return []  # A mixture's other peaks may have its components in another order.
    mle = fitted.problem.mle
    if mle.history is None or len(mle.history.best.theta) < len(mle.theta):
        return []
    peaks = mle.history.other_peaks()
    if not (high := 2 * (mle.value - peaks.value) < ndtri((1 + prob) / 2) ** 2).any():
        return []
    values = quantity.values(peaks.theta[:, high])
    text = (
        "The likelihood has another peak, nearly as high, at which {} lies outside its interval. So the interval "
        "leaves out values that the data support. See fit.convergence."
    )
    return quantity.doubt(((values < lower) | (values > upper)).any(axis=1) & (lower < upper)[:, 0], text)


def _open_limits(quantity: Quantity, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> list[str]:
    sides = {"below": lower <= quantity.box.lower, "above": upper >= quantity.box.upper}
    return [
        f"The interval for {quantity.named(rows)} is open {side}: it reaches the edge of its range."
        for side, at_edge in sides.items()
        if (rows := quantity.shown(at_edge & quantity.box.contains(estimate))).any()
    ]


def interval(
    fitted: Fitted,
    quantity: Quantity,
    estimate: np.ndarray,
    prob: float,
    kind: str,
    resamples: Any = None,
    seed: Any = None,
) -> IntervalLimits:
    """The lower and upper limits around `estimate`, a row for each value and a column for each sample."""
    prob = _limits.probability("prob", prob)
    if kind in _FROM_DRAWS:
        lower, upper, notes = _from_draws(fitted, quantity, kind, prob)
    else:
        lower, upper, notes = _from_likelihood(fitted, quantity, estimate, prob, kind, resamples, seed)
    if estimate.shape[1] == 1:
        constant = (lower == upper) & (kind not in _FROM_DRAWS)  # No parameter moves it, so any gap is rounding.
        notes += _left_outside(quantity, np.where(constant, lower, estimate), lower, upper)
    return lower, upper, notes


def _from_likelihood(
    fitted: Fitted, quantity: Quantity, estimate: np.ndarray, prob: float, kind: str, resamples: Any, seed: Any
) -> IntervalLimits:
    problem = fitted.problem
    if fitted.loss is not None:  # A loss moves the estimate, and not the interval.
        fitted = fitted.without_loss
        estimate = quantity.values(fitted.theta)
    if not quantity.smooth and (kind != "wald" or fitted.estimate.covariance is None):
        raise UnsupportedModelError(f"A step function has no {kind} interval. Use kind='wald', or a sampled fit.")
    lost = lost_rows(fitted, quantity)
    irregular, flat, asked = dominated(fitted, quantity), _flat_rows(fitted, quantity), kind
    kind, remarks = kind_taken(fitted, kind)
    if (
        kind in selection.HIGHER_ORDER_KINDS and irregular.any()
    ):  # They allow for a threshold, but not for a survival of 1.
        irregular &= ~np.isfinite(quantity.link(problem.mle.theta)[:, 0])
    if kind == "wald":
        lower, upper, notes = wald(fitted, quantity, prob)
    elif kind != "bootstrap":
        skipped = _too_many(fitted, quantity, kind)
        settled = irregular | skipped | flat | quantity.constant | lost[:, 0]
        if kind == "profile":
            lower, upper, notes = profile(fitted, quantity, np.where(settled, np.nan, ndtri((1 + prob) / 2)))
        else:
            lower, upper, notes = _accurate(fitted, quantity, ~settled, prob, kind, resamples, seed)
        lower, upper = (np.where(np.reshape(quantity.constant, (-1, 1)), estimate, end) for end in (lower, upper))
        notes += [*remarks, _SKIPPED] if skipped.any() else remarks
        notes += _peaks_left_out(fitted, quantity, prob, lower, upper)
    else:
        count = resample_count(resamples, RESAMPLES)
        rng = random_generator(problem, "interval", seed)
        lower, upper, notes = studentised(fitted, quantity, ~irregular, prob, count, rng)
    if kind in ("wald", "bootstrap"):
        _profile_on_boundaries(fitted, quantity, prob, lower, upper)
    notes += _replace_flat_limits(fitted, quantity, flat & ~irregular, prob, asked, lower, upper)
    if irregular.any():
        *limits, more = threshold_limits(fitted, quantity, irregular, prob)
        lower, upper = (np.where(irregular[:, None], *pair) for pair in zip(limits, (lower, upper), strict=True))
        notes += more
    lower, upper = np.where(lost, np.nan, [lower, upper])
    if problem.single and quantity.smooth:
        notes += _open_limits(quantity, estimate, lower, upper)
    return lower, upper, notes
