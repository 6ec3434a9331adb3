"""Give a Bambi model other rows, so that Bambi itself builds the graph that predicts them."""

import sys
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from pmbias._compat import bambi_parts, bambi_response_term
from pmbias._errors import DataError, UnsupportedModelError
from pmbias._reader import Binding, Evaluator, uncensored, variable_of_rows


def _changed(original: Any, **attributes: Any) -> Any:
    new = copy(original)
    for name, value in attributes.items():
        setattr(new, name, value)
    return new


def formulas_of(model: Any) -> list[Any]:
    """A component for each of the response's parameters that has a formula."""
    return [each for each in getattr(model, bambi_parts(model)[0]).values() if hasattr(each, "terms")]


def with_terms(model: Any, predictor: Callable[[Any], Any] = copy, response: Callable[[Any], Any] = copy) -> Any:
    """A copy of a Bambi model, with what these functions make of its terms."""

    def component(old: Any) -> Any:
        terms = {"terms": {name: predictor(term) for name, term in old.terms.items()}} if hasattr(old, "terms") else {}
        return _changed(old, **terms)

    parameters, outcome = bambi_parts(model)
    parts = {
        parameters: {name: component(each) for name, each in getattr(model, parameters).items()},
        outcome: _changed(getattr(model, outcome), term=response(bambi_response_term(model))),
    }
    return _changed(model, **parts)


def plain_response(term: Any) -> Any:
    """Without its censoring or its weights, which describe the study and not a new case."""
    if not (term.is_censored or term.is_weighted):
        return copy(term)
    return _changed(term, term=_changed(term.term, data=term.term.data[:, 0]), is_censored=False, is_weighted=False)


def _coded(term: Any, frame: pd.DataFrame, like: np.ndarray) -> np.ndarray:
    return np.reshape(term.eval_new_data(frame), (len(frame), *like.shape[1:]))


def _predictor_at(frame: pd.DataFrame, term: Any) -> Any:
    if not hasattr(term, "group_index"):
        return _changed(term, data=_coded(term.term, frame, term.data))
    groups = _coded(term.term.factor, frame, term.grouper)
    if not groups.any(axis=1).all():
        raise ValueError(f"{term.name} has a new level.")
    values = _changed(term.term.expr, data=_coded(term.term.expr, frame, term.predictor))
    data = term.term.eval_new_data(frame)
    return _changed(term, term=_changed(term.term, expr=values), data=data, group_index=groups.argmax(axis=1))


def _response_at(frame: pd.DataFrame, term: Any) -> Any:
    """Any valid values, beside each row's own limits or number of trials."""
    term = plain_response(term)
    own, (call, *_) = term.term.data, term.term.components
    data = np.repeat(own[:1], len(frame), axis=0)
    if term.term.kind == "proportion":
        data[:, 0], data[:, 1] = 0, _whole(call.call.args[1].eval(frame, call.env))
    elif term.is_truncated or term.is_constrained:
        truncated = sys.modules["bambi"].transformations.truncated
        named = {name: each.eval(frame, call.env) for name, each in call.call.kwargs.items()}
        data = truncated(data[:, 0], *(each.eval(frame, call.env) for each in call.call.args[1:]), **named)
    elif term.data.ndim > 1 and (np.ptp(own.sum(axis=1)) or call.var_names <= set(frame)):  # Counts have a total.
        data = _whole(term.term.eval_new_data(frame))
    return _changed(term, term=_changed(term.term, data=data))


def _whole(counts: Any) -> np.ndarray:
    if not (np.mod(counts, 1) == 0).all() or np.min(counts) < 0:
        raise ValueError("A number of trials must be a whole number.")
    return np.asarray(counts, int)


@dataclass(frozen=True)
class BambiEvaluator(Evaluator):
    """A Bambi `model` at the rows of a `frame`. They are coded as the fitted ones were, and are not centred."""

    model: Any
    frame: pd.DataFrame
    bind: Binding

    def __post_init__(self) -> None:
        if not isinstance(self.frame, pd.DataFrame):
            raise DataError(f"A Bambi model takes its new rows as a DataFrame, not {type(self.frame).__name__}.")
        if not len(self.frame):
            raise DataError("The DataFrame of new rows is empty. Give at least one row.")
        if any(each.hsgp_terms for each in formulas_of(self.model)):
            raise UnsupportedModelError("A smooth hsgp() term cannot be predicted here. Use Bambi's own predict.")

    def _built(self, frame: pd.DataFrame) -> pm.Model:
        try:
            model = with_terms(self.model, partial(_predictor_at, frame), partial(_response_at, frame))
        except (KeyError, ValueError, TypeError, AssertionError) as error:
            raise DataError(
                "Bambi cannot code the new rows. Give every predictor, at known levels, and any limits or numbers of "
                f"trials that differ between rows. ({type(error).__name__}: {error})"
            ) from error
        model.center_predictors, model.potentials = False, None
        model.build()
        return model.backend.model

    def at(self, variable: Tensor, shape: tuple[int, ...], fitted: bool, new: bool) -> tuple[Tensor, tuple[int, ...]]:
        own = pd.concat([each.design.data for each in formulas_of(self.model)], axis=1)
        own = own.loc[:, ~own.columns.duplicated()]
        frame = pd.concat([own] * fitted + [self.frame] * new, join="inner", ignore_index=True)
        model = self._built(frame if len(frame) > 1 else pd.concat([frame, frame], ignore_index=True))
        (law,) = model.observed_RVs  # Bambi would squeeze a single row's arrays, so it is given two.
        law = law if len(frame) > 1 else variable_of_rows(law, np.zeros(1, int), model)
        return uncensored(self.bind(law, model)), (len(frame), *shape[1:])
