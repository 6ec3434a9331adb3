"""`LikelihoodRatio`: the test of one model against a special case of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LikelihoodRatio:
    """The result of `pmbias.lr_test`: its ``statistic``, degrees of freedom ``df`` and ``pvalue``."""

    statistic: float
    df: int
    pvalue: float
