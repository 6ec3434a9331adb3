"""Settle the limits of a profile interval that lie where a random effect's variance, or a distance to an edge, is 0.

A search cannot follow a profile there: a log scale never arrives, and a correlation is 0 / 0.
"""

import numpy as np

from pmbias._estimators import OBJECTIVES
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._solver import solve_holding

_AT_END = 1e-12  # of a correlation, from 1 or -1
_ON_EDGE = 10.0  # on a log scale. A quantity that is so much nearer its bound at the maximum than just inside is on it.


def reached_bounds(origin: ProfileOrigin, critical_values: np.ndarray) -> np.ndarray:
    """``[side, row, sample]``: whether the quantity reaches that bound with a root under the critical value."""
    likelihood, quantity, start = origin.likelihood, origin.quantity, origin.start
    reached = np.zeros((2, len(critical_values), start.shape[1]), bool)
    on_edge = likelihood.on_edge(origin.theta).any(axis=0)
    if on_edge.any():
        outwards = np.where(quantity.box.bounded & on_edge, quantity.link(origin.theta) - origin.centre, 0)
        reached |= np.array([outwards < -_ON_EDGE, outwards > _ON_EDGE])
    if (signed_scales := likelihood.signed_scales) is None:
        return reached
    for rows in signed_scales.faces():
        point = signed_scales.lifted(start)
        point[rows] = 0
        found = solve_holding(OBJECTIVES[origin.objective](likelihood), likelihood.box, point, rows, exact=True)
        inside = 2 * (origin.max_loglik - found.value) < critical_values[:, None] ** 2
        values, box = quantity.values(found.theta), quantity.box
        # A correlation without a variance can be approached at any value.
        anything = np.isnan(values) & (box.lower == -1) & (box.upper == 1)
        at_bounds = np.array([np.abs(values - bound) <= _AT_END * np.abs(bound) for bound in (box.lower, box.upper)])
        reached |= inside & (anything | (at_bounds & np.isfinite([box.lower, box.upper])))
    return reached
