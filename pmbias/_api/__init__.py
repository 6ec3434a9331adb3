"""The public functions, which check what the user gives and pass it down.

- `arguments`: The keyword arguments that the public functions share.
- `choice`: `rank`: choose between families by AIC.
- `families`: Define a family, and ask about one at given parameters.
- `fitting`: `fit` and `compare`: from what the user gives to an estimate by one method, or by several.
- `sensitivity`: `prior_sensitivity`: check what the user asks of it, and run it.
- `simulation`: `simulate`: check what the user asks of a simulation study, and run it.
- `sources`: From the arguments of a public function to the model and data that they describe.
- `testing`: `lr_test`: one model against a special case of it.
"""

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
