"""Draw new data from a model's observed variables, with PyMC's own graph."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.type import RandomGeneratorType

from pmbias._graphs import building
from pmbias._parameters import Layout
from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.missing_and_weights import has_custom_graph


class Drawing:
    """A `Sampler` of the `variables`, whose data have these `shapes`. It raises `NotImplementedError` if PyMC does."""

    def __init__(
        self, variables: Sequence[Tensor], shapes: Sequence[tuple[int, ...]], free: Sequence[Tensor], layout: Layout
    ) -> None:
        self._variables, self._shapes, self._free, self._layout = variables, shapes, free, layout

    @cached_property
    def _function(self) -> tuple[Callable[..., Any], int, bool]:
        """The function, how many generators it takes, and whether it makes all the repeats at once."""
        copies: dict[Any, Any] = {each: each.type() for each in self._free}
        inputs, count = list(copies.values()), pt.lscalar()
        outputs = [copy_graph(variable, copies) for variable in self._variables]
        if at_once := len(outputs) == 1 and not has_custom_graph(outputs[0]):
            outputs = [change_dist_size(outputs[0], (count,), expand=True)]
        generators = {each: each.type() for each in graph_inputs(outputs) if isinstance(each.type, RandomGeneratorType)}
        inputs, copies = [count, *inputs, *generators.values()], dict(generators)
        outputs = [copy_graph(output, copies) for output in outputs]
        function = pytensor.function(inputs, outputs, on_unused_input="ignore", allow_input_downcast=True)
        return function, len(generators), at_once

    def __call__(self, point: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        return self._drawn(point, count, rng)

    def once_at_each(self, points: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        return self._drawn(points, 1, rng)

    def _drawn(self, points: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        arguments, total = [self._layout.split(point).values() for point in points.T], count * points.shape[1]
        with building(), pytensor.config.change_flags(mode="FAST_COMPILE"):  # Compiling would take longer than drawing.
            function, generators, at_once = self._function
            try:
                calls = [function(count, *own, *rng.spawn(generators)) for own in arguments * (1 if at_once else count)]
            except ValueError:  # NumPy refuses the parameters.
                return [np.full((*shape, total), np.nan) for shape in self._shapes]
        drawn = zip(zip(*calls, strict=True), self._shapes, strict=True)
        return [np.moveaxis(np.reshape(each, (total, *shape)), 0, -1) for each, shape in drawn]
