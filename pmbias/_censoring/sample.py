"""Observed values on a working scale, a column for each sample, and their censoring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbias._numerics import columns_of


@dataclass(frozen=True)
class Sample:
    """An exact value has ``lower == upper``; a censored one lies in ``lower < z <= upper``.

    ``upper`` is None if nothing is censored. ``weights`` say how often each value counts, in a resample of cases.
    """

    lower: np.ndarray
    upper: np.ndarray | None = None
    weights: np.ndarray | None = None

    @classmethod
    def between(cls, lower: np.ndarray, upper: np.ndarray) -> "Sample":
        return cls(lower, None if np.array_equal(lower, upper) else upper)

    @classmethod
    def censored(cls, z: np.ndarray, left: np.ndarray | float, right: np.ndarray | float) -> "Sample":
        """What is seen of `z` when values up to `left` and above `right` are censored."""
        low, high = z <= left, z > right
        return cls(np.where(low, -np.inf, np.where(high, right, z)), np.where(high, np.inf, np.where(low, left, z)))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def columns(self) -> int:
        return (self.lower if self.weights is None else self.weights).shape[1]

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lower, self.lower if self.upper is None else self.upper

    @cached_property
    def exact(self) -> np.ndarray:
        return np.equal(*self.ends)

    @cached_property
    def typical(self) -> np.ndarray:
        """A finite value for each observation: itself, its limit, or the middle of its interval."""
        if self.upper is None:
            return self.lower
        middle = np.where(np.isinf(self.lower), self.upper, (self.lower + self.upper) / 2)
        middle = np.where(np.isinf(self.upper), self.lower, middle)
        finite = np.isfinite(middle)
        return np.where(finite, middle, np.where(finite, middle, 0).sum(0) / np.maximum(finite.sum(0), 1))

    def take(self, columns: np.ndarray | slice) -> "Sample":
        upper, weights = (None if each is None else columns_of(each, columns) for each in (self.upper, self.weights))
        return Sample(columns_of(self.lower, columns), upper, weights)

    def rows(self, rows: np.ndarray) -> "Sample":
        """In each column, the rows that the same column of `rows` names."""
        lower, upper = (np.take_along_axis(end, rows, axis=0) for end in self.ends)
        return Sample(lower, None if self.upper is None else upper)

    def sorted(self) -> "Sample":
        """In increasing order, an exact value before a censored one that ties with it."""
        if self.upper is None:
            return Sample(np.sort(self.lower, axis=0))
        return self.rows(np.lexsort((self.upper, self.lower), axis=0))

    def censoring_times(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The reverse Kaplan-Meier estimate: times and their masses, the last one infinite.

        Neighbouring times are pooled if there are more than `most`.
        """
        ordered = self.sorted()
        at_risk = np.arange(len(self), 0, -1)[:, None]
        remaining = np.cumprod(1 - ~ordered.exact / at_risk, axis=0)
        mass = -np.diff(remaining, axis=0, prepend=1)
        group = np.cumsum((mass > 0) & _starts_run(ordered), axis=0) - 1
        count = np.maximum(group[-1] + 1, 1)
        group = np.maximum(group, 0) * np.minimum(count, most) // count
        columns = group.shape[1]
        index, size = (group * columns + np.arange(columns)).ravel(), (group.max() + 1) * columns
        moment = np.where(mass > 0, mass * ordered.lower, 0)
        pooled, moment = (np.bincount(index, w.ravel(), size).reshape(-1, columns) for w in (mass, moment))
        times = np.where(pooled > 0, moment / pooled, np.inf)
        times = np.where(np.abs(times / np.round(times) - 1) < 1e-13, np.round(times), times)  # counts stay whole
        return np.vstack([times, np.full(columns, np.inf)]), np.vstack([pooled, remaining[-1]])


def _starts_run(ordered: Sample) -> np.ndarray:
    """Which observations differ from the one before."""
    lower, upper = ordered.ends
    differs = (lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1])
    return np.vstack([np.ones_like(lower[:1], bool), differs])
