"""Save pmbias's own part of a model, a prior or a density as plain data, and make it again.

A recipe holds every number that was estimated on the way, such as a default prior's centre. So the part that is made
again still agrees with the rest of the saved graph if a later release estimates those numbers differently.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from pytensor.graph.op import Op

import pmbias
from pmbias._distributions import Family, support_ends
from pmbias._graphs import building, quiet
from pmbias._priors import Prior, improper_gamma, jeffreys_exchange, shifted_lognormal, weak_factors
from pmbias._recipes import Recipe, recipe_of, saved_as
from pmbias._sources import SampleSource, whole_sample


def recipe_for(value: Any) -> Recipe | None:
    """None unless `value` is pmbias's own. A user's code can refer to the public names."""
    if not isinstance(value, type | FunctionType | Op):
        return None
    name = getattr(value, "__name__", "")
    if name in pmbias.__all__ and str(value.__module__).startswith("pmbias.") and value is getattr(pmbias, name):
        return Recipe("public name", {"name": name})
    return recipe_of(value)


def _class_of(make: Callable[..., Any]) -> Callable[..., type]:
    """From a function that makes a variable, one that makes the class of its operation."""

    @quiet
    def restore(**state: Any) -> type:
        with building():
            return type(make(**state).owner.op)

    return restore


def _variable_class(family: Family) -> type:
    return family.variable.rv_type  # type: ignore[union-attr]


def _whole_sample(sample: dict[str, Any], guess: np.ndarray, names: list[str]) -> Any:
    source = SampleSource.from_state(priors=None, **sample)
    return whole_sample(source.likelihood, guess, dict.fromkeys(names, 1.0), source.records)


@quiet
def _jeffreys_exchange(sample: dict[str, Any], centre: np.ndarray, sd: np.ndarray) -> Op:
    source = SampleSource.from_state(priors=None, **sample)
    stated = Prior(source.constraints, weak_factors(source.likelihood, centre, sd))
    return jeffreys_exchange(stated, source.likelihood)


def _marked(kind: str, restore: Callable[..., Any]) -> Callable[..., Any]:
    """So that a part that was made again can be saved again."""
    return lambda **state: saved_as(restore(**state), kind, **state)


_MAKERS: dict[str, Callable[..., Any]] = {
    "random variable": _variable_class,
    "ends of a support": support_ends,
    "improper gamma": _class_of(improper_gamma),
    "shifted lognormal": _class_of(shifted_lognormal),
    "whole sample": _class_of(_whole_sample),
    "Jeffreys' prior": _jeffreys_exchange,
}
RESTORERS = {kind: _marked(kind, make) for kind, make in _MAKERS.items()}
RESTORERS["public name"] = lambda name: getattr(pmbias, name)
