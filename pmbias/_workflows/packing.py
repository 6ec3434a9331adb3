"""Results as plain data: numbers, text and NumPy arrays, which later releases and libraries can all read."""

import pickle
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr

from pmbias._errors import Doubt
from pmbias._estimators.options import Options
from pmbias._estimators.problem import Estimate, Posterior, Problem
from pmbias._inference.fitted import Fitted
from pmbias._likelihood.kernel import quiet
from pmbias._sources.model import ModelSource
from pmbias._sources.sample import SampleSource

_SOURCES: dict[str, Any] = {"sample": SampleSource, "model": ModelSource}


def flagged(notes: Iterable[str]) -> list[tuple[str, bool]]:
    return [(str(note), isinstance(note, Doubt)) for note in notes]


def unflagged(notes: Iterable[tuple[str, bool]]) -> tuple[str, ...]:
    return tuple(Doubt(text) if doubt else text for text, doubt in notes)


def columns(table: pd.DataFrame) -> dict[str, Any]:
    return {name: column.tolist() for name, column in table.items()}


def _plain_tree(tree: xr.DataTree) -> dict[str, Any]:
    return {
        name: {
            "data_vars": {key: (array.dims, array.to_numpy()) for key, array in group.data_vars.items()},
            "coords": {key: (array.dims, array.to_numpy()) for key, array in group.coords.items()},
            "attrs": {key: value if type(value) in (int, float) else str(value) for key, value in group.attrs.items()},
        }
        for name, group in tree.children.items()
    }


def pack(fitted: Fitted) -> bytes:
    """All that a fit needs to compute more."""
    source, estimate, posterior = fitted.source, fitted.estimate, fitted.estimate.posterior
    state = {
        "kind": next(kind for kind, cls in _SOURCES.items() if isinstance(source, cls)),
        "source": source.state(),
        "options": asdict(fitted.problem.options),
        "entropy": fitted.problem.entropy,
        "method": fitted.name,
        "theta": estimate.theta,
        "covariance": estimate.covariance,
        "replicates": estimate.replicates,
        "posterior": posterior and vars(posterior) | {"trace": posterior.trace and _plain_tree(posterior.trace)},
    }
    return cloudpickle.dumps(state)


@quiet
def unpack(packed: bytes) -> Fitted:
    state = pickle.loads(packed)
    source, posterior = _SOURCES[state["kind"]].from_state(**state["source"]), state["posterior"]
    if posterior is not None:
        groups = {name: xr.Dataset(**group) for name, group in (posterior.pop("trace") or {}).items()}
        posterior = Posterior(**posterior, trace=xr.DataTree.from_dict(groups) if groups else None)
    arrays = {name: state[name] for name in ("covariance", "replicates")}
    estimate = Estimate(state["theta"], np.zeros(1, np.int8), posterior=posterior, **arrays)
    return Fitted(Problem(source, Options(**state["options"]), state["entropy"]), state["method"], estimate)
