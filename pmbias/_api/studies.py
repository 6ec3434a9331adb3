"""`simulate` and `prior_sensitivity`: check what the user asks of a study, and run it."""

import os
from typing import Any

from pmbias import _limits
from pmbias._api.fitting import source_of
from pmbias._distributions.catalog import resolve
from pmbias._errors import DataError, unknown, warn
from pmbias._estimators.methods import method_names
from pmbias._estimators.options import Options
from pmbias._likelihood.from_family import check_values
from pmbias._likelihood.kernel import quiet
from pmbias._results.sensitivity import Sensitivity
from pmbias._results.study import Study
from pmbias._studies.sensitivity.running import run_sensitivity
from pmbias._studies.simulation.plan import Plan, scenarios
from pmbias._studies.simulation.running import run_study

_METHODS = ("importance", "mcmc", "lindley")


@quiet
def simulate(
    family: Any,
    params: Any,
    *,
    n: Any,
    methods: Any,
    replications: int,
    fixed: Any = None,
    priors: Any = None,
    censoring: Any = None,
    censor_at: float | None = None,
    interval: str = "wald",
    seed: Any = None,
    n_jobs: int | None = None,
    chunk_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool | None = None,
    **options: Any,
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
    fixed, priors, **options
        As in `fit`. A fixed value is also the true one.
    censoring : float or frozen distribution, optional
        Right-censor this fraction at random, with a hazard proportional to the family's; or censor at times
        from this distribution, which needs a ``ppf`` method.
    censor_at : float, optional
        Right-censor every value above this one.
    interval : {"wald", "profile", "bootstrap"}
        The kind whose coverage is measured. "importance" always uses its equal-tailed interval.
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
    held, settings = check_values(family, fixed, "fixed"), Options.of(options)
    plan = Plan(family, held, priors, method_names(methods), count, censoring, censor_at, interval, settings)
    plan.check(grid)
    if n_jobs is not None and not _limits.count("n_jobs", n_jobs, _limits.WORKERS, -_limits.WORKERS):
        raise DataError("n_jobs cannot be 0. Give 1 to stay in this process, or -1 for all cores.")
    chunk_size = _limits.count("chunk_size", 1 if chunk_size is None else chunk_size, _limits.REPLICATIONS)
    study = run_study(plan, grid, seed, n_jobs, chunk_size, checkpoint, progressbar)
    warn(study.notes)
    return study


@quiet
def prior_sensitivity(
    source: Any = None,
    data: Any = None,
    *,
    priors: Any,
    method: str | None = None,
    fixed: Any = None,
    seed: Any = None,
    event: Any = None,
    **options: Any,
) -> Sensitivity:
    """Show how the posterior moves with the prior, beside the estimates that no prior moves.

    The first set of priors is sampled. The others reweight its draws, and are sampled again where the
    weights are too uneven, the support is wider, or the posterior has a mode that the draws missed.

    Parameters
    ----------
    source, data, fixed, seed, event, **options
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
    if method is not None and method not in _METHODS:
        raise unknown("method for prior_sensitivity", method, _METHODS)
    settings, given = Options.of(options), source_of(source, data, event, fixed, None)
    given.check()
    result = run_sensitivity(given, priors, method, settings, seed)
    warn(result.notes)
    return result
