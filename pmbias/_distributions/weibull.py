"""The Weibull distribution, worked in ``z = log x``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.base import FamilyRV, power_limit
from pmbias._distributions.family import LOG, POSITIVE, Family


def logp(z: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    w = alpha * (z - pt.log(beta))
    return pt.log(alpha) + w - pt.exp(w)


def logcdf(z: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    w = alpha * (z - pt.log(beta))
    # Below -40 the cumulative hazard is the probability itself, and exp(w) would soon underflow.
    return pt.switch(w < -40, w, pt.log1mexp(-pt.exp(pt.clip(w, -40, 7))))


def logccdf(z: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return -pt.exp(alpha * (z - pt.log(beta)))


def quantile(log_p: Tensor, log_q: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return pt.log(beta) + pt.log(-log_q) / alpha


def start(z: np.ndarray, given: Mapping[str, Any]) -> dict[str, Any]:
    alpha = given.get("alpha", np.pi / np.sqrt(6) / z.std(axis=0))
    top = z.max(axis=0)
    return {"alpha": alpha, "beta": np.exp(top + np.log(np.exp(alpha * (z - top)).mean(axis=0)) / alpha)}


FAMILY = Family(
    name="Weibull",
    params={"alpha": POSITIVE, "beta": POSITIVE},
    support=lambda **_: POSITIVE,
    scale=LOG,
    logp=logp,
    logcdf=logcdf,
    logccdf=logccdf,
    quantile=quantile,
    start=start,
    unimodal=True,
)


class WeibullRV(FamilyRV):
    name = "weibull"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("Weibull", "\\operatorname{Weibull}")
    family = FAMILY

    @classmethod
    def logp_at_ends(cls, alpha: Tensor, beta: Tensor, **_: Tensor) -> tuple[Any, Any]:
        return power_limit(alpha, -pt.log(beta)), -np.inf


class Weibull(PositiveContinuous):
    rv_type = WeibullRV
    rv_op = WeibullRV.rv_op
    _family = FAMILY

    @classmethod
    def dist(cls, alpha: TensorLike, beta: TensorLike, **kwargs: Any) -> Tensor:
        return super().dist([alpha, beta], **kwargs)
