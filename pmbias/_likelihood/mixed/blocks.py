"""The factorisation of a precision that falls into small blocks, each of which is inverted whole."""

from math import prod
from typing import NamedTuple

import numpy as np

from pmbias._graphs import cholesky, substitute
from pmbias._likelihood.mixed.factor import Factor, Pattern


class _Run(NamedTuple):
    """All the blocks of one size: where their effects lie in a vector, and their entries in a matrix."""

    size: int
    number: int
    effects: slice
    entries: slice

    def vectors(self, vector: np.ndarray) -> np.ndarray:
        return vector[..., self.effects].reshape(*vector.shape[:-1], self.number, self.size, 1)

    def blocks(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[..., self.entries].reshape(*matrix.shape[:-1], self.number, self.size, self.size)


def _joined(stacks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.reshape(*each.shape[:-3], prod(each.shape[-3:])) for each in stacks], axis=-1)


class Blocks(Pattern):
    """`size` is that of each effect's block. A block's effects lie together, and the blocks rise in size."""

    def __init__(self, size: np.ndarray) -> None:
        self._row_start = start = np.cumsum(size) - size
        sizes, firsts, lengths = np.unique(size, return_index=True, return_counts=True)
        self._within = (np.arange(len(size)) - np.repeat(firsts, lengths)) % size
        self.runs = [
            _Run(k, length // k, slice(first, first + length), slice(start[first], start[first] + k * length))
            for k, first, length in zip(sizes, firsts, lengths, strict=True)
        ]
        self.entries = self.dense = int(size.sum())
        self.is_diagonal = self.entries == len(size)
        self.transposition = _joined([run.blocks(np.arange(self.entries)).mT for run in self.runs])

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._row_start[rows] + self._within[columns]

    def times(self, matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        if self.is_diagonal:
            return matrix * vector
        return _joined([run.blocks(matrix) @ run.vectors(vector) for run in self.runs])

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a * b if self.is_diagonal else _joined([run.blocks(a) @ run.blocks(b) for run in self.runs])

    def root(self, matrix: np.ndarray) -> np.ndarray:
        """The Cholesky factor."""
        return _joined([cholesky(run.blocks(matrix)) for run in self.runs])

    def factor(self, matrix: np.ndarray) -> Factor:
        return _BlockInverse(self, matrix)


class _BlockInverse(Factor):
    def __init__(self, blocks: Blocks, matrix: np.ndarray) -> None:
        self._blocks = blocks
        if blocks.is_diagonal:
            self._inverse, self.log_pivots = np.where(matrix > 0, 1 / matrix, np.nan), np.log(matrix)
            return
        roots = [cholesky(run.blocks(matrix)) for run in blocks.runs]
        halves = [substitute(root, np.eye(root.shape[-1])) for root in roots]
        self._inverse = _joined([half.mT @ half for half in halves])
        self.log_pivots = 2 * np.log(_joined([root.diagonal(0, -2, -1)[..., None] for root in roots]))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self._blocks.times(self._inverse, vector)

    def root_times(self, vector: np.ndarray) -> np.ndarray:
        return self._blocks.times(self._blocks.root(self._inverse), vector)

    @property
    def selected(self) -> np.ndarray:
        return self._inverse

    def after(self, matrix: np.ndarray) -> np.ndarray:
        return self._blocks.product(matrix, self._inverse)

    def between(self, matrix: np.ndarray) -> np.ndarray:
        return self._blocks.product(self._inverse, self.after(matrix))

    def across(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        half = self._blocks.product(self.after(a)[..., self._blocks.transposition], self.after(b))
        return half + half[..., self._blocks.transposition]
