"""A Bambi model as a PyMC model with the parameters that Bambi reports.

Bambi centres the predictors, so the intercept inside its PyMC model is that of an average row. It converts the draws
afterwards. Here the reported intercept is the parameter, and Bambi's prior stays on the centred one.
"""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._censoring import check_aligned, describe, repeated_rows
from pmbias._compat import bambi_response_term
from pmbias._errors import DataError, Doubt, UnsupportedModelError
from pmbias._graphs import GRAPH_LOCK
from pmbias._priors import prior_text
from pmbias._reader import PRIOR_OF, check_bambi_response, copy_graph, copy_variables, shape_of
from pmbias._sources.bambi_rows import formulas_of, plain_response, with_terms

_ROWS = "__obs__"  # Bambi's name for the dimension of the observations
_CENTRED = "{}_centred__"  # names an intercept at the predictors' means
_MOST_REPEATED = 100_000  # Past this many rows, a weighted response stays weighted, which takes less memory.


def is_bambi(source: Any) -> bool:
    """Bambi is optional, and a user who has one of its models has imported it."""
    return isinstance(source, getattr(sys.modules.get("bambi"), "Model", ()))


def _check_terms(source: Any) -> None:
    """Refuse what Bambi would build a faulty model of."""
    response = bambi_response_term(source)
    data = response.term.data
    if response.is_censored and data.shape[1] > 2:
        raise UnsupportedModelError(
            "Bambi's own model ignores the intervals in censored(lower, upper, status). Write the model in PyMC, with "
            "the log probability of each interval as a Potential."
        )
    if "threshold" in source.family.likelihood.params and data.ndim > 1 and not (used := data.any(axis=0)).all():
        raise DataError(
            f"No row of {response.name!r} is in the category {response.levels[used.argmin()]!r}, and Bambi then gives "
            "too few thresholds a prior. Drop it with .cat.remove_unused_categories()."
        )
    for term in (term for each in formulas_of(source) for term in each.common_terms.values()):
        if len(term.data) != len(data):
            raise DataError(
                "Bambi's dropna=True dropped other rows for each formula. Drop them from the DataFrame first."
            )
        if (infinite := np.isinf(term.data).reshape(len(data), -1).any(axis=1)).any():
            raise DataError(f"The predictor {term.name!r} is infinite in {describe(infinite)}. Remove or correct them.")


def _by_frequencies(source: Any, weights: Any) -> tuple[Any, Any]:
    """With the whole numbers of a ``weighted(y, w)`` response moved into the `weights`, which repeat the rows."""
    response = bambi_response_term(source)
    if not response.is_weighted or source.potentials or weights is not None:
        return source, weights
    own = response.term.data[:, 1]
    if (own % 1).any() or own.sum() > _MOST_REPEATED:
        return source, weights
    return with_terms(source, response=plain_response), own


def _centrings(built: Any) -> dict[str, tuple[np.ndarray, list[str]]]:
    """For each intercept that is centred: the predictors, and the names of their coefficients."""
    found = {}
    for part in built.backend.distributional_components.values():
        if part.design_matrix_without_intercept is not None:
            intercept, *slopes = (
                term.alias or term.name
                for term in (part.component.intercept_term, *part.component.common_terms.values())
            )
            found[intercept] = part.design_matrix_without_intercept, slopes
    return found


def add_centred_prior(model: pm.Model, name: str, law: Tensor) -> None:
    """Give the centred intercept this `law`, in a Potential that remembers it."""
    prior = pm.Potential(PRIOR_OF.format(name), pm.logp(law, model[_CENTRED.format(name)], warn_rvs=False), model=model)
    prior.tag.law = copy_graph(law, {})
    prior.tag.text = f"{prior_text(law)}, at the predictors' means"
    prior.tag.proper = not isinstance(law.owner.op, FlatRV | HalfFlatRV)


def stated_prior(model: pm.Model, name: str) -> tuple[Tensor, Tensor]:
    """A variable's law, and what that is the law of: the variable itself, or Bambi's centred intercept."""
    potential = model.named_vars.get(PRIOR_OF.format(name))
    if potential is not None and hasattr(potential.tag, "law"):
        return potential.tag.law, model[_CENTRED.format(name)]
    return model[name], model[name]


def uncentred_doubts(model: pm.Model, names: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        Doubt(
            f"The new prior is on {name} itself, where the predictors are 0, but Bambi's own is at their means. For a "
            "prior there, give it to bambi.Model."
        )
        for name in names
        if _CENTRED.format(name) in model
    )


def pymc_model_of(source: Any, weights: Any = None) -> tuple[pm.Model, Any]:
    """The model and the weights of its rows. Deterministics with a value for each row go, as they do in Bambi."""
    _check_terms(source)
    check_aligned(source.data, weights, "weights")
    response = bambi_response_term(source)
    rows = slice(None) if weights is None else repeated_rows(weights, len(response.data), repr(response.name))
    source, weights = _by_frequencies(source, weights)
    with GRAPH_LOCK:
        built = with_terms(source)
        try:
            built.build()
        except (ValueError, TypeError) as error:
            raise UnsupportedModelError(
                f"Bambi cannot build this model. Change its formula or priors. ({error})"
            ) from error
        check_bambi_response(built)
        inner, centrings = built.backend.model, _centrings(built)
        result = pm.Model(coords=inner.coords, model=None)
        copies: dict[Variable, Any] = {}
        order = sorted(inner.free_RVs, key=lambda each: each.name not in centrings)
        for variable in order:
            name, transform = variable.name, inner.rvs_to_transforms[variable]
            new = pm.Flat.dist(shape=shape_of(variable)) if name in centrings else copy_graph(variable, copies)
            dims, transform = inner.named_vars_to_dims.get(name), None if name in centrings else transform
            copies[variable] = result.register_rv(new, name, dims=dims, default_transform=transform)
        for name, (design, slopes) in centrings.items():
            shape, own = shape_of(inner[name]), inner[name]
            coefficients = pt.concatenate([result[each].reshape((-1, *shape)) for each in slopes])
            copies[own], weighted = (  # The prior is on the average of the rows as their weights repeat them.
                result[name] + pt.specify_shape(pt.dot(x.mean(axis=0), coefficients), shape)
                for x in (design, design[rows])
            )
            weighted.name = _CENTRED.format(name)
            result.add_named_variable(weighted)
            add_centred_prior(result, name, own)
        by_row = [each for each in inner.deterministics if _ROWS in inner.named_vars_to_dims.get(each.name, ())]
        copy_variables(inner, result, copies, skipped=[*inner.free_RVs, *by_row])
    for variable, value in inner.rvs_to_initial_values.items():
        if variable.name not in centrings:
            result.set_initval(result[variable.name], value)
    return result, weights


def centring_doubts(model: pm.Model) -> tuple[str, ...]:
    """For the PyMC model inside a Bambi model, which does not say what the predictors' means were."""
    if _ROWS not in model.coords or any(each.name.endswith(PRIOR_OF.format("")) for each in model.potentials):
        return ()
    if not any("Intercept" in each.name for each in model.free_RVs):  # Bambi centres only beside an intercept.
        return ()
    constants = (each.data for each in ancestors(model.observed_RVs) if isinstance(each, Constant))
    matrices = (x for x in constants if np.ndim(x) == 2 and np.size(x) > 1 and x.dtype.kind == "f" and x.any())
    if not any((np.abs(x.mean(axis=0)) <= 1e-9 * x.std(axis=0)).all() for x in matrices):
        return ()
    doubt = (
        "This is the PyMC model inside a Bambi model, whose predictors are centred. So an intercept here is that of an "
        "average row, and not the one that Bambi reports. Pass the Bambi model itself."
    )
    return (Doubt(doubt),)
