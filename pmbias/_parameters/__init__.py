"""MAP."""

from pmbias._parameters.constraints import (
    Constraints,
    EqualityConstraint,
    correlation_factor,
    sum_to_one,
    symmetric,
    zero_sum,
)
from pmbias._parameters.layout import Layout, Parameters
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
    "sum_to_one",
    "symmetric",
    "zero_sum",
]
