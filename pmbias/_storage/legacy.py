"""Find the private names that a model in format 1 or 2 holds, where they are today."""

from collections.abc import Callable, Mapping
from typing import Any

_MODULES = {
    "pmbias._likelihood.kernel": "pmbias._graphs.interpreter",
    "pmbias._graphs.kernel": "pmbias._graphs.interpreter",
    "pmbias._likelihood.core": "pmbias._likelihood.likelihood",
    "pmbias._likelihood.general": "pmbias._likelihood.joint",
    "pmbias._likelihood.inversion": "pmbias._univariate.inversion",
    "pmbias._likelihood.law": "pmbias._univariate.law",
    "pmbias._likelihood.life_tests": "pmbias._censoring.life_tests",
    "pmbias._likelihood.observation": "pmbias._censoring.schemes",
    "pmbias._likelihood.parameters": "pmbias._parameters.layout",
    "pmbias._likelihood.patches": "pmbias._numerics.chebyshev",
    "pmbias._likelihood.sample": "pmbias._censoring.sample",
    "pmbias._likelihood.transforms": "pmbias._parameters.transforms",
    "pmbias._sources.factors": "pmbias._priors.factors",
    "pmbias._sources.jeffreys": "pmbias._priors.jeffreys",
    "pmbias._sources.prior": "pmbias._priors.prior",
    "pmbias._sources.ties": "pmbias._parameters.constraints",
}
_NAMES = {"Kernel": "Interpreter", "Patched": "ChebyshevSurrogate", "Ties": "Constraints"}
_FIELDS = {
    "Family": {"rival": "alternative_start"},
    "Jeffreys": {"patched": "surrogate"},
    "Likelihood": {"folded": "signed_scales"},
    "Prior": {"ties": "constraints"},
}


def _with_fields(cls: type, fields: Mapping[str, str]) -> type:
    """A stand-in that becomes a `cls`, whether pickle calls it or sets its state."""

    def restore(self: Any, state: Mapping[str, Any]) -> None:
        object.__setattr__(self, "__class__", cls)
        vars(self).update({fields.get(name, name): value for name, value in state.items()})

    def initialise(self: Any, **state: Any) -> None:
        restore(self, state)

    return type(cls.__name__, (cls,), {"__setstate__": restore, "__init__": initialise})


def found(find: Callable[[str, str], Any], module: str, name: str) -> Any:
    """What pickle's own `find` would have given in the release that wrote this name."""
    if not module.startswith("pmbias._"):
        return find(module, name)
    value = find(_MODULES.get(module, module), _NAMES.get(name, name))
    return _with_fields(value, _FIELDS[name]) if name in _FIELDS else value
