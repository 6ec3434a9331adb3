"""ArviZ's diagnosis of how far a power of the prior, or of the likelihood, moves the posterior.

Only the top level of a hierarchy is prior (Kallioinen, Paananen, Bürkner and Vehtari, 2024).
"""

import logging
import warnings

import numpy as np
import pandas as pd
import xarray as xr

from pmbias._graphs import GRAPH_LOCK
from pmbias._inference import Fitted
from pmbias._reader import SamplerDensity


def _log_densities(fitted: Fitted, names: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """At each draw, the log prior of the variables with these `names` and of any Potentials, and the log-likelihood."""
    source, theta = fitted.source, fitted.draws
    if source.regular:
        prior = fitted.problem.prior
        by_name = source.layout.split(prior.by_element(theta, 0)[0])
        parts = [by_name[name].reshape(-1, theta.shape[1]).sum(axis=0) for name in names]
        parts += [density.jet(theta, (), 0)[0] for density in prior.potentials.values()]
        return np.sum(parts, axis=0), fitted.likelihood.derivatives(theta, 0)[0]
    model = source.pymc_model()[0]
    data = [*model.observed_RVs, *(each for each in model.potentials if each.name not in source.prior_potentials)]
    if not data:
        return None
    density = SamplerDensity(model, source.layout, source.constraints.expand(theta))
    priors = [model[name] for name in (*names, *source.prior_potentials)]
    return density.jet(0, terms=priors)[0], density.jet(0, terms=data)[0]


def power_scaling_table(fitted: Fitted) -> pd.DataFrame | None:
    """A row for each parameter that is not an effect."""
    from arviz_stats import psense_summary  # late, because the likelihood methods do not need ArviZ

    source, shape = fitted.source, fitted.posterior.draws.shape[1:]
    names = [name for name in source.layout.axes if name not in source.latent]
    if not names or (densities := _log_densities(fitted, names)) is None:
        return None
    log_prior, log_likelihood = (each.reshape(shape) for each in densities)
    # ArviZ cannot smooth weights that are all equal, as a flat prior's are, so break the ties imperceptibly.
    log_prior = log_prior + 1e-6 * fitted.problem.rng("ties").normal(size=shape)
    draws = source.constraints.expand(fitted.draws)[np.r_[*(source.layout.slices[name] for name in names)]]
    groups = {
        "posterior": {"theta": (("row", "chain", "draw"), draws.reshape(-1, *shape))},
        "log_prior": {"total": (("chain", "draw"), log_prior)},
        "log_likelihood": {"total": (("chain", "draw"), log_likelihood)},
    }
    tree = xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()})
    logger = logging.getLogger(psense_summary.__module__)
    with GRAPH_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about the weights of its own small perturbations.
        disabled, logger.disabled = logger.disabled, True  # It announces what the result itself shows.
        try:
            table = psense_summary(tree)
        finally:
            logger.disabled = disabled
    return table.set_axis(pd.Index(source.layout.labels_of(names), name="parameter"))
