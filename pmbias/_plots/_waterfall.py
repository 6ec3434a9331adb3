"""The waterfall: the steps that lead from a corrected MLE to a posterior mean."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pmbias._methods import METHODS
from pmbias._plots import _style
from pmbias._plots._style import GUIDE, INK, LITERAL

_STEPS = {"bias": METHODS["cox_snell"].colour, "prior": METHODS["firth"].colour, "skew": METHODS["lindley"].colour}
_COLOURS = _STEPS | {"remainder": GUIDE, "gap": INK}


def waterfall(table: pd.DataFrame, *, parameters: str | Iterable[str] | None = None) -> Figure:
    """Draw a panel for each row. Each part starts where the last one ended, and the gap is their sum."""
    names, note = _style.choose(table["parameter"], parameters)
    rows, columns = _style.wrap(len(names))
    figure, places = _style.new_figure(max(3.6 * columns, 5), 1.9 * rows + 0.5), np.arange(len(_COLOURS))
    for ax, name in zip(_style.panels(figure, len(names)), names, strict=True):
        sizes = table.set_index("parameter").loc[name, list(_COLOURS)].to_numpy(float)
        ends = np.cumsum(sizes[:-1])
        starts = np.r_[0, ends[:-1], 0]
        ax.barh(places, sizes, 0.6, starts, color=list(_COLOURS.values()))
        ax.vlines(ends, places[:-1] - 0.3, places[1:] + 0.3, color=INK, linewidth=0.6)
        ax.axvline(0, color=GUIDE, linewidth=0.8, zorder=0)
        for place, size, right in zip(places, sizes, np.maximum(starts, starts + sizes), strict=True):
            ax.annotate(f"{size:+.3g}", (right, place), (3, 0), textcoords="offset points", va="center", size="small")
        low, high = min(ends.min(), 0), max(ends.max(), 0)
        span = (high - low) or 1
        ax.set(xlim=(low - 0.05 * span, high + 0.35 * span), ylim=(len(places) - 0.4, -0.6))
        ax.set_yticks(places, list(_COLOURS))
        ax.locator_params(axis="x", nbins=4)
        ax.set_xlabel(name, **LITERAL)
    _style.annotate(figure, f"From the Cox-Snell estimate, at 0, to the posterior mean. {note}".strip())
    return figure
