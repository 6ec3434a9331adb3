"""Which values a PyMC variable can take, and the transforms that keep a sampler among them."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import CircularTransform, IntervalTransform, LogOddsTransform, LogTransform
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable

from pmbias._likelihood.kernel import evaluate
from pmbias._likelihood.space import Box

_ELEMENTWISE = (LogTransform, LogOddsTransform, IntervalTransform, transforms.LogExpM1)


def shape_of(variable: Tensor) -> tuple[int, ...]:
    """The shape of a variable, without drawing from it: an improper prior has no draws."""
    if None not in variable.type.shape:
        return variable.type.shape
    return tuple(map(int, pytensor.function([], variable.shape, mode="FAST_COMPILE")()))


def is_random(variable: Variable) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, RandomVariable | SymbolicRandomVariable)


def untruncated(variable: Tensor) -> Tensor:
    """The distribution inside a `pymc.Truncated`, whose last two inputs are its limits."""
    return variable.owner.op.base_rv_op.make_node(*variable.owner.inputs[:-2]).default_output()


def is_elementwise(transform: Any) -> bool:
    """Whether a transform bounds each element on its own, unlike a simplex or an ordering."""
    parts = getattr(transform, "transform_list", [transform])
    return all(part is None or isinstance(part, (*_ELEMENTWISE, CircularTransform)) for part in parts)


def domain(variable: Tensor, shape: tuple[int, ...], transform: Any = None) -> Box:
    """The bounds of each element: those of the distribution, and of the user's own `transform`."""
    lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
    for each in (_default_transform(variable.owner.op, variable), transform):
        if isinstance(each, CircularTransform):
            lower, upper = np.maximum(lower, -np.pi), np.minimum(upper, np.pi)
        elif each is not None and is_elementwise(each):
            far = (pt.as_tensor(np.float64(end)) for end in (-1e300, 1e300))
            ends = evaluate(*(each.backward(end, *variable.owner.inputs) for end in far))
            ends = [np.where(np.abs(end) < 1e299, end, np.inf * end) for end in ends]
            lower, upper = np.maximum(lower, np.minimum(*ends)), np.minimum(upper, np.maximum(*ends))
    return Box(lower.reshape(-1, 1), upper.reshape(-1, 1))


def transform_into(lower: float, upper: float) -> Any:
    """The transform that keeps a sampler inside an interval. It leaves the prior as it is."""
    if np.isinf(lower) and np.isinf(upper):
        return None
    if lower == 0 and upper == np.inf:
        return transforms.log
    return transforms.Interval(*(np.float64(end) if np.isfinite(end) else None for end in (lower, upper)))
