"""Copy a PyMC model, with some variables changed. The user's own model is only ever read."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.util import UNSET
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError
from pmbias._likelihood.data import describe
from pmbias._likelihood.kernel import evaluate, operation
from pmbias._sources.domains import shape_of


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


def resized(name: str, prior: Tensor, shape: tuple[int, ...]) -> Tensor:
    """A fresh variable with the law of `prior`, in the shape of the parameter that it is for."""
    own = shape_of(prior)
    if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)):
        raise DataError(f"The prior for {name} has shape {own}, but {name} has shape {shape}. Make them agree.")
    batch = shape[: len(shape) - prior.owner.op.ndim_supp]
    return copy_graph(prior if own == shape else change_dist_size(prior, batch), {})


def container_of(observed: Variable) -> Variable:
    """What the user gave as ``observed=``, before PyMC changed its type."""
    while operation(observed) == "Cast":
        observed = observed.owner.inputs[0]
    return observed


def _observed_values(name: str, observed: Variable) -> np.ndarray:
    """The data of an observed variable, unless PyMC would round them to make counts of them."""
    values, given = evaluate(observed, container_of(observed))
    if values.dtype.kind == "i" and (rounded := values != given).any():
        raise DataError(
            f"{name!r} is for whole numbers, but {describe(rounded, given.ravel())} are not. Correct them, or "
            "choose a continuous distribution."
        )
    return values


def copy_model(
    model: pm.Model,
    *,
    priors: Mapping[str, Tensor] = {},
    fixed: Mapping[str, np.ndarray] = {},
    transforms: Mapping[str, Any] = {},
) -> pm.Model:
    """An independent copy without initial values, whose named variables have new priors, values or transforms."""
    copy = pm.Model(model=None, check_bounds=model.check_bounds)
    for dim, labels in model.coords.items():
        copy.add_coord(dim, labels, length=None if labels is not None else int(evaluate(model.dim_lengths[dim])[0]))
    copies: dict[Variable, Variable] = {}
    for name, variable in model.named_vars.items():
        dims = model.named_vars_to_dims.get(name)
        if type(variable.type).__name__ == "XTensorType":
            raise UnsupportedModelError(f"{name!r} comes from pymc.dims. Declare it with pm and dims= instead.")
        if name in fixed:
            copies[variable] = pt.as_tensor(np.asarray(fixed[name], variable.dtype))
        elif name in priors:
            prior, transform = resized(name, priors[name], shape_of(variable)), transforms.get(name, UNSET)
            copies[variable] = copy.register_rv(prior, name, dims=dims, default_transform=transform)
        elif variable in model.free_RVs:
            transform = transforms.get(name, model.rvs_to_transforms[variable])
            copy.register_rv(copy_graph(variable, copies), name, dims=dims, default_transform=transform)
        elif variable in model.observed_RVs:
            observed = model.rvs_to_values[variable]
            values, data = _observed_values(name, observed), container_of(observed)
            values = copy_graph(data, copies) if isinstance(data, SharedVariable) else values
            copy.register_rv(copy_graph(variable, copies), name, dims=dims, observed=values)
        else:
            new = copy_graph(variable, copies)
            for theirs, ours in (
                (model.data_vars, copy.data_vars),
                (model.potentials, copy.potentials),
                (model.deterministics, copy.deterministics),
            ):
                if variable in theirs:
                    ours.append(new)
            if new.name != name:  # A potential on a fixed variable can share its node.
                new.name = name
            copy.add_named_variable(new, dims=dims)
    return copy
