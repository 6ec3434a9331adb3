"""Maximum likelihood."""

import numpy as np

from pmbias._estimators.problem import Estimate, Problem
from pmbias._solver.solution import Status


def maximum_likelihood(problem: Problem) -> Estimate:
    """A maximum on a closed boundary is an MLE too, though no expansion holds there."""
    likelihood, mle = problem.likelihood, problem.mle
    if not (on_boundary := mle.status == Status.BOUNDARY).any():
        return Estimate(mle.theta, mle.status)
    notes = tuple(
        f"The maximum lies on a boundary: {likelihood.layout.labels[row]} is at the end of its range, "
        f"{mle.theta[row, 0]:g}. It has no standard error, the others treat it as known, and intervals are by profile."
        for row in np.flatnonzero(likelihood.on_boundary(mle.theta)[:, 0])
    )
    return Estimate(mle.theta, np.where(on_boundary, Status.OK, mle.status), notes)
