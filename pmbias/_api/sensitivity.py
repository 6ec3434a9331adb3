"""`simulate` and `prior_sensitivity`: check what the user asks of a study, and run it."""

import os
from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from pmbias import _limits
from pmbias._api.arguments import options_among, spellchecked
from pmbias._api.fitting import source_of
from pmbias._distributions.catalog import resolve
from pmbias._errors import DataError, unknown, warn
from pmbias._estimators.options import Options
from pmbias._graphs.kernel import quiet
from pmbias._likelihood.from_family import check_values
from pmbias._methods import METHODS, method_names
from pmbias._results.sensitivity import Sensitivity
from pmbias._results.study import Study
from pmbias._studies.sensitivity.running import run_sensitivity
from pmbias._studies.simulation.plan import Plan, scenarios
from pmbias._studies.simulation.running import run_study
from pmbias._types import (
    CensoringTimes,
    Data,
    FamilyLike,
    Information,
    Model,
    Names,
    Positions,
    PriorGrid,
    Priors,
    Roles,
    Sampler,
    Seed,
    StudyInterval,
)

_BAYESIAN = [name for name, method in METHODS.items() if method.bayesian]


@quiet
@spellchecked
def simulate(
    family: FamilyLike,
    params: Mapping[str, float | Iterable[float]],
    *,
    n: int | Iterable[int],
    methods: Names,
    replications: int,
    fixed: Mapping[str, float] | None = None,
    priors: Priors | None = None,
    censoring: float | CensoringTimes | None = None,
    censor_at: float | None = None,
    interval: StudyInterval = "wald",
    seed: Seed | None = None,
    n_jobs: int | None = None,
    chunk_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool | None = None,
    prob: float = Options.prob,
    information: Information | None = None,
    resamples: int | None = None,
    parametric: bool = Options.parametric,
    positions: Positions = "weibull",
    draws: int | None = None,
) -> Study:
    """Measure the bias, RMSE and coverage of estimators, on the same simulated samples.

    Parameters
    ----------
    family : family
        As in `fit`.
    params : dict
        The true value of each parameter. Lists here and in `n` span a grid of scenarios.
    n : int or list of int
        The sample size.
    methods : list of str
        Any of `fit`'s but "mcmc", for which "importance" stands.
    replications : int
        The number of samples in each scenario.
    fixed, priors, prob, information, resamples, parametric, positions, draws
        As in `fit`. A fixed value is also the true one.
    censoring : float or frozen distribution, optional
        Right-censor this fraction at random, with a hazard proportional to the family's; or censor at times
        from this distribution, which needs a ``ppf`` method.
    censor_at : float, optional
        Right-censor every value above this one.
    interval : {"wald", "profile", "bootstrap", "rstar", "calibrated", "accurate"}
        The kind whose coverage is measured. "importance" always uses its equal-tailed interval. The last three
        calibrate on 199 resamples, unless `resamples` says otherwise.
    seed : int or numpy.random.Generator, optional
        Fixes the table, whatever `n_jobs` and `chunk_size` are.
    n_jobs : int, optional
        The number of joblib workers. By default all cores, once the study proves long enough to repay them.
    chunk_size : int, optional
        About how many replications a worker gets at a time.
    checkpoint : path, optional
        A file to save progress in. The same call resumes from it.
    progressbar : bool, optional
        By default, shown in a terminal or a notebook.

    Examples
    --------
    >>> import pmbias as pb
    >>> study = pb.simulate("exponential", {"lam": 1}, n=5, methods=["mle", "firth"], replications=40_000, seed=1)
    >>> study.table.set_index("method")["bias"].abs().round(1).to_dict()
    {'mle': 0.2, 'firth': 0.0}
    """
    family, grid = resolve(family), scenarios(params, n)
    count = _limits.count("replications", replications, _limits.REPLICATIONS)
    held = check_values(family, fixed, "fixed")
    settings = options_among(locals() | {"progressbar": None, "interval": None})  # Both are the study's own.
    plan = Plan(family, held, priors, method_names(methods), count, censoring, censor_at, interval, settings)
    plan.check(grid)
    if n_jobs is not None and not _limits.count("n_jobs", n_jobs, _limits.WORKERS, -_limits.WORKERS):
        raise DataError("n_jobs cannot be 0. Give 1 to stay in this process, or -1 for all cores.")
    chunk_size = _limits.count("chunk_size", 1 if chunk_size is None else chunk_size, _limits.REPLICATIONS)
    study = run_study(plan, grid, seed, n_jobs, chunk_size, checkpoint, progressbar)
    warn(study.notes)
    return study


@quiet
@spellchecked
def prior_sensitivity(
    source: FamilyLike | Model | None = None,
    data: Data | None = None,
    *,
    priors: Mapping[str, Priors | None] | PriorGrid,
    method: str | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    seed: Seed | None = None,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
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

    The first set of priors is sampled. The others reweight its draws, and are sampled again where the
    weights are too uneven, the support is wider, or the posterior has a mode that the draws missed.

    Parameters
    ----------
    source, data, fixed, start, seed, event, weights, potentials, random
        As in `fit`.
    prob, draws, tune, chains, cores, target_accept, nuts_sampler, progressbar
        As in `fit`. A model is copied, and never changed.
    priors : dict
        Labelled sets, as ``{"weak": {"alpha": (1, 0.1)}, "default": {}}``; or one set in which lists of gamma
        shapes and rates span a grid, as ``{"alpha": ([1, 2, 4], [0.1, 1])}``. A parameter that a set does not
        name keeps the model's prior, or the default.
    method : {"importance", "mcmc", "lindley"}, optional
        By default "importance" where it applies and there are at most six parameters, and else "mcmc".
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
    settings = options_among(locals())
    given = source_of(source, data, event, fixed, None, start, weights, potentials, random)
    given.marginal.check()
    result = run_sensitivity(given, priors, method, settings, seed)
    warn(result.notes)
    return result
