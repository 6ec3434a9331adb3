"""A model's free variables as they were declared: their labels, ranges, orders and constraints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import DataError, unknown
from pmbias._graphs import kind_of
from pmbias._parameters import (
    Box,
    Constraints,
    EqualityConstraint,
    Layout,
    Ordered,
    Transform,
    correlation_factor,
    holding,
    in_order,
    sum_to_one,
    symmetric,
    zero_sum,
)
from pmbias._reader.model.domains import (
    domain,
    joint_step,
    parents,
    predecessors,
    shape_of,
)

_SUM_TOLERANCE = 1e-6  # for values that a user wrote with a few digits


def axes_of(model: pm.Model, name: str, shape: tuple[int, ...]) -> dict[str, tuple[Any, ...]]:
    """The labels along each dimension of a named variable: its coordinates, or else positions."""
    dims = model.named_vars_to_dims.get(name) or (None,) * len(shape)
    axes = {}
    for axis, (dim, length) in enumerate(zip(dims, shape, strict=True)):
        labels = model.coords.get(dim)
        usable = labels is not None and len(labels) == len({str(label) for label in labels}) == length
        axes[dim if dim and dim not in axes else f"{name}_dim_{axis}"] = tuple(labels if usable else range(length))
    return axes


def layout_of(model: pm.Model, shapes: Mapping[str, tuple[int, ...]]) -> Layout:
    return Layout({name: tuple(axes_of(model, name, shape).values()) for name, shape in shapes.items()})


def _box(model: pm.Model, variable: Tensor, shape: tuple[int, ...]) -> Box:
    if parents(variable) or not variable.dtype.startswith("float"):
        return Box.of([(-np.inf, np.inf)] * int(np.prod(shape)))
    return domain(variable, shape, model.rvs_to_transforms[variable])


def transform_of(model: pm.Model, layout: Layout) -> Transform:
    """Keeps each parameter in its range and in its order, but knows nothing of equality constraints."""
    box = Box.stack(_box(model, each, layout.shape(each.name)) for each in model.free_RVs)
    previous = np.full(len(box.lower), -1)
    for variable in model.free_RVs:
        if not parents(variable):
            own = predecessors(variable, layout.shape(variable.name), model.rvs_to_transforms[variable])
            rows = layout.slices[variable.name]
            previous[rows] = np.where(own < 0, -1, own + rows.start)
    return Ordered(box, previous) if (previous >= 0).any() else box


def _equality(
    model: pm.Model, variable: Tensor, shape: tuple[int, ...], values: Any = None
) -> EqualityConstraint | None:
    if parents(variable) or np.prod(shape) > 2 * _limits.PARAMETERS:
        return None
    step = joint_step(variable, model.rvs_to_transforms[variable])
    match kind_of(step):
        case "SimplexTransform":
            return sum_to_one(shape, None if values is None else np.broadcast_to(values, shape))
        case "ZeroSumTransform":
            return zero_sum(shape, step.zerosum_axes)
        case "CholeskyCorrTransform":
            return correlation_factor(shape)
        case "CholeskyCovTransform":
            return symmetric(shape)
    return None


def constraints_of(
    model: pm.Model, layout: Layout, initial: Mapping[str, Any], held: Mapping[str, np.ndarray]
) -> Constraints:
    """`held` has the variables of which some elements are fixed, with NaN for the others."""
    values = {name: value for name, value in initial.items() if not isinstance(value, str)}
    found = {v.name: _equality(model, v, layout.shape(v.name), values.get(v.name)) for v in model.free_RVs}
    found |= {name: holding(values) for name, values in held.items()}
    return Constraints(layout, {name: constraint for name, constraint in found.items() if constraint is not None})


def given_values(model: pm.Model, given: Any, argument: str) -> dict[str, np.ndarray]:
    """Values of free variables by name, each in its variable's shape and range. A fixed one may lie on an end."""
    if given is not None and not isinstance(given, Mapping):
        raise DataError(f"{argument} must map the names of the model's variables to values, such as {{'sigma': 1.5}}.")
    values = {}
    for name, value in (given or {}).items():
        if name not in (names := [variable.name for variable in model.free_RVs]):
            raise unknown(f"variable in {argument}", name, names)
        shape, subject = shape_of(model[name]), f"{argument}[{name!r}]"
        _limits.check_range(subject, value)
        value = in_order(subject, value, tuple(axes_of(model, name, shape).values()))
        try:
            values[name] = np.broadcast_to(np.asarray(value, float), shape).copy()
        except (TypeError, ValueError):
            raise DataError(f"{subject} must be numbers of shape {shape}, not {value!r}.") from None
        box, flat = _box(model, model[name], shape), values[name].reshape(-1, 1)
        on_end = np.isfinite(flat) & ((flat == box.lower) | (flat == box.upper)) & (argument == "fixed")
        if not (box.contains(flat) | on_end).all():
            raise DataError(f"{subject} must lie in ({box.lower.max():g}, {box.upper.min():g}), not {value!r}.")
        constraint = _equality(model, model[name], shape)
        if constraint is not None and not np.allclose(
            constraint(flat[constraint.kept]), flat, _SUM_TOLERANCE, _SUM_TOLERANCE
        ):
            raise DataError(f"{subject} must keep to its variable's constraint, such as a sum of 1, not {value!r}.")
    return values
