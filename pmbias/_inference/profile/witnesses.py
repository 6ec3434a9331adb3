"""Check the endpoints of a profile against points that are known to lie inside its interval.

A search for an endpoint is local. It can stall where ``g`` is flat, or jump to another branch of ``g``, as of ``abs``.
But any point whose objective is within the critical value of the maximum is a *witness* that its ``g`` is inside. They
are sought between the endpoints of the profile of ``g``'s tangent, which has neither trouble.
"""

from dataclasses import dataclass, replace

import numpy as np

from pmbias._estimators import OBJECTIVES
from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import find_endpoints
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._inference.quantity import OwnParameters, Quantity, steepest_lines
from pmbias._parameters import Box

_REACHES = np.linspace(-2, 2, 21)  # in critical values, where g is looked at for a turn
_SHARES, _ZOOMS = np.linspace(0, 1, 21), 12  # Each zoom on an extreme of g comes ten times as near to it.
_AT_BOUND = 20.0  # On a log scale: a value that has gone this far towards a bound in those zooms reaches it.
_SAME = 1e-4  # in standard errors, in the root of the deviance, and in a squared sine: well over their errors
_FLAT = 0.02  # Where the standard error of g has shrunk to this share, g is at an extreme or nearly flat.
_FIRST_TARGET = 0.3  # in standard errors at the witness, which is near the endpoint already
_MOST_VALUES = 100  # The work grows as the square of their number.


@dataclass(frozen=True)
class _Side:
    """One of the `constrained` profiles of a single sample."""

    origin: ProfileOrigin
    constrained: ConstrainedFit
    profile: int
    critical_value: float

    def positions(self, points: np.ndarray) -> np.ndarray:
        fit, own = self.constrained, self.profile
        link = fit.quantity.link(points)[fit.rows[own]]
        return np.nan_to_num((link - fit.centre[own]) / fit.scale[own], nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    def excess(self, points: np.ndarray) -> np.ndarray:
        """The root of the deviance less its critical value."""
        fit = self.constrained
        if fit.objective is None:
            objective = fit.likelihood.derivatives(points, 0)[0]
        else:
            objective = OBJECTIVES[fit.objective](fit.likelihood)(points, None).value
        return np.sqrt(np.maximum(2 * (fit.max_loglik[self.profile] - objective), 0)) - self.critical_value

    def gradient(self, theta: np.ndarray) -> np.ndarray:
        return self.constrained.position(theta, np.array([self.profile]))[1][:, 0]

    def _whitened(self, theta: np.ndarray) -> np.ndarray:
        """Its norm is the standard error of ``g`` at `theta`, as a multiple of that at the estimate."""
        return self.gradient(theta) @ self.origin.axes[..., 0]

    def _path(self) -> np.ndarray:
        """Points from one endpoint of the tangent's profile, through the estimate, to the other."""
        start, gradient = self.origin.start, self.gradient(self.origin.start)[None]
        tangent = Quantity(["tangent"], lambda theta: gradient @ (theta - start), Box.of([(-np.inf, np.inf)]))
        origin = replace(self.origin, quantity=tangent, centre=np.zeros((1, 1)), se=np.ones((1, 1)))
        both, critical_values = np.zeros(2, int), np.full(2, self.critical_value)
        fit = origin.constrained(both, both, np.array([-1, 1]))
        search = origin.search_range(fit, critical_values)
        ends = find_endpoints(fit.point, np.arange(2), start[:, both], critical_values, search)[1]
        return np.hstack([start + (ends[:, :1] - start) * _SHARES[:0:-1], start + (ends[:, 1:] - start) * _SHARES])

    def witness(self) -> np.ndarray:
        """The point on that path at which the position is greatest."""
        points = self._path()
        for _ in range(_ZOOMS):
            best = int(np.argmax(self.positions(points)))
            before, after = max(best - 1, 0), min(best + 1, points.shape[1] - 1)
            points = points[:, [before]] * (1 - _SHARES) + points[:, [after]] * _SHARES
        return points[:, [np.argmax(self.positions(points))]]

    def endpoint_from(self, witness: np.ndarray) -> float:
        """By a search whose origin and scale are those of ``g`` at the witness. NaN if that fails too."""
        fit, own, (position,) = self.constrained, np.array([self.profile]), self.positions(witness)
        if fit.quantity.box.bounded[fit.rows[self.profile], 0] and position * abs(fit.scale[self.profile]) > _AT_BOUND:
            return np.inf
        here, there = self._whitened(self.origin.start), self._whitened(witness)
        parallel = (here @ there) ** 2 >= (1 - _SAME) * (here @ here) * (there @ there)
        if parallel and abs(self.excess(witness)[0]) < _SAME:  # The tangent's endpoint is then g's own.
            return position
        stretch = max(float(np.linalg.norm(there)), _FLAT)
        local = replace(fit, centre=fit.centre + position * fit.scale, scale=stretch * fit.scale)
        search = self.origin.search_range(local, np.full(len(fit.rows), self.critical_value)).take(own)
        (further,), theta = find_endpoints(local.point, own, witness, np.array([_FIRST_TARGET]), search)
        settled = abs(self.excess(theta)[0]) < _SAME or np.linalg.norm(self._whitened(theta)) <= _FLAT
        return position + stretch * further if further == np.inf or (settled and stretch * further > -_SAME) else np.nan


def past_witnesses(
    origin: ProfileOrigin,
    constrained: ConstrainedFit,
    critical_values: np.ndarray,
    positions: np.ndarray,
    theta: np.ndarray,
) -> np.ndarray:
    """The `positions` of endpoints that were found at `theta`. Any that a witness lies beyond is sought again.

    Witnesses are sought only if the search stopped short of the critical value, or ``g`` turns near the estimate.
    """
    quantity, likelihood, positions = constrained.quantity, origin.likelihood, positions.copy()
    several = likelihood.columns > 1 or len(quantity.labels) > _MOST_VALUES
    if isinstance(quantity, OwnParameters) or several or likelihood.threshold:
        return positions
    lines = steepest_lines(quantity, likelihood.box, origin.start, origin.axes, critical_values.max() * _REACHES)
    for profile in np.flatnonzero(positions != np.inf):
        side = _Side(origin, constrained, int(profile), critical_values[profile])
        steps = np.diff(side.positions(lines[:, constrained.rows[profile]]))
        turns = (steps > 0).any() and (steps < 0).any()
        if not turns and abs(side.excess(theta[:, [profile]])[0]) < _SAME:
            continue
        witness = side.witness()
        if side.excess(witness)[0] < _SAME and not side.positions(witness)[0] <= positions[profile] + _SAME:
            positions[profile] = side.endpoint_from(witness)
    return positions
