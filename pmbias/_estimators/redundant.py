"""Find parameters that the data cannot tell apart, and hold just enough of them to leave a single maximum."""

from dataclasses import replace

import numpy as np
import scipy

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood import Gauge, Latent, Likelihood, aliased_parameters, flat_directions, nudged
from pmbias._solver import first_guess, likeliest_starts, log_likelihood, solve

_OTHER_STARTS, _MOST_NAMED = 12, 12
# Precisions, in units of a parameter's own information: that which holds it, and those of the proximal steps.
_FIRM, _PROXIMAL = 100.0, (1e-2, 1e-3, 1e-4)
_LATER, _BOUNDED = 1e-3, 0.5  # As in R, the later of two parameters is held, and one without bounds before that.
# The slope of a level likelihood, per standard error, is rounding: that of a graph, or that of differences.
_LEVEL, _LEVEL_BY_DIFFERENCES = 1e-10, 1e-6


class RedundantError(UnsupportedModelError):
    """A method that can hold redundant parameters catches this, and goes on. Users see the base class."""


def check_identified(likelihood: Likelihood) -> None:
    """A curve that is level over all the data looks aliased too, so the claim must hold at other starts as well."""
    if not (names := aliased_parameters(likelihood, first_guess(likelihood))):
        return
    others = [each for each in (likelihood.guesses, likeliest_starts(likelihood, _OTHER_STARTS)) if each is not None]
    if likelihood.is_affine or aliased_parameters(likelihood, np.hstack(others)):
        curve = "" if likelihood.is_affine else " If a curve is level at every start that was tried, pass start=."
        raise RedundantError(
            f"The data cannot tell apart {', '.join(names[:_MOST_NAMED])}{', ...' * (len(names) > _MOST_NAMED)}: "
            "they are aliased, or are latent effects that only their priors identify. Drop or centre "
            f"the redundant predictors, or use method='mcmc'.{curve}"
        )


def check_level(likelihood: Likelihood, theta: np.ndarray) -> None:
    """At the maximum with a gauge. A year and its square look aliased, but holding one changes the whole fit."""
    own = replace(likelihood, terms=tuple(term for term in likelihood.terms if term is not likelihood.gauge))
    if not np.isfinite(theta).all() or (flat := flat_directions(own.terms, theta)) is None:
        return
    unit, null = flat
    slope = np.linalg.norm(null.T @ (unit * own.derivatives(theta, 1)[1]))
    if slope > (_LEVEL_BY_DIFFERENCES if isinstance(likelihood.integrated, Latent) else _LEVEL):
        names = ", ".join(aliased_parameters(own, theta)[:_MOST_NAMED])
        raise UnsupportedModelError(
            f"The data can barely tell apart {names}: they are so nearly aliased that rounding hides the maximum. "
            "Centre the predictors, as in year - 2000, or drop one that nearly repeats the others."
        )


def _near_a_maximum(likelihood: Likelihood) -> np.ndarray:
    """By the proximal point method (Rockafellar, 1976). A curved ridge may not reach every value of a parameter."""
    theta = nudged(likelihood, first_guess(likelihood))
    for weight in _PROXIMAL:
        objective = log_likelihood(likelihood.plus(Gauge(theta, weight / likelihood.rough_se(theta) ** 2)))
        found = solve(objective, likelihood.transform, theta, exact=True)
        theta = found.theta if found.ok[0] else theta
    return theta


def gauge_for(likelihood: Likelihood) -> Gauge | None:
    """Which parameters to hold, by a pivoted QR factorisation of the flat directions. None if that cannot help."""
    theta = first_guess(likelihood) if likelihood.is_affine else _near_a_maximum(likelihood)
    _, null = flat_directions(likelihood.terms, nudged(likelihood, theta)) or (None, theta[:, :0])
    if likelihood.gauge is not None or not 0 < null.shape[1] < len(theta):
        return None
    preference = (1 + _LATER * np.arange(len(theta)) / len(theta)) * np.where(likelihood.box.bounded[:, 0], _BOUNDED, 1)
    held = np.isin(np.arange(len(theta)), scipy.linalg.qr(null.T * preference, pivoting=True)[2][: null.shape[1]])
    gauge = Gauge(theta, np.where(held[:, None], _FIRM / likelihood.rough_se(theta) ** 2, 0))
    return replace(gauge, values=np.where(likelihood.box.bounded, theta, 0)) if likelihood.is_affine else gauge
