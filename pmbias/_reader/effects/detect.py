"""Tell a model's random effects from its parameters, by its structure."""

from collections.abc import Collection, Iterable, Iterator
from math import prod
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import DataError, Doubt, unknown
from pmbias._graphs import evaluate, kind_of
from pmbias._parameters import Layout, Transform
from pmbias._reader.effects.noncentred import is_normal
from pmbias._reader.model.copy import PRIOR_OF
from pmbias._reader.model.declared import transform_of
from pmbias._reader.model.domains import arguments, is_custom, is_elementwise, parents, shape_of
from pmbias._reader.model.missing_and_weights import imputed_variables
from pmbias._reader.model.statement import value_ancestors
from pmbias._reader.terms.elementwise import UNREADABLE
from pmbias._reader.terms.predictors import AFFINE, Predictors, degrees
from pmbias._reader.terms.verify import generic_column

_STEP = 1e-4  # relative, for central differences, which then err by about 1e-8
_ALIASED = 1e-5  # the share of a change in the laws that the scales may fail to copy
_ACCURATE = _ALIASED / 100  # A row has a say only if its differences are this accurate.
# A curve looks straight from far enough away, so scales are tried at sizes close enough to meet data in any units.
_SIZES = 10.0 ** np.arange(-16, 13, 4)
# A standard Normal vector that is estimated gets a note from this length, and a doubt from this one with so few rows.
_FEW, _MANY, _ROWS_EACH = 5, 10, 5


def free_among(graphs: Iterable[Variable], model: pm.Model) -> list[Tensor]:
    """The free variables that the graphs are computed from, and not those behind them."""
    used = value_ancestors(graphs, model.basic_RVs)
    return [each for each in model.free_RVs if each in used]


def _cofactors(variable: Tensor, laws: list[Tensor], model: pm.Model) -> list[Tensor]:
    """The other free variables that meet this one in any way but by being added to it."""
    degree, others = degrees(laws, [variable], model.basic_RVs), []
    for node in toposort(laws, blockers=model.basic_RVs):
        apart = [each for each in node.inputs if not degree[each]]
        if 0 < len(apart) < len(node.inputs) and degrees(node.outputs, node.inputs)[node.outputs[0]] > AFFINE:
            others += apart
    return free_among(others, model) if others else []


def _affine_parts(potential: Tensor, offsets: list[Tensor], model: pm.Model) -> list[Tensor]:
    """A Potential's linear predictors, which stand for the arguments of a law. Bambi's centred priors have none."""
    if not offsets or potential.name.endswith(PRIOR_OF.format("")):
        return []
    degree = degrees([potential], offsets, model.basic_RVs)
    curves = (node for node in toposort([potential], blockers=model.basic_RVs) if degree[node.outputs[0]] > AFFINE)
    return list({each: None for node in curves for each in node.inputs if degree[each] == AFFINE})


def _trial_scales(transform: Transform, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Free coordinates with these `rows` at many sizes. The rest are at 0, where they saturate no link."""
    bounded, generic = transform.bounded[rows], 1 + generic_column(len(rows), 0) / 3
    for positive, signed in (*zip(_SIZES, _SIZES, strict=True), (1.0, _SIZES[0])):
        u = np.zeros(transform.bounded.shape)
        u[rows] = np.where(bounded, np.log(positive * generic), signed * generic)
        yield u


def _changes(laws: Predictors, transform: Transform, u: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """How each of the `moves` changes the laws, in the rows that neither rounding nor curvature spoils."""
    points = transform.constrain(u + np.hstack([times * moves for times in (1, -1, 2, -2)]))
    ahead, behind, far_ahead, far_behind = np.hsplit(laws.columns(points), 4)
    change = ahead - behind
    error = np.abs(change - (far_ahead - far_behind) / 2) + np.finfo(float).eps * np.abs(ahead)
    size = np.abs(change).max(axis=1, keepdims=True)
    return (change / size)[(error < _ACCURATE * size).all(axis=1)]


def _aliasings(
    variable: Tensor, scales: list[Tensor], graphs: list[Tensor], model: pm.Model, layout: Layout
) -> set[bool]:
    """At each trial point that can tell, whether one change in the `scales` copies a stretch of any `variable`."""
    transform, laws = transform_of(model, layout), Predictors(graphs, model.free_RVs, layout)
    own, rows, found = layout.slices[variable.name], np.r_[*(layout.slices[each.name] for each in scales)], set()
    for u in _trial_scales(transform, rows):
        moves, changes = np.zeros((len(u), len(rows) + 1)), []
        moves[rows, np.arange(len(rows)) + 1] = _STEP * np.where(transform.bounded, 1, u)[rows, 0]
        for index in (1, 2):
            u[own] = generic_column(own.stop - own.start, index)
            moves[own, 0] = _STEP * np.where(transform.bounded[own, 0], 1, u[own, 0])
            changes.append(_changes(laws, transform, u, moves))
        stretch, copies = np.hsplit(np.vstack(changes), [1])
        if np.abs(stretch).max(initial=0) > np.sqrt(_ALIASED):
            left = stretch - copies @ np.linalg.lstsq(copies, stretch)[0]
            found.add(bool(np.linalg.norm(left) < _ALIASED * np.linalg.norm(stretch)))
    return found


def _is_standard(variable: Tensor, model: pm.Model) -> bool:
    if not is_normal(variable, model) or parents(variable):
        return False
    mean, *spread = evaluate(*variable.owner.op.dist_params(variable.owner))
    return all(np.isin(each, (0, 1)).all() for each in (mean, *spread))


def _could_be_offsets(variable: Tensor, model: pm.Model) -> bool:
    """Whether it has a proper law, whose elements are free of one another."""
    if is_normal(variable, model):
        return True
    proper = kind_of(variable.owner.op) not in ("FlatRV", "HalfFlatRV") and not is_custom(variable)
    return proper and is_elementwise(model.rvs_to_transforms[variable])


def _centred(variable: Tensor, model: pm.Model, size: int) -> bool:
    """Whether its law has several parameters, or one of its own. A prior may borrow the response's scale."""
    direct = free_among([each for v in model.observed_RVs for each in arguments(v, model.basic_RVs)], model)
    several = len(free_among(variable.owner.inputs, model)) > 1
    return size > 1 and (several or any(each not in direct for each in parents(variable)))


def _guess(name: str, reason: str) -> str:
    return Doubt(
        f"{name!r} is taken for random effects, as {reason}. To settle that, pass random=[{name!r}], or a list "
        "without it."
    )


def _as_offsets(
    variable: Tensor, scales: list[Tensor], laws: list[Tensor], model: pm.Model, layout: Layout
) -> tuple[str, ...] | None:
    """Any doubts if this vector is random effects that the `scales` multiply, and None if it is parameters.

    A vector that is aliased only where a curve is nearly straight is coefficients, unless it is standard Normal.
    """
    name, standard = variable.name, _is_standard(variable, model)
    if standard and prod(layout.shape(name)) >= max(_observations(model), _FEW):  # as a Gaussian process is
        return ()
    try:
        aliased = _aliasings(variable, scales, laws, model, layout)
        if standard and True not in aliased:  # In ``a * (z - b)``, a stretch of z needs both a and b to copy it.
            others = [each for each in free_among(laws, model) if each is not variable]
            aliased = (
                _aliasings(variable, others, laws, model, layout) if layout.size <= _limits.PARAMETERS else aliased
            )
    except UNREADABLE:
        return None
    if aliased == {True}:
        signed = model.rvs_to_transforms[variable] is None or is_normal(variable, model)
        return () if signed else (_guess(name, "a scale multiplies it"),)
    if True in aliased and standard:
        return (_guess(name, "it is standard Normal and a scale nearly always multiplies it"),)
    return None


def _observations(model: pm.Model) -> int:
    return sum(evaluate(model.rvs_to_values[each])[0].size for each in model.observed_RVs)


def _as_parameters(variable: Tensor, size: int, model: pm.Model) -> str:
    """Many coefficients for few rows are more likely to be offsets."""
    note = (
        f"The standard Normal vector {variable.name!r} is estimated as {size:,} parameters. If it is random effects, "
        f"pass random=[{variable.name!r}]."
    )
    doubtful = size >= _MANY and _observations(model) <= _ROWS_EACH * size
    return Doubt(f"{note} If not, pass a list without it.") if doubtful else note


def random_effects(model: pm.Model, layout: Layout) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The continuous variables whose law has parameters, and the vectors that are aliased with a scale. Then notes."""
    sizes = {name: rows.stop - rows.start for name, rows in layout.slices.items()}
    missing = imputed_variables(model).values()
    free = [each for each in model.free_RVs if each.dtype.startswith("float") and each not in missing]
    if not any(sizes[each.name] > 1 or parents(each) for each in free):
        return (), ()
    used = value_ancestors([*model.observed_RVs, *model.potentials], [])
    found = [each for each in free if parents(each) and each in used and _centred(each, model, sizes[each.name])]
    offsets = [each for each in free if not parents(each) and sizes[each.name] > 1 and _could_be_offsets(each, model)]
    discrete = [each for each in model.free_RVs if not each.dtype.startswith("float")]
    laws = [each for v in (*model.observed_RVs, *found, *discrete) for each in arguments(v, model.basic_RVs)]
    laws += [each for potential in model.potentials for each in _affine_parts(potential, offsets, model)]
    taken: list[Tensor] = []
    notes: list[str] = []
    # Of two vectors, the Normal one is the effect, or else the longer.
    for variable in sorted(offsets, key=lambda each: (not is_normal(each, model), -sizes[each.name])):
        scales = [each for each in _cofactors(variable, laws, model) if each not in found]
        if variable in taken or not 0 < sum(sizes[each.name] for each in scales) <= _limits.PARAMETERS:
            continue
        if set(scales) <= set(taken) and sizes[variable.name] <= sum(sizes[each.name] for each in scales):
            continue  # Like the difficulties in ``a * (z - b)``, it has a scale for each element.
        if (doubts := _as_offsets(variable, scales, laws, model, layout)) is not None:
            found.append(variable)
            taken += scales
            notes += doubts
    left = (each for each in offsets if each not in (*found, *taken) and sizes[each.name] >= _FEW)
    notes += [_as_parameters(each, sizes[each.name], model) for each in left if _is_standard(each, model)]
    found += [each for each in free if parents(each) and each not in used]  # These only predict a new group.
    return tuple(each.name for each in model.free_RVs if each in found), tuple(notes)


def latent_variables(model: pm.Model, random: Collection[str]) -> tuple[str, ...]:
    """The variables whose law is part of the model, and not a prior: effects of any law, and missing values."""
    missing = imputed_variables(model).values()
    return tuple(
        v.name
        for v in model.free_RVs
        if v.name in random or v in missing or (parents(v) and _centred(v, model, prod(shape_of(v))))
    )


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
