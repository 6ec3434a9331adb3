"""The keyword arguments that the public functions share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from pmbias._errors import DataError, unknown
from pmbias._estimators import Options
from pmbias._methods import COMPARED, METHODS

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_OPTIONS = [field.name for field in fields(Options)]


def options_among(arguments: Mapping[str, Any]) -> Options:
    """The estimators' options among a function's arguments, checked. None stands for the default."""
    return Options.of({name: value for name, value in arguments.items() if name in _OPTIONS})


def check_loss_is_used(options: Options, methods: Iterable[str]) -> None:
    if options.loss is not None and not any(METHODS[name].bayesian for name in methods):
        raise DataError("loss= is for 'lindley', 'importance' and 'mcmc'. Use one of them, or leave it out.")


def naming_methods(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Fill ``{methods}`` and ``{compared}`` in a docstring from the table of methods."""
    text = function.__doc__ or ""
    indent = next((line.removesuffix("{methods}") for line in text.splitlines() if line.endswith("{methods}")), "")
    listed = f"\n{indent}".join(f'- "{name}": {method.help}' for name, method in METHODS.items())
    function.__doc__ = text.replace("{methods}", listed).replace(
        "{compared}", ", ".join(f'"{name}"' for name in COMPARED)
    )
    return function


def spellchecked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Refuse an unknown keyword with the nearest known one.

    An option of `fit` that `function` has no use for is checked and dropped, so one dict of them serves every call.
    """
    names = signature(function).parameters

    @wraps(function)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        others = {name: kwargs.pop(name) for name in list(kwargs) if name not in names}
        for name in others:
            if name not in _OPTIONS or name == "loss":  # That one changes what is estimated.
                raise unknown("argument", name, names)
        Options.of(others)
        return function(*args, **kwargs)

    return run
