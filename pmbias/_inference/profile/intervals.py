"""Profile-likelihood intervals, for a parameter or any smooth function of them."""

from collections.abc import Iterator

import numpy as np

from pmbias._errors import Doubt
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import ProfilePoint, Range, find_endpoints
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._inference.profile.zero_variance import reached_ends
from pmbias._inference.quantity import Ends, Quantity
from pmbias._likelihood import Likelihood, Trait

# An end is challenged from this many other starts, and again if one of them moves it, up to so many times.
_RIVALS, _PENALISED_RIVALS, _CHALLENGES = 4, 64, 5
_SCATTER, _MULTIPLES = 3.0, (0.5, 3.0)  # Those starts lie within so many standard errors of these multiples.
_HIGHER = 1e-4  # in the root of the deviance: well over the error of a probe


def _rival_count(likelihood: Likelihood, penalised: bool) -> int:
    """As in a fit, only a single sample of moderate size is challenged, and only if it can have several peaks."""
    count = _PENALISED_RIVALS if penalised else _RIVALS
    one_peak = not penalised and likelihood.family is not None and likelihood.family.unimodal
    if Trait.MIXTURE in likelihood.traits:  # Other starts would only find the components in another order.
        return 0
    return 0 if one_peak or likelihood.columns > 1 else min(count, likelihood.capacity // (2 * likelihood.size))


def _rival_starts(
    constrained: ConstrainedFit, end: np.ndarray, start: np.ndarray, axes: np.ndarray, count: int
) -> np.ndarray:
    """`count` rounds of random points, around the `start` and around each `end` in turn.

    Holding a quantity can split one peak into several. Under separation they lie at multiples of the coefficients.
    """
    transform, rng = constrained.likelihood.feasible, np.random.default_rng(0)
    box, first = transform.box, np.tile(start, count)
    columns = first.shape[1]
    lengths = rng.normal(size=(axes.shape[1], columns)) * rng.uniform(0, _SCATTER, columns)
    steps = axes / box.slope(start[:, :1]) @ lengths
    steps = np.where(box.bounded, np.clip(steps, -_SCATTER, _SCATTER), steps)
    odd_round = np.arange(columns) // start.shape[1] % 2
    u = box.unconstrain(np.where(odd_round, np.tile(end, count), first))
    if constrained.objective == "penalised":
        u = u * np.where(box.bounded, 1, rng.uniform(*_MULTIPLES, columns))
    starts = box.constrain(u + steps)
    return np.where(transform.contains(starts).all(axis=0), starts, first)


def _highest(constrained: ConstrainedFit, ends: np.ndarray, target: np.ndarray, starts: np.ndarray) -> ProfilePoint:
    """For each end, the best probe from its rounds of `starts`."""
    rounds = starts.shape[1] // len(ends)
    found = constrained.point(np.tile(ends, rounds), np.tile(target, rounds), starts).carried()
    best_round = np.argmin(np.nan_to_num(found.root, nan=np.inf).reshape(rounds, -1), axis=0)
    return found.take(best_round * len(ends) + np.arange(len(ends)))


def _positions(constrained: ConstrainedFit, start: np.ndarray, axes: np.ndarray, limits: Range) -> np.ndarray:
    """Follow each profile to its end, and go on from any higher peak that other starts find there."""
    ends, count = (
        np.arange(len(limits.critical_value)),
        _rival_count(constrained.likelihood, constrained.objective == "penalised"),
    )
    positions, theta = find_endpoints(constrained.point, ends, start, limits.critical_value, limits)
    for _ in range(_CHALLENGES if count else 0):
        if not len(ends := ends[np.isfinite(positions[ends])]):
            break
        target = constrained.position(theta[:, ends], ends)[0]
        here = _highest(constrained, ends, target, theta[:, ends])
        rival = _highest(
            constrained, ends, target, _rival_starts(constrained, theta[:, ends], start[:, ends], axes, count)
        )
        if not len(higher := np.flatnonzero(rival.root < here.root - _HIGHER)):
            break
        ends, rival = ends[higher], rival.take(higher)
        further, theta[:, ends] = find_endpoints(constrained.point, ends, rival.theta, rival.target, limits.take(ends))
        positions[ends] = np.maximum(positions[ends], further)
    return positions


def best_point(
    origin: ProfileOrigin, constrained: ConstrainedFit, ends: np.ndarray, position: np.ndarray, start: np.ndarray
) -> ProfilePoint:
    """The point of each profile at exactly this `position`, from the `start` and from any rivals."""
    if not (count := _rival_count(constrained.likelihood, constrained.objective == "penalised")):
        return constrained.pinned(ends, position, start)
    rivals = _rival_starts(constrained, start, origin.start[:, constrained.samples[ends]], origin.axes[..., 0], count)
    found = constrained.pinned(np.tile(ends, count + 1), np.tile(position, count + 1), np.hstack([start, rivals]))
    roots = np.nan_to_num(found.root, nan=np.inf).reshape(count + 1, -1)
    roots[0] -= _HIGHER
    return found.take(np.argmin(roots, axis=0) * len(ends) + np.arange(len(ends)))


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


def profile(fitted: Fitted, quantity: Quantity, critical_values: np.ndarray) -> Ends:
    """Where the root of the deviance reaches each row's cut. A row whose cut is NaN is left out."""
    origin = ProfileOrigin.of(fitted, quantity)
    reached, lost = reached_ends(origin, critical_values), False
    ends = (
        np.where(np.isinf(critical_values)[:, None], np.reshape([-np.inf, np.inf], (2, 1, 1)), np.nan) + 0 * origin.se
    )
    for place, constrained in origin.constrained_fits(np.isfinite(critical_values)[:, None] & ~reached):
        limits = origin.limits(constrained, critical_values[constrained.rows])
        positions = _positions(constrained, origin.start[:, constrained.samples], origin.axes[..., 0], limits)
        ends[place], lost = constrained.centre + constrained.scale * positions, lost or bool(np.isnan(positions).any())
    lower, upper = np.where(reached, [quantity.box.lower, quantity.box.upper], list(map(quantity.from_link, ends)))
    doubt = Doubt("The profile could not be followed to every end, and those are NaN. Try kind='bootstrap'.")
    return lower, upper, [doubt] if lost else []
