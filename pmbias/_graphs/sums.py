"""Sum graphs of scalars over the rows of a sample, with as little work as possible done for each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort

from pmbias._graphs.dependence import dependents
from pmbias._graphs.interpreter import broadcasting
from pmbias._graphs.ops import operation


def _is_linear(variable: Variable, varying: set[Variable]) -> bool:
    """Whether the sum of `variable` is the same operation on the sums of its `varying` inputs."""
    name = operation(variable)
    if name not in ("Add", "Sub", "Neg", "Mul", "TrueDiv"):
        return False
    inputs = variable.owner.inputs
    if any(each.dtype != "float64" for each in inputs):
        return False
    if name == "Mul":
        return sum(each in varying for each in inputs) == 1
    return name != "TrueDiv" or inputs[1] not in varying


class Summed:
    """The sums of `outputs` over the values of `row`: ``combine(add(values))``.

    The linear operations that end a graph are done once, after the sum. Each keeps its place in the formula, so none
    can overflow that did not before. A difference that feeds a nonlinear operation, as ``x - mu`` does, is still
    taken in each row, where it loses no digits.
    """

    def __init__(self, row: Variable, params: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        varying = dependents(outputs, [row])
        needed = varying & set(ancestors([each for each in varying if not _is_linear(each, varying)]))
        linear, count = varying - needed, pt.dscalar("count")
        terms: dict[Variable, Variable] = {}  # from what is computed in each row to the input that stands for its sum
        sums: dict[Variable, Variable] = {}

        def sum_of(variable: Variable) -> Variable:
            if variable not in sums:
                if variable in needed:
                    terms[variable] = pt.dscalar()
                sums[variable] = terms[variable] if variable in needed else count * variable
            return sums[variable]

        for node in toposort(outputs):
            if (variable := node.outputs[0]) in linear:
                scales = operation(variable) in ("Mul", "TrueDiv")
                inputs = [each if scales and each not in varying else sum_of(each) for each in node.inputs]
                sums[variable] = node.clone_with_new_inputs(inputs).outputs[0]
        totals = list(map(sum_of, outputs))
        self.size = len(terms)
        self._terms = broadcasting([row, *params], list(terms))
        self._totals = broadcasting([count, *terms.values(), *params], totals)

    def add(self, sums: np.ndarray, values: np.ndarray, params: Sequence[Any]) -> None:
        """Add the share of some rows of `values` to the running `sums`, which has `size` rows."""
        for total, term in zip(sums, self._terms(values, *params), strict=True):
            total += np.add.reduce(term)

    def combine(self, sums: np.ndarray, count: int, params: Sequence[Any]) -> list[Any]:
        """The outputs' sums, from the running sums of `count` rows."""
        # One sample's sums are quicker as NumPy's scalars.
        return self._totals(np.float64(count), *(sums[:, 0] if sums.shape[1] == 1 else sums), *params)
