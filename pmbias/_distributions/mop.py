"""The Marshall-Olkin Pareto distribution, worked in ``z = log x``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import BoundedContinuous, bounded_cont_transform
from pymc.distributions.transforms import Interval, _default_transform
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import tilted_exponential as law
from pmbias._distributions.base import FamilyRV, as_double
from pmbias._distributions.family import LOG, POSITIVE, Family


def start(z: np.ndarray, given: Mapping[str, Any]) -> dict[str, Any]:
    beta = given.get("beta", np.exp(z.min(axis=0)))
    alpha, theta = law.start(z - np.log(beta))
    return {"alpha": alpha, "theta": theta, "beta": beta}


def rebase(shift: np.ndarray, alpha: np.ndarray, theta: np.ndarray, **_: np.ndarray) -> dict[str, Any]:
    return {"alpha": 1 - (1 - alpha) * np.exp(theta * shift)}


FAMILY = Family(
    name="MOP",
    params={"alpha": POSITIVE, "theta": POSITIVE, "beta": POSITIVE},
    support=lambda beta, **_: (beta, np.inf),
    scale=LOG,
    logp=lambda z, alpha, theta, beta: law.logp(z - pt.log(beta), alpha, theta),
    logcdf=lambda z, alpha, theta, beta: law.logcdf(z - pt.log(beta), alpha, theta),
    logccdf=lambda z, alpha, theta, beta: law.logccdf(z - pt.log(beta), alpha, theta),
    quantile=lambda log_p, log_q, alpha, theta, beta: pt.log(beta) + law.quantile(log_p, log_q, alpha, theta),
    start=start,
    threshold="beta",
    rebase=rebase,
    ridge="a log-logistic law of shape 1 for log(x / beta)",
)


class MarshallOlkinParetoRV(FamilyRV):
    name = "marshall_olkin_pareto"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("MarshallOlkinPareto", "\\operatorname{MarshallOlkinPareto}")
    family = FAMILY

    @classmethod
    def arguments(cls, x: Tensor, **params: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        # log(x) - log(beta) cancels near the threshold, so measure x in units of beta.
        beta = params["beta"]
        near = x < 2 * beta
        z = pt.switch(near, pt.log1p(pt.switch(near, x - beta, 0.0) / beta), pt.log(x) - pt.log(beta))
        return z, params | {"beta": as_double(1)}

    @classmethod
    def logp_at_ends(cls, **_: Tensor) -> tuple[Any, Any]:
        return None, -np.inf


class MarshallOlkinPareto(BoundedContinuous):
    r"""The Marshall-Olkin Pareto distribution, also named ``MOP``.

    .. math::

       f(x \mid \alpha, \theta, \beta) = \frac{\alpha \theta s}{x \{1 - (1 - \alpha) s\}^2},
       \qquad s = \left(\frac{\beta}{x}\right)^\theta

    Moments exist for orders below :math:`\theta`. To sample an unknown `beta` without divergences, keep it
    under the smallest observation: give its prior
    ``default_transform=pm.distributions.transforms.Interval(0, data.min())``.

    ========  =============================
    Support   :math:`x \in [\beta, \infty)`
    ========  =============================

    Parameters
    ----------
    alpha : tensor_like of float
        Tilt, positive. It multiplies the odds of exceeding any value, and 1 gives the Pareto distribution.
    theta : tensor_like of float
        Tail index, positive.
    beta : tensor_like of float
        Threshold, positive.

    References
    ----------
    Bdair, O. M. and Haj Ahmad, H. A. (2021). Estimation of the Marshall-Olkin Pareto distribution
    parameters: comparative study.

    Examples
    --------
    >>> import pymc as pm
    >>> import pmbias as pb
    >>> median = pm.icdf(pb.MOP.dist(alpha=3, theta=2, beta=100), 0.5)
    >>> print(f"{median.eval():.1f}")
    200.0
    """

    rv_type = MarshallOlkinParetoRV
    rv_op = MarshallOlkinParetoRV.rv_op
    _family = FAMILY
    bound_args_indices = (4, None)  # beta, after rng, size, alpha and theta

    @classmethod
    def dist(cls, alpha: TensorLike, theta: TensorLike, beta: TensorLike, **kwargs: Any) -> Tensor:
        return super().dist([alpha, theta, beta], **kwargs)


@_default_transform.register(MarshallOlkinPareto)
def _transform(op: MarshallOlkinParetoRV, rv: Tensor) -> Interval:
    return bounded_cont_transform(op, rv, MarshallOlkinPareto.bound_args_indices)
