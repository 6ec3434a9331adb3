"""`Sensitivity`: the posterior under each set of priors."""

from typing import TYPE_CHECKING, Literal

import pandas as pd

from pmbias._results.display import Sheet, Table, interval_caption, number, rounded
from pmbias._results.tabular import Tabular
from pmbias._types import Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sensitivity(Tabular):
    """The result of `pmbias.prior_sensitivity`."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each set of priors and parameter.

        After ``prior``, a grid's hyperparameters and ``parameter`` come the posterior ``mean``, ``sd``, and
        equal-tailed ``lower`` and ``upper``. ``shift`` is the mean's distance from that under the first
        priors, in their posterior sds. ``how`` is "sampled", "reweighted", "resampled", "lindley" or "failed",
        with its ``pareto_k`` and ``ess``. ``status`` is "ok" or the row's warning. ``mle``, ``cox_snell`` and
        ``firth`` are the references.
        """
        caption = f"{interval_caption(self._about['prob'], None)}: {self._kinds}"
        return Table.captioned(pd.DataFrame(self._columns), caption, self._notes)

    @property
    def _kinds(self) -> str:
        return "equal-tailed posterior" + "; Wald for lindley" * ("lindley" in self._columns["how"])

    @property
    def references(self) -> pd.DataFrame:
        """The estimates that no prior moves: a row for each parameter, and a column for each method."""
        return pd.DataFrame(self._about["references"]).rename_axis("parameter")

    @property
    def diagnosis(self) -> pd.DataFrame | None:
        """ArviZ's power-scaling diagnosis, under the first priors that sampled without a warning."""
        return pd.DataFrame(self._about["diagnosis"]).set_index("parameter") if self._about["diagnosis"] else None

    @property
    def priors(self) -> dict[str, dict[str, str]]:
        """Each set of priors in words."""
        return {label: self._about["otherwise"] | texts for label, texts in self._about["priors"].items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings, each after the label of its priors, and why any reference is missing."""
        return self._notes

    def plot(
        self, parameters: Names | None = None, *, kind: Literal["forest", "curves", "heatmap"] | None = None
    ) -> "Figure":
        """Draw the posterior against the prior, with the references marked, and return the figure.

        `kind` is "forest", "curves" or "heatmap". By default a grid of one hyperparameter gives curves, one
        of two a heat map, and anything else a forest plot.
        """
        from pmbias import _plots  # late, because Matplotlib is slow to import

        about = self._about
        return _plots.sensitivity(
            self.table,
            about["references"],
            doubtful=about["doubtful"],
            grid=about["grid"],
            parameters=parameters,
            prob=about["prob"],
            kind=kind,
        )

    def _sheet(self) -> Sheet:
        about, table = self._about, self.table
        table = table.iloc[pd.factorize(table["parameter"])[0].argsort(kind="stable")]
        shown = rounded(table[["parameter", "prior", "mean", "sd", "lower", "upper", "shift", "how"]], "sd", 4)
        shown["shift"] = table["shift"].map("{:+z.2f}".format).replace("+nan", "-")
        lines = [
            f"{method}{' (doubtful)' * (method in about['doubtful'])}: "
            f"{', '.join(f'{name} = {number(value)}' for name, value in list(values.items())[:12])}"
            for method, values in about["references"].items()
        ]
        if (diagnosis := self.diagnosis) is not None:
            flagged = diagnosis["diagnosis"][diagnosis["diagnosis"].str.len() > 2]
            findings = "; ".join(f"{name}, {text}" for name, text in flagged.head(12).items()) or "no conflict"
            lines.append(f"Power-scaling under {about['diagnosed']}: {findings}.")
        lines.append(f"Intervals: {self._kinds}")
        priors = {f"{name} (where not named)": text for name, text in about["otherwise"].items()}
        title = f"{about['name']}, n = {about['n']:,}: posteriors by prior, with {100 * about['prob']:g}% intervals"
        return Sheet(title, shown, 2, lines, priors, self._notes)
