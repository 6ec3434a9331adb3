"""The gamma-uniform distribution, worked in ``z = log((x - lower) / (upper - x))``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import BoundedContinuous, bounded_cont_transform
from pymc.distributions.transforms import Interval, _default_transform
from pytensor.graph import Variable
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import GammaRV, exponential

from pmbias._compat import draw
from pmbias._distributions import gamma_tails
from pmbias._distributions.base import FamilyRV, ones_like, power_limit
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
    exact_tails=False,
)


class GammaUniformRV(FamilyRV):
    name = "gamma_uniform"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("GammaUniform", "\\operatorname{GammaUniform}")
    family = FAMILY

    @classmethod
    def conditions(cls, **params: Tensor) -> dict[str, Tensor]:
        width = params["upper"] - params["lower"]
        return super().conditions(**params) | {"-inf < lower < upper < inf": (width > 0) & (width < np.inf)}

    @classmethod
    def draw_working(cls, rng: Variable, size: Variable, **params: Tensor) -> tuple[Variable, Tensor]:
        # A gamma draw of small shape underflows. Gamma(alpha + 1) U**(1 / alpha) is the same law, in logs.
        alpha, ones = params["alpha"], ones_like(*params.values())
        rng, boosted = draw(GammaRV(), alpha + 1, ones, size=size, rng=rng)
        rng, hazard = draw(exponential, ones, size=size, rng=rng)
        return rng, pt.log(params["beta"]) + pt.log(boosted) - hazard / alpha

    @classmethod
    def quantile_working(cls, log_p: Tensor, log_q: Tensor, **params: Tensor) -> Tensor:
        alpha = params["alpha"]
        odds = pt.switch(log_p < log_q, pt.gammaincinv(alpha, pt.exp(log_p)), pt.gammainccinv(alpha, pt.exp(log_q)))
        return pt.log(params["beta"]) + pt.log(odds)

    @classmethod
    def centre_working(cls, **params: Tensor) -> Tensor:
        # The mode of z, which unlike the median needs no special function.
        return pt.log(params["alpha"]) + pt.log(params["beta"])

    @classmethod
    def log_tails_inside(cls, x: Tensor, **params: Tensor) -> tuple[Tensor, Tensor]:
        w = LOG_ODDS.to_working(x, **params) - pt.log(params["beta"])
        return gamma_tails.log_tails(w, params["alpha"])

    @classmethod
    def logp_at_ends(cls, **params: Tensor) -> tuple[Any, Any]:
        width = params["upper"] - params["lower"]
        return power_limit(params["alpha"], -pt.log(params["beta"] * width)), -np.inf


class GammaUniform(BoundedContinuous):
    r"""The gamma-uniform distribution, also named ``GU``.

    .. math::

       f(x \mid \alpha, \beta, a, b) =
           \frac{b - a}{(b - x)^2} \frac{y^{\alpha - 1} e^{-y / \beta}}{\Gamma(\alpha) \beta^\alpha},
       \qquad y = \frac{x - a}{b - x}

    The odds :math:`y` follow a gamma distribution. At the bounds the density is its limit, and a draw
    that would round to a bound is returned just inside it. The quantile function has no derivative in
    `alpha`.

    ========  ====================
    Support   :math:`x \in (a, b)`
    ========  ====================

    Parameters
    ----------
    alpha : tensor_like of float
        Shape of the odds, positive.
    beta : tensor_like of float
        Scale of the odds, positive. In `pymc.Gamma` this name is a rate.
    lower : tensor_like of float, default 0
        The lower bound :math:`a`, finite.
    upper : tensor_like of float, default 1
        The upper bound :math:`b`, finite and above `lower`.

    References
    ----------
    Menezes, A. F. B., Mazucheli, J., de Oliveira, R. P. and Chakraborty, S. (2021). Improved maximum
    likelihood estimation of the parameters of the Gamma-Uniform distribution with bias-corrections.
    *Communications in Statistics - Simulation and Computation*. doi:10.1080/03610918.2021.1951760

    Examples
    --------
    >>> import pymc as pm
    >>> import pmbias as pb
    >>> percent = pb.GU.dist(alpha=1, beta=2, lower=0, upper=100)
    >>> print(f"{pm.logp(percent, 50).eval():.4f}")  # log(0.02) - 0.5
    -4.4120
    """

    rv_type = GammaUniformRV
    rv_op = GammaUniformRV.rv_op
    _family = FAMILY
    bound_args_indices = (4, 5)  # lower and upper, after rng, size, alpha and beta

    @classmethod
    def dist(
        cls, alpha: TensorLike, beta: TensorLike, lower: TensorLike = 0.0, upper: TensorLike = 1.0, **kwargs: Any
    ) -> Tensor:
        return super().dist([alpha, beta, lower, upper], **kwargs)


@_default_transform.register(GammaUniform)
def _transform(op: GammaUniformRV, rv: Tensor) -> Interval:
    return bounded_cont_transform(op, rv, GammaUniform.bound_args_indices)
