"""Gather what the plots of one or several fits need."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pmbias import _plots
from pmbias._distributions.catalog import resolve
from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._inference.fitted import Fitted
from pmbias._inference.frozen import Frozen, fitted_distribution
from pmbias._inference.gof import transformed
from pmbias._inference.surface import surface
from pmbias._likelihood.kernel import quiet
from pmbias._sources.sample import SampleSource


def _contour(fits: Mapping[str, Fitted], figure: Figure | None, parameters: Any) -> Figure:
    first = next(iter(fits.values()))
    likelihood, labels = first.likelihood, first.likelihood.layout.labels
    choices = [labels[row] for row in likelihood.regular_rows]
    names = choices[:2] if parameters is None else [parameters] if isinstance(parameters, str) else list(parameters)
    for name in names:
        if name not in choices:
            raise unknown("parameter for a contour plot", name, choices)
    if len(set(names)) != len(names) or len(names) not in (1, 2):
        raise DataError(f"A contour plot shows one or two different parameters, not {names}.")
    rows = [labels.index(name) for name in names]
    grids, heights = surface(first, rows, np.hstack([fitted.theta for fitted in fits.values()]))
    points = {label: fitted.theta[rows, 0].tolist() for label, fitted in fits.items()}
    log = [bool(grid[0] > 0 and grid[-1] > 8 * grid[0]) for grid in grids]
    return _plots.contour(names, grids, heights, points, log=log, figure=figure)


def _sample(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(fitted.source, SampleSource):
        return fitted.source.ends
    (block,), (law, params) = fitted.likelihood.blocks, fitted.likelihood.params(fitted.theta)
    lower, upper = (np.where(np.isinf(z), z, law.value("to_data", params, z))[:, 0] for z in block.sample.ends)
    return lower, upper


def _residuals(fitted: Fitted, label: str, kind: Any, figure: Figure | None) -> Figure:
    parts = zip(*(transformed(block, fitted.theta) for block in fitted.likelihood.blocks), strict=True)
    _, log_survival, exact = (np.concatenate(part)[:, 0] for part in parts)
    curves = {f"{label}: Cox-Snell residuals against Exponential(1)": Frozen(resolve("exponential"), {"lam": 1.0})}
    return _plots.fits(curves, (-log_survival, np.where(exact, -log_survival, np.inf)), kind=kind, figure=figure)


@quiet
def draw(fits: Mapping[str, Fitted], kind: Any, figure: Figure | None, parameters: Any) -> Figure:
    """One figure of labelled fits to the same data."""
    if isinstance(kind, str) and kind == "contour":
        return _contour(fits, figure, parameters)
    (label, first), *others = fits.items()
    likelihood = first.likelihood
    try:
        curves = {name: fitted_distribution(likelihood, fitted.theta) for name, fitted in fits.items()}
    except UnsupportedModelError:
        if others:
            raise
        return _residuals(first, label, kind or ("pp", "qq"), figure)
    return _plots.fits(curves, _sample(first), kind=kind, figure=figure)
