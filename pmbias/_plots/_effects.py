"""The caterpillar plot: each variable's random effects in order, with their intervals."""

from collections.abc import Iterable, Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pmbias._plots import _style
from pmbias._plots._style import GUIDE, LITERAL

_MOST_NAMED = 40  # More rows than this leave no room for their labels.


def effects(
    panels: Mapping[str, pd.DataFrame],
    method: str,
    *,
    prob: float | None,
    parameters: str | Iterable[str] | None = None,
) -> Figure:
    """Draw one panel for each table, which has an ``estimate`` and an ``se`` for each group in its index.

    Effects that may be far from Normal have no `prob`, and get bars of one standard error.
    """
    names, note = _style.choose(panels, parameters)
    rows, columns = _style.wrap(len(names))
    longest = min(max(len(panels[name]) for name in names), _MOST_NAMED)
    figure = _style.new_figure(3.4 * columns + 0.6, rows * (0.16 * longest + 1.1) + 0.4)
    style, reach = _style.styles([method])[method], NormalDist().inv_cdf((1 + prob) / 2) if prob else 1
    for ax, name in zip(_style.panels(figure, len(names)), names, strict=True):
        table = panels[name].sort_values("estimate", kind="stable")
        places, named = np.arange(len(table)), len(table) <= _MOST_NAMED
        lower, upper = (table["estimate"] + side * reach * table["se"] for side in (-1, 1))
        if lower.min() < 0 < upper.max():
            ax.axvline(0, color=GUIDE, linewidth=0.8)
        ax.hlines(places, lower, upper, color=style["color"], linewidth=1.2 if named else 0.4, gid="interval")
        ax.plot(table["estimate"], places, linestyle="", markersize=4 if named else 1.5, gid="estimate", **style)
        ax.set_yticks(places if named else [], list(table.index) if named else [], **LITERAL)
        ax.set_xlabel(name, **LITERAL)
    bars = f"{100 * prob:g}% intervals" if prob else "one standard error each side"
    _style.annotate(figure, f"Random effects by {method}, with {bars}. {note}".strip())
    return figure
