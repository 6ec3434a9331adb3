"""All that a result needs to compute more, as bytes that are opened only when it is asked to."""

import platform
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.basic import Variable

from pmbias._errors import DataError, Doubt
from pmbias._estimators import Estimate, Options, Posterior, Problem
from pmbias._graphs import quiet
from pmbias._inference import Fitted
from pmbias._sensitivity import Posteriors, candidate_of
from pmbias._sources import ModelSource, SampleSource, Source
from pmbias._storage.pickling import dumps, loads

_SOURCES: dict[str, Any] = {"sample": SampleSource, "model": ModelSource}


def flagged(notes: Iterable[str]) -> list[tuple[str, bool]]:
    """Each note as plain text, and whether it is a doubt."""
    return [(str(note), isinstance(note, Doubt)) for note in notes]


def unflagged(notes: Iterable[tuple[str, bool]]) -> tuple[str, ...]:
    return tuple(Doubt(text) if doubt else text for text, doubt in notes)


def _plain_tree(tree: xr.DataTree) -> dict[str, Any]:
    return {
        name: {
            "data_vars": {key: (array.dims, array.to_numpy()) for key, array in group.data_vars.items()},
            "coords": {key: (array.dims, array.to_numpy()) for key, array in group.coords.items()},
            "attrs": {key: value if type(value) in (int, float) else str(value) for key, value in group.attrs.items()},
        }
        for name, group in tree.children.items()
    }


def _releases() -> dict[str, str]:
    """What pickled code depends on. Another Python's bytecode can crash the interpreter, and not just fail."""
    versions = {"Python": platform.python_version(), "PyMC": pm.__version__, "PyTensor": pytensor.__version__}
    return {name: ".".join(version.split(".")[:2]) for name, version in versions.items()}


def _holds_code(state: dict[str, Any]) -> bool:
    """Whether a source's state has a model, a user's density or a PyMC prior in it."""
    built_in = "family" in state and isinstance(state["family"].recipe, str)
    priors = {} if isinstance(state["priors"], str) else state["priors"]
    return not built_in or any(isinstance(prior, bytes) for prior in priors.values())


def _converted(state: dict[str, Any], kind: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """A source's state, with its model and each PyMC prior turned into a pickle of its own, or back."""

    def each(values: dict[str, Any]) -> dict[str, Any]:
        return {name: convert(value) if isinstance(value, kind) else value for name, value in values.items()}

    return each(state) | ({} if isinstance(state["priors"], str) else {"priors": each(state["priors"])})


def _problem_state(problem: Problem) -> dict[str, Any]:
    assert problem.source is not None
    return {
        "kind": next(kind for kind, cls in _SOURCES.items() if isinstance(problem.source, cls)),
        "source": _converted(problem.source.state(), pm.Model | Variable, dumps),
        "options": asdict(problem.options),
        "entropy": problem.entropy,
    }


def _source(state: dict[str, Any]) -> Source:
    return _SOURCES[state["kind"]].from_state(**_converted(state["source"], bytes, loads))


def _packed(state: dict[str, Any], holds_code: bool) -> bytes:
    return dumps({"needs": _releases() if holds_code or _holds_code(state["source"]) else {}, "state": dumps(state)})


def pack(fitted: Fitted) -> bytes:
    estimate, posterior = fitted.estimate, fitted.estimate.posterior
    state = _problem_state(fitted.problem) | {
        "method": fitted.name,
        "theta": estimate.theta,
        "notes": flagged(estimate.notes),
        "covariance": estimate.covariance,
        "replicates": estimate.replicates,
        "posterior": posterior and vars(posterior) | {"trace": posterior.trace and _plain_tree(posterior.trace)},
    }
    return _packed(state, False)


def pack_posteriors(posteriors: Posteriors) -> bytes:
    """Of the draws, only those by MCMC are kept. The others follow from the seed."""
    sets = [(each.label, each.priors, dict(each.point)) for each in posteriors.sets]
    chains = {index: pack(fitted) for index, fitted in posteriors.chains.items()}
    state = {"sets": sets, "method": posteriors.method, "origins": posteriors.origins, "chains": chains}
    laws = any(factor.pair is None for each in posteriors.sets for factor in each.factors.values())
    return _packed(_problem_state(posteriors.problem) | state, laws)


def _opened(packed: bytes) -> dict[str, Any]:
    saved = loads(packed)
    if saved["needs"] not in ({}, _releases()):
        needs = ", ".join(f"{name} {release}" for name, release in saved["needs"].items())
        raise DataError(
            f"This result holds a model, density or prior that was saved under {needs}, so only its stored numbers "
            "open here. Use those releases to compute more from it, or fit it again."
        )
    return loads(saved["state"])


def _keep_free_elements(state: dict[str, Any], kept: np.ndarray) -> None:
    """Format 1 stored a sampled fit with every element of a simplex, and of the like."""
    state["theta"], state["covariance"] = state["theta"][kept], state["covariance"][np.ix_(kept, kept)]
    for name in ("points", "draws"):
        state["posterior"][name] = state["posterior"][name][kept]


@quiet
def unpack(packed: bytes) -> Fitted:
    state = _opened(packed)
    source = _source(state)
    if len(state["theta"]) > len(source.constraints.kept):
        _keep_free_elements(state, source.constraints.kept)
    posterior = state["posterior"]
    if posterior is not None:
        groups = {name: xr.Dataset(**group) for name, group in (posterior.pop("trace") or {}).items()}
        posterior = Posterior(**posterior, trace=xr.DataTree.from_dict(groups) if groups else None)
    arrays = {name: state[name] for name in ("covariance", "replicates")}
    notes = unflagged(state.get("notes", ()))
    estimate = Estimate(state["theta"], np.zeros(1, np.int8), notes, posterior=posterior, **arrays)
    return Fitted(
        Problem(source.confirmed_at(estimate.theta), Options(**state["options"]), state["entropy"]),
        state["method"],
        estimate,
    )


@quiet
def unpack_posteriors(packed: bytes) -> Posteriors:
    state = _opened(packed)
    problem = Problem(source := _source(state), Options(**state["options"]), state["entropy"])
    sets, chains = [candidate_of(source, *each) for each in state["sets"]], state["chains"]
    return Posteriors(problem, sets, state["method"], state["origins"], {k: unpack(v) for k, v in chains.items()})
