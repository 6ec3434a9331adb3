"""Quantiles and draws on the working scale, by formula or by numerical inversion."""

from typing import Any

import numpy as np
import scipy

from pmbias._errors import UnsupportedModelError
from pmbias._graphs import BLOCK
from pmbias._numerics import batches
from pmbias._univariate.cumulants import Limits
from pmbias._univariate.law import Law, Params, flatten, select
from pmbias._univariate.probability import log_probability
from pmbias._univariate.quadrature import Window, locate, log_density, window

_LONGEST_TABLE, _STEPS = 2**22, 120
_WORTH_A_TABLE = 8  # draws from each law


def quantile(law: Law, params: Params, log_p: Any, log_q: Any) -> np.ndarray:
    """The point with log probability `log_p` below it and `log_q` above it."""
    if law.has("quantile"):
        return law.value("quantile", params, log_p, log_q)
    shape, params, (log_p, log_q) = flatten(params, log_p, log_q)
    count = max(value.size for value in params.values())
    centre, width = (np.broadcast_to(part, log_p.shape) for part in locate(law, params, count))

    below, discrete = log_p < log_q, law.family.discrete
    sign, target = np.where(below, 1, -1), np.minimum(log_p, log_q)
    z, active = np.full(len(log_p), np.nan), np.flatnonzero(np.isfinite(centre + width + log_p + log_q))
    v, low, high = (np.full(len(log_p), value) for value in (0.0, -np.inf, np.inf))
    # Newton steps on the log tail, in z = centre + width * sinh(v), kept inside a bracket. SciPy's bracketing
    # solvers cannot use the density as a slope, and each evaluation may be an integral.
    for _ in range(_STEPS):
        if not len(active):
            break
        these, here = select(params, active), v[active]
        point = centre[active] + width[active] * np.sinh(here)
        limit = np.floor(point) if discrete else point
        ends = np.where(below[active], -np.inf, limit), np.where(below[active], limit, np.inf)
        tail = log_probability(law, 0, these, *ends)[0]
        # Where the formulas overflow, the point is too far out.
        gap = np.where(np.isnan(tail), np.inf * here, sign[active] * (tail - target[active])) + 1e-13 * discrete
        low[active], high[active] = np.where(gap < 0, here, low[active]), np.where(gap >= 0, here, high[active])
        left, right = (centre[active] + width[active] * np.sinh(end[active]) for end in (low, high))
        step = -gap * np.exp(tail - log_density(law, these, limit)) / (width[active] * np.cosh(here))
        if discrete:
            done, answer = np.floor(right) - np.floor(left) <= 1, np.floor(right)
        else:
            close = np.abs(gap) < 1e-8
            answer = np.where(close, point + np.nan_to_num(step) * width[active] * np.cosh(here), right)
            done = close | (np.isfinite(tail) & (right - left < 1e-13 * np.abs(point)))
        z[active[done]] = answer[done]
        reach = 1 + np.abs(here)
        inner, outer = np.maximum(low[active], here - reach), np.minimum(high[active], here + reach)
        newton = (here + step > inner) & (here + step < outer) & (not discrete)
        v[active] = np.where(newton, here + step, (inner + outer) / 2)
        active = active[~done]
    return z.reshape(shape)


def invert(law: Law, params: Params, uniform: np.ndarray, truncation: Limits | None = None) -> np.ndarray:
    """Turn uniform numbers into draws. The first axis holds repeated draws from the same law."""
    by_newton = len(uniform) < _WORTH_A_TABLE and not law.family.discrete and law.has("logcdf")
    if (law.has("quantile") or by_newton) and truncation is None:
        parts = (uniform[rows] for rows in batches(len(uniform), BLOCK // uniform[0].size))
        return np.concatenate([quantile(law, params, np.log(u), np.log1p(-u)) for u in parts])
    lower, upper = truncation or (-np.inf, np.inf)
    if law.has("quantile") and np.isposinf(upper).all():  # The survival from `lower` on is uniform.
        log_q = log_probability(law, 0, params, lower, upper)[0] + np.log1p(-uniform)
        return np.maximum(quantile(law, params, np.log(-np.expm1(log_q)), log_q), lower)
    _, params, (lower, upper) = flatten(params, np.broadcast_to(lower, uniform.shape[1:]), upper)
    flat = uniform.reshape(len(uniform), -1)
    draws = np.empty_like(flat)
    for part in batches(len(lower), 256):
        where = window(law, select(params, part), lower[part], upper[part])
        table = _discrete_draws if law.family.discrete else _continuous_draws
        draws[:, part] = table(law, select(params, part), where, flat[:, part])
    return draws.reshape(uniform.shape)


def _continuous_draws(law: Law, params: Params, where: Window, uniform: np.ndarray) -> np.ndarray:
    """Tabulate each distribution function once, and interpolate its inverse."""
    steps = 1024 * int(np.ceil(np.max(where.last - where.first) / 12))
    v = np.linspace(where.first, where.last, steps + 1)
    log_integrand = log_density(law, params, where.centre + where.width * np.sinh(v)) + np.log(np.cosh(v))
    integrand = np.exp(log_integrand - log_integrand.max(axis=0))
    mass = np.maximum.accumulate(scipy.integrate.cumulative_simpson(integrand, axis=0, initial=0), axis=0)
    draws = np.empty_like(uniform)
    for j, total in enumerate(mass[-1]):
        rising = np.r_[True, np.diff(mass[:, j]) > 1e-15 * total] & (integrand[:, j] > 1e-17)
        slope = (v[1, j] - v[0, j]) / integrand[rising, j]
        knots = mass[rising, j]
        # A slope of more than three times the neighbouring chord could make the cubic turn back.
        chords = np.diff(v[rising, j]) / np.diff(knots)
        slope = np.minimum(slope, 3 * np.minimum(np.r_[chords, np.inf], np.r_[np.inf, chords]))
        inverse = scipy.interpolate.CubicHermiteSpline(knots, v[rising, j], slope)
        draws[:, j] = inverse(np.clip(uniform[:, j] * total, knots[0], knots[-1]))
    return where.centre + where.width * np.sinh(draws)


def _discrete_draws(law: Law, params: Params, where: Window, uniform: np.ndarray) -> np.ndarray:
    longest = np.max(where.last - where.first) + 1
    if not longest <= _LONGEST_TABLE:
        raise UnsupportedModelError(
            f"{law.family.name} spreads over more than {_LONGEST_TABLE:,} integers here, too many to draw "
            "from. Model counts this large with a continuous family."
        )
    draws = np.empty_like(uniform)
    for part in batches(uniform.shape[1], int(_LONGEST_TABLE // longest)):
        columns = np.arange(uniform.shape[1])[part]
        z, log_weight = where.take(columns).nodes(_LONGEST_TABLE)
        log_mass = log_density(law, select(params, columns), z) + log_weight
        mass = np.exp(log_mass - log_mass.max(axis=0)).cumsum(axis=0)
        for i, j in enumerate(columns):
            draws[:, j] = z[np.searchsorted(mass[:, i], uniform[:, j] * mass[-1, i]), i]
    return draws
