"""The delta method: the standard error of a function ``g`` of the parameters, and its bias to second order.

`standard_error` is ``sqrt(g_i V_ij g_j)``. A function of an unbiased estimate is biased, by ``V_ij g_ij / 2``, so
`derived` estimates ``g`` as the fit estimated its parameters (Oehlert, 1992).
"""

from collections.abc import Callable

import numpy as np

from pmbias._estimators import heavy_tail
from pmbias._inference.estimable import masked
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Function, OwnParameters, Quantity
from pmbias._likelihood import Likelihood
from pmbias._methods import Need
from pmbias._numerics import batches, diagonal, directional_derivatives, root

# A value is precise if its standard error is under this share of the way to the end of its range. Past that, an
# exponential's first-order factor, 1 - se^2 / 2, takes away more than a sixth of it.
_PRECISE = 0.6
_LARGEST_STEP = _PRECISE / 2  # for any other value, in standard errors: the step that an exponential takes there
_ROUNDING = 1e-9
_RESAMPLES_AT_ONCE = 2048
_STEP_FUNCTION = "A step function has no first-order correction, so this is its value at the estimate."
_PLUG_IN = (
    "The curvature correction for {} is too large for a first-order formula. So every derived estimate here is the "
    "plug-in value: the function at the fit's parameters."
)


def standard_error(function: Function, likelihood: Likelihood, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The delta method's ``sqrt(g_i V_ij g_j)``: the norm of ``g``'s derivatives along a root of ``V``."""
    first = directional_derivatives(function, likelihood.box, theta, likelihood.scatter(theta, covariance))[0]
    return np.hypot.reduce(np.abs(first), axis=1)


def delta_method_se(
    quantity: Quantity, likelihood: Likelihood, theta: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """The `standard_error` on the quantity's link scale. A parameter's own needs no differences."""
    if isinstance(quantity, OwnParameters):
        return np.sqrt(diagonal(covariance)) / quantity.box.slope(theta)
    return standard_error(quantity.link, likelihood, theta, covariance)


def _half_trace(fitted: Fitted, function: Function, theta: np.ndarray, information: str) -> np.ndarray:
    """``V[i,j] g_ij / 2``, the bias that the function's curvature adds."""
    directions = root(fitted.likelihood.covariance(theta, information))
    return directional_derivatives(function, fitted.likelihood.box, theta, directions)[1].sum(axis=1) / 2


def _expanded(information: str, sign: int) -> Callable[[Fitted, Function], np.ndarray]:
    """For a method that steps from the MLE: the same step in the function, and its curvature's term."""

    def estimate(fitted: Fitted, function: Function) -> np.ndarray:
        mle = fitted.problem.mle.theta
        step = directional_derivatives(function, fitted.likelihood.box, mle, (fitted.theta - mle)[:, None])[0][:, 0]
        return function(mle) + step + sign * _half_trace(fitted, function, mle, information)

    return estimate


def _mean_unbiased(fitted: Fitted, function: Function) -> np.ndarray:
    expected = fitted.method.information == "expected" and fitted.likelihood.offers(Need.EXPECTATIONS)
    return function(fitted.theta) - _half_trace(fitted, function, fitted.theta, "expected" if expected else "observed")


def _median_unbiased(fitted: Fitted, function: Function) -> np.ndarray:
    """Remove the median bias, which is nil for a monotone function of one parameter."""
    likelihood, theta, rows = fitted.likelihood, fitted.theta, fitted.likelihood.regular_rows
    if not len(rows):
        return function(theta)
    regular, values = likelihood.regular(theta)
    expected, covariance = regular.expected(values), likelihood.covariance(theta, "expected")
    se = np.sqrt(diagonal(covariance))
    first = directional_derivatives(function, likelihood.box, theta, np.eye(len(theta))[..., None] * se)[0]
    gradients = np.where(se[:, None] > 0, first.swapaxes(0, 1) / se[:, None], 0)
    w = np.einsum("ijs,jrs->irs", covariance, gradients)
    sd = np.sqrt(np.einsum("irs,irs->rs", w, gradients))
    shift = -np.einsum("irs,is->rs", gradients[rows], expected.median_shift())
    for part in batches(len(shift), 64):  # Each value has its own direction, so all at once is quadratic in memory.
        second = directional_derivatives(function, likelihood.box, theta, np.nan_to_num(w[:, part] / sd[part]))[1][part]
        shift[part] += expected.median_shift(gradients[rows, part]) - np.einsum("rrs->rs", second) / 2
    return _mean_unbiased(fitted, function) - np.where(sd > 0, shift, 0)


def _bootstrap(fitted: Fitted, function: Function) -> np.ndarray:
    replicates = fitted.estimate.replicates
    assert replicates is not None
    count = replicates.shape[1]
    total = sum(function(replicates[:, part]).sum(axis=1) for part in batches(count, _RESAMPLES_AT_ONCE))
    return 2 * function(fitted.problem.mle.theta) - np.reshape(total, (-1, 1)) / count


_RULES = {
    "less bias": _expanded("expected", -1),
    "posterior expansion": _expanded("observed", +1),
    "mean": _mean_unbiased,
    "median": _median_unbiased,
    "resamples": _bootstrap,
}


def derived(fitted: Fitted, quantity: Quantity) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The estimate and its standard error, as columns, and the notes."""
    if (loss := fitted.loss) is None:
        estimate, se, notes, _ = _by_method(fitted, quantity)
        (estimate, se), doubts = masked(fitted, quantity, estimate, se)
        return estimate, se, notes + doubts
    posterior = fitted.estimate.posterior
    mean, se, notes, expanded = _by_method(fitted if posterior else fitted.without_loss, quantity)
    if posterior is not None:
        estimate, unsteady = loss.from_draws(quantity.values(posterior.points)[..., None], posterior.log_ratio[:, None])
    elif not expanded:
        return quantity.values(fitted.theta), se, notes
    else:
        likelihood, mle = fitted.likelihood, fitted.problem.mle.theta
        first = directional_derivatives(
            quantity.values, likelihood.box, mle, root(likelihood.covariance(mle, "observed"))
        )[0]
        estimate, unsteady = loss.from_expansion(quantity.values(mle), mean, (first**2).sum(axis=1))
    lost = np.isnan(estimate[:, 0])
    notes += quantity.doubt(lost, f"The value for {{}} has no estimate under {loss}. Try another loss.")
    return estimate, se, notes + quantity.doubt(unsteady[:, 0] & ~lost, loss.doubt(posterior is not None))


def _by_method(fitted: Fitted, quantity: Quantity) -> tuple[np.ndarray, np.ndarray, list[str], bool]:
    """As `derived` without a loss, and whether the method's own rule held."""
    if (posterior := fitted.estimate.posterior) is not None:
        weights = posterior.weights[posterior.weights > 0]
        values = quantity.values(posterior.points[:, posterior.weights > 0])
        mean = np.clip(values @ weights, values.min(axis=1), values.max(axis=1))  # against rounding
        text = "The value for {} is infinite or undefined in part of the posterior, so it has no posterior mean."
        notes = quantity.doubt(~np.isfinite(mean), text)
        if len(rows := np.flatnonzero(quantity.shown(~quantity.events(values)))):
            notes += heavy_tail(values[rows], weights, [f"the value for {quantity.labels[row]}" for row in rows])
        return mean[:, None], np.sqrt((values - mean[:, None]) ** 2 @ weights)[:, None], notes, True

    plain, se, notes = plugged_in(fitted, quantity)
    if (rule := _RULES.get(fitted.method.derived or "")) is None:
        return plain, se, notes, True
    if fitted.estimate.covariance is None or not quantity.smooth:
        return plain, se, [*notes, _STEP_FUNCTION], True
    estimate = np.where(quantity.box.contains(plain) & (se != 0), rule(fitted, quantity.values), plain)
    large = _too_large(quantity, plain, estimate, se, fitted.method.bayesian)[:, 0]
    shown = quantity.shown(np.ones_like(large))
    for rows in (shown, ~shown):  # Values that are read side by side are estimated alike.
        if large[rows].any():
            estimate[rows] = plain[rows]
    if large[shown].any():
        notes.append(_PLUG_IN.format(quantity.named(large & shown)))
    return estimate, se, notes, not large[shown].any()


def _too_large(
    quantity: Quantity, plain: np.ndarray, estimate: np.ndarray, se: np.ndarray, bayesian: bool
) -> np.ndarray:
    """Where the step from the `plain` value to the `estimate` is beyond a first-order formula."""
    box = quantity.box
    step = np.abs(estimate - plain) - _ROUNDING * np.abs(plain)
    large = (step > se) | ~((estimate >= box.lower) & (estimate <= box.upper))
    if not bayesian:  # A skewed posterior's mean does lie far from the plug-in value, and may lie across the null.
        precise_below = _PRECISE * box.room(plain)
        precise = np.isfinite(precise_below) & (se < precise_below)
        large |= ~precise & (step > _LARGEST_STEP * np.minimum(se, precise_below))
        large |= (step > 0) & ((estimate - quantity.null) * (plain - quantity.null) < 0)
    return large & box.contains(plain)


def plugged_in(fitted: Fitted, quantity: Quantity) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """As `derived`, but the value at the fit's parameters. Its error is the delta method's, unless the fit sampled."""
    theta, covariance = fitted.theta, fitted.estimate.covariance
    plain = quantity.values(theta)
    notes = quantity.doubt(~np.isfinite(plain[:, 0]), "The estimate for {} is infinite or undefined.")
    if fitted.estimate.posterior is not None:
        return plain, quantity.values(fitted.draws).std(axis=1, keepdims=True), notes
    likelihood = fitted.likelihood
    if (held := likelihood.on_boundary(theta)).any():  # That is to be expected, as of a correlation without a variance.
        notes = list(map(str, notes))
    if covariance is None or not quantity.smooth:
        return plain, np.full_like(plain, np.nan), notes
    se = standard_error(quantity.values, likelihood, theta, covariance)
    if held.any():  # Whatever moves with it has no standard error either.
        moved = np.where(held, likelihood.box.constrain(np.zeros_like(theta)), theta)
        se[quantity.values(moved) != plain] = np.nan
    return plain, se, notes
