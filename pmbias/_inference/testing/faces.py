"""The boundaries that an ordering or a constraint sets, and the greatest log-likelihood on each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pmbias._likelihood import Constraint, Likelihood
from pmbias._numerics import Jet
from pmbias._parameters import Ordered
from pmbias._solver import QuadraticModel, solve

# From columns of theta to a value that is 0 on the boundary, in rough standard errors, and its gradient.
Margin = Callable[[np.ndarray], Jet]

_PENALTY_WEIGHTS = (1e2, 1e4, 1e6, 1e8)  # The last leaves an error of 1e-4, on a boundary 100 standard errors away.
_SETTLED = 0.05  # A maximum that the last weight lowers by more is falling without limit, as when cutpoints tie.
_TOUCHING = 1e-6


def _gap(difference: np.ndarray, theta: np.ndarray) -> Jet:
    return [difference @ theta, np.broadcast_to(difference[:, None], theta.shape)]


def _slack(constraint: Constraint, theta: np.ndarray) -> Jet:
    return [each / constraint.unit for each in constraint.margin.jet(theta, (), 1)]


def margins(likelihood: Likelihood, theta: np.ndarray) -> Iterator[Margin]:
    """One for each constraint and each pair of ordered neighbours, in the standard errors at `theta`."""
    yield from (partial(_slack, term) for term in likelihood.terms if isinstance(term, Constraint))
    if isinstance(likelihood.transform, Ordered):
        se = likelihood.rough_se(theta)[:, 0]
        yield from (partial(_gap, gap / (np.abs(gap) @ se)) for gap in likelihood.transform.gap_matrix)


def on_any_boundary(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """The parameters that put one `theta` on a boundary, which may be a constraint's."""
    slacks = (_slack(term, theta) for term in likelihood.terms if isinstance(term, Constraint))
    touching = ((np.abs(value) < _TOUCHING) & (gradient != 0) for value, gradient in slacks)
    return np.any([likelihood.on_boundary(theta), *touching], axis=0)


def face_maximum(likelihood: Likelihood, margin: Margin, start: np.ndarray, least: float) -> float:
    """By the quadratic penalty method (Nocedal and Wright, 2006, section 17.1). Minus infinity if under `least`."""
    free = replace(likelihood, terms=tuple(term for term in likelihood.terms if not isinstance(term, Constraint)))

    def penalised(weight: float, theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        (value, score, hessian), (gap, normal) = free.derivatives(theta), margin(theta)
        curvature = weight * normal * normal[:, None] - hessian
        return QuadraticModel(value - weight * gap**2 / 2, score - weight * gap * normal, curvature)

    theta, heights = start, []
    for weight in _PENALTY_WEIGHTS:
        theta = solve(partial(penalised, weight), free.box, theta, exact=True).theta
        heights.append(float(free.loglik(theta)[0]))
        if not heights[-1] >= least:  # A heavier penalty only lowers it.
            return -np.inf
    return heights[-1] if heights[-2] - heights[-1] < _SETTLED else -np.inf
