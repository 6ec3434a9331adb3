"""A model's graphs, restated as functions of the free elements of its parameters alone."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import SHAPES, kind_of
from pmbias._parameters import Constraints, Layout
from pmbias._reader.model.copy import JACOBIAN_OF, LAW_OF, STANDARD_SUFFIX, container_of, copy_graph
from pmbias._reader.model.domains import is_random


def value_ancestors(outputs: Iterable[Variable], blockers: Iterable[Variable]) -> set[Variable]:
    """What the outputs are computed from, other than what lends them only its shape."""
    outputs = list(outputs)
    shapes = [each for each in ancestors(outputs) if each.owner and kind_of(each.owner.op) in SHAPES]
    return set(ancestors(outputs, [*blockers, *shapes]))


class Statement:
    """`free` has a variable for each name in the layout of ``theta``, and `observed` the data of each observed one.

    `effects` are the unconstrained values behind any latent variables. Those of a Normal one are standard Normal.
    """

    def __init__(self, model: pm.Model, constraints: Constraints, observed: Mapping[Tensor, np.ndarray]) -> None:
        self.layout, self.observed, self._model = constraints.layout, observed, model
        self.free: list[Tensor] = []
        self.potentials = {each.name: each for each in model.potentials}
        self.effects = [each for each in model.data_vars if each.name.endswith(STANDARD_SUFFIX)]
        self.effect_layout = Layout({v.name: tuple(tuple(range(k)) for k in v.type.shape) for v in self.effects})
        self._completed: dict[Variable, Any] = {}
        for variable in model.free_RVs:
            if (constraint := constraints.of.get(variable.name)) is None:
                self.free.append(variable)
                continue
            self.free.append(kept := pt.TensorType("float64", constraint.kept.shape)(variable.name))
            shape = constraints.declared.shape(variable.name)
            self._completed[variable] = pt.specify_shape(constraint(kept[:, None]).reshape(shape), shape)

    def restated(self, graphs: list[Tensor], drawn: Collection[Tensor] = ()) -> list[Tensor]:
        """Each observed variable that the graphs use stands at its data, unless it is among those `drawn`."""
        used = set(ancestors(graphs))
        held = {v: pt.as_tensor(x.astype(v.dtype)) for v, x in self.observed.items() if v in used and v not in drawn}
        if not held and used.isdisjoint(self._completed):
            return graphs
        known = {each: each for each in (*self.free, *self.effects)} | self._completed | held
        restated = [copy_graph(graph, known) for graph in graphs]
        for new, old in zip(restated, graphs, strict=True):
            new.name = new.name or old.name
        return restated

    def named(self, name: str) -> Tensor:
        """One of the model's variables, restated."""
        return self.restated([self._model[name]])[0]

    @property
    def quoted_effects(self) -> str:
        """The names of the latent variables, for a message."""
        return ", ".join(repr(each.name.removesuffix(STANDARD_SUFFIX)) for each in self.effects)

    def latent_graphs(self) -> list[tuple[Tensor, Tensor | None, Tensor | None]]:
        """For each of the `effects`, the model's variable, its law unless it is Normal, and any log Jacobian."""
        names, named = (each.name.removesuffix(STANDARD_SUFFIX) for each in self.effects), self._model.named_vars
        return [(named[name], named.get(LAW_OF.format(name)), named.get(JACOBIAN_OF.format(name))) for name in names]

    def is_determined(self, graph: Tensor) -> bool:
        """Whether a restated graph draws no random numbers of its own."""
        return all(each in self.free for each in ancestors([graph], blockers=self.free) if is_random(each))

    def uses_effects(self, graph: Tensor) -> bool:
        return bool(self.effects) and not value_ancestors([graph], self.free).isdisjoint(self.effects)

    def rows_in(self, graphs: Iterable[Tensor]) -> np.ndarray:
        """Which rows of ``theta`` belong to the variables that restated graphs are computed from."""
        used = value_ancestors(graphs, self.free)
        return np.repeat([each in used for each in self.free], [s.stop - s.start for s in self.layout.slices.values()])

    def _inputs(self, variable: Tensor) -> set[Variable]:
        return value_ancestors(variable.owner.inputs, self._model.basic_RVs)

    def uses_own_values(self, variable: Tensor, inner: Tensor) -> bool:
        """Whether its distribution, which is `inner` without any censoring, is written in terms of its own data."""
        own = container_of(self._model.rvs_to_values[variable])
        return bool(own.name) and own in self._inputs(inner)

    def predictors_of(self, variable: Tensor) -> list[Tensor]:
        """The other observed variables that its distribution depends on."""
        inputs = self._inputs(variable)
        return [each for each in self.observed if each in inputs]

    @cached_property
    def groups(self) -> list[list[Tensor]]:
        """The observed variables, each alone unless it shares a parameter with one that it depends on.

        Without a shared parameter, repeats that hold a predictor at its data give the bias to first order.
        """
        own = {each: self._inputs(each) & set(self._model.free_RVs) for each in self.observed}
        group = {each: {each} for each in self.observed}
        for variable in self.observed:
            earlier = [each for each in ancestors(variable.owner.inputs) if each in self.observed]
            if any(own[variable] & own[each] for each in earlier):
                joined = group[variable].union(*(group[each] for each in earlier))
                group |= dict.fromkeys(joined, joined)
        ordered = (tuple(each for each in self.observed if each in members) for members in group.values())
        return list(map(list, dict.fromkeys(ordered)))
