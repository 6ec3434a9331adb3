"""`Explanation`: why a posterior mean is not the corrected MLE."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from pmbias._results.display import Sheet, Table, rounded
from pmbias._types import Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Explanation(Table):
    """A table that draws itself as a waterfall. Its notes have a sentence for each parameter, then any caveats."""

    @classmethod
    def of(cls, columns: Mapping[str, Any], notes: Iterable[str]) -> "Explanation":
        table = cls(pd.DataFrame(columns).set_index("parameter"))
        table.attrs["notes"] = tuple(map(str, notes))
        return table

    def plot(self, *, parameters: Names | None = None) -> "Figure":  # type: ignore[override]
        """Draw each gap as a waterfall, from the corrected MLE to the posterior mean, and return the figure."""
        from pmbias import _plots  # late, because Matplotlib is slow to import

        return _plots.waterfall(self.reset_index(), parameters=parameters)

    def _sheet(self) -> Sheet:
        title = "Posterior mean less Cox-Snell estimate: gap = bias + prior + skew + remainder"
        return Sheet(title, rounded(self.reset_index(), digits=3), 1, notes=self.notes)

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()
