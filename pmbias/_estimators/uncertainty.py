"""Covariances from the information."""

import numpy as np

from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.linalg import covariance


def covariance_at(likelihood: Likelihood, theta: np.ndarray, information: str) -> np.ndarray:
    """The inverse "observed" or "expected" information. A threshold is held, so its row and column are zero."""
    regular, values = likelihood.regular(theta)
    if not regular.size:
        return np.zeros((1, 1, theta.shape[1]))
    if information == "observed":
        inverse = covariance(-regular.derivatives(values)[2])
    else:
        inverse = regular.expected(values).covariance
    row = likelihood.threshold
    return inverse if row is None else np.insert(np.insert(inverse, row, 0, axis=0), row, 0, axis=1)
