"""Maximum likelihood."""

import numpy as np

from pmbias._estimators.causes import edge_in_words
from pmbias._estimators.problem import Estimate, Problem
from pmbias._likelihood import Likelihood
from pmbias._solver import Solution, Status


def on_boundary_too(likelihood: Likelihood, found: Solution, *notes: str) -> Estimate:
    """A maximum on a closed boundary is an estimate too, though no expansion holds there."""
    if not (on_boundary := found.status == Status.BOUNDARY).any():
        return Estimate(found.theta, found.status, notes, history=found.history)
    first, theta = likelihood.take(slice(1)), found.theta[:, :1]
    if first.on_edge(theta).any():
        notes += (
            f"The maximum lies on a boundary: {edge_in_words(first, theta)}. Those parameters have no standard errors, "
            "and the others' treat the boundary as known. So intervals follow the profile likelihood.",
        )
    notes += tuple(
        f"The maximum lies on a boundary: {likelihood.layout.labels[row]} is at the end of its range, "
        f"{found.theta[row, 0]:g}. It has no standard error, and the others' treat it as known. So intervals "
        "follow the profile likelihood."
        for row in np.flatnonzero(likelihood.box.on_bounds(theta))
    )
    return Estimate(found.theta, np.where(on_boundary, Status.OK, found.status), notes, history=found.history)


def maximum_likelihood(problem: Problem) -> Estimate:
    return on_boundary_too(problem.likelihood, problem.mle)
