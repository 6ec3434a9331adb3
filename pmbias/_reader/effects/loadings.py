"""The offsets and loadings of parameters that are linear in the effects, from their graphs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import operation
from pmbias._likelihood import Design, NonlinearPredictor
from pmbias._numerics import batches
from pmbias._parameters import Layout
from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.statement import Statement
from pmbias._reader.terms.predictors import AFFINE, Predictors, affine_design, by_directions, check_cells, degrees

# A power of two so large that offsets round away beside effects of this size, even at the step of an affine design.
_STEP = 2.0**500
_LEAST_VARIANCE = 1e-200  # whose root's second derivative is still finite
_CELLS = 1_000_000  # the most values of a predictor to compute at once


def _joined(predictors: Sequence[Sequence[Tensor]], shapes: Sequence[tuple[int, ...]], place: int) -> Tensor:
    """One predictor over the rows of all the variables. It is 0 for a law that has fewer."""
    parts = (own[place] if place < len(own) else pt.as_tensor(np.float64(0)) for own in predictors)
    return pt.concatenate([pt.broadcast_to(part, shape).ravel() for part, shape in zip(parts, shapes, strict=True)])


def _without_roots_of_zero(graphs: Sequence[Tensor], inputs: Sequence[Tensor]) -> list[Tensor]:
    """A spectral density underflows at high frequencies, and the slope of its root would be NaN there."""
    copies: dict[Any, Any] = {each: each for each in inputs}
    for node in toposort(list(graphs), blockers=inputs):
        if operation(node.outputs[0]) == "Sqrt":
            copies[node.outputs[0]] = pt.sqrt(copy_graph(node.inputs[0], copies) + _LEAST_VARIANCE)
    return [copy_graph(each, copies) for each in graphs] if len(copies) > len(inputs) else list(graphs)


class Loadings:
    """`predictors` has the parameters of each observed variable's law, whose data have these `shapes`.

    Attributes
    ----------
    numbers
        For each of the statement's effects, the numbers of its elements among them all.
    random_predictors
        The predictors that depend on effects.
    """

    def __init__(
        self,
        statement: Statement,
        predictors: Sequence[Sequence[Tensor]],
        shapes: Sequence[tuple[int, ...]],
        points: np.ndarray,
    ) -> None:
        self._statement, self._points, self.width = statement, points, max(map(len, predictors))
        self.n = sum(int(np.prod(shape)) for shape in shapes)
        self._shape = shapes[0] if len(shapes) == 1 else (self.n,)
        self._graphs = (
            predictors[0] if len(shapes) == 1 else [_joined(predictors, shapes, i) for i in range(self.width)]
        )
        self.random_predictors = [i for i, predictor in enumerate(self._graphs) if statement.uses_effects(predictor)]
        self.count = statement.effect_layout.size
        self.numbers = list(statement.effect_layout.split(np.arange(self.count)).values())
        layout = Layout({**statement.layout.axes, **statement.effect_layout.axes})
        inputs = statement.free + statement.effects
        self._predictors = Predictors(_without_roots_of_zero(self._graphs, inputs), inputs, layout)

    def _along(self, directions: np.ndarray, *vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Rows` of the offsets, and of the loadings along `directions`: ``[predictor, row, direction, column]``."""
        u, count = _STEP * np.hstack([np.zeros((self.count, 1)), directions]), max(each.shape[1] for each in vectors)
        parts = []
        for batch in batches(u.shape[1], _CELLS // (self.n * count)):
            some = u[:, batch]
            effects = [np.repeat(some, count, axis=1)] + [np.zeros((self.count, 1))] * (len(vectors) - 1)
            tiled = [np.tile(np.broadcast_to(each, (len(each), count)), some.shape[1]) for each in vectors]
            arrays = [
                np.vstack([a, np.broadcast_to(b, (len(b), a.shape[1]))]) for a, b in zip(tiled, effects, strict=True)
            ]
            parts.append(self._predictors.rows(self._shape, *arrays).reshape(self.width, self.n, -1, count))
        eta = np.concatenate(parts, axis=2)
        return eta[:, :, 0], (eta[self.random_predictors, :, 1:] - eta[self.random_predictors, :, :1]) / _STEP

    @property
    def is_affine(self) -> bool:
        """Whether the offsets and the loadings are, in the parameters."""
        degree = degrees(self._graphs, self._statement.free)
        return all(degree[predictor] <= AFFINE for predictor in self._graphs)

    def respond(self, directions: np.ndarray) -> np.ndarray:
        return self._along(directions, self._points[:, :1])[1][..., 0]

    def design(self, index: np.ndarray) -> tuple[Design, np.ndarray]:
        """A `Mixed` term's design for these slots, and which of its outputs each parameter moves."""
        colours, size = np.transpose([np.isin(np.arange(self.count), slot) for slot in index]), len(self._points)

        def rows(*vectors: np.ndarray) -> np.ndarray:
            offsets, loadings = self._along(colours, *vectors)
            return np.concatenate([offsets, *loadings.swapaxes(1, 2)])

        affine = self.is_affine
        check_cells((self.width + len(self.random_predictors) * len(index)) * self.n, size, affine)
        design = affine_design(rows, size) if affine else NonlinearPredictor(partial(by_directions, rows))
        return design, design(self._points).jacobian.any(axis=(0, 2))  # type: ignore[attr-defined]
