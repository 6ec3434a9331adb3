"""What the public functions return, and how it is shown.

- `comparison`: `Comparison`: several methods on one sample, side by side.
- `convergence`: `Convergence`: what the search for an estimate did.
- `display`: What all results share: they cannot change, and they show themselves as text and as HTML.
- `explanation`: `Explanation`: why a posterior mean is not the corrected MLE.
- `figures`: Gather what the plots of one or several fits need.
- `fit`: `Fit`: one estimate, and all that follows from it.
- `predictions`: A fit's table of predictions.
- `ratio`: `LikelihoodRatio`: the test of one model against a special case of it.
- `report`: The numbers and tables that a fit reports, for its parameters and a model's deterministics alike.
- `screen`: Say in words which priors matter to which posterior means, from their local sensitivity.
- `sensitivity`: `Sensitivity`: the posterior under each set of priors.
- `study`: `Study`: the table of a simulation.
- `tables`: A fit's tables of tests and of goodness of fit.
- `tabular`: A result that is all plain data: the columns of a table, some facts about it, and notes.
"""

from pmbias._results.comparison import Comparison
from pmbias._results.convergence import Convergence
from pmbias._results.display import by_methods, prefixed
from pmbias._results.explanation import Explanation
from pmbias._results.fit import Fit, fit_by
from pmbias._results.ratio import LikelihoodRatio
from pmbias._results.report import censored_count, describe_source
from pmbias._results.sensitivity import Sensitivity, in_words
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
    "censored_count",
    "describe_source",
    "fit_by",
    "in_words",
    "plain_columns",
    "prefixed",
]
