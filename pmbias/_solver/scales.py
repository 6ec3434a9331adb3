"""Scan the profile likelihood of each scale, such as a random effect's, for its peaks.

Where groups differ in precision, the precise ones can favour a small variance and the others a large one.
Newton's steps can leap from one such peak's basin to the other's, so a few starts do not find both.
"""

import numpy as np

from pmbias._likelihood import Likelihood
from pmbias._parameters import Box
from pmbias._solver.newton import solve
from pmbias._solver.solution import Objective

REACH = 6.0  # on a log scale, each way from the guess: a factor of 400
_FINE, _COARSE = 31, 13  # points in a scan, which are factors of 1.5 or 2.7 apart
_ROOM = 4  # A fine scan is taken only if the working arrays would hold so many of them.
_MOST_PARAMETERS = 5  # With more, the scans cost more than the rest of the search.
_ITERATIONS = 3  # for the other parameters, which need only show the profile's shape
_UPWARDS, _FALL = np.arange(100.0), 2.0  # on a log scale, and in log-likelihood: where a scale begins to matter


def _scales(likelihood: Likelihood) -> np.ndarray:
    """Without random effects, a positive parameter may be added to known variances, or be so inside a curve."""
    positive = np.flatnonzero(likelihood.box.lower[:, 0] >= 0)
    if likelihood.mixed is not None:
        return np.intersect1d(positive, likelihood.mixed.scales)
    small = likelihood.size <= _MOST_PARAMETERS and likelihood.capacity >= _FINE
    by_row = any(len(value) > 1 for term in likelihood.rows for value in term.known.values())
    simple = likelihood.is_one_law or (likelihood.is_affine and not by_row)
    return positive if small and not simple and not likelihood.traits else positive[:0]


def _moved(box: Box, theta: np.ndarray, row: int, logs: np.ndarray) -> np.ndarray:
    own, points = box.rows([row]), np.repeat(theta, len(logs), axis=1)
    points[row] = own.constrain(own.unconstrain(theta[[row]]) + logs)
    return points


def _middle(likelihood: Likelihood, theta: np.ndarray, row: int) -> np.ndarray:
    """`theta` with one scale at a typical size, since the search may have taken it to nearly 0."""
    if likelihood.mixed is not None and likelihood.guesses is not None:
        kept = likelihood.box.contains(theta) & (np.arange(len(theta)) != row)[:, None]
        return np.where(kept, theta, likelihood.guesses)
    points = _moved(likelihood.box, theta, row, _UPWARDS)
    value = likelihood.derivatives(points, 0)[0]
    return points[:, [np.argmin(value > value[0] - _FALL)]]


def _scan(
    objective: Objective, likelihood: Likelihood, theta: np.ndarray, row: int, count: int, exact: bool
) -> np.ndarray:
    """The points of one profile that lie beside a peak, other than the one at `theta`."""
    box = likelihood.box
    starts = _moved(box, _middle(likelihood, theta, row), row, np.linspace(-REACH, REACH, count))
    points = solve(objective, box.holding(row, starts), starts, exact=exact, iterations=_ITERATIONS).theta
    value, gradient, *_ = objective(points, None)
    if not (usable := np.isfinite(value + gradient[row]) & likelihood.transform.contains(points).all(axis=0)).any():
        return theta[:, :0]
    points, value, rising = points[:, usable], value[usable], gradient[row, usable] > 0

    # A peak lies between two points if the profile rises at the first and falls at the second.
    edges, values = np.r_[-np.inf, points[row], np.inf], np.r_[-np.inf, value, -np.inf]
    brackets = np.r_[True, rising] & ~np.r_[rising, False]
    brackets &= ~((edges[:-1] <= theta[row, 0]) & (theta[row, 0] <= edges[1:]))
    left = np.flatnonzero(brackets)
    return points[:, left - (values[left] > values[left + 1])]


def beside_other_peaks(objective: Objective, likelihood: Likelihood, theta: np.ndarray, exact: bool) -> np.ndarray:
    """For one sample whose search ended at `theta`: starts, from as fine a scan as its size allows."""
    rows = _scales(likelihood)
    count = _FINE if likelihood.capacity >= _ROOM * _FINE * len(rows) else _COARSE
    return np.hstack([theta[:, :0], *(_scan(objective, likelihood, theta, row, count, exact) for row in rows)])
