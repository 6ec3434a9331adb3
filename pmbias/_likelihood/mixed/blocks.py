"""Sparse algebra between rows and the effects that they share.

Each row has a few slots, and an effect in each. Effects that share a row, directly or through others, make a block.
A matrix over the effects is zero between blocks, and is stored as its blocks' entries in one vector.

Arrays over rows end in ``[slot, row]``. Any axes before those count samples or parameters.
"""

from math import prod
from typing import NamedTuple

import numpy as np
import scipy
from scipy.sparse import coo_array, csr_array

from pmbias._graphs import cholesky, substitute


class Summation:
    """Adds up the entries of a last axis that have the same label."""

    def __init__(self, labels: np.ndarray, count: int) -> None:
        self._matrix = csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))), (count, len(labels)))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (self._matrix @ values.reshape(-1, values.shape[-1]).T).T.reshape(
            *values.shape[:-1], self._matrix.shape[0]
        )


def blocks_of(index: np.ndarray, count: int) -> np.ndarray:
    """A label for the block of each of `count` effects. ``index[slot, row]`` is an effect."""
    links = coo_array((np.ones(index.size), (np.tile(index[0], len(index)), index.ravel())), (count, count))
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


def in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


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


def _flat(array: np.ndarray, axes: int) -> np.ndarray:
    """With so many last axes made one."""
    return array.reshape(*array.shape[:-axes], prod(array.shape[-axes:]))


def _joined(stacks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([_flat(each, 3) for each in stacks], axis=-1)


class Groups:
    """The effects are renumbered so that blocks of one size lie together. ``place`` has each one's new number.

    Attributes
    ----------
    unit, unit_of_effect
        The independent part of the data that each row, and each effect, belongs to.
    """

    def __init__(self, index: np.ndarray, count: int) -> None:
        block = blocks_of(index, count)
        size = np.bincount(block)[block]
        order = np.lexsort((block, size))
        self.place = np.argsort(order)
        self.index, self.count, size = self.place[index], count, size[order]

        row_start = np.cumsum(size) - size
        sizes, firsts, lengths = np.unique(size, return_index=True, return_counts=True)
        self._runs = [
            _Run(k, length // k, slice(first, first + length), slice(row_start[first], row_start[first] + k * length))
            for k, first, length in zip(sizes, firsts, lengths, strict=True)
        ]
        within = (np.arange(count) - np.repeat(firsts, lengths)) % size
        self._entries = row_start[self.index][:, None] + within[self.index]
        self._diagonal, self.entries = row_start + within, int(size.sum())
        self._to_effects = Summation(self.index.ravel(), count)
        self._to_entries = Summation(self._entries.ravel(), self.entries)

        self.unit = in_order_of_appearance(block[index[0]])
        self.units = int(self.unit.max()) + 1
        unit_of_block = np.zeros(count, int)  # An effect without rows adds nothing, so it can go anywhere.
        unit_of_block[block[index[0]]] = self.unit
        self.unit_of_effect = unit_of_block[block[order]]
        self.sum_rows, self.sum_effects = Summation(self.unit, self.units), Summation(self.unit_of_effect, self.units)

    @property
    def slots(self) -> int:
        return len(self.index)

    def at(self, vector: np.ndarray) -> np.ndarray:
        """Each row's own elements of a vector over the effects."""
        return vector.take(self.index, axis=-1)

    def among(self, matrix: np.ndarray) -> np.ndarray:
        """Each row's own entries of a matrix over the effects, ``[slot, slot, row]``."""
        return matrix.take(self._entries, axis=-1)

    def total(self, z: np.ndarray) -> np.ndarray:
        """``Z' 1``."""
        return self._to_effects(_flat(z, 2))

    def gram(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        """``X' Z``."""
        return self._to_entries(_flat(x[..., :, None, :] * z[..., None, :, :], 3))

    def rows(self, z: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """``Z matrix``, in each row's own slots."""
        return np.einsum("...dn,...dcn->...cn", z, self.among(matrix))

    def times(self, matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        if self.entries == self.count:
            return matrix * vector
        return _joined([run.blocks(matrix) @ run.vectors(vector) for run in self._runs])

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if self.entries == self.count:
            return a * b
        return _joined([run.blocks(a) @ run.blocks(b) for run in self._runs])

    def transposed(self, matrix: np.ndarray) -> np.ndarray:
        return _joined([run.blocks(matrix).mT for run in self._runs])

    def root(self, matrix: np.ndarray) -> list[np.ndarray]:
        """The Cholesky factor, as stacks of blocks in the order of their effects."""
        return [cholesky(run.blocks(matrix)) for run in self._runs]

    def root_times(self, matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        return self.times(_joined(self.root(matrix)), vector)

    def inverse_and_logdet(self, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``inv(I + gram)``, and each effect's share of ``log det(I + gram)``. NaN in a block that is not definite."""
        matrix = gram.copy()
        matrix[..., self._diagonal] += 1
        if self.entries == self.count:
            return np.where(matrix > 0, 1 / matrix, np.nan), np.log(matrix)
        roots = self.root(matrix)
        halves = [substitute(root, np.eye(root.shape[-1])) for root in roots]
        pivots = _joined([root.diagonal(0, -2, -1)[..., None] for root in roots])
        return _joined([half.mT @ half for half in halves]), 2 * np.log(pivots)
