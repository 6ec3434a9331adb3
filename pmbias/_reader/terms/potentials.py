"""Decide whether each `pymc.Potential` is likelihood, prior or a constraint, and say so."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, Doubt, unknown
from pmbias._graphs import (
    INC_SUBTENSORS,
    SUBTENSORS,
    Interpreter,
    building,
    dependents,
    evaluate,
    kind_of,
    operation,
    unchecked,
)
from pmbias._parameters import Transform
from pmbias._reader.model.copy import PRIOR_OF, copy_graph
from pmbias._reader.model.statement import Statement, value_ancestors
from pmbias._reader.terms.tails import Tail, tail_of

LIKELIHOOD, PRIOR, CONSTRAINT = "likelihood", "prior", "constraint"

# The integer inputs of these are indices or lengths.
_SHAPING = {*SUBTENSORS, *INC_SUBTENSORS, "Reshape", "Alloc", "AllocEmpty", "AllocDiag", "SpecifyShape"}
_FORBIDDING = -1e8  # Users write such a number for minus infinity.
_MOST_CONDITIONS = 6  # All their combinations are tried.
_FEW = 4  # So many numbers may be a prior's own, as a mixture's weights are.
_FORBIDDEN = (
    "The Potential {!r} counts as prior, and forbids this estimate. To keep the estimate to its range, give that range "
    "to the variable's own prior, or write it as a Potential that is 0 or minus infinity."
)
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
        shaping = kind_of(node.op) in _SHAPING
        for given in node.inputs[:1] if shaping else node.inputs:
            if isinstance(given, Constant | SharedVariable) and isinstance(given, Tensor) and given not in free:
                found[given] = evaluate(given)[0]
    return sorted((array for array in found.values() if array.size > 1), key=lambda x: (-x.size, x.tobytes()))


def _margin(condition: Variable, holds: bool) -> Tensor:
    """Elementwise, a number that is positive where the `condition` has the truth value `holds`."""
    name, inputs = operation(condition) or kind_of(condition.owner.op), condition.owner.inputs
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
    fills = [each for each in moving if operation(each) == "Second" and each.owner.inputs[1] not in moving]
    reached = value_ancestors([graph], [*conditions, *fills, *free])
    conditions = [each for each in ancestors([graph]) if each in conditions and each in reached]
    if not 0 < len(conditions) <= _MOST_CONDITIONS or not reached.isdisjoint(free):
        return None
    allowed = []
    for outcomes in product((True, False), repeat=len(conditions)):
        known = {c: pt.as_tensor(np.full((1,) * c.ndim, holds)) for c, holds in zip(conditions, outcomes, strict=True)}
        known |= {each: each.owner.inputs[1] for each in fills}
        if np.all(Interpreter([], [copy_graph(graph, known)])()[0] > _FORBIDDING):
            allowed.append(outcomes)
    if len(allowed) != 1:
        return None
    return reduce(pt.minimum, (_margin(c, holds).min() for c, holds in zip(conditions, allowed[0], strict=True)))


def _may_be_one_observation(graph: Tensor, free: Sequence[Tensor]) -> bool:
    """Whether it joins several parameters as a law does, or checks one as PyMC's laws check their own."""
    moving = dependents([graph], free)
    checks = (each.owner for each in moving if each.owner and isinstance(each.owner.op, CheckParameterValue))
    checked = any(not value_ancestors(node.inputs[1:], free).isdisjoint(free) for node in checks)
    return checked or len(value_ancestors([graph], free) & set(free)) > 1


def _by_content(
    graph: Tensor, statement: Statement, data: list[np.ndarray], transform: Transform, centre: np.ndarray
) -> tuple[str, str, bool]:
    """The role, the reason, and whether that is only a guess."""
    if any(max(array.shape) > max(statement.rows_in([graph]).sum(), _FEW) for array in data):
        return LIKELIHOOD, "it holds data", False
    if not statement.observed:
        return LIKELIHOOD, "the model has no observed variable", len(statement.potentials) > 1
    if (tail := tail_of(graph, statement, transform, centre)) is Tail.OBSERVED:
        return LIKELIHOOD, "it holds a tail probability", False
    if data:
        return LIKELIHOOD, "it holds a few numbers that may be data", True
    if tail is Tail.POSSIBLE:
        return LIKELIHOOD, "it may be a tail probability, as for censored values", True
    return PRIOR, "it holds no data", _may_be_one_observation(graph, statement.free)


def classify_potential(
    graph: Tensor, statement: Statement, role: str | None, transform: Transform, centre: np.ndarray
) -> Potential:
    """`role` is the user's choice, if any, and `centre` a valid ``theta``."""
    free, layout = statement.free, statement.layout
    name, data = graph.name, _arrays(graph, [*free, *statement.effects])
    if name in map(PRIOR_OF.format, layout.axes):
        return Potential(name, graph, PRIOR, (), data)
    if statement.uses_effects(graph):
        note = f"The Potential {name!r} depends on latent variables, so it is integrated over with them"
        if not data and role is None:
            note = Doubt(
                f"{note}. It holds no data, so it is taken for part of their law, with all that law's constants. To "
                f"confirm that, pass potentials={{{name!r}: 'likelihood'}}."
            )
        return Potential(name, graph, role or LIKELIHOOD, (note if isinstance(note, Doubt) else f"{note}.",), data)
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


def forbidding_doubts(potentials: Sequence[Potential], statement: Statement, theta: np.ndarray) -> tuple[str, ...]:
    """For each of the user's Potentials that counts as prior, and is minus infinity at one column `theta`."""
    if not (stated := [each for each in potentials if each.role == PRIOR and each.notes]):
        return ()
    with building():
        interpreter = Interpreter(statement.free, [each.graph for each in stated], unchecked)
    values = zip(stated, interpreter(*statement.layout.split(theta[:, 0]).values()), strict=True)
    return tuple(Doubt(_FORBIDDEN.format(each.name)) for each, value in values if np.isneginf(value).any())
