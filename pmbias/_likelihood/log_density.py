"""Any log-probability graph as a function of ``theta`` and of its data, for many of each at once."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, clone
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import VectorizedInterpreter, building
from pmbias._numerics import Jet, batches, central_difference, columns_of
from pmbias._parameters import Layout
from pmbias._univariate import NO_DERIVATIVE

Values = Sequence[np.ndarray]  # each variable's data, with a last axis for the samples

_CELLS = 400_000  # the most numbers in one working array
# Shares of a parameter for a central difference: the cube and the fourth root of float64's precision.
_STEP, _WIDE_STEP = 1e-5, 1e-4


def stabilised(logp: Tensor) -> Tensor:
    """As a vector, after the rewrites that PyMC applies before it differentiates."""
    with pytensor.config.change_flags(cxx=""):  # Folding constants would otherwise start the C compiler.
        copies = clone(list(graph_inputs(graphs := [logp.ravel()])), graphs, copy_inputs=False)[1]
        return rewrite_graph(copies, include=("canonicalize", "stabilize"), clone=False)[0]


def _differences(function: Callable[[np.ndarray], np.ndarray], theta: np.ndarray, share: float) -> np.ndarray:
    """The central difference of `function` in each parameter, along a new first axis."""
    steps = share * np.maximum(np.abs(theta), share)
    axes = np.eye(len(theta))[..., None]
    return np.array([central_difference(function, theta, axis, step) for axis, step in zip(axes, steps, strict=True)])


class LogDensity:
    """`logp` is a `stabilised` graph of the `inputs`, which lie in ``theta`` as in `layout`, and of the `data`.

    Its elements are called rows. Wherever PyTensor has no finite derivative, a central difference stands in.
    `width` is the size of the largest array that one evaluation makes.
    """

    def __init__(
        self, logp: Tensor, inputs: Sequence[Tensor], data: Sequence[Tensor], layout: Layout, width: int
    ) -> None:
        self._layout, self._inputs, self._data, self.width = layout, list(inputs), list(data), width
        self._weights = pt.dvector()
        with building():
            self._logp = logp
            self._pointwise = VectorizedInterpreter([*inputs, *data], [self._logp])

    def _differentiated(self, total: Tensor, *more: Tensor) -> tuple[list[Tensor], VectorizedInterpreter] | None:
        try:
            graphs = pytensor.grad(total, self._inputs, disconnected_inputs="ignore")
        except NO_DERIVATIVE:
            return None
        return graphs, VectorizedInterpreter([*self._inputs, *self._data, self._weights, *more], graphs)

    @cached_property
    def _gradient(self) -> tuple[list[Tensor], VectorizedInterpreter] | None:
        with building():
            return self._differentiated((self._logp * self._weights).sum())

    @cached_property
    def _hessian_times(self) -> tuple[list[Tensor], VectorizedInterpreter] | None:
        if self._gradient is None:
            return None
        with building():
            along = [each.type() for each in self._inputs]
            slope = sum((score * direction).sum() for score, direction in zip(self._gradient[0], along, strict=True))
            return self._differentiated(slope, *along)

    def _run(
        self, interpreter: VectorizedInterpreter, theta: np.ndarray, values: Values, *direction: np.ndarray
    ) -> np.ndarray:
        arrays = [*self._layout.split(theta).values(), *values]
        arrays += [array for vector in direction for array in self._layout.split(vector).values()]
        parts = batches(max(array.shape[-1] for array in arrays), _CELLS // self.width)
        if len(parts) <= 1:
            return interpreter.rows(*arrays)
        return np.hstack([interpreter.rows(*(columns_of(array, part) for array in arrays)) for part in parts])

    def pointwise(self, theta: np.ndarray, values: Values) -> np.ndarray:
        """Minus infinity where the graph does not allow the parameters."""
        rows = self._run(self._pointwise, theta, values)
        return np.where(np.isnan(rows), -np.inf, rows)

    def row_scores(self, theta: np.ndarray, values: Values) -> np.ndarray:
        """Roughly, each row's score: ``[parameter, row, sample]``."""
        return _differences(lambda point: self.pointwise(point, values), theta, _STEP)

    def _total(self, theta: np.ndarray, values: Values, weights: np.ndarray) -> np.ndarray:
        return np.where(weights > 0, weights * self.pointwise(theta, values), 0).sum(axis=0)

    def _score(self, theta: np.ndarray, values: Values, weights: np.ndarray, alive: np.ndarray) -> np.ndarray:
        score = self._run(self._gradient[1], theta, [*values, weights]) if self._gradient else np.nan * theta
        if (lost := alive & ~np.isfinite(score).all(axis=0)).any():
            return np.where(lost, _differences(lambda point: self._total(point, values, weights), theta, _STEP), score)
        return score

    def _hessian(self, theta: np.ndarray, values: Values, weights: np.ndarray, alive: np.ndarray) -> np.ndarray:
        (size, count), axes = theta.shape, np.eye(len(theta))
        hessian: np.ndarray = np.full((size, size, count), np.nan)
        if self._hessian_times is not None:
            point, *rest = (each if each.shape[-1] == 1 else np.tile(each, size) for each in (theta, *values, weights))
            hessian = self._run(self._hessian_times[1], point, rest, np.repeat(axes, count, axis=1)).reshape(
                hessian.shape
            )
        if (lost := alive & ~np.isfinite(hessian).all(axis=(0, 1))).any():
            rows = _differences(lambda point: self._score(point, values, weights, alive), theta, _WIDE_STEP)
            return np.where(lost, (rows + rows.swapaxes(0, 1)) / 2, hessian)
        return hessian

    def exact_derivative(self, theta: np.ndarray, values: Values, rows: int, *direction: np.ndarray) -> np.ndarray:
        """PyTensor's own gradient of the sum of the `rows`, or with a `direction` its Hessian times that."""
        if (found := self._hessian_times if direction else self._gradient) is None:
            raise NotImplementedError("PyTensor cannot differentiate it twice")
        return self._run(found[1], theta, [*values, np.ones((rows, 1))], *direction)

    def take(self, columns: np.ndarray) -> "LogDensity":
        """It is the same for every sample."""
        return self

    def jet(self, theta: np.ndarray, values: Values, order: int, weights: np.ndarray | None = None) -> Jet:
        """The sum of the rows, each counted as often as its weight, then its derivatives as far as `order`."""
        rows = self.pointwise(theta, values)
        weights = np.ones((len(rows), 1)) if weights is None else weights
        value = np.where(weights > 0, weights * rows, 0).sum(axis=0)
        theta, alive = np.broadcast_to(theta, (len(theta), len(value))), np.isfinite(value)
        return [value, *(each(theta, values, weights, alive) for each in (self._score, self._hessian)[:order])]


class Widest:
    """An `implement` for a `Interpreter` that notes the size of the largest array made."""

    def __init__(self, implement: Callable[[Apply], Callable[..., Any]]) -> None:
        self._implement, self.size = implement, 1

    def __call__(self, node: Apply) -> Callable[..., Any]:
        function = self._implement(node)

        def run(*values: Any) -> Any:
            result = function(*values)
            self.size = max(self.size, getattr(result, "size", 1))
            return result

        return run
