"""Tell a model's random effects from its parameters, by its structure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import DataError, unknown
from pmbias._graphs.kernel import operation
from pmbias._likelihood.parameters import Layout
from pmbias._sources.checking import pattern
from pmbias._sources.declared import transform_of
from pmbias._sources.domains import arguments, parents
from pmbias._sources.effects.standard import is_normal
from pmbias._sources.elementwise import UNREADABLE
from pmbias._sources.predictors import AFFINE, Predictors, degrees
from pmbias._sources.rows import gaps
from pmbias._sources.statement import value_ancestors

_PRODUCTS = {"Mul", "TrueDiv", "Dot", "Einsum"}
_STEP = 1e-4  # for central differences, which then err by about 1e-8
_ALIASED = 1e-5  # the share of a change in the laws that the scales may fail to copy
_SMALL = 1e-3  # Other coefficients are tried at this size, at which no link saturates.


def free_among(graphs: Iterable[Variable], model: pm.Model) -> list[Tensor]:
    """The free variables that the graphs are computed from, and not those behind them."""
    used = value_ancestors(graphs, model.basic_RVs)
    return [each for each in model.free_RVs if each in used]


def _cofactors(variable: Tensor, laws: list[Tensor], model: pm.Model) -> list[Tensor]:
    """The other free variables in anything that multiplies this one."""
    degree, others = degrees(laws, [variable], model.basic_RVs), []
    for node in toposort(laws, blockers=model.basic_RVs):
        name = operation(node.outputs[0]) or type(getattr(node.op, "core_op", node.op)).__name__
        if name in _PRODUCTS and degree[node.outputs[0]] == AFFINE:
            others += [each for each in node.inputs if not degree[each]]
    return free_among(others, model) if others else []


def _is_scaled(variable: Tensor, scales: list[Tensor], laws: list[Tensor], model: pm.Model, layout: Layout) -> bool:
    """Whether a change in the `scales` can copy whatever stretching the variable does to the laws."""
    box, own = transform_of(model, layout).box, layout.slices[variable.name]
    rows = np.r_[*(layout.slices[each.name] for each in scales)]
    point = box.constrain(np.where(box.bounded, 0.3, _SMALL) * pattern(len(box.lower), 0))
    point[own] = pattern(own.stop - own.start, 1)
    moves = np.zeros((len(point), len(rows) + 1))
    moves[own, 0], moves[rows, np.arange(len(rows)) + 1] = _STEP * point[own, 0], _STEP
    ahead, behind = np.hsplit(Predictors(laws, model.free_RVs, layout).columns(point + np.hstack([moves, -moves])), 2)
    change = ahead - behind
    change /= np.abs(change).max(axis=1, keepdims=True) + _STEP**2 * np.abs(ahead[:, :1])
    change = change[np.isfinite(change).all(axis=1)]
    left = change[:, 0] - change[:, 1:] @ np.linalg.lstsq(change[:, 1:], change[:, 0])[0]
    return bool(np.linalg.norm(left) < _ALIASED * np.linalg.norm(change[:, 0]))


def _centred(variable: Tensor, model: pm.Model, size: int) -> bool:
    """Whether its law has a parameter of its own. A prior that only borrows the response's scale has not."""
    direct = free_among([each for v in model.observed_RVs for each in arguments(v, model.basic_RVs)], model)
    return size > 1 and any(each not in direct for each in parents(variable))


def random_effects(model: pm.Model, layout: Layout) -> tuple[str, ...]:
    """The Normal variables whose law has parameters, and the Normal vectors that are aliased with a scale."""
    sizes = {name: rows.stop - rows.start for name, rows in layout.slices.items()}
    normal = [each for each in model.free_RVs if is_normal(each, model) and each not in gaps(model).values()]
    if not any(sizes[each.name] > 1 or parents(each) for each in normal):
        return ()
    used = value_ancestors([*model.observed_RVs, *model.potentials], [])
    found = [each for each in normal if parents(each) and each in used and _centred(each, model, sizes[each.name])]
    offsets = [each for each in normal if not parents(each) and sizes[each.name] > 1]
    laws = [each for variable in (*model.observed_RVs, *found) for each in arguments(variable, model.basic_RVs)]
    taken: list[Tensor] = []
    for variable in sorted(offsets, key=lambda each: -sizes[each.name]):  # Of two vectors, the longer is the effect.
        scales = [each for each in _cofactors(variable, laws, model) if each not in found]
        if variable not in taken and 0 < sum(sizes[each.name] for each in scales) <= _limits.PARAMETERS:
            try:
                if _is_scaled(variable, scales, laws, model, layout):
                    found.append(variable)
                    taken += scales
            except UNREADABLE:
                continue
    found += [each for each in normal if parents(each) and each not in used]  # These only predict a new group.
    return tuple(each.name for each in model.free_RVs if each in found)


def given_effects(random: Any, model: pm.Model) -> tuple[str, ...]:
    """The names in the user's ``random=``."""
    names, free = [random] if isinstance(random, str) else random, [each.name for each in model.free_RVs]
    if not np.iterable(names):
        raise DataError(f"random must list the variables to integrate out, such as ['offset'], not {random!r}.")
    names = [getattr(each, "name", each) for each in names]
    for name in names:
        if not isinstance(name, str) or name not in free:
            raise unknown("free variable in random", name, free)
    return tuple(name for name in free if name in names)
