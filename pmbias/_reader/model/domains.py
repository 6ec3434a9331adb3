"""Which values a PyMC variable can take, and the transforms that keep a sampler among them."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.censored import CensoredRV
from pymc.distributions.continuous import TruncatedNormalRV
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.transforms import _default_transform
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.transforms import CircularTransform, IntervalTransform, LogOddsTransform, LogTransform
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable

from pmbias._graphs import evaluate, kind_of
from pmbias._parameters import Box

_ELEMENTWISE = (LogTransform, LogOddsTransform, IntervalTransform, transforms.LogExpM1)
_SHAPED = {"SimplexTransform", "ZeroSumTransform", "CholeskyCorrTransform", "CholeskyCovPacked", "CholeskyCovTransform"}
_LIBRARIES = ("pymc.", "pytensor.", "pmbias.")  # whose densities have tests of their own
_HUGE = 1e300  # A transform takes this to an end of its range.


def shape_of(variable: Tensor) -> tuple[int, ...]:
    """The shape of a variable, without drawing from it: an improper prior has no draws."""
    if None not in variable.type.shape:
        return variable.type.shape
    return tuple(map(int, pytensor.function([], variable.shape, mode="FAST_COMPILE")()))


def is_random(variable: Variable) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, RandomVariable | SymbolicRandomVariable)


def is_custom(variable: Tensor) -> bool:
    """Whether a user wrote its density, or that of a law inside it, so that nothing says that it integrates to 1."""
    node = (untruncated(variable) if isinstance(variable.owner.op, TruncatedRV) else variable).owner
    if isinstance(node.op, CustomDistRV | CustomSymbolicDistRV) or not type(node.op).__module__.startswith(_LIBRARIES):
        return True
    return any(is_custom(each) for each in node.inputs if is_random(each) and not each.name)


def inner_graph(op: Any, inputs: Sequence[Variable]) -> list[Any]:
    """The outputs of the graph inside an operation, made again on these `inputs`."""
    copies = dict(zip(op.inner_inputs, inputs, strict=True))
    for node in toposort(op.inner_outputs):
        copies |= zip(node.outputs, node.op.make_node(*(copies.get(v, v) for v in node.inputs)).outputs, strict=True)
    return [copies[each] for each in op.inner_outputs]


def drawn_law(variable: Tensor) -> Tensor:
    """The graph that a `pymc.CustomDist` draws from, if it was given one as ``dist=``. Else the variable itself."""
    node = variable.owner
    return inner_graph(node.op, node.inputs)[variable.index] if isinstance(node.op, CustomSymbolicDistRV) else variable


def parents(variable: Tensor) -> list[Variable]:
    """The model's variables that a variable's distribution depends on."""
    return [each for each in ancestors(variable.owner.inputs) if is_random(each) and each.name]


def arguments(variable: Tensor, named: Collection[Tensor]) -> Iterator[Tensor]:
    """The real inputs of a variable's law, through any components or censoring, up to the `named` variables."""
    for each in variable.owner.inputs:
        if is_random(each) and each not in named:
            yield from arguments(each, named)
        elif getattr(each, "dtype", "").startswith("float"):
            yield each


def untruncated(variable: Tensor) -> Tensor:
    """The distribution inside a `pymc.Truncated`, whose last two inputs are its limits."""
    return variable.owner.op.base_rv_op.make_node(*variable.owner.inputs[:-2]).default_output()


def unwrap(variable: Tensor) -> tuple[Tensor, list[Variable], list[Variable]]:
    """The distribution inside, then the censoring limits and the truncation limits, if there are any."""
    censoring: list[Variable] = []
    truncation: list[Variable] = []
    if isinstance(variable.owner.op, CensoredRV):
        variable, *censoring = variable.owner.inputs
    node = variable.owner
    if isinstance(node.op, TruncatedRV):
        variable, truncation = untruncated(variable), node.inputs[-2:]
    elif isinstance(node.op, TruncatedNormalRV):
        variable, truncation = pm.Normal.dist(*node.inputs[2:4], size=node.inputs[1]), node.inputs[4:]
    return variable, censoring, list(truncation)


def _parts(transform: Any) -> list[Any]:
    return [part for part in getattr(transform, "transform_list", [transform]) if part is not None]


def _joint_parts(transform: Any) -> list[Any]:
    """The steps that tie elements together, as a simplex or an ordering does."""
    return [part for part in _parts(transform) if not isinstance(part, (*_ELEMENTWISE, CircularTransform))]


def constraints(variable: Tensor) -> tuple[tuple[type, tuple[int, ...]], ...]:
    """What the variable's own distribution asks of its elements together, in a form that can be compared."""
    parts = _joint_parts(_default_transform(variable.owner.op, variable))
    return tuple((type(part), tuple(getattr(part, "zerosum_axes", ()))) for part in parts)


def is_circular(variable: Tensor) -> bool:
    return isinstance(_default_transform(variable.owner.op, variable), CircularTransform)


def is_ordering(transform: Any) -> bool:
    return [type(part) for part in _joint_parts(transform)] == [transforms.Ordered] and isinstance(
        _parts(transform)[-1], transforms.Ordered
    )


def is_elementwise(transform: Any) -> bool:
    return not _joint_parts(transform)


def joint_step(variable: Tensor, transform: Any) -> Any:
    """The one step that gives a variable's elements a shape together, as a simplex does, or None."""
    steps = _parts(transform) or _parts(_default_transform(variable.owner.op, variable))
    return steps[0] if len(steps) == 1 and kind_of(steps[0]) in _SHAPED else None


def has_known_shape(variable: Tensor, transform: Any) -> bool:
    """Whether `domain`, `predecessors` and `joint_step` say all that constrains the variable."""
    default = _default_transform(variable.owner.op, variable)
    plain = is_elementwise(default) and (is_elementwise(transform) or is_ordering(transform))
    return plain or joint_step(variable, transform) is not None


def _joint_bounds(step: Any, lower: np.ndarray, upper: np.ndarray) -> None:
    match kind_of(step):
        case "SimplexTransform":
            lower[...], upper[...] = 0, 1
        case "CholeskyCovPacked":
            lower[..., evaluate(step.diag_idxs)[0]] = 0
        case "CholeskyCovTransform":
            np.einsum("...ii->...i", lower)[...] = 0
        case "CholeskyCorrTransform":
            below = np.tri(lower.shape[-1], k=-1, dtype=bool)
            lower[..., below], upper[..., below] = -1, 1
            np.einsum("...ii->...i", lower)[..., 1:], np.einsum("...ii->...i", upper)[..., 1:] = 0, 1


def _backward(variable: Tensor, parts: list[Any], value: Any) -> np.ndarray:
    value = pt.as_tensor(np.asarray(value, float))
    for part in parts[::-1]:
        value = part.backward(value, *variable.owner.inputs)
    return evaluate(value)[0]


def _has_stacked_components(variable: Tensor) -> bool:
    """Whether it is a mixture along one distribution's last axis. PyMC then gives it bounds for each component."""
    return isinstance(variable.owner.op, MixtureRV) and sum(map(is_random, variable.owner.inputs[2:])) == 1


def domain(variable: Tensor, shape: tuple[int, ...], transform: Any = None) -> Box:
    """The bounds of each element: those of the distribution, and of the user's own `transform`."""
    lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
    _joint_bounds(joint_step(variable, transform), lower, upper)
    for each in (_default_transform(variable.owner.op, variable), transform):
        parts = _parts(each)
        if parts and is_ordering(each):
            parts[-1:] = [transforms.log] if parts[-1].positive else []
        if any(isinstance(part, CircularTransform) for part in parts):
            lower, upper = np.maximum(lower, -np.pi), np.minimum(upper, np.pi)
        elif parts and all(map(is_elementwise, parts)):
            ends = [_backward(variable, parts, end) for end in (-_HUGE, _HUGE)]
            ends = [np.where(np.abs(end) < _HUGE / 10, end, np.inf * end) for end in ends]
            least, most = np.minimum(*ends), np.maximum(*ends)
            if least.ndim > len(shape) and _has_stacked_components(variable):
                least, most = least.min(axis=-1), most.max(axis=-1)
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    return Box(lower.reshape(-1, 1), upper.reshape(-1, 1))


def _ascends(variable: Tensor, shape: tuple[int, ...], transform: Any) -> bool:
    return bool((np.diff(_backward(variable, _parts(transform), np.zeros(shape))) >= 0).all())


def predecessors(variable: Tensor, shape: tuple[int, ...], transform: Any) -> np.ndarray:
    """For each element, the flat position of the one that an ordering keeps it above, or -1."""
    previous = np.full(shape, -1)
    if shape and transform is not None and is_ordering(transform):
        step = 1 if _ascends(variable, shape, transform) else -1
        previous[..., ::step][..., 1:] = np.arange(previous.size).reshape(shape)[..., ::step][..., :-1]
    return previous.ravel()


def transform_into(lower: Any, upper: Any) -> Any:
    """The transform that keeps a sampler inside an interval. It leaves the prior as it is."""
    if np.isinf(lower).all() and np.isinf(upper).all():
        return None
    if np.all(lower == 0) and np.isinf(upper).all():
        return transforms.log
    return transforms.Interval(*(np.asarray(end, float) if np.isfinite(end).all() else None for end in (lower, upper)))


def carried_over(variable: Tensor, shape: tuple[int, ...], transform: Any, support: Box) -> Any:
    """The transform for a new prior with this `support`, which keeps what the user's `transform` added. Else None."""
    default = _default_transform(variable.owner.op, variable)
    joint = [part for part in _joint_parts(transform) if type(part) not in map(type, _parts(default))]
    own, plain = domain(variable, shape, transform), domain(variable, shape)
    lower = np.where(own.lower > plain.lower, np.maximum(own.lower, support.lower), support.lower)
    upper = np.where(own.upper < plain.upper, np.minimum(own.upper, support.upper), support.upper)
    if not joint and np.array_equal([lower, upper], [support.lower, support.upper]):
        return None
    parts = _parts(transform_into(lower.reshape(shape), upper.reshape(shape)))
    if joint and is_ordering(transform):
        rises = not parts or (_backward(variable, parts, 1.0) > _backward(variable, parts, 0.0)).all()
        joint = [transforms.Ordered(ascending=bool(rises == _ascends(variable, shape, transform)))]
    return transforms.Chain([*parts, *joint]) if len(parts + joint) > 1 else (parts + joint)[0]
