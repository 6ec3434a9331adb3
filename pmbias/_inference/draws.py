"""A posterior as the `xarray.DataTree` that ArviZ reads."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pmbias import _compat
from pmbias._errors import Doubt, warn
from pmbias._graphs import GRAPH_LOCK
from pmbias._inference.fitted import Fitted
from pmbias._numerics import batches
from pmbias._priors import Joint
from pmbias._sources import Source

_MOST_CELLS = 100_000_000
_SAME = 1e-5  # between two copies of a number, of which one may have been computed in float32


def _labelled(values: np.ndarray, dims: Mapping[str, Any], chains: int | None = None) -> xr.DataArray:
    """With `chains`, the last axis of `values` holds the draws, chain after chain."""
    coords = {dim: np.array([str(v) if isinstance(v, tuple) else v for v in labels]) for dim, labels in dims.items()}
    if chains is not None:
        values = np.moveaxis(values, -1, 0).reshape(chains, -1, *map(len, coords.values()))
        coords = {"chain": np.arange(chains), "draw": np.arange(values.shape[1]), **coords}
    return xr.DataArray(values, coords, list(coords))


def _row_dims(source: Source, name: str, rows: int) -> dict[str, Any]:
    """The leading dimensions of a term's data that its rows span, or else one of their own."""
    dims = list(source.observed_data().get(name, (None, {}))[1].items())
    for count in reversed(range(len(dims) + 1)):
        if np.prod([len(labels) for _, labels in dims[:count]]) == rows:
            return dict(dims[:count])
    return {f"{name}_row": range(rows)}


def _own_densities(fitted: Fitted, theta: np.ndarray, chains: int, pointwise: bool) -> dict[str, xr.Dataset]:
    """From the interpreters at hand, where PyMC would compile two more functions."""
    source, likelihood, prior = fitted.source, fitted.likelihood, fitted.problem.prior
    log_prior = {
        name: _labelled(values.reshape(-1, values.shape[-1]).sum(axis=0), {}, chains)
        if isinstance(prior.factors[name].density, Joint)
        else _labelled(values, source.dims(name), chains)
        for name, values in source.layout.split(prior.by_element(theta, 0)[0]).items()
    }
    log_prior |= {k: _labelled(density.jet(theta, (), 0)[0], {}, chains) for k, density in prior.potentials.items()}
    if not pointwise:
        return {"log_prior": xr.Dataset(log_prior)}
    parts = [likelihood.pointwise(theta[:, part]) for part in batches(theta.shape[1], likelihood.capacity)]
    rows = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    log_likelihood = {k: _labelled(x, _row_dims(source, k, len(x)), chains) for k, x in rows.items() if len(x)}
    return {"log_prior": xr.Dataset(log_prior), "log_likelihood": xr.Dataset(log_likelihood)}


def _densities_by_pymc(fitted: Fitted, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    model, groups = fitted.source.pymc_model()[0], {}
    settings = {"model": model, "extend_inferencedata": False, "progressbar": False}
    with GRAPH_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about PyMC's own compilation.
        groups["log_prior"] = pm.stats.compute_log_prior(_compat.as_trace(posterior), **settings)
        if model.observed_RVs:
            groups["log_likelihood"] = pm.compute_log_likelihood(_compat.as_trace(posterior), **settings)
    return groups


def _with_present_deterministics(fitted: Fitted, posterior: xr.Dataset) -> xr.Dataset:
    """A user's trace may be older than the formula of a Deterministic."""
    if not fitted.posterior.given or (extras := fitted.source.extras) is None:
        return posterior
    for name, values in extras.layout.split(extras.values(fitted.draws)).items():
        ours = np.sort(values, axis=None)
        theirs = np.sort(posterior[name].to_numpy(), axis=None) if name in posterior else ours
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, _SAME, equal_nan=True):
            new = _labelled(values, fitted.source.dims(name), posterior.sizes["chain"])
            posterior = posterior.drop_vars(name).assign({name: new})
    return posterior


def inference_data(fitted: Fitted) -> xr.DataTree:
    source, posterior = fitted.source, fitted.posterior
    chains, theta = posterior.draws.shape[1], fitted.draws
    if posterior.trace is not None:
        groups = {name: group.to_dataset().copy(deep=True) for name, group in posterior.trace.children.items()}
        groups["posterior"] = _with_present_deterministics(fitted, groups["posterior"])
    else:
        arrays = source.layout.split(source.constraints.expand(theta).copy())
        if source.extras is not None:
            arrays |= source.extras.layout.split(source.extras.values(theta))
        groups = {
            "posterior": xr.Dataset({k: _labelled(v, source.dims(k), chains) for k, v in arrays.items()}),
            "observed_data": xr.Dataset(
                {k: _labelled(x.copy(), dims) for k, (x, dims) in source.observed_data().items()}
            ),
        }
    too_large = theta.shape[1] * source.n > _MOST_CELLS
    if source.regular:
        groups |= _own_densities(fitted, theta, chains, not too_large)
    elif not too_large:
        groups |= _densities_by_pymc(fitted, groups["posterior"])
        if source.jeffreys:  # PyMC leaves out Potentials, and would give the priors that it replaced.
            del groups["log_prior"]
    if too_large:
        warn([Doubt(f"idata has no log_likelihood: it would hold over {_MOST_CELLS:,} numbers. Use fewer draws.")])
    for group in groups.values():  # netCDF holds only numbers and text.
        group.attrs = {k: v if type(v) in (str, int, float) else str(v) for k, v in group.attrs.items()}
    return xr.DataTree.from_dict(groups)
