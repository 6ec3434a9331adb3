"""The modified power function distribution, worked in ``z = -log(1 - x)``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import UnitContinuous
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import marshall_olkin as law
from pmbias._distributions.base import FamilyRV, power_limit
from pmbias._distributions.family import POSITIVE, UNIT, Family, Scale


def start(z: np.ndarray, given: Mapping[str, Any]) -> dict[str, Any]:
    return dict(zip(("gamma", "delta"), law.start(z), strict=True))


FAMILY = Family(
    name="MPF",
    params={"gamma": POSITIVE, "delta": POSITIVE},
    support=lambda **_: UNIT,
    scale=Scale(lambda x, **_: -pt.log1p(-x), lambda z, **_: -pt.expm1(-z), lambda z, **_: z),
    logp=lambda z, gamma, delta: law.logp(z, gamma, delta),
    logcdf=lambda z, gamma, delta: law.logcdf(z, gamma, delta),
    logccdf=lambda z, gamma, delta: law.logccdf(z, gamma, delta),
    quantile=lambda log_p, log_q, gamma, delta: law.quantile(log_p, log_q, gamma, delta),
    start=start,
    ridge="a log-logistic law of shape 1 for -log(1 - x)",
)


class ModifiedPowerFunctionRV(FamilyRV):
    name = "modified_power_function"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("ModifiedPowerFunction", "\\operatorname{ModifiedPowerFunction}")
    family = FAMILY

    @classmethod
    def logp_at_ends(cls, gamma: Tensor, delta: Tensor, **_: Tensor) -> tuple[Any, Any]:
        return None, power_limit(delta, pt.log(gamma))


class ModifiedPowerFunction(UnitContinuous):
    rv_type = ModifiedPowerFunctionRV
    rv_op = ModifiedPowerFunctionRV.rv_op
    _family = FAMILY

    @classmethod
    def dist(cls, gamma: TensorLike, delta: TensorLike, **kwargs: Any) -> Tensor:
        return super().dist([gamma, delta], **kwargs)
