"""Find the endpoints of a profile interval, where ``r`` reaches its critical value: secant steps inside a bracket.

Positions are measured outwards from the estimate, in about one standard error each.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_ROUNDS = 60
_LAST_STEP = 1e-2  # A longer secant step from there is rounding error.
_SAME = 1e-7  # two targets, or two positions, that do not differ
# The profile is level where it would fall by less than this in going as far out again. The fall that is left to a
# profile that nears its limit as a power of the distance is at most a few times that.
_LEVEL, _FALL_LEFT = 0.01, 10
# Each target is at most this many times the last. On level ground the steps are shorter, to keep the digits.
_STRIDE, _LEVEL_STRIDE = 2.5, 1.4
_JUST_PAST, _FAR_BEHIND = 1.01, 10


class ProfilePoint(NamedTuple):
    """A point of each profile, found with a penalty for its distance from `target`.

    `root` is that of its deviance. The Lagrange `multiplier` is minus the profile's derivative in `position`. A search
    that is not `sure` stalled below the profile: it can show that a point is inside, but not that one is outside.
    """

    target: np.ndarray
    position: np.ndarray
    root: np.ndarray
    multiplier: np.ndarray
    sure: np.ndarray
    theta: np.ndarray

    def where(self, chosen: np.ndarray, other: "ProfilePoint") -> "ProfilePoint":
        return ProfilePoint(*(np.where(chosen, a, b) for a, b in zip(self, other, strict=True)))

    def take(self, columns: np.ndarray) -> "ProfilePoint":
        return ProfilePoint(*(field[..., columns] for field in self))

    def at_target(self) -> "ProfilePoint":
        """With the root of the penalised deviance, by which points from different starts can be compared."""
        deviance = self.root**2 + self.multiplier * (self.target - self.position)
        return self._replace(root=np.sqrt(np.maximum(deviance, 0)))


class SearchRange(NamedTuple):
    """For each profile, the `critical_value`, the `horizon` of a level profile, and the `farthest` in float64."""

    critical_value: np.ndarray
    horizon: np.ndarray
    farthest: np.ndarray
    on_critical: float = 1e-6  # in the root of the deviance; one more secant step then leaves far less
    narrowest: float = _SAME  # of a bracket, as a share of its position

    def take(self, profiles: np.ndarray) -> "SearchRange":
        return self._replace(
            critical_value=self.critical_value[profiles],
            horizon=self.horizon[profiles],
            farthest=self.farthest[profiles],
        )


def _is_level(point: ProfilePoint, critical_value: np.ndarray) -> np.ndarray:
    fall = np.abs(point.multiplier * point.position)
    return (
        point.sure
        & (point.target > 0)
        & (fall < _LEVEL)
        & (np.maximum(point.root, 0) ** 2 + 2 * _FALL_LEFT * fall < critical_value**2)
    )


def _secant(new: ProfilePoint, last: ProfilePoint, critical_value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The target and the position at which the line through two points meets the critical value."""
    share = (critical_value - new.root) / (new.root - last.root)
    return new.target + share * (new.target - last.target), new.position + share * (new.position - last.position)


def _is_open(new: ProfilePoint, inner: ProfilePoint, outer: ProfilePoint, search: SearchRange) -> np.ndarray:
    """Whether the profile never reaches the critical value. `inner` is the farthest point inside before `new`.

    Far along a ridge the likelihood runs out of digits, so this is decided as soon as two points in a row are level.
    """
    was_level = _is_level(inner, search.critical_value)
    settled = was_level & _is_level(new, search.critical_value) & (new.position >= search.horizon)
    lost = was_level & ~new.sure & (new.target >= search.horizon)
    endless = (new.root < search.critical_value) & (new.position >= search.farthest)
    return ~outer.sure & (settled | lost | endless)


def _stride(inner: ProfilePoint, search: SearchRange) -> np.ndarray:
    """The farthest target to try from `inner`. It stops just past float64's reach, unless the position lags behind."""
    careful = _is_level(inner, search.critical_value) & (inner.position >= search.horizon / _LEVEL_STRIDE)
    ahead = np.where(careful, _LEVEL_STRIDE, _STRIDE) * inner.target
    lag = np.where(inner.target > search.farthest, inner.target, 0)
    return np.minimum(ahead, _JUST_PAST * search.farthest + lag)


def _next_target(
    new: ProfilePoint, last: ProfilePoint, inner: ProfilePoint, outer: ProfilePoint, search: SearchRange
) -> np.ndarray:
    """The secant's, if it is inside the bracket. Otherwise the bracket's middle, or a stride while there is none."""
    bracketed = np.isfinite(outer.target)
    most = np.where(bracketed, outer.target, _stride(inner, search))
    secant = _secant(new, last, search.critical_value)[0]
    usable = (secant > inner.target) & (secant < most) & (new.sure | (new.root < search.critical_value))
    return np.where(usable, secant, np.where(bracketed, (inner.target + outer.target) / 2, most))


def find_endpoints(
    point: Callable[[np.ndarray, np.ndarray, np.ndarray], ProfilePoint],
    labels: np.ndarray,
    start: np.ndarray,
    target: np.ndarray,
    search: SearchRange,
) -> tuple[np.ndarray, np.ndarray]:
    """Each endpoint's position, infinite if it is open and NaN if it was lost, and the parameters nearest to it.

    ``point(labels, targets, starts)`` finds a point on each of the profiles with those `labels`.
    """
    count = len(target)
    positions, theta, profiles = np.full(count, np.nan), np.array(start), np.arange(count)
    zero, never = np.zeros(count), np.zeros(count, bool)
    last = inner = ProfilePoint(zero, zero, zero, zero, never, start)
    outer = ProfilePoint(zero + np.inf, zero + np.nan, zero + np.nan, zero, never, start)
    for _ in range(_ROUNDS):
        new = point(labels[profiles], target, inner.theta)
        inside, is_open = new.root < search.critical_value, _is_open(new, inner, outer, search)
        inner, outer = new.where(inside, inner), outer.where(inside, new)

        on_critical = new.sure & (np.abs(new.root - search.critical_value) < search.on_critical)
        refined = _secant(new, last, search.critical_value)[1]
        refined = np.where(np.abs(refined - new.position) < _LAST_STEP, refined, new.position)
        # The quantity can have a bound of its own, which it stays at however far the target is.
        at_bound = new.sure & inside & (new.target - new.position > 1) & (np.abs(new.position - last.position) < _SAME)
        # The profile can pass the critical value at once, as it does at a threshold.
        closed_in = outer.target - inner.target < search.narrowest * inner.target
        # Or the searches stall, and a farther target does not move them.
        stuck = ~new.sure & ~last.sure & (new.target > _FAR_BEHIND * (1 + np.abs(new.position)))
        verdicts = [on_critical, is_open, at_bound, closed_in, stuck]
        positions[profiles] = np.select(
            verdicts, [refined, np.inf, new.position, np.where(outer.sure, inner.position, np.nan), np.nan], np.nan
        )
        theta[:, profiles] = np.where(on_critical, new.theta, inner.theta)

        if not len(going := np.flatnonzero(~np.any(verdicts, axis=0))):
            break
        target = _next_target(new, last, inner, outer, search)[going]
        last, inner, outer = (each.take(going) for each in (new, inner, outer))
        profiles, search = profiles[going], search.take(going)
    return positions, theta
