"""The parameter space: its layout, its constraints and its transform to free coordinates.

- `constraints`: Variables whose elements are constrained together, so that some follow from the others.
- `layout`: The parameters: their names and shapes, and their transform to free coordinates.
- `simplex`: The transform for parameters whose sum, or sum of squares, must stay under 1.
- `transforms`: Maps from free coordinates ``u``, which take any real value, onto the set in which the parameters lie.
"""

from pmbias._parameters.constraints import (
    Constraints,
    EqualityConstraint,
    correlation_factor,
    holding,
    sum_to_one,
    symmetric,
    zero_sum,
)
from pmbias._parameters.layout import Layout, Parameters, in_order
from pmbias._parameters.simplex import SimplexCorrTransform
from pmbias._parameters.transforms import Box, Ordered, Transform, TransformJacobian

__all__ = [
    "Box",
    "Constraints",
    "EqualityConstraint",
    "Layout",
    "Ordered",
    "Parameters",
    "SimplexCorrTransform",
    "Transform",
    "TransformJacobian",
    "correlation_factor",
    "holding",
    "in_order",
    "sum_to_one",
    "symmetric",
    "zero_sum",
]
