"""Read the draws of a source's parameters from a user's trace, which must have its variables and its data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _compat, _limits
from pmbias._errors import DataError
from pmbias._graphs import GRAPH_LOCK
from pmbias._parameters import Layout
from pmbias._reader import Predictors, axes_of, free_among, shape_of
from pmbias._sources.source import Source

_SAMPLE = ("chain", "draw")
_FEWEST_DRAWS = 10
_SAME = 1e-6  # between two copies of a number, of which one may have been kept in float32
_REMEDY = "Pass the trace that was sampled from this model, or leave out idata."


class Trace(NamedTuple):
    """The declared parameters' `draws`, indexed ``[parameter, chain, draw]``, and a `tree` of pmbias's own."""

    draws: np.ndarray
    tree: xr.DataTree


def _groups(idata: Any) -> dict[str, xr.Dataset]:
    """Copies, with the chains and draws counted from 0. Statistics of other draws than the posterior's are left out."""
    tree = xr.DataTree.from_dict({"posterior": idata}) if isinstance(idata, xr.Dataset) else _compat.as_tree(idata)
    if not isinstance(tree, xr.DataTree):
        raise DataError(
            f"idata must be what pm.sample or Bambi's fit returns, not a {type(idata).__name__}. Read a file with "
            "arviz.from_netcdf, and convert a MultiTrace with pm.to_inference_data."
        )
    names = [name for name in ("posterior", "sample_stats", "observed_data", "constant_data") if name in tree.children]
    groups = {name: tree[name].to_dataset().compute().copy(deep=True) for name in names}
    if "posterior" not in groups or not set(_SAMPLE) <= set(groups["posterior"].dims):
        raise DataError("idata has no posterior with the dimensions chain and draw. Pass what pm.sample returned.")
    posterior = groups["posterior"]
    if "sample_stats" in groups:
        try:
            groups["sample_stats"] = groups["sample_stats"].sel({dim: posterior[dim].to_numpy() for dim in _SAMPLE})
        except (KeyError, ValueError, IndexError):
            del groups["sample_stats"]
    counted = {dim: np.arange(posterior.sizes[dim]) for dim in _SAMPLE}
    return groups | {k: groups[k].assign_coords(counted) for k in ("posterior", "sample_stats") if k in groups}


def _positions(name: str, theirs: xr.DataArray, ours: tuple[Any, ...]) -> list[int]:
    """Where each of the model's labels lies in the trace. Labels that only count say nothing."""
    found, wanted = (list(map(str, labels)) for labels in (theirs.to_index(), ours))
    counting = [str(position) for position in range(len(wanted))]
    if sorted(found) == sorted(wanted):
        places = {label: position for position, label in enumerate(found)}
        return [places[label] for label in wanted]
    if counting not in (found, wanted) and theirs.dtype.kind not in "Mm":  # A date has many spellings.
        raise DataError(f"In idata {name!r} has the labels {found[:6]}, but in the model {wanted[:6]}. {_REMEDY}")
    return list(range(len(wanted)))


def _aligned(array: xr.DataArray, axes: Mapping[str, tuple[Any, ...]]) -> np.ndarray:
    """A variable's draws in the model's order of axes and labels, with one last axis for the draws."""
    name, own = str(array.name), [dim for dim in array.dims if dim not in _SAMPLE]
    own = list(axes) if set(own) == set(axes) else own
    shape, expected = tuple(array.sizes[dim] for dim in own), tuple(map(len, axes.values()))
    if shape != expected or not set(_SAMPLE) <= set(array.dims):
        raise DataError(f"In idata {name!r} has the shape {shape}, but in the model {expected}. {_REMEDY}")
    order = {dim: _positions(name, array[dim], labels) for dim, labels in zip(own, axes.values(), strict=True)}
    values = array.isel(order).transpose(*own, *_SAMPLE).to_numpy().astype(float)
    if not np.isfinite(values).all():
        raise DataError(f"In idata {name!r} has draws that are missing or infinite. Remove those draws or chains.")
    return values.reshape(*shape, -1)


def _solved(variable: Tensor, image: Tensor, values: np.ndarray, model: pm.Model, known: dict[str, np.ndarray]) -> Any:
    """The draws of `variable` at which a Deterministic, its `image`, has these `values`, if that is a line in each."""
    others = {each.name: known[each.name] for each in free_among([image], model) if each is not variable}
    shapes = {variable.name: values.shape[:-1], **{name: x.shape[:-1] for name, x in others.items()}}
    layout = Layout({name: tuple(tuple(range(k)) for k in shape) for name, shape in shapes.items()})
    with GRAPH_LOCK:
        function = Predictors([image], [model[name] for name in shapes], layout)

    def at(own: np.ndarray) -> np.ndarray:
        return function.stacked(np.vstack([x.reshape(-1, values.shape[-1]) for x in (own, *others.values())]))[0]

    intercept = at(np.zeros_like(values))
    slope = at(np.ones_like(values)) - intercept
    solution = (values - intercept) / slope
    return solution if (np.abs(at(solution) - values) <= _SAME * np.abs(slope)).all() else None


def _recovered(name: str, model: pm.Model, posterior: xr.Dataset, known: dict[str, np.ndarray]) -> np.ndarray:
    """Bambi leaves standardised offsets out of its trace, and keeps the effects that they are scaled to."""
    variable = model[name]
    shape = shape_of(variable)
    for image in (each for each in model.deterministics if each.name in posterior):
        if {each.name for each in free_among([image], model)} - set(known) == {name} and shape_of(image) == shape:
            values = _aligned(posterior[image.name], axes_of(model, image.name, shape))
            if (solution := _solved(variable, image, values, model, known)) is not None:
                return solution
    held = ", ".join(map(str, list(posterior.data_vars)[:12]))
    raise DataError(f"idata has no draws of {name!r}. Its posterior has: {held}. {_REMEDY}")


def _difference(ours: Mapping[str, np.ndarray], theirs: Mapping[str, np.ndarray]) -> str | None:
    """The name of an observed variable that differs. Those whose names do not match are compared as one sample."""

    def same(a: np.ndarray, b: np.ndarray) -> bool:
        return a.size == b.size and np.allclose(a.ravel(), b.ravel(), _SAME, 0, equal_nan=True)

    def pooled(data: Mapping[str, np.ndarray], names: list[str]) -> np.ndarray:
        return np.sort(np.concatenate([[], *(np.ravel(data[name]) for name in names)]))

    if changed := [name for name in ours if name in theirs and not same(ours[name], theirs[name])]:
        return changed[0]
    only_ours, only_theirs = [k for k in ours if k not in theirs], [k for k in theirs if k not in ours]
    return None if same(pooled(ours, only_ours), pooled(theirs, only_theirs)) else (only_ours + only_theirs)[0]


def _check_data(source: Source, observed: xr.Dataset) -> None:
    theirs = {str(name): array.to_numpy() for name, array in observed.data_vars.items()}
    differences = [_difference(ours, theirs) for ours in source.forms_of_data()]
    if theirs and all(differences):
        raise DataError(f"idata was sampled from other observed data: those of {differences[0]!r} differ. {_REMEDY}")


def read_trace(source: Source, idata: Any) -> Trace:
    """The user's object is only read."""
    source.check()
    groups, layout = _groups(idata), source.layout
    posterior = groups["posterior"]
    chains, length = (posterior.sizes[dim] for dim in _SAMPLE)
    _limits.count("The number of draws in each chain of idata", length, _limits.DRAWS, _FEWEST_DRAWS)
    for name, value in source.fixed.items():
        if name in posterior and not np.allclose(posterior[name].transpose(*_SAMPLE, ...), value, _SAME, 0):
            raise DataError(f"{name} is fixed, but idata has other draws of it. Leave out fixed or idata.")
    model = source.pymc_model()[0]
    axes = {name: axes_of(model, name, layout.shape(name)) for name in layout.axes}
    arrays = {name: _aligned(posterior[name], axes[name]) for name in layout.axes if name in posterior}
    for name in [name for name in layout.axes if name not in arrays]:
        arrays[name] = _recovered(name, model, posterior, arrays)
        by_chain = np.moveaxis(arrays[name], -1, 0).reshape(chains, length, *layout.shape(name))
        posterior[name] = xr.DataArray(by_chain, dims=[*_SAMPLE, *axes[name]])
    _check_data(source, groups.get("observed_data", xr.Dataset()))
    draws = np.vstack([arrays[name].reshape(-1, chains * length) for name in layout.axes])
    for label, row in zip(layout.labels, draws, strict=True):
        if label in source.fixed and not np.allclose(row, source.fixed[label], _SAME, 0):
            raise DataError(f"{label} is fixed, but idata has other draws of it. Leave out fixed or idata.")
    return Trace(draws.reshape(-1, chains, length), xr.DataTree.from_dict(groups))
