"""Profile-likelihood intervals, for a parameter or any smooth function of them.

A spring pulls the quantity towards a target. Wherever the pulled likelihood peaks is a point of the
profile, so the constraint never has to be met exactly, and only the target is searched for.
"""

from dataclasses import dataclass

import numpy as np

from pmbias._errors import Doubt, NoEstimateError, UnsupportedModelError
from pmbias._estimators.adjusted import adjusted_system
from pmbias._estimators.mle import newton_system
from pmbias._estimators.solver import Solution, Status, System
from pmbias._estimators.threshold import solve_feasible
from pmbias._estimators.uncertainty import covariance_at
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Ends, Quantity, scatter
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.expected import Expected
from pmbias._likelihood.linalg import definite_inverse, diagonal, times

_STIFFNESS = 30.0  # against a likelihood whose curvature is 1
_ROUNDS = 60
_CELLS = 1_000_000  # the most derivatives of a quantity to hold at once
# An end is open if the profile has levelled off above its cut this far out: on a log scale, or in standard errors.
_FAR_LOG, _FAR = 35.0, 1e5
_FARTHEST = 19  # times as far, float64 runs out


@dataclass(frozen=True)
class _Pull:
    """A column for each end: its sample, the quantity's row, and the link scale that puts that end near +2."""

    likelihood: Likelihood
    quantity: Quantity
    penalised: bool
    samples: np.ndarray
    rows: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    unit: np.ndarray

    def objective(self, ends: np.ndarray) -> System:
        part = self.likelihood.take(self.samples[ends])
        return adjusted_system(part, Expected.penalty_gradient) if self.penalised else newton_system(part)

    def position(self, theta: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
        value, *rest = self.quantity.link_jet(self.likelihood.box, theta, self.rows[ends], self.unit[:, ends])
        return [term / self.scale[ends] for term in (value - self.centre[ends], *rest)]

    def peak(self, ends: np.ndarray, target: np.ndarray, start: np.ndarray) -> Solution:
        free = self.objective(ends)

        def system(theta: np.ndarray, columns: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            chosen = slice(None) if columns is None else columns
            value, gradient, curvature = free(theta, columns)
            position, slope, bend = self.position(theta, ends[chosen])
            stretch = position - target[chosen]
            curvature = curvature + _STIFFNESS * (slope * slope[:, None] + stretch * bend)
            return value - _STIFFNESS * stretch**2 / 2, gradient - _STIFFNESS * stretch * slope, curvature

        part = self.likelihood.take(self.samples[ends])
        found = solve_feasible(system, part, start, exact=True)
        if len(slow := np.flatnonzero(found.status == Status.UNCONVERGED)):
            # Newton steps crawl along a curved ridge. Its height is all that matters, once little is left to gain.
            box, theta = part.feasible.take(slow), found.theta[:, slow]
            (_, gradient, curvature), (_, slope, bend) = system(theta, slow), box.chain(box.unconstrain(theta))
            gradient, curvature = gradient * slope, curvature * slope * slope[:, None]
            diagonal(curvature)[...] -= gradient * bend
            gain = (gradient * times(definite_inverse(curvature), gradient)).sum(axis=0)
            found.status[slow[gain < 1e-4]] = Status.FLAT
        return found


def _search(pull: _Pull, start: np.ndarray, top: np.ndarray, cut: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Each end's position: where the root of the deviance is `cut`. Infinite if open, NaN if not found."""
    count = len(top)
    result, active = np.full(count, np.nan), np.arange(count)
    # The target, position and deviance root of the nearest point on each side of the cut.
    inner, outer = np.zeros((3, count)), np.full((3, count), np.inf)
    target, last, start = cut.copy(), np.zeros((3, count)), start.copy()
    levelled, crossed = np.zeros((2, count), bool)
    for _ in range(_ROUNDS):
        if not len(active):
            break
        found, z, reach = pull.peak(active, target[active], start[:, active]), cut[active], far[active]
        position = pull.position(found.theta, active)[0]
        lag = target[active] - position
        deviance = 2 * (top[active] - found.value) - _STIFFNESS * lag**2
        here = np.array([target[active], position, np.sqrt(np.maximum(deviance, 0))])
        # A search that stalled still shows that its point is inside, but not that any is outside.
        inside, sure = here[2] < z, found.ok | (found.status == Status.FLAT)
        inner[:, active[inside]], start[:, active[inside]] = here[:, inside], found.theta[:, inside]
        outer[:, active[~inside]] = np.where(sure, here, here * [[1], [np.nan], [np.nan]])[:, ~inside]
        crossed[active] |= sure & ~inside
        low, high, before = inner[0, active], outer[0, active], last[:, active]
        secant = here[:2] + (z - here[2]) * (here[:2] - before[:2]) / (here[2] - before[2])

        close = sure & (np.abs(here[2] - z) < 1e-6)
        result[active[close]] = np.where(np.abs(secant[1] - position) < 1e-2, secant[1], position)[close]
        # The profile can drop through the cut at once, as it does at a threshold.
        narrow = ~close & (high - low < 1e-7 * low)
        result[active[narrow]] = (inner[1] + 0 * outer[1])[active[narrow]]
        # The quantity can have a bound of its own, which it stays at however hard it is pulled.
        stuck = ~close & inside & sure & (lag > 1) & (np.abs(position - before[1]) < 1e-7)
        result[active[stuck]] = position[stuck]
        # The spring balances the profile's slope, so this is how much more it would fall as far out again.
        level = (np.abs(_STIFFNESS * lag * position) < 0.01) | (levelled[active] & (here[2] < before[2] + 0.01))
        levelled[active[inside & sure]] = level[inside & sure]
        distant = np.where(sure, levelled[active] & (position >= reach), position >= reach / 3)
        distant |= position >= _FARTHEST * reach
        # Far along a level ridge, the likelihood runs out of digits.
        lost = ~sure & levelled[active] & (inner[1, active] > cut[active] + 1) & ~crossed[active]
        is_open = ~close & ((inside & np.isinf(high) & distant) | lost)
        result[active[is_open]] = np.inf

        fence = np.select([low < reach, low < _FARTHEST * reach], [reach, _FARTHEST * reach], np.inf)
        limit = np.where(np.isinf(high), np.minimum(2.5 * low, 1.01 * fence), high)
        usable = (secant[0] > low) & (secant[0] < limit) & (sure | inside)
        target[active] = np.where(usable, secant[0], np.where(np.isinf(high), limit, (low + high) / 2))
        last[:, active] = here
        active = active[~(close | narrow | stuck | is_open)]
    return result


def _summit(fitted: Fitted, penalised: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the objective peaks, its height there, and a finite point to start searches from."""
    likelihood, theta = fitted.likelihood, fitted.theta
    if penalised:
        if likelihood.threshold is not None:
            raise UnsupportedModelError("A free threshold has no penalised likelihood to profile. Fit by method='mle'.")
        top = adjusted_system(likelihood, Expected.penalty_gradient)(theta, None)[0]
        assert top is not None
        return theta, top, theta
    mle = fitted.problem.mle
    bounded = mle.ok | (mle.status == Status.FLAT)  # A likelihood that levels off still has a supremum.
    if fitted.problem.single and not bounded[0]:
        raise NoEstimateError("The likelihood has no maximum to measure a profile from. Use kind='bootstrap'.")
    top = np.where(bounded, likelihood.derivatives(mle.theta, 0)[0], np.nan)
    return mle.theta, top, np.where(mle.ok, mle.theta, theta)


def profile(fitted: Fitted, quantity: Quantity, cuts: np.ndarray) -> Ends:
    """Where the root of the deviance reaches each row's cut. A row whose cut is NaN is left out."""
    likelihood, penalised = fitted.likelihood, fitted.name == "firth_penalized"
    peak, top, start = _summit(fitted, penalised)
    covariance = covariance_at(likelihood, start, "expected" if penalised else "observed")
    if np.isnan(covariance).any() and fitted.estimate.covariance is not None:
        covariance = np.where(np.isnan(covariance), fitted.estimate.covariance, covariance)
    se, logarithmic = quantity.link_se(likelihood, start, covariance), quantity.box.bounded
    se = np.where(logarithmic, np.minimum(se, 1), se)
    unit = np.hypot.reduce(np.abs(scatter(likelihood, start, covariance)), axis=1)
    sides, rows, samples = np.indices((2, *se.shape)).reshape(3, -1)
    centre, scale = quantity.link(peak)[rows, samples], (2 * sides - 1) * se[rows, samples]
    far = np.where(logarithmic[rows, 0], _FAR_LOG / np.abs(scale), _FAR)

    position = np.where(np.isinf(cuts[rows]), np.inf, np.nan)
    wanted = np.flatnonzero(np.isfinite(centre + 1 / scale + top[samples] + cuts[rows]))
    step = int(np.clip(_CELLS // (len(se) * likelihood.size), 1, max(likelihood.capacity, 16)))
    for ends in np.split(wanted, range(step, len(wanted), step)):
        these = samples[ends]
        pull = _Pull(likelihood, quantity, penalised, these, rows[ends], centre[ends], scale[ends], unit[:, these])
        position[ends] = _search(pull, start[:, these], top[these], cuts[rows[ends]], far[ends])
    lower, upper = (quantity.from_link(end) for end in (centre + scale * position).reshape(2, *se.shape))
    notes: list[str] = []
    if np.isnan(position[wanted]).any():
        notes.append(Doubt("The profile could not be followed to every end, and those are NaN. Try kind='bootstrap'."))
    return lower, upper, notes
