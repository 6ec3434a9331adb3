"""A design that is an elementwise formula of other predictors, differentiated forwards for a whole batch.

PyTensor differentiates each operation once a process, and the chain rule joins them as arrays (Griewank and Walther,
2008, chapter 13). No graph grows with the number of parameters. A slope of exactly 0 cancels whatever it multiplies:
at a dose of 0, ``(dose / ec50) ** hill`` does not move with ``ec50``, though the power's own slope is infinite there.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort

from pmbias._graphs import Interpreter, Simplifier, building, implementation
from pmbias._likelihood.design import Design

Arrays = dict[Variable, Any]


@lru_cache(maxsize=1024)
def _partials(op: Any, inputs: tuple[Any, ...], moving: tuple[int, ...], order: int) -> tuple[list[Any], Interpreter]:
    """Which derivatives of this order are not 0, and their interpreter. An input is a dtype, or a constant's value."""
    with building():
        scalars = [pt.scalar(dtype=each) if isinstance(each, str) else pt.constant(np.array(each)) for each in inputs]
        simplify = Simplifier()
        graphs: dict[tuple[int, ...], Variable] = {(): op(*scalars)}
        for _ in range(order):
            graphs = {
                (*key, k): simplify(pytensor.grad(graph, scalars[k], disconnected_inputs="ignore"))
                for (key, graph), k in product(graphs.items(), moving)
                if not key or k >= key[-1]
            }
        kept = {key: graph for key, graph in graphs.items() if not (isinstance(graph, Constant) and graph.data == 0)}
        arguments = [each.type() if isinstance(each, Constant) else each for each in scalars]
        return list(kept), Interpreter(arguments, list(kept.values()))


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    result = a * b
    return np.where((a == 0) | (b == 0), 0, result) if np.isnan(np.sum(result)) else result


class _Step:
    """One operation, and the positions of those of its inputs that move with the parameters."""

    def __init__(self, node: Apply, moving: tuple[int, ...]) -> None:
        self.inputs, self.output, self.moving = node.inputs, node.outputs[0], moving
        self.function: Callable[..., Any] = implementation(node)
        self._key = node.op, tuple(v.data.item() if isinstance(v, Constant) else v.dtype for v in node.inputs), moving

    def partials(self, values: Arrays, order: int) -> list[tuple[list[Variable], Any]]:
        """Each derivative, after the inputs that it is in."""
        keys, interpreter = _partials(*self._key, order)
        found = interpreter(*(values[each] for each in self.inputs)) if keys else []
        return [
            ([self.inputs[k] for k in key] if len(set(key)) == len(key) else [self.inputs[key[0]]], value)
            for key, value in zip(keys, found, strict=True)
        ]


class Composition:
    """The scalar graphs `outputs`, where `predictors` are the rows of the `inner` design and `known` is data."""

    def __init__(
        self, outputs: Sequence[Variable], predictors: Sequence[Variable], known: Mapping[Variable, Any], inner: Design
    ) -> None:
        self._outputs, self._predictors, self._inner = outputs, predictors, inner
        self._known = dict(known) | {each: each.data for each in outputs if isinstance(each, Constant)}
        self._steps: list[_Step] = []
        moves = set(predictors)
        for node in toposort(list(outputs)):
            self._known |= {each: each.data[()] for each in node.inputs if isinstance(each, Constant)}
            smooth = node.outputs[0].dtype == "float64"
            self._steps.append(_Step(node, tuple(k for k, each in enumerate(node.inputs) if smooth and each in moves)))
            if self._steps[-1].moving:
                moves.add(node.outputs[0])
        self._moving = [step for step in self._steps if step.moving]
        self._last_use = {each: step for step in self._moving for each in step.inputs if each not in outputs}

    def __call__(self, theta: np.ndarray) -> Iterator[np.ndarray]:
        """Yield what a `NonlinearPredictor` does. Inside, Jacobians are ``[i, n, s]`` and Hessians ``[i, j, n, s]``."""
        inner, size = self._inner(theta), len(theta)
        shape = inner.eta.shape[1:]

        def stacked(arrays: Arrays, *axes: int) -> np.ndarray:
            result = np.empty((len(self._outputs), *axes, *shape))
            for row, output in zip(result, self._outputs, strict=True):
                row[...] = arrays.get(output, 0)
            return result

        values: Arrays = self._known | dict(zip(self._predictors, inner.eta, strict=True))
        for step in self._steps:
            values[step.output] = step.function(*(values[each] for each in step.inputs))
        yield stacked(values)

        jacobians: Arrays = dict(zip(self._predictors, inner.jacobian.transpose(1, 3, 2, 0), strict=True))  # type: ignore[attr-defined]
        firsts = {step: step.partials(values, 1) for step in self._moving}
        for step, partials in firsts.items():
            jacobians[step.output] = sum((_times(f, jacobians[x]) for (x,), f in partials), np.zeros((size, 1, 1)))
        yield np.ascontiguousarray(stacked(jacobians, size).transpose(3, 0, 2, 1))

        hessians: Arrays = {}
        if inner.curvature is not None:
            hessians = dict(zip(self._predictors, np.moveaxis(inner.curvature, 1, 3), strict=True))
        for step, partials in firsts.items():
            parts = [_times(f, hessians[x]) for (x,), f in partials if x in hessians]
            for pair, f in step.partials(values, 2):
                outer = _times(_times(f, jacobians[pair[0]])[:, None], jacobians[pair[-1]])
                parts.append(outer if len(pair) == 1 else outer + outer.swapaxes(0, 1))
            if parts:
                hessians[step.output] = sum(parts[1:], parts[0])
            for each in step.inputs:  # They are the largest arrays by far.
                if self._last_use.get(each) is step:
                    hessians.pop(each, None)
        yield np.moveaxis(stacked(hessians, size, size), 3, 1)
