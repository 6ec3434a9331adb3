"""Make a `Family` from a log density that a user wrote, after checking it."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt

from pmbias import _limits
from pmbias._distributions import Family, Interval, Start, from_density
from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._graphs import GRAPH_LOCK, Simplifier, quiet
from pmbias._reader import VALUE, guard_inputs


def _interval(name: str, pair: Any) -> Interval:
    if isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2:
        lower, upper = (sign * np.inf if end is None else end for sign, end in zip((-1, 1), pair, strict=True))
        if isinstance(lower, Real) and isinstance(upper, Real) and lower < upper:
            return float(lower), float(upper)
    raise DataError(f"{name} must be two increasing numbers, such as (0, None) or (0, np.inf), not {pair!r}.")


def _check_formula(role: str, formula: Any, names: list[str]) -> None:
    try:
        with GRAPH_LOCK:
            result = pt.as_tensor(formula(pt.dscalar(), **{name: pt.dscalar(name) for name in names}))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"{role} must be a function of (x, {', '.join(names)}) built from pytensor.tensor or pm.math "
            f"operations, but calling it failed: {error}"
        ) from error
    if result.ndim:
        raise DataError(f"{role} must return one value for one x, but it returned {result.ndim} dimensions.")


def _bounding(logp: Callable[..., Any], names: list[str]) -> tuple[str, ...]:
    with GRAPH_LOCK:
        scalars = {name: pt.dscalar(name) for name in names}
        watched = guard_inputs(Simplifier()(logp(VALUE, **scalars)))
    return tuple(name for name in names if scalars[name] in watched)


def _start_rule(start: Any, names: list[str]) -> Start:
    def checked(values: Any) -> Mapping[str, Any]:
        if not isinstance(values, Mapping):
            raise DataError("start must be a dict of values by parameter, or a function from the data to one.")
        for name in values:
            if name not in names:
                raise unknown("parameter in start", name, names)
        return values

    if not callable(start):
        checked(start)
    # Simulated samples start from the parameters that they were drawn with.
    return lambda x: checked(start(x[:, 0]) if callable(start) else start) if x.shape[1] == 1 else {}


@quiet
def checked_family(
    logp: Callable[..., Any],
    params: Mapping[str, Any],
    support: Any,
    logcdf: Callable[..., Any] | None,
    start: Any,
    name: str | None,
    discrete: bool,
) -> Family:
    """`pmbias.family` documents the arguments. A saved family holds them by these names."""
    if not isinstance(params, Mapping) or not params or not all(isinstance(key, str) and key for key in params):
        raise DataError("params must map each parameter's name to its interval, such as {'rate': (0, None)}.")
    if callable(support) or (isinstance(support, tuple | list) and any(end in params for end in support)):
        raise UnsupportedModelError(
            "support must be two numbers. If it moves with a parameter, give the widest that it can be, and let logp "
            "be -inf outside the rest."
        )
    _limits.count("The number of parameters", len(params), _limits.FAMILY_PARAMETERS)
    intervals = {key: _interval(f"params[{key!r}]", pair) for key, pair in params.items()}
    bounds, names = _interval("support", support), list(params)
    _check_formula("logp", logp, names)
    if logcdf is not None:
        _check_formula("logcdf", logcdf, names)
    name = getattr(logp, "__name__", "<lambda>").replace("<lambda>", "custom") if name is None else str(name)
    recipe = {"logp": logp, "params": intervals, "support": bounds, "start": start, "name": name}
    shared: dict[str, Any] = {"logcdf": logcdf, "discrete": bool(discrete)}
    fields = {"verified": False, "bounded_by": _bounding(logp, names), "recipe": recipe | shared, **shared}
    rule = None if start is None else _start_rule(start, names)
    return from_density(name, logp, intervals, bounds, start=rule, **fields)
