"""Bootstrap-t intervals, on the link scale."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pmbias._errors import DataError, NoEstimateError
from pmbias._estimators import Problem, count_failures, covariance_by, replicate, run, where_ok
from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile.intervals import profile
from pmbias._inference.quantity import IntervalLimits, Quantity
from pmbias._likelihood import Likelihood
from pmbias._methods import METHODS
from pmbias._numerics import batches

_WELL_FITTING = 0.55  # of the root of the deviance at which a profile interval would end
_MOST_CHECKED = 20


def _against_likelihood(
    fitted: Fitted, quantity: Quantity, rows: np.ndarray, prob: float, lower: np.ndarray, upper: np.ndarray
) -> list[str]:
    """Near a ridge the studentised error is no pivot, and its interval cuts off values that fit well."""
    likelihood, mle = fitted.likelihood, fitted.problem.mle
    # With many parameters the likelihood is itself off centre, and a poor estimator's interval is anywhere.
    comparable = likelihood.size**2 <= likelihood.n and fitted.method.likelihood_based and prob >= 0.9
    if not comparable or not mle.at_supremum[0]:
        return []
    critical_values = np.where(rows & (np.cumsum(rows) <= _MOST_CHECKED), _WELL_FITTING * ndtri((1 + prob) / 2), np.nan)
    low, high, _ = profile(replace(fitted, name="mle"), quantity, critical_values)
    text = (
        "The bootstrap interval for {} leaves out values that fit almost as well as the MLE, so it may cover far "
        "less than it should. Use kind='profile'."
    )
    return quantity.doubt((low < lower) | (high > upper), text)


def studentised(
    fitted: Fitted, quantity: Quantity, rows: np.ndarray, prob: float, count: int, rng: np.random.Generator
) -> IntervalLimits:
    """The bootstrap-t interval, from quantiles of ``(g* - g) / se*`` (Efron and Tibshirani, 1993, chapter 12).

    Only the `rows` that a mask selects are checked.
    """
    if count < (needed := int(np.ceil(2 / (1 - prob) - 1 - 1e-9))):
        raise DataError(f"A {100 * prob:g}% bootstrap interval needs at least {needed} resamples, not {count}.")
    problem, size = fitted.problem, len(quantity.labels)
    # The pivot removes the bias by itself, so a method that only steps from the MLE shares the MLE's interval.
    name = "mle" if fitted.method.needs_mle else fitted.name
    theta = problem.mle.theta if fitted.method.needs_mle else fitted.theta

    def measure(part: Likelihood, values: np.ndarray, _: object = None) -> np.ndarray:
        se = delta_method_se(
            quantity, part, values, covariance_by(METHODS[name], problem.options.information, part, values)
        )
        return np.vstack([quantity.link(values), se])

    def statistic(resamples: Problem) -> np.ndarray:
        return where_ok(run(name, resamples), resamples.likelihood, measure, 2 * size)

    centre, se = np.split(measure(fitted.likelihood, theta), 2)
    limits = np.empty((2, *centre.shape))
    for part in batches(theta.shape[1], fitted.likelihood.capacity // count):
        these = problem.on(fitted.likelihood.take(part))
        values = replicate(these, theta[:, part], count, rng, statistic, problem.options.parametric)
        pivot = (values[:size] - centre[:, None, part]) / values[size:]
        pivot = np.sort(np.where(np.isfinite(pivot), pivot, np.nan), axis=1)
        good = np.isfinite(pivot).sum(axis=1, keepdims=True)
        for limit, level in zip(limits, ((1 + prob) / 2, (1 - prob) / 2), strict=True):
            place = np.clip((good + 1) * level - 1, 0, np.maximum(good - 1, 0))
            below, above = (np.take_along_axis(pivot, f(place).astype(int), axis=1) for f in (np.floor, np.ceil))
            point = np.where(good >= max(needed, count / 2), below + (above - below) * (place % 1), np.nan)
            limit[:, part] = centre[:, part] - point[:, 0] * se[:, part]
    lower, upper = map(quantity.from_link, limits)
    notes = []
    if problem.single:
        measurable = rows & (se[:, 0] > 0) & np.isfinite(centre[:, 0])
        failed = np.isnan(pivot[measurable, :, 0]).any(axis=0)
        if failed.mean() > 0.5:
            raise NoEstimateError(
                f"{failed.sum():,} of {count:,} resamples have no estimate, too many for a bootstrap interval. "
                "Use kind='profile'."
            )
        notes.append(count_failures(failed, "Bootstrap interval"))
        notes += _against_likelihood(fitted, quantity, measurable, prob, lower, upper)
    return lower, upper, notes
