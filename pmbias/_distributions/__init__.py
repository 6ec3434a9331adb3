"""The five distributions: pure formulas under thin PyMC classes."""

from pmbias._distributions.catalog import FAMILIES, of_operation, resolve
from pmbias._distributions.density import Start, from_density
from pmbias._distributions.ecr import ExponentiatedCauchyRayleigh
from pmbias._distributions.family import IDENTITY, POSITIVE, REAL, UNIT, Family, Formula, Interval, Scale
from pmbias._distributions.generators import generated
from pmbias._distributions.gu import GammaUniform
from pmbias._distributions.mop import MarshallOlkinPareto
from pmbias._distributions.mpf import ModifiedPowerFunction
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
]
