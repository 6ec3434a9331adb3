"""Compute the sigmoids and softpluses of ``x`` and ``-x`` from one exponential.

The derivatives of a logistic or heavy-tailed density hold all four, and exponentials are most of their cost.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache

import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort

from pmbias._graphs.ops import operation


def _argument(variable: Variable) -> Variable | None:
    """``x``, if `variable` is the sigmoid or softplus of ``x`` or ``-x``."""
    if operation(variable) not in ("Sigmoid", "Softplus") or variable.dtype != "float64":
        return None
    (given,) = variable.owner.inputs
    return given.owner.inputs[0] if operation(given) == "Neg" else given


def with_shared_exponentials(outputs: Sequence[Variable]) -> list[Variable]:
    """Equal graphs, but that a result under 1e-308 may become 0."""
    nodes = list(toposort(outputs))
    uses = Counter(_argument(node.outputs[0]) for node in nodes)
    new: dict[Variable, Variable] = {}

    @cache
    def shared(x: Variable) -> tuple[Variable, Variable, Variable]:
        """``exp(x)``, ``exp(-x)`` and ``softplus(-abs(x))``."""
        rising = pt.exp(new.get(x, x))
        falling = pt.reciprocal(rising)
        return rising, falling, pt.log1p(pt.minimum(rising, falling))

    for node in nodes:
        inputs, variable = [new.get(each, each) for each in node.inputs], node.outputs[0]
        if (x := _argument(variable)) is not None and uses[x] > 1:
            rising, falling, excess = shared(x)
            if operation(variable) == "Softplus":
                new[variable] = pt.maximum(inputs[0], pt.constant(0, dtype="float64")) + excess
            else:
                odds_against = falling if node.inputs[0] is x else rising
                new[variable] = pt.reciprocal(pt.constant(1, dtype="float64") + odds_against)
        elif inputs != node.inputs:
            new.update(zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True))
    return [new.get(each, each) for each in outputs]
