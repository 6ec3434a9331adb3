"""What all plots share: the figure, colours, axis scales, legends and interval marks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from pmbias._errors import DataError, unknown
from pmbias._methods import COMPARED, METHODS

Array = NDArray[np.float64]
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


def choose(table: pd.DataFrame, parameters: str | Iterable[str] | None) -> tuple[list[str], str]:
    """The parameters to draw, and a note if some were left out. A vector's name selects its elements."""
    labels = list(table["parameter"].unique())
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


def finite(*values: ArrayLike) -> Array:
    """All the finite numbers among the values, in one flat array."""
    flat = np.concatenate([np.asarray(value, dtype=float).ravel() for value in values])
    return flat[np.isfinite(flat)]


@dataclass(frozen=True)
class AxisScale:
    """An axis scale. ``asinh`` is logarithmic in both directions, and linear within `width` of zero."""

    name: Literal["linear", "log", "asinh"] = "linear"
    width: float = 1.0

    @property
    def note(self) -> str:
        """What to add to the axis label."""
        return "" if self.name == "linear" else f" ({self.name} scale)"

    def forward(self, x: ArrayLike) -> Array:
        """The position of `x` along the axis; minus infinity where a log axis has no place for it."""
        x = np.asarray(x, dtype=float)
        if self.name == "log":
            with np.errstate(divide="ignore"):
                return np.log10(np.maximum(x, 0))
        return np.arcsinh(x / self.width) if self.name == "asinh" else x

    def inverse(self, position: ArrayLike) -> Array:
        """The value at a position along the axis."""
        position = np.asarray(position, dtype=float)
        if self.name == "log":
            return 10**position
        return self.width * np.sinh(position) if self.name == "asinh" else position

    def jacobian(self, x: Array) -> Array:
        """The factor that turns a density of `x` into a density of its position."""
        if self.name == "log":
            return np.log(10) * x
        return np.hypot(x, self.width) if self.name == "asinh" else np.ones_like(x)

    def spaced(self, low: float, high: float, count: int) -> Array:
        """Values from `low` to `high` that look evenly spaced."""
        values = self.inverse(np.linspace(self.forward(low), self.forward(high), count))
        values[[0, -1]] = low, high
        return values

    def padded(self, low: float, high: float) -> tuple[float, float]:
        """Axis limits that leave a margin around `low` and `high`."""
        start, stop = self.forward([low, high])
        margin = 0.05 * ((stop - start) or abs(start) or 1)
        return float(self.inverse(start - margin)), float(self.inverse(stop + margin))

    def apply(self, axis: Axis) -> None:
        """Put the axis on this scale, with plain numbers at its ticks."""
        if self.name == "linear":
            return
        options = {"linear_width": self.width} if self.name == "asinh" else {}
        getattr(axis.axes, f"set_{axis.axis_name}scale")(self.name, **options)
        axis.set_major_locator(_RoundTicks(self))
        axis.set_major_formatter(FuncFormatter(_tick_label))
        axis.set_minor_formatter(NullFormatter())


class _RoundTicks(LogLocator):
    """A few round ticks that do not collide, however many decades a stretched axis spans."""

    def __init__(self, scale: AxisScale) -> None:
        super().__init__(numticks=6)
        self.scale = scale

    def tick_values(self, vmin: float, vmax: float) -> Array:
        vmin, vmax = sorted([vmin, vmax])
        if self.scale.name == "asinh":
            first, last = np.log10([self.scale.width, max(-vmin, vmax, self.scale.width)])
            powers = 10 ** np.arange(np.ceil(first), last + 1, 1 + (last - first) // 3)
            return np.concatenate([-powers[::-1], [0], powers])
        if vmax < 8 * vmin:
            return MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        steps = (1, 2, 5) if vmax < 50 * vmin else (1, 3) if vmax < 500 * vmin else (1,)
        return np.outer(super().tick_values(vmin, vmax), steps).ravel()

    def nonsingular(self, vmin: float, vmax: float) -> tuple[float, float]:
        if self.scale.name == "asinh":
            return MaxNLocator().nonsingular(vmin, vmax)
        return super().nonsingular(vmin, vmax)


def _tick_label(value: float, position: int) -> str:
    digits, _, power = f"{value:g}".partition("e")
    if not power:
        return Formatter.fix_minus(digits)
    factor = {"1": "", "-1": "-"}.get(digits, rf"{digits}\times")
    return f"${factor}10^{{{int(power)}}}$"


def log_if_wide(values: ArrayLike, ratio: float = 30) -> AxisScale:
    """A log scale for positive values that differ by more than `ratio`, and otherwise a linear one."""
    values = finite(values)
    return AxisScale("log" if values.size and 0 < ratio * values.min() < values.max() else "linear")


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
