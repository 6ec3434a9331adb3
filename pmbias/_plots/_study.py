"""Bias and root mean squared error against the sample size, from a simulation study."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from pmbias._plots import _style
from pmbias._plots._scales import AxisScale, finite, log_if_wide
from pmbias._plots._style import GUIDE, INK, LITERAL, Entry, Style

_MEASURES = {"bias": ("Bias", "Relative bias"), "rmse": ("RMSE", "Relative RMSE")}
_MAX_COLUMNS = 5
_MAX_SLOTS = 25


def study(
    table: pd.DataFrame,
    scenario_columns: Sequence[str],
    *,
    parameters: str | Iterable[str] | None = None,
    relative: bool = False,
) -> Figure:
    """Draw each method's bias and RMSE, with bars of 1.96 Monte Carlo standard errors.

    Up to five scenarios have panels of their own. More are set side by side in wide panels, each in a
    strip within which the sample size grows.

    Parameters
    ----------
    table : DataFrame
        A row for each scenario, ``n``, ``method`` and ``parameter``.
    scenario_columns : sequence of str
        The columns that hold the scenario's true values.
    parameters : str or iterable of str, optional
        The parameters to draw. By default, the first twelve.
    relative : bool
        Whether to show errors as fractions of the true value.
    """
    names, note = _style.choose(table["parameter"], parameters)
    styles = _style.styles(table["method"].unique())
    columns = list(scenario_columns)
    scenarios = table[columns].drop_duplicates() if columns else pd.DataFrame(index=[0])
    if len(scenarios) > 1:
        scenarios = scenarios.loc[:, scenarios.nunique() > 1]

    results = table[["n", "method", "parameter"]].assign(
        scenario=table.groupby(columns, sort=False, dropna=False).ngroup() if columns else 0,
        incomplete=table["failed"] > 0,
    )
    unit = table["true"].abs().replace(0, np.nan) if relative else 1
    for measure in _MEASURES:
        results[measure] = table[f"relative_{measure}" if relative else measure]
        results[f"{measure}_error"] = 1.96 * table[f"{measure}_mcse"] / unit
    results = results[results["parameter"].isin(names)].replace([np.inf, -np.inf], np.nan).sort_values("n")

    layout = _columns if len(scenarios) <= _MAX_COLUMNS else _strips
    figure = layout(results, scenarios, names, styles, relative)
    entries: list[Entry] = [(Line2D([], [], markersize=5, **style), name) for name, style in styles.items()]
    if results["incomplete"].any():
        hollow = Line2D([], [], linestyle="", marker="o", markersize=5, color=INK, markerfacecolor="white")
        entries.append((hollow, "open: some fits failed"))
    _style.legend(figure, entries, "Bars are 95% Monte Carlo intervals")
    _style.annotate(figure, note)
    return figure


def _columns(
    results: pd.DataFrame, scenarios: pd.DataFrame, names: list[str], styles: dict[str, Style], relative: bool
) -> Figure:
    """A column of panels for each scenario; for a single one, a row of two for each parameter."""
    count = len(scenarios)
    rows, columns = (len(names), 2) if count == 1 else (2 * len(names), count)
    width, height = (3.5, 2.4) if count == 1 else (2.5, 1.8)
    figure = _style.new_figure(width * columns + 0.3, height * rows + 1)
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False)
    sizes = results["n"].unique()
    scale = log_if_wide(sizes, 4)
    # With one sample size the marks would hide each other, so they stand side by side.
    offsets = {
        name: (len(sizes) == 1) * (place - (len(styles) - 1) / 2) / len(styles) for place, name in enumerate(styles)
    }

    cells = product(names, _MEASURES, range(count))
    for ax, (name, measure, scenario) in zip(axes.flat, cells, strict=True):
        _style.tidy(ax).set_label(f"{name} {measure} {scenario}")
        part = results[(results["parameter"] == name) & (results["scenario"] == scenario)]
        _series(ax, part.assign(x=part["n"] + part["method"].map(offsets).astype(float)), measure, styles, size=4.5)
        if scenario == 0:
            ax.set_ylabel(_label(relative, measure, name), **LITERAL)
    for scenario, ax in enumerate(axes[0]):
        values = scenarios.iloc[scenario % count]
        title = [f"{name} = {_number(value)}" for name, value in values.items()]
        ax.set_title((", " if len(title) <= 2 else "\n").join(title), fontsize="medium", pad=12, **LITERAL)
    for ax in axes[-1]:
        scale.apply(ax.xaxis)
        ax.set_xlabel("Sample size")
    # Tick the sizes that were run, leaving out those whose labels would collide.
    ticks, gap = [sizes[0]], 0.11 * np.ptp(scale.forward(sizes))
    for size in sizes[1:]:
        if scale.forward(size) - scale.forward(ticks[-1]) >= gap:
            ticks.append(size)
    axes[-1, 0].set_xticks(ticks)
    if len(sizes) == 1:
        axes[-1, 0].set_xlim(sizes[0] - 1, sizes[0] + 1)
    axes[-1, 0].xaxis.set_minor_locator(NullLocator())
    return figure


def _strips(
    results: pd.DataFrame, scenarios: pd.DataFrame, names: list[str], styles: dict[str, Style], relative: bool
) -> Figure:
    """Wide panels with a strip for each scenario, in as many blocks as it takes."""
    blocks, slots = _style.wrap(len(scenarios), _MAX_SLOTS)
    sizes = results["n"].unique()
    offset = (np.searchsorted(sizes, results["n"]) - (sizes.size - 1) / 2) * 0.85 / sizes.size
    results = results.assign(x=results["scenario"] + offset)
    figure = _style.new_figure(max(0.45 * slots + 1, 7), (3.5 * len(names) + 0.5) * blocks + 0.8)
    axes = figure.subplots(2 * len(names) * blocks, 1).reshape(blocks, -1)
    order = ", ".join(map(str, sizes)) if sizes.size <= 8 else f"{sizes[0]} to {sizes[-1]}"

    for block, column in enumerate(axes):
        shown = range(block * slots, min((block + 1) * slots, len(scenarios)))
        for ax, (name, measure) in zip(column, product(names, _MEASURES), strict=True):
            _style.tidy(ax).set_label(f"{name} {measure} {block}")
            part = results[(results["parameter"] == name) & results["scenario"].isin(shown)]
            _series(ax, part, measure, styles, size=2.8)
            for scenario in shown[::2]:
                ax.axvspan(scenario - 0.5, scenario + 0.5, color=GUIDE, alpha=0.12, linewidth=0, zorder=0)
            ax.set(xlim=(shown.start - 0.5, shown.start + slots - 0.5), xticks=[])
            ax.set_ylabel(_label(relative, measure, name), **LITERAL)
        last = column[-1]
        values = scenarios.iloc[shown].itertuples(index=False)
        last.set_xticks(shown, ["\n".join(map(_number, row)) for row in values], **LITERAL)
        last.tick_params(axis="x", length=0, pad=4)
        last.annotate(
            "\n".join(scenarios.columns),
            (0, 0),
            (-4, -4),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="right",
            va="top",
            fontsize="small",
            **LITERAL,
        )
        last.set_xlabel(f"True values. Within each strip, n = {order}")
    return figure


def _series(ax: Axes, part: pd.DataFrame, measure: str, styles: dict[str, Style], size: float) -> None:
    """Draw one measure for every method, joining the points of each scenario."""
    scale = _error_scale(part[measure], measure)
    scale.apply(ax.yaxis)
    if scale.note:
        ax.text(1, 1, scale.note, transform=ax.transAxes, ha="right", va="bottom", size="x-small", color=INK)
    if measure == "bias":
        ax.axhline(0, color=GUIDE, linewidth=0.8, zorder=1)
    for method, rows in part.sort_values(["scenario", "n"]).groupby("method", sort=False, observed=True):
        x, y, error = rows[["x", measure, f"{measure}_error"]].to_numpy(dtype=float).T
        style = styles[method] | {"markersize": size, "markeredgewidth": size / 5, "linewidth": size / 4}
        breaks = np.flatnonzero(np.diff(rows["scenario"])) + 1
        ax.plot(np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), gid=method, **style)
        ax.vlines(x, y - error, y + error, color=style["color"], linewidth=size / 5, gid=method)
        hollow = rows["incomplete"].to_numpy()
        if hollow.any():
            ax.plot(x[hollow], y[hollow], linestyle="", markerfacecolor="white", gid="failed", **style)
    if measure == "rmse" and scale.name == "linear":
        ax.set_ylim(bottom=0)


def _error_scale(values: pd.Series, measure: str) -> AxisScale:
    """A stretched scale when a few large errors would flatten the rest."""
    if measure == "rmse":
        return log_if_wide(values, 20)
    sizes = np.abs(finite(values))
    typical = np.quantile(sizes, 0.6) if sizes.size else 0
    return AxisScale("asinh", typical) if typical > 0 and sizes.max() > 50 * typical else AxisScale()


def _label(relative: bool, measure: str, name: str) -> str:
    if relative:
        return f"{_MEASURES[measure][1]}\nof {name}"
    return f"{_MEASURES[measure][0]} of {name}"


def _number(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
