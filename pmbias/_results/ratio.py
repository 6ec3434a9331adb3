"""`LikelihoodRatio`: the test of one model against a special case of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LikelihoodRatio:
    """The result of `pmbias.lr_test`: its ``statistic``, degrees of freedom ``df``, ``pvalue`` and ``notes``."""

    statistic: float
    df: int
    pvalue: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        numbers = f"LikelihoodRatio(statistic={self.statistic!r}, df={self.df!r}, pvalue={self.pvalue!r})"
        return "\nNote: ".join([numbers, *self.notes])
