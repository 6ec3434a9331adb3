"""The profile interval, for a parameter or any smooth function ``g`` of them (Wilks, 1938).

It holds the values of ``g`` with ``|r| <= z``, where ``r^2 = 2 (max loglik - max loglik given g)``. `constrained_fit`
gives ``r`` at one value, and `endpoints` solves ``r = z``.
"""

from collections.abc import Iterator

import numpy as np

from pmbias._errors import Doubt
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import ProfilePoint, SearchRange, find_endpoints
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._inference.profile.witnesses import past_witnesses
from pmbias._inference.profile.zero_variance import reached_bounds
from pmbias._inference.quantity import IntervalLimits, Quantity
from pmbias._likelihood import Likelihood, Trait

# Multistart: an endpoint is refitted from this many other starts, and again if one moves it, up to so many times.
_STARTS, _PENALISED_STARTS, _RESTARTS = 4, 64, 5
_SCATTER, _MULTIPLES = 3.0, (0.5, 3.0)  # Those starts lie within so many standard errors of these multiples.
_HIGHER = 1e-4  # in the root of the deviance: well over the error of a point


def _start_count(likelihood: Likelihood, penalised: bool) -> int:
    """As in a fit, only a single sample of moderate size gets a multistart, and only if it can have several peaks."""
    count = _PENALISED_STARTS if penalised else _STARTS
    one_peak = not penalised and likelihood.family is not None and likelihood.family.unimodal
    if Trait.MIXTURE in likelihood.traits:  # Other starts would only find the components in another order.
        return 0
    return 0 if one_peak or likelihood.columns > 1 else min(count, likelihood.capacity // (2 * likelihood.size))


def _random_starts(
    constrained: ConstrainedFit, endpoint: np.ndarray, start: np.ndarray, axes: np.ndarray, count: int
) -> np.ndarray:
    """`count` rounds of random points, around the `start` and around each `endpoint` in turn.

    Holding a quantity can split one peak into several. Under separation they lie at multiples of the coefficients.
    """
    transform, rng = constrained.likelihood.feasible, np.random.default_rng(0)
    box, first = transform.box, np.tile(start, count)
    columns = first.shape[1]
    lengths = rng.normal(size=(axes.shape[1], columns)) * rng.uniform(0, _SCATTER, columns)
    steps = axes / box.slope(start[:, :1]) @ lengths
    steps = np.where(box.bounded, np.clip(steps, -_SCATTER, _SCATTER), steps)
    odd_round = np.arange(columns) // start.shape[1] % 2
    u = box.unconstrain(np.where(odd_round, np.tile(endpoint, count), first))
    if constrained.objective == "penalised":
        u = u * np.where(box.bounded, 1, rng.uniform(*_MULTIPLES, columns))
    starts = box.constrain(u + steps)
    return np.where(transform.contains(starts).all(axis=0), starts, first)


def _highest(constrained: ConstrainedFit, profiles: np.ndarray, target: np.ndarray, starts: np.ndarray) -> ProfilePoint:
    """For each profile, the best point from its rounds of `starts`."""
    rounds = starts.shape[1] // len(profiles)
    found = constrained.point(np.tile(profiles, rounds), np.tile(target, rounds), starts).at_target()
    best_round = np.argmin(np.nan_to_num(found.root, nan=np.inf).reshape(rounds, -1), axis=0)
    return found.take(best_round * len(profiles) + np.arange(len(profiles)))


def _endpoints(
    constrained: ConstrainedFit, start: np.ndarray, axes: np.ndarray, search: SearchRange
) -> tuple[np.ndarray, np.ndarray]:
    """As `find_endpoints`, but going on from any higher peak that other starts find at an endpoint."""
    profiles, count = (
        np.arange(len(search.critical_value)),
        _start_count(constrained.likelihood, constrained.objective == "penalised"),
    )
    positions, theta = find_endpoints(constrained.point, profiles, start, search.critical_value, search)
    for _ in range(_RESTARTS if count else 0):
        if not len(profiles := profiles[np.isfinite(positions[profiles])]):
            break
        target = constrained.position(theta[:, profiles], profiles)[0]
        here = _highest(constrained, profiles, target, theta[:, profiles])
        other = _highest(
            constrained,
            profiles,
            target,
            _random_starts(constrained, theta[:, profiles], start[:, profiles], axes, count),
        )
        if not len(higher := np.flatnonzero(other.root < here.root - _HIGHER)):
            break
        profiles, other = profiles[higher], other.take(higher)
        further, theta[:, profiles] = find_endpoints(
            constrained.point, profiles, other.theta, other.target, search.take(profiles)
        )
        positions[profiles] = np.maximum(positions[profiles], further)
    return positions, theta


def best_point(
    origin: ProfileOrigin, constrained: ConstrainedFit, profiles: np.ndarray, position: np.ndarray, start: np.ndarray
) -> ProfilePoint:
    """The point of each profile at exactly this `position`, from the `start` and from any random starts."""
    if not (count := _start_count(constrained.likelihood, constrained.objective == "penalised")):
        return constrained.pinned(profiles, position, start)
    others = _random_starts(
        constrained, start, origin.start[:, constrained.samples[profiles]], origin.axes[..., 0], count
    )
    found = constrained.pinned(np.tile(profiles, count + 1), np.tile(position, count + 1), np.hstack([start, others]))
    roots = np.nan_to_num(found.root, nan=np.inf).reshape(count + 1, -1)
    roots[0] -= _HIGHER
    return found.take(np.argmin(roots, axis=0) * len(profiles) + np.arange(len(profiles)))


def points_at(
    origin: ProfileOrigin, values: np.ndarray
) -> Iterator[tuple[tuple[np.ndarray, ...], ConstrainedFit, ProfilePoint]]:
    """The profiles at `values` on the link scale, in batches with their places. Positions rise as the values fall."""
    for (_, *place), constrained in origin.constrained_fits(
        np.array([~np.isnan(values), np.zeros(values.shape, bool)])
    ):
        position, start = (
            (values[*place] - constrained.centre) / constrained.scale,
            origin.start[:, constrained.samples],
        )
        yield tuple(place), constrained, best_point(origin, constrained, np.arange(len(position)), position, start)


def profile(fitted: Fitted, quantity: Quantity, critical_values: np.ndarray) -> IntervalLimits:
    """The profile interval: where ``|r|`` reaches each row's critical value. A row whose value is NaN is left out."""
    origin = ProfileOrigin.of(fitted, quantity)
    reached, lost = reached_bounds(origin, critical_values), False
    limits = (
        np.where(np.isinf(critical_values)[:, None], np.reshape([-np.inf, np.inf], (2, 1, 1)), np.nan) + 0 * origin.se
    )
    for place, constrained in origin.constrained_fits(np.isfinite(critical_values)[:, None] & ~reached):
        search = origin.search_range(constrained, critical_values[constrained.rows])
        found = _endpoints(constrained, origin.start[:, constrained.samples], origin.axes[..., 0], search)
        positions = past_witnesses(origin, constrained, search.critical_value, *found)
        limits[place], lost = (
            constrained.centre + constrained.scale * positions,
            lost or bool(np.isnan(positions).any()),
        )
    lower, upper = np.where(reached, [quantity.box.lower, quantity.box.upper], list(map(quantity.from_link, limits)))
    doubt = Doubt("The profile could not be followed to every end, and those are NaN. Try kind='bootstrap'.")
    return lower, upper, [doubt] * lost + origin.doubts()
