"""What the public functions return, and how it is shown."""

from pmbias._results.comparison import Comparison
from pmbias._results.convergence import Convergence
from pmbias._results.display import by_methods, prefixed
from pmbias._results.explanation import Explanation
from pmbias._results.fit import Fit, fit_by
from pmbias._results.ratio import LikelihoodRatio
from pmbias._results.report import censored, description, parameter_rows
from pmbias._results.sensitivity import Sensitivity
from pmbias._results.study import Study
from pmbias._results.tabular import Tabular, plain_columns

__all__ = [
    "Comparison",
    "Convergence",
    "Explanation",
    "Fit",
    "LikelihoodRatio",
    "Sensitivity",
    "Study",
    "Tabular",
    "by_methods",
    "censored",
    "description",
    "fit_by",
    "parameter_rows",
    "plain_columns",
    "prefixed",
]
