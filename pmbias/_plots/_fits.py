"""The figure of fitted distributions against the data, which later fits and their bands can join."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from pmbias._errors import DataError, unknown
from pmbias._plots import _style
from pmbias._plots._panels import DATA_LINE, PANELS
from pmbias._plots._sample import PlottedData
from pmbias._plots._scales import Array
from pmbias._plots._style import Style
from pmbias._plots._survivors import Survivors

_DEFAULT_KINDS = ("density", "cdf", "pp", "qq")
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
        if name not in PANELS:
            raise unknown("kind of plot", name, PANELS)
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
            PANELS[name][1](ax, drawing.data, dist, style | {"gid": "fit"})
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
        PANELS[name][0](ax, data)
    if data.entry is not None and data.entry.min():
        _style.annotate(figure, f"Among units that outlive the first entry, at {data.entry.min():g}")
    figure.drawing = _Drawing(data, axes)
    return figure


def _legend(figure: Figure, drawing: _Drawing) -> None:
    entries = []
    if drawing.axes.keys() & {"cdf", "survival", "ttt"}:
        entries.append((Line2D([], [], **DATA_LINE), drawing.data.empirical.name))
    hidden = {} if drawing.axes.keys() & {"pp", "qq"} else {"marker": ""}
    for label, style in drawing.curves:
        entries.append((Line2D([], [], markersize=4, markerfacecolor="none", **style | hidden), label))
    _style.legend(figure, entries + [(Patch(**style), label) for label, style in drawing.bands])
