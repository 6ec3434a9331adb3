"""A Bambi model as a PyMC model with the parameters that Bambi reports.

Bambi centres the predictors, so the intercept inside its PyMC model is that of an average row. It converts the draws
afterwards. Here the reported intercept is the parameter, and Bambi's prior stays on the centred one.
"""

import sys
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import csr_array

from pmbias._errors import DataError, Doubt, UnsupportedModelError
from pmbias._graphs.kernel import GRAPH_LOCK
from pmbias._sources.cases import Changes
from pmbias._sources.copying import PRIOR_OF, copy_graph, copy_variables
from pmbias._sources.counts import check_bambi_response
from pmbias._sources.domains import shape_of
from pmbias._sources.factors import prior_text
from pmbias._sources.statement import Statement

_ROWS = "__obs__"  # Bambi's name for the dimension of the observations
_PREDICTOR = "{}_predictor__"  # names the linear predictor of one of the response's parameters
NOT_SAVED = object()  # stands for the Bambi model of a fit that was saved and opened again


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
        for name, (means, slopes) in centrings.items():
            shape, own = shape_of(inner[name]), inner[name]
            coefficients = pt.concatenate([result[each].reshape((-1, *shape)) for each in slopes])
            copies[own] = result[name] + pt.specify_shape(pt.dot(means, coefficients), shape)
            prior = pm.Potential(PRIOR_OF.format(name), pm.logp(own, copies[own], warn_rvs=False), model=result)
            prior.tag.text = f"{prior_text(own)}, at the predictors' means"
        for name, part in built.backend.distributional_components.items():
            copies[part.output] = copy_graph(part.output, copies).copy(_PREDICTOR.format(name))
        by_row = [each for each in inner.deterministics if _ROWS in inner.named_vars_to_dims.get(each.name, ())]
        copy_variables(inner, result, copies, skipped=[*inner.free_RVs, *by_row])
    for variable, value in inner.rvs_to_initial_values.items():
        if variable.name not in centrings:
            result.set_initval(result[variable.name], value)
    return result


def _linear_predictor(component: Any, frame: pd.DataFrame, statement: Statement, like: Tensor) -> Tensor:
    """At new rows, which Bambi codes as it did the model's own."""
    if component.hsgp_terms:
        raise UnsupportedModelError("A smooth hsgp() term cannot be predicted here. Use Bambi's own predict.")
    total = pt.zeros((len(frame), *[1] * (like.ndim - 1)))
    for design in filter(None, (component.design.common, component.design.group)):
        try:
            matrix = csr_array(design.evaluate_new_data(frame).design_matrix)
        except (KeyError, ValueError) as error:
            raise DataError(
                f"Bambi cannot code the new rows. Give every predictor, at known levels. ({error})"
            ) from error
        for name, columns in design.slices.items():
            x = matrix[:, columns].toarray()
            if name in component.offset_terms:
                total += x.reshape(-1, *[1] * (like.ndim - 1))
            else:
                coefficients = statement.named(component.terms[name].alias or name).reshape((x.shape[1], -1))
                total += pt.dot(x, coefficients) if like.ndim > 1 else pt.dot(x, coefficients[:, 0])
    return total


def frame_changes(source: Any, statement: Statement, frame: Any) -> Changes:
    """For a DataFrame of new rows of a Bambi model."""
    if source is NOT_SAVED:
        raise UnsupportedModelError(
            "A saved fit does not keep its Bambi model, which codes new rows. Fit that model again to predict them."
        )
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"A Bambi model takes its new rows as a DataFrame, not {type(frame).__name__}.")

    def changes(variable: Tensor, _: int) -> tuple[dict[Variable, Any], int]:
        parts, found = {_PREDICTOR.format(name): part for name, part in source.distributional_components.items()}, {}
        for each in (each for each in ancestors([variable]) if each.name in parts):
            found[each] = _linear_predictor(parts[each.name], frame, statement, each)
        if source.family.name in ("binomial", "beta_binomial", "zero_inflated_binomial"):
            trials = source.response_component.term.data[:, 1]
            new = np.ravel(source.response_component.response.evaluate_new_data(frame))
            constants = (each for each in ancestors([variable]) if isinstance(each, Constant))
            found |= {each: pt.as_tensor(new) for each in constants if np.array_equal(each.data, trials)}
        return found, len(frame)

    return changes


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
