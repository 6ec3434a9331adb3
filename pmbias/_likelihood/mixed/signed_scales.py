"""Search for the scales of random effects on the whole line, where a variance of 0 is an ordinary peak.

The likelihood is the same if a standard deviation changes sign, or a whole column of a Cholesky factor does. On a log
scale the boundary is infinitely far away, and a search that nears it with a covariance of the wrong sign is trapped.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmbias._likelihood.design import Affine
from pmbias._likelihood.mixed.term import Mixed
from pmbias._parameters import Transform, TransformJacobian

# Shares of a scale's typical size: the least at which a search starts, since 0 is level; and what is taken for 0.
_LEAST_START, _ZERO = 0.05, 1e-6


@dataclass(frozen=True)
class SignedScales:
    """Each of the `rows` is its coordinate, times the sign of that of its leader. The others follow `outer`."""

    outer: Transform
    rows: np.ndarray
    leaders: np.ndarray
    typical: np.ndarray

    @cached_property
    def bounded(self) -> np.ndarray:
        return self.outer.bounded & ~np.isin(np.arange(len(self.typical)), self.rows)[:, None]

    def take(self, columns: np.ndarray | slice) -> "SignedScales":
        return replace(self, outer=self.outer.take(columns))

    def unconstrain(self, theta: np.ndarray) -> np.ndarray:
        u = self.outer.unconstrain(theta)
        u[self.rows] = theta[self.rows]
        return u

    def constrain(self, u: np.ndarray) -> np.ndarray:
        return self.chart(u).theta

    def chart(self, u: np.ndarray) -> TransformJacobian:
        outer, sign = self.outer.chart(u), np.where(u[self.leaders] < 0, -1, 1)
        theta, slope, dlog_slope = (np.array(np.broadcast_to(each, u.shape)) for each in outer[:3])
        theta[self.rows], slope[self.rows], dlog_slope[self.rows] = sign * u[self.rows], sign, 0
        theta = theta if outer.pinned is None else np.where(outer.pinned, outer.theta, theta)
        return TransformJacobian(
            np.where(theta <= self.outer.box.upper, theta, np.nan), slope, dlog_slope, outer.mixing, outer.pinned
        )

    def faces(self) -> list[list[int]]:
        """Rows that are 0 together on a boundary: each leader, and each whole row of a packed Cholesky factor."""
        rows = np.sort(self.rows)
        runs = np.split(rows, np.flatnonzero(np.isin(rows, self.leaders))[:-1] + 1)
        return [[row] for row in np.unique(self.leaders)] + [run.tolist() for run in runs if len(run) > 1]

    def lifted(self, start: np.ndarray) -> np.ndarray:
        start = np.array(start)
        start[self.leaders] = np.maximum(start[self.leaders], _LEAST_START * self.typical[self.leaders])
        return start

    def settled(self, theta: np.ndarray) -> np.ndarray:
        """With each scale that is within rounding of 0 on it."""
        theta, nothing = np.array(theta), np.abs(theta[self.rows]) < _ZERO * self.typical[self.leaders]
        theta[self.rows] = np.where(nothing & nothing[self.rows == self.leaders].any(axis=0), 0, theta[self.rows])
        return theta


def _leaders(term: Mixed, design: Affine) -> dict[int, int]:
    """For each scale that can take either sign, the positive one among those that load on the same effects."""
    outputs = np.dstack([design.jacobian[..., term.scales], design.offset])[term.predictors :]
    sizes = np.abs(outputs).reshape(len(term.random_predictors), -1, *outputs.shape[1:]).sum(axis=0)
    *touched, fixed = term.groups.total(np.moveaxis(sizes, -1, 0)) > 0
    lower, upper = term.box.lower[:, 0], term.box.upper[:, 0]
    leaders: dict[int, int] = {}
    for leader, effects in zip(term.scales, touched, strict=True):
        others = {row: own for row, own in zip(term.scales, touched, strict=True) if row != leader and own @ effects}
        follows = all(
            np.isinf([lower[row], upper[row]]).all() and (own <= effects).all() for row, own in others.items()
        )
        elsewhere = design.jacobian[: term.predictors, :, [leader, *others]].any() or fixed @ effects
        if lower[leader] == 0 and follows and not elsewhere:
            leaders |= dict.fromkeys([leader, *others], leader)
    return leaders


def signed_scales_of(term: Mixed, transform: Transform, typical: np.ndarray) -> SignedScales | None:
    """None unless the loadings are linear in some scales, which have no other part in the term."""
    if not isinstance(term.design, Affine) or not (leaders := _leaders(term, term.design)):
        return None
    rows, mixing = np.array(list(leaders)), transform.chart(transform.unconstrain(typical)).mixing
    if mixing is not None and not (mixing[..., 0] == np.eye(len(typical)))[rows].all():
        return None  # They are ordered, or constrained with others.
    return SignedScales(transform, rows, np.array(list(leaders.values())), typical)
