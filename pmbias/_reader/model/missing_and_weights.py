"""Rewrite a model with other rows of its observed variables: without their gaps, or repeated by weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import MvNormalRV
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.subtensor import AdvancedSubtensor

from pmbias._censoring import repeated_rows
from pmbias._errors import Doubt, UnsupportedModelError
from pmbias._graphs import Interpreter, building, evaluate, unchecked
from pmbias._reader.model.copy import PRIOR_OF, NewRows, copy_graph, copy_model
from pmbias._reader.model.domains import inner_graph, is_random, parents, shape_of, untruncated
from pmbias._reader.model.statement import value_ancestors
from pmbias._reader.terms.elementwise import UNREADABLE

_UNIT_DENSITY = 1 / (2 * np.pi)  # the variance of a Normal law whose density at its mean is 1


def _rebuilt(variable: Tensor, inputs: list[Variable]) -> Tensor:
    """The same operation on inputs of other shapes, which an inner graph must be made again for."""
    op = variable.owner.op
    if isinstance(op, RandomVariable):
        return op.make_node(*inputs).outputs[variable.index]
    dummies = [each.type() for each in inputs]
    made = type(op)(inputs=dummies, outputs=inner_graph(op, dummies), extended_signature=op.extended_signature)
    return made.make_node(*inputs).outputs[variable.index]


def has_custom_graph(variable: Tensor) -> bool:
    """Whether it holds a ``CustomDist(dist=)``, which PyMC resizes with the parameters that it was first given."""
    inner = (each for each in variable.owner.inputs if is_random(each) and not each.name)
    return isinstance(variable.owner.op, CustomSymbolicDistRV) or any(map(has_custom_graph, inner))


def with_shape(variable: Tensor, shape: tuple[int, ...]) -> Tensor:
    """The same law for values of this `shape`, which its parameters must broadcast to."""
    node, size = variable.owner, shape[: len(shape) - variable.owner.op.ndim_supp]
    if not has_custom_graph(variable):
        return change_dist_size(variable, size)
    if not isinstance(node.op, CustomSymbolicDistRV):
        raise UnsupportedModelError("PyMC cannot resize a CustomDist inside another law. Give it a logp= alone.")
    old = node.op.size_param(node)
    return _rebuilt(
        variable,
        [
            pt.as_tensor(size, dtype="int64") if each is old and isinstance(old, Tensor) else each
            for each in node.inputs
        ],
    )


def params_of(variable: Tensor) -> list[Tensor]:
    """Its law's parameters. Those of a truncated law are the law inside, and the limits."""
    node = variable.owner
    return (
        [untruncated(variable), *node.inputs[-2:]] if isinstance(node.op, TruncatedRV) else [*node.op.dist_params(node)]
    )


def with_params(variable: Tensor, params: Sequence[Tensor], size: tuple[int, ...]) -> Tensor:
    """A new variable of the same kind, with these in the place of its `params_of`."""
    node, op = variable.owner, variable.owner.op
    if isinstance(op, TruncatedRV):
        return pm.Truncated.dist(*params, size=size)
    if not isinstance(op, RandomVariable) and not isinstance(op, CustomSymbolicDistRV):
        return op.rebuild_rv(*params, size=size)
    inputs, first = list(node.inputs), node.inputs.index(op.size_param(node))
    inputs[first] = pt.as_tensor(size, dtype="int64")
    for old, new in zip(op.dist_params(node), params, strict=True):  # One variable can be two of the parameters.
        inputs[first := node.inputs.index(old, first + 1)] = new
    return _rebuilt(variable, inputs)


def variable_of_rows(variable: Tensor, rows: np.ndarray, model: pm.Model) -> Tensor:
    """A variable of independent copies of these `rows`, along its first axis."""
    op, shape = variable.owner.op, shape_of(variable)
    batch = shape[: len(shape) - op.ndim_supp]

    def take(param: Tensor, core: int) -> Tensor:
        if is_random(param) and param not in model.basic_RVs:
            return variable_of_rows(param, rows, model)
        varies = param.ndim - core >= len(batch) and not param.broadcastable[0] and shape_of(param)[0] == batch[0]
        return param[rows] if varies else param

    cores = [0, 0, 0] if isinstance(op, TruncatedRV) else op.ndims_params
    return with_params(variable, list(map(take, params_of(variable), cores)), (len(rows), *batch[1:]))


def _logp_at_a_point(variable: Tensor, values: np.ndarray, point: dict[Tensor, np.ndarray]) -> np.ndarray:
    copies: dict[Variable, Any] = {each: pt.as_tensor(value.astype(each.dtype)) for each, value in point.items()}
    return Interpreter([], [pm.logp(copy_graph(variable, copies), values, warn_rvs=False)], unchecked)()[0]


def _some_point(model: pm.Model) -> dict[Tensor, np.ndarray]:
    """Valid values of the free variables, of which no two are alike."""
    point: dict[Tensor, np.ndarray] = {}
    for variable in model.free_RVs:
        copies: dict[Variable, Any] = {known: pt.as_tensor(x.astype(known.dtype)) for known, x in point.items()}
        inputs, transform = (
            [copy_graph(each, copies) for each in variable.owner.inputs],
            model.rvs_to_transforms[variable],
        )
        value = np.ones(shape_of(variable))
        if transform is not None:
            value = evaluate(transform.forward(pt.as_tensor(value), *inputs))[0]
        value = 0.3 + np.cos(len(point) + np.arange(value.size)).reshape(value.shape) / 5
        point[variable] = evaluate(transform.backward(pt.as_tensor(value), *inputs))[0] if transform else value
    return point


def _selected(model: pm.Model, variable: Tensor, values: np.ndarray, rows: np.ndarray) -> NewRows | None:
    """Those rows of a variable, if PyMC gives them the log densities that they had."""
    with building():
        try:
            new, point = variable_of_rows(variable, rows, model), _some_point(model)
            ours, theirs = _logp_at_a_point(new, values[rows], point), _logp_at_a_point(variable, values, point)[rows]
        except UNREADABLE:
            return None
    return (
        NewRows(new, values[rows]) if ours.shape == theirs.shape and np.allclose(ours, theirs, equal_nan=True) else None
    )


def with_weights(model: pm.Model, weights: Any) -> pm.Model:
    """With each row of each observed variable as often as its weight says."""
    remedy = "Repeat the rows in the model's data instead, for example with numpy.repeat."
    if imputed_variables(model):
        raise UnsupportedModelError(f"weights= cannot be matched to values with gaps. {remedy}")
    if own := [each.name for each in model.potentials if each.name not in map(PRIOR_OF.format, model.named_vars)]:
        raise UnsupportedModelError(f"weights= cannot be matched to the rows of the Potential {own[0]!r}. {remedy}")
    changed = {}
    for variable in model.observed_RVs:
        (values,) = evaluate(model.rvs_to_values[variable])
        has_rows = values.ndim > variable.owner.op.ndim_supp and set(parents(variable)).isdisjoint(model.observed_RVs)
        rows = repeated_rows(weights, len(values), repr(variable.name)) if has_rows else None
        if rows is None or (selected := _selected(model, variable, values, rows)) is None:
            raise UnsupportedModelError(
                f"weights= needs independent rows, and cannot repeat {variable.name!r}. {remedy}"
            )
        changed[variable.name] = selected
    return copy_model(model, observed=changed)


def shared_by_copies(model: pm.Model, latent: Sequence[str], weights: Any) -> tuple[str, ...]:
    """A doubt for a latent variable with a value for each row, since a row's copies may be meant to have their own."""
    names = [name for name in latent if len(weights) in shape_of(model[name])]
    if not names or np.max(weights) <= 1:
        return ()
    doubt = (
        f"With weights=, the copies of a row share its value of {names[0]!r}. If each copy is another subject, that is "
        "wrong: repeat the rows in the model's data, for example with numpy.repeat."
    )
    return (Doubt(doubt),)


def imputed_variables(model: pm.Model) -> dict[Tensor, Tensor]:
    """The free variable that PyMC made of the gaps in each observed one that has any."""
    stems = {
        each: each.name.removesuffix("_observed") for each in model.observed_RVs if each.name.endswith("_observed")
    }
    found = {each: model.named_vars.get(f"{stem}_unobserved") for each, stem in stems.items()}
    return {each: missing for each, missing in found.items() if missing is not None and missing in model.free_RVs}


def _around_gaps(model: pm.Model, variable: Tensor) -> NewRows | None:
    """The law of the values that are there, for a variable that PyMC could not split in two."""
    complete, mask = variable.owner.inputs[0], evaluate(variable.owner.inputs[1])[0]
    (seen,) = evaluate(model.rvs_to_values[variable])
    values = np.zeros(mask.shape, seen.dtype)
    values[~mask] = seen
    if isinstance(complete.owner.op, MvNormalRV):  # A gap becomes an independent 0, whose density is 1.
        mean, covariance = complete.owner.op.dist_params(complete.owner)
        there = 1.0 * ~mask
        filler = _UNIT_DENSITY * mask[..., None] * np.eye(mask.shape[-1])
        covariance = covariance * (there[..., None] * there[..., None, :]) + filler
        return NewRows(pm.MvNormal.dist(mean * there, covariance), values)
    if mask.ndim > 1 or complete.owner.op.ndim_supp:
        return None
    values[mask] = seen[0]
    return _selected(model, complete, values, np.flatnonzero(~mask))


def _before_split(model: pm.Model, variable: Tensor, missing: Tensor, joined: Tensor) -> NewRows:
    """The variable that PyMC split at its gaps into two, and its values with a stand-in in each gap."""
    node, (seen,) = variable.owner, evaluate(model.rvs_to_values[variable])
    marks = {each: pt.as_tensor(np.full(shape_of(each), each is missing, each.dtype)) for each in (variable, missing)}
    mask = evaluate(copy_graph(joined, marks))[0].astype(bool)
    values = np.full(mask.shape, seen.flat[0])
    values[~mask] = seen.ravel()
    if isinstance(node.op, PartialObservedRV):
        return NewRows(node.inputs[0], values)
    params = [
        p.owner.inputs[0] if p.owner and isinstance(p.owner.op, AdvancedSubtensor) else p
        for p in node.op.dist_params(node)
    ]
    batch = mask.shape[: mask.ndim - node.op.ndim_supp]
    complete, point = node.op.make_node(node.inputs[0], batch, *params).default_output(), _some_point(model)
    ours, theirs = _logp_at_a_point(complete, values, point), _logp_at_a_point(variable, seen, point)
    if ours.shape != mask.shape or not np.allclose(ours[~mask], theirs, equal_nan=True):
        raise UnsupportedModelError(f"The rows of {joined.name!r} cannot be matched around its gaps. Remove those.")
    return NewRows(complete, values)


def complete_variables(model: pm.Model) -> dict[str, NewRows]:
    """Each observed variable by its name, with a row for each of its gaps too."""
    found, missing = {}, imputed_variables(model)
    for variable in model.observed_RVs:
        if variable in missing:
            name = variable.name.removesuffix("_observed")
            found[name] = _before_split(model, variable, missing[variable], model[name])
        else:
            found[variable.name] = NewRows(variable, evaluate(model.rvs_to_values[variable])[0])
    return found


def without_gaps(model: pm.Model) -> pm.Model:
    """With each gap integrated out, where nothing else depends on it and that has a closed form."""
    changed, dropped = {}, []
    used = value_ancestors([each for v in model.basic_RVs for each in v.owner.inputs] + model.potentials, [])
    for variable, missing in imputed_variables(model).items():
        if missing in used:
            continue
        if isinstance(variable.owner.op, PartialObservedRV):
            if (around := _around_gaps(model, variable)) is None:
                continue
            changed[variable.name] = around
        dropped.append(missing)
    return copy_model(model, observed=changed, dropped=dropped) if dropped else model
