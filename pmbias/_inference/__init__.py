"""What follows from an estimate: intervals, tests, derived quantities and predictions.

- `advice`: Notice, at the cost of one more look at the likelihood, when Wald intervals are visibly off.
- `bootstrap_t`: Bootstrap-t intervals, on the link scale.
- `decomposition`: Split the gap between a posterior mean and the Cox-Snell estimate into its first-order parts.
- `delta_method`: The delta method.
- `draws`: A posterior as the `xarray.DataTree` that ArviZ reads.
- `estimable`: Which functions of redundant parameters the data determine.
- `fitted`: An estimate, with the problem that it solves.
- `frozen`: A family at fixed parameter values, with SciPy's method names.
- `functions`: The quantities that users ask for: quantiles, survival probabilities and their own functions.
- `intervals`: Choose a kind of interval, and compute it for the parameters or for a quantity.
- `prediction`: The mean of new cases with its interval.
- `quantity`: Functions of the parameters, and their derivatives.
- `ranef`: A fit's random effects: their modes given the data, and their standard errors there.
- `resampling`: What ``resamples=`` and ``seed=`` mean to an interval, a test or a prediction.
- `rows`: Estimates with their standard errors, of a fit's declared parameters or of a quantity.
- `thresholds`: Intervals for a free threshold, and for the quantities that it dominates.
- `wald`: The Wald interval, from the delta method's standard error on the link scale.
- `higher_order/`: Higher-order likelihood inference: r*, and the calibrated likelihood root.
- `profile/`: The profile likelihood of a parameter or a function of them, and the profile interval.
- `testing/`: Hypothesis tests: of a parameter, of nested models and of goodness of fit.
"""

from pmbias._inference.advice import wald_advice
from pmbias._inference.decomposition import explain
from pmbias._inference.delta_method import derived, plugged_in
from pmbias._inference.draws import inference_data
from pmbias._inference.fitted import Fitted
from pmbias._inference.frozen import Frozen, fitted_distribution
from pmbias._inference.functions import quantiles, survivals, user_function, with_range
from pmbias._inference.higher_order.selection import HIGHER_ORDER_KINDS
from pmbias._inference.intervals import chosen_kind, default_kind, interval
from pmbias._inference.prediction import PREDICTION_RESAMPLES, Refits, mean_of, mixed_quantiles
from pmbias._inference.profile.curves import Curves, likelihood_curves, posterior_curve
from pmbias._inference.profile.surface import surface
from pmbias._inference.quantity import OwnParameters, Quantity
from pmbias._inference.ranef import conditional_draws, effects_of
from pmbias._inference.resampling import random_generator, resample_count
from pmbias._inference.rows import Rows, covariance_of, parameter_rows, rows_of
from pmbias._inference.testing.gof import GOF_STATISTICS, gof_pvalues, gof_statistics
from pmbias._inference.testing.likelihood_ratio import Restriction
from pmbias._inference.testing.nesting import Embedding, Nesting
from pmbias._inference.testing.parameters import checked_kind, normal_scores, null_values, two_sided

__all__ = [
    "GOF_STATISTICS",
    "HIGHER_ORDER_KINDS",
    "PREDICTION_RESAMPLES",
    "Curves",
    "Embedding",
    "Fitted",
    "Frozen",
    "Nesting",
    "OwnParameters",
    "Quantity",
    "Refits",
    "Restriction",
    "Rows",
    "checked_kind",
    "chosen_kind",
    "conditional_draws",
    "covariance_of",
    "default_kind",
    "derived",
    "effects_of",
    "explain",
    "fitted_distribution",
    "gof_pvalues",
    "gof_statistics",
    "inference_data",
    "interval",
    "likelihood_curves",
    "mean_of",
    "mixed_quantiles",
    "normal_scores",
    "null_values",
    "parameter_rows",
    "plugged_in",
    "posterior_curve",
    "quantiles",
    "random_generator",
    "resample_count",
    "rows_of",
    "surface",
    "survivals",
    "two_sided",
    "user_function",
    "wald_advice",
    "with_range",
]
