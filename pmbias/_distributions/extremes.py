"""The generalised extreme-value and generalised Pareto families, with the shape `xi` of Coles (2001).

Both are laws of ``t = log(1 + xi y) / xi``, which is Gumbel for the first and exponential for the second.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.special import factorial

from pmbias._distributions.density import from_density
from pmbias._distributions.family import POSITIVE, REAL, Family
from pmbias._distributions.tails import log_failed, log_hazard

# Within this of 0 a ratio's third derivative would cancel to 1e-11, and its series of so many terms is as good.
_NEAR, _ORDERS = 0.05, np.arange(13)
_GUMBEL_SD = np.pi / np.sqrt(6)


def _over_argument(function: Callable[[Tensor], Tensor], series: np.ndarray, u: Tensor) -> Tensor:
    """``function(u) / u``, smooth through 0."""
    near = u * u < _NEAR**2
    small, large, total = pt.switch(near, u, 0.0), pt.switch(near, 1.0, u), pt.as_tensor(series[-1])
    for coefficient in series[-2::-1]:
        total = coefficient + small * total
    return pt.switch(near, total, function(large) / large)


def _reduced(y: Tensor, xi: Tensor) -> Tensor:
    """``t``, or a harmless value outside the support."""
    y = pt.switch(xi * y > -1, y, 0.0)
    return y * _over_argument(pt.log1p, (-1.0) ** _ORDERS / (_ORDERS + 1), xi * y)


def _restored(t: Tensor, xi: Tensor) -> Tensor:
    return t * _over_argument(pt.expm1, 1 / factorial(_ORDERS + 1), xi * t)


def _family(name: str, params: Any, bounds: Any, start: Any, quantile: Any, **formulas: Any) -> Family:
    """The `formulas` are those of ``t``. A family without `mu` starts at 0."""

    def logp(x: Tensor, sigma: Tensor, xi: Tensor, mu: Any = 0.0) -> Tensor:
        t = _reduced(y := (x - mu) / sigma, xi)
        return pt.switch(xi * y > -1, formulas["logp"](t) - xi * t - pt.log(sigma), -np.inf)

    def tail(key: str, side: int) -> Any:
        def formula(x: Tensor, sigma: Tensor, xi: Tensor, mu: Any = 0.0) -> Tensor:
            y = (x - mu) / sigma
            return pt.switch(xi * y > -1, formulas[key](_reduced(y, xi)), pt.switch(side * y > 0, -np.inf, 0.0))

        return formula

    def ends(sigma: float, xi: float, mu: float = 0.0, **_: float) -> tuple[float, float]:
        return max(mu - sigma / xi if xi > 0 else -np.inf, bounds[0]), mu - sigma / xi if xi < 0 else np.inf

    return from_density(
        name,
        logp,
        params,
        bounds,
        logcdf=tail("logcdf", -1),
        logccdf=tail("logccdf", 1),
        quantile=lambda *tails, sigma, xi, mu=0.0: mu + sigma * _restored(quantile(*map(pt.as_tensor, tails)), xi),
        start=lambda x: dict(zip(params, start(x), strict=True)),
        ends=ends,
        exact_tails=True,
        recipe=name,
    )


# Each starts at a shape of 0, where no value is outside the support.
EXTREMES = [
    _family(
        "GEV",
        {"mu": REAL, "sigma": POSITIVE, "xi": REAL},
        REAL,
        lambda x: (x.mean(0) - np.euler_gamma * x.std(0) / _GUMBEL_SD, x.std(0) / _GUMBEL_SD, 0.0),
        lambda log_p, log_q: -log_hazard(log_q, log_p),
        logp=lambda t: -t - pt.exp(-t),
        logcdf=lambda t: -pt.exp(-t),
        logccdf=lambda t: log_failed(-t),
    ),
    _family(
        "GeneralizedPareto",
        {"sigma": POSITIVE, "xi": REAL},
        POSITIVE,
        lambda x: (x.mean(0), 0.0),
        lambda log_p, log_q: -log_q,
        logp=lambda t: -t,
        logcdf=lambda t: pt.log1mexp(-t),
        logccdf=lambda t: -t,
    ),
]
