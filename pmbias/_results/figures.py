"""Gather what the plots of one or several fits need."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any, get_args

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pmbias import _plots
from pmbias._distributions import resolve
from pmbias._errors import DataError, UnsupportedModelError, unknown, warn
from pmbias._estimators import Estimate
from pmbias._graphs import quiet
from pmbias._inference import (
    Curves,
    Fitted,
    Frozen,
    Quantity,
    chosen_kind,
    effects_of,
    fitted_distribution,
    interval,
    likelihood_curves,
    posterior_curve,
    quantiles,
    surface,
    survivals,
    user_function,
)
from pmbias._likelihood import Latent
from pmbias._results import report
from pmbias._solver import first_guess
from pmbias._sources import SampleSource
from pmbias._types import PlotKind

_KINDS = get_args(PlotKind)


def _contour(fits: Mapping[str, Fitted], figure: Figure | None, parameters: Any) -> Figure:
    problem = next(iter(fits.values())).problem
    likelihood, labels = problem.likelihood, problem.likelihood.layout.labels
    choices = [labels[row] for row in likelihood.regular_rows]
    names = choices[:2] if parameters is None else [parameters] if isinstance(parameters, str) else list(parameters)
    for name in names:
        if name not in choices:
            raise unknown("parameter for a contour plot", name, choices)
    if len(set(names)) != len(names) or len(names) not in (1, 2):
        raise DataError(f"A contour plot shows one or two different parameters, not {names}.")
    rows = [labels.index(name) for name in names]
    grids, heights = surface(problem, names, np.hstack([fitted.theta for fitted in fits.values()]))
    points = {label: fitted.theta[rows, 0].tolist() for label, fitted in fits.items()}
    log = [bool(grid[0] > 0 and grid[-1] > 8 * grid[0]) for grid in grids]
    peak = problem.mle.theta[:, 0]
    title = "".join(
        f"{label} held at {value:.6g}" for label, value in zip(labels, peak, strict=True) if label not in choices
    )
    return _plots.contour(names, grids, heights, points, log=log, figure=figure, peak=peak[rows], title=title)


def _sample(fitted: Fitted) -> tuple[np.ndarray, ...]:
    if isinstance(fitted.source, SampleSource):
        records = fitted.source.records
        entry = [records.entry] if records.entry is not None and fitted.likelihood.sole.observation.delayed else []
        return records.lower, records.upper, *entry
    term, (law, params) = fitted.likelihood.sole, fitted.likelihood.params(fitted.theta)
    lower, upper = (np.where(np.isinf(z), z, law.value("to_data", params, z))[:, 0] for z in term.sample.ends)
    return lower, upper


def _residuals(fitted: Fitted, label: str, kind: Any, figure: Figure | None) -> Figure:
    rng = fitted.problem.rng("residuals")
    parts = zip(*(term.tails(fitted.theta, rng) for term in fitted.likelihood.terms), strict=True)
    _, log_survival, exact = (np.concatenate(part)[:, 0] for part in parts)
    laws = {f"{label}: Cox-Snell residuals against Exponential(1)": Frozen(resolve("exponential"), {"lam": 1.0})}
    return _plots.fits(laws, (-log_survival, np.where(exact, -log_survival, np.inf)), kind=kind, figure=figure)


def _caterpillar(fitted: Fitted, parameters: Any) -> Figure:
    """A panel runs along a variable's longest axis, so intercepts and slopes each have their own."""
    layout, table = effects_of(fitted)
    if table.empty:
        raise UnsupportedModelError("This fit has no random effects. If the model has some, name them with random=.")
    panels = {}
    for name, rows in layout.split(np.arange(layout.size)).items():
        axes = layout.axes[name] or ((name,),)
        longest = int(np.argmax(list(map(len, axes))))
        others = [(":",) if axis == longest else labels for axis, labels in enumerate(axes)]
        columns = np.moveaxis(np.atleast_1d(rows), longest, -1).reshape(-1, len(axes[longest]))
        for index, column in zip(product(*others), columns, strict=True):
            label = f"{name}[{', '.join(map(str, index))}]" if len(axes) > 1 else name
            panels[label] = table.iloc[column].set_axis(list(map(str, axes[longest])))
    source = fitted.source.marginal
    any_law = source.regular and isinstance(source.likelihood.integrated, Latent)
    prob = None if any_law else fitted.problem.options.prob
    return _plots.effects(panels, fitted.name, prob=prob, parameters=parameters)


def _band(fitted: Fitted, kind: Any) -> _plots.Band:
    fitted.likelihood.one_distribution("A band")
    kind, prob = chosen_kind(fitted, kind), fitted.problem.options.prob
    ages = [entry.min() for entry in _sample(fitted)[2:]]

    def ends(make: Callable[..., Quantity], at: np.ndarray) -> np.ndarray:
        quantity = make(fitted, at, *ages)
        lower, upper, notes = interval(fitted, quantity, quantity.values(fitted.theta), prob, kind)
        warn(notes)
        return np.array([lower[:, 0], upper[:, 0]])

    label = f"{100 * prob:g}% {kind.replace('wald', 'Wald')} band"
    return _plots.Band(label, partial(ends, survivals), partial(ends, quantiles))


def _quantities(fitted: Fitted, parameters: Any) -> list[Quantity]:
    if callable(parameters):
        return [user_function(fitted, parameters)]
    return [quantity for _, quantity in report.quantities(fitted)]


def _confidence(fits: list[Fitted], parameters: Any) -> Figure:
    """The likelihood's curves do not depend on the method. A fit that sampled adds the posterior's."""
    plain = next((each for each in fits if not each.method.sampled), None)
    if plain is None and (problem := fits[0].problem.marginal).source.regular:  # type: ignore[union-attr]
        plain = Fitted(problem, "mle", Estimate(first_guess(problem.likelihood), np.zeros(1, np.int8)))
    quantities = _quantities(plain or fits[0], parameters)
    labels = [label for each in quantities for label in each.labels if parameters or label not in each.hidden]
    names, note = _plots.choose(labels, None if callable(parameters) else parameters)
    panels: dict[str, Curves] = {name: {} for name in names}
    for quantity in quantities if plain is not None else ():
        rows = [row for row, label in enumerate(quantity.labels) if label in panels]
        for row, own in likelihood_curves(plain, quantity, rows).items() if rows and plain else ():
            panels[quantity.labels[row]] |= own
    for sampled in [each for each in fits if each.estimate.posterior is not None][-1:]:
        for quantity in _quantities(sampled, parameters):
            for label, values in zip(quantity.labels, quantity.values(sampled.draws), strict=True):
                if label in panels:
                    panels[label]["posterior"] = posterior_curve(values)
    if lacking := [name for name, own in panels.items() if "profile" in own and "rstar" not in own]:
        note = f"{note} r* does not apply to {', '.join(lacking)} here.".strip()
    return _plots.confidence(panels, fits[0].problem.options.prob, note)


def _check_named(parameters: Any) -> None:
    if callable(parameters):
        raise DataError("A function of the parameters is drawn only by kind='confidence'. Give names instead.")


@quiet
def labelled_draws(sampled: Fitted) -> dict[str, np.ndarray]:
    """Of each parameter and deterministic, indexed ``[chain, draw]``."""
    if sampled.estimate.posterior is None:
        raise UnsupportedModelError(f"Method {sampled.name!r} has no draws to plot. Use 'importance' or 'mcmc'.")
    labels, values = sampled.source.shown.layout(sampled.source.reported).labels, sampled.with_products(sampled.draws)
    return dict(zip(labels, values.reshape(-1, *sampled.posterior.draws.shape[1:]), strict=True))


def estimates(table: pd.DataFrame, sampled: Fitted | None, prob: float, parameters: Any, doubted: list[str]) -> Figure:
    """A comparison's `table`, under the posterior of the fit that `sampled`, if one did."""
    _check_named(parameters)
    draws = {} if sampled is None else labelled_draws(sampled)
    return _plots.comparison(table, draws, prob=prob, parameters=parameters, doubted=doubted)


@quiet
def draw(fits: Mapping[str, Fitted], kind: Any, figure: Figure | None, parameters: Any, bands: Any = None) -> Figure:
    """One figure of labelled fits to the same data."""
    kinds = [] if kind is None else list(kind) if np.iterable(kind) and not isinstance(kind, str) else [kind]
    for name in kinds:
        if name not in _KINDS:
            raise unknown("kind of plot", name, _KINDS)
    (label, first), *others = fits.items()
    if bands is not None and {"contour", "confidence", "effects"}.intersection(kinds):
        raise DataError("Bands are drawn on the cdf, survival, pp and qq plots. Leave out interval=.")
    if "confidence" in kinds:
        if len(kinds) > 1 or figure is not None:
            raise DataError(
                "Confidence curves need a figure of their own. To set a posterior's beside them, use "
                "pmbias.compare(...).plot('confidence')."
            )
        return _confidence(list(fits.values()), parameters)
    _check_named(parameters)
    if "effects" in kinds or (not kinds and first.source.marginal.effects is not None):
        if others or len(kinds) > 1 or figure is not None:
            raise DataError("Random effects need a figure of their own. Use one fit's plot('effects').")
        return _caterpillar(first, parameters)
    likelihood = first.regular_likelihood("This plot")
    if kinds == ["contour"]:
        return _contour(fits, figure, parameters)
    if "contour" in kinds:
        raise DataError("A contour plot needs a figure of its own. Ask for it alone, with kind='contour'.")
    if parameters is not None:
        raise DataError("parameters= chooses the axes of kind='contour'. Leave it out for other kinds.")
    kind, band = None if kind is None else kinds, None if bands is None else _band(first, bands)
    try:
        laws = {name: fitted_distribution(likelihood, fitted.theta) for name, fitted in fits.items()}
    except UnsupportedModelError:
        if others:
            raise
        return _residuals(first, label, kind or ("pp", "qq"), figure)
    return _plots.fits(laws, _sample(first), kind=kind, figure=figure, band=band)
