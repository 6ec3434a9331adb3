"""What a fit must say, or leave out, where the likelihood is not smooth around its estimate."""

from dataclasses import replace

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.problem import Estimate
from pmbias._likelihood import Likelihood, Order, Trait, level_along, near_corner
from pmbias._methods import Method, Need

_MIXTURE = (
    "A mixture's likelihood has several peaks. This starts from the highest that was found, leaving out any at which "
    "a component shrinks onto a few observations."
)
_EXPECTED = "The likelihood has a corner at its peak, so the standard errors come from the expected information."
_ROUGH = (
    "The likelihood has corners near this estimate, which the method's expansion cannot see. Compare with method='{}'."
)


def _corner_notes(likelihood: Likelihood, method: Method, theta: np.ndarray, covariance: np.ndarray) -> list[str]:
    if Need.SMOOTH in method.needs:
        near = near_corner(likelihood.derivatives, likelihood.box, theta, covariance)
        return [Doubt(_ROUGH.format("importance" if method.bayesian else "bootstrap"))] if near else []
    if method.information != "observed" or not likelihood.on_corner(theta)[0]:
        return []
    level = np.array(likelihood.layout.labels)[level_along(likelihood.derivatives, theta, covariance)]
    tie = f"The peak is flat, as between two middle values, so a range of {', '.join(level)} fits equally well."
    return [_EXPECTED, tie] if len(level) else [_EXPECTED]


def judged(likelihood: Likelihood, method: Method, estimate: Estimate) -> Estimate:
    """One sample's estimate with these notes, and without standard errors if they would mean nothing."""
    theta, covariance, notes = estimate.theta, estimate.covariance, list(estimate.notes)
    if method.sampled or covariance is None:
        return estimate
    if reason := likelihood.obstacle(theta, Order.ERRORS):
        doubt = Doubt(f"There are no standard errors, because {reason}.")
        return replace(estimate, covariance=np.full_like(covariance, np.nan), notes=(*notes, doubt))
    if np.isnan(covariance).any():
        notes.append(Doubt("The information is singular or undefined at this estimate, so it has no standard errors."))
    elif Trait.PIECEWISE_SMOOTH in likelihood.traits:
        notes += _corner_notes(likelihood, method, theta, covariance)
    if Trait.MIXTURE in likelihood.traits:
        notes.append(_MIXTURE)
    return replace(estimate, notes=tuple(notes))
