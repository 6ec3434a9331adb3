"""The graph of the complete-data log density, with a row for each element of each variable's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import ALIASES, Interpreter, VectorizedInterpreter, dependents, kind_of, operation, unchecked
from pmbias._likelihood import JointDensity, LogDensity, Widest, stabilised
from pmbias._parameters import Layout
from pmbias._reader.model.copy import copy_graph, in_double
from pmbias._reader.model.statement import Statement

_SMOOTHING = {"Log", "Sqr", "Pow", "LT", "LE", "GT", "GE"}  # An absolute value inside these makes no kink.
_SAME = 1e-7  # between a log density and the same after PyTensor's rewrites


def _is_real(variable: Variable) -> bool:
    return isinstance(variable, Tensor) and variable.dtype == "float64"


def _summands(graph: Tensor) -> Iterator[Tensor]:
    """A Potential's arrays before it adds them up, so that rows of different units stay apart."""
    if kind_of(graph.owner and graph.owner.op) in {"Sum", *ALIASES}:
        yield from _summands(graph.owner.inputs[0])
    elif operation(graph) == "Add" and not graph.ndim:
        for each in graph.owner.inputs:
            yield from _summands(each)
    else:
        yield graph


def _with_level_zeros(logp: Tensor) -> Tensor:
    """The same, but the logarithm of 0 has a slope of 0. A cell with no exposure then adds no NaN to a gradient."""
    copies: dict[Any, Any] = {}
    for node in toposort([logp]):
        if operation(node.outputs[0]) == "Log":
            zero = pt.eq(given := copy_graph(node.inputs[0], copies), 0)
            copies[node.outputs[0]] = pt.switch(zero, -np.inf, pt.log(pt.switch(zero, 1.0, given)))
    return copy_graph(logp, copies)


@dataclass(frozen=True)
class Coordinates:
    """The latent variables lie in one vector ``z``, as in `layout`.

    Those that the model adds up along an axis have that axis in `summed`. Then ``z`` holds their running sums, since a
    step of a series meets all the later ones, and a level only its neighbours. The Jacobian is 1.
    """

    layout: Layout
    summed: dict[str, int]

    @classmethod
    def of(cls, statement: Statement, graphs: Sequence[Tensor]) -> "Coordinates":
        summed = {}
        for node in (each.owner for each in ancestors(graphs) if each.owner and kind_of(each.owner.op) == "CumOp"):
            for effect, (value, *_) in zip(statement.effects, statement.latent_graphs(), strict=True):
                steps = node.inputs[0] in dependents(node.inputs, [effect]) and node.inputs[0].ndim == effect.ndim > 0
                if steps and node.op.mode == "add" and value.dtype.startswith("float"):
                    summed[effect.name] = node.op.axis or 0
        return cls(statement.effect_layout, summed)

    def graphs(self, z: Tensor) -> list[Tensor]:
        arrays = {k: pt.specify_shape(z[rows].reshape(s := self.layout.shape(k)), s) for k, rows in self._slices}
        for name, axis in self.summed.items():
            later, earlier = ((slice(None),) * axis + (part,) for part in (slice(1, None), slice(-1)))
            arrays[name] = arrays[name][later].inc(-arrays[name][earlier])
        return list(arrays.values())

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """From columns of ``z`` to columns of the model's own variables."""
        arrays = self.layout.split(z)
        arrays |= {name: np.diff(arrays[name], axis=axis, prepend=0) for name, axis in self.summed.items()}
        return np.vstack([each.reshape(-1, z.shape[1]) for each in arrays.values()])

    @property
    def _slices(self) -> Any:
        return self.layout.slices.items()

    @property
    def positions(self) -> list[np.ndarray]:
        return [np.arange(rows.start, rows.stop) for _, rows in self._slices]


class CompleteGraph:
    """Of the `observed` variables and the `potentials`, which are the model's own, and of all its latent variables.

    Attributes
    ----------
    own_rows
        For each latent variable, the graph of its own log density.
    """

    def __init__(self, statement: Statement, observed: Sequence[Tensor], potentials: Sequence[Tensor]) -> None:
        self._statement, self.values = statement, [statement.observed[each] for each in observed]
        latent = statement.latent_graphs()
        graphs = [*observed, *potentials, *(each for own in latent for each in own if each is not None)]
        self.restated = dict(zip(graphs, statement.restated(graphs, drawn=observed), strict=True))
        self._data = [pt.tensor(dtype=v.dtype, shape=x.shape) for v, x in zip(observed, self.values, strict=True)]
        self._stand_ins: dict[Any, Any] = {each: each.type() for each in (*statement.free, *statement.effects)}
        known = self._stand_ins | {self.restated[v]: value for v, value in zip(observed, self._data, strict=True)}

        def logp(variable: Tensor, value: Tensor) -> Tensor:
            node = self.restated[variable].owner
            node = node.clone_with_new_inputs([copy_graph(each, known) for each in node.inputs], strict=False)
            return pm.logp(node.outputs[variable.index], value, warn_rvs=False)

        rows = list(map(logp, observed, self._data))
        rows += [each for graph in potentials for each in _summands(copy_graph(self.restated[graph], known))]
        self.own_rows = []
        for effect, (value, law, jacobian) in zip(statement.effects, latent, strict=True):
            if law is None:
                self.own_rows.append(pm.logp(pm.Normal.dist(), known[effect]))
            else:
                self.own_rows.append(logp(law, copy_graph(self.restated[value], known)))
            rows += [] if jacobian is None else [copy_graph(self.restated[jacobian], known)]
        self.rows = [*rows, *self.own_rows]
        self.coordinates = Coordinates.of(statement, list(self.restated.values()))

    @property
    def has_kink(self) -> bool:
        """Whether a log density holds the absolute value of a latent quantity, as Laplace's law does."""
        moving = dependents(self.rows, [self._stand_ins[each] for each in self._statement.effects])
        inside = {given for each in moving if operation(each) in _SMOOTHING for given in each.owner.inputs}
        return any(operation(each) == "Abs" and each not in inside for each in moving)

    def _graph(self, rows: Sequence[Tensor]) -> tuple[Tensor, Tensor, list[Tensor]]:
        """The rows as one vector, ``z``, and the other inputs."""
        z = pt.tensor(dtype="float64", shape=(self.coordinates.layout.size,))
        inputs = [pt.tensor(dtype="float64", shape=each.type.shape) for each in self._statement.free]
        copies = dict(zip(self._stand_ins.values(), [*inputs, *self.coordinates.graphs(z)], strict=True))
        return pt.concatenate([in_double(each, copies).ravel() for each in rows]), z, [*inputs, *self._data]

    def function(self, theta: np.ndarray, z: np.ndarray, rows: Sequence[Tensor] = ()) -> JointDensity:
        """Of some `rows`, or of all. It is checked against the plain graph at these columns."""
        logp, latent, given = self._graph(rows or self.rows)
        arrays, widest = [*self._statement.layout.split(theta[:, 0]).values(), *self.values], Widest(unchecked)
        logged = [each.owner.inputs[0] for each in dependents([logp], [latent]) if operation(each) == "Log"]
        plain, *logged = Interpreter([latent, *given], [logp, *logged], widest)(z[:, 0], *arrays)
        takes_log_of_zero = any(np.any(each == 0) for each in logged)
        logp = _with_level_zeros(stabilised(logp)) if takes_log_of_zero else stabilised(logp)
        moving = dependents([logp], [latent])
        beside = {each: None for v in ancestors([logp]) if v in moving and v.owner for each in v.owner.inputs}
        hoisted = [each for each in beside if each.owner and each not in moving and _is_real(each)]
        stand_ins = {each: each.type() for each in hoisted}
        logp, layout = copy_graph(logp, dict(stand_ins)), Layout({"z": (tuple(range(len(z))),)})
        density = LogDensity(logp, [latent], [*given, *stand_ins.values()], layout, widest.size)
        joint = JointDensity(density, len(plain), self._statement.layout, VectorizedInterpreter(given, hoisted))
        ours = joint.at(theta, [each[..., None] for each in self.values]).rows(z)[:, 0]
        if not np.isclose(ours, plain, _SAME, _SAME)[np.isfinite(plain + ours)].all():
            raise NotImplementedError("PyTensor's rewrites change its value")
        return joint
