"""The gamma-uniform distribution, worked in ``z = log((x - lower) / (upper - x))``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.family import POSITIVE, Family, Scale

LOG_ODDS = Scale(
    lambda x, lower, upper, **_: pt.log(x - lower) - pt.log(upper - x),
    lambda z, lower, upper, **_: lower * pt.sigmoid(-z) + upper * pt.sigmoid(z),
    lambda z, lower, upper, **_: pt.softplus(z) + pt.softplus(-z) - pt.log(upper - lower),
)


def logp(z: Tensor, alpha: Tensor, beta: Tensor, **_: Tensor) -> Tensor:
    w = z - pt.log(beta)
    return alpha * w - pt.exp(w) - pt.gammaln(alpha)


def logcdf(z: Tensor, alpha: Tensor, beta: Tensor, **_: Tensor) -> Tensor:
    return pt.log(pt.gammainc(alpha, pt.exp(z) / beta))


def logccdf(z: Tensor, alpha: Tensor, beta: Tensor, **_: Tensor) -> Tensor:
    return pt.log(pt.gammaincc(alpha, pt.exp(z) / beta))


def gamma_moments(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rough shape and scale of a gamma sample from its logarithms, by Thom's (1958) approximation."""
    centre = z.mean(axis=0)
    gap = np.log(np.exp(z - centre).mean(axis=0))
    shape = (1 + np.sqrt(1 + 4 * gap / 3)) / (4 * gap)
    return shape, np.exp(centre + gap) / shape


def start(z: np.ndarray, given: Mapping[str, Any]) -> dict[str, Any]:
    return dict(zip(("alpha", "beta"), gamma_moments(z), strict=True))


FAMILY = Family(
    name="GU",
    params={"alpha": POSITIVE, "beta": POSITIVE},
    known={"lower": 0.0, "upper": 1.0},
    support=lambda lower, upper, **_: (lower, upper),
    scale=LOG_ODDS,
    logp=logp,
    logcdf=logcdf,
    logccdf=logccdf,
    bulk=lambda alpha, beta, **_: (pt.log(beta) + pt.log(alpha + 0.5), 1 / pt.sqrt(alpha + 0.5)),
    start=start,
    unimodal=True,
)
