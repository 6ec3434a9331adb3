"""Where parameters live: their names and shapes, and the box that bounds them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy.special import expit

from pmbias._distributions.family import Interval
from pmbias._likelihood.law import columns_of


@dataclass(frozen=True)
class Layout:
    """How named arrays lie in one flat vector. ``axes`` has the labels along each axis of each array."""

    axes: Mapping[str, tuple[tuple[Any, ...], ...]]

    @classmethod
    def scalars(cls, names: Iterable[str]) -> "Layout":
        return cls(dict.fromkeys(names, ()))

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(map(len, self.axes[name]))

    @cached_property
    def slices(self) -> dict[str, slice]:
        slices, start = {}, 0
        for name in self.axes:
            slices[name] = slice(start, start := start + prod(self.shape(name)))
        return slices

    @cached_property
    def labels(self) -> list[str]:
        return [
            f"{name}[{', '.join(map(str, index))}]" if axes else name
            for name, axes in self.axes.items()
            for index in product(*axes)
        ]

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """The named arrays, each followed by the further axes of `flat`."""
        return {k: flat[part].reshape(self.shape(k) + flat.shape[1:]) for k, part in self.slices.items()}


@dataclass(frozen=True)
class Box:
    """Open bounds, a row for each parameter, and the map from the whole real line into them."""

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

    @cached_property
    def bounded(self) -> np.ndarray:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @cached_property
    def _only_lower(self) -> bool:
        return bool((np.isfinite(self.lower) & np.isinf(self.upper)).all())

    def take(self, columns: np.ndarray | slice) -> "Box":
        if self.lower.shape[1] == self.upper.shape[1] == 1:
            return self
        return Box(columns_of(self.lower, columns), columns_of(self.upper, columns))

    def rows(self, rows: Any) -> "Box":
        return Box(self.lower[rows], self.upper[rows])

    def intersect(self, other: "Box") -> "Box":
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))

    def contains(self, theta: np.ndarray) -> np.ndarray:
        return (theta > self.lower) & (theta < self.upper)

    def unconstrain(self, theta: np.ndarray) -> np.ndarray:
        if self._only_lower:
            return np.log(theta - self.lower)
        above = np.where(np.isfinite(self.lower), np.log(theta - self.lower), 0)
        below = np.where(np.isfinite(self.upper), np.log(self.upper - theta), 0)
        return np.where(self.bounded, above - below, theta)

    def constrain(self, u: np.ndarray) -> np.ndarray:
        return self.chain(u)[0]

    def chain(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        """``theta``, its slope in ``u``, and the slope's logarithmic derivative."""
        if self._only_lower:
            slope = np.exp(u)
            return self.lower + slope, slope, 1.0
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        span, rise, fall = self.upper - self.lower, expit(u), expit(-u)
        cases = [low & high, low, high]
        theta = np.select(cases, [self.lower + span * rise, self.lower + np.exp(u), self.upper - np.exp(-u)], u)
        slope = np.select(cases, [span * rise * fall, np.exp(u), np.exp(-u)], 1.0)
        return theta, slope, np.select(cases, [fall - rise, 1.0, -1.0], 0.0)

    def slope(self, theta: np.ndarray) -> np.ndarray:
        """``dtheta/du`` at `theta`."""
        return self.chain(self.unconstrain(theta))[1]
