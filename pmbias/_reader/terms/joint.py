"""Read whatever is not a set of independent numbers as a whole: an observed variable, several, or a Potential."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.mixture import MixtureRV
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import ALIASES, Interpreter, building, kind_of, may_have_corners, unchecked
from pmbias._likelihood import (
    Constraint,
    JointTerm,
    Likelihood,
    LogDensity,
    SamplingModel,
    Simulated,
    Trait,
    Widest,
    stabilised,
)
from pmbias._parameters import Box, Layout
from pmbias._reader.model.copy import copy_graph, in_double
from pmbias._reader.model.domains import arguments, is_random
from pmbias._reader.terms.drawing import Drawing
from pmbias._reader.terms.elementwise import UNREADABLE
from pmbias._reader.terms.independence import frequencies_of
from pmbias._reader.terms.normal_vectors import gaussian_sampling_model
from pmbias._reader.terms.potentials import Potential
from pmbias._reader.terms.predictors import Predictors

_SAME_RISE = 1e-7  # between two ways to compute a change in the log-likelihood


@dataclass(frozen=True)
class Graph:
    """A log-probability of float64 `inputs` and of `data`, whose values are `values`."""

    logp: Tensor
    inputs: list[Tensor]
    data: list[Tensor]
    values: list[np.ndarray]

    @classmethod
    def of(cls, variables: Sequence[Tensor], values: Sequence[np.ndarray], free: Sequence[Tensor]) -> "Graph":
        """PyMC's own, of observed variables. Any may depend on those before it."""
        data = [pt.tensor(dtype=v.dtype, shape=x.shape) for v, x in zip(variables, values, strict=True)]
        stand_ins: dict[Any, Any] = {each: each.type() for each in free}
        parts = []
        for index, (variable, value) in enumerate(zip(variables, data, strict=True)):
            earlier = dict(zip(variables[:index], data, strict=False))
            parts.append(pm.logp(copy_graph(variable, stand_ins | earlier), value, warn_rvs=False))
        aligned = len({(x.shape, part.ndim) for x, part in zip(values, parts, strict=True)}) == 1
        logp = sum(parts[1:], parts[0]) if aligned else sum(part.sum() for part in parts)
        return replace(cls.of_function(logp, free, list(stand_ins.values())), data=data, values=list(values))

    @classmethod
    def of_function(cls, graph: Tensor, free: Sequence[Tensor], stand_ins: Sequence[Tensor] = ()) -> "Graph":
        inputs = [pt.tensor(dtype="float64", shape=each.type.shape) for each in free]
        return cls(in_double(graph, dict(zip([*free, *stand_ins], 2 * inputs, strict=False))), inputs, [], [])

    def frequencies(self, layout: Layout, point: np.ndarray) -> np.ndarray | None:
        with building():
            arrays = [*layout.split(point[:, 0]).values(), *self.values]
            return frequencies_of(self.logp, [*self.inputs, *self.data], arrays)

    def density(self, layout: Layout, point: np.ndarray) -> tuple[LogDensity, int]:
        """The function, and how many rows it has."""
        widest = Widest(unchecked)
        arrays = layout.split(point[:, 0]).values()
        (rows,) = Interpreter([*self.inputs, *self.data], [self.logp], widest)(*arrays, *self.values)
        return LogDensity(stabilised(self.logp), self.inputs, self.data, layout, widest.size), np.size(rows)


def traits_of(variables: Sequence[Tensor], free: Sequence[Tensor]) -> Trait:
    """Of observed variables, from how their parameters are computed and whether they are mixtures."""
    inner = [each for each in ancestors(variables, free) if is_random(each) and each not in free]
    traits = Trait.PIECEWISE_SMOOTH if may_have_corners(variables, free) else Trait.NONE
    for node in (each.owner for each in inner if type(each.owner.op) is MixtureRV):
        if not any(kind_of(each.owner and each.owner.op) == "DiracDeltaRV" for each in node.inputs):
            traits |= Trait.MIXTURE  # With a point mass it is only inflated.
    return traits


@dataclass(frozen=True)
class JointReader:
    """Reads for a model whose `free` variables lie as in `layout`, and can take the values in each of the `points`."""

    free: Sequence[Tensor]
    layout: Layout
    box: Box
    points: np.ndarray

    def _gaussian(self, variable: Tensor, values: np.ndarray, density: LogDensity) -> SamplingModel | None:
        try:
            sampling_model = gaussian_sampling_model(variable, values, self.free, self.layout)
            ours = sampling_model and np.diff([sampling_model.logp(point[:, None]) for point in self.points.T])
        except UNREADABLE:
            return None
        theirs = density.pointwise(self.points, [values[..., None]]).sum(axis=0)
        agree = ours is not None and np.abs(ours - np.diff(theirs)).max() < _SAME_RISE * (1 + np.abs(theirs).max())
        return sampling_model if agree else None

    def _knots(self, graphs: Sequence[Tensor], traits: Trait) -> dict[int, np.ndarray]:
        with building():
            return (
                Predictors(graphs, self.free, self.layout).landmarks()
                if graphs and Trait.PIECEWISE_SMOOTH in traits
                else {}
            )

    def observed(self, variables: Sequence[Tensor], graph: Graph, sampling_model: SamplingModel | None) -> JointTerm:
        """Unless the `sampling_model` are given, they are Gaussian if they can be, and else simulated."""
        name, point = " and ".join(each.name for each in variables), self.points[:, :1]
        with building():
            density, rows = graph.density(self.layout, point)
            if sampling_model is None and len(variables) == 1:
                sampling_model = self._gaussian(variables[0], graph.values[0], density)
        traits = traits_of(variables, self.free)
        if sampling_model is None:
            drawing = Drawing(variables, [x.shape for x in graph.values], self.free, self.layout)
            sampling_model, traits = Simulated(name, density, drawing, self.box, point), traits | Trait.SIMULATED
        values = tuple(x[..., None] for x in graph.values)
        laws = (
            [each for variable in variables for each in arguments(variable, self.free)] if len(variables) == 1 else []
        )
        term = JointTerm(name, density, values, rows, sampling_model, traits=traits, knots=self._knots(laws, traits))
        return replace(term, frequencies=cache(partial(graph.frequencies, self.layout, point)))

    def _by_row(self, graph: Tensor) -> Graph:
        while kind_of(graph.owner and graph.owner.op) in {"Sum", *ALIASES}:
            graph = graph.owner.inputs[0]
        with building():
            return Graph.of_function(graph, self.free)

    def function(self, graph: Tensor) -> tuple[LogDensity, int]:
        """A graph of the parameters alone, with a row for each term of its outermost sum."""
        with building():
            return self._by_row(graph).density(self.layout, self.points[:, :1])

    def potential(self, potential: Potential) -> JointTerm:
        reason = (
            f"nothing says how the Potential {potential.name!r} would vary in them. If it holds censored values, write "
            "them with pm.Censored; if a density, with pm.CustomDist. Or use 'empirical', 'mle' or a Bayesian method."
        )
        (density, rows), corners = self.function(potential.graph), may_have_corners([potential.graph], self.free)
        traits, sizes = Trait.PIECEWISE_SMOOTH if corners else Trait.NONE, potential.data[0] if potential.data else None
        return JointTerm(
            potential.name,
            density,
            (),
            rows,
            SamplingModel(reason),
            traits=traits,
            sizes=sizes,
            knots=self._knots([potential.graph], traits),
            frequencies=cache(lambda: self._by_row(potential.graph).frequencies(self.layout, self.points[:, :1])),
        )

    def constraint(self, potential: Potential, rest: Likelihood) -> Constraint:
        """Its unit comes from the `rest` of the likelihood."""
        assert potential.margin is not None
        margin, point = self.function(potential.margin)[0], self.points[:, :1]
        unit = float(np.hypot.reduce(np.abs(margin.jet(point, (), 1)[1] * rest.rough_se(point)))[0])
        return Constraint(potential.name, margin, unit if 0 < unit < np.inf else 1.0)
