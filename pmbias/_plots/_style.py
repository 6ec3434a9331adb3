"""What all plots share: the figure, colours, legends and interval marks."""

from collections.abc import Iterable, Sequence
from itertools import chain, cycle
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE

from pmbias._errors import DataError, unknown
from pmbias._methods import COMPARED, METHODS

Style = dict[str, Any]
Entry = tuple[Artist, str]

MAX_PANELS = 12
INK, GUIDE, SHADE = "0.3", "0.6", "0.88"
# Text properties that keep a user's dollars, backslashes and underscores from being read as TeX.
LITERAL: Style = {"parse_math": False, "usetex": False}

_BY_USE = {name: METHODS[name] for name in (*COMPARED, *METHODS)}  # the most distinct styles first
_DASHES = ("-", "--", "-.", ":")


class Plot(Figure):
    """A pyplot figure that a notebook shows once, and that later calls can draw on."""

    #: What the function that made the figure needs in order to add to it.
    drawing: object = None

    def _repr_mimebundle_(self, **_: object) -> None:
        # IPython is about to show this figure, and the inline backend would show it again at the end of
        # the cell if it were still open. Returning nothing leaves the rendering to IPython.
        if "inline" in plt.get_backend():
            plt.close(self)


def new_figure(width: float, height: float) -> Plot:
    """An empty figure of this size in inches, known to pyplot so that `plt.show` finds it."""
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06)
    return plt.figure(figsize=(width, height), layout=layout, FigureClass=Plot)


def tidy(ax: Axes) -> Axes:
    """Give the axes a light frame and few ticks."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize("small")
    return ax


def wrap(count: int, columns: int = 3) -> tuple[int, int]:
    """The rows and columns of a balanced grid of panels."""
    rows = -(-count // columns)
    return rows, -(-count // rows)


def panels(figure: Figure, count: int) -> list[Axes]:
    """Add tidy axes to the figure, laid out by `wrap`."""
    axes = list(figure.subplots(*wrap(count), squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    return [tidy(ax) for ax in axes[:count]]


def choose(labels: Iterable[str], parameters: str | Iterable[str] | None) -> tuple[list[str], str]:
    """The parameters to draw, and a note if some were left out. A vector's name selects its elements."""
    labels = list(dict.fromkeys(labels))
    chosen, note = labels[:MAX_PANELS], ""
    if parameters is not None:
        chosen = []
        for name in [parameters] if isinstance(parameters, str) else parameters:
            matches = [label for label in labels if label == name or label.startswith(f"{name}[")]
            if not matches:
                raise unknown("parameter", name, labels)
            chosen += matches
    elif len(labels) > MAX_PANELS:
        note = f"The first {MAX_PANELS} of {len(labels)} parameters; choose others with parameters=."
    if not chosen:
        raise DataError("There is nothing to plot: at least one parameter is needed.")
    return list(dict.fromkeys(chosen)), note


def annotate(figure: Figure, note: str) -> None:
    """Put a remark, if there is one, above the panels."""
    if note:
        figure.suptitle(note, fontsize="small", color=INK, **LITERAL)


def palette() -> list[Style]:
    """Every pair of a colour and a marker, the most distinct first."""
    return [{"color": method.colour, "marker": method.marker} for method in _BY_USE.values()]


def styles(labels: Iterable[str]) -> dict[str, Style]:
    """A colour and marker for each label: a method's own, or else the next one that is free."""
    labels = list(labels)
    own = dict(zip(_BY_USE, palette(), strict=True))
    free = chain((style for method, style in own.items() if method not in labels), cycle(palette()))
    return {label: own.get(label) or next(free) for label in labels}


def dashes(index: int) -> str:
    """A line style that tells this curve from its neighbours, also in greyscale."""
    return _DASHES[index % len(_DASHES)]


def legend(figure: Figure, entries: Sequence[Entry], title: str | None = None) -> None:
    """Set the figure's one legend, beneath the panels, in as many columns as fit."""
    for old in list(figure.legends):
        old.remove()
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    for most in range(len(entries), 0, -1):
        # Matplotlib drops labels that start with an underscore, so the real ones are set afterwards.
        box = figure.legend(
            handles,
            ["-"] * len(labels),
            loc="outside lower center",
            ncols=wrap(len(entries), most)[1],
            title=title,
            frameon=False,
            fontsize="small",
            title_fontsize="small",
            columnspacing=1.4,
        )
        box.get_title().set(**LITERAL)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(text=label, **LITERAL)
        if most == 1 or box.get_window_extent().width < 0.97 * figure.bbox.width:
            return
        box.remove()


def interval(ax: Axes, row: float, estimate: float, lower: float, upper: float, style: Style) -> None:
    """Mark an estimate and its interval on axes whose limits are set. Arrows show what lies beyond them."""
    left, right = ax.get_xlim()
    color = style["color"]
    line = {"color": color, "linestyle": style.get("linestyle", "-"), "linewidth": 1.5}
    ax.plot(np.clip([lower, upper], left, right), [row, row], gid="interval", **line)
    arrow = {"color": color, "markersize": 6, "clip_on": False, "gid": "beyond"}
    if np.fmin(lower, estimate) < left:
        ax.plot(left, row, marker=CARETLEFTBASE, **arrow)
    if np.fmax(upper, estimate) > right:
        ax.plot(right, row, marker=CARETRIGHTBASE, **arrow)
    if left <= estimate <= right:
        ax.plot(estimate, row, markersize=6, gid="estimate", **style | {"linestyle": ""})
    else:
        remark(ax, row, f"{estimate:.3g}", "left" if estimate < left else "right")


def remark(ax: Axes, row: float, text: str, side: Literal["left", "right"] = "left") -> None:
    """Write on a row, in place of a mark that cannot be drawn."""
    ax.text(
        0.04 if side == "left" else 0.96,
        row,
        text,
        transform=ax.get_yaxis_transform(),
        ha=side,
        va="center",
        fontsize="x-small",
        color=INK,
        bbox={"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 1},
    )


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Make room for one row for each label, from the top down, and name them in the first column."""
    ax.set_ylim(len(labels) - 0.3, -0.7)
    ax.set_yticks(range(len(labels)), labels, **LITERAL)
    ax.tick_params(axis="y", length=0, pad=7, labelleft=ax.get_subplotspec().is_first_col())
    ax.spines["left"].set_visible(False)
