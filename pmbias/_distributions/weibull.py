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
from pmbias._distributions.tails import log_failed, log_hazard


def logp(z: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    w = alpha * (z - pt.log(beta))
    return pt.log(alpha) + w - pt.exp(w)


def logcdf(z: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return log_failed(alpha * (z - pt.log(beta)))


def logccdf(z: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return -pt.exp(alpha * (z - pt.log(beta)))


def quantile(log_p: Tensor, log_q: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    return pt.log(beta) + log_hazard(pt.as_tensor(log_p), pt.as_tensor(log_q)) / alpha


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
    def logp_at_ends(cls, **params: Tensor) -> tuple[Any, Any]:
        return power_limit(params["alpha"], -pt.log(params["beta"])), -np.inf


class Weibull(PositiveContinuous):
    r"""The Weibull distribution, with the parameters of `pymc.Weibull` and accurate far tails.

    .. math::

       f(x \mid \alpha, \beta) = \frac{\alpha}{\beta} \left(\frac{x}{\beta}\right)^{\alpha - 1}
           \exp\left\{-\left(\frac{x}{\beta}\right)^\alpha\right\}

    The log survival function is computed directly, so a value censored far in the upper tail keeps a
    finite log probability and gradient. At 0 the density is its limit.

    ========  =========================
    Support   :math:`x \in (0, \infty)`
    ========  =========================

    Parameters
    ----------
    alpha : tensor_like of float
        Shape, positive.
    beta : tensor_like of float
        Scale, positive.

    References
    ----------
    Chen, M., Zhang, Z. and Cui, C. (2017). On the bias of the maximum likelihood estimators of
    parameters of the Weibull distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> import pmbias as pb
    >>> life = pm.Censored.dist(pb.Weibull.dist(alpha=2, beta=1), lower=None, upper=1000)
    >>> print(f"{pm.logp(life, 1000).eval():.1f}")
    -1000000.0
    """

    rv_type = WeibullRV
    rv_op = WeibullRV.rv_op
    _family = FAMILY

    @classmethod
    def dist(cls, alpha: TensorLike, beta: TensorLike, **kwargs: Any) -> Tensor:
        return super().dist([alpha, beta], **kwargs)
