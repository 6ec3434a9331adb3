"""The modified power function distribution, worked in ``z = -log(1 - x)``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import UnitContinuous
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import tilted_exponential as law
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
    def logp_at_ends(cls, **params: Tensor) -> tuple[Any, Any]:
        return None, power_limit(params["delta"], pt.log(params["gamma"]))


class ModifiedPowerFunction(UnitContinuous):
    r"""The modified power function distribution, also named ``MPF``.

    .. math::

       f(x \mid \gamma, \delta) =
           \frac{\gamma \delta (1 - x)^{\delta - 1}}{\{1 - (1 - \gamma) (1 - x)^\delta\}^2}

    At 0 and 1 the density is its limit. A small `delta` puts real mass closer to 1 than a float can
    show (0.8% at ``gamma=1, delta=0.13``); such draws are returned as the last float below 1.

    ========  ====================
    Support   :math:`x \in (0, 1)`
    ========  ====================

    Parameters
    ----------
    gamma : tensor_like of float
        Tilt, positive. It multiplies the odds of exceeding any value, and 1 gives ``Beta(1, delta)``.
    delta : tensor_like of float
        Shape, positive.

    References
    ----------
    Sangpoom, S. and Klomwises, Y. (2021). Bias-corrected maximum likelihood estimation of the
    parameters of the modified power function distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> import pmbias as pb
    >>> median = pm.icdf(pb.MPF.dist(gamma=3, delta=2), 0.5)
    >>> print(f"{median.eval():.4f}")
    0.5000
    """

    rv_type = ModifiedPowerFunctionRV
    rv_op = ModifiedPowerFunctionRV.rv_op
    _family = FAMILY

    @classmethod
    def dist(cls, gamma: TensorLike, delta: TensorLike, **kwargs: Any) -> Tensor:
        return super().dist([gamma, delta], **kwargs)
