"""Functions of the parameters, and their derivatives.

These are finite differences in units of standard errors, because a quantile that is found by inversion has no graph.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmbias._errors import Doubt
from pmbias._numerics import directional_derivatives
from pmbias._parameters import Box

# From columns of theta to columns of values.
Function = Callable[[np.ndarray], np.ndarray]
# The lower and upper limits of intervals, a row for each value and a column for each sample, and notes.
IntervalLimits = tuple[np.ndarray, np.ndarray, list[str]]

# A Hessian only speeds a search up. Past this many parameters, its pairs cost more than it saves.
_MOST_CROSSED = 10


@dataclass(frozen=True)
class Quantity:
    """Labelled functions of theta, whose values lie in `box`. Intervals are built on the link scale.

    `constant` marks the values that no parameter moves. `null` is the value that means no effect, as 1 does for an odds
    ratio, or NaN. `stepped` marks those that are whole numbers by their type.
    """

    labels: list[Any]
    values: Function
    box: Box
    smooth: bool = True
    noun: str = "{}"
    hidden: frozenset[Any] = frozenset()
    constant: np.ndarray | bool = False
    null: np.ndarray | float = np.nan
    stepped: np.ndarray | bool = False

    def shown(self, rows: np.ndarray) -> np.ndarray:
        """A mask of rows, less the `hidden` ones, which no note speaks of."""
        return rows.ravel() & np.array([label not in self.hidden for label in self.labels]) if self.hidden else rows

    def events(self, draws: np.ndarray) -> np.ndarray:
        """Which values are true or false at each of these posterior draws of them, as ``effect > 0`` is."""
        return np.all(np.isin(draws, (0, 1)), axis=1) & self.stepped

    def named(self, rows: np.ndarray) -> str:
        """The first few labels of the rows that a mask selects, for a note."""
        labels = [self.labels[row] for row in np.flatnonzero(rows)]
        names = [f"{label:g}" if isinstance(label, float) else str(label) for label in labels[:5]]
        return self.noun.format(", ".join(names) + (", ..." if len(labels) > 5 else ""))

    def doubt(self, rows: np.ndarray, text: str) -> list[str]:
        """A doubt that has the selected rows' labels in its braces, if there are any."""
        return [Doubt(text.format(self.named(rows)))] if (rows := self.shown(rows)).any() else []

    def link(self, theta: np.ndarray) -> np.ndarray:
        return self.to_link(self.values(theta))

    def to_link(self, values: np.ndarray) -> np.ndarray:
        return self.box.unconstrain(values)

    def from_link(self, u: np.ndarray) -> np.ndarray:
        return self.box.constrain(u)

    def link_jet(
        self, box: Box, theta: np.ndarray, rows: np.ndarray, unit: np.ndarray, full_hessian: bool = False
    ) -> list[np.ndarray]:
        """One value for each column, its gradient and its Hessian. `unit` is a typical change in each parameter.

        Unless the `full_hessian` is asked for, a large one is left at 0.
        """
        columns, axes = np.arange(len(rows)), np.eye(len(theta))

        def differences(directions: np.ndarray) -> list[np.ndarray]:
            terms = directional_derivatives(self.link, box, theta, directions[..., None] * unit[:, None])
            return [term[rows, :, columns].T for term in terms]

        first, second = differences(axes)
        hessian = np.zeros((len(theta), *theta.shape))
        used = np.flatnonzero(((first != 0) | (second != 0)).any(axis=1))
        if full_hessian or len(used) <= _MOST_CROSSED:
            hessian += axes[..., None] * second
            i, j = used[np.array(np.triu_indices(len(used), 1))]
            if len(i):
                hessian[i, j] = hessian[j, i] = (differences(axes[:, i] + axes[:, j])[1] - second[i] - second[j]) / 2
        return [self.link(theta)[rows, columns], first / unit, hessian / unit / unit[:, None]]


class OwnParameters(Quantity):
    """The parameters themselves, whose derivatives are known."""

    def __init__(self, labels: list[str], box: Box) -> None:
        super().__init__(labels, np.asarray, box)

    def link_jet(
        self, box: Box, theta: np.ndarray, rows: np.ndarray, unit: np.ndarray, full_hessian: bool = False
    ) -> list[np.ndarray]:
        u, chosen = self.to_link(theta), np.arange(len(theta))[:, None] == rows
        _, slope, log_slope_derivative, *_ = self.box.chart(u)
        value, gradient, second = (
            np.where(chosen, term, 0) for term in (u, 1 / slope, -log_slope_derivative / slope**2)
        )
        return [value.sum(axis=0), gradient, np.eye(len(theta))[..., None] * second]


def steepest_lines(
    quantity: Quantity, box: Box, theta: np.ndarray, axes: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """``[parameter, value, distance]``: so many standard errors along the line where each value changes fastest.

    The `axes` are a root of the covariance at the one column `theta`.
    """
    slopes = directional_derivatives(quantity.values, box, theta, axes)[0][..., 0]
    lines = axes[..., 0] @ np.nan_to_num(slopes / np.hypot.reduce(slopes, axis=1, keepdims=True)).T
    u = box.unconstrain(theta)[..., None] + (lines / box.slope(theta))[..., None] * distances
    return box.constrain(u.reshape(len(u), -1)).reshape(u.shape)
