"""Confidence curves, whose height at a value is the level of the interval that just reaches it."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pmbias._plots import _style
from pmbias._plots._scales import Array, AxisScale, finite, log_if_wide
from pmbias._plots._style import GUIDE, INK, LITERAL, Style

_LINES: dict[str, Style] = {
    "wald": {"color": "#E69F00", "linestyle": ":", "label": "Wald"},
    "profile": {"color": "#0072B2", "linestyle": "--", "label": "profile"},
    "rstar": {"color": "#D55E00", "linestyle": "-", "label": "r*"},
    "posterior": {"color": INK, "linestyle": "-.", "label": "posterior"},
}


def confidence(panels: Mapping[str, Mapping[str, tuple[Array, Array]]], prob: float, note: str = "") -> Figure:
    """Draw one panel for each quantity, which has the values and the levels of each kind of curve."""
    rows, columns = _style.wrap(len(panels))
    figure = _style.new_figure(max(3.6 * columns, 5), 2.7 * rows + 0.8)
    for ax, (name, curves) in zip(_style.panels(figure, len(panels)), panels.items(), strict=True):
        values = finite(np.nan, *(x for x, _ in curves.values()))
        scale = log_if_wide(values, 10) if values.size else AxisScale()
        scale.apply(ax.xaxis)
        ax.axhline(prob, color=GUIDE, linewidth=0.8)
        for kind, (x, levels) in curves.items():
            ax.plot(x, levels, linewidth=1.4, gid=kind, **_LINES[kind])
        ax.set_ylim(0, 1.02)
        ax.set_xlabel(name + scale.note, **LITERAL)
        ax.set_ylabel("Level" if ax.get_subplotspec().is_first_col() else "")
    shown = [style for kind, style in _LINES.items() if any(kind in curves for curves in panels.values())]
    title = f"A {100 * prob:g}% interval ends where its curve crosses the grey line"
    _style.legend(figure, [(Line2D([], [], **style), style["label"]) for style in shown], title)
    _style.annotate(figure, note)
    return figure
