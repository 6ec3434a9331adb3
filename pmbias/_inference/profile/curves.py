"""Confidence curves: at each value of a quantity, the level of the interval that just reaches it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.fitted import Fitted
from pmbias._inference.higher_order import rstar
from pmbias._inference.profile.intervals import best_point, profile
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._inference.quantity import Quantity
from pmbias._inference.testing.parameters import two_sided

Curves = dict[str, tuple[np.ndarray, np.ndarray]]  # by kind, the values and their levels

_POINTS, _REACH = 41, 3.2  # The grid spans the profile interval with this critical value, to leave room for r*.
_MOST_ERRORS = 7.0  # or so many standard errors, where that interval is open
_SCORES = np.linspace(-2.9, 2.9, 117)


def _folded(values: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curve on a finer grid, which has the point where it touches 0."""
    known = np.isfinite(scores)
    if known.sum() < 2:
        return values[:0], values[:0]
    fine = np.union1d(np.linspace(values[0], values[-1], 10 * _POINTS), np.interp(0, -scores[known], values[known]))
    return fine, 1 - two_sided(np.interp(fine, values, scores))


def likelihood_curves(fitted: Fitted, quantity: Quantity, rows: Iterable[int]) -> dict[int, Curves]:
    """For each of these rows, by Wald, by profile and by r*, as far as they apply."""
    rows, plain, mle = list(rows), replace(fitted, name="mle"), fitted.problem.mle
    origin, found = ProfileOrigin.of(plain, quantity), {}
    critical_values = np.where(np.isin(np.arange(len(quantity.labels)), rows), _REACH, np.nan)
    limits = np.array(list(map(quantity.to_link, profile(plain, quantity, critical_values)[:2])))[..., 0]
    middle, modified = quantity.link(origin.start)[:, 0], rstar.ModifiedRoot(origin)
    for row in (row for row in rows if np.isfinite(middle[row] + 1 / origin.se[row, 0])):
        most = middle[row] + _MOST_ERRORS * origin.se[row, 0] * np.array([-1, 1])
        links = np.linspace(np.fmax(limits[0, row], most[0]), np.fmin(limits[1, row], most[1]), _POINTS)
        constrained = origin.constrained(np.full(_POINTS, row), np.zeros(_POINTS, int), -1)
        everyone = np.arange(_POINTS)
        point = best_point(
            origin,
            constrained,
            everyone,
            (links - constrained.centre) / constrained.scale,
            origin.start[:, constrained.samples],
        )
        scores = {"profile": constrained.signed(everyone, point)}
        if mle.ok[0]:
            covariance = fitted.likelihood.covariance(mle.theta, "observed")
            se = delta_method_se(quantity, fitted.likelihood, mle.theta, covariance)[row, 0]
            scores = {"wald": (middle[row] - links) / se} | scores
            if not rstar.objection(fitted.likelihood, mle.theta):
                roots = modified(constrained, everyone, point)
                if not (np.diff(roots) > 0).any():  # Towards a ridge it can turn back, and then means nothing.
                    scores["rstar"] = roots
        found[row] = {kind: _unlinked(quantity, row, *_folded(links, each)) for kind, each in scores.items()}
    return found


def _unlinked(quantity: Quantity, row: int, links: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return quantity.from_link(np.tile(links, (len(quantity.labels), 1)))[row], levels


def posterior_curve(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The levels of the equal-tailed intervals."""
    return np.quantile(draws, ndtr(_SCORES)), 1 - two_sided(_SCORES)
