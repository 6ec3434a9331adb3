"""Points of the profile likelihood, by the quadratic penalty method (Nocedal and Wright, 2006, section 17.1).

The maximiser of ``loglik - w (g - target)^2 / 2`` also maximises ``loglik`` among the points with its own value of
``g``. So it is a point of the profile, whatever the weight ``w``. Where ``g`` must have an exact value, the method of
multipliers moves the target until it does. A *position* is ``g`` on its link scale, in standard errors from the origin.
The argument `profiles` selects columns.
"""

from dataclasses import dataclass, replace

import numpy as np

from pmbias._estimators import OBJECTIVES
from pmbias._inference.profile.checks import HighestPoint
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
_MARGIN = 1e-7  # A search that starts nearer to a bound, such as a weight of 1, has too few digits to come back.
_LITTLE_GAIN = 1e-4  # Newton steps crawl along a curved ridge, but with only this much left its value is known.
_ROUNDS, _ON_TARGET = 12, 1e-4  # The Lagrange multiplier carries a point the rest of the way, with an error of 1e-8.


@dataclass(frozen=True)
class ConstrainedFit:
    """A column for each one-sided profile: its sample, the quantity's row, and a scale with its limit near +2.

    Attributes
    ----------
    unit
        A typical change in each parameter.
    max_loglik, mle_position
        The objective's maximum, and the position at which it has that.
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
    highest: HighestPoint

    @property
    def _exact(self) -> bool:
        return self.objective != "penalised"

    def position(self, theta: np.ndarray, profiles: np.ndarray, full_hessian: bool = False) -> list[np.ndarray]:
        """``g`` at `theta`, with its gradient and its Hessian."""
        box = self.likelihood.box
        value, *rest = self.quantity.link_jet(box, theta, self.rows[profiles], self.unit[:, profiles], full_hessian)
        return [term / self.scale[profiles] for term in (value - self.centre[profiles], *rest)]

    def onto(self, likelihood: Likelihood, profiles: np.ndarray, mle: Solution) -> "ConstrainedFit":
        """The same scales for other samples, whose maxima are `mle`. Each stands for one of these `profiles`."""
        rows, centre, scale, samples = (
            self.rows[profiles],
            self.centre[profiles],
            self.scale[profiles],
            np.arange(len(profiles)),
        )
        mle_position = (self.quantity.link(mle.theta)[rows, samples] - centre) / scale
        own = {"rows": rows, "centre": centre, "scale": scale, "unit": self.unit[:, profiles]}
        top = {"max_loglik": mle.value, "mle_position": mle_position, "highest": HighestPoint()}
        return replace(self, likelihood=likelihood, samples=samples, **own, **top)

    def _sure(self, objective: Objective, part: Likelihood, found: Solution) -> np.ndarray:
        sure = found.at_supremum
        if len(slow := np.flatnonzero(found.status == Status.UNCONVERGED)):
            transform = part.feasible.take(slow)
            chart = transform.chart(u := transform.unconstrain(found.theta[:, slow]))
            local = subset(objective, slow)(chart.theta, None)
            sure[slow] = Point.of(u, chart, local, self._exact).decrement < _LITTLE_GAIN
        return sure & ~part.falls_short(found.theta)

    def point(self, profiles: np.ndarray, target: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """The penalty method: maximise ``loglik - w (g - target)^2 / 2``. The multiplier is ``w (target - g)``."""
        part = self.likelihood.take(self.samples[profiles])
        unconstrained = OBJECTIVES[self.objective](part)

        def penalised(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
            chosen = slice(None) if columns is None else columns
            value, gradient, curvature, _ = unconstrained(theta, columns)
            position, g_gradient, g_hessian = self.position(theta, profiles[chosen])
            violation = position - target[chosen]
            curvature = curvature + _PENALTY_WEIGHT * (
                g_gradient * g_gradient[:, None] + self._exact * violation * g_hessian
            )
            return QuadraticModel(
                value - _PENALTY_WEIGHT * violation**2 / 2,
                gradient - _PENALTY_WEIGHT * violation * g_gradient,
                curvature,
            )

        found = solve_feasible(penalised, part, part.box.off_bounds(start, _MARGIN), exact=self._exact)
        position = self.position(found.theta, profiles)[0]
        lag = target - position
        self.highest.meet(found.theta, found.value + _PENALTY_WEIGHT * lag**2 / 2 - self.max_loglik[profiles])
        root = np.sqrt(np.maximum(2 * (self.max_loglik[profiles] - found.value) - _PENALTY_WEIGHT * lag**2, 0))
        return ProfilePoint(
            target, position, root, _PENALTY_WEIGHT * lag, self._sure(penalised, part, found), found.theta
        )

    def _held(self, profiles: np.ndarray, position: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """A parameter needs no penalty, since the solver can hold it."""
        part, rows, columns = (
            self.likelihood.take(self.samples[profiles]),
            self.rows[profiles],
            np.arange(len(profiles)),
        )
        held, objective = np.arange(len(start))[:, None] == rows, OBJECTIVES[self.objective](part)
        chart = part.box.chart(np.where(held, self.centre[profiles] + position * self.scale[profiles], 0))
        start = np.where(held, part.box.off_bounds(chart.theta), part.box.off_bounds(start, _MARGIN))
        found = solve_held(objective, part, start, held, exact=self._exact)
        self.highest.meet(found.theta, found.value - self.max_loglik[profiles])
        multiplier = -(objective(found.theta, None).gradient * chart.slope)[rows, columns] * self.scale[profiles]
        root = np.sqrt(np.maximum(2 * (self.max_loglik[profiles] - found.value), 0))
        sure = (found.at_supremum | (found.value == -np.inf)) & ~part.falls_short(found.theta)
        return ProfilePoint(position, position, root, multiplier, sure, found.theta)

    def pinned(self, profiles: np.ndarray, position: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """The point of each profile at exactly this `position`."""
        if not (isinstance(self.quantity, OwnParameters) and can_hold(self.likelihood)):
            return self._by_multipliers(profiles, position, start)
        found = ProfilePoint(*map(np.array, self._held(profiles, position, start)))
        # Holding a parameter can put the start beyond the edge of a link, or jam the search against it.
        jammed = np.flatnonzero(~(found.sure & np.isfinite(found.root)))
        if len(jammed) and any(term.law.family.discrete for term in self.likelihood.rows):
            again = self._by_multipliers(profiles[jammed], position[jammed], start[:, jammed])
            arrived = np.abs(self.position(again.theta, profiles[jammed])[0] - position[jammed]) <= _ON_TARGET
            for field, new in zip(found, again.where(again.sure & arrived, found.take(jammed)), strict=True):
                field[..., jammed] = new
        return found

    def _by_multipliers(self, profiles: np.ndarray, position: np.ndarray, start: np.ndarray) -> ProfilePoint:
        """The method of multipliers, or augmented Lagrangian (Hestenes, 1969)."""
        found = self.point(
            profiles, position + (position - self.mle_position[profiles]).clip(-3, 3) / _PENALTY_WEIGHT, start
        )
        found = ProfilePoint(*map(np.array, found))
        for _ in range(_ROUNDS):
            if not len(off := np.flatnonzero((np.abs(position - found.position) > _ON_TARGET) & found.sure)):
                break
            target = found.target[off] + (position - found.position)[off] * (1 + 1 / _PENALTY_WEIGHT)
            for field, new in zip(found, self.point(profiles[off], target, found.theta[:, off]), strict=True):
                field[..., off] = new
        root = np.sqrt(np.maximum(found.root**2 + 2 * found.multiplier * (position - found.position), 0))
        return found._replace(target=position, position=position, root=root)

    def signed(self, profiles: np.ndarray, point: ProfilePoint) -> np.ndarray:
        """The likelihood root ``r``, positive beyond the MLE. Where that is undefined, the multiplier decides."""
        side = point.position - self.mle_position[profiles]
        return np.sign(np.where(np.isnan(side), point.multiplier, side)) * point.root
