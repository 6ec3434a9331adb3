"""The log-likelihood over a grid of one or two parameters, with the others maximised."""

from collections.abc import Sequence

import numpy as np

from pmbias._errors import NoEstimateError
from pmbias._estimators.mle import newton_system
from pmbias._estimators.solver import holding, solve
from pmbias._estimators.uncertainty import covariance_at
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile import profile
from pmbias._inference.quantity import Parameters

_POINTS = 81
_REACH = 3.4  # This root of the deviance is a little past the 99% region of two parameters.


def surface(fitted: Fitted, rows: Sequence[int], marks: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """A grid for each of `rows`, wide enough for the columns of `marks`, and the heights less their maximum."""
    likelihood, mle, box = fitted.likelihood, fitted.problem.mle, fitted.likelihood.box
    if not mle.ok[0]:
        raise NoEstimateError("The likelihood has no maximum to draw contours around. Choose another kind of plot.")
    covariance = covariance_at(likelihood, mle.theta, "observed")
    parameters, centre = Parameters(likelihood.layout.labels, box), box.unconstrain(mle.theta)
    cuts = np.where(np.isin(range(likelihood.size), rows), _REACH, np.nan)
    ends = profile(fitted.by_maximum_likelihood(), parameters, cuts)[:2]
    limit = np.minimum(8 * parameters.link_se(likelihood, mle.theta, covariance), np.where(box.bounded, 7, np.inf))
    shown = [np.clip(box.unconstrain(np.hstack(ends)), centre - limit, centre + limit), box.unconstrain(marks)]
    low, high = np.nanmin(np.hstack(shown), axis=1), np.nanmax(np.hstack(shown), axis=1)
    axes = box.constrain(np.linspace(low - 0.03 * (high - low), high + 0.03 * (high - low), _POINTS, axis=1))
    grids = [axes[row] for row in rows]
    theta = np.repeat(mle.theta, _POINTS ** len(rows), axis=1)
    theta[list(rows)] = [mesh.ravel() for mesh in np.meshgrid(*grids)]
    held = sorted({*rows, likelihood.threshold} - {None}, key=lambda row: -(row or 0))
    system = newton_system(likelihood)
    for row in held:
        system = holding(system, row or 0, theta[row])
    others = [row for row in range(likelihood.size) if row not in held]
    heights = solve(system, box.rows(others), theta[others], exact=True).value
    return grids, heights.reshape((_POINTS,) * len(rows)) - likelihood.derivatives(mle.theta, 0)[0]
