"""`Comparison`: several methods on one sample, side by side."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from xarray import DataTree

from pmbias._errors import Doubt, NoEstimateError
from pmbias._graphs import quiet
from pmbias._inference import Fitted, explain
from pmbias._results.display import (
    MOST_ROWS,
    Result,
    Sheet,
    Table,
    by_methods,
    fixed_lines,
    interval_caption,
    kind_name,
    not_shown,
    rounded,
    sample_and_level,
    shown_rows,
)
from pmbias._results.explanation import Explanation
from pmbias._results.fit import Fit
from pmbias._results.tabular import plain_columns
from pmbias._types import Names, PlotKind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Result):
    """The result of `pmbias.compare`."""

    _outcomes: dict[str, Fit | str]
    _about: dict[str, Any]

    def __init__(self, outcomes: Mapping[str, Fit | str], about: Mapping[str, Any]) -> None:
        vars(self).update(_outcomes=dict(outcomes), _about=dict(about))

    @property
    def fits(self) -> dict[str, Fit]:
        """The fit of each method that succeeded."""
        return {method: fit for method, fit in self._outcomes.items() if isinstance(fit, Fit)}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each method and parameter. ``status`` is "ok", or the reason that the method failed."""
        blank = pd.DataFrame(
            np.nan, pd.Index(self._about["labels"], name="parameter"), ["estimate", "se", "lower", "upper"]
        )
        parts = {
            method: blank.assign(status=outcome) if isinstance(outcome, str) else outcome.summary().assign(status="ok")
            for method, outcome in self._outcomes.items()
        }
        caption = ": ".join(filter(None, [interval_caption(self._about["prob"], None), self._kinds]))
        return Table.captioned(pd.concat(parts, names=["method"]).reset_index(), caption, self.notes)

    def summary(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table

    @property
    def _kinds(self) -> str:
        kinds = self._about["kinds"]
        methods = {kind: [name for name in kinds if kinds[name] == kind] for kind in kinds.values()}
        return "; ".join(f"{kind_name(kind)} for {', '.join(names)}" for kind, names in methods.items())

    @property
    def priors(self) -> dict[str, str]:
        """The priors of the Bayesian methods, in words."""
        return {name: text for fit in self.fits.values() for name, text in fit.priors.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of all the fits and their intervals, each after the methods that it concerns."""
        notes = {method: (*fit.notes, *fit.summary().attrs["notes"]) for method, fit in self.fits.items()}
        return (*by_methods(notes), *self._about.get("notes", ()))

    @property
    def idata(self) -> DataTree | None:
        """The posterior from "mcmc", or else from "importance". None if neither ran."""
        return None if self._sampled is None else self._sampled.idata

    @property
    def _sampled(self) -> Fit | None:
        return next((self.fits[method] for method in ("mcmc", "importance") if method in self.fits), None)

    @property
    def _doubted(self) -> list[str]:
        return [method for method, fit in self.fits.items() if any(isinstance(note, Doubt) for note in fit.notes)]

    @quiet
    def explain(self) -> Explanation:
        """Split the gap between each posterior mean and its Cox-Snell estimate into parts that add up to it.

        The posterior is that of ``idata``, or else of "importance" or "mcmc". Without any, "importance" is run.

        Returns
        -------
        DataFrame
            A row for each parameter, with ``gap``; the MLE's ``bias``, the pull of the ``prior`` and the ``skew`` of
            the likelihood, each to first order; and the ``remainder``. It displays a sentence on which dominates, and
            its ``plot()`` draws a waterfall.

        Examples
        --------
        >>> import pmbias as pb
        >>> result = pb.compare("exponential", [1, 2, 3, 4], methods=["importance"], priors={"lam": (1, 1)}, seed=1)
        >>> result.explain().loc["lam"].round(2).to_dict()
        {'gap': 0.15, 'bias': 0.1, 'prior': -0.04, 'skew': 0.1, 'remainder': -0.01}
        """
        if not (fits := self.fits):
            raise NoEstimateError("Every method failed, so there is nothing to explain. The table has the reasons.")
        choices = [fits[name]._fitted for name in ("importance", "mcmc") if name in fits]
        sampled = max(choices, key=lambda each: each.posterior.given, default=None)
        table, notes = explain(sampled or Fitted.by("importance", next(iter(fits.values()))._fitted.problem))
        return Explanation.of(plain_columns(table.reset_index()), notes)

    def plot(
        self, kind: PlotKind | Iterable[PlotKind] | None = None, *, parameters: Names | Callable[..., Any] | None = None
    ) -> "Figure":
        """Draw each posterior density with every method's estimate and interval, and return the figure.

        A method that raised an `AccuracyWarning` has a hollow mark and a dashed interval.

        Parameters
        ----------
        kind : str or list of str, optional
            A kind of `Fit.plot`, to draw all the fits in that way instead. "confidence" sets the posterior's curve
            beside the likelihood's.
        parameters : str or list of str, optional
            The parameters to show. By default those of the displayed table, up to twelve.
        """
        from pmbias._results import figures  # late, because Matplotlib is slow to import

        fits = {method: fit._fitted for method, fit in self.fits.items()}
        if not fits:
            raise NoEstimateError("Every method failed, so there is nothing to plot. The table has the reasons.")
        if kind is not None:
            return figures.draw(fits, kind, None, parameters)
        table = self.table
        if parameters is None:
            table = shown_rows(table, self._about)[0]
        sampled = None if self._sampled is None else self._sampled._fitted
        return figures.estimates(table, sampled, self._about["prob"], parameters, self._doubted)

    def _lines(self) -> list[str]:
        about = self._about
        failures = {method: (reason,) for method, reason in self._outcomes.items() if isinstance(reason, str)}
        lines = [f"Failed: {line}" for line in by_methods(failures)]
        if self._doubted:
            lines.append("* Has a warning, below.")
        if self._kinds:
            lines.append(f"Intervals: {self._kinds}")
        return lines + fixed_lines(about["fixed"])

    def _sheet(self) -> Sheet:
        about = self._about
        table, left_out = shown_rows(self.table, about)
        if len(table) > MOST_ROWS and self.fits:
            table = table[table["status"] == "ok"]
        shown = rounded(table[["parameter", "method", "estimate", "se", "lower", "upper"]], "se")
        shown["estimate"] = shown["estimate"].where(table["status"] == "ok", "failed")
        shown["method"] = shown["method"].replace({method: f"{method}*" for method in self._doubted})
        advice = dict.fromkeys(text for fit in self.fits.values() for text in fit._advice)
        title = f"{about['name']}, {sample_and_level(about)}"
        priors = {name: text for fit in self.fits.values() for name, text in fit._top_priors.items()}
        return Sheet(title, shown, 2, self._lines() + not_shown(left_out, ".table"), priors, (*self.notes, *advice))
