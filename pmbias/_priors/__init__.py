"""MAP."""

from pmbias._priors.factors import default_factors, given_factors, graph_factor, new_transform, prior_text, typical
from pmbias._priors.jeffreys import JEFFREYS, TEXT, exchange_priors, is_jeffreys, jeffreys_prior, under_jeffreys
from pmbias._priors.prior import JEFFREYS_POTENTIAL, Factor, Joint, Prior

__all__ = [
    "JEFFREYS",
    "JEFFREYS_POTENTIAL",
    "TEXT",
    "Factor",
    "Joint",
    "Prior",
    "default_factors",
    "exchange_priors",
    "given_factors",
    "graph_factor",
    "is_jeffreys",
    "jeffreys_prior",
    "new_transform",
    "prior_text",
    "typical",
    "under_jeffreys",
]
