"""`LikelihoodRatio`: the test of one model against a special case of it."""

from dataclasses import dataclass

import pandas as pd

from pmbias._results.display import Table


@dataclass(frozen=True)
class LikelihoodRatio:
    """The result of `pmbias.lr_test`: its ``statistic``, degrees of freedom ``df``, ``pvalue`` and ``notes``."""

    statistic: float
    df: int
    pvalue: float
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """One row, with ``statistic``, ``df`` and ``pvalue``."""
        row = pd.DataFrame({"statistic": [self.statistic], "df": self.df, "pvalue": self.pvalue})
        return Table.captioned(row, "Likelihood-ratio test", self.notes)

    def summary(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table

    def __repr__(self) -> str:
        numbers = f"LikelihoodRatio(statistic={self.statistic!r}, df={self.df!r}, pvalue={self.pvalue!r})"
        return "\nNote: ".join([numbers, *self.notes])
