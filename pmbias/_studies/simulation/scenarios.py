"""The grid of true values and sample sizes that a study runs over."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from numbers import Real
from typing import Any

import numpy as np

from pmbias import _limits
from pmbias._errors import DataError, unknown
from pmbias._parameters import Layout

# The most replications in a block. A model's are slower, and progress is shown and saved only between blocks.
_BLOCK, _MODEL_BLOCK, _BLOCK_CELLS = 2000, 200, 200_000


@dataclass(frozen=True)
class Scenario:
    """Replications are drawn in blocks of `block`, each with a seed of its own.

    That size depends on nothing but the design, so no table depends on how the work was shared out.
    """

    params: dict[str, float]
    n: int
    block: int


def as_list(name: str, values: Any) -> list[Any]:
    several = np.iterable(values) and not isinstance(values, str)
    values = _limits.listed(name, values, _limits.SCENARIOS) if several else [values]
    if not values:
        raise DataError(f"{name} is an empty list. Give at least one value.")
    if not all(isinstance(value, Real) for value in values):
        raise DataError(f"{name} must be a number or a list of numbers, not {values!r}.")
    return list(dict.fromkeys(values))


def check_mapping(params: Any) -> None:
    if not isinstance(params, Mapping):
        raise DataError("params must map parameter names to a value or a list of them, such as {'alpha': [1, 2]}.")


def family_scenarios(params: Any, n: Any) -> list[Scenario]:
    check_mapping(params)
    axes = [as_list(str(name), values) for name, values in params.items()]
    sizes = [_limits.count("n", size, _limits.OBSERVATIONS // 100) for size in as_list("n", n)]
    _limits.count("The number of scenarios", prod(map(len, axes)) * len(sizes), _limits.SCENARIOS)
    return [
        Scenario(dict(zip(params, map(float, point), strict=True)), size, min(max(_BLOCK_CELLS // size, 2), _BLOCK))
        for *point, size in product(*axes, sizes)
    ]


def _values(name: str, given: Any, layout: Layout) -> np.ndarray:
    """A row for each value that a model's variable is to take."""
    shape, axes = layout.shape(name), layout.axes[name]
    if hasattr(given, "reindex") and len(axes) == 1 and set(given.index) == set(axes[0]):
        given = given.reindex(axes[0])
    if np.iterable(given) and not isinstance(given, str | Mapping) and not hasattr(given, "shape"):
        given = _limits.listed(f"params[{name!r}]", given, _limits.SCENARIOS)
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if not values.size or shape not in (values.shape, values.shape[1:]):
        raise DataError(f"params[{name!r}] must be numbers of shape {shape}, or a list of such, not {given!r}.")
    return values.reshape(-1, prod(shape))


def model_scenarios(params: Any, layout: Layout, n: int, capacity: int) -> list[Scenario]:
    """Its scenarios have a value for each label."""
    check_mapping(params)
    for name in params:
        if name not in layout.axes:
            raise unknown("free parameter in params", name, layout.axes)
    if missing := [name for name in layout.axes if name not in params]:
        raise DataError(f"params also needs a true value for {', '.join(missing)}.")
    axes = [_values(name, params[name], layout) for name in layout.axes]
    _limits.count("The number of scenarios", prod(map(len, axes)), _limits.SCENARIOS)
    points = dict.fromkeys(tuple(np.concatenate(point).tolist()) for point in product(*axes))
    block = min(max(capacity, 2), _MODEL_BLOCK)
    return [Scenario(dict(zip(layout.labels, point, strict=True)), n, block) for point in points]
