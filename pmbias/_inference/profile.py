"""Profile-likelihood intervals, for a parameter or any smooth function of them.

A spring pulls the quantity towards a target. Wherever the pulled likelihood peaks is a point of the
profile, so the constraint never has to be met exactly, and only the target is searched for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pmbias._errors import Doubt, NoEstimateError, UnsupportedModelError
from pmbias._estimators.adjusted import adjusted_system
from pmbias._estimators.mle import newton_system
from pmbias._estimators.solver import Solution, Status, System
from pmbias._estimators.threshold import solve_feasible
from pmbias._estimators.uncertainty import covariance_at
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Quantity, scatter
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.expected import Expected

_STIFFNESS = 30.0  # against a likelihood whose curvature is 1
_ROUNDS = 60
# An end is open if the profile is still above its cut this far out: on a log scale, or in standard errors.
_FAR_LOG, _FAR = 35.0, 1e5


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

        return solve_feasible(system, self.likelihood.take(self.samples[ends]), start, exact=True)


def _search(pull: _Pull, start: np.ndarray, top: np.ndarray, z: float, far: np.ndarray) -> np.ndarray:
    """Each end's position: where the root of the deviance is `z`. Infinite if open, NaN if not found."""
    count = len(top)
    result, active = np.full(count, np.nan), np.flatnonzero(np.isfinite(pull.centre + 1 / pull.scale + top))
    # The target, position and deviance root of the nearest point on each side of the cut.
    inner, outer = np.zeros((3, count)), np.full((3, count), np.inf)
    target, last, start = np.full(count, z), np.zeros((3, count)), start.copy()
    for _ in range(_ROUNDS):
        if not len(active):
            break
        found = pull.peak(active, target[active], start[:, active])
        position = pull.position(found.theta, active)[0]
        value = found.value + _STIFFNESS * (position - target[active]) ** 2 / 2
        here = np.array([target[active], position, np.sqrt(2 * np.maximum(top[active] - value, 0))])
        # A search that stalled still shows that its point is inside, but not that any is outside.
        inside, sure = here[2] < z, found.ok | (found.status == Status.FLAT)
        inner[:, active[inside]], start[:, active[inside]] = here[:, inside], found.theta[:, inside]
        outer[:, active[~inside]] = np.where(sure, here, here * [[1], [np.nan], [np.nan]])[:, ~inside]
        low, high, before = inner[0, active], outer[0, active], last[:, active]
        secant = here[:2] + (z - here[2]) * (here[:2] - before[:2]) / (here[2] - before[2])
        close = sure & (np.abs(here[2] - z) < 1e-6)
        result[active[close]] = np.where(np.abs(secant[1] - position) < 1e-2, secant[1], position)[close]
        # The profile can drop through the cut at once, as it does at a threshold.
        narrow = ~close & (high - low < 1e-7 * low)
        result[active[narrow]] = (inner[1] + 0 * outer[1])[active[narrow]]
        stalled = inside & ~sure & (low > far[active] / 3)
        is_open = ~close & np.isinf(high) & ((low >= far[active]) | stalled)
        result[active[is_open]] = np.inf
        limit = np.where(np.isinf(high), np.minimum(2.5 * low, 1.01 * far[active]), high)
        usable = (secant[0] > low) & (secant[0] < limit) & (sure | inside)
        target[active] = np.where(usable, secant[0], np.where(np.isinf(high), limit, (low + high) / 2))
        last[:, active] = here
        active = active[~(close | narrow | is_open)]
    return result


def profile(fitted: Fitted, quantity: Quantity, prob: float) -> tuple[np.ndarray, np.ndarray, list[str]]:
    likelihood, theta, penalised = fitted.likelihood, fitted.theta, fitted.name == "firth_penalized"
    if penalised and likelihood.threshold is not None:
        raise UnsupportedModelError("A free threshold has no penalised likelihood to profile. Use kind='bootstrap'.")
    peak, start = theta, theta
    if penalised:
        top = adjusted_system(likelihood, Expected.penalty_gradient)(theta, None)[0]
    else:
        mle = fitted.problem.mle
        bounded = mle.ok | (mle.status == Status.FLAT)  # A likelihood that levels off still has a supremum.
        if fitted.problem.single and not bounded[0]:
            raise NoEstimateError("The likelihood has no maximum to measure a profile from. Use kind='bootstrap'.")
        peak, start = mle.theta, np.where(mle.ok, mle.theta, theta)
        top = np.where(bounded, likelihood.derivatives(peak, 0)[0], np.nan)
    assert top is not None
    covariance = covariance_at(likelihood, start, "expected" if penalised else "observed")
    if np.isnan(covariance).any() and fitted.estimate.covariance is not None:
        covariance = np.where(np.isnan(covariance), fitted.estimate.covariance, covariance)
    se, logarithmic = quantity.link_se(likelihood, start, covariance), quantity.box.bounded
    se = np.where(logarithmic, np.minimum(se, 1), se)
    unit = np.hypot.reduce(np.abs(scatter(likelihood, start, covariance)), axis=1)
    sides, rows, samples = np.indices((2, *se.shape)).reshape(3, -1)
    centre, scale = quantity.link(peak)[rows, samples], (2 * sides - 1) * se[rows, samples]
    pull = _Pull(likelihood, quantity, penalised, samples, rows, centre, scale, unit[:, samples])
    far = np.where(logarithmic[rows, 0], _FAR_LOG / np.abs(scale), _FAR)
    position = _search(pull, start[:, samples], top[samples], ndtri((1 + prob) / 2), far)
    lower, upper = (quantity.from_link(end) for end in (centre + scale * position).reshape(2, *se.shape))
    notes: list[str] = []
    if np.isinf(position).any():
        notes.append("An end at the edge of its range is open: the profile never falls far enough on that side.")
    if (np.isnan(position) & (np.abs(scale) > 0) & np.isfinite(centre)).any():
        notes.append(Doubt("The profile could not be followed to every end, and those are NaN. Try kind='bootstrap'."))
    return lower, upper, notes
