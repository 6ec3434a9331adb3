"""Profile-likelihood intervals, for a parameter or any smooth function of them.

A spring pulls the quantity towards a target. Wherever the pulled likelihood peaks is a point of the
profile, so the constraint never has to be met exactly, and only the target is searched for.
"""

from dataclasses import dataclass

import numpy as np

from pmbias._errors import Doubt, NoEstimateError, UnsupportedModelError
from pmbias._estimators.objectives import OBJECTIVES
from pmbias._inference.fitted import Fitted
from pmbias._inference.profile_ends import Probe, Range, follow
from pmbias._inference.quantity import Ends, Quantity
from pmbias._inference.vanishing import reached_ends
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.linalg import definite_inverse
from pmbias._likelihood.term import Trait
from pmbias._solver.search import solve_feasible
from pmbias._solver.solution import Local, Status, restricted
from pmbias._solver.steps import Point

_STIFFNESS = 30.0  # against a likelihood whose curvature is 1
_CELLS = 1_000_000  # the most derivatives of a quantity to hold at once
_MARGIN = 1e-7  # A search that starts nearer to an end, such as a weight of 1, has too few digits to come back.
_LITTLE_GAIN = 1e-4  # Newton steps crawl along a curved ridge, but with only this much left its height is known.
# On a log scale, and else in standard errors: where a level profile is taken to stay so, and where float64 ends.
_HORIZON, _FARTHEST = (5.0, 300.0), (660.0, 2e6)
# An end is challenged from this many other starts, and again if one of them moves it, up to so many times.
_RIVALS, _PENALISED_RIVALS, _CHALLENGES = 4, 64, 5
_SCATTER, _MULTIPLES = 3.0, (0.5, 3.0)  # Those starts lie within so many standard errors of these multiples.
_HIGHER = 1e-4  # in the root of the deviance: well over the error of a probe
# A profile from a boundary is measured from the farthest of these points that is within this fall of the top.
_INWARDS, _NEAR_TOP = np.arange(-60.0, 40.0), 0.05


@dataclass(frozen=True)
class _Pull:
    """A column for each end: its sample, the quantity's row, and the link scale that puts that end near +2."""

    likelihood: Likelihood
    quantity: Quantity
    objective: str | None
    samples: np.ndarray
    rows: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    unit: np.ndarray
    top: np.ndarray

    def position(self, theta: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
        value, *rest = self.quantity.link_jet(self.likelihood.box, theta, self.rows[ends], self.unit[:, ends])
        return [term / self.scale[ends] for term in (value - self.centre[ends], *rest)]

    def probe(self, ends: np.ndarray, target: np.ndarray, start: np.ndarray) -> Probe:
        part, exact = self.likelihood.take(self.samples[ends]), self.objective != "penalised"
        objective = OBJECTIVES[self.objective](part)

        def system(theta: np.ndarray, columns: np.ndarray | None) -> Local:
            chosen = slice(None) if columns is None else columns
            value, gradient, curvature, _ = objective(theta, columns)
            position, slope, bend = self.position(theta, ends[chosen])
            stretch = position - target[chosen]
            curvature = curvature + _STIFFNESS * (slope * slope[:, None] + exact * stretch * bend)
            return Local(value - _STIFFNESS * stretch**2 / 2, gradient - _STIFFNESS * stretch * slope, curvature)

        found = solve_feasible(system, part, part.box.off_ends(start, _MARGIN), exact=exact)
        sure = found.topped
        if len(slow := np.flatnonzero(found.status == Status.UNCONVERGED)):
            transform = part.feasible.take(slow)
            chart = transform.chart(u := transform.unconstrain(found.theta[:, slow]))
            sure[slow] = Point.of(u, chart, restricted(system, slow)(chart.theta, None), exact).decrement < _LITTLE_GAIN
        position = self.position(found.theta, ends)[0]
        lag = target - position
        deviance = 2 * (self.top[ends] - found.value) - _STIFFNESS * lag**2
        return Probe(target, position, np.sqrt(np.maximum(deviance, 0)), _STIFFNESS * lag, sure, found.theta)


def _rival_count(likelihood: Likelihood, penalised: bool) -> int:
    """As in a fit, only a single sample of moderate size is challenged, and only if it can have several peaks."""
    count = _PENALISED_RIVALS if penalised else _RIVALS
    one_peak = not penalised and likelihood.family is not None and likelihood.family.unimodal
    if Trait.MIXTURE in likelihood.traits:  # Other starts would only find the components in another order.
        return 0
    return 0 if one_peak or likelihood.columns > 1 else min(count, likelihood.capacity // (2 * likelihood.size))


def _rival_starts(pull: _Pull, end: np.ndarray, start: np.ndarray, axes: np.ndarray, count: int) -> np.ndarray:
    """`count` rounds of random points, around the `start` and around each `end` in turn.

    Holding a quantity can split one peak into several. Under separation they lie at multiples of the coefficients.
    """
    transform, rng = pull.likelihood.feasible, np.random.default_rng(0)
    box, first = transform.box, np.tile(start, count)
    columns = first.shape[1]
    lengths = rng.normal(size=(axes.shape[1], columns)) * rng.uniform(0, _SCATTER, columns)
    steps = axes / box.slope(start[:, :1]) @ lengths
    steps = np.where(box.bounded, np.clip(steps, -_SCATTER, _SCATTER), steps)
    odd_round = np.arange(columns) // start.shape[1] % 2
    u = box.unconstrain(np.where(odd_round, np.tile(end, count), first))
    if pull.objective == "penalised":
        u = u * np.where(box.bounded, 1, rng.uniform(*_MULTIPLES, columns))
    starts = box.constrain(u + steps)
    return np.where(transform.contains(starts).all(axis=0), starts, first)


def _highest(pull: _Pull, ends: np.ndarray, target: np.ndarray, starts: np.ndarray) -> Probe:
    """For each end, the best probe from its rounds of `starts`."""
    rounds = starts.shape[1] // len(ends)
    found = pull.probe(np.tile(ends, rounds), np.tile(target, rounds), starts).carried()
    best_round = np.argmin(np.nan_to_num(found.root, nan=np.inf).reshape(rounds, -1), axis=0)
    return found.take(best_round * len(ends) + np.arange(len(ends)))


def _positions(pull: _Pull, start: np.ndarray, axes: np.ndarray, limits: Range) -> np.ndarray:
    """Follow each profile to its end, and go on from any higher peak that other starts find there."""
    ends, count = np.arange(len(limits.cut)), _rival_count(pull.likelihood, pull.objective == "penalised")
    positions, theta = follow(pull.probe, ends, start, limits.cut, limits)
    for _ in range(_CHALLENGES if count else 0):
        if not len(ends := ends[np.isfinite(positions[ends])]):
            break
        target = pull.position(theta[:, ends], ends)[0]
        here = _highest(pull, ends, target, theta[:, ends])
        rival = _highest(pull, ends, target, _rival_starts(pull, theta[:, ends], start[:, ends], axes, count))
        if not len(higher := np.flatnonzero(rival.root < here.root - _HIGHER)):
            break
        ends, rival = ends[higher], rival.take(higher)
        further, theta[:, ends] = follow(pull.probe, ends, rival.theta, rival.target, limits.take(ends))
        positions[ends] = np.maximum(positions[ends], further)
    return positions


def _inside(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """`theta` moved off any boundary, to where the link scale has a slope and the likelihood has barely fallen."""
    box, theta = likelihood.box, np.array(theta)
    for row, sample in np.argwhere(likelihood.on_boundary(theta)):
        points = np.repeat(theta[:, [sample]], len(_INWARDS), axis=1)
        points[row] = box.rows([row]).constrain(_INWARDS[None] * (1 if theta[row, sample] == box.lower[row, 0] else -1))
        height = likelihood.take(np.array([sample])).derivatives(np.hstack([theta[:, [sample]], points]), 0)[0]
        near = height[1:] > height[0] - _NEAR_TOP
        theta[:, sample] = points[:, max(int(np.argmin(np.r_[near, False])) - 1, 0)]
    return theta


def _summit(fitted: Fitted, likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where to measure from, the objective's greatest height, and a finite point to start searches from."""
    theta = fitted.theta
    if fitted.method.objective is not None:
        if len(likelihood.regular_rows) < likelihood.size:
            raise UnsupportedModelError("A free threshold has no penalised likelihood to profile. Fit by method='mle'.")
        top = OBJECTIVES[fitted.method.objective](likelihood)(likelihood.box.off_ends(theta), None).value
        peak = _inside(likelihood, theta)
        return peak, top, peak
    mle = fitted.problem.mle
    if fitted.problem.single and not mle.topped[0]:
        raise NoEstimateError("The likelihood has no maximum to measure a profile from. Use kind='bootstrap'.")
    top = np.where(mle.topped, likelihood.derivatives(mle.theta, 0)[0], np.nan)
    peak = _inside(likelihood, mle.theta)
    return peak, top, np.where(mle.ok | (mle.status == Status.BOUNDARY), peak, theta)


def _spread(fitted: Fitted, start: np.ndarray, penalised: bool) -> np.ndarray:
    """A covariance that sets the scale of the search."""
    likelihood, own = fitted.likelihood, fitted.estimate.covariance
    covariance = likelihood.covariance(start, "expected" if penalised else "observed")
    if (missing := np.isnan(covariance)).any():
        on_boundary = own is None or likelihood.on_boundary(fitted.theta).any(axis=0)
        fallback = np.where(
            on_boundary, definite_inverse(likelihood.derivatives(start)[2]), np.nan if own is None else own
        )
        covariance = np.where(missing, fallback, covariance)
        rough = np.eye(len(start))[..., None] * likelihood.rough_se(start) ** 2
        covariance = np.where(np.isnan(covariance), rough, covariance)
    return covariance


def profile(fitted: Fitted, quantity: Quantity, cuts: np.ndarray) -> Ends:
    """Where the root of the deviance reaches each row's cut. A row whose cut is NaN is left out."""
    penalised = fitted.method.objective == "penalised"
    likelihood = fitted.likelihood.anchored(fitted.theta) if penalised else fitted.likelihood
    peak, top, start = _summit(fitted, likelihood)
    covariance = _spread(fitted, start, penalised)
    se, axes = quantity.link_se(likelihood, start, covariance), likelihood.scatter(start, covariance)
    se, unit = np.where(quantity.box.bounded, np.minimum(se, 1), se), np.hypot.reduce(np.abs(axes), axis=1)
    sides, rows, samples = np.indices((2, *se.shape)).reshape(3, -1)
    centre, scale = quantity.link(peak)[rows, samples], (2 * sides - 1) * se[rows, samples]
    horizon, farthest = (
        np.where(quantity.box.bounded[rows, 0], log / np.abs(scale), plain) for log, plain in (_HORIZON, _FARTHEST)
    )
    # From the top of a ridge the way back is level at first, so the horizon lies beyond the fit's own estimate.
    horizon += np.fmax((quantity.link(start)[rows, samples] - centre) / scale, 0)

    objective = OBJECTIVES[fitted.method.objective](likelihood)
    reached = reached_ends(likelihood, objective, quantity, start, top, cuts)
    position = np.where(np.isinf(cuts[rows]), np.inf, np.nan)
    wanted = np.flatnonzero(np.isfinite(centre + 1 / scale + top[samples] + cuts[rows]) & ~reached.ravel())
    step = int(np.clip(_CELLS // (len(se) * likelihood.size), 1, max(likelihood.capacity, 16)))
    for ends in np.split(wanted, range(step, len(wanted), step)) if len(wanted) else ():
        these = samples[ends]
        pull = _Pull(
            likelihood,
            quantity,
            fitted.method.objective,
            these,
            rows[ends],
            centre[ends],
            scale[ends],
            unit[:, these],
            top[these],
        )
        position[ends] = _positions(
            pull, start[:, these], axes[..., 0], Range(cuts[rows[ends]], horizon[ends], farthest[ends])
        )
    lower, upper = (quantity.from_link(end) for end in (centre + scale * position).reshape(2, *se.shape))
    lower, upper = np.where(reached, [quantity.box.lower, quantity.box.upper], [lower, upper])
    notes: list[str] = []
    if np.isnan(position[wanted]).any():
        notes.append(Doubt("The profile could not be followed to every end, and those are NaN. Try kind='bootstrap'."))
    return lower, upper, notes
