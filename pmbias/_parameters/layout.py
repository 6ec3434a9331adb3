"""The parameters: their names and shapes, and their transform to free coordinates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pmbias._errors import DataError
from pmbias._parameters.transforms import Transform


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

    @property
    def size(self) -> int:
        return sum(prod(self.shape(name)) for name in self.axes)

    @cached_property
    def labels(self) -> list[str]:
        return [
            f"{name}[{', '.join(map(str, index))}]" if axes else name
            for name, axes in self.axes.items()
            for index in product(*axes)
        ]

    def labels_of(self, names: Iterable[str]) -> list[str]:
        return [label for name in names for label in self.labels[self.slices[name]]]

    def names_of(self, rows: np.ndarray) -> list[str]:
        """The arrays that have any of these rows."""
        return [name for name, part in self.slices.items() if ((rows >= part.start) & (rows < part.stop)).any()]

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """The named arrays, each followed by the further axes of `flat`."""
        return {k: flat[part].reshape(self.shape(k) + flat.shape[1:]) for k, part in self.slices.items()}


@dataclass(frozen=True)
class Parameters:
    """The parameters as declared, which is the scale of every estimate, and the set in which they lie.

    `start` is a column of the starting values that the user gave, NaN for the others.
    """

    layout: Layout
    transform: Transform
    start: np.ndarray | None = None


def in_order(subject: str, value: Any, axes: tuple[tuple[Any, ...], ...]) -> Any:
    """A user's Series or DataFrame in the order of an array's labels. One whose index only counts is kept as it is."""
    if not isinstance(value, pd.Series | pd.DataFrame) or value.ndim > len(axes):
        return value
    for axis, labels in enumerate(axes[-value.ndim :]):
        own = value.axes[axis]
        if set(own) == set(labels) and own.is_unique:
            value = value.reindex(list(labels), axis=axis) if axis else value.loc[list(labels)]
        elif not own.isin(range(len(own))).all():
            raise DataError(f"{subject} has labels other than {list(labels)}. Use those, or give an array.")
    return value
