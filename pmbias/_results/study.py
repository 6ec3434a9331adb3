"""`Study`: the table of a simulation."""

from typing import TYPE_CHECKING

import pandas as pd

from pmbias._results.display import Sheet, Table, rounded
from pmbias._results.tabular import Tabular
from pmbias._types import Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(Tabular):
    """The result of `pmbias.simulate`."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each scenario, method and parameter.

        After the scenario's values come ``n``, ``method``, ``parameter`` and ``true``; ``bias`` and ``rmse``
        with their Monte Carlo errors ``bias_mcse`` and ``rmse_mcse``; ``relative_bias`` and ``relative_rmse``;
        ``coverage`` and ``coverage_mcse``; and two counts. ``failed`` samples have no estimate and are left
        out. ``outside`` ones have a correction outside the parameter space, which is kept, and covers nothing.

        With several kinds of interval, ``coverage`` is the first one's, and each has a column such as
        ``coverage_profile``. With a loss there are ``risk`` and ``risk_mcse``.
        """
        caption = f"Coverage of {self._about['interval']} intervals"
        return Table.captioned(pd.DataFrame(self._columns), caption, self._notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """Caveats about failures and noisy rows."""
        return self._notes

    @property
    def priors(self) -> dict[str, str]:
        """The priors of the Bayesian methods, in words."""
        return dict(self._about["priors"])

    @property
    def seed(self) -> int:
        """The seed that gives this table again."""
        return self._about["seed"]

    def plot(self, *, parameters: Names | None = None, relative: bool = False) -> "Figure":
        """Draw bias and RMSE against ``n``, as shares of the true value if `relative`, and return the figure."""
        from pmbias import _plots  # late, because Matplotlib is slow to import

        return _plots.study(self.table, self._about["scenario"], parameters=parameters, relative=relative)

    def _sheet(self) -> Sheet:
        table, about = self.table, self._about
        keys = [name for name in about["scenario"] if table[name].nunique() > 1] + ["n", "method", "parameter"]
        kinds = {f"coverage_{kind}": kind for kind in about.get("kinds", [])}
        measures = ["bias", "bias_mcse", "rmse", *(["risk"] if "risk_mcse" in table else []), *(kinds or ["coverage"])]
        shown = rounded(table[[*keys, "true", *measures, "failed", "outside"]], digits=3).rename(columns=kinds)
        for name in [*keys[:-3], "true"]:
            shown[name] = table[name].map("{:g}".format)
        title = f"{about['name']}, {about['replications']:,} replications, coverage of {about['interval']} intervals"
        return Sheet(title, shown, len(keys), (), about["priors"], self._notes)
