"""MAP."""

from pmbias._numerics.batching import Jet, columns_of
from pmbias._numerics.chebyshev import MOST_VARIABLES, ChebyshevSurrogate
from pmbias._numerics.linalg import (
    covariance,
    definite_inverse,
    diagonal,
    finite_or_zero,
    invert,
    root,
    scaled_eigh,
    times,
)

__all__ = [
    "MOST_VARIABLES",
    "ChebyshevSurrogate",
    "Jet",
    "columns_of",
    "covariance",
    "definite_inverse",
    "diagonal",
    "finite_or_zero",
    "invert",
    "root",
    "scaled_eigh",
    "times",
]
