"""Turn the graphs from a model's free variables to its observations' parameters into a design."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.design import Affine, Bent, Design
from pmbias._likelihood.kernel import GRAPH_LOCK, Kernel, operation
from pmbias._likelihood.law import NO_DERIVATIVE
from pmbias._likelihood.space import Layout
from pmbias._sources.copying import copy_graph

CONSTANT, AFFINE = 0, 1

_LINEAR = {
    *("Add", "Sub", "Neg", "Identity", "Alloc", "DimShuffle", "Reshape", "SpecifyShape", "ViewOp", "Sum"),
    *("Join", "MakeVector", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "DenseFromSparse"),
    *("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1", "TypeCastingOp"),
}
_PRODUCTS = {"Mul", "Dot", "StructuredDot", "Einsum"}

# A power of two so large that, beside a step of this size, an affine function's offset rounds away.
_STEP = 2.0**300


def degrees(outputs: Sequence[Variable], free: Sequence[Variable]) -> dict[Variable, int]:
    """Each variable's degree in the `free` ones: `CONSTANT`, `AFFINE`, or more for anything else."""
    found = dict.fromkeys(free, AFFINE)
    for node in toposort(list(outputs), blockers=list(free)):
        name = operation(node.outputs[0]) or type(getattr(node.op, "core_op", node.op)).__name__
        given = [found.setdefault(each, CONSTANT) for each in node.inputs]
        if not any(given) or name in ("Shape", "Shape_i"):
            degree = CONSTANT
        elif name == "Second":
            degree = given[1]
        elif name in _PRODUCTS:
            degree = sum(given)
        elif name in ("TrueDiv", "Switch"):
            degree = 2 if given[name == "TrueDiv"] else max(given)
        else:
            linear = name in _LINEAR or (name == "Cast" and node.outputs[0].dtype == "float64")
            degree = max(given) if linear else 2
        found.update(dict.fromkeys(node.outputs, degree))
    return {**dict.fromkeys(outputs, CONSTANT), **found}


class Predictors:
    """Graphs of a model's free variables, as functions of one flat vector of them."""

    def __init__(self, outputs: Sequence[Variable], free: Sequence[Tensor], layout: Layout) -> None:
        copies: dict[Variable, Any] = {variable: variable.type() for variable in free}
        self._layout, self._inputs = layout, list(copies.values())
        self._graphs = [[copy_graph(output, copies) for output in outputs]]
        self._directions: list[Variable] = []
        self._kernels = [Kernel(self._inputs, self._graphs[0])]

    def __call__(self, point: np.ndarray, *directions: np.ndarray) -> list[np.ndarray]:
        """The outputs at `point`, differentiated once along each of the `directions`."""
        while len(self._kernels) <= len(directions):
            self._differentiate(len(self._kernels))
        arrays = [array for vector in (point, *directions) for array in self._layout.split(vector).values()]
        return self._kernels[len(directions)](*arrays)

    def columns(self, theta: np.ndarray) -> np.ndarray:
        """All the outputs' elements in rows, for each column of `theta`."""
        if self._of_scalars:
            return np.array([np.broadcast_to(row, theta.shape[1:]) for row in self._kernels[0](*theta)], float)
        return np.array([np.concatenate([np.ravel(part) for part in self(point)]) for point in theta.T], float).T

    @cached_property
    def _of_scalars(self) -> bool:
        graph = [*self._inputs, *ancestors(self._graphs[0])]
        return all(getattr(each, "ndim", 1) == 0 and (not each.owner or operation(each)) for each in graph)

    def _differentiate(self, order: int) -> None:
        with GRAPH_LOCK:
            if len(self._kernels) == order:
                along = [variable.type() for variable in self._inputs]
                try:
                    self._graphs.append([_pushed(graph, self._inputs, along) for graph in self._graphs[-1]])
                except NO_DERIVATIVE as error:
                    raise UnsupportedModelError(
                        f"PyTensor cannot differentiate a predictor often enough. Write it with other operations, "
                        f"or use method='mcmc'. PyTensor says: {error}"
                    ) from error
                self._directions += along
                self._kernels.append(Kernel(self._inputs + self._directions, self._graphs[-1]))

    def design(self, shape: tuple[int, ...], affine: bool) -> Design:
        """The outputs, broadcast to observations of this `shape`, as the rows of eta."""
        size, cells = len(self._layout.labels), len(self._graphs[0]) * int(np.prod(shape))
        _limits.count("The design's number of cells", cells * size ** (1 if affine else 2), _limits.DESIGN_CELLS, 0)

        def rows(*vectors: np.ndarray) -> np.ndarray:
            eta = np.empty((len(self._graphs[0]), *shape))
            for index, value in enumerate(self(*vectors)):
                eta[index] = value if shape else np.ravel(value)[0]
            return eta.reshape(len(eta), int(np.prod(shape)))

        if not affine:
            return lambda theta: Bent(rows, theta)
        offset = rows(np.zeros(size))
        jacobian = np.stack([(rows(step) - offset) / _STEP for step in _STEP * np.eye(size)])
        return Affine(offset, np.ascontiguousarray(np.moveaxis(jacobian, 0, -1)))


def _pushed(graph: Tensor, inputs: list[Tensor], along: list[Tensor]) -> Tensor:
    """A directional derivative, from two reverse passes because not every operation has a forward one."""
    options = {"disconnected_inputs": "ignore", "return_disconnected": "zero"}
    weight = pt.tensor(dtype="float64", shape=graph.type.shape)
    pulled = pytensor.grad((graph * weight).sum(), inputs, **options)
    paired = sum((each * direction).sum() for each, direction in zip(pulled, along, strict=True))
    return copy_graph(pytensor.grad(paired, weight, **options), {weight: pt.ones_like(graph, dtype="float64")})
