"""Small-sample inference on PyMC: bias-corrected and Bayesian estimates from one graph.

The public names are those of ``__all__``. The modules behind them are private:

- `_compat`: Every difference between the PyMC 5 and PyMC 6 stacks.
- `_errors`: The errors and the warning that users see.
- `_limits`: Stated limits, checked before anything is allocated.
- `_methods`: The table of methods.
- `_progress`: A progress bar that leaves nothing behind, in a terminal or in a notebook.
- `_recipes`: Mark what pmbias puts in a user's model with the plain data from which a saved result makes it again.
- `_threads`: Share large batches among threads, which works because NumPy's loops release the interpreter's lock.
- `_types`: The types that public signatures share.
- `_api/`: The public functions, which check what the user gives and pass it down.
- `_censoring/`: How the data were observed: their limits, and the schemes of censoring and truncation.
- `_cli/`: The ``pmbias`` command: run a subcommand, and turn any failure into a short message.
- `_distributions/`: The families of distributions: pure formulas under thin PyMC classes.
- `_estimators/`: The estimators.
- `_graphs/`: Run and simplify PyTensor graphs without compiling them.
- `_inference/`: What follows from an estimate: intervals, tests, derived quantities and predictions.
- `_likelihood/`: The `Likelihood`, a sum of terms: its derivatives, expectations and draws.
- `_numerics/`: Numerical tools that know nothing of statistics.
- `_parameters/`: The parameter space: its layout, its constraints and its transform to free coordinates.
- `_plots/`: Figures from plain tables and arrays.
- `_priors/`: Priors, as log densities with derivatives.
- `_reader/`: Read a PyMC model's graph as a `Likelihood`, and check the reading against PyMC.
- `_results/`: What the public functions return, and how it is shown.
- `_sensitivity/`: How a posterior depends on its priors: slopes, reweighting and tipping points.
- `_solver/`: Find a maximum or the root of an adjusted score, for a batch of samples at once.
- `_sources/`: What the user gives, a family with data or a PyMC model, as a likelihood, a prior and a model to sample.
- `_storage/`: The versioned form in which results and families are pickled.
- `_studies/`: Many fits at once: over simulated samples, or over sets of priors.
- `_univariate/`: The law of one observation: its derivatives, probabilities, quantiles and expectations.
"""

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
