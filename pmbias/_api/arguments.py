"""The keyword arguments that the public functions share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypedDict, TypeVar, Unpack

from pmbias._errors import DataError, unknown
from pmbias._estimators import Options, Problem
from pmbias._methods import COMPARED, METHODS
from pmbias._sources import ModelSource
from pmbias._types import Information, IntervalKind, LossLike, Positions, Priors, Sampler

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_OPTIONS = [field.name for field in fields(Options)]


class GivenOptions(TypedDict, total=False):
    """The fields of `Options` as a public function receives them. None stands for the default."""

    prob: float | None
    interval: IntervalKind | None
    loss: LossLike | None
    information: Information | None
    resamples: int | None
    parametric: bool | None
    positions: Positions | None
    draws: int | None
    tune: int
    chains: int
    cores: int
    target_accept: float
    nuts_sampler: Sampler | None
    progressbar: bool


def checked_options(inherited: Mapping[str, Any] | None = None, /, **given: Unpack[GivenOptions]) -> Options:
    """An `inherited` value stands in for one that is not given."""
    return Options.of({**(inherited or {}), **{name: value for name, value in given.items() if value is not None}})


def unused_options(problem: Problem, priors: Priors | None, methods: Sequence[str]) -> tuple[str, ...]:
    """A note that names the options which were changed from their defaults, and which none of the `methods` reads."""
    options, source = problem.options, problem.source
    given = [name for name in _OPTIONS if getattr(options, name) != getattr(Options, name)]
    given += ["idata"] * (problem.trace is not None) + ["priors"] * bool(priors)
    rows = [METHODS[name] for name in methods]
    if problem.trace is not None:  # Nothing is sampled.
        rows = [replace(row, reads=("idata",)) if "idata" in row.reads else row for row in rows]
    ignored = [f"{name}=" for name in given if all(row.ignores(name, options.interval) for row in rows)]
    if "priors=" in ignored and isinstance(source, ModelSource):  # There a prior also says where its parameter can lie.
        ignored[-1] = "priors=, except for the range that each prior allows"
    if not ignored:
        return ()
    subject = f"Method {methods[0]!r} does not use" if len(methods) == 1 else "None of these methods uses"
    return (f"{subject} {' or '.join(ignored)}.",)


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
