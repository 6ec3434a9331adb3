"""Check that likelihood theory covers a model."""

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import UnsupportedModelError
from pmbias._sources.copying import container_of
from pmbias._sources.domains import is_elementwise, is_ordering, is_random, shape_of
from pmbias._sources.observed import SAMPLE_INSTEAD, unwrap
from pmbias._sources.variables import SAMPLE_CLASS


def parents(variable: Tensor) -> list[Variable]:
    """The model's variables that a variable's distribution depends on."""
    return [each for each in ancestors(variable.owner.inputs) if is_random(each) and each.name]


def _value_ancestors(outputs: list[Variable], blockers: list[Variable]) -> set[Variable]:
    """What the outputs are computed from, other than what lends them only its shape."""
    shapes = [each for each in ancestors(outputs) if each.owner and type(each.owner.op).__name__.startswith("Shape")]
    return set(ancestors(outputs, [*blockers, *shapes]))


def _stray_draws(variable: Tensor, model: pm.Model) -> bool:
    """Whether a parameter is computed from draws that the model does not name. Components do not count."""
    direct = [each for each in variable.owner.inputs if is_random(each) and each not in model.basic_RVs]
    others = _value_ancestors([each for each in variable.owner.inputs if each not in direct], model.basic_RVs)
    found = any(is_random(each) and each not in model.basic_RVs for each in others)
    return found or any(_stray_draws(each, model) for each in direct)


def _objection(model: pm.Model) -> str | None:
    if model.potentials:
        return f"{model.potentials[0].name!r} is a pm.Potential, whose expectation over repeated samples is unknown"
    used = set(ancestors(model.observed_RVs))
    for variable in model.free_RVs:
        stem = variable.name.removesuffix("_unobserved")
        if stem != variable.name and f"{stem}_observed" in model.named_vars:
            count = np.prod(shape_of(variable))
            return f"{stem!r} has {count} missing value(s), which PyMC makes latent variables. Remove those rows"
        if not variable.dtype.startswith("float"):
            return f"{variable.name!r} is a discrete parameter, so the likelihood has no derivative in it"
        if above := parents(variable):
            return f"{variable.name!r} is latent or hierarchical: its distribution depends on {above[0].name!r}"
        if not is_elementwise(transform := model.rvs_to_transforms[variable]) and not is_ordering(transform):
            return f"The elements of {variable.name!r} are constrained together, as in a simplex"
    for variable in model.observed_RVs:
        if SAMPLE_CLASS in type(variable.owner.op).__name__:
            return f"{variable.name!r} was built by pmbias.model as one whole. Pass its family and data instead"
        if earlier := [each for each in parents(variable) if each in model.observed_RVs]:
            return f"{variable.name!r} depends on the observed {earlier[0].name!r}, so they are not independent"
        own = container_of(model.rvs_to_values[variable])
        if own.name and own in _value_ancestors(unwrap(variable)[0].owner.inputs, model.basic_RVs):
            return f"The parameters of {variable.name!r} depend on its own values, so they are not independent"
        if _stray_draws(variable, model):
            return f"{variable.name!r} depends on random draws that are not variables of the model"
    if unused := [variable for variable in model.free_RVs if variable not in used]:
        return f"No observation depends on {unused[0].name!r}, so the data say nothing of it (or give it in fixed=)"
    return None


def check_regular(model: pm.Model, size: int) -> None:
    if objection := _objection(model):
        raise UnsupportedModelError(f"{objection}. {SAMPLE_INSTEAD}")
    if size > _limits.PARAMETERS:
        raise UnsupportedModelError(
            f"The model has {size:,} parameters, past the limit of {_limits.PARAMETERS:,}. {SAMPLE_INSTEAD}"
        )
