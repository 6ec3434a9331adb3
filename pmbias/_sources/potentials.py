"""Decide whether each `pymc.Potential` is likelihood, prior or a constraint, and say so."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, Doubt, unknown
from pmbias._graphs.kernel import Kernel, evaluate, operation
from pmbias._graphs.simplify import dependents
from pmbias._likelihood.transforms import Transform
from pmbias._sources.copying import PRIOR_OF, copy_graph
from pmbias._sources.statement import Statement, value_ancestors
from pmbias._sources.tails import Tail, tail_of

LIKELIHOOD, PRIOR, CONSTRAINT = "likelihood", "prior", "constraint"

_SHAPING = ("Subtensor", "Reshape", "Alloc", "SpecifyShape")  # Their integer inputs are indices or lengths.
_FORBIDDING = -1e8  # Users write such a number for minus infinity.
_COMPARISONS = {"GT": 1, "GE": 1, "LT": -1, "LE": -1}


class Potential(NamedTuple):
    """`graph` is restated. `margin` is a constraint's, and `data` the arrays in the graph."""

    name: str
    graph: Tensor
    role: str
    notes: tuple[str, ...]
    data: list[np.ndarray]
    margin: Tensor | None = None


def given_roles(roles: Any, names: Sequence[str]) -> dict[str, str]:
    if roles is not None and not isinstance(roles, Mapping):
        raise DataError("potentials must map each Potential's name to 'likelihood' or 'prior'.")
    for name, role in (roles or {}).items():
        if name not in names:
            raise unknown("Potential", name, names)
        if not isinstance(role, str) or role not in (LIKELIHOOD, PRIOR):
            raise unknown(f"role for the Potential {name!r}:", role, (LIKELIHOOD, PRIOR))
    return dict(roles or {})


def _arrays(graph: Tensor, free: Sequence[Tensor]) -> list[np.ndarray]:
    """The constants in the graph that have several elements, and are neither indices nor shapes."""
    found = {}
    for node in (each.owner for each in value_ancestors([graph], free) if each.owner and each not in free):
        shaping = any(word in type(node.op).__name__ for word in _SHAPING)
        for given in node.inputs[:1] if shaping else node.inputs:
            if isinstance(given, Constant | SharedVariable) and isinstance(given, Tensor):
                found[given] = evaluate(given)[0]
    return sorted((array for array in found.values() if array.size > 1), key=lambda x: (-x.size, x.tobytes()))


def _margin(condition: Variable, holds: bool) -> Tensor:
    """Elementwise, a number that is positive where the `condition` has the truth value `holds`."""
    name, inputs = operation(condition) or type(condition.owner.op).__name__, condition.owner.inputs
    if name in _COMPARISONS:
        return _COMPARISONS[name] * (1 if holds else -1) * (inputs[0].astype("float64") - inputs[1])
    if name in ("Invert", "DimShuffle", "MakeVector"):
        margins = [_margin(each, holds != (name == "Invert")) for each in inputs]
        return pt.stack(margins) if name == "MakeVector" else margins[0]
    if name in ("AND", "OR"):
        return reduce(pt.minimum if (name == "AND") == holds else pt.maximum, (_margin(c, holds) for c in inputs))
    if name in ("All", "Any") and not condition.ndim:
        return (pt.min if (name == "All") == holds else pt.max)(_margin(inputs[0], holds))
    raise NotImplementedError(name)


def _constraint(graph: Tensor, free: Sequence[Tensor]) -> Tensor | None:
    """The margin, if the parameters reach the graph only through conditions that each forbid one outcome."""
    moving = dependents([graph], free)
    conditions = [each for each in moving if getattr(each, "dtype", None) == "bool"]
    reached = value_ancestors([graph], [*conditions, *free])
    if not (conditions := [each for each in conditions if each in reached]) or not reached.isdisjoint(free):
        return None
    for holds in (True, False):
        allowed, forbidden = (
            Kernel([], [copy_graph(graph, {c: pt.as_tensor(np.full((1,) * c.ndim, value)) for c in conditions})])()[0]
            for value in (holds, not holds)
        )
        if len(conditions) == 1 and np.all(allowed > _FORBIDDING) and np.all(forbidden <= _FORBIDDING):
            return _margin(conditions[0], holds).min()
    return None


def _by_content(
    graph: Tensor, statement: Statement, data: list[np.ndarray], transform: Transform, centre: np.ndarray
) -> tuple[str, str, bool]:
    """The role, the reason, and whether that is only a guess."""
    if any(max(array.shape) > statement.rows_in([graph]).sum() for array in data):
        return LIKELIHOOD, "it holds data", False
    if not statement.observed:
        return LIKELIHOOD, "the model has no observed variable", False
    if (tail := tail_of(graph, statement, transform, centre)) is Tail.OBSERVED:
        return LIKELIHOOD, "it holds a tail probability", False
    if data:
        return LIKELIHOOD, "it holds a few numbers that may be data", True
    if tail is Tail.POSSIBLE:
        return LIKELIHOOD, "it may be a tail probability, as for censored values", True
    # One observation, or a tail that was not recognised, would join the parameters of a law.
    return PRIOR, "it holds no data", len(value_ancestors([graph], statement.free) & set(statement.free)) > 1


def classified(
    graph: Tensor, statement: Statement, role: str | None, transform: Transform, centre: np.ndarray
) -> Potential:
    """`role` is the user's choice, if any, and `centre` a valid ``theta``."""
    free, layout = statement.free, statement.layout
    name, data = graph.name, _arrays(graph, free)
    if name in map(PRIOR_OF.format, layout.axes):
        return Potential(name, graph, PRIOR, (), data)
    try:
        margin = None if role == PRIOR else _constraint(graph, free)
    except (NotImplementedError, ValueError, AssertionError, AttributeError):
        margin = None
    if margin is not None:
        note = f"The Potential {name!r} is counted as a constraint, which every method keeps to."
        return Potential(name, graph, CONSTRAINT, (note,), data, margin)
    found, reason, guess = (role, "", False) if role else _by_content(graph, statement, data, transform, centre)
    effect = "so only the Bayesian methods use it" if found == PRIOR else "so every method uses it"
    note = f"The Potential {name!r} is counted as {found}, {effect}"
    if role is not None:
        return Potential(name, graph, role, (f"{note}.",), data)
    other = PRIOR if found == LIKELIHOOD else LIKELIHOOD
    note = f"{note}: {reason}. To overrule that, pass potentials={{{name!r}: {other!r}}}."
    return Potential(name, graph, found, (Doubt(note) if guess else note,), data)
