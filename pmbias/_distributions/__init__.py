"""The families of distributions: pure formulas under thin PyMC classes.

- `base`: The PyMC interface of a family, derived from its formulas.
- `catalog`: The table of built-in families, and how a user's name or class finds its row.
- `density`: Make a `Family` from a log density written on the data's own scale.
- `ecr`: The exponentiated Cauchy-Rayleigh distribution, worked in ``z = log x``.
- `extremes`: The generalised extreme-value and generalised Pareto families, with the shape `xi` of Coles (2001).
- `family`: What the estimators know about a distribution: its formulas on a working scale.
- `gamma_tails`: Log tail probabilities of the gamma law that keep their digits, and their derivatives, everywhere.
- `generators`: Make a family with one more parameter from another.
- `gu`: The gamma-uniform distribution, worked in ``z = log((x - lower) / (upper - x))``.
- `lifetimes`: The classical lifetime families that PyMC lacks, worked in ``z = log x``.
- `mop`: The Marshall-Olkin Pareto distribution, worked in ``z = log x``.
- `mpf`: The modified power function distribution, worked in ``z = -log(1 - x)``.
- `tails`: Both log tail probabilities of a continuous family, as graphs that keep their digits and can be
  differentiated.
- `tilted_exponential`: The Marshall-Olkin exponential law, which MPF and MOP both are on their working scales.
- `variable`: The PyMC distribution of a family that is known only by its formulas.
- `weibull`: The Weibull distribution, worked in ``z = log x``.
"""

from pmbias._distributions.catalog import FAMILIES, of_operation, resolve
from pmbias._distributions.density import Start, from_density
from pmbias._distributions.ecr import ExponentiatedCauchyRayleigh
from pmbias._distributions.family import IDENTITY, POSITIVE, REAL, UNIT, Family, Formula, Interval, Scale
from pmbias._distributions.generators import generated
from pmbias._distributions.gu import GammaUniform
from pmbias._distributions.mop import MarshallOlkinPareto
from pmbias._distributions.mpf import ModifiedPowerFunction
from pmbias._distributions.variable import support_ends
from pmbias._distributions.weibull import Weibull

GU = GammaUniform
MPF = ModifiedPowerFunction
MOP = MarshallOlkinPareto
ECR = ExponentiatedCauchyRayleigh

__all__ = [
    "ECR",
    "FAMILIES",
    "GU",
    "IDENTITY",
    "MOP",
    "MPF",
    "POSITIVE",
    "REAL",
    "UNIT",
    "ExponentiatedCauchyRayleigh",
    "Family",
    "Formula",
    "GammaUniform",
    "Interval",
    "MarshallOlkinPareto",
    "ModifiedPowerFunction",
    "Scale",
    "Start",
    "Weibull",
    "from_density",
    "generated",
    "of_operation",
    "resolve",
    "support_ends",
]
