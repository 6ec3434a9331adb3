"""The quantities that users ask for: quantiles, survival probabilities and their own functions."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pmbias._censoring import finite_vector
from pmbias._errors import DataError, unknown
from pmbias._graphs import GRAPH_LOCK
from pmbias._inference.fitted import Fitted
from pmbias._inference.frozen import log_tails
from pmbias._inference.quantity import Function, Quantity
from pmbias._parameters import Box, Layout
from pmbias._reader import Predictors, is_random
from pmbias._univariate import Law, Params, quantile

_ROUNDING = 1e-13  # A function that varies by less than this share of itself is constant.


def _column(values: Any, name: str) -> np.ndarray:
    return finite_vector([values] if np.isscalar(values) or getattr(values, "ndim", 1) == 0 else values, name)[:, None]


def _log_outliving(law: Law, params: Params, age: float | None) -> np.ndarray | float:
    return 0.0 if age is None else log_tails(law, params, law.onto_working(params, np.array([[age]])))[1]


def quantiles(fitted: Fitted, p: Any, age: float | None = None) -> Quantity:
    """Among all units, or among those that outlive an `age`."""
    likelihood, levels = fitted.regular_likelihood("A quantile"), _column(p, "p")
    likelihood.one_distribution("A quantile")
    if (wrong := (levels <= 0) | (levels >= 1)).any():
        raise DataError(f"p must be between 0 and 1, such as 0.1, not {levels[wrong][0]:g}.")

    def values(theta: np.ndarray) -> np.ndarray:
        law, params = likelihood.params(theta)
        log_q = np.log1p(-levels) + _log_outliving(law, params, age)
        return law.value("to_data", params, quantile(law, params, np.log(-np.expm1(log_q)), log_q)) + 0.0

    box = Box.of([likelihood.support(fitted.theta)] * len(levels))
    return Quantity(list(levels[:, 0]), values, box, not likelihood.sole.law.family.discrete, "the quantile at {}")


@dataclass(frozen=True)
class Survival(Quantity):
    """The link is minus the log cumulative hazard, which keeps its digits where survival rounds to 0 or 1."""

    noun: str = "survival at {}"
    times: np.ndarray = field(kw_only=True)
    log_survival: Function = field(kw_only=True)

    def link(self, theta: np.ndarray) -> np.ndarray:
        return -np.log(-self.log_survival(theta))

    def to_link(self, values: np.ndarray) -> np.ndarray:
        return -np.log(-np.log(values))

    def from_link(self, u: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-u))


def survivals(fitted: Fitted, t: Any, age: float | None = None) -> Quantity:
    """Among all units, or among those that outlive an `age`."""
    likelihood, times = fitted.regular_likelihood("A survival probability"), _column(t, "t")
    likelihood.one_distribution("A survival probability")

    def log_survival(theta: np.ndarray) -> np.ndarray:
        law, params = likelihood.params(theta)
        return log_tails(law, params, law.onto_working(params, times))[1] - _log_outliving(law, params, age)

    box = Box.of([(0, 1)] * len(times))
    return Survival(
        list(times[:, 0]), lambda theta: np.exp(log_survival(theta)), box, times=times, log_survival=log_survival
    )


def _call(func: Callable[..., Any], params: Mapping[str, Any]) -> Any:
    """Pass the parameters that `func` names, or all of them if it takes keywords or one mapping."""
    wanted = inspect.signature(func).parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in wanted):
        return func(**params)
    strange = [each.name for each in wanted if each.name not in params and each.default is each.empty]
    if not strange:
        try:
            return func(**{each.name: params[each.name] for each in wanted if each.name in params})
        except RecursionError:  # PyTensor's answer to p["b"], where the model has a variable that is named p.
            return func(dict(params))
    if len(wanted) == 1:
        try:
            if (result := func(given := dict(params))) is not given:
                return result
        except KeyError as error:
            raise unknown("parameter", error.args[0], params) from None
        except (TypeError, NotImplementedError, ValueError):
            pass
    raise unknown("parameter", strange[0], params)


def user_function(fitted: Fitted, func: Callable[..., Any]) -> Quantity:
    if not callable(func):
        raise DataError(f"derive takes a function, such as lambda alpha: 1 / alpha, not {type(func).__name__}.")
    source, name = fitted.source, getattr(func, "__name__", "<lambda>")
    layout = source.reported
    with GRAPH_LOCK:
        # pt.tensor would try to read each name as a dtype.
        free = {key: pt.TensorType("float64", layout.shape(key))(key) for key in layout.axes}
        held = {key: pt.as_tensor(value, dtype="float64") for key, value in source.constants.items()}
        try:
            result = _call(func, held | free)
            named = result if isinstance(result, Mapping) else {name.replace("<lambda>", "value"): result}
            graphs = {str(key): pt.as_tensor(graph) for key, graph in named.items()}
        except DataError:
            raise
        except (TypeError, NotImplementedError, IndexError, ValueError) as error:
            raise DataError(
                f"The function must be built from pytensor.tensor or pm.math operations, but it failed: {error}"
            ) from error
        if any(map(is_random, ancestors(graphs.values()))):
            raise DataError("The function draws random numbers, or uses a model's variable. Use only its arguments.")
        if not graphs:
            raise DataError("The function returned an empty dict. Return at least one value.")
        used = set(ancestors(graphs.values()))
        extras = source.extras if any(free[key] in used for key in free if key not in source.layout.axes) else None
        layout = layout if extras else source.layout
        predictors = Predictors(list(graphs.values()), [free[key] for key in layout.axes], layout)

    def arguments(theta: np.ndarray) -> np.ndarray:
        return fitted.with_extras(theta) if extras else source.constraints.expand(theta)

    shapes = map(np.shape, predictors(arguments(fitted.theta)[:, 0]))
    named_rows = Layout({key: tuple(map(tuple, map(range, shape))) for key, shape in zip(graphs, shapes, strict=True)})
    whole = [name for name, graph in graphs.items() if not graph.dtype.startswith("float")]
    quantity = with_range(fitted, named_rows.labels, lambda theta: predictors.columns(arguments(theta)), not whole)
    return replace(quantity, stepped=np.isin(named_rows.labels, named_rows.labels_of(whole)))


def _with_constants(values: Function, constants: np.ndarray, theta: np.ndarray) -> np.ndarray:
    found = values(theta)
    return np.where(np.isclose(found, constants, rtol=100 * _ROUNDING, atol=0) | np.isnan(found), constants, found)


def _null(fitted: Fitted, box: Box, values: Function) -> np.ndarray:
    """Each value's 0 or 1, if it takes that when all the parameters that have a sign are 0. Otherwise NaN."""
    signed = (box.lower < 0) & (box.upper > 0)
    try:
        at_zero = values(np.where(signed, 0, fitted.theta))
    except np.linalg.LinAlgError:
        return np.array(np.nan)
    return np.where(np.isin(at_zero, (0, 1)), at_zero, np.nan)


def with_range(fitted: Fitted, labels: list[str], values: Function, smooth: bool = True) -> Quantity:
    """The quantity, with the sign or the unit interval that it keeps all over the parameter space."""
    real = Box.of([(-np.inf, np.inf)] * len(labels))
    if fitted.method.sampled:
        return Quantity(labels, values, real, smooth)
    box, rng = fitted.source.box.rows(fitted.source.constraints.kept), np.random.default_rng(0)
    u = box.unconstrain(box.moved_inside(fitted.theta))
    se = 0 if fitted.estimate.covariance is None else np.sqrt(np.einsum("iis->is", fitted.estimate.covariance))
    reach = np.where(box.bounded, np.geomspace(0.1, 15, 300), np.fmax(np.abs(u), se) * np.geomspace(0.1, 1e6, 300))
    space = fitted.source.constraints.reduced(fitted.source.box)
    try:
        seen = values(space.constrain(u + reach * rng.uniform(-2, 2, reach.shape)))
    except np.linalg.LinAlgError:
        return Quantity(labels, values, real, smooth)
    low, high = np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)
    if (constant := high - low < _ROUNDING * np.abs(high)).any():  # as the diagonal of a correlation matrix is
        low[constant] = high[constant] = [float(f"{value:.12g}") for value in high[constant]]
        values = partial(_with_constants, values, np.where(constant, high, np.nan)[:, None])
    # A bound of 1 counts only if the values come near it: small units alone keep a length below 1.
    unit = (np.maximum(-low, high) <= 1 + _ROUNDING) & (np.maximum(-low, high) > 0.9)
    lower = np.select([low >= 0, unit], [0, -1], -np.inf)
    upper = np.select([high <= 0, unit], [0, 1], np.inf)
    ends = np.where(low < high, [lower, upper], [[-np.inf], [np.inf]])
    return Quantity(labels, values, Box.of(ends.T), smooth, constant=constant, null=_null(fitted, box, values))
