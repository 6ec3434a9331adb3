"""What each panel of a fit's figure draws: density, distribution function, P-P, Q-Q, hazard and TTT."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.integrate import cumulative_trapezoid

from pmbias._plots._sample import MAX_BARS, PlottedData
from pmbias._plots._scales import Array, AxisScale, finite
from pmbias._plots._style import GUIDE, INK, SHADE, Style

_GUIDE_LINE: Style = {"color": GUIDE, "linewidth": 0.8, "zorder": 1}
DATA_LINE: Style = {"color": INK, "linewidth": 1, "zorder": 3, "gid": "data"}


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
    ax.plot(*_thin(x, y, 4000), **DATA_LINE)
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
    ax.plot(*_thin(cdf[tops], total[tops]), **DATA_LINE)
    ax.set(xlabel="Fraction failed", ylabel="Scaled total time on test")


def _ttt_fit(ax: Axes, data: PlottedData, dist: Any, style: Style) -> None:
    end = data.empirical.path()[0][-1]
    x = np.union1d(np.linspace(data.origin, end, 1000), np.clip(data.grid(dist), data.origin, end))
    cdf = _cdf(dist, x)
    total = _time_on_test(x, cdf)
    tops = np.diff(cdf, prepend=-1) > 0 if dist.discrete else slice(None)
    _curve(ax, cdf[tops], total[tops], style)


# For each kind: what draws the data, once, and what adds one fitted distribution.
PANELS: dict[str, tuple[Callable[[Axes, PlottedData], None], Callable[[Axes, PlottedData, Any, Style], None]]] = {
    "density": (_density_data, _density_fit),
    "cdf": (_cdf_data, _cdf_fit),
    "pp": (_pp_data, _pp_fit),
    "qq": (_qq_data, _qq_fit),
    "survival": (partial(_cdf_data, survival=True), partial(_cdf_fit, survival=True)),
    "hazard": (_hazard_data, _hazard_fit),
    "ttt": (_ttt_data, _ttt_fit),
}
