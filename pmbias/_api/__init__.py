"""The public functions and the results that they return."""

from pmbias import _storage  # noqa: F401 (it tells pickle how to save the results)
from pmbias._api.choice import rank
from pmbias._api.families import bias, exponentiated, family, freeze, information, marshall_olkin, model
from pmbias._api.fitting import compare, fit
from pmbias._api.sensitivity import prior_sensitivity
from pmbias._api.simulation import simulate
from pmbias._api.testing import lr_test
from pmbias._inference import Frozen
from pmbias._results import Comparison, Convergence, Fit, LikelihoodRatio, Sensitivity, Study

__all__ = [
    "Comparison",
    "Convergence",
    "Fit",
    "Frozen",
    "LikelihoodRatio",
    "Sensitivity",
    "Study",
    "bias",
    "compare",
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
