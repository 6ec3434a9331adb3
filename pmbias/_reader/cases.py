"""Read the law of each value that a model is to predict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.multivariate import DirichletMultinomialRV
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import MultinomialRV

from pmbias._errors import Doubt, UnsupportedModelError
from pmbias._likelihood import Independent, Predictive
from pmbias._parameters import Box
from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.declared import axes_of
from pmbias._reader.model.domains import drawn_law, is_circular
from pmbias._reader.model.missing_and_weights import complete_variables, with_shape
from pmbias._reader.model.statement import Statement
from pmbias._reader.new_data import Binding, Evaluator, Shape, evaluated, some_values, uncensored
from pmbias._reader.terms.elementwise import is_hurdle
from pmbias._reader.terms.fallback import Observed
from pmbias._reader.terms.observed import Reader
from pmbias._reader.terms.predictors import Predictors

_ANGLES = (
    "The values of {!r} are angles, but these means and limits treat them as numbers from -pi to pi. For the mean "
    "direction, use derive."
)


def binding(statement: Statement, fixed: Mapping[str, Any]) -> Binding:
    def bind(graph: Tensor, model: pm.Model) -> Tensor:
        known: dict[Any, Any] = {each: model.rvs_to_values[each] for each in model.observed_RVs if each is not graph}
        for each in model.free_RVs:
            if each.name in fixed:
                known[each] = pt.as_tensor(np.asarray(fixed[each.name], each.dtype))
            elif each.name in statement.layout.axes:
                known[each] = statement.named(each.name)
        return copy_graph(graph, known)

    return bind


def _marginal(variable: Tensor) -> Tensor:
    """The law of each count in a vector of them, which is that of its category against all the others."""
    total, shares = variable.owner.op.dist_params(variable.owner)
    if isinstance(variable.owner.op, MultinomialRV):
        return pm.Binomial.dist(total[..., None], shares)
    return pm.BetaBinomial.dist(shares, shares.sum(axis=-1, keepdims=True) - shares, total[..., None])


def _first_output(rows: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
    return rows(theta)[0]


def _predictive(name: str, law: Tensor, shape: Shape, observed: np.ndarray, reader: Reader, box: Box) -> Predictive:
    hurdle = None
    if law.owner.op.ndim_supp:
        law = with_shape(_marginal(law), shape)
    elif is_hurdle(law) and law.dtype.startswith("float"):
        _, weights, _, positive = law.owner.inputs
        hurdle = partial(_first_output, partial(Predictors([weights[..., 1]], reader.free, reader.layout).rows, shape))
        law = with_shape(positive, shape)
    law.name = name
    term = Observed(reader, [law], [some_values(law, shape, observed, reader)]).term(box)
    if not isinstance(term, Independent):
        raise UnsupportedModelError(f"{name!r} has no law for each row. Use pm.sample_posterior_predictive instead.")
    return Predictive(term, hurdle)


def new_cases(
    model: pm.Model, bind: Binding, evaluator: Evaluator | None, reader: Reader, box: Box
) -> dict[str, Predictive]:
    """Each observed variable's law, without its censoring: at the `evaluator`'s rows, or else at the model's own."""
    found = {}
    for name, (variable, observed) in complete_variables(model).items():
        law, shape, vectors = uncensored(bind(variable, model)), observed.shape, variable.owner.op.ndim_supp
        if vectors and not isinstance(law.owner.op, MultinomialRV | DirichletMultinomialRV):
            raise UnsupportedModelError(f"{name!r} is made of vectors. Use pm.sample_posterior_predictive instead.")
        law = with_shape(drawn_law(law) if reader.is_weighted(law, observed) else law, shape)
        law.name = name
        law, shape, notes = (law, shape, ()) if evaluator is None else evaluated(evaluator, law, observed, reader)
        notes += (Doubt(_ANGLES.format(name)),) if is_circular(law) else ()
        categories = [*axes_of(model, name, observed.shape).values()][-1] if vectors else None
        found[name] = replace(_predictive(name, law, shape, observed, reader, box), categories=categories, notes=notes)
    if not found:
        raise UnsupportedModelError("The model has no observed variable to predict. Write it with observed=.")
    return found
