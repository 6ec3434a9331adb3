"""Draw new data from a model by way of new latent variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from pmbias._parameters import Layout
from pmbias._reader.latent.graph import CompleteGraph
from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.domains import shape_of
from pmbias._reader.model.statement import Statement, value_ancestors
from pmbias._reader.terms.drawing import Drawing


class LatentDrawing:
    """A `Sampler` of the `observed` variables. Latent ones that depend only on parameters are drawn all at once."""

    def __init__(self, statement: Statement, graph: CompleteGraph, observed: Sequence[Tensor]) -> None:
        copies: dict[Any, Any] = {each: each for each in statement.free}
        variables, roots = [graph.restated[each] for each in observed], {}
        for effect, (value, law, _) in zip(statement.effects, statement.latent_graphs(), strict=True):
            replaced = effect if law is None else graph.restated[value]
            shape = effect.type.shape if law is None else shape_of(law)
            law = pm.Normal.dist(shape=shape) if law is None else graph.restated[law]
            if value_ancestors(law.owner.inputs, statement.free).isdisjoint([*statement.effects, *variables]):
                copies[replaced] = replaced.type()
                roots[copies[replaced]] = law, shape
            else:
                copies[replaced] = copy_graph(law, copies)
        self._roots = [Drawing([law], [shape], statement.free, statement.layout) for law, shape in roots.values()]
        axes = {f"{i}__": tuple(tuple(range(k)) for k in shape) for i, (_, shape) in enumerate(roots.values())}
        self._rest = Drawing(
            [copy_graph(each, copies) for each in variables],
            [statement.observed[each].shape for each in observed],
            [*statement.free, *roots],
            Layout({**statement.layout.axes, **axes}),
        )

    def __call__(self, point: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        roots = [each(point, count, rng)[0].reshape(-1, count) for each in self._roots]
        return self._rest.once_at_each(np.vstack([np.repeat(point, count, axis=1), *roots]), rng)
