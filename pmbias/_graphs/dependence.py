"""What a graph's inputs reach, and whether they reach it smoothly."""

from collections.abc import Iterable, Sequence

from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort

from pmbias._graphs.ops import CHECKS, SHAPES, kind_of, operation

_CORNERED = {"Abs", "Sign", "Maximum", "Minimum", "Clip", "Switch", "Max", "Min", "GT", "GE", "LT", "LE"}
_CORNERED |= {"SortOp"}


def dependents(outputs: Iterable[Variable], inputs: Iterable[Variable]) -> set[Variable]:
    """The variables on the way to `outputs` that are computed from `inputs`, and those too."""
    found = set(inputs)
    for node in toposort(list(outputs), blockers=list(found)):
        if not found.isdisjoint(node.inputs):
            found.update(node.outputs)
    return found


def _poles(outputs: Sequence[Variable]) -> set[Variable]:
    """Variables whose absolute value has a negative power, as when PyMC turns a precision into a scale."""
    found = set()
    for base, power in (each.owner.inputs for each in ancestors(outputs) if operation(each) == "Pow"):
        power = power.owner.inputs[0] if kind_of(power.owner and power.owner.op) == "DimShuffle" else power
        if operation(base) == "Abs" and isinstance(power, Constant) and (power.data < 0).all():
            found.add(base.owner.inputs[0])
    return found


def may_have_corners(outputs: Sequence[Variable], inputs: Sequence[Variable]) -> bool:
    """Whether the `inputs` reach the `outputs` through an operation whose slope can jump. A pole is no corner."""
    moving, poles = set(inputs), _poles(outputs)
    for node in toposort(list(outputs), blockers=list(inputs)):
        name = operation(node.outputs[0]) or kind_of(node.op)
        cornered = name in _CORNERED and not (name in ("Abs", "Sign") and node.inputs[0] in poles)
        if cornered and not moving.isdisjoint(node.inputs[:1] if name == "Switch" else node.inputs):
            return True
        if name not in SHAPES and not moving.isdisjoint(node.inputs[: 1 if name in CHECKS else None]):
            moving.update(node.outputs)
    return False
