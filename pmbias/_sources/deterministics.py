"""A model's Deterministics, as functions of its parameters and of any random effects."""

from functools import cached_property

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._graphs import GRAPH_LOCK
from pmbias._parameters import Layout
from pmbias._reader import STANDARD_SUFFIX, Predictors, Statement, layout_of
from pmbias._sources.source import FEW_ROWS, Extras


class Deterministics:
    """Those that draw no random numbers of their own. `point` is a valid ``theta``."""

    def __init__(self, model: pm.Model, statement: Statement, point: np.ndarray) -> None:
        self._model, self._statement, self._point = model, statement, point
        self._lengths = {len(values) for values in statement.observed.values() if values.ndim}
        with GRAPH_LOCK:
            restated = zip(model.deterministics, statement.restated(list(model.deterministics)), strict=True)
            graphs = {variable.name: graph for variable, graph in restated if statement.is_determined(graph)}
            self._latent = {name: graph for name, graph in graphs.items() if statement.uses_effects(graph)}
        self._plain = {name: graph for name, graph in graphs.items() if name not in self._latent}

    def _shapes(self, graphs: dict[str, Tensor]) -> dict[str, tuple[int, ...]]:
        values = Predictors(list(graphs.values()), self._statement.free, self._statement.layout)(self._point)
        return dict(zip(graphs, map(np.shape, values), strict=True))

    def function(self, graphs: dict[str, Tensor]) -> Extras:
        """Of restated graphs, under the names of the model's variables."""
        with GRAPH_LOCK:
            predictors = Predictors(list(graphs.values()), self._statement.free, self._statement.layout)
        shapes = dict(zip(graphs, map(np.shape, predictors(self._point)), strict=True))
        return Extras(layout_of(self._model, shapes), predictors.columns)

    def _by_row(self, shape: tuple[int, ...]) -> bool:
        return bool(self._lengths.intersection(shape) and np.prod(shape) > FEW_ROWS)

    @cached_property
    def of_parameters(self) -> Extras | None:
        """Less any that are very long."""
        with GRAPH_LOCK:
            shapes = self._shapes(self._plain)
        graphs = {name: self._plain[name] for name, shape in shapes.items() if np.prod(shape) <= _limits.PARAMETERS}
        by_row = tuple(name for name in graphs if self._by_row(shapes[name]))
        return self.function(graphs)._replace(by_row=by_row) if graphs else None

    @cached_property
    def of_effects(self) -> Extras | None:
        """The effects and what follows from them, as functions of ``theta`` above the standard variables.

        Fitted values are left out, unless each row has an effect of its own.
        """
        statement = self._statement
        if not self._latent:
            return None
        with GRAPH_LOCK:
            shapes = self._shapes(self._latent)
            own = [shapes[each.name.removesuffix(STANDARD_SUFFIX)] for each in statement.effects]
            shapes = {name: shape for name, shape in shapes.items() if shape in own or not self._by_row(shape)}
            layout = Layout({**statement.layout.axes, **statement.effect_layout.axes})
            predictors = Predictors([self._latent[name] for name in shapes], statement.free + statement.effects, layout)
        return Extras(layout_of(self._model, shapes), predictors.columns)

    @property
    def notes(self) -> tuple[str, ...]:
        shown = {*self._latent, *(self.of_parameters.layout.axes if self.of_parameters else ())}
        names = ", ".join(each.name for each in self._model.deterministics if each.name not in shown)
        text = f"Not reported, being random or over {_limits.PARAMETERS:,} elements long: the Deterministic {names}."
        return (text,) if names else ()
