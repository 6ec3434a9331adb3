"""The estimators. Each sees only a `Likelihood`, and works on a whole batch of samples.

- `bootstrap`: Resample and refit, and the bias correction that is built on it.
- `causes`: Find what in the data put a maximum on a boundary or at infinity: separation, or an empty category.
- `cox_snell_firth`: Corrections from the expected score adjustment: Cox-Snell, Firth's two forms, and the median.
- `distance`: Minimum-distance estimators: percentiles, least squares on the distribution function, and spacings.
- `empirical`: Bias reduction that needs no expectations.
- `failures`: Turn the status of a failed fit into an error that claims only what is known, with advice that applies.
- `mle`: Maximum likelihood.
- `moments`: Match the sample's moments, or its L-moments, with the family's.
- `nonregular`: What a fit must say, or leave out, where the likelihood is not smooth around its estimate.
- `objectives`: What each method maximises, and the covariance that goes with it.
- `options`: The settings that a user can give to the estimators, checked.
- `problem`: What an estimator is given, and what it returns.
- `redundant`: Find parameters that the data cannot tell apart, and hold just enough of them.
- `reml`: Restricted maximum likelihood, which allows for having estimated the fixed effects.
- `running`: Run a method from the table, with what every fit does around its estimator.
- `threshold`: Extend a correction to a family whose threshold is free.
- `bayes/`: Bayesian estimators: the posterior by MCMC, importance sampling or Lindley's approximation.
"""

from pmbias._estimators.bayes.extrapolation import rounded_onto_bound
from pmbias._estimators.bayes.lindley import Expansion, held_notes
from pmbias._estimators.bayes.loss import Loss
from pmbias._estimators.bayes.posterior_mode import Density
from pmbias._estimators.bayes.weighted import (
    REPORT_THE_INTERVAL,
    effective_size,
    heavy_tail,
    mean_and_covariance,
    pareto_smoothed,
    resampled,
    tail_share,
)
from pmbias._estimators.bootstrap import count_failures, refitted, replicate
from pmbias._estimators.cox_snell_firth import penalised_likelihood
from pmbias._estimators.failures import check_regular_at, failure_error
from pmbias._estimators.mle import maximum_likelihood
from pmbias._estimators.objectives import OBJECTIVES, covariance_by
from pmbias._estimators.options import RESAMPLES, Options, entropy_of
from pmbias._estimators.problem import Estimate, Posterior, Problem, where_ok
from pmbias._estimators.reml import reml_adjustment
from pmbias._estimators.running import estimate_one, run, with_covariance

__all__ = [
    "OBJECTIVES",
    "REPORT_THE_INTERVAL",
    "RESAMPLES",
    "Density",
    "Estimate",
    "Expansion",
    "Loss",
    "Options",
    "Posterior",
    "Problem",
    "check_regular_at",
    "count_failures",
    "covariance_by",
    "effective_size",
    "entropy_of",
    "estimate_one",
    "failure_error",
    "heavy_tail",
    "held_notes",
    "maximum_likelihood",
    "mean_and_covariance",
    "pareto_smoothed",
    "penalised_likelihood",
    "refitted",
    "reml_adjustment",
    "replicate",
    "resampled",
    "rounded_onto_bound",
    "run",
    "tail_share",
    "where_ok",
    "with_covariance",
]
