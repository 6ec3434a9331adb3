"""A sample as it is plotted: its axis, its bins, and where to evaluate a distribution beside it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pmbias._plots._empirical import Empirical, estimate
from pmbias._plots._scales import Array, AxisScale, finite

MAX_BARS = 50


@dataclass(frozen=True)
class PlottedData:
    """A sample, with the axis and the bins that suit it."""

    lower: Array
    upper: Array
    discrete: bool
    entry: Array | None = None

    @cached_property
    def empirical(self) -> Empirical:
        return estimate(self.lower, self.upper, self.entry)

    @property
    def origin(self) -> float:
        """The age at which time on test starts."""
        return 0.0 if self.entry is None else max(self.entry.min(), 0.0)

    @cached_property
    def values(self) -> Array:
        # An interval that starts at zero does not make a sample of lifetimes any less positive.
        return finite(self.lower[(self.lower != 0) | (self.upper == 0)], self.upper)

    @cached_property
    def scale(self) -> AxisScale:
        sizes = np.abs(self.values[self.values != 0])
        if not sizes.size or (self.discrete and np.ptp(self.values) < MAX_BARS):
            return AxisScale()
        median, high, largest = np.quantile(sizes, [0.5, 0.95, 1])
        if high < 8 * median and largest < 25 * median:  # an exponential sample stays well below both
            return AxisScale()
        return AxisScale("log") if self.values.min() > 0 else AxisScale("asinh", median)

    @cached_property
    def edges(self) -> Array:
        """The bins of the histogram, which span the data."""
        cells = self.empirical
        ends = finite(self.values, cells.left[np.isfinite(self.scale.forward(cells.left))])
        low, high = ends.min(), ends.max()
        observed = np.isfinite(self.upper - self.lower).sum()
        count = int(np.clip(np.ceil(2 * observed ** (1 / 3)), 3, MAX_BARS))
        if self.discrete:
            if high - low < MAX_BARS:
                return np.arange(low - 0.5, high + 1)
            return np.unique(np.round(self.scale.spaced(low, high + 1, count + 1))) - 0.5
        if low == high:
            return np.array(self.scale.padded(low, high))
        if np.all(cells.left < cells.right) and np.unique(ends).size <= 2 * count:
            return np.unique(ends)  # grouped data bring their own bins
        return self.scale.spaced(low, high, count + 1)

    @property
    def limits(self) -> tuple[float, float]:
        return self.scale.padded(self.edges[0], self.edges[-1])

    def grid(self, dist: Any) -> Array:
        """Where to evaluate a distribution: across the view, and inside its support."""
        start, stop = dist.support()
        low, high = max(self.limits[0], start), min(self.limits[1], stop)
        if low >= high:
            return np.empty(0)
        if dist.discrete:
            return np.unique(np.round(self.scale.spaced(np.ceil(low), np.floor(high), 400)))
        return self.scale.spaced(low, high, 402)[1:-1]
