"""The PyMC interface of a family, derived from its formulas."""

from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.gradient import disconnected_grad
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import exponential
from pytensor.tensor.random.utils import normalize_size_param

from pmbias._compat import draw
from pmbias._distributions.family import Family

FLOAT = np.finfo(np.float64)
HUGE = np.array(1e300)


def as_double(value: Any) -> Tensor:
    """`value` in float64. Left alone, PyTensor stores 2 as int8 and takes its logarithm in float32."""
    if isinstance(value, Variable):
        return pt.as_tensor(value).astype("float64")
    return pt.as_tensor(value, dtype="float64")


def power_limit(order: Tensor, log_factor: Tensor) -> Tensor:
    """The limit of ``log(factor * d**(order - 1))`` as the distance ``d`` falls to 0."""
    return pt.switch(pt.eq(order, 1), log_factor, pt.switch(order < 1, np.inf, -np.inf))


class FamilyRV(SymbolicRandomVariable):
    """A random variable that follows `family`, with inputs ``rng, size, *params, *known``.

    The family's formulas hold only inside the support, on the working scale, and for valid parameters.
    This class adds the rest. A subclass supplies `logp_at_ends`, and may replace any other step.
    """

    family: ClassVar[Family]

    @classmethod
    def rv_op(cls, *inputs: Any, size: Any = None, rng: Any = None) -> Tensor:
        values = [as_double(value) for value in inputs]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*values, ndims_params=cls.ndims_params)
        # Fresh inputs, because one variable may be given for two parameters.
        inner = [value.type() for value in values]
        params = cls.named(*inner)
        next_rng, z = cls.draw_working(rng, size, **params)
        draws = cls.keep_inside(cls.family.scale.to_data(z, **params), params, ulps=1)
        draws = cls.checked(draws, params, can_be_replaced_by_ninf=False)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, *values)

    @classmethod
    def named(cls, *inputs: Tensor) -> dict[str, Tensor]:
        return dict(zip([*cls.family.params, *cls.family.known], inputs, strict=True))

    @classmethod
    def conditions(cls, **params: Tensor) -> dict[str, Tensor]:
        """What valid parameters satisfy, by its description."""
        return {
            f"{low:g} < {name} < {high:g}": (params[name] > low) & (params[name] < high)
            for name, (low, high) in cls.family.params.items()
        }

    @classmethod
    def checked(cls, result: Tensor, params: dict[str, Tensor], **kwargs: bool) -> Tensor:
        conditions = cls.conditions(**params)
        return check_parameters(result, *conditions.values(), msg=", ".join(conditions), **kwargs)

    @classmethod
    def keep_inside(cls, x: Tensor, params: dict[str, Tensor], ulps: int) -> Tensor:
        """Move `x` off a finite end of the support, where rounding can put it, by about `ulps` floats."""
        lower, upper = map(as_double, cls.family.support(**params))
        # A finite cap leaves an infinite end infinite.
        cap = pt.minimum((upper - lower) / 4, HUGE)
        rise, drop = (
            pt.minimum(ulps * pt.maximum(0.6 * FLOAT.eps * pt.abs(end), FLOAT.tiny), cap) for end in (lower, upper)
        )
        return pt.clip(x, lower + rise, upper - drop)

    # The steps on the working scale.

    @classmethod
    def draw_working(cls, rng: Variable, size: Variable, **params: Tensor) -> tuple[Variable, Tensor]:
        # Inverting an exponential draw resolves the upper tail, which a uniform one cuts at 1e-16.
        next_rng, hazard = draw(exponential, ones_like(*params.values()), size=size, rng=rng)
        return next_rng, cls.quantile_working(pt.log1mexp(-hazard), -hazard, **params)

    @classmethod
    def quantile_working(cls, log_p: Tensor, log_q: Tensor, **params: Tensor) -> Tensor:
        assert cls.family.quantile is not None
        return cls.family.quantile(log_p, log_q, **params)

    @classmethod
    def centre_working(cls, **params: Tensor) -> Tensor:
        log_half = as_double(np.log(0.5))
        return cls.quantile_working(log_half, log_half, **params)

    # The steps on the data's scale, for `x` inside the support.

    @classmethod
    def arguments(cls, x: Tensor, **params: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        """The working value and the parameters at which to evaluate the formulas for `x`."""
        return cls.family.scale.to_working(x, **params), params

    @classmethod
    def logp_inside(cls, x: Tensor, **params: Tensor) -> Tensor:
        scale = cls.family.scale
        log_slope = scale.log_slope(scale.to_working(x, **params), **params)
        z, params = cls.arguments(x, **params)
        return cls.family.logp(z, **params) + log_slope

    @classmethod
    def log_tails_inside(cls, x: Tensor, **params: Tensor) -> tuple[Tensor, Tensor]:
        assert cls.family.logcdf is not None
        assert cls.family.logccdf is not None
        z, params = cls.arguments(x, **params)
        return cls.family.logcdf(z, **params), cls.family.logccdf(z, **params)

    @classmethod
    def logp_at_ends(cls, **params: Tensor) -> tuple[Any, Any]:
        """The log density's limits at the two ends. The first is None if `logp_inside` holds there."""
        raise NotImplementedError

    # The whole line.

    @classmethod
    def centre(cls, **params: Tensor) -> Tensor:
        """A typical value, far enough inside the support to survive a transform and a jitter."""
        x = cls.family.scale.to_data(cls.centre_working(**params), **params)
        return cls.keep_inside(pt.minimum(x, HUGE), params, ulps=4096)

    @classmethod
    def masked(cls, x: Tensor, outside: Tensor, params: dict[str, Tensor]) -> Tensor:
        """`x` with harmless values where `outside`: a NaN in a discarded branch would reach the gradient."""
        return pt.switch(outside, disconnected_grad(cls.centre(**params)), x)

    @classmethod
    def logp(cls, x: Tensor, **params: Tensor) -> Tensor:
        lower, upper = cls.family.support(**params)
        at_lower, at_upper = cls.logp_at_ends(**params)
        beyond = pt.switch(pt.eq(x, upper), at_upper, -np.inf)
        if at_lower is None:
            outside = (x < lower) | (x >= upper)
        else:
            outside = (x <= lower) | (x >= upper)
            beyond = pt.switch(pt.eq(x, lower), at_lower, beyond)
        inside = cls.logp_inside(cls.masked(x, outside, params), **params)
        return cls.checked(pt.switch(outside, beyond, inside), params)

    @classmethod
    def log_tails(cls, x: Tensor, **params: Tensor) -> tuple[Tensor, Tensor]:
        lower, upper = cls.family.support(**params)
        below, above = x <= lower, x >= upper
        log_p, log_q = cls.log_tails_inside(cls.masked(x, below | above, params), **params)
        return (
            cls.checked(pt.switch(below, -np.inf, pt.switch(above, 0.0, log_p)), params),
            cls.checked(pt.switch(below, 0.0, pt.switch(above, -np.inf, log_q)), params),
        )

    @classmethod
    def icdf(cls, p: Tensor, **params: Tensor) -> Tensor:
        lower, upper = cls.family.support(**params)
        inner = pt.switch((p <= 0) | (p >= 1), 0.5, p)
        x = cls.family.scale.to_data(cls.quantile_working(pt.log(inner), pt.log1p(-inner), **params), **params)
        x = pt.switch(pt.eq(p, 0), lower, pt.switch(pt.eq(p, 1), upper, pt.clip(x, lower, upper)))
        return cls.checked(check_icdf_value(x, p), params, can_be_replaced_by_ninf=False)


def ones_like(*params: Tensor) -> Tensor:
    """Ones in the parameters' joint shape. As a draw's scale, they make it check its size against them."""
    return reduce(pt.mul, map(pt.ones_like, params))


def _spread(result: Tensor, size: Variable) -> Tensor:
    """Broadcast a result with the variable's shape. Either may be the larger, as for a grid of values."""
    return pt.broadcast_arrays(result, pt.zeros(tuple(size)))[0]


@_logprob.register(FamilyRV)
def _family_logp(op: FamilyRV, values: Any, rng: Variable, size: Variable, *inputs: Tensor, **_: Any) -> Tensor:
    [value] = values
    return _spread(op.logp(as_double(value), **op.named(*inputs)), size)


@_logcdf.register(FamilyRV)
def _family_logcdf(op: FamilyRV, value: Any, rng: Variable, size: Variable, *inputs: Tensor, **_: Any) -> Tensor:
    return _spread(op.log_tails(as_double(value), **op.named(*inputs))[0], size)


@_logccdf.register(FamilyRV)
def _family_logccdf(op: FamilyRV, value: Any, rng: Variable, size: Variable, *inputs: Tensor, **_: Any) -> Tensor:
    return _spread(op.log_tails(as_double(value), **op.named(*inputs))[1], size)


@_icdf.register(FamilyRV)
def _family_icdf(op: FamilyRV, value: Any, rng: Variable, size: Variable, *inputs: Tensor, **_: Any) -> Tensor:
    return _spread(op.icdf(as_double(value), **op.named(*inputs)), size)


@_support_point.register(FamilyRV)
def _family_support_point(op: FamilyRV, rv: Tensor, rng: Variable, size: Variable, *inputs: Tensor) -> Tensor:
    return _spread(op.centre(**op.named(*inputs)), size)
