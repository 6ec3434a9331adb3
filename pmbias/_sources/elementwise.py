"""Reduce the log density of a PyMC variable to a graph of scalars: the law of one of its elements."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.mixture import MixtureRV
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import CategoricalRV
from pytensor.tensor.random.op import RandomVariable

from pmbias._likelihood.simplify import NotElementwiseError, Simplifier
from pmbias._sources.domains import shape_of

VALUE = pt.dscalar("value")


def dependents(outputs: Iterable[Variable], inputs: Iterable[Variable]) -> set[Variable]:
    """The variables on the way to `outputs` that are computed from `inputs`, and those too."""
    found = set(inputs)
    for node in toposort(list(outputs), blockers=list(found)):
        if not found.isdisjoint(node.inputs):
            found.update(node.outputs)
    return found


def is_literal(variable: Variable) -> bool:
    """Whether this is one number written into the graph, perhaps broadcast."""
    while variable.owner is not None and type(variable.owner.op).__name__ in ("DimShuffle", "Alloc"):
        variable = variable.owner.inputs[0]
    return isinstance(variable, Constant) and np.size(variable.data) == 1


class Scalars:
    """Hands out one scalar for each array that a flattened graph stands on."""

    def __init__(self) -> None:
        self.of: dict[Variable, Tensor] = {}

    def __call__(self, array: Variable) -> Tensor:
        while array.owner is not None and getattr(array.owner.op, "is_left_expand_dims", False):
            array = array.owner.inputs[0]
        return self.of.setdefault(array, pt.dscalar())


def signature(graphs: Iterable[Variable | None], inputs: Iterable[Variable]) -> tuple[Any, ...]:
    """Equal for scalar graphs that compute the same thing, so that models of one form share their kernels."""
    graphs = list(graphs)
    keys: dict[Variable, Any] = {variable: index for index, variable in enumerate(inputs)}

    def key(variable: Variable) -> Any:
        return repr(variable.data) if isinstance(variable, Constant) else keys[variable]

    steps = []
    for node in toposort([graph for graph in graphs if graph is not None], blockers=list(keys)):
        steps.append((node.op.scalar_op, *map(key, node.inputs)))
        keys[node.outputs[0]] = len(keys)
    return *steps, tuple(None if graph is None else key(graph) for graph in graphs)


def _parameter_positions(variable: Tensor) -> Iterable[int]:
    op = variable.owner.op
    if isinstance(op, RandomVariable):
        return range(2, len(variable.owner.inputs))
    if getattr(op, "extended_signature", None) is None:
        raise NotElementwiseError(str(op))
    return op.get_input_output_type_idxs(op.extended_signature)[0][2]


def flat(variable: Tensor, formula: Callable[..., Tensor], scalars: Scalars, *, whole: bool = True) -> Tensor:
    """`formula` of one element at `VALUE`, as a graph of the `scalars` that stand for its parameters.

    A log density that sums its elements is reached with ``whole=False``, which calls it on scalars.
    """
    node, op = variable.owner, variable.owner.op
    if getattr(op, "ndim_supp", None) != 0:
        raise NotElementwiseError(str(op))
    if isinstance(op, CategoricalRV | MixtureRV):
        return _flat_mixture(variable, formula, scalars)
    inputs, arrays = list(node.inputs), {}
    for position in _parameter_positions(variable):
        if not whole or not is_literal(inputs[position]):
            stand_in = inputs[position].type() if whole else pt.scalar(dtype=inputs[position].dtype)
            arrays[stand_in], inputs[position] = inputs[position], stand_in
    if not whole:
        inputs[1] = None
    rebuilt = op.make_node(*inputs).outputs[variable.index]
    value = pt.tensor(dtype=variable.dtype, shape=(None,) * rebuilt.ndim)
    graph = formula(rebuilt, value)
    inside = dependents([graph], [value, *arrays])
    element = Simplifier(leaf=lambda array: None if is_literal(array) else scalars(array))

    def leaf(each: Variable) -> Variable | None:
        if each is value:
            return VALUE
        if each in arrays:
            return element(arrays[each])
        # What a density takes from around it, and not as an argument, is a parameter too.
        literal = all(is_literal(root) for root in ancestors([each]) if root.owner is None)
        return None if each in inside or literal else scalars(each)

    return Simplifier(leaf=leaf)(graph)


def _flat_mixture(variable: Tensor, formula: Callable[..., Tensor], scalars: Scalars) -> Tensor:
    """Categorical and zero-inflated laws, whose weights lie along an extra axis."""
    if formula is not pm.logp:
        raise NotImplementedError
    if isinstance(variable.owner.op, CategoricalRV):
        weights = variable.owner.inputs[2]
        total = pt.constant(-np.inf, dtype="float64")
        for k in range(shape_of(weights)[-1]):
            total = pt.switch(pt.eq(VALUE, k), pt.log(scalars(weights[..., k])), total)
        return Simplifier()(total)
    _, weights, *components = variable.owner.inputs
    if len(components) < 2:
        raise NotElementwiseError("a mixture whose components are not given as a list")
    parts = [(scalars(weights[..., k]), flat(each, formula, scalars)) for k, each in enumerate(components)]
    top = reduce(pt.maximum, (logp for _, logp in parts))
    mass = sum(weight * pt.switch(pt.eq(logp, -np.inf), 0.0, pt.exp(logp - top)) for weight, logp in parts)
    return Simplifier()(pt.switch(pt.eq(top, -np.inf), -np.inf, top + pt.log(mass)))


@dataclass(frozen=True)
class Formula:
    """A scalar graph of `VALUE` and named scalars, called as a family's formulas are."""

    graph: Tensor
    inputs: dict[str, Tensor]

    def __call__(self, value: Any = 0.0, /, **params: Any) -> Tensor:
        given = {VALUE: value} | {scalar: params[name] for name, scalar in self.inputs.items() if name in params}
        copies = {old: pt.as_tensor(new).astype("float64") for old, new in given.items()}
        for node in toposort([self.graph], blockers=list(copies)):
            copies[node.outputs[0]] = node.op(*(copies.get(each, each) for each in node.inputs))
        return copies.get(self.graph, self.graph)
