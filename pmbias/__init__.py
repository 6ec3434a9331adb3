"""Small-sample inference on PyMC: bias-corrected and Bayesian estimates from one graph."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pmbias._errors import AccuracyWarning, DataError, NoEstimateError, PmbiasError, UnsupportedModelError

if TYPE_CHECKING:
    from pmbias import datasets
    from pmbias._api import (
        Comparison,
        Convergence,
        Fit,
        Frozen,
        LikelihoodRatio,
        Sensitivity,
        Study,
        bias,
        compare,
        exponentiated,
        family,
        fit,
        freeze,
        information,
        lr_test,
        marshall_olkin,
        model,
        prior_sensitivity,
        rank,
        simulate,
    )
    from pmbias._distributions import (
        ECR,
        GU,
        MOP,
        MPF,
        ExponentiatedCauchyRayleigh,
        GammaUniform,
        MarshallOlkinPareto,
        ModifiedPowerFunction,
        Weibull,
    )

__version__ = "0.1.0"

__all__ = [
    "ECR",
    "GU",
    "MOP",
    "MPF",
    "AccuracyWarning",
    "Comparison",
    "Convergence",
    "DataError",
    "ExponentiatedCauchyRayleigh",
    "Fit",
    "Frozen",
    "GammaUniform",
    "LikelihoodRatio",
    "MarshallOlkinPareto",
    "ModifiedPowerFunction",
    "NoEstimateError",
    "PmbiasError",
    "Sensitivity",
    "Study",
    "UnsupportedModelError",
    "Weibull",
    "bias",
    "compare",
    "datasets",
    "exponentiated",
    "family",
    "fit",
    "freeze",
    "information",
    "lr_test",
    "marshall_olkin",
    "model",
    "prior_sensitivity",
    "rank",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `pmbias --help` does not wait for PyMC.
    if name == "datasets":
        return import_module("pmbias.datasets")
    if name not in __all__:
        raise AttributeError(f"module 'pmbias' has no attribute {name!r}")
    distributions = import_module("pmbias._distributions")
    home = distributions if name[0].isupper() and name in distributions.__all__ else import_module("pmbias._api")
    globals()[name] = getattr(home, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
