"""The public functions and the results that they return."""

from pmbias._inference.frozen import Frozen
from pmbias._workflows.choice import LikelihoodRatio, lr_test, rank
from pmbias._workflows.comparison import Comparison, compare
from pmbias._workflows.families import bias, family, freeze, information, model
from pmbias._workflows.fitting import fit
from pmbias._workflows.result import Fit
from pmbias._workflows.sensitivity import Sensitivity, prior_sensitivity
from pmbias._workflows.study import Study, simulate

__all__ = [
    "Comparison",
    "Fit",
    "Frozen",
    "LikelihoodRatio",
    "Sensitivity",
    "Study",
    "bias",
    "compare",
    "family",
    "fit",
    "freeze",
    "information",
    "lr_test",
    "model",
    "prior_sensitivity",
    "rank",
    "simulate",
]
