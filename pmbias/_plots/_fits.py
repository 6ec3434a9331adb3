"""Fitted distributions against the data: density, distribution function, P-P, Q-Q, hazard and TTT."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr, ndtri

from pmbias._errors import DataError, unknown
from pmbias._plots import _style
from pmbias._plots._sample import MAX_BARS, PlottedData
from pmbias._plots._scales import Array, AxisScale, finite
from pmbias._plots._style import GUIDE, INK, SHADE, Style
from pmbias._plots._survivors import Survivors

_DEFAULT_KINDS = ("density", "cdf", "pp", "qq")
_GUIDE_LINE: Style = {"color": GUIDE, "linewidth": 0.8, "zorder": 1}
_DATA_LINE: Style = {"color": INK, "linewidth": 1, "zorder": 3, "gid": "data"}
_BAND_POINTS, _LEAST = 13, 1e-6  # where a band is computed, and the least tail probability that it reaches


class Band(NamedTuple):
    """From times, and from probabilities, to the lower and upper ends for survival and for quantiles."""

    label: str
    survival: Callable[[Array], Array]
    quantile: Callable[[Array], Array]


def fits(
    curves: Mapping[str, Any],
    sample: tuple[ArrayLike, ...],
    *,
    kind: str | Iterable[str] | None = None,
    figure: Figure | None = None,
    band: Band | None = None,
) -> Figure:
    """Draw fitted distributions over a sample, on log axes if it is heavy-tailed.

    Parameters
    ----------
    curves : mapping
        Frozen distributions by label, with SciPy's methods, ``hazard`` and the attribute ``discrete``.
    sample : two or three arrays
        Each observation lies in (lower, upper], and is exact where the two are equal. A third has the ages at entry,
        and all is then drawn for the units that outlive the first of them.
    kind : str or iterable of str, optional
        Any of "density", "cdf", "pp", "qq", "survival", "hazard" and "ttt". By default the first four, or those
        that `figure` has.
    figure : Figure, optional
        An earlier result for the same sample, to add the curves to.
    band : Band, optional
        The intervals of the last curve.
    """
    kinds = _DEFAULT_KINDS if kind is None else tuple(dict.fromkeys([kind] if isinstance(kind, str) else kind))
    for name in kinds or [kind]:
        if name not in _PANELS:
            raise unknown("kind of plot", name, _PANELS)
    lower, upper, *entry = (np.asarray(end, dtype=float) for end in sample)
    order = np.lexsort([upper, lower])
    discrete = any(dist.discrete for dist in curves.values())
    data = PlottedData(lower[order], upper[order], discrete, entry[0][order] if entry else None)
    if entry:
        curves = {label: Survivors(dist, entry[0].min()) for label, dist in curves.items()}

    if figure is None:
        figure = _start(data, kinds)
    drawing = getattr(figure, "drawing", None)
    if not isinstance(drawing, _Drawing):
        raise DataError("figure= must come from an earlier plot of a fit. Leave it out to start a new one.")
    if kind is not None and set(kinds) != set(drawing.axes):
        raise DataError(f"The figure shows {', '.join(drawing.axes)}, not {', '.join(kinds)}. Leave out kind=.")
    if not all(np.array_equal(getattr(data, end), getattr(drawing.data, end)) for end in ("lower", "upper", "entry")):
        raise DataError("The figure shows other data, so this fit cannot join it. Leave out figure=.")

    palette = _style.palette()
    for label, dist in curves.items():
        index = len(drawing.curves)
        style = palette[index % len(palette)] | {"linestyle": _style.dashes(index)}
        for name, ax in drawing.axes.items():
            _PANELS[name][1](ax, drawing.data, dist, style | {"gid": "fit"})
        drawing.curves.append((label, style))
    if band is not None:
        drawing.bands.append((band.label, _shade(drawing, dist, band, style["color"])))
    _legend(figure, drawing)
    return figure


@dataclass(frozen=True)
class _Drawing:
    data: PlottedData
    axes: dict[str, Axes]
    curves: list[tuple[str, Style]] = field(default_factory=list)
    bands: list[tuple[str, Style]] = field(default_factory=list)


def _shade(drawing: _Drawing, dist: Any, band: Band, colour: str) -> Style:
    """Each band is computed at a few points, and is smooth between them on the scale of its link."""
    data, axes, style = drawing.data, drawing.axes, {"color": colour, "alpha": 0.18, "linewidth": 0, "gid": "band"}
    if not axes.keys() & {"cdf", "survival", "pp", "qq"} or data.discrete:
        raise DataError(
            "Bands are drawn on the cdf, survival, pp and qq plots of a continuous fit. Leave out interval=."
        )
    x = data.grid(dist)
    x = x[(x >= data.values.min()) & (x <= data.values.max()) & (dist.sf(x) > _LEAST) & (dist.cdf(x) > _LEAST)]
    scores = ndtri(dist.cdf(x))
    few = ndtr(np.linspace(scores[0], scores[-1], _BAND_POINTS))

    def smoothed(values: Array) -> Array:
        return np.interp(scores, ndtri(few), values)

    if axes.keys() & {"cdf", "survival", "pp"}:
        lower, upper = (ndtr(smoothed(ndtri(end.clip(1e-15, 1 - 1e-15)))) for end in band.survival(dist.ppf(few)))
        areas = {
            "survival": (x, lower, upper),
            "cdf": (x, 1 - upper, 1 - lower),
            "pp": (ndtr(scores), 1 - upper, 1 - lower),
        }
        for name in areas.keys() & axes.keys():
            axes[name].fill_between(*areas[name], **style)
    if "qq" in axes:
        axes["qq"].fill_between(dist.ppf(few), *band.quantile(few), **style)
    return style


def _start(data: PlottedData, kinds: tuple[str, ...]) -> Figure:
    """A new figure with the data in every panel."""
    if not data.values.size:
        raise DataError("There is nothing to plot: the sample has no finite values.")
    if "ttt" in kinds and (data.values.min() < 0 or data.values.max() == 0):
        raise DataError(
            f"Total time on test is for lifetimes, but the data include {data.values.min():g}. "
            "Choose another kind of plot."
        )
    rows, columns = _style.wrap(len(kinds))
    figure = _style.new_figure(max(3.6 * columns, 4.8), 2.8 * rows + 0.6)
    axes = dict(zip(kinds, _style.panels(figure, len(kinds)), strict=True))
    for name, ax in axes.items():
        ax.set_label(name)
        _PANELS[name][0](ax, data)
    if data.entry is not None and data.entry.min():
        _style.annotate(figure, f"Among units that outlive the first entry, at {data.entry.min():g}")
    figure.drawing = _Drawing(data, axes)
    return figure


def _legend(figure: Figure, drawing: _Drawing) -> None:
    entries = []
    if drawing.axes.keys() & {"cdf", "survival", "ttt"}:
        entries.append((Line2D([], [], **_DATA_LINE), drawing.data.empirical.name))
    hidden = {} if drawing.axes.keys() & {"pp", "qq"} else {"marker": ""}
    for label, style in drawing.curves:
        entries.append((Line2D([], [], markersize=4, markerfacecolor="none", **style | hidden), label))
    _style.legend(figure, entries + [(Patch(**style), label) for label, style in drawing.bands])


def _thin(x: Array, y: Array, most: int = 600) -> tuple[Array, Array]:
    """As many points as can be told apart, keeping the extreme ones."""
    if x.size <= most:
        return x, y
    kept = np.unique(np.r_[: most // 6, np.linspace(0, x.size - 1, most).astype(int), x.size - most // 6 : x.size])
    return x[kept], y[kept]


def _cdf(dist: Any, x: Array) -> Array:
    """The distribution function, without asking the distribution about values outside its support."""
    start, stop = dist.support()
    inside = (x >= start if dist.discrete else x > start) & (x < stop)
    result = (x >= stop).astype(float)
    if inside.any():
        result[inside] = dist.cdf(np.floor(x[inside]) if dist.discrete else x[inside])
    return result


def _value_axis(ax: Axes, data: PlottedData) -> None:
    data.scale.apply(ax.xaxis)
    ax.set(xlim=data.limits, xlabel="Value" + data.scale.note)
    if data.discrete and data.scale.name == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _curve(ax: Axes, x: Array, y: Array, style: Style, dots: bool = False) -> None:
    marker = style["marker"] if dots and x.size <= MAX_BARS + 10 else ""
    ax.plot(x, y, **style | {"marker": marker, "markersize": 4, "linewidth": 0.9 if marker else 1.6})


def _points(ax: Axes, x: Array, y: Array, style: Style) -> None:
    ax.plot(x, y, **style | {"linestyle": "", "markersize": 3.8, "markerfacecolor": "none"}, markeredgewidth=0.9)


def _density_data(ax: Axes, data: PlottedData) -> None:
    _value_axis(ax, data)
    edges, scale = data.edges, data.scale
    heights = data.empirical.histogram(edges, scale) / np.diff(scale.forward(edges))
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=SHADE, edgecolor=GUIDE, linewidth=0.5)
    label = {
        "linear": "Probability" if data.discrete else "Density",
        "log": r"Density of $\log_{10}$(value)",
        "asinh": f"Density of asinh(value / {scale.width:.3g})",
    }
    ax.set_ylabel(label[scale.name])


def _density_fit(ax: Axes, data: PlottedData, dist: Any, style: Style) -> None:
    x = data.grid(dist)
    _curve(ax, x, dist.pdf(x) * data.scale.jacobian(x), style, dots=dist.discrete)
    # A density with a pole would flatten the histogram.
    tallest = max(bar.get_height() for bar in ax.patches)
    peak = finite(tallest, *(line.get_ydata() for line in ax.lines)).max()
    ax.set_ylim(0, 1.05 * (min(peak, 1.8 * tallest) or peak or 1))


def _cdf_data(ax: Axes, data: PlottedData, survival: bool = False) -> None:
    _value_axis(ax, data)
    x, y = data.empirical.path()
    if np.isfinite(data.empirical.left[0]):
        x, y = np.append(min(data.limits[0], x[0]), x), np.append(0, y)
    if np.isfinite(data.empirical.right[-1]):
        x, y = np.append(x, data.limits[1]), np.append(y, 1)
    y = 1 - y if survival else y
    ax.plot(*_thin(x, y, 4000), **_DATA_LINE)
    censored = np.unique(data.lower[np.isposinf(data.upper)])
    if censored.size:
        ticks = _thin(censored, np.interp(censored, x, y))
        ax.plot(*ticks, linestyle="", marker="|", markersize=5, color=INK, gid="censored")
    ax.set_ylabel("Survival" if survival else "Distribution function")


def _cdf_fit(ax: Axes, data: PlottedData, dist: Any, style: Style, survival: bool = False) -> None:
    x = np.union1d(data.limits, data.grid(dist))
    x = np.union1d(x, np.clip(dist.support(), *data.limits))
    y = 1 - _cdf(dist, x) if survival else _cdf(dist, x)
    _curve(ax, x, y, style | {"drawstyle": "steps-post" if dist.discrete else "default"})


def _pp_data(ax: Axes, data: PlottedData) -> None:
    ax.plot([0, 1], [0, 1], **_GUIDE_LINE)
    ax.set(xlabel="Fitted probability", ylabel="Empirical probability")


def _pp_fit(ax: Axes, data: PlottedData, dist: Any, style: Style) -> None:
    x, probability = _thin(*data.empirical.positions(dist.discrete))
    _points(ax, _cdf(dist, x), probability, style)
    top = finite(0, *(line.get_xydata() for line in ax.lines[1:])).max()
    limits = AxisScale().padded(0, top or 1)
    ax.set(xlim=limits, ylim=limits)


def _qq_data(ax: Axes, data: PlottedData) -> None:
    data.scale.apply(ax.xaxis)
    data.scale.apply(ax.yaxis)
    ax.plot(data.limits, data.limits, **_GUIDE_LINE)
    note = data.scale.note
    ax.set(xlabel="Fitted quantile" + note, ylabel="Observed quantile" + note)


def _qq_fit(ax: Axes, data: PlottedData, dist: Any, style: Style) -> None:
    x, probability = _thin(*data.empirical.positions())
    below_one = probability < 1 - 1e-9
    _points(ax, dist.ppf(probability[below_one]), x[below_one], style)
    shown = finite(data.scale.forward(finite(*(line.get_xydata() for line in ax.lines[1:]))))
    if shown.size:
        limits = data.scale.padded(*data.scale.inverse([shown.min(), shown.max()]))
        ax.lines[0].set_data(limits, limits)
        ax.set(xlim=limits, ylim=limits)


def _hazard_data(ax: Axes, data: PlottedData) -> None:
    _value_axis(ax, data)
    ax.set_ylabel("Hazard")


def _hazard_fit(ax: Axes, data: PlottedData, dist: Any, style: Style) -> None:
    x = data.grid(dist)
    x = x[(x >= data.edges[0]) & (x <= data.edges[-1])]
    _curve(ax, x, dist.hazard(x), style, dots=dist.discrete)
    hazards = finite(*(line.get_ydata() for line in ax.lines))
    if hazards.size and hazards.max() > 0:
        if data.scale.name == "log" or hazards.max() > 20 * np.median(hazards):
            scale = AxisScale("log")
            scale.apply(ax.yaxis)
            ax.set_ylim(scale.padded(max(hazards.min(), 1e-6 * hazards.max()), hazards.max()))
        else:
            ax.set_ylim(0, 1.08 * hazards.max())


def _time_on_test(x: Array, cdf: Array) -> Array:
    """The area under the survival function up to each `x`, as a share of that up to the last.

    Scaling by the mean instead would fail when it is infinite, or lies beyond the censored data.
    """
    area = cumulative_trapezoid(1 - cdf, x, initial=0)
    return area / (area[-1] or 1)


def _ttt_data(ax: Axes, data: PlottedData) -> None:
    x, cdf = map(np.append, (data.origin, 0), data.empirical.path())
    total = _time_on_test(x, cdf)
    # One point for each cell, at the top of its jump.
    tops = np.diff(cdf, prepend=-1) > 1e-12
    tops[-1] = True
    ax.plot([0, cdf[-1]], [0, 1], **_GUIDE_LINE)
    ax.plot(*_thin(cdf[tops], total[tops]), **_DATA_LINE)
    ax.set(xlabel="Fraction failed", ylabel="Scaled total time on test")


def _ttt_fit(ax: Axes, data: PlottedData, dist: Any, style: Style) -> None:
    end = data.empirical.path()[0][-1]
    x = np.union1d(np.linspace(data.origin, end, 1000), np.clip(data.grid(dist), data.origin, end))
    cdf = _cdf(dist, x)
    total = _time_on_test(x, cdf)
    tops = np.diff(cdf, prepend=-1) > 0 if dist.discrete else slice(None)
    _curve(ax, cdf[tops], total[tops], style)


# For each kind: what draws the data, once, and what adds one fitted distribution.
_PANELS: dict[str, tuple[Callable[[Axes, PlottedData], None], Callable[[Axes, PlottedData, Any, Style], None]]] = {
    "density": (_density_data, _density_fit),
    "cdf": (_cdf_data, _cdf_fit),
    "pp": (_pp_data, _pp_fit),
    "qq": (_qq_data, _qq_fit),
    "survival": (partial(_cdf_data, survival=True), partial(_cdf_fit, survival=True)),
    "hazard": (_hazard_data, _hazard_fit),
    "ttt": (_ttt_data, _ttt_fit),
}
