"""Notice, at the cost of one more look at the likelihood, when Wald intervals are visibly off."""

import numpy as np

from pmbias._inference.fitted import Fitted
from pmbias._inference.intervals import chosen_kind
from pmbias._numerics import diagonal

_ADVICE = "Wald intervals are visibly off in this sample. interval='accurate' gives ones that hold."
_CRITICAL_VALUE = 1.96  # what the root of the deviance should be at a limit
_VISIBLE = 0.2  # An error this large in that root moves a tail by half.
_ROWS_EACH = 10  # With fewer observations for each parameter, a symmetric interval is too short as well.


def wald_advice(fitted: Fitted) -> tuple[str, ...]:
    """The likelihood is tried at each limit, with the other parameters where its quadratic approximation puts them."""
    if fitted.method.bayesian or not fitted.method.likelihood_based or chosen_kind(fitted, None) != "wald":
        return ()
    likelihood, theta, covariance = fitted.likelihood, fitted.theta, np.asarray(fitted.estimate.covariance)
    if likelihood.n < _ROWS_EACH * likelihood.size:
        return (_ADVICE,)
    if likelihood.capacity < 2 * likelihood.size:  # So large a sample is not worth the look.
        return ()
    box, rows = likelihood.box, likelihood.regular_rows
    lines = (covariance[..., 0] / np.sqrt(diagonal(covariance)[:, 0]) / box.slope(theta))[:, rows]
    points = box.constrain(box.unconstrain(theta) + _CRITICAL_VALUE * np.hstack([0 * theta, lines, -lines]))
    centre, *at_limits = likelihood.derivatives(np.where(lines.any(axis=1, keepdims=True), points, theta), 0)[0]
    roots = np.sqrt(2 * np.abs(centre - np.array(at_limits)))
    return (_ADVICE,) if (np.abs(roots - _CRITICAL_VALUE) > _VISIBLE).any() else ()
