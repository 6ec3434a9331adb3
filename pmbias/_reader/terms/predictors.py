"""Turn the graphs from a model's free variables to its observations' parameters into a design."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import UnsupportedModelError
from pmbias._graphs import (
    ALIASES,
    INC_SUBTENSORS,
    SHAPES,
    SUBTENSORS,
    Simplifier,
    VectorizedInterpreter,
    building,
    kind_of,
    operation,
)
from pmbias._likelihood import Affine, Composition, Design, NonlinearPredictor
from pmbias._parameters import Layout
from pmbias._reader.model.copy import copy_graph, in_double
from pmbias._reader.terms.elementwise import Scalars, is_literal
from pmbias._univariate import NO_DERIVATIVE

CONSTANT, AFFINE = 0, 1

# From columns of theta, and of any directions to differentiate along, to eta[output, observation, column].
Rows = Callable[..., np.ndarray]
_LINEAR = {
    *("Add", "Sub", "Neg", "Identity", "Alloc", "DimShuffle", "Reshape", "SpecifyShape", "Sum"),
    *("Join", "MakeVector", "DenseFromSparse", *SUBTENSORS, *INC_SUBTENSORS, *ALIASES),
}
_PRODUCTS = {"Mul", "Dot", "StructuredDot", "Einsum"}

# A power of two so large that, beside a step of this size, an affine function's offset rounds away.
_STEP = 2.0**300


def _name(node: Apply) -> str:
    return operation(node.outputs[0]) or kind_of(getattr(node.op, "core_op", node.op))


def degrees(
    outputs: Sequence[Variable], free: Sequence[Variable], held: Sequence[Variable] = ()
) -> dict[Variable, int]:
    """Each variable's degree in the `free` ones: `CONSTANT`, `AFFINE`, or more for anything else."""
    found = dict.fromkeys(held, CONSTANT) | dict.fromkeys(free, AFFINE)
    for node in toposort(list(outputs), blockers=list(found)):
        name = _name(node)
        given = [found.setdefault(each, CONSTANT) for each in node.inputs]
        if not any(given) or name in SHAPES:
            degree = CONSTANT
        elif name == "Second":
            degree = given[1]
        elif name in _PRODUCTS:
            degree = sum(given)
        elif name in ("TrueDiv", "Switch"):
            degree = 2 if given[name == "TrueDiv"] else max(given)
        else:
            linear = name in _LINEAR or (name == "Cast" and node.outputs[0].dtype.startswith("float"))
            degree = max(given) if linear else 2
        found.update(dict.fromkeys(node.outputs, degree))
    return {**dict.fromkeys(outputs, CONSTANT), **found}


def known_factors(outputs: Sequence[Variable], free: Sequence[Variable]) -> list[Variable]:
    """The known arrays that multiply a function of the `free` variables."""
    degree, found = degrees(outputs, free), []
    for node in toposort(list(outputs), blockers=free):
        if _name(node) in _PRODUCTS and degree[node.outputs[0]]:
            found += [each for each in node.inputs if not degree[each]]
    return found


def opened(
    arrays: Sequence[Variable], degree: Mapping[Variable, int], enter: Callable[[Variable], bool]
) -> tuple[list[Variable], Scalars]:
    """The arrays as scalar graphs of simpler ones, opening each nonlinear elementwise step that `enter` allows."""
    inner = Scalars()

    def leaf(array: Variable) -> Variable | None:
        if is_literal(array):
            return None
        op = array.owner and array.owner.op
        padding = getattr(op, "is_left_expand_dims", False) or kind_of(op) in ALIASES
        opens = padding or (operation(array) and len(array.owner.outputs) == 1 and enter(array))
        return None if degree[array] > AFFINE and opens else inner(array)

    return list(map(Simplifier(leaf=leaf), arrays)), inner


class Predictors:
    """Graphs of a model's free variables, as functions of one flat vector of them."""

    def __init__(self, outputs: Sequence[Variable], free: Sequence[Tensor], layout: Layout) -> None:
        copies: dict[Variable, Any] = {
            each: pt.tensor(dtype="float64" if each.dtype.startswith("float") else each.dtype, shape=each.type.shape)
            for each in free
        }
        self._layout, self._inputs = layout, list(copies.values())
        self._graphs = [[in_double(output, copies) for output in outputs]]
        self._directions: list[Variable] = []
        self._kernels = [VectorizedInterpreter(self._inputs, self._graphs[0])]

    def _prepared(self, vectors: Sequence[np.ndarray]) -> tuple[VectorizedInterpreter, list[np.ndarray]]:
        while len(self._kernels) < len(vectors):
            self._differentiate(len(self._kernels))
        arrays = [array for vector in vectors for array in self._layout.split(vector).values()]
        return self._kernels[len(vectors) - 1], arrays

    def stacked(self, theta: np.ndarray, *directions: np.ndarray) -> list[np.ndarray]:
        """The outputs at each column of `theta`, differentiated once along that of each of the `directions`."""
        interpreter, arrays = self._prepared([theta, *directions])
        return interpreter(*arrays)

    def columns(self, theta: np.ndarray, *directions: np.ndarray) -> np.ndarray:
        """The same, with all the outputs' elements in rows."""
        interpreter, arrays = self._prepared([theta, *directions])
        return interpreter.rows(*arrays)

    def __call__(self, point: np.ndarray) -> list[np.ndarray]:
        """The outputs at one point."""
        return [output[..., 0] for output in self.stacked(point[:, None])]

    def _differentiate(self, order: int) -> None:
        with building():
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
                self._kernels.append(VectorizedInterpreter(self._inputs + self._directions, self._graphs[-1]))

    def landmarks(self) -> dict[int, np.ndarray]:
        """Those of every affine array that a curve is taken of, wherever in the graphs that is."""
        degree, size = degrees(self._graphs[0], self._inputs), self._layout.size
        found: dict[int, np.ndarray] = {}
        curves = (node for node in toposort(self._graphs[0]) if degree[node.outputs[0]] > AFFINE)
        for array in {each: None for node in curves for each in node.inputs if degree[each] == AFFINE and each.owner}:
            if isinstance(array, Tensor) and array.ndim:
                own = Predictors([array], self._inputs, self._layout)
                found |= affine_design(partial(own.rows, own(np.zeros(size))[0].shape), size).landmarks()
        return found

    def design(self, shape: tuple[int, ...]) -> Design:
        """The outputs, broadcast to observations of this `shape`, as the rows of eta."""
        outputs, size = self._graphs[0], self._layout.size
        degree = degrees(outputs, self._inputs)
        affine = all(degree[output] <= AFFINE for output in outputs)
        check_cells(len(outputs) * int(np.prod(shape)), size, affine)
        if affine:
            return affine_design(partial(self.rows, shape), size)
        formulas, inner = opened(outputs, degree, lambda array: True)
        varying = [array for array in inner.of if degree[array] != CONSTANT]
        if not varying or not any(formula.owner for formula in formulas):
            return NonlinearPredictor(partial(by_directions, partial(self.rows, shape)), self.landmarks())
        constant = [array for array in inner.of if degree[array] == CONSTANT]
        data = Predictors(constant, self._inputs, self._layout).rows(shape, np.zeros((size, 1)))
        known = {inner.of[array]: values for array, values in zip(constant, data, strict=True)}
        inner_design = Predictors(varying, self._inputs, self._layout).design(shape)
        landmarks = inner_design.landmarks() if isinstance(inner_design, Affine) else self.landmarks()
        return NonlinearPredictor(
            Composition(formulas, [inner.of[array] for array in varying], known, inner_design), landmarks
        )

    def rows(self, shape: tuple[int, ...], *vectors: np.ndarray) -> np.ndarray:
        """Indexed ``[output, observation, column]``."""
        eta = np.empty((len(self._graphs[0]), *shape, count := max(vector.shape[1] for vector in vectors)))
        for index, value in enumerate(self.stacked(*vectors)):
            eta[index] = value if shape else value.reshape(-1, value.shape[-1])[0]
        return eta.reshape(len(eta), int(np.prod(shape)), count)


def check_cells(values: int, size: int, affine: bool) -> None:
    _limits.count("The design's number of cells", values * size ** (1 if affine else 2), _limits.DESIGN_CELLS, 0)


def affine_design(rows: Rows, size: int) -> Affine:
    offset, jacobian = rows(np.zeros((size, 1))), rows(_STEP * np.eye(size))
    jacobian -= offset
    jacobian /= _STEP
    return Affine(offset[..., 0], jacobian)


def by_directions(rows: Rows, theta: np.ndarray) -> Iterator[np.ndarray]:
    """What a `NonlinearPredictor` design yields, by differentiating along each axis, and each pair of them."""
    (size, count), axes = theta.shape, np.eye(len(theta))

    def along(*directions: np.ndarray) -> np.ndarray:
        repeats = directions[0].shape[1]
        points = theta if count == 1 else np.tile(theta, repeats)
        found = rows(points, *(np.repeat(each, count, axis=1) for each in directions))
        return found.reshape(*found.shape[:2], repeats, count)

    yield (eta := rows(theta))
    yield np.moveaxis(along(axes), -1, 0)
    i, j = np.triu_indices(size)
    curvature = np.empty((*eta.shape[:2], size, size, count))
    curvature[:, :, i, j] = curvature[:, :, j, i] = along(axes[:, i], axes[:, j])
    yield curvature


def _pushed(graph: Tensor, inputs: list[Tensor], along: list[Tensor]) -> Tensor:
    """A directional derivative, from two reverse passes because not every operation has a forward one."""
    options = {"disconnected_inputs": "ignore", "return_disconnected": "zero"}
    weight = pt.tensor(dtype="float64", shape=graph.type.shape)
    vjp = pytensor.grad((graph * weight).sum(), inputs, **options)
    paired = sum((each * direction).sum() for each, direction in zip(vjp, along, strict=True))
    return copy_graph(pytensor.grad(paired, weight, **options), {weight: pt.ones_like(graph, dtype="float64")})
