"""The five distributions: pure formulas under thin PyMC classes."""

from pmbias._distributions.ecr import ExponentiatedCauchyRayleigh
from pmbias._distributions.gu import GammaUniform
from pmbias._distributions.mop import MarshallOlkinPareto
from pmbias._distributions.mpf import ModifiedPowerFunction
from pmbias._distributions.weibull import Weibull

GU = GammaUniform
MPF = ModifiedPowerFunction
MOP = MarshallOlkinPareto
ECR = ExponentiatedCauchyRayleigh

NATIVE = (GU, MPF, MOP, Weibull, ECR)

__all__ = [
    "ECR",
    "GU",
    "MOP",
    "MPF",
    "ExponentiatedCauchyRayleigh",
    "GammaUniform",
    "MarshallOlkinPareto",
    "ModifiedPowerFunction",
    "Weibull",
]
