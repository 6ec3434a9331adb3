"""The exponentiated Cauchy-Rayleigh distribution, worked in ``z = log x``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.base import FamilyRV, power_limit
from pmbias._distributions.family import LOG, POSITIVE, Family


def _log_radius(z: Tensor, lam: Tensor) -> Tensor:
    """``log(r / lam)``, with ``r = hypot(lam, x)``."""
    return pt.softplus(2 * (z - pt.log(lam))) / 2


def logcdf(z: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
    # 1 - lam / r cancels for small x. As (x / r)**2 / (1 + lam / r) it cancels nowhere.
    # The first argument is spelt as the negative of the radius's, so that the two share one exponential.
    return -beta * (pt.softplus(-(2 * (z - pt.log(lam)))) + pt.softplus(-_log_radius(z, lam)))


def logp(z: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
    radius = _log_radius(z, lam)
    return pt.log(beta) + logcdf(z, beta, lam) + pt.softplus(-radius) - radius


def logccdf(z: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
    return pt.log1mexp(logcdf(z, beta, lam))


def quantile(log_p: Tensor, log_q: Tensor, beta: Tensor, lam: Tensor) -> Tensor:
    root = log_p / beta
    return pt.log(lam) + (root + pt.log1p(-pt.expm1(root))) / 2 - pt.log1mexp(root)


def start(z: np.ndarray, given: Mapping[str, Any]) -> dict[str, Any]:
    # Match the mean and variance of log x, which are near these simple forms for beta up to about 1.
    beta = given.get("beta", 0.5 / np.sqrt(np.maximum(z.var(axis=0) - 1.3, 0.1)))
    return {"beta": beta, "lam": np.exp(z.mean(axis=0) + 0.5 / beta - np.log(1.5 + 1.8 * beta))}


def alternative_start(z: np.ndarray) -> dict[str, Any]:
    """Next to the inverse exponential law's MLE, whose scale is the limit of ``beta * lam``."""
    return {"beta": 1e8, "lam": 1e-8 / np.exp(-z).mean(axis=0)}


FAMILY = Family(
    name="ECR",
    params={"beta": POSITIVE, "lam": POSITIVE},
    support=lambda **_: POSITIVE,
    scale=LOG,
    logp=logp,
    logcdf=logcdf,
    logccdf=logccdf,
    quantile=quantile,
    start=start,
    ridge="an inverse exponential law",
    alternative_start=alternative_start,
)


class ExponentiatedCauchyRayleighRV(FamilyRV):
    name = "exponentiated_cauchy_rayleigh"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("ExponentiatedCauchyRayleigh", "\\operatorname{ExponentiatedCauchyRayleigh}")
    family = FAMILY

    @classmethod
    def logp_at_ends(cls, **params: Tensor) -> tuple[Any, Any]:
        return power_limit(2 * params["beta"], -pt.log(params["lam"]) - np.log(2) / 2), -np.inf


class ExponentiatedCauchyRayleigh(PositiveContinuous):
    r"""The exponentiated Cauchy-Rayleigh distribution, also named ``ECR``.

    .. math::

       f(x \mid \beta, \lambda) = \frac{\beta \lambda x}{r^3} \left(1 - \frac{\lambda}{r}\right)^{\beta - 1},
       \qquad r = \sqrt{\lambda^2 + x^2}

    Moments exist only for orders between :math:`-2 \beta` and 1, so there is no mean, and samplers start
    from the median. At 0 the density is its limit.

    ========  =========================
    Support   :math:`x \in (0, \infty)`
    ========  =========================

    Parameters
    ----------
    beta : tensor_like of float
        Shape, positive. At 1 this is the Cauchy-Rayleigh distribution.
    lam : tensor_like of float
        Scale, positive.

    References
    ----------
    VedoVatto, T. and Nascimento, A. D. C. (2017). Closed-form mathematical expressions for the
    exponentiated Cauchy-Rayleigh distribution.

    Examples
    --------
    >>> import pymc as pm
    >>> import pmbias as pb
    >>> median = pm.icdf(pb.ECR.dist(beta=1, lam=10), 0.5)
    >>> print(f"{median.eval():.4f}")  # 10 sqrt(3)
    17.3205
    """

    rv_type = ExponentiatedCauchyRayleighRV
    rv_op = ExponentiatedCauchyRayleighRV.rv_op
    _family = FAMILY

    @classmethod
    def dist(cls, beta: TensorLike, lam: TensorLike, **kwargs: Any) -> Tensor:
        return super().dist([beta, lam], **kwargs)
