"""Numerical tools that know nothing of statistics.

- `batching`: Arrays whose last axis counts samples, and work on them in batches that fit in memory.
- `chebyshev`: A costly smooth function of a few variables, replaced by a polynomial wherever it is asked for often.
- `finite_differences`: Derivatives by central finite differences, for functions that have no graph to differentiate.
- `gauss_legendre`: Composite Gauss-Legendre quadrature.
- `linalg`: Linear algebra on stacks of symmetric matrices, with the stack along the last axis.
"""

from pmbias._numerics.batching import Jet, batches, columns_of, joined, retain_freed_memory
from pmbias._numerics.chebyshev import MOST_VARIABLES, ChebyshevSurrogate
from pmbias._numerics.finite_differences import (
    central_difference,
    directional_derivatives,
    partial_derivatives,
    three_point_derivatives,
)
from pmbias._numerics.gauss_legendre import panel_rule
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
    "batches",
    "central_difference",
    "columns_of",
    "covariance",
    "definite_inverse",
    "diagonal",
    "directional_derivatives",
    "finite_or_zero",
    "invert",
    "joined",
    "panel_rule",
    "partial_derivatives",
    "retain_freed_memory",
    "root",
    "scaled_eigh",
    "three_point_derivatives",
    "times",
]
