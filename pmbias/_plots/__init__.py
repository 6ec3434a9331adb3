"""Figures from plain tables and arrays.

- `_comparison`: Posterior densities, with every method's estimate and interval beneath them.
- `_confidence`: Confidence curves, whose height at a value is the level of the interval that just reaches it.
- `_contour`: The log-likelihood of one or two parameters, with estimates marked on it.
- `_effects`: The caterpillar plot: each variable's random effects in order, with their intervals.
- `_empirical`: The distribution that exact and censored observations show, by Kaplan and Meier or by Turnbull.
- `_fits`: The figure of fitted distributions against the data, which later fits and their bands can join.
- `_panels`: What each panel of a fit's figure draws: density, distribution function, P-P, Q-Q, hazard and TTT.
- `_priors`: Posterior densities under several priors, and the map of how far each hyperparameter moves each mean.
- `_sample`: A sample as it is plotted: its axis, its bins, and where to evaluate a distribution beside it.
- `_scales`: Linear, logarithmic and asinh axes, and their ticks.
- `_sensitivity`: How the posterior moves with the prior: a forest plot, curves or a heat map.
- `_study`: Bias and root mean squared error against the sample size, from a simulation study.
- `_style`: What all plots share: the figure, colours, legends and interval marks.
- `_survivors`: What a sample with delayed entry can show: the law of the units that outlive the first entry.
- `_waterfall`: The waterfall: the steps that lead from a corrected MLE to a posterior mean.
"""

from pmbias._plots._comparison import comparison
from pmbias._plots._confidence import confidence
from pmbias._plots._contour import contour
from pmbias._plots._effects import effects
from pmbias._plots._fits import Band, fits
from pmbias._plots._priors import densities, shifts
from pmbias._plots._sensitivity import sensitivity
from pmbias._plots._study import study
from pmbias._plots._style import choose
from pmbias._plots._waterfall import waterfall

__all__ = [
    "Band",
    "choose",
    "comparison",
    "confidence",
    "contour",
    "densities",
    "effects",
    "fits",
    "sensitivity",
    "shifts",
    "study",
    "waterfall",
]
