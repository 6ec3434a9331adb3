"""Copy a PyMC model, with some variables changed. The user's own model is only ever read."""

from collections.abc import Callable, Collection, Mapping
from copy import copy, deepcopy
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.util import UNSET
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs import MINIBATCHES, evaluate, kind_of, operation
from pmbias._reader.model.counts import check_trials, check_unaltered, exact
from pmbias._reader.model.domains import is_random, parents, shape_of

_NARROW = ("float16", "float32")
PRIOR_OF = "{}_prior__"  # names a Potential that is one variable's prior, and goes if that is replaced or fixed
STANDARD_SUFFIX = "_standard__"  # ends the name of the unconstrained values behind a latent variable, held as data
LAW_OF, JACOBIAN_OF = "{}_law__", "{}_jacobian__"  # name that variable's own, unless those values are standard Normal


class NewRows(NamedTuple):
    variable: Tensor
    values: np.ndarray


def copy_graph(output: Variable, copies: dict[Variable, Variable]) -> Any:
    """Rebuild `output` on the `copies` so far, and add to them. Data get a copy of their present value."""

    def copy_of(variable: Variable) -> Variable:
        if variable not in copies and isinstance(variable, SharedVariable):
            container = deepcopy(variable.container)
            copies[variable] = type(variable)(variable.type, None, None, container=container, name=variable.name)
        return copies.get(variable, variable)

    for node in toposort([output], blockers=list(copies)):
        rebuilt = node.clone_with_new_inputs([copy_of(given) for given in node.inputs], strict=False)
        for old, new in zip(node.outputs, rebuilt.outputs, strict=True):
            copies.setdefault(old, new)
    return copy_of(output)


def in_double(output: Variable, copies: dict[Variable, Variable]) -> Any:
    """As `copy_graph`, but with every operation in float64, and sharing the data."""

    def doubled(variable: Variable) -> Variable:
        variable = copies.get(variable, variable)
        return variable.astype("float64") if getattr(variable, "dtype", None) in _NARROW else variable

    for node in toposort([output], blockers=list(copies)):
        inputs, op, name = list(map(doubled, node.inputs)), node.op, operation(node.outputs[0])
        if kind_of(op) == "Prod" and inputs[0].dtype == "float64":  # Only this form has a second derivative.
            made = [pt.prod(inputs[0], op.axis, no_zeros_in_input=True)]
        elif getattr(node.outputs[0], "dtype", None) not in _NARROW or is_random(node.outputs[0]):
            made = node.clone_with_new_inputs(inputs, strict=False).outputs
        elif name is not None:  # PyTensor takes the logarithm of a small integer in float32.
            inputs = [each.astype("float64") for each in inputs]
            made = inputs if name == "Cast" else op.make_node(*inputs).outputs
        else:
            if getattr(op, "dtype", None) in _NARROW:
                vars(op := copy(op)).update(dtype="float64")
            made = op.make_node(*inputs).outputs
        copies.update(zip(node.outputs, made, strict=True))
    return doubled(output)


def resized_prior(name: str, prior: Tensor, shape: tuple[int, ...], copies: Mapping[Variable, Variable] = {}) -> Tensor:
    """A fresh variable with the law of `prior`, in the shape of its parameter, on the `copies` of any parents."""
    own = shape_of(prior)
    if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)):
        raise DataError(f"The prior for {name} has shape {own}, but {name} has shape {shape}. Make them agree.")
    batch = shape[: len(shape) - prior.owner.op.ndim_supp]
    return copy_graph(
        prior if own == shape else change_dist_size(prior, batch),
        {each: copies[each] for each in parents(prior) if each in copies},
    )


def container_of(observed: Variable) -> Variable:
    """What the user gave as ``observed=``, before PyMC changed its type."""
    while operation(observed) == "Cast":
        observed = observed.owner.inputs[0]
    return observed


def _observed_values(name: str, observed: Variable) -> np.ndarray:
    """The data of an observed variable, unless PyMC would alter them to make counts of them."""
    values, given = evaluate(observed, container_of(observed))
    check_unaltered(repr(name), given, values)
    return exact(values)


def _check_data_are_whole(model: pm.Model) -> None:
    graphs = [*model.observed_RVs, *model.potentials, *(model.rvs_to_values[each] for each in model.observed_RVs)]
    if any(kind_of(each.owner.op) in MINIBATCHES for each in ancestors(graphs) if each.owner):
        raise UnsupportedModelError(
            "The model uses pm.Minibatch or total_size, so its likelihood is a random share of the data's. Give it "
            "all the data instead."
        )


def copy_variables(
    model: pm.Model, result: pm.Model, copies: dict[Variable, Variable], skipped: Collection[Variable] = ()
) -> None:
    """Add the model's named variables to `result`, on the `copies` so far."""
    for name, variable in model.named_vars.items():
        if variable not in skipped:
            _copy_variable(model, name, result, copies)


def _copy_variable(model: pm.Model, name: str, result: pm.Model, copies: dict[Variable, Variable]) -> None:
    variable, dims = model[name], model.named_vars_to_dims.get(name)
    new = copy_graph(variable, copies)
    if variable in model.observed_RVs:
        check_trials(name, variable)
        observed = model.rvs_to_values[variable]
        values, data = _observed_values(name, observed), container_of(observed)
        values = copy_graph(data, copies) if isinstance(data, SharedVariable) else values
        result.register_rv(new, name, dims=dims, observed=values)
        return
    for theirs, ours in (
        (model.data_vars, result.data_vars),
        (model.potentials, result.potentials),
        (model.deterministics, result.deterministics),
    ):
        if variable in theirs:
            ours.append(new)
    new.tag = copy(variable.tag)  # A node that is made again, for other shapes, loses it.
    if new.name != name:  # A potential on a fixed variable can share its node.
        new.name = name
    result.add_named_variable(new, dims=dims)


def copy_model(
    model: pm.Model,
    *,
    priors: Mapping[str, Tensor] = {},
    fixed: Mapping[str, np.ndarray] = {},
    transforms: Mapping[str, Any] = {},
    observed: Mapping[str, NewRows] = {},
    dropped: Collection[Variable] = (),
    restated: Mapping[str, Callable[[Tensor, pm.Model], Tensor]] = {},
) -> pm.Model:
    """An independent copy without initial values, whose named variables have new priors, values, transforms or rows.

    Whatever depends on a `dropped` variable is dropped too. A `restated` one becomes the Deterministic that its
    function makes of it.
    """
    _check_data_are_whole(model)
    result = pm.Model(model=None, check_bounds=model.check_bounds)
    for dim, labels in model.coords.items():
        result.add_coord(dim, labels, length=None if labels is not None else int(evaluate(model.dim_lengths[dim])[0]))
    copies: dict[Variable, Variable] = {}
    replaced = set(map(PRIOR_OF.format, [*priors, *fixed]))
    for name, variable in model.named_vars.items():
        dims = model.named_vars_to_dims.get(name)
        if kind_of(variable.type) == "XTensorType":
            raise UnsupportedModelError(f"{name!r} comes from pymc.dims. Declare it with pm and dims= instead.")
        if name in replaced or (dropped and not set(dropped).isdisjoint(ancestors([variable]))):
            continue
        if name in fixed:
            copies[variable] = pt.as_tensor(np.asarray(fixed[name], variable.dtype))
        elif name in priors:
            prior, transform = (
                resized_prior(name, priors[name], shape_of(variable), copies),
                transforms.get(name, UNSET),
            )
            copies[variable] = result.register_rv(prior, name, dims=dims, default_transform=transform)
        elif name in restated:
            graph = restated[name](copy_graph(variable, copies), result)
            copies[variable] = pm.Deterministic(name, graph, model=result, dims=dims)
        elif name in observed:
            rows = observed[name]
            result.register_rv(copy_graph(rows.variable, copies), name, observed=exact(rows.values))
            copies[variable] = pt.as_tensor(evaluate(model.rvs_to_values[variable])[0].astype(variable.dtype))
        elif variable in model.free_RVs:
            transform = transforms.get(name, model.rvs_to_transforms[variable])
            result.register_rv(copy_graph(variable, copies), name, dims=dims, default_transform=transform)
        else:
            _copy_variable(model, name, result, copies)
    return result
