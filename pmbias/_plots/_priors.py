"""Posterior densities under several priors, and the map of how far each hyperparameter moves each mean."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pmbias._errors import DataError, NoEstimateError
from pmbias._plots import _style
from pmbias._plots._comparison import density_curve, view
from pmbias._plots._scales import Array, finite
from pmbias._plots._sensitivity import reference_styles
from pmbias._plots._style import INK, LITERAL, Entry

_MOST_CURVES, _MOST_ROWS = 8, 24
_FULL_COLOUR = 0.5  # at the least, in posterior sds, so that shifts that do not matter stay pale
_COLOURS = (
    "#222222",
    "#CC79A7",
    "#56B4E9",
    "#E69F00",
    "#332288",
    "#999933",
    "#882255",
    "#44AA99",
)  # not the references'


def densities(
    table: pd.DataFrame,
    draws: Mapping[str, Mapping[str, Array]],
    references: Mapping[str, Mapping[str, float]],
    *,
    doubtful: Sequence[str] = (),
    parameters: str | Iterable[str] | None = None,
) -> Figure:
    """A panel for each parameter of a sensitivity `table`, with a curve for each set of priors that has `draws`."""
    names, note = _style.choose(table["parameter"], parameters)
    if not (priors := list(draws)[:: -(-max(len(draws), 1) // _MOST_CURVES)]):
        raise NoEstimateError("Every set of priors failed, so there is nothing to plot. The table has the reasons.")
    if len(priors) < len(draws):
        note = f"{len(priors)} of {len(draws):,} sets of priors. {note}".strip()
    styles = {prior: {"color": _COLOURS[i], "linestyle": _style.dashes(i)} for i, prior in enumerate(priors)}
    marks, (rows, columns) = reference_styles(references, names), _style.wrap(len(names))
    figure = _style.new_figure(max(3.3 * columns, 5), 2.1 * rows + 0.6 + 0.2 * len(priors))
    for ax, name in zip(_style.panels(figure, len(names)), names, strict=True):
        part = table[(table["parameter"] == name) & table["prior"].isin(priors)]
        estimates = pd.concat([part.rename(columns={"mean": "estimate"}), pd.DataFrame({"estimate": part["upper"]})])
        scale, limits = view(estimates, finite(*(draws[prior][name] for prior in priors)))
        scale.apply(ax.xaxis)
        ax.set(label=name, xlim=limits, yticks=[])
        ax.set_xlabel(name + scale.note, **LITERAL)
        ax.spines["left"].set_visible(False)
        for prior, style in styles.items():
            # Reweighted draws repeat, which the default bandwidth takes for peaks.
            density_curve(ax, finite(draws[prior][name]), scale, bw="silverman").set(
                gid=str(prior), linewidth=1.4, **style
            )
        ax.set_ylim(0, 1.05 * max(np.max(line.get_ydata()) for line in ax.lines))
        for method, style in marks.items():
            if np.isfinite(value := references[method].get(name, np.nan)):
                ax.plot(value, 0, clip_on=not limits[0] <= value <= limits[1], zorder=5, **style | {"linestyle": ""})
    warned = set(table["prior"][table["status"] != "ok"])
    entries: list[Entry] = [
        (Line2D([], [], **style), f"{prior}{' (has a warning)' * (prior in warned)}") for prior, style in styles.items()
    ]
    for method, style in marks.items():
        entries.append((Line2D([], [], **style | {"linestyle": ""}), method + " (doubtful)" * (method in doubtful)))
    _style.legend(figure, entries, "Posterior density under each set of priors")
    _style.annotate(figure, note)
    return figure


def shifts(local: pd.DataFrame, labels: Sequence[str], *, parameters: str | Iterable[str] | None = None) -> Figure:
    """A cell for each hyperparameter's step and each of the `labels`, from a table of local sensitivity."""
    if local.empty:
        raise DataError("These priors have no hyperparameters to move, so there is nothing to plot. Use kind='forest'.")
    names, note = _style.choose(labels, parameters)
    steps = [f"{row.prior}: {row.hyperparameter} {row.value:.3g} → {row.stepped:.3g}" for row in local.itertuples()]
    cells = local.assign(step=steps).pivot(index="step", columns="parameter", values="shift")
    cells = cells.loc[list(dict.fromkeys(steps)), names]
    if len(cells) > _MOST_ROWS:
        note = f"The {_MOST_ROWS} of {len(cells)} hyperparameters that matter most. {note}".strip()
        cells = cells[cells.abs().max(axis=1).rank(method="first", ascending=False) <= _MOST_ROWS]
    margins = [0.075 * max(map(len, each)) for each in (cells.index, names)]
    figure = _style.new_figure(max(0.55 * len(names) + margins[0] + 1.3, 6), 0.32 * len(cells) + 0.6 * margins[1] + 1.2)
    ax, reach = figure.subplots(), max(finite(cells.abs(), _FULL_COLOUR))
    mesh = ax.pcolormesh(np.ma.masked_invalid(cells), cmap="RdBu_r", vmin=-reach, vmax=reach, edgecolor="white")
    for (row, column), shift in np.ndenumerate(cells):
        colour = "white" if abs(shift) > 0.45 * reach else INK
        text = "-" if np.isnan(shift) else f"{shift:+z.2f}"
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize="x-small", color=colour)
    ax.set_xticks(np.arange(len(names)) + 0.5, names, rotation=35, ha="right", rotation_mode="anchor", **LITERAL)
    ax.set_yticks(np.arange(len(cells)) + 0.5, cells.index, **LITERAL)
    ax.invert_yaxis()
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    figure.colorbar(mesh, ax=ax, aspect=max(len(cells), 10)).ax.tick_params(labelsize="small")
    title = "Shift of each posterior mean for a step in each prior, in posterior sds"
    _style.annotate(figure, f"{title}\n{note}".strip())
    return figure
