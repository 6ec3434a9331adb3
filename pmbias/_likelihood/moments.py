"""Expectations of powers of the data, infinite where they do not exist."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import eval_sh_legendre

from pmbias._likelihood.law import Law, Params, flatten
from pmbias._likelihood.probability import log_probability
from pmbias._likelihood.quadrature import LAST_RESORT, log_density, refine

Factor = Callable[[Params, np.ndarray], np.ndarray]


def expectation(
    law: Law,
    params: Params,
    power: float,
    factor: Factor | None = None,
    *,
    log_factor: Factor | None = None,
    lower: Any = -np.inf,
    upper: Any = np.inf,
) -> np.ndarray:
    """``E[abs(x)**power * exp(log_factor) * factor]`` over ``lower < z <= upper``.

    Whatever decides convergence belongs in `power` and `log_factor`, both functions of ``z``; `factor`
    must stay of moderate size. The result is infinite if the integrand does not fall off in a tail, and
    NaN if it falls too slowly for float64 or if two tails diverge with opposite signs.
    """
    shape, params, (lower, upper) = flatten(params, lower, upper)
    start, end = law.run("edges", params)
    unbounded = np.isinf([np.maximum(lower, start), np.minimum(upper, end)])

    def tilt(these: Params, z: np.ndarray) -> np.ndarray:
        size = power * law.value("log_size", these, z) if power else np.zeros_like(z)
        # Past this size, adding the log density would leave only rounding error.
        size = np.where(np.abs(size) < 1e9, size, np.where(size == -np.inf, size, np.nan))
        return size if log_factor is None else size + log_factor(these, z)

    def integrate(
        columns: np.ndarray, these: Params, z: np.ndarray, log_weight: np.ndarray
    ) -> tuple[list[np.ndarray], None]:
        height = np.fmax(log_density(law, these, z) + tilt(these, z) + log_weight, -np.inf)
        top = np.maximum(height.max(axis=0), -1e300)
        weight = np.exp(height - top)
        signed = np.where(weight > 0, weight * factor(these, z), 0) if factor else weight
        finite, column = np.isfinite(height), np.arange(z.shape[1])
        outermost = np.stack([finite.argmax(axis=0), len(z) - 1 - finite[::-1].argmax(axis=0)])
        # A Gauss rule's end weights are about size**-2 of its largest.
        edge = np.where(unbounded[:, columns], weight[outermost, column] * len(z), 0)
        diverges = edge > 1e-2
        infinite = np.where(diverges, np.inf * np.sign(signed[outermost, column]), 0).sum(axis=0)
        total = np.where(edge.max(axis=0) < 1e-10, np.exp(top) * signed.sum(axis=0), np.nan)
        size = np.where(diverges.any(axis=0), 0, top + np.log(weight.sum(axis=0)))
        return [size, np.where(diverges.any(axis=0), infinite, total)], None

    (_, total), error = refine(law, params, lower, upper, integrate, tilt)
    return np.where(error <= LAST_RESORT, total, np.nan).reshape(shape)


def signed_power(law: Law, power: float) -> Factor:
    """The factor that turns ``abs(x)**power`` into ``x**power``."""
    return lambda params, z: np.where(law.value("to_data", params, z) < 0, -1.0, 1.0) ** power


def _about_zero(law: Law, params: Params, power: float, factor: Factor, **options: Any) -> np.ndarray:
    """`expectation`, split where ``x`` is zero, because ``abs(x)`` has a corner there."""
    start, end = law.run("support", params)
    if not np.any((start < 0) & (end > 0)):
        return expectation(law, params, power, factor, **options)
    zero = law.value("to_working", params, 0.0)
    lower, upper = options.pop("lower", -np.inf), options.pop("upper", np.inf)
    middle = np.clip(zero, lower, upper)
    sides = ((lower, middle), (middle, upper))
    return sum(expectation(law, params, power, factor, lower=a, upper=b, **options) for a, b in sides)  # type: ignore[return-value]


def raw_moment(law: Law, params: Params, power: float, **options: Any) -> np.ndarray:
    """``E[x**power]``, with the options of `expectation`."""
    return _about_zero(law, params, power, signed_power(law, power), **options)


def l_moment(law: Law, params: Params, order: int) -> np.ndarray:
    """``E[x P(F(x))]``, with the shifted Legendre polynomial of degree ``order - 1``."""
    sign = signed_power(law, 1)

    def factor(these: Params, z: np.ndarray) -> np.ndarray:
        cdf = np.exp(log_probability(law, 0, these, -np.inf, z)[0]) if order > 1 else 0.0
        return sign(these, z) * eval_sh_legendre(order - 1, cdf)

    return _about_zero(law, params, 1, factor)
