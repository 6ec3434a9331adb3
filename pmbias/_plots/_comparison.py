"""Posterior densities, with every method's estimate and interval beneath them."""

import textwrap
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from pmbias._plots import _style
from pmbias._plots._scales import Array, AxisScale, finite
from pmbias._plots._style import INK, LITERAL, SHADE, Entry

_DOUBTED = {"linestyle": "--", "markerfacecolor": "white"}


def comparison(
    table: pd.DataFrame,
    draws: Mapping[str, ArrayLike],
    *,
    prob: float,
    parameters: str | Iterable[str] | None = None,
    doubted: Collection[str] = (),
) -> Figure:
    """Draw one panel for each parameter.

    Parameters
    ----------
    table : DataFrame
        Columns ``method``, ``parameter``, ``estimate``, ``lower`` and ``upper``; NaN where a method failed.
    draws : mapping
        The posterior draws of each parameter that has them, of shape (chain, draw).
    prob : float
        The probability of the intervals, for the legend.
    parameters : str or iterable of str, optional
        The parameters to draw. By default, the first twelve.
    doubted : collection of str
        The methods whose results carry a warning.
    """
    names, note = _style.choose(table["parameter"], parameters)
    answered = table["estimate"].notna().groupby(table["method"], sort=False).any()
    styles = _style.styles(answered.index[answered] if answered.any() else answered.index)
    for method in styles.keys() & set(doubted):
        styles[method] = styles[method] | _DOUBTED
    if failed := ", ".join(answered.index[~answered]):
        note = f"No estimate by {failed}. {note}".strip()
    sampled = any(name in draws for name in names)

    rows, columns = _style.wrap(len(names))
    heights = [1.4] * sampled + [0.19 * len(styles) + 0.15]
    figure = _style.new_figure(max(3.1 * columns + 0.9, 5), (sum(heights) + 0.6) * rows + 0.7)
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    for index, name in enumerate(names):
        row, column = divmod(index, columns)
        marks = _style.tidy(figure.add_subplot(grid[(row + 1) * len(heights) - 1, column], label=name))
        estimates = table[table["parameter"] == name].set_index("method").reindex(list(styles))
        estimates = estimates[["estimate", "lower", "upper"]].astype(float)
        sample = finite(draws.get(name, []))

        scale, limits = view(estimates, sample)
        scale.apply(marks.xaxis)
        marks.set_xlim(limits)
        marks.set_xlabel(name + scale.note, **LITERAL)
        _style.label_rows(marks, list(styles))
        for position, (method, estimate, lower, upper) in enumerate(estimates.itertuples()):
            if np.isnan(estimate):
                _style.remark(marks, position, "no estimate")
            else:
                _style.interval(marks, position, estimate, lower, upper, styles[method])
        if sample.size:
            above = figure.add_subplot(grid[2 * row, column], sharex=marks, label=f"{name} posterior")
            _posterior(above, sample, scale)

    entries: list[Entry] = [(Line2D([], [], **styles[name]), name) for name in styles if answered[name]]
    if styles.keys() & set(doubted):
        entries.append((Line2D([], [], color=INK, marker="o", **_DOUBTED), "has a warning"))
    if sampled:
        entries.append((Patch(facecolor=SHADE, edgecolor=INK), "posterior density"))
    _style.legend(figure, entries, f"Estimates with {100 * prob:g}% intervals")
    _style.annotate(figure, textwrap.fill(note, int(14 * figure.get_figwidth())))
    return figure


def view(estimates: pd.DataFrame, sample: Array) -> tuple[AxisScale, tuple[float, float]]:
    """The scale and limits that show the bulk of the answers, which one wild value must not squeeze."""
    points, lower, upper = (finite(estimates[column]) for column in ("estimate", "lower", "upper"))
    if sample.size:
        core = np.quantile(sample, [0.025, 0.975])
    elif points.size and lower.size and upper.size:
        core = np.array([np.quantile(lower, 0.5, method="higher"), np.quantile(upper, 0.5, method="lower")])
    elif points.size:
        core = np.quantile(finite(points, lower, upper), [0, 1])
    else:
        return AxisScale(), (0, 1)

    low, high = np.quantile(finite(core, points), [0, 1])
    middle = np.median(sample if sample.size else finite(core, points))
    skewed = finite(core, points, sample).min() > 0 and high > 20 * low and high - middle > 4 * (middle - low)
    scale = AxisScale("log" if skewed else "linear")
    start, stop = np.sort(scale.forward(core))
    width = (stop - start) or np.inf

    def within(values: ArrayLike, reach: float) -> Array:
        positions = finite(scale.forward(values))
        return positions[(positions >= start - reach * width) & (positions <= stop + reach * width)]

    shown = [finite(start, stop), within(points, 15), within(finite(lower, upper), 2)]
    if sample.size:
        tails = scale.forward(np.quantile(sample, [0.001, 0.999]))
        shown.append(np.clip(tails, start - 0.3 * width, stop + 0.3 * width))
    positions = finite(*shown)
    return scale, scale.padded(*scale.inverse([positions.min(), positions.max()]))


def _posterior(ax: Axes, sample: Array, scale: AxisScale) -> None:
    ax.set_axis_off()
    x, density = density_curve(ax, sample, scale).get_data()
    ax.fill_between(x, density, color=SHADE, linewidth=0)
    ax.set_ylim(0, 1.04 * np.max(density))


def density_curve(ax: Axes, sample: Array, scale: AxisScale, **kde: str) -> Line2D:
    """Draw ArviZ's density of the draws' positions along the axis, so that areas are probabilities."""
    from arviz_plots import PlotCollection, plot_dist  # slow to import, and no other plot needs it

    left, right = ax.get_xlim()
    # Draws far out of view would stretch the estimate's grid and bandwidth.
    visible = scale.forward(sample[(sample >= left) & (sample <= right)])
    if not visible.size or np.ptp(visible) == 0:
        return ax.axvline(np.median(sample), color=INK, linewidth=1)

    posterior = xr.Dataset({"position": (("chain", "draw"), visible[None])})
    target = xr.Dataset({"figure": np.array(ax.figure, dtype=object), "plot": np.array(ax, dtype=object)})
    hidden = ("credible_interval", "point_estimate", "point_estimate_text", "title", "remove_axis")
    plot_dist(
        xr.DataTree.from_dict({"posterior": posterior}),
        kind="kde",
        stats={"dist": kde},
        sample_dims=["chain", "draw"],
        backend="matplotlib",
        plot_collection=PlotCollection(posterior, xr.DataTree(target), backend="matplotlib"),
        visuals={"dist": {"color": INK, "width": 1.1}, **dict.fromkeys(hidden, False)},
    )
    curve = ax.lines[-1]
    curve.set_data(scale.inverse(curve.get_xdata()), np.asarray(curve.get_ydata() * visible.size / sample.size))
    return curve
