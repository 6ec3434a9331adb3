"""Both log tail probabilities of a continuous family, as graphs that keep their digits and can be differentiated."""

from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.replace import vectorize_graph
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.family import Family
from pmbias._graphs import Simplifier, building, finite_part

Tails = tuple[Tensor, Tensor]

_TINY = -40.0  # Under this log probability, p and -log(1 - p) are the same float.
_SURE = 7.0  # Over this log hazard, the survival underflows.
_FAR = 700.0  # in log units below the density at the limit, where an integrand counts for nothing
# The exp-sinh rule of Takahasi and Mori (1974) for the half line. It spans 5e-12 to 4e18 widths.
_STEPS = np.arange(-56, 65) / 16
_NODES = np.exp(np.pi / 2 * np.sinh(_STEPS))
_WEIGHTS = np.pi / 32 * np.cosh(_STEPS) * _NODES


def log_hazard(log_p: Tensor, log_q: Tensor) -> Tensor:
    """``log(-log_q)``, also where the survival rounds to 1."""
    return pt.switch(log_p < _TINY, log_p, pt.log(-pt.switch(log_p < _TINY, -1.0, log_q)))


def log_failed(w: Tensor) -> Tensor:
    """``log(1 - exp(-exp(w)))``: the log distribution function, from the log cumulative hazard."""
    return pt.switch(w < _TINY, w, pt.log1mexp(-pt.exp(pt.clip(w, _TINY, _SURE))))


def normal_logcdf(t: Tensor) -> Tensor:
    low, high = pt.switch(t < 0, t, 0.0), pt.switch(t < 0, 0.0, t)
    below = pt.log(pt.erfcx(-low / np.sqrt(2)) / 2) - low**2 / 2
    return pt.switch(t < 0, below, pt.log1p(-pt.erfc(high / np.sqrt(2)) / 2))


def normal_quantile(log_p: Tensor, log_q: Tensor) -> Tensor:
    return pt.sign(log_p - log_q) * np.sqrt(2) * pt.erfcinv(2 * pt.exp(pt.minimum(log_p, log_q)))


@cache
def _density_jet(family: Family) -> tuple[list[Tensor], list[Tensor]]:
    """Scalar inputs, and the log density with its two derivatives in the value, without the guards on parameters."""
    with building():
        z, params = pt.dscalar(), {name: pt.dscalar() for name in (*family.params, *family.known)}
        simplify = Simplifier(smooth_in=list(params.values()))
        jet = [simplify(finite_part(simplify(family.logp(z, **params)))[0])]
        for _ in range(2):
            jet.append(simplify(pytensor.grad(jet[-1], z, disconnected_inputs="ignore")))
    return [z, *params.values()], jet


def _integrated(family: Family, z: Tensor, params: dict[str, Tensor]) -> Tails:
    """Integrate away from the mode, which the density's slope points to. The working scale is the whole line."""
    inputs, jet = _density_jet(family)
    values = [pt.as_tensor(each) for each in (z, *(params[name] for name in (*family.params, *family.known)))]
    level, slope, second = vectorize_graph(jet, dict(zip(inputs, values, strict=True)))
    level, upper = disconnected_grad(level), disconnected_grad(slope) < 0
    width = disconnected_grad(1 / pt.sqrt(slope**2 + pt.abs(second)))
    start, *others = (value[..., None] for value in values)

    def fall(points: Tensor) -> Tensor:
        return vectorize_graph(jet[0], dict(zip(inputs, [points, *others], strict=True))) - level[..., None]

    # Far out the formula overflows, and a NaN in a discarded branch would still reach the derivatives.
    nodes = start + pt.switch(upper, width, -width)[..., None] * _NODES
    alive = pt.abs(disconnected_grad(fall(nodes))) < _FAR
    area = (pt.switch(alive, _WEIGHTS, 0.0) * pt.exp(fall(pt.switch(alive, nodes, start)))).sum(axis=-1)
    outer = level + pt.log(width) + pt.log(area)
    inner = pt.log1mexp(outer)
    return pt.switch(upper, inner, outer), pt.switch(upper, outer, inner)


def log_tails(family: Family, z: Tensor, params: dict[str, Tensor]) -> Tails:
    """The log probabilities below and above `z`."""
    if family.tails is not None:
        return family.tails(z, **params)
    if family.exact_tails and family.logcdf and family.logccdf:
        return family.logcdf(z, **params), family.logccdf(z, **params)
    return _integrated(family, z, params)
