"""`simulate`: check what the user asks of a simulation study, and run it."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pmbias import _limits
from pmbias._api.arguments import checked_options, spellchecked
from pmbias._api.sources import check_no_random, is_model, source_of
from pmbias._distributions import resolve
from pmbias._errors import DataError, UnsupportedModelError, warn
from pmbias._estimators import Options
from pmbias._graphs import quiet
from pmbias._likelihood import Likelihood, Trait, check_values
from pmbias._methods import METHODS, Need, method_names
from pmbias._results import Fit, Study
from pmbias._sources import SampleSource, Source
from pmbias._studies import (
    FamilySubject,
    Plan,
    Scenario,
    Scheme,
    SourceSubject,
    Subject,
    as_list,
    check_mapping,
    family_scenarios,
    model_scenarios,
    run_study,
)
from pmbias._types import (
    CensoringTimes,
    FamilyLike,
    Information,
    LossLike,
    Model,
    Names,
    Positions,
    Priors,
    Seed,
    StudyInterval,
)

_USUAL_METHODS, _USUAL_INTERVALS = ("mle", "reml", "cox_snell", "firth"), ("wald", "profile", "accurate")
_INHERITED = ("prob", "information", "parametric", "positions", "loss")  # from a fit

Design = tuple[Subject, list[Scenario]]


class _Unset(float):
    """A default that shows its value, and can still be told from the same number given by the user."""


_USUAL_PROB = _Unset(Options.prob)


def _of_family(family: Any, params: Any, n: Any, fixed: Any, priors: Any, scheme: Scheme) -> Design:
    family = resolve(family)
    if n is None and (n := scheme.units) is None:
        raise DataError("A study of a family needs n, the sample size.")
    grid = family_scenarios(params, n)
    return FamilySubject(family, check_values(family, fixed, "fixed"), priors, scheme), grid


def _of_source(source: Source, params: Any, n: Any, scheme: Scheme) -> Design:
    if not scheme.is_complete or not (n is None or as_list("n", n) == [source.n]):
        raise DataError("This study keeps its own design. Leave out n, censoring, censor_at, entry and removed.")
    source.check()
    return SourceSubject(source), model_scenarios(params, source.layout, source.n, source.likelihood.capacity)


def _of_fit(fit: Fit, params: Any, n: Any, priors: Any, scheme: Scheme) -> Design:
    source = fit._fitted.source.marginal
    if source.regular and source.likelihood.gauge is not None:
        raise UnsupportedModelError(
            "A study needs true values, and this fit has redundant ones. Hold those with fixed=."
        )
    source = source if priors is None else source.with_priors(priors)
    check_mapping(params := {} if params is None else params)
    own = np.concatenate([np.ravel(fit.params[name]) for name in source.layout.axes])[:, None]
    params = source.layout.split(source.constraints.expand(own[source.constraints.kept])[:, 0]) | dict(params)
    if isinstance(source, SampleSource) and source.likelihood.offers(Need.ONE_SAMPLE):
        params = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in params.items()}
        n = scheme.units or source.n if n is None else n
        return _of_family(source.family, params, n, source.fixed, source.state()["priors"], scheme)
    return _of_source(source, params, n, scheme)


def _usual_methods(likelihood: Likelihood, own: list[str]) -> list[str]:
    """Those that apply, and are quick enough to repeat."""

    def applies(needs: Need) -> bool:
        slow = Need.EXPECTATIONS in needs and Trait.SIMULATED in likelihood.traits
        return not slow and likelihood.offers(needs) and (Need.EFFECTS not in needs or likelihood.mixed is not None)

    names = dict.fromkeys([*_USUAL_METHODS, *("importance" if name == "mcmc" else name for name in own)])
    return [name for name in names if applies(METHODS[name].needs)]


@quiet
@spellchecked
def simulate(
    family: FamilyLike | Model | Fit,
    params: Mapping[str, ArrayLike | Iterable[float]] | None = None,
    *,
    n: int | Iterable[int] | None = None,
    methods: Names | None = None,
    replications: int = 1000,
    fixed: Mapping[str, ArrayLike] | None = None,
    priors: Priors | None = None,
    loss: LossLike | None = None,
    random: Names | None = None,
    censoring: float | CensoringTimes | None = None,
    censor_at: float | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    interval: StudyInterval | Iterable[StudyInterval] | None = None,
    seed: Seed | None = None,
    n_jobs: int | None = None,
    chunk_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool | None = None,
    prob: float = _USUAL_PROB,
    information: Information | None = None,
    resamples: int | None = None,
    parametric: bool | None = None,
    positions: Positions | None = None,
    draws: int | None = None,
) -> Study:
    """Measure the bias, RMSE and coverage of estimators, on the same simulated samples.

    Parameters
    ----------
    family : family, model or Fit
        A family; a PyMC or Bambi model, whose predictors, groups and censoring are kept; or a fit, to repeat its own
        study at its own estimate. The notes then say which method and interval did best.
    params : dict
        The true value of each parameter. Lists here and in `n` span a grid of scenarios. A fit supplies any that are
        left out.
    n : int or list of int
        The sample size, for a family or a fit to a complete sample. `removed` or `entry` can imply it.
    methods : list of str, optional
        Any of `fit`'s but "mcmc", for which "importance" stands. By default those of "mle", "reml", "cox_snell" and
        "firth" that apply, and a fit's own.
    replications : int
        The number of samples in each scenario.
    fixed, priors, random, prob, information, resamples, parametric, positions, draws
        As in `fit`. A fixed value is also the true one. A study of a fit keeps that fit's priors, level, loss and
        options, but for the numbers of resamples and draws.
    loss : pair, optional
        As in `fit`. The table then has every method's risk, which is its mean loss.
    censoring : float or frozen distribution, optional
        Right-censor this fraction at random, with a hazard proportional to the family's; or censor after times
        from this distribution, which needs a ``ppf`` method. Both count from a unit's entry.
    censor_at : float, optional
        Right-censor every value above this one.
    entry : array_like, optional
        The age at which each unit comes under observation, or one age for all.
    removed : array_like, optional
        How many survivors to withdraw at each failure.
    interval : str or list of str, optional
        The kinds whose coverage is measured, of "wald", "profile", "bootstrap", "rstar", "calibrated" and "accurate".
        By default "wald", and for a fit "profile" and "accurate" too. "importance" always uses its equal-tailed
        interval. The last three calibrate on 199 resamples, unless `resamples` says otherwise.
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
    count = _limits.count("replications", replications, _limits.REPLICATIONS)
    scheme, own, kinds = Scheme.of(censoring, censor_at, entry, removed), [], ["wald"]
    inherited = {}
    if isinstance(family, Fit):
        if fixed is not None or random is not None:
            raise DataError("A study of a fit keeps what that holds and integrates out. Leave out fixed and random.")
        subject, grid = _of_fit(family, params, n, priors, scheme)
        own, kinds = [family.method], list(_USUAL_INTERVALS)
        inherited = {name: getattr(family._fitted.problem.options, name) for name in _INHERITED}
    elif is_model(family):
        source = source_of(family, fixed=fixed, priors=priors, random=random)
        subject, grid = _of_source(source.marginal, params, n, scheme)
    else:
        check_no_random(random)
        subject, grid = _of_family(family, params, n, fixed, priors, scheme)
    if interval is not None:
        several = isinstance(interval, Iterable) and not isinstance(interval, str)
        kinds = list(dict.fromkeys(map(str, interval if several else [interval])))
    settings = checked_options(
        inherited,
        loss=loss,
        prob=None if prob is _USUAL_PROB else prob,
        information=information,
        resamples=resamples,
        parametric=parametric,
        positions=positions,
        draws=draws,
    )
    names = _usual_methods(subject.setting(grid[0])[0], own) if methods is None else method_names(methods)
    plan = Plan(subject, names, count, kinds, settings, isinstance(family, Fit))
    plan.check(grid)
    if n_jobs is not None and not _limits.count("n_jobs", n_jobs, _limits.WORKERS, -_limits.WORKERS):
        raise DataError("n_jobs cannot be 0. Give 1 to stay in this process, or -1 for all cores.")
    chunk_size = _limits.count("chunk_size", 1 if chunk_size is None else chunk_size, _limits.REPLICATIONS)
    study = run_study(plan, grid, seed, n_jobs, chunk_size, checkpoint, progressbar)
    warn(study.notes)
    return study
