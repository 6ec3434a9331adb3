"""Run a graph at many points at once, along one more axis at the end of each array.

PyTensor's `vectorize_graph` builds a second graph, which takes longer than a fit and still loops over each
operation that writes to part of an array. Here an operation has a rule, or else loops. A rule is compared with that
loop when it is first used, and is dropped if they differ.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply, Variable

from pmbias._graphs.interpreter import Interpreter, as_ufunc, implementation
from pmbias._graphs.matrices import on_stacks
from pmbias._graphs.ops import ALIASES, CHECKS, INC_SUBTENSORS, SUBTENSORS, kind_of

Rule = Callable[..., Any]

_UNCHANGED = {"ScalarFromTensor", "TensorFromScalar", "SpecifyShape", *ALIASES, "DisconnectedGrad"}
_REDUCTIONS: dict[str, Rule] = {
    "Sum": np.sum,
    "Prod": np.prod,
    "Max": np.max,
    "Min": np.min,
    "All": np.all,
    "Any": np.any,
}
# These count their axes from the front, so their own code passes over one at the end. Each has its data's positions.
_FROM_THE_FRONT = {
    **dict.fromkeys((*SUBTENSORS, "CumOp", "Split"), (0,)),
    **dict.fromkeys(INC_SUBTENSORS, (0, 1)),
    **{"Softmax": (0,), "LogSoftmax": (0,), "SoftmaxGrad": (0, 1)},
}
_SAME = 1e-9  # between a rule and the loop, which may add in another order


def _stacked(variable: Variable, value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > getattr(variable.type, "ndim", 0)


def _padded(variable: Variable, value: Any) -> np.ndarray:
    return value if _stacked(variable, value) else np.asarray(value)[..., None]


def _spread(variable: Variable, value: Any, count: int) -> np.ndarray:
    value = _padded(variable, value)
    return np.broadcast_to(value, (*value.shape[:-1], count))


def _own_code(node: Apply, plain: Rule, data: Sequence[int]) -> Rule:
    def run(count: int, *values: Any) -> Any:
        pairs = enumerate(zip(node.inputs, values, strict=True))
        return plain(*(_spread(variable, value, count) if i in data else value for i, (variable, value) in pairs))

    return run


def _moved_to_front(node: Apply, function: Rule) -> Rule:
    def run(_: int, *values: Any) -> np.ndarray:
        return np.moveaxis(function(*(np.moveaxis(each, -1, 0) for each in map(_padded, node.inputs, values))), 0, -1)

    return run


def _dot(node: Apply) -> Rule:
    def run(_: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if not _stacked(node.inputs[0], a):
            return np.tensordot(a, b, 1)
        if node.inputs[0].ndim == node.inputs[1].ndim == 2:
            return _moved_to_front(node, np.matmul)(_, a, b)
        left, right = "ij"[-node.inputs[0].ndim :], "jk"[: node.inputs[1].ndim]
        return np.einsum(f"{left}...,{right}...->{left[:-1]}{right[1:]}...", a, b)

    return run


def _shuffled(op: Any, x: np.ndarray) -> np.ndarray:
    moved = x.transpose(*op.shuffle, *op.drop, x.ndim - 1)
    return moved.reshape(*(1 if axis == "x" else x.shape[axis] for axis in op.new_order), x.shape[-1])


def _rule(node: Apply, plain: Rule) -> Rule | None:
    """From the number of points and the inputs, of which some are stacked, to the stacked outputs."""
    op, name = node.op, kind_of(node.op)
    if name == "Dot":
        return _dot(node)
    if hasattr(op, "perform_stacked"):
        return op.perform_stacked
    if function := on_stacks(node):
        return _moved_to_front(node, function)
    if name in _FROM_THE_FRONT:
        return _own_code(node, plain, _FROM_THE_FRONT[name])
    if name == "Join":  # Its axis is an input in one release of PyTensor, and not in the other.
        return _own_code(node, plain, [i for i, each in enumerate(node.inputs) if getattr(each, "ndim", 0)])
    if name in _REDUCTIONS:
        axes = tuple(range(node.inputs[0].ndim)) if op.axis is None else op.axis
        return lambda _, x: _REDUCTIONS[name](x, axes)
    rules: dict[str, Rule] = {
        "DimShuffle": lambda _, x: _shuffled(op, x),
        "Reshape": lambda count, x, shape: x.reshape(*shape, count),
        "Alloc": lambda count, x, *shape: np.broadcast_to(x, (*map(int, shape), count)),
        "MakeVector": lambda count, *items: np.array([np.broadcast_to(item, count) for item in items], op.dtype),
        "ExtractDiag": lambda _, x: x.diagonal(op.offset, op.axis1, op.axis2).swapaxes(-1, -2),
    }
    return rules.get(name)


def _agree(found: Any, looped: Any) -> bool:
    if isinstance(looped, list):
        return all(map(_agree, found, looped))
    size = np.abs(looped[np.isfinite(looped)].astype(float)).max(initial=0)
    ends = found[..., [0, -1]]
    return ends.shape == looped.shape and np.allclose(ends, looped, _SAME, _SAME * size, equal_nan=True)


class _Operation:
    """One node, on inputs of which any may be stacked."""

    def __init__(self, node: Apply) -> None:
        self._node, self._plain = node, implementation(node)
        self._rule = _rule(node, self._plain)
        self._trusted: dict[tuple[bool, ...], bool] = {}

    def _loop(self, values: Sequence[Any], stacked: Sequence[bool], points: Sequence[int]) -> Any:
        pairs = list(zip(values, stacked, strict=True))
        results = [self._plain(*(value[..., s] if varies else value for value, varies in pairs)) for s in points]
        if len(self._node.outputs) == 1:
            return np.stack(results, axis=-1)
        return [np.stack(parts, axis=-1) for parts in zip(*results, strict=True)]

    def __call__(self, *values: Any) -> Any:
        stacked = tuple(map(_stacked, self._node.inputs, values))
        if not any(stacked):
            return self._plain(*values)
        count = values[stacked.index(True)].shape[-1]
        if self._rule is not None and self._trusted.get(stacked, True):
            try:
                found = self._rule(count, *values)
                if stacked not in self._trusted:
                    self._trusted[stacked] = _agree(found, self._loop(values, stacked, [0, -1]))
            except (ValueError, TypeError, IndexError, AssertionError):
                self._trusted[stacked] = False
            if self._trusted[stacked]:
                return found
        return self._loop(values, stacked, range(count))


def _check(node: Apply) -> Rule:
    """One point that fails must not stop the others, so it gives NaN."""

    def run(value: Any, *conditions: Any) -> Any:
        passed = reduce(np.logical_and, conditions)
        if passed.all() if isinstance(passed, np.ndarray) else passed:
            return value
        return np.where(passed, _padded(node.inputs[0], value) if np.ndim(passed) else value, np.nan)

    return run


def _over_blocks(node: Apply) -> Rule:
    """An inner graph that is applied along leading axes. Those join the axis of the points."""
    core, depth = node.op.core_op, node.op.batch_ndim(node)
    inner, front, back = (
        VectorizedInterpreter(core.inner_inputs, core.inner_outputs),
        range(depth),
        range(-depth - 1, -1),
    )

    def run(*values: Any) -> Any:
        arrays = [np.moveaxis(each, front, back) for each in map(_padded, node.inputs, values)]
        outer = np.broadcast_shapes(*(each.shape[-depth - 1 :] for each in arrays))

        def folded(array: np.ndarray) -> np.ndarray:
            own = array.shape[: -depth - 1]
            return (array if array.size == prod(own) else np.broadcast_to(array, own + outer)).reshape(*own, -1)

        def unfolded(array: np.ndarray) -> np.ndarray:
            own = array.shape[:-1]
            array = np.moveaxis(np.broadcast_to(array, (*own, prod(outer))).reshape(own + outer), back, front)
            return array if any(map(_stacked, node.inputs, values)) else array[..., 0]

        results = list(map(unfolded, inner(*map(folded, arrays))))
        return results if len(results) > 1 else results[0]

    return run


def _has_plain_graph(op: Any) -> bool:
    return hasattr(op, "fgraph") and hasattr(op, "is_inline")


def _implement(node: Apply) -> Rule:
    op, name, first = node.op, kind_of(node.op), node.inputs[0] if node.inputs else None
    if as_ufunc(node):
        function = implementation(node)

        def broadcast(*values: Any) -> Any:
            stacked = any(map(_stacked, node.inputs, values))
            return function(*(map(_padded, node.inputs, values) if stacked else values))

        return broadcast
    if name in _UNCHANGED:
        return lambda value, *_: value
    if name in CHECKS and node.outputs[0].dtype.startswith("float"):
        return _check(node)
    if name == "Shape":
        return lambda x: np.array(x.shape[: first.ndim], "int64")  # type: ignore[union-attr]
    if name == "Shape_i":
        return lambda x: np.int64(x.shape[op.i])
    if _has_plain_graph(getattr(op, "core_op", None)):
        return _over_blocks(node)
    if _has_plain_graph(op):
        inner = Interpreter(op.inner_inputs, op.inner_outputs, _implement)
        return inner if len(node.outputs) > 1 else lambda *values: inner(*values)[0]
    return _Operation(node)


class VectorizedInterpreter:
    """As `Interpreter`, with a last axis on each input and output, which has an entry for each point or one for all."""

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self._outputs, self._kernel = list(outputs), Interpreter(inputs, outputs, _implement)

    def __call__(self, *arrays: np.ndarray) -> list[np.ndarray]:
        results = self._kernel(*(array[..., 0] if array.shape[-1] == 1 else array for array in arrays))
        return list(map(_padded, self._outputs, results))

    def rows(self, *arrays: np.ndarray) -> np.ndarray:
        """All the outputs' elements in rows, with a column for each point."""
        count, parts = max((array.shape[-1] for array in arrays), default=1), self(*arrays)
        flat = (part.reshape(prod(part.shape[:-1]), part.shape[-1]) for part in parts)
        return np.concatenate([np.broadcast_to(part, (len(part), count)) for part in flat], dtype=float)
