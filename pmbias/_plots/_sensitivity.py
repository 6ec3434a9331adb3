"""How the posterior moves with the prior: a forest plot, curves or a heat map."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from pmbias._errors import DataError, unknown
from pmbias._plots import _style
from pmbias._plots._scales import AxisScale, finite, log_if_wide
from pmbias._plots._style import INK, LITERAL, SHADE, Entry, Style

# Each kind, with the numbers of varying hyperparameters that it can show.
_KINDS = {"forest": None, "curves": (1, 2), "heatmap": (2,)}
_POSTERIOR: Style = {"color": INK, "marker": "o"}
_WARNED: Style = {"linestyle": "", "marker": "o", "markersize": 4.5, "color": INK, "markerfacecolor": "white"}

References = list[tuple[float, Style]]


def sensitivity(
    table: pd.DataFrame,
    references: Mapping[str, Mapping[str, float]],
    *,
    doubtful: Sequence[str] = (),
    grid: Sequence[str] = (),
    parameters: str | Iterable[str] | None = None,
    prob: float = 0.95,
    kind: str | None = None,
) -> Figure:
    """Draw one panel for each parameter, with the estimates that no prior moves.

    Parameters
    ----------
    table : DataFrame
        Columns ``prior``, ``parameter``, ``mean``, ``lower``, ``upper``, ``status`` and those in `grid`.
    references : mapping
        For each likelihood method, its estimate of each parameter.
    doubtful : sequence of str
        The references that came with a warning.
    grid : sequence of str
        The columns that hold the varying hyperparameters.
    parameters : str or iterable of str, optional
        The parameters to draw. By default, the first twelve.
    prob : float
        The probability of the intervals, for the legend.
    kind : {"forest", "curves", "heatmap"}, optional
        By default, curves for one hyperparameter, a heat map for two, and otherwise a forest plot.
    """
    if kind is None:
        kind = {1: "curves", 2: "heatmap"}.get(len(grid), "forest")
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    needed = _KINDS[kind]
    if needed and len(grid) not in needed:
        raise DataError(
            f"kind={kind!r} needs a grid over {' or '.join(map(str, needed))} hyperparameters, "
            f"but this study varies {len(grid)}. Use kind='forest'."
        )
    names, note = _style.choose(table["parameter"], parameters)
    priors = list(table["prior"].unique())
    styles = reference_styles(references, names)

    rows, columns = _style.wrap(len(names))
    if kind == "forest":
        margin = 0.07 * max(len(str(prior)) for prior in priors) + 0.3
        figure = _style.new_figure(max(3 * columns + margin, 5), (0.24 * len(priors) + 0.9) * rows + 0.6)
    else:
        figure = _style.new_figure(max(4.1 * columns, 5), 3 * rows + 0.7)
    entries: list[Entry] = []
    for ax, name in zip(_style.panels(figure, len(names)), names, strict=True):
        ax.set_label(name)
        part = table[table["parameter"] == name].astype(dict.fromkeys(["mean", "lower", "upper"], float))
        marks = [(references[method].get(name, np.nan), style) for method, style in styles.items()]
        marks = [(value, style) for value, style in marks if np.isfinite(value)]
        if kind == "forest":
            entries = _forest(ax, part.drop_duplicates("prior").set_index("prior").reindex(priors), marks, prob)
        elif kind == "curves":
            entries = _curves(ax, part, marks, grid, prob)
        else:
            _heatmap(ax, part, marks, grid)

    for index, (method, style) in enumerate(styles.items()):
        hidden = {"marker": ""} if kind != "heatmap" else {"linestyle": ""} if index else {}
        entries.append((Line2D([], [], **style | hidden), method + " (doubtful)" * (method in doubtful)))
    if _warned(table).any():
        entries.append((Line2D([], [], **_WARNED), "has a warning"))
    _style.legend(figure, entries)
    _style.annotate(figure, note)
    return figure


def reference_styles(references: Mapping[str, Mapping[str, float]], names: Sequence[str]) -> dict[str, Style]:
    """The corrected estimate comes first: it has the solid line, and the contour in a heat map."""
    methods = sorted(references, key=lambda name: name == "mle")
    return {
        method: style | {"linestyle": _style.dashes(index), "linewidth": 1.2, "gid": method}
        for index, (method, style) in enumerate(_style.styles(methods).items())
        if finite([references[method].get(name, np.nan) for name in names]).size
    }


def _warned(rows: pd.DataFrame) -> np.ndarray:
    return ((rows["status"] != "ok") & rows["mean"].notna()).to_numpy()


def _mark_warned(ax: Axes, rows: pd.DataFrame, x: ArrayLike, y: ArrayLike, size: float = 4.5) -> None:
    if (warned := _warned(rows)).any():
        style = _WARNED | {"markersize": size, "markeredgewidth": size / 5}
        ax.plot(np.asarray(x)[warned], np.asarray(y)[warned], zorder=10, gid="warned", **style)


def _scale(part: pd.DataFrame, values: np.ndarray) -> AxisScale:
    """Logarithmic if the means differ widely, but not merely because an interval comes close to 0."""
    wide = log_if_wide(finite(part[["mean", "upper"]]), 20).name == "log"
    return log_if_wide(values, 50) if wide else AxisScale()


def _forest(ax: Axes, part: pd.DataFrame, marks: References, prob: float) -> list[Entry]:
    values = finite(part[["mean", "lower", "upper"]], [value for value, _ in marks])
    scale = _scale(part, values)
    scale.apply(ax.xaxis)
    if values.size:
        ax.set_xlim(scale.padded(values.min(), values.max()))
    ax.set_xlabel(ax.get_label() + scale.note, **LITERAL)
    _style.label_rows(ax, [str(prior) for prior in part.index])
    for value, style in marks:
        ax.axvline(value, zorder=1, **style | {"marker": ""})
    for row, (mean, lower, upper) in enumerate(part[["mean", "lower", "upper"]].to_numpy()):
        if np.isnan(mean):
            _style.remark(ax, row, "no estimate")
        else:
            _style.interval(ax, row, mean, lower, upper, _POSTERIOR)
    _mark_warned(ax, part, part["mean"], range(len(part)), size=6)
    return [(Line2D([], [], **_POSTERIOR), f"posterior mean and {100 * prob:g}% interval")]


def _curves(ax: Axes, part: pd.DataFrame, marks: References, grid: Sequence[str], prob: float) -> list[Entry]:
    part = part.sort_values(grid[0])
    log_if_wide(part[grid[0]], 15).apply(ax.xaxis)
    ax.set_xlabel(grid[0], **LITERAL)
    shown = part[["mean", "lower", "upper"] if len(grid) == 1 else ["mean"]]
    _scale(part, finite(shown, [value for value, _ in marks])).apply(ax.yaxis)
    _mark_warned(ax, part, part[grid[0]], part["mean"])
    for value, style in marks:
        ax.axhline(value, **style | {"marker": ""})
    dots = {"marker": "o" if part[grid[0]].nunique() <= 15 else "", "markersize": 3.5, "gid": "mean"}

    if len(grid) == 1:
        ax.set_ylabel(ax.get_label(), **LITERAL)
        ax.fill_between(part[grid[0]], part["lower"], part["upper"], color=SHADE, linewidth=0)
        (line,) = ax.plot(part[grid[0]], part["mean"], color=INK, **dots)
        return [(line, "posterior mean"), (Patch(color=SHADE), f"{100 * prob:g}% interval")]

    ax.set_ylabel(f"Posterior mean of {ax.get_label()}", **LITERAL)
    groups = part.groupby(grid[1])
    entries: list[Entry] = []
    for (value, rows), color in zip(groups, colormaps["cividis"](np.linspace(0, 0.9, len(groups))), strict=True):
        (line,) = ax.plot(rows[grid[0]], rows["mean"], color=color, **dots)
        entries.append((line, f"{grid[1]} = {value:.3g}"))
    # The colours are ordered, so a few of them explain the rest.
    return [entries[index] for index in _spread(len(entries), 8)]


def _heatmap(ax: Axes, part: pd.DataFrame, marks: References, grid: Sequence[str]) -> None:
    means = part.groupby([grid[1], grid[0]])["mean"].first().unstack()
    # Cells of equal size suit any spacing of the grid, and a hyperparameter of zero.
    for axis, values in ((ax.xaxis, means.columns), (ax.yaxis, means.index)):
        ticks = _spread(len(values), 7)
        axis.set_ticks(ticks, [f"{values[tick]:.3g}" for tick in ticks])
        axis.set_label_text(values.name, **LITERAL)
    ax.set_title(f"Posterior mean of {ax.get_label()}", fontsize="medium", **LITERAL)
    surface = np.ma.masked_invalid(means.to_numpy())
    if not surface.count():
        _style.remark(ax, np.mean(ax.get_ylim()), "no estimate")
        return

    low, high = surface.min(), surface.max()
    span = finite(low, high, [value for value, _ in marks])
    scale = log_if_wide(span, 50)
    norm = (LogNorm if scale.name == "log" else Normalize)(*scale.padded(span.min(), span.max()))
    x, y = np.arange(means.shape[1]), np.arange(means.shape[0])
    mesh = ax.pcolormesh(
        np.append(x, x.size) - 0.5, np.append(y, y.size) - 0.5, surface, cmap="cividis", norm=norm, rasterized=True
    )
    cells = means.columns.get_indexer(part[grid[0]]), means.index.get_indexer(part[grid[1]])
    _mark_warned(ax, part, *cells, size=min(4.5, 70 / max(means.shape)))
    bar = ax.figure.colorbar(mesh, ax=ax, aspect=16).ax
    scale.apply(bar.yaxis)
    bar.tick_params(labelsize="small")
    for value, style in reversed(marks):
        bar.plot(0.5, value, markersize=7, markeredgecolor="white", clip_on=False, **style)
    for value, style in marks[:1]:
        if low < value < high and min(surface.shape) > 1:
            line = ax.contour(x, y, surface, levels=[value], colors=style["color"], linestyles="solid")
            line.set(gid=style["gid"], path_effects=[withStroke(linewidth=3.2, foreground="white")])


def _spread(count: int, most: int) -> range:
    """At most `most` evenly spaced indices."""
    return range(0, count, -(-count // most))
