"""The log-likelihood over a grid of one or two parameters, with the others maximised."""

from collections.abc import Sequence

import numpy as np

from pmbias._errors import NoEstimateError
from pmbias._estimators import Estimate, Problem
from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile.intervals import profile
from pmbias._inference.quantity import OwnParameters
from pmbias._solver import log_likelihood, solve_holding

_POINTS = 81
_REACH = 3.4  # This root of the deviance is a little past the 99% region of two parameters.


def surface(problem: Problem, names: Sequence[str], marks: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """A grid for each of `names`, wide enough for the columns of `marks`, and the profile less its maximum.

    A free threshold is held at its estimate.
    """
    if not problem.mle.ok[0]:
        raise NoEstimateError(
            "The likelihood has no interior maximum to draw contours around. Choose another kind of plot."
        )
    marks, (likelihood, peak) = marks[problem.likelihood.regular_rows], problem.likelihood.regular(problem.mle.theta)
    box, labels = likelihood.box, likelihood.layout.labels
    fitted = Fitted(problem.on(likelihood), "mle", Estimate(peak, problem.mle.status))
    parameters, centre, rows = OwnParameters(labels, box), box.unconstrain(peak), [labels.index(name) for name in names]
    limits = profile(fitted, parameters, np.where(np.isin(labels, names), _REACH, np.nan))[:2]
    se = delta_method_se(parameters, likelihood, peak, likelihood.covariance(peak, "observed"))
    reach = np.minimum(8 * se, np.where(box.bounded, 7, np.inf))
    shown = [np.clip(box.unconstrain(np.hstack(limits)), centre - reach, centre + reach), box.unconstrain(marks)]
    low, high = np.nanmin(np.hstack(shown), axis=1), np.nanmax(np.hstack(shown), axis=1)
    axes = box.constrain(np.linspace(low - 0.03 * (high - low), high + 0.03 * (high - low), _POINTS, axis=1))
    grids = [axes[row] for row in rows]
    theta = np.repeat(peak, _POINTS ** len(rows), axis=1)
    theta[rows] = [mesh.ravel() for mesh in np.meshgrid(*grids)]
    loglik = solve_holding(log_likelihood(likelihood), box, theta, rows, exact=True).value
    return grids, loglik.reshape((_POINTS,) * len(rows)) - likelihood.derivatives(peak, 0)[0]
