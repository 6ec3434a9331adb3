"""Find points of a profile, for a parameter or any smooth function of them.

A spring pulls the quantity towards a target. Wherever the pulled likelihood peaks is a point of the profile, so the
constraint never has to be met exactly. Where it must be, the target is moved until it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from pmbias._estimators import OBJECTIVES
from pmbias._inference.profile.endpoints import ProfilePoint
from pmbias._inference.quantity import OwnParameters, Quantity
from pmbias._likelihood import Likelihood
from pmbias._solver import (
    Objective,
    Point,
    QuadraticModel,
    Solution,
    Status,
    can_hold,
    solve_feasible,
    solve_held,
    subset,
)

_PENALTY_WEIGHT = 30.0  # against a likelihood whose curvature is 1
_MARGIN = 1e-7  # A search that starts nearer to an end, such as a weight of 1, has too few digits to come back.
_LITTLE_GAIN = 1e-4  # Newton steps crawl along a curved ridge, but with only this much left its height is known.
_ROUNDS, _ON_TARGET = 12, 1e-4  # The profile's own slope carries a point the rest of the way, with an error of 1e-8.


@dataclass(frozen=True)
class ConstrainedFit:
    """A column for each end: its sample, the quantity's row, and the link scale that puts that end near +2.

    Attributes
    ----------
    unit
        A typical change in each parameter.
    max_loglik, mle_position
        The objective's greatest height, and the position at which it has that.
    """

    likelihood: Likelihood
    quantity: Quantity
    objective: str | None
    samples: np.ndarray
    rows: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    unit: np.ndarray
    max_loglik: np.ndarray
    mle_position: np.ndarray

    @property
    def _exact(self) -> bool:
        return self.objective != "penalised"

    def position(self, theta: np.ndarray, ends: np.ndarray, whole: bool = False) -> list[np.ndarray]:
        box = self.likelihood.box
        value, *rest = self.quantity.link_jet(box, theta, self.rows[ends], self.unit[:, ends], whole)
        return [term / self.scale[ends] for term in (value - self.centre[ends], *rest)]

    def onto(self, likelihood: Likelihood, ends: np.ndarray, max_loglik: Solution) -> "ConstrainedFit":
        """The same scales for other samples, whose maxima are `max_loglik`. Each stands for one of these `ends`."""
        rows, centre, scale, samples = self.rows[ends], self.centre[ends], self.scale[ends], np.arange(len(ends))
        mle_position = (self.quantity.link(max_loglik.theta)[rows, samples] - centre) / scale
        own = {"rows": rows, "centre": centre, "scale": scale, "unit": self.unit[:, ends]}
        top = {"max_loglik": max_loglik.value, "mle_position": mle_position}
        return replace(self, likelihood=likelihood, samples=samples, **own, **top)

    def _sure(self, system: Objective, part: Likelihood, found: Solution) -> np.ndarray:
        sure = found.topped
        if len(slow := np.flatnonzero(found.status == Status.UNCONVERGED)):
            transform = part.feasible.take(slow)
            chart = transform.chart(u := transform.unconstrain(found.theta[:, slow]))
            local = subset(system, slow)(chart.theta, None)
            sure[slow] = Point.of(u, chart, local, self._exact).decrement < _LITTLE_GAIN
        return sure

    def point(self, ends: np.ndarray, target: np.ndarray, start: np.ndarray) -> ProfilePoint:
        part = self.likelihood.take(self.samples[ends])
        objective = OBJECTIVES[self.objective](part)

        def system(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
            chosen = slice(None) if columns is None else columns
            value, gradient, curvature, _ = objective(theta, columns)
            position, slope, bend = self.position(theta, ends[chosen])
            stretch = position - target[chosen]
            curvature = curvature + _PENALTY_WEIGHT * (slope * slope[:, None] + self._exact * stretch * bend)
            return QuadraticModel(
                value - _PENALTY_WEIGHT * stretch**2 / 2, gradient - _PENALTY_WEIGHT * stretch * slope, curvature
            )

        found = solve_feasible(system, part, part.box.off_ends(start, _MARGIN), exact=self._exact)
        position = self.position(found.theta, ends)[0]
        lag = target - position
        root = np.sqrt(np.maximum(2 * (self.max_loglik[ends] - found.value) - _PENALTY_WEIGHT * lag**2, 0))
        return ProfilePoint(target, position, root, _PENALTY_WEIGHT * lag, self._sure(system, part, found), found.theta)

    def _held(self, ends: np.ndarray, position: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """A parameter needs no spring."""
        part, rows, columns = self.likelihood.take(self.samples[ends]), self.rows[ends], np.arange(len(ends))
        held, system = np.arange(len(start))[:, None] == rows, OBJECTIVES[self.objective](part)
        chart = part.box.chart(np.where(held, self.centre[ends] + position * self.scale[ends], 0))
        start = np.where(held, part.box.off_ends(chart.theta), part.box.off_ends(start, _MARGIN))
        found = solve_held(system, part, start, held, exact=self._exact)
        slope = -(system(found.theta, None).gradient * chart.slope)[rows, columns] * self.scale[ends]
        root = np.sqrt(np.maximum(2 * (self.max_loglik[ends] - found.value), 0))
        return ProfilePoint(position, position, root, slope, found.topped | (found.value == -np.inf), found.theta)

    def pinned(self, ends: np.ndarray, position: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """The point of each profile at exactly this `position`."""
        if not (isinstance(self.quantity, OwnParameters) and can_hold(self.likelihood)):
            return self._by_multipliers(ends, position, start)
        found = ProfilePoint(*map(np.array, self._held(ends, position, start)))
        # Holding a parameter can put the start beyond the edge of a link, or jam the search against it.
        jammed = np.flatnonzero(~(found.sure & np.isfinite(found.root)))
        if len(jammed) and any(term.law.family.discrete for term in self.likelihood.rows):
            again = self._by_multipliers(ends[jammed], position[jammed], start[:, jammed])
            arrived = np.abs(self.position(again.theta, ends[jammed])[0] - position[jammed]) <= _ON_TARGET
            for field, new in zip(found, again.where(again.sure & arrived, found.take(jammed)), strict=True):
                field[..., jammed] = new
        return found

    def _by_multipliers(self, ends: np.ndarray, position: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """The method of Hestenes (1969)."""
        found = self.point(ends, position + (position - self.mle_position[ends]).clip(-3, 3) / _PENALTY_WEIGHT, start)
        found = ProfilePoint(*map(np.array, found))
        for _ in range(_ROUNDS):
            if not len(off := np.flatnonzero((np.abs(position - found.position) > _ON_TARGET) & found.sure)):
                break
            target = found.target[off] + (position - found.position)[off] * (1 + 1 / _PENALTY_WEIGHT)
            for field, new in zip(found, self.point(ends[off], target, found.theta[:, off]), strict=True):
                field[..., off] = new
        root = np.sqrt(np.maximum(found.root**2 + 2 * found.slope * (position - found.position), 0))
        return found._replace(target=position, position=position, root=root)

    def signed(self, ends: np.ndarray, point: ProfilePoint) -> np.ndarray:
        """The root of the deviance, positive beyond the apex. Where that is undefined, the profile's slope decides."""
        side = point.position - self.mle_position[ends]
        return np.sign(np.where(np.isnan(side), point.slope, side)) * point.root
