"""Check that likelihood theory covers a model."""

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._censoring import describe
from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs import is_marginal
from pmbias._reader.model.domains import arguments, has_known_shape, is_random, parents
from pmbias._reader.model.statement import value_ancestors
from pmbias._reader.terms.observed import SAMPLE_INSTEAD, Reader
from pmbias._reader.terms.predictors import known_factors

SAMPLE_CLASS = "FamilySample"  # the class of the one variable that `pmbias.model` makes of a whole sample


def _stray_draws(variable: Tensor, model: pm.Model) -> bool:
    """Whether a parameter is computed from draws that the model does not name. Components do not count."""
    direct = [each for each in variable.owner.inputs if is_random(each) and each not in model.basic_RVs]
    others = value_ancestors([each for each in variable.owner.inputs if each not in direct], model.basic_RVs)
    found = any(is_random(each) and each not in model.basic_RVs for each in others)
    return found or any(_stray_draws(each, model) for each in direct)


def _objection(model: pm.Model) -> str | None:
    for variable in model.free_RVs:
        if not variable.dtype.startswith("float"):
            return f"{variable.name!r} is discrete, and is not summed out"
        if above := parents(variable):
            return (
                f"{variable.name!r} is latent or hierarchical: its distribution depends on {above[0].name!r}. To "
                "integrate it out, name it in random="
            )
        if not has_known_shape(variable, model.rvs_to_transforms[variable]):
            return f"The elements of {variable.name!r} are constrained together by a transform that pmbias cannot read"
    for variable in model.observed_RVs:
        if is_marginal(variable.owner.op):
            return f"{variable.name!r} holds a marginalised variable"
        if SAMPLE_CLASS in type(variable.owner.op).__name__:
            return f"{variable.name!r} was built by pmbias.model as one whole. Pass its family and data instead"
        if _stray_draws(variable, model):
            return f"{variable.name!r} depends on random draws that are not variables of the model"
    for potential in model.potentials:
        if any(
            is_random(each) and each not in model.basic_RVs for each in value_ancestors([potential], model.basic_RVs)
        ):
            return f"The Potential {potential.name!r} depends on random draws that are not variables of the model"
    return None


def check_regular(model: pm.Model, size: int) -> None:
    if objection := _objection(model):
        raise UnsupportedModelError(f"{objection}. {SAMPLE_INSTEAD}")
    if size > _limits.PARAMETERS:
        raise UnsupportedModelError(
            f"The model has {size:,} parameters, past the limit of {_limits.PARAMETERS:,}. {SAMPLE_INSTEAD}"
        )


def check_finite(variable: Tensor, reader: Reader) -> None:
    """Refuse an infinite predictor. An infinite limit or offset has a meaning, and multiplies no parameter."""
    laws = list(arguments(variable, reader.free))
    factors = [each for each in known_factors(laws, reader.free) if isinstance(each, Tensor)]
    for graph, values in zip(factors, reader.evaluate(factors), strict=True):
        if (infinite := np.isinf(values)).any():
            named = "".join(f" ({each.name!r})" for each in ancestors([graph]) if each.name and not each.owner)
            rows = np.any(np.reshape(infinite, (len(np.atleast_1d(infinite)), -1)), axis=1)
            raise DataError(
                f"A predictor of {variable.name!r}{named} is infinite in {describe(rows)}. Remove or correct them."
            )


def check_used(free: list[Tensor], graphs: list[Tensor]) -> None:
    """Refuse a parameter that none of the likelihood's `graphs` depends on."""
    used = set(ancestors(graphs))
    if unused := [variable for variable in free if variable not in used]:
        raise UnsupportedModelError(
            f"No observation depends on {unused[0].name!r}, so the data say nothing of it (or give it in fixed=). "
            f"{SAMPLE_INSTEAD}"
        )
