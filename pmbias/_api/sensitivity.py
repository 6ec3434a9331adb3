"""`prior_sensitivity`: check what the user asks of it, and run it."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from pmbias._api.arguments import checked_options, spellchecked
from pmbias._api.sources import source_of
from pmbias._errors import unknown, warn
from pmbias._estimators import Options
from pmbias._graphs import quiet
from pmbias._methods import METHODS
from pmbias._results import Sensitivity
from pmbias._sources import read_trace
from pmbias._studies import run_sensitivity
from pmbias._types import Data, Draws, FamilyLike, Model, Names, PriorGrid, Priors, Roles, Sampler, Seed

_BAYESIAN = [name for name, method in METHODS.items() if method.bayesian]


@quiet
@spellchecked
def prior_sensitivity(
    source: FamilyLike | Model | None = None,
    data: Data | None = None,
    *,
    priors: Mapping[str, Priors | None] | PriorGrid | None = None,
    idata: Draws | None = None,
    method: str | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    seed: Seed | None = None,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    potentials: Roles | None = None,
    random: Names | None = None,
    prob: float = Options.prob,
    draws: int | None = None,
    tune: int = Options.tune,
    chains: int = Options.chains,
    cores: int = Options.cores,
    target_accept: float = Options.target_accept,
    nuts_sampler: Sampler | None = None,
    progressbar: bool = Options.progressbar,
) -> Sensitivity:
    """Show how the posterior moves with the prior, beside the estimates that no prior moves.

    Without `priors`, every hyperparameter of the model's own priors is screened. With them, one set of draws is
    reweighted to each set. A set is sampled again where the weights are too uneven, the support is wider, or the
    posterior has a mode that the draws missed.

    Parameters
    ----------
    source, data, fixed, start, seed, event, weights, entry, removed, potentials, random
        As in `fit`.
    prob, draws, tune, chains, cores, target_accept, nuts_sampler, progressbar
        As in `fit`. A model is copied, and never changed.
    priors : dict, optional
        Labelled sets, as ``{"weak": {"alpha": (1, 0.1)}, "default": {}}``, of which one can be "jeffreys". Or one set
        in which lists span a grid: of PyMC distributions, as ``{"tau": [pm.HalfNormal.dist(s) for s in (1, 5)]}``,
        or of gamma shapes and rates, as ``{"alpha": ([1, 2, 4], [0.1, 1])}``. A parameter that a set does not name
        keeps the model's prior, or the default.
    idata : DataTree or InferenceData, optional
        The draws to start from, which are those of the model with its own priors. Otherwise the first set is sampled.
    method : {"importance", "mcmc", "lindley"}, optional
        For what must be sampled. By default "importance" where that is quick and exact, and else "mcmc".
        "lindley" approximates thousands of priors in a second.

    Examples
    --------
    >>> import pmbias as pb
    >>> priors = {"weak": {"alpha": (1, 1)}, "firm": {"alpha": (400, 200)}}
    >>> result = pb.prior_sensitivity("weibull", pb.datasets.load("aarset"), priors=priors, seed=1)
    >>> result.table.query("parameter == 'alpha'")[["prior", "mean", "how"]].round(1)
      prior  mean        how
    0  weak   0.9    sampled
    2  firm   1.7  resampled
    """
    if method is not None and method not in _BAYESIAN:
        raise unknown("method for prior_sensitivity", method, _BAYESIAN)
    settings = checked_options(
        prob=prob,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        target_accept=target_accept,
        nuts_sampler=nuts_sampler,
        progressbar=progressbar,
    )
    given = source_of(
        source,
        data,
        fixed=fixed,
        start=start,
        event=event,
        weights=weights,
        entry=entry,
        removed=removed,
        potentials=potentials,
        random=random,
    )
    given.marginal.check()
    result = run_sensitivity(given, priors, method, settings, seed, None if idata is None else read_trace(given, idata))
    warn(result.notes)
    return result
