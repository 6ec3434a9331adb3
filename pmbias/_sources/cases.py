"""Read a model's observed variables at new values of its data, to predict them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._likelihood.data import numbers
from pmbias._likelihood.independent import Independent
from pmbias._likelihood.transforms import Box
from pmbias._sources.copying import copy_graph
from pmbias._sources.elementwise import UNREADABLE
from pmbias._sources.observed import Reader
from pmbias._sources.predictors import Predictors
from pmbias._sources.statement import Statement
from pmbias._sources.terms import Observed

# From an observed variable, and its number of rows, to what replaces parts of its graph and the new number of rows.
Changes = Callable[[Tensor, int], tuple[dict[Variable, Any], int]]


def _new_value(name: str, given: Any, old: np.ndarray) -> np.ndarray:
    value = numbers(np.ravel(given), f"data[{name!r}]").reshape(np.shape(given))
    value = value[None] if value.ndim == old.ndim - 1 else value  # one case
    if value.shape[1:] != old.shape[1:] or value.ndim != old.ndim:
        raise DataError(
            f"data[{name!r}] has shape {value.shape}, and the model's has {old.shape}. Change only the rows."
        )
    return value.astype(old.dtype) if np.array_equal(value.astype(old.dtype), value) else value


def data_changes(model: pm.Model, data: Any) -> Changes:
    """For new values of a model's `pymc.Data`, by name."""
    if not hasattr(data, "items"):
        raise DataError(f"data must map the names of the model's pm.Data to new values, not {type(data).__name__}.")
    known, new = {each.name: each.get_value() for each in model.data_vars}, {}
    for name, given in data.items():
        if not known:
            raise DataError("The model has no pm.Data to change. Write each predictor as pm.Data(name, values).")
        if name not in known:
            raise unknown("pm.Data", name, known)
        new[name] = _new_value(name, given, known[name])

    def changes(variable: Tensor, rows: int) -> tuple[dict[Variable, Any], int]:
        used = {each: new[each.name] for each in ancestors([variable]) if each.owner is None and each.name in new}
        lengths = {(len(known[each.name]), len(value)) for each, value in used.items() if value.ndim}
        counts = {after for before, after in lengths if before == rows}
        if len(counts) > 1 or any(before not in (rows, after) for before, after in lengths):
            raise DataError(f"The new data do not give {variable.name!r} one number of rows. Make their lengths agree.")
        return {each: pytensor.shared(value) for each, value in used.items()}, counts.pop() if counts else rows

    return changes


def _some_values(variable: Tensor, reader: Reader, observed: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Values in the support, for the reader to check the law at."""
    try:
        values = Predictors([support_point(variable)], reader.free, reader.layout)(reader.points[:, 0])[0]
    except UNREADABLE:
        values = np.array(np.nan)
    plain = "Custom" not in type(variable.owner.op).__name__ and np.isfinite(values).all()
    return np.broadcast_to(values if plain else observed.flat[0], shape).astype(variable.dtype)


def new_cases(statement: Statement, changes: Changes | None, box: Box, points: np.ndarray) -> Mapping[str, Independent]:
    """Each observed variable's law, without its censoring. `points` are two valid values of ``theta``."""
    if statement.effects:
        raise UnsupportedModelError(
            "A fit that integrates out the random effects cannot predict, as its intervals would leave out their "
            "error. Use method='mcmc'."
        )
    reader, terms = Reader(statement.free, statement.layout, points), {}
    for original, observed in statement.observed.items():
        (variable,), shape, name = statement.restated([original], drawn=[original]), observed.shape, original.name
        variable = variable.owner.inputs[0] if isinstance(variable.owner.op, CensoredRV) else variable
        if variable.owner.op.ndim_supp:
            raise UnsupportedModelError(f"{name!r} is made of vectors. Use pm.sample_posterior_predictive instead.")
        try:
            replaced, rows = changes(variable, len(np.atleast_1d(observed))) if changes else ({}, 0)
            shape = (rows, *shape[1:]) if changes else shape
            variable = change_dist_size(copy_graph(variable, {v: v for v in statement.free} | replaced), shape)
            variable.name = name
            reader.check_shapes(variable, shape)
        except (ValueError, TypeError, AssertionError) as error:
            if isinstance(error, DataError) and "shape" not in str(error).split(".")[0]:
                raise
            raise DataError(
                f"The new data do not fit {name!r}. Give every pm.Data that has a value for each row, and write each "
                "such predictor as one."
            ) from error
        term = Observed(reader, [variable], [_some_values(variable, reader, observed, shape)]).term(box)
        if not isinstance(term, Independent):
            raise UnsupportedModelError(
                f"{name!r} has no law for each row. Use pm.sample_posterior_predictive instead."
            )
        terms[name] = term
    if not terms:
        raise UnsupportedModelError("The model has no observed variable to predict. Write it with observed=.")
    return terms
