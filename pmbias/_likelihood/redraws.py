"""Check that samples drawn from a term have the likelihood that the term gives them."""

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.independent import Independent
from pmbias._numerics import finite_or_zero
from pmbias._parameters import Box

_VALUES = 20_000  # the most that are checked, which show a mean score of 5% of one observation's standard deviation
_SUSPECT = 7.0  # standard errors of the mean score
# At the true value a likelihood ratio has a mean of at most 1, so by Markov's inequality it exceeds exp(18) in under
# 2 of 100,000,000 checks. That holds on a boundary too, and however skewed the score is.
_IMPOSSIBLE = 18.0


def check_redraws(drawn: Independent, box: Box, theta: np.ndarray) -> None:
    """Refuse samples, drawn at one column `theta`, over which the score does not have a mean of 0."""
    drawn = drawn.take(slice(max(_VALUES // drawn.n, 1)))
    points = np.repeat(theta, drawn.columns, axis=1)
    value, score = drawn.derivatives(points, 1)
    total, spread = finite_or_zero(score).sum(axis=1), np.sqrt(drawn.opg_diagonal(points).sum(axis=1))
    for row in np.flatnonzero(np.abs(total) > _SUSPECT * spread):
        moved = points.copy()
        moved[row] += np.sign(total[row]) * _SUSPECT / spread[row]
        if box.contains(moved)[row].all() and (drawn.derivatives(moved, 0)[0] - value).sum() > _IMPOSSIBLE:
            raise UnsupportedModelError(
                f"Samples drawn from {drawn.name!r} do not agree with its likelihood: their score does not average 0. "
                "Check its density, or use a method and an interval that draw no samples."
            )
