"""A Bambi model as a PyMC model with the parameters that Bambi reports.

Bambi centres the predictors, so the intercept inside its PyMC model is that of an average row. It converts the draws
afterwards. Here the reported intercept is the parameter, and Bambi's prior stays on the centred one.
"""

import sys
from copy import copy
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors

from pmbias._errors import Doubt
from pmbias._graphs.kernel import GRAPH_LOCK
from pmbias._sources.copying import PRIOR_OF, copy_graph, copy_variables
from pmbias._sources.domains import shape_of
from pmbias._sources.factors import describe

_ROWS = "__obs__"  # Bambi's name for the dimension of the observations


def is_bambi(source: Any) -> bool:
    """Bambi is optional, and a user who has one of its models has imported it."""
    return isinstance(source, getattr(sys.modules.get("bambi"), "Model", ()))


def _centrings(built: Any) -> dict[str, tuple[np.ndarray, list[str]]]:
    """For each intercept that is centred: the predictors' means, and the names of their coefficients."""
    found = {}
    for part in built.backend.distributional_components.values():
        if part.design_matrix_without_intercept is not None:
            intercept, *slopes = (
                term.alias or term.name
                for term in (part.component.intercept_term, *part.component.common_terms.values())
            )
            found[intercept] = part.design_matrix_without_intercept.mean(axis=0), slopes
    return found


def pymc_model_of(source: Any) -> pm.Model:
    """Without the Deterministics that have a value for each row, which Bambi does not report either."""
    with GRAPH_LOCK:
        built = copy(source)
        built.build()
        inner, centrings = built.backend.model, _centrings(built)
        result = pm.Model(coords=inner.coords, model=None)
        copies: dict[Variable, Any] = {}
        order = sorted(inner.free_RVs, key=lambda each: each.name not in centrings)
        for variable in order:
            name, transform = variable.name, inner.rvs_to_transforms[variable]
            new = pm.Flat.dist(shape=shape_of(variable)) if name in centrings else copy_graph(variable, copies)
            dims, transform = inner.named_vars_to_dims.get(name), None if name in centrings else transform
            copies[variable] = result.register_rv(new, name, dims=dims, default_transform=transform)
        for name, (means, slopes) in centrings.items():
            shape, own = shape_of(inner[name]), inner[name]
            coefficients = pt.concatenate([result[each].reshape((-1, *shape)) for each in slopes])
            copies[own] = result[name] + pt.specify_shape(pt.dot(means, coefficients), shape)
            prior = pm.Potential(PRIOR_OF.format(name), pm.logp(own, copies[own], warn_rvs=False), model=result)
            prior.tag.text = f"{describe(own)}, at the predictors' means"
        by_row = [each for each in inner.deterministics if _ROWS in inner.named_vars_to_dims.get(each.name, ())]
        copy_variables(inner, result, copies, skipped=[*inner.free_RVs, *by_row])
    for variable, value in inner.rvs_to_initial_values.items():
        if variable.name not in centrings:
            result.set_initval(result[variable.name], value)
    return result


def centring_doubts(model: pm.Model) -> tuple[str, ...]:
    """For the PyMC model inside a Bambi model, which does not say what the predictors' means were."""
    if _ROWS not in model.coords or any(each.name.endswith(PRIOR_OF.format("")) for each in model.potentials):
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
