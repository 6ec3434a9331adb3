"""Variables whose elements are constrained together, so that some follow from the others.

``theta`` keeps only the free elements, as they were declared. So a correction refers to those, and the rest follow.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._parameters.layout import Layout
from pmbias._parameters.simplex import SimplexCorrTransform
from pmbias._parameters.transforms import Ordered, Transform


@dataclass(frozen=True)
class EqualityConstraint:
    """One variable's elements are ``offset + linear @ x``, where ``x`` are the `kept` ones.

    Attributes
    ----------
    simplexes, balls
        Groups of positions in ``x``: see `SimplexCorrTransform`.
    poles
        For each ball, the element that is the root of what its squares leave of 1.
    """

    kept: np.ndarray
    offset: np.ndarray
    linear: np.ndarray
    simplexes: tuple[np.ndarray, ...] = ()
    balls: tuple[np.ndarray, ...] = ()
    poles: tuple[int, ...] = ()

    def __call__(self, x: Any) -> Any:
        """From columns of ``x`` to columns of all the elements, as arrays or as graphs."""
        expanded = self.offset[:, None] + (pt.dot(self.linear, x) if isinstance(x, Tensor) else self.linear @ x)
        for ball, pole in zip(self.balls, self.poles, strict=True):
            expanded = expanded + np.eye(len(self.offset))[:, [pole]] * (1 - (x[ball] ** 2).sum(axis=0)) ** 0.5
        return expanded

    def vjp(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Carry a gradient from all the elements to the kept ones."""
        result = self.linear.T @ gradient
        for ball, pole in zip(self.balls, self.poles, strict=True):
            result[ball] -= gradient[pole] * x[ball] / np.sqrt(1 - (x[ball] ** 2).sum(axis=0))
        return result


def sum_to_one(shape: tuple[int, ...], values: np.ndarray | None) -> EqualityConstraint:
    """Weights that add to 1. The last follows from the others, or else the greatest of these `values`.

    Only a kept weight can be estimated as exactly 0.
    """
    places = np.arange(np.prod(shape)).reshape(-1, shape[-1])
    last = -1 if values is None else values.reshape(places.shape).argmax(axis=1)
    dropped = places[np.arange(len(places)), last]
    kept = np.setdiff1d(places, dropped)
    groups = np.arange(len(kept)).reshape(len(places), -1)
    linear = np.eye(places.size)[:, kept]
    linear[dropped[:, None], groups] = -1
    return EqualityConstraint(kept, 1.0 * np.isin(places.ravel(), dropped), linear, tuple(groups))


def holding(values: np.ndarray) -> EqualityConstraint:
    """Each element is at its value, unless that is NaN."""
    kept = np.flatnonzero(np.isnan(values))
    return EqualityConstraint(kept, np.nan_to_num(values.ravel()), np.eye(values.size)[:, kept])


def zero_sum(shape: tuple[int, ...], axes: tuple[int, ...]) -> EqualityConstraint:
    """Along each of the `axes`, the last element is minus the sum of the others."""
    places = np.arange(np.prod(shape)).reshape(shape)
    linear: np.ndarray = np.ones((1, 1))
    for axis, length in enumerate(shape):
        own = np.eye(length)
        if axis in np.mod(axes, len(shape)):
            places, own = np.delete(places, -1, axis), np.vstack([np.eye(length - 1), -np.ones(length - 1)])
        linear = np.kron(linear, own)
    return EqualityConstraint(places.ravel(), np.zeros(len(linear)), linear)


def correlation_factor(shape: tuple[int, ...]) -> EqualityConstraint:
    """A lower triangle whose rows have length 1."""
    places = np.arange(np.prod(shape)).reshape(-1, *shape[-2:])
    rows = [matrix[i, : i + 1] for matrix in places for i in range(1, len(matrix))]
    kept = np.concatenate([row[:-1] for row in rows])
    balls, poles = tuple(np.searchsorted(kept, row[:-1]) for row in rows), tuple(row[-1] for row in rows)
    return EqualityConstraint(
        kept, 1.0 * np.isin(places.ravel(), places[:, 0, 0]), np.eye(places.size)[:, kept], (), balls, poles
    )


def symmetric(shape: tuple[int, ...]) -> EqualityConstraint:
    places = np.arange(np.prod(shape)).reshape(-1, *shape[-2:])
    kept = np.unique(lower := np.maximum(places, places.mT))
    return EqualityConstraint(kept, np.zeros(places.size), 1.0 * (lower.reshape(-1, 1) == kept))


@dataclass(frozen=True)
class Constraints:
    """Between ``theta`` and the parameters as they were `declared`. `of` has the tie of each name that has one."""

    declared: Layout
    of: Mapping[str, EqualityConstraint]

    @cached_property
    def layout(self) -> Layout:
        """Of ``theta``. The kept elements of a variable are one vector, with the labels that they had."""
        axes = dict(self.declared.axes)
        for name, constraint in self.of.items():
            labels = self.declared.labels[self.declared.slices[name]]
            axes[name] = (tuple(labels[i][len(name) + 1 : -1] for i in constraint.kept),)
        return Layout(axes) if self.of else self.declared

    @cached_property
    def kept(self) -> np.ndarray:
        """The declared row of each row of ``theta``."""
        parts = [
            rows.start + self.of[name].kept if name in self.of else np.arange(rows.start, rows.stop)
            for name, rows in self.declared.slices.items()
        ]
        return np.concatenate([np.arange(0), *parts])

    def expand(self, theta: np.ndarray) -> np.ndarray:
        """From columns of ``theta`` to columns of the declared parameters."""
        if not self.of:
            return theta
        return np.vstack([self.of.get(name, np.asarray)(theta[rows]) for name, rows in self.layout.slices.items()])

    def vjp(self, theta: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Carry a gradient from the declared parameters to ``theta``."""
        result = gradient[self.kept]
        for name, constraint in self.of.items():
            rows = self.layout.slices[name]
            result[rows] = constraint.vjp(theta[rows], gradient[self.declared.slices[name]])
        return result

    def reduced(self, transform: Transform) -> Transform:
        """The transform of ``theta``, from one that keeps each declared parameter in its range and its order."""
        if not self.of:
            return transform
        outer: Transform = transform.box.rows(self.kept)
        if isinstance(transform, Ordered):
            previous = transform.previous[self.kept]
            outer = Ordered(outer.box, np.where(previous < 0, -1, np.searchsorted(self.kept, previous)))
        starts = {name: self.layout.slices[name].start for name in self.of}
        simplexes = tuple(starts[name] + rows for name, constraint in self.of.items() for rows in constraint.simplexes)
        balls = tuple(starts[name] + rows for name, constraint in self.of.items() for rows in constraint.balls)
        return SimplexCorrTransform(outer, simplexes, balls) if simplexes or balls else outer
