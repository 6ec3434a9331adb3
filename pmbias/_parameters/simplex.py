"""The transform for parameters whose sum, or sum of squares, must stay under 1."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmbias._numerics import Jet
from pmbias._parameters.transforms import Box, Transform, TransformJacobian


@dataclass(frozen=True)
class SimplexCorrTransform:
    """Each of the `simplexes` and `balls` lists rows of ``theta``. The other rows follow the `outer` transform.

    A simplex's rows are all its weights but one, ``exp(u) / (1 + sum(exp(u)))``. A ball's are those of a row of a
    correlation's Cholesky factor, less its diagonal: ``sinh(u) / sqrt(1 + sum(sinh(u) ** 2))``.
    """

    outer: Transform
    simplexes: tuple[np.ndarray, ...]
    balls: tuple[np.ndarray, ...]

    @property
    def box(self) -> Box:
        return self.outer.box

    @cached_property
    def bounded(self) -> np.ndarray:
        return self.outer.bounded

    @property
    def _groups(self) -> list[tuple[np.ndarray, int]]:
        """The rows, and the power in which they are summed."""
        return [(rows, 1) for rows in self.simplexes] + [(rows, 2) for rows in self.balls]

    def take(self, columns: np.ndarray | slice) -> "SimplexCorrTransform":
        return replace(self, outer=self.outer.take(columns))

    def intersect(self, other: Box) -> "SimplexCorrTransform":
        return replace(self, outer=self.outer.intersect(other))

    def contains(self, theta: np.ndarray) -> np.ndarray:
        inside = self.outer.contains(theta)
        for rows, power in self._groups:
            inside[rows] &= (theta[rows] ** power).sum(axis=0) < 1
        return inside

    def unconstrain(self, theta: np.ndarray) -> np.ndarray:
        u = self.outer.unconstrain(theta)
        for rows, power in self._groups:
            ratio = theta[rows] / (1 - (theta[rows] ** power).sum(axis=0)) ** (1 / power)
            u[rows] = np.log(ratio) if power == 1 else np.arcsinh(ratio)
        return u

    def constrain(self, u: np.ndarray) -> np.ndarray:
        return self._placed(self.outer.constrain(u), u)

    def _placed(self, theta: np.ndarray, u: np.ndarray) -> np.ndarray:
        for rows, power in self._groups:
            ratio = np.exp(u[rows]) if power == 1 else np.sinh(u[rows])
            theta[rows] = ratio / (1 + (ratio**power).sum(axis=0)) ** (1 / power)
        return theta

    def chart(self, u: np.ndarray) -> TransformJacobian:
        outer = self.outer.chart(u)
        theta = self._placed(outer.theta, u)
        slope, dlog_slope = (np.array(np.broadcast_to(each, u.shape)) for each in (outer.slope, outer.dlog_slope))
        mixing = np.eye(len(u))[..., None] * np.ones_like(u) if outer.mixing is None else outer.mixing
        for rows in self.simplexes:  # Here v is the logarithm of theta.
            slope[rows], dlog_slope[rows] = theta[rows], 1
            mixing[np.ix_(rows, rows)] = np.eye(len(rows))[..., None] - theta[rows]
        for rows in self.balls:
            slope[rows], dlog_slope[rows] = 1, 0
            stretch = np.cosh(u[rows]) / np.sqrt(1 + (np.sinh(u[rows]) ** 2).sum(axis=0))
            mixing[np.ix_(rows, rows)] = (np.eye(len(rows))[..., None] - theta[rows, None] * theta[rows]) * stretch
        return TransformJacobian(theta, slope, dlog_slope, mixing)

    def log_jacobian(self, theta: np.ndarray) -> Jet:
        _, gradient, hessian = self.outer.log_jacobian(theta)
        for rows in self.simplexes:
            x, left = theta[rows], 1 - theta[rows].sum(axis=0)
            gradient[rows], hessian[rows] = 1 / x - 1 / left, -1 / x**2 - 1 / left**2
        for rows in self.balls:  # The determinant is ``left * prod(sqrt(left + x ** 2))``.
            x, left = theta[rows], 1 - (theta[rows] ** 2).sum(axis=0)
            others = (1 / (left + x**2)).sum(axis=0) - 1 / (left + x**2)
            gradient[rows], hessian[rows] = -x * (2 / left + others), -(2 / left + others) - 4 * x**2 / left**2
        return [self.chart(self.unconstrain(theta)).log_determinant(), gradient, hessian]
