"""What each method maximises, and the covariance that goes with it."""

from functools import partial

import numpy as np

from pmbias._estimators.cox_snell_firth import penalised_likelihood
from pmbias._estimators.reml import reml_likelihood, reml_observed_information
from pmbias._likelihood import Likelihood
from pmbias._methods import Method
from pmbias._solver import log_likelihood

OBJECTIVES = {None: log_likelihood, "penalised": penalised_likelihood, "reml": reml_likelihood}


def _observed_information(likelihood: Likelihood, reml: bool, chosen: bool, theta: np.ndarray) -> np.ndarray:
    """Unless it was `chosen`, a Normal mixed model's leaves out what is 0 on average, as lme4's and metafor's do."""
    matrix = reml_observed_information(likelihood, theta) if reml else -likelihood.derivatives(theta)[2]
    if not chosen and likelihood.mixed is not None and len(likelihood.terms) == 1 + (likelihood.gauge is not None):
        matrix[likelihood.mixed.orthogonal] = 0
    return matrix


def covariance_by(method: Method, chosen: str | None, likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """From the information that the user has `chosen`, or else from the method's own."""
    information = chosen or method.information or "expected"
    if information == "expected" or likelihood.mixed is None:
        return likelihood.covariance(theta, information)
    return likelihood.inverse(
        partial(_observed_information, likelihood, method.objective == "reml", bool(chosen)), theta
    )
