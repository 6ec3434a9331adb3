"""The log-likelihood of one or two parameters, with estimates marked on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from pmbias._errors import DataError
from pmbias._plots import _style
from pmbias._plots._scales import Array, AxisScale
from pmbias._plots._style import GUIDE, INK, LITERAL, Entry

_PROBABILITIES = (0.99, 0.95, 0.8, 0.5)


@dataclass(frozen=True)
class _Drawing:
    ax: Axes
    names: tuple[str, ...]
    peak: ArrayLike
    entries: list[Entry] = field(default_factory=list)


def contour(
    names: Sequence[str],
    grids: Sequence[ArrayLike],
    loglik: ArrayLike,
    points: Mapping[str, Sequence[float]],
    *,
    log: Sequence[bool] = (False, False),
    figure: Figure | None = None,
    peak: ArrayLike = 0,
    title: str = "",
) -> Figure:
    """Draw the likelihood-ratio regions of two parameters, or the log-likelihood curve of one.

    Parameters
    ----------
    names, grids : sequence
        The label and the increasing values of each parameter, the horizontal one first.
    loglik : array
        The log-likelihood less its maximum, with a row for each value of the second parameter.
    points : mapping
        The estimates to mark, by label.
    log : sequence of bool
        Whether each parameter's axis is logarithmic.
    figure : Figure, optional
        An earlier result for the same parameters. Only the points are added to it.
    peak : array
        Where the maximum is, which tells this likelihood from another in `figure`.
    title : str
        For a new figure.
    """
    if len(names) not in (1, 2):
        raise DataError(f"A likelihood plot shows one or two parameters, not {len(names)}.")
    if figure is None:
        figure = _style.new_figure(5.2, 4.4 if len(names) == 2 else 3.7)
        (ax,) = _style.panels(figure, 1)
        for axis, name, logarithmic in zip((ax.xaxis, ax.yaxis), names, log, strict=False):
            scale = AxisScale("log" if logarithmic else "linear")
            scale.apply(axis)
            axis.set_label_text(name + scale.note, **LITERAL)
        levels = {-stats.chi2.ppf(p, len(names)) / 2: f"{p:.0%}" for p in _PROBABILITIES}
        draw = _regions if len(names) == 2 else _curve
        draw(ax, [np.asarray(grid, dtype=float) for grid in grids], np.asarray(loglik, dtype=float), levels)
        ax.set_title(title, size="medium", **LITERAL)
        figure.drawing = _Drawing(ax, tuple(names), peak)

    drawing = getattr(figure, "drawing", None)
    if not isinstance(drawing, _Drawing) or drawing.names != tuple(names):
        raise DataError(
            f"figure= must come from an earlier likelihood plot of {' and '.join(names)}. "
            "Leave it out to start a new one."
        )
    if not np.allclose(peak, drawing.peak, rtol=1e-6, atol=0):
        raise DataError("The figure shows the likelihood of another model or of other data. Leave out figure=.")
    _mark(drawing, points)
    _style.legend(figure, drawing.entries)
    return figure


def _regions(ax: Axes, grids: list[Array], loglik: Array, levels: dict[float, str]) -> None:
    # A finite floor closes the contours along an edge of the support. NaN is unknown, and stays blank.
    surface = np.ma.masked_invalid(np.clip(loglik, -1e3, 0))
    if not surface.count():
        return
    ax.contourf(*grids, surface, levels=[*levels, 1], colors=["0.96", "0.92", "0.87", "0.81"])
    lines = ax.contour(*grids, surface, levels=list(levels), colors=INK, linewidths=0.8, linestyles="solid")
    for text in ax.clabel(lines, fmt=levels, fontsize="x-small"):
        text.set(**LITERAL)


def _curve(ax: Axes, grids: list[Array], loglik: Array, levels: dict[float, str]) -> None:
    ax.plot(grids[0], np.where(np.isfinite(loglik), loglik, np.nan), color=INK, gid="loglik")
    for level, label in levels.items():
        ax.axhline(level, color=GUIDE, linewidth=0.7, linestyle=":", zorder=1)
        ax.text(1.01, level, label, transform=ax.get_yaxis_transform(), va="center", size="x-small", **LITERAL)
    ax.set(ylim=(1.5 * min(levels), 0.3), ylabel="Log-likelihood less its maximum")


def _mark(drawing: _Drawing, points: Mapping[str, Sequence[float]]) -> None:
    ax = drawing.ax
    for label, point in points.items():
        if not np.all(np.isfinite(point)):
            continue
        taken = {line.get_color() for line, _ in drawing.entries}
        choices = [*_style.styles([label]).values(), *_style.palette()]
        style = next((style for style in choices if style["color"] not in taken), choices[0])
        if len(point) == 1:
            ax.axvline(point[0], color=style["color"], linewidth=0.8)
            grid, loglik = ax.lines[0].get_data()
            point = (point[0], float(np.interp(point[0], grid, loglik, left=np.nan, right=np.nan)))
        (line,) = ax.plot(
            *point, linestyle="", markersize=7, markeredgecolor="white", markeredgewidth=0.6, zorder=5, **style
        )
        line.set_gid("estimate")
        drawing.entries.append((line, label))
