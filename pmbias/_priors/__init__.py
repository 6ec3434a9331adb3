"""Priors, as log densities with derivatives.

- `factors`: Make a prior's factors: from a (shape, rate) pair, from a PyMC distribution, or by default.
- `jeffreys`: Jeffreys' (1946) prior, the root of the determinant of the expected information.
- `prior`: Priors as the estimators need them: log densities with derivatives, on a batch of parameter values.
"""

from pmbias._priors.factors import (
    default_factors,
    given_factors,
    graph_factor,
    improper_gamma,
    new_transform,
    prior_text,
    shifted_lognormal,
    typical_value,
    weak_factors,
    weak_spread,
)
from pmbias._priors.jeffreys import (
    JEFFREYS,
    JEFFREYS_TEXT,
    exchange_priors,
    is_jeffreys,
    jeffreys_exchange,
    jeffreys_prior,
    under_jeffreys,
)
from pmbias._priors.prior import JEFFREYS_POTENTIAL, Factor, Joint, Prior

__all__ = [
    "JEFFREYS",
    "JEFFREYS_POTENTIAL",
    "JEFFREYS_TEXT",
    "Factor",
    "Joint",
    "Prior",
    "default_factors",
    "exchange_priors",
    "given_factors",
    "graph_factor",
    "improper_gamma",
    "is_jeffreys",
    "jeffreys_exchange",
    "jeffreys_prior",
    "new_transform",
    "prior_text",
    "shifted_lognormal",
    "typical_value",
    "under_jeffreys",
    "weak_factors",
    "weak_spread",
]
