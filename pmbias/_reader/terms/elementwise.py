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

from pmbias._graphs import ALIASES, NotElementwiseError, Simplifier, dependents, finite_part, kind_of, passes_elements
from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.domains import untruncated
from pmbias._reader.terms.components import components
from pmbias._univariate import NO_DERIVATIVE

VALUE = pt.dscalar("value")
# Reading a density element by element calls it on stand-ins that it was not written for, so it can fail in many ways.
UNREADABLE = (NotElementwiseError, TypeError, AttributeError, LookupError, ValueError, AssertionError, *NO_DERIVATIVE)


def is_literal(variable: Variable) -> bool:
    """Whether this is one number written into the graph, perhaps broadcast."""
    while variable.owner is not None and kind_of(variable.owner.op) in ("DimShuffle", "Alloc"):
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


def graph_signature(graphs: Iterable[Variable | None], inputs: Iterable[Variable]) -> tuple[Any, ...]:
    """Equal for scalar graphs that compute the same thing, so that models of one form share interpreters."""
    graphs = list(graphs)
    keys: dict[Variable, Any] = {variable: index for index, variable in enumerate(inputs)}

    def key(variable: Variable) -> Any:
        return (variable.dtype, variable.data.tobytes()) if isinstance(variable, Constant) else keys[variable]

    steps = []
    for node in toposort([graph for graph in graphs if graph is not None], blockers=list(keys)):
        steps.append((node.op.scalar_op, *map(key, node.inputs)))
        keys[node.outputs[0]] = len(keys)
    return *steps, tuple(None if graph is None else key(graph) for graph in graphs)


def is_hurdle(variable: Tensor) -> bool:
    return kind_of(variable.owner.op) == "_HurdleRV"


def _parameter_positions(variable: Tensor) -> Iterable[int]:
    op = variable.owner.op
    if isinstance(op, RandomVariable):
        return range(2, len(variable.owner.inputs))
    if getattr(op, "extended_signature", None) is None:
        raise NotElementwiseError(str(op))
    return op.get_input_output_type_idxs(op.extended_signature)[0][2]


def scalar_graph_of(
    variable: Tensor, formula: Callable[..., Tensor], scalars: Scalars, *, on_arrays: bool = True
) -> Tensor:
    """`formula` of one element at `VALUE`, as a graph of the `scalars` that stand for its parameters.

    A log density that sums its elements is reached with ``on_arrays=False``, which calls it on scalars.
    """
    node, op = variable.owner, variable.owner.op
    if getattr(op, "ndim_supp", None) != 0:
        raise NotElementwiseError(str(op))
    if is_hurdle(variable) and variable.dtype.startswith("float"):
        raise NotElementwiseError(str(op))
    if isinstance(op, CategoricalRV | MixtureRV) or is_hurdle(variable):
        if formula is not pm.logp:
            raise NotImplementedError
        return Simplifier()(_flat_weighted(variable, scalars))
    inputs, arrays = list(node.inputs), {}
    for position in _parameter_positions(variable):
        if not on_arrays or not is_literal(inputs[position]):
            stand_in = inputs[position].type() if on_arrays else pt.scalar(dtype=inputs[position].dtype)
            arrays[stand_in], inputs[position] = inputs[position], stand_in
    if not on_arrays:
        inputs[1] = None
    rebuilt = op.make_node(*inputs).outputs[variable.index]
    value = pt.tensor(dtype=variable.dtype, shape=(None,) * rebuilt.ndim)
    graph = formula(rebuilt, value)
    inside, of_value = dependents([graph], [value, *arrays]), dependents([graph], [value])
    element = Simplifier(leaf=lambda array: None if is_literal(array) else scalars(array))

    def leaf(each: Variable) -> Variable | None:
        if each is value:
            return VALUE
        if each in arrays:
            return element(arrays[each])
        if each in inside and each not in of_value and not passes_elements(each) and each.dtype != "bool":
            return scalars(copy_graph(each, dict(arrays)))  # It rearranges the parameters, as indexing does.
        # What a density takes from around it, and not as an argument, is a parameter too.
        literal = all(is_literal(root) for root in ancestors([each]) if root.owner is None)
        return None if each in inside or literal else scalars(each)

    return Simplifier(leaf=leaf)(graph)


def _split(stacked: Tensor, count: int) -> list[Tensor]:
    """The components that lie along the last axis of one variable."""
    node = stacked.owner
    if not isinstance(node.op, RandomVariable) or any(node.op.ndims_params):
        raise NotElementwiseError(str(node.op))
    params = [pt.atleast_1d(param) for param in node.op.dist_params(node)]
    return [
        node.op.make_node(node.inputs[0], None, *(p[..., 0 if p.broadcastable[-1] else k] for p in params)).outputs[1]
        for k in range(count)
    ]


def _log_weights(weights: Tensor, scalars: Scalars) -> list[Tensor]:
    """Normalised again, so that the law stays a law when it is differentiated in one weight alone."""
    while kind_of(op := weights.owner and weights.owner.op) in ALIASES:
        weights = weights.owner.inputs[0]
    if kind_of(op) == "Softmax" and op.axis in (-1, (-1,), weights.ndim - 1, (weights.ndim - 1,)):
        logits = list(map(scalars, components(weights.owner.inputs[0])))
        top = reduce(pt.maximum, logits)
        return [logit - top - pt.log(sum(pt.exp(other - top) for other in logits)) for logit in logits]
    parts = list(map(scalars, components(weights)))
    return [pt.log(part) - pt.log(sum(parts)) for part in parts]


def _flat_weighted(variable: Tensor, scalars: Scalars) -> Tensor:
    """The log density of a categorical law, a hurdle or a mixture, whose weights lie along an extra axis."""
    if isinstance(variable.owner.op, CategoricalRV):
        total, *others = _log_weights(variable.owner.inputs[2], scalars)
        for k, other in enumerate(others, 1):
            total = pt.switch(pt.eq(VALUE, k), other, total)
        return pt.switch(pt.ge(VALUE, 0) & pt.le(VALUE, len(others)), total, -np.inf)
    _, weights, *laws = variable.owner.inputs
    log_weights = _log_weights(weights, scalars)
    if is_hurdle(variable):
        count = ScalarGraph(finite_part(scalar_graph_of(untruncated(laws[1]), pm.logp, scalars))[0], {})
        positive = log_weights[1] + count(VALUE) - pt.log1mexp(count(0.0))
        return pt.switch(pt.ge(VALUE, 0), pt.switch(pt.eq(VALUE, 0), log_weights[0], positive), -np.inf)
    if len(laws) == 1:
        laws = _split(laws[0], len(log_weights))
    parts = [scalar_graph_of(each, pm.logp, scalars) for each in laws]
    top = reduce(pt.maximum, parts)
    mass = sum(
        pt.switch(pt.eq(logp, -np.inf), 0.0, pt.exp(log_weight + logp - top))
        for log_weight, logp in zip(log_weights, parts, strict=True)
    )
    return pt.switch(pt.eq(top, -np.inf), -np.inf, top + pt.log(mass))


@dataclass(frozen=True)
class ScalarGraph:
    """A scalar graph of `VALUE` and named scalars, called as a family's formulas are."""

    graph: Tensor
    inputs: dict[str, Tensor]

    def __call__(self, value: Any = 0.0, /, **params: Any) -> Tensor:
        given = {VALUE: value} | {scalar: params[name] for name, scalar in self.inputs.items() if name in params}
        copies = {old: pt.as_tensor(new).astype("float64") for old, new in given.items()}
        for node in toposort([self.graph], blockers=list(copies)):
            copies[node.outputs[0]] = node.op(*(copies.get(each, each) for each in node.inputs))
        return copies.get(self.graph, self.graph)
