"""`fit` and `compare`: from what the user gives to an estimate by one method, or by several."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from pmbias._api.arguments import check_loss_is_used, checked_options, naming_methods, spellchecked, unused_options
from pmbias._api.sources import source_of
from pmbias._errors import PmbiasError, UnsupportedModelError, warn
from pmbias._estimators import Options, Problem, entropy_of
from pmbias._graphs import quiet
from pmbias._inference import chosen_kind, default_kind
from pmbias._methods import COMPARED, COMPARED_WITH_EFFECTS, METHODS, method_name, method_names
from pmbias._parameters import Layout
from pmbias._results import Comparison, Fit, describe_source, fit_by
from pmbias._sources import FEW_ROWS, Source, read_trace
from pmbias._types import (
    Data,
    Draws,
    FamilyLike,
    Information,
    IntervalKind,
    LossLike,
    Model,
    Names,
    Positions,
    Priors,
    Roles,
    Sampler,
    Seed,
)


@quiet
@spellchecked
@naming_methods
def fit(
    source: FamilyLike | Model | None = None,
    data: Data | None = None,
    *,
    method: str | None = None,
    idata: Draws | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    priors: Priors | None = None,
    loss: LossLike | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    seed: Seed | None = None,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    potentials: Roles | None = None,
    random: Names | None = None,
    prob: float = Options.prob,
    interval: IntervalKind | None = None,
    information: Information | None = None,
    resamples: int | None = None,
    parametric: bool = Options.parametric,
    positions: Positions = "weibull",
    draws: int | None = None,
    tune: int = Options.tune,
    chains: int = Options.chains,
    cores: int = Options.cores,
    target_accept: float = Options.target_accept,
    nuts_sampler: Sampler | None = None,
    progressbar: bool = Options.progressbar,
) -> Fit:
    """Estimate the parameters of a family or of a PyMC model, by one method.

    The result has a note if you change an option that the method does not use.

    Parameters
    ----------
    source : family or model, optional
        A distribution class, its name, the result of `family`, or a PyMC or Bambi model. By default the one in context.
    data : array_like or scipy.stats.CensoredData, optional
        The sample, for a family.
    method : str, optional
        By default "mle", or "mcmc" if `idata` is given.

        {methods}
    idata : DataTree or InferenceData, optional
        What `pymc.sample` or Bambi's ``fit`` returned for this model. Its draws are then the "mcmc" result, and nothing
        is sampled. It is checked against the model, and never changed.
    fixed : dict, optional
        Values at which to hold parameters, by name. Hold one element by its label, as in ``{"W[0, 1]": 0}``.
    priors : dict or "jeffreys", optional
        For each parameter named, a ``(shape, rate)`` pair for a gamma prior or an unnamed PyMC distribution.
        The others keep the model's prior, or get a weak default. "jeffreys" gives them all Jeffreys' prior.
    loss : pair, optional
        ``("linex", c)`` or ``("entropy", q)``, for a Bayesian method's estimate under that loss and not its mean.
    start : dict, optional
        Starting values for some or all of the parameters. They, or a model's ``initval``, are tried first, and
        decide between peaks of equal height.
    seed : int or numpy.random.Generator, optional
        Seeds the fit, and its intervals and tests unless they are given their own.
    event : array_like, optional
        1 where the value was observed, 0 where it is right-censored.
    weights : array_like, optional
        How many times each row was observed. The result is that of repeating the rows.
    entry : array_like, optional
        Each unit's age when it came under observation, or one age for all. The data are then the ages at exit.
    removed : array_like, optional
        For a life test, how many survivors were withdrawn at each failure. The data are the failures, in order. A test
        of ``n`` units that stopped at failure ``r`` has ``[0, ..., 0, n - r]``.
    potentials : dict, optional
        "likelihood" or "prior" for any of a model's Potentials, by name. By default one that holds data is likelihood.
    random : list of str, optional
        A model's random effects, which the likelihood integrates out. By default those that its structure shows.
        Discrete variables and missing values are always among them.

    Other Parameters
    ----------------
    prob : float, default 0.95
        The probability of the intervals that the result displays.
    interval : {"wald", "profile", "bootstrap", "rstar", "calibrated", "accurate", "eti", "hdi"}
        The kind of interval that the result displays, and uses by default. "accurate" holds in small samples.
    information : {"observed", "expected"}
        The source of standard errors, and of the penalty of "firth_penalized". By default observed for "mle" and
        expected for its corrections.
    resamples : int
        For "bootstrap", by default 2000. A distance or moment method has standard errors only if it is given.
    parametric : bool, default True
        Whether resamples come from the fitted model, or from the cases.
    positions : {"weibull", "blom", "hazen"}
        Plotting positions: ``i / (n + 1)``, ``(i - 3/8) / (n + 1/4)`` or ``(i - 1/2) / n``.
    draws : int
        For each chain of "mcmc", by default 2000. For "importance", by default as many as it needs.
    tune, chains, cores, target_accept, nuts_sampler, progressbar
        As in `pymc.sample`. By default 1000, 4, 1, 0.9, PyMC's own choice and False.

    Raises
    ------
    DataError
        The data or an argument cannot be used.
    NoEstimateError
        The method has no valid answer on this sample.
    UnsupportedModelError
        The method does not apply to this model.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.fit(pb.ECR, pb.datasets.load("heart"), method="cox_snell").params
    {'beta': 0.36525..., 'lam': 80.227...}
    """
    name = method_name(("mle" if idata is None else "mcmc") if method is None else method)
    settings = checked_options(
        loss=loss,
        prob=prob,
        interval=interval,
        information=information,
        resamples=resamples,
        parametric=parametric,
        positions=positions,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        target_accept=target_accept,
        nuts_sampler=nuts_sampler,
        progressbar=progressbar,
    )
    entropy = entropy_of(seed)
    check_loss_is_used(settings, [name])
    given = source_of(
        source,
        data,
        fixed=fixed,
        priors=priors,
        start=start,
        event=event,
        weights=weights,
        entry=entry,
        removed=removed,
        potentials=potentials,
        random=random,
    )
    problem = Problem(given, settings, entropy, trace=None if idata is None else read_trace(given, idata))
    result = fit_by(problem, name, unused_options(problem, priors, [name]))
    warn(result.notes)
    if interval is not None:  # Any error or warning comes now, and not when the result is displayed.
        if default_kind(result._fitted) is None:
            raise UnsupportedModelError(f"A fit by {name!r} has no {interval!r} interval. Leave out interval=.")
        result.summary()
    return result


def _compared(source: Source) -> tuple[str, ...]:
    """Where `firth` does not apply, `empirical` follows it if that does."""
    if not source.regular:
        return COMPARED
    likelihood = source.likelihood
    names = COMPARED if likelihood.mixed is None else COMPARED_WITH_EFFECTS
    if likelihood.offers(METHODS["firth"].needs) or not likelihood.offers(METHODS["empirical"].needs):
        return names
    return *names[: (after := names.index("firth") + 1)], "empirical", *names[after:]


def _described(source: Source) -> dict[str, Any]:
    """The rows that every method has are shown, unless they are long. So are the user's quantities from `mcmc`."""
    common, shown = source.marginal.reported, source.shown
    layout = Layout({**source.reported.axes, **common.axes})
    listed = dict.fromkeys([*shown.quantities, *common.axes])
    names = [k for k in listed if k in source.marginal.layout.axes or len(layout.labels_of([k])) <= FEW_ROWS]
    return describe_source(source.marginal) | {"labels": common.labels, "shown": layout.labels_of(names)}


@quiet
@spellchecked
@naming_methods
def compare(
    source: FamilyLike | Model | None = None,
    data: Data | None = None,
    *,
    methods: Names | None = None,
    idata: Draws | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    priors: Priors | None = None,
    loss: LossLike | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    seed: Seed | None = None,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    potentials: Roles | None = None,
    random: Names | None = None,
    prob: float = Options.prob,
    interval: IntervalKind | None = None,
    information: Information | None = None,
    resamples: int | None = None,
    parametric: bool = Options.parametric,
    positions: Positions = "weibull",
    draws: int | None = None,
    tune: int = Options.tune,
    chains: int = Options.chains,
    cores: int = Options.cores,
    target_accept: float = Options.target_accept,
    nuts_sampler: Sampler | None = None,
    progressbar: bool = Options.progressbar,
) -> Comparison:
    """Fit by several methods. One that fails becomes a row with its reason.

    Parameters
    ----------
    methods : list of str, optional
        Any of `fit`'s. By default {compared}. A model with Normal random effects
        also gets "reml", and one that "firth" does not apply to gets "empirical".
    idata : DataTree or InferenceData, optional
        As in `fit`. It adds "mcmc" to the `methods`.
    prob : float
        The probability of the intervals.
    interval : str, optional
        As in `fit`, for the methods that have that kind. The others keep their default.
    source, data, fixed, priors, loss, start, seed, event, weights, entry, removed, potentials, random
        As in `fit`. With the same seed, each method gives the numbers that it gives there.
    information, resamples, parametric, positions, draws, tune, chains, cores, target_accept, nuts_sampler, progressbar
        As in `fit`.

    Examples
    --------
    >>> import pmbias as pb
    >>> result = pb.compare("ecr", pb.datasets.load("heart"), methods=["mle", "firth"])
    >>> result.table.pivot(index="method", columns="parameter", values="estimate").round(2)
    parameter  beta    lam
    method
    firth      0.37  80.60
    mle        0.39  80.68
    """
    names = None if methods is None else method_names([*method_names(methods), *["mcmc"] * (idata is not None)])
    settings = checked_options(
        loss=loss,
        prob=prob,
        interval=interval,
        information=information,
        resamples=resamples,
        parametric=parametric,
        positions=positions,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        target_accept=target_accept,
        nuts_sampler=nuts_sampler,
        progressbar=progressbar,
    )
    entropy = entropy_of(seed)
    check_loss_is_used(settings, names or COMPARED)
    given = source_of(
        source,
        data,
        fixed=fixed,
        priors=priors,
        start=start,
        event=event,
        weights=weights,
        entry=entry,
        removed=removed,
        potentials=potentials,
        random=random,
    )
    given.marginal.check()
    problem = Problem(given, settings, entropy, trace=None if idata is None else read_trace(given, idata))
    outcomes: dict[str, Fit | str] = {}
    kinds = {}
    for name in names or _compared(given.marginal):
        try:
            outcomes[name] = fit = fit_by(problem, name)
            if fit.summary()["lower"].notna().any():
                kinds[name] = chosen_kind(fit._fitted, None)
        except PmbiasError as error:
            outcomes[name] = str(error)
    about = {"prob": settings.prob, "kinds": kinds, "notes": unused_options(problem, priors, list(outcomes))}
    result = Comparison(outcomes, _described(given.marginal) | about)
    warn(result.notes)
    return result
