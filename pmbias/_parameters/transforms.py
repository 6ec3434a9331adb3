"""Maps from free coordinates ``u``, which take any real value, onto the set in which the parameters lie."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from pmbias._distributions import Interval
from pmbias._numerics import Jet, columns_of, diagonal

_HAIR, _TINY = 1e-15, 1e-60  # a few floats, or at 0 a number whose fourth power is still one
_NEAR_END = 3.0  # on the logit scale, 95% of the way


class TransformJacobian(NamedTuple):
    """A transform near one point for each sample.

    ``theta`` is an elementwise function of ``v``, with that `slope` and with `dlog_slope` its log's derivative.
    `mixing` is the Jacobian of ``v`` in ``u``, or None if they are the same. `pinned` rows cannot move.
    """

    theta: np.ndarray
    slope: np.ndarray
    dlog_slope: Any
    mixing: np.ndarray | None = None
    pinned: np.ndarray | None = None

    def log_determinant(self) -> np.ndarray:
        """``log |dtheta/du|``."""
        elementwise = np.log(self.slope).sum(axis=0)
        return elementwise if self.mixing is None else elementwise + np.linalg.slogdet(self.mixing.T)[1]

    def gradient(self, gradient: np.ndarray) -> np.ndarray:
        """From ``theta`` to ``u``."""
        in_u = gradient * self.slope
        if self.pinned is not None:
            return np.where(self.pinned, 0, in_u)
        return in_u if self.mixing is None else np.einsum("ijs,is->js", self.mixing, in_u)

    def curvature(self, curvature: np.ndarray, gradient: np.ndarray | None = None) -> np.ndarray:
        """Minus a Hessian, from ``theta`` to ``u``. Without the `gradient` it is carried as an information is."""
        in_u = curvature * (self.slope * self.slope[:, None])
        if gradient is not None:
            diagonal(in_u)[...] -= gradient * self.slope * self.dlog_slope
        if self.pinned is not None:
            return np.where(self.pinned | self.pinned[:, None], np.eye(len(in_u))[..., None], in_u)
        return in_u if self.mixing is None else np.einsum("iks,ijs,jls->kls", self.mixing, in_u, self.mixing)


class Transform(Protocol):
    """Arrays have a row for each parameter or coordinate, and a column for each sample."""

    @property
    def box(self) -> "Box":
        """The range of each parameter on its own."""

    @property
    def bounded(self) -> np.ndarray:
        """Which coordinates are logarithms or logits, and so have no unit."""

    def take(self, columns: np.ndarray | slice) -> "Transform": ...

    def intersect(self, other: "Box") -> "Transform": ...

    def contains(self, theta: np.ndarray) -> np.ndarray:
        """Which rows lie strictly inside."""

    def unconstrain(self, theta: np.ndarray) -> np.ndarray: ...

    def constrain(self, u: np.ndarray) -> np.ndarray: ...

    def chart(self, u: np.ndarray) -> TransformJacobian: ...

    def log_jacobian(self, theta: np.ndarray) -> Jet:
        """``log |dtheta/du|``, with its gradient in ``theta`` and the diagonal of its Hessian."""


@dataclass(frozen=True)
class Box:
    """Open bounds for each parameter. One whose bounds are equal is pinned there."""

    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, intervals: Iterable[Interval]) -> "Box":
        ends = np.array(list(intervals), float).reshape(-1, 2)
        return cls(ends[:, :1], ends[:, 1:])

    @classmethod
    def stack(cls, boxes: Iterable["Box"]) -> "Box":
        boxes = [cls.of([]), *boxes]
        return cls(np.vstack([box.lower for box in boxes]), np.vstack([box.upper for box in boxes]))

    @property
    def box(self) -> "Box":
        return self

    @cached_property
    def bounded(self) -> np.ndarray:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @cached_property
    def _only_lower(self) -> bool:
        return bool((np.isfinite(self.lower) & np.isinf(self.upper)).all())

    @cached_property
    def _pinned(self) -> np.ndarray | None:
        pinned = self.lower == self.upper
        return pinned if pinned.any() else None

    def take(self, columns: np.ndarray | slice) -> "Box":
        if self.lower.shape[1] == self.upper.shape[1] == 1:
            return self
        return Box(columns_of(self.lower, columns), columns_of(self.upper, columns))

    def rows(self, rows: Any) -> "Box":
        return Box(self.lower[rows], self.upper[rows])

    def intersect(self, other: "Box") -> "Box":
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def holding(self, rows: Any, theta: np.ndarray) -> "Box":
        """With some rows pinned where `theta` has them. `rows` is an index, or a mask of theta's shape."""
        held = np.zeros(theta.shape, bool)
        held[rows] = True
        return Box(np.where(held, theta, self.lower), np.where(held, theta, self.upper))

    def contains(self, theta: np.ndarray) -> np.ndarray:
        return (theta > self.lower) & (theta < self.upper)

    def room(self, theta: np.ndarray) -> np.ndarray:
        """The distance from each parameter to its nearer bound."""
        return np.minimum(theta - self.lower, self.upper - theta)

    def on_bounds(self, theta: np.ndarray) -> np.ndarray:
        return ((theta == self.lower) | (theta == self.upper)) & np.isfinite(theta)

    def unconstrain(self, theta: np.ndarray) -> np.ndarray:
        if self._only_lower:
            return np.log(theta - self.lower)
        above = np.where(np.isfinite(self.lower), np.log(theta - self.lower), 0)
        below = np.where(np.isfinite(self.upper), np.log(self.upper - theta), 0)
        u = np.where(self.bounded, above - below, theta)
        return u if self._pinned is None else np.where(self._pinned, 0, u)

    def constrain(self, u: np.ndarray) -> np.ndarray:
        return self.chart(u).theta

    def chart(self, u: np.ndarray) -> TransformJacobian:
        if self._only_lower:
            slope = np.exp(u)
            return TransformJacobian(self.lower + slope, slope, 1.0)
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        side = low * 1.0 - high  # +1 above one bound, -1 below one, and otherwise 0
        slope = np.where(side, np.exp(side * u), 1)
        theta, dlog_slope = np.where(low, self.lower + slope, np.where(high, self.upper - slope, u)), side
        if (both := low & high).any():
            span, rise, fall = self.upper - self.lower, expit(u), expit(-u)
            theta = np.where(both, self.lower + span * rise, theta)
            slope = np.where(both, span * rise * fall, slope)
            dlog_slope = np.where(both, fall - rise, dlog_slope)
        return TransformJacobian(theta, slope, dlog_slope, pinned=self._pinned)

    def moved_inside(self, theta: np.ndarray) -> np.ndarray:
        """Move a value on its upper end, as a threshold's is, a little way in, and any other stray to the middle."""
        return np.where(self.contains(theta), theta, self.constrain(np.where(theta >= self.upper, _NEAR_END, 0.0)))

    def off_bounds(self, theta: np.ndarray, share: float = _HAIR) -> np.ndarray:
        """`theta`, kept from each end by this share of its size. On an end, derivatives can be 0 / 0."""
        margin = share * np.abs(theta) + _TINY * (theta == 0)
        return np.clip(theta, self.lower + margin, self.upper - margin)

    def slope(self, theta: np.ndarray) -> np.ndarray:
        """``dtheta/du`` at `theta`."""
        return self.chart(self.unconstrain(theta)).slope

    def log_jacobian(self, theta: np.ndarray) -> Jet:
        above, below = 1 / (theta - self.lower), 1 / (self.upper - theta)
        return [np.log(self.slope(theta)).sum(axis=0), above - below, -(above**2) - below**2]


@dataclass(frozen=True)
class Ordered:
    """A box in which some parameters must exceed others. A coordinate is then the log of the gap between them.

    `previous` is the row that each must exceed, or -1. Gaps are measured on the box's own free scale.
    """

    box: Box
    previous: np.ndarray

    @cached_property
    def _gaps(self) -> np.ndarray:
        return self.previous[:, None] >= 0

    @cached_property
    def _differences(self) -> np.ndarray:
        return np.eye(len(self.previous)) - (self.previous[:, None] == np.arange(len(self.previous)))

    @cached_property
    def gap_matrix(self) -> np.ndarray:
        """A row for each difference of two parameters that must be positive."""
        return self._differences[self.previous >= 0]

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.linalg.inv(self._differences).round()

    @cached_property
    def bounded(self) -> np.ndarray:
        return self.box.bounded | self._gaps

    def take(self, columns: np.ndarray | slice) -> "Ordered":
        return replace(self, box=self.box.take(columns))

    def intersect(self, other: Box) -> "Ordered":
        return replace(self, box=self.box.intersect(other))

    def contains(self, theta: np.ndarray) -> np.ndarray:
        return self.box.contains(theta) & ~(self._gaps & (theta <= theta[self.previous]))

    def unconstrain(self, theta: np.ndarray) -> np.ndarray:
        v = self.box.unconstrain(theta)
        return np.where(self._gaps, np.log(v - v[self.previous]), v)

    def constrain(self, u: np.ndarray) -> np.ndarray:
        return self.chart(u).theta

    def chart(self, u: np.ndarray) -> TransformJacobian:
        v = self._sums @ np.where(self._gaps, np.exp(u), u)
        return self.box.chart(v)._replace(mixing=self._sums[..., None] * np.where(self._gaps, np.exp(u), 1))

    def log_jacobian(self, theta: np.ndarray) -> Jet:
        value, gradient, hessian = self.box.log_jacobian(theta)
        u, slope = self.unconstrain(theta), self.box.slope(theta)
        inverse_gaps = np.where(self._gaps, np.exp(-u), 0)
        return [
            value + np.where(self._gaps, u, 0).sum(axis=0),
            gradient + self._differences.T @ inverse_gaps / slope,
            hessian - np.abs(self._differences.T) @ inverse_gaps**2 / slope**2,
        ]
