"""Expectations of powers of the data, infinite where they do not exist."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import eval_sh_legendre, roots_sh_legendre

from pmbias._univariate.law import Law, Params, flatten
from pmbias._univariate.probability import log_probability
from pmbias._univariate.quadrature import LAST_RESORT, log_density, refine

Integrand = Callable[[Params, np.ndarray], np.ndarray]

# The centre travels with the parameters, under a key that no family can have.
_CENTRE = ""


def moment(
    law: Law,
    params: Params,
    power: float,
    *,
    centre: Any = 0.0,
    factor: Integrand | None = None,
    log_factor: Integrand | None = None,
    lower: Any = -np.inf,
    upper: Any = np.inf,
) -> np.ndarray:
    """``E[(x - centre)**power * exp(log_factor) * factor]`` over ``lower < z <= upper``.

    Whatever decides convergence belongs in `power` and `log_factor`, a function of ``z``; `factor`
    must stay of moderate size. The result is infinite if the integrand does not fall off in a tail, and
    NaN if it falls too slowly for float64 or if two tails diverge with opposite signs.
    """
    shape, params, (lower, upper) = flatten({**params, _CENTRE: centre}, lower, upper)
    start, end = law.run("edges", params)
    unbounded = np.isinf([np.maximum(lower, start), np.minimum(upper, end)])
    previous = np.full((2, len(lower)), np.nan)

    def tilt(these: Params, z: np.ndarray) -> np.ndarray:
        size = np.zeros_like(z)
        if power:
            offset, size = law.value("to_data", these, z) - these[_CENTRE], law.value("log_size", these, z)
            size = power * np.where(np.isfinite(offset) & (these[_CENTRE] != 0), np.log(np.abs(offset)), size)
        size = size if log_factor is None else size + log_factor(these, z)
        # Past this size, adding the log density would leave only rounding error.
        return np.where(size < 1e9, size, np.nan)

    def integrate(
        columns: np.ndarray, these: Params, z: np.ndarray, log_weight: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        log_term = np.fmax(log_density(law, these, z) + tilt(these, z) + log_weight, -np.inf)
        top = np.maximum(log_term.max(axis=0), -1e300)
        weight = np.exp(log_term - top)
        sign = np.where(law.value("to_data", these, z) < these[_CENTRE], -1.0, 1.0) ** power
        signed = np.where(weight > 0, weight * sign * (factor(these, z) if factor else 1), 0)
        finite, column = np.isfinite(log_term), np.arange(z.shape[1])
        outermost = np.stack([finite.argmax(axis=0), len(z) - 1 - finite[::-1].argmax(axis=0)])
        # A Gauss rule's end weights are about size**-2 of its largest.
        edge = np.where(unbounded[:, columns], weight[outermost, column] * len(z), 0)
        diverges = edge > 1e-2
        infinite = np.where(diverges, np.inf * np.sign(signed[outermost, column]), 0).sum(axis=0)
        total, (old_top, old_total) = signed.sum(axis=0), previous[:, columns]
        change = np.abs(total - old_total * np.exp(old_top - top)) / (np.abs(signed).sum(axis=0) + 1e-300)
        previous[:, columns] = top, total
        complete = law.family.discrete & np.all((log_weight == 0) | (log_weight == -np.inf), axis=0)
        error = np.where(edge.max(axis=0) < 1e-10, np.where(complete, 0, change), np.inf)
        either = diverges.any(axis=0)
        return [np.where(either, infinite, np.exp(top) * total)], np.where(either, 0, error)

    (total,), error = refine(law, params, lower, upper, integrate, tilt)
    return np.where(error <= LAST_RESORT, total, np.nan).reshape(shape)


def _cdf_at_nodes(law: Law, params: Params, z: np.ndarray) -> np.ndarray:
    """The distribution function at a rule's increasing nodes, to absolute accuracy only."""
    if law.has("logcdf") and not np.isnan(log_cdf := law.value("logcdf", params, z)).any():
        return np.exp(log_cdf)
    nodes, weights = roots_sh_legendre(5)
    gaps = np.diff(z, axis=0)
    between = np.tensordot(weights, np.exp(log_density(law, params, z[:-1] + gaps * nodes[:, None, None])), 1) * gaps
    first = np.nan_to_num(np.exp(log_probability(law, 0, params, -np.inf, z[:1])[0]))
    return np.minimum(np.vstack([first, between]).cumsum(axis=0), 1)


def l_moment(law: Law, params: Params, order: int, centre: Any = 0.0) -> np.ndarray:
    """``E[(x - centre) P(F(x))]``, with the shifted Legendre polynomial of degree ``order - 1``."""

    def polynomial(these: Params, z: np.ndarray) -> np.ndarray:
        return eval_sh_legendre(order - 1, _cdf_at_nodes(law, these, z))

    return moment(law, params, 1, centre=centre, factor=polynomial if order > 1 else None)
