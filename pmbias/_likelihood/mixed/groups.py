"""Sparse algebra between rows and the effects that they share.

Each row has a few slots, and an effect in each. Effects that share a row, directly or through others, make a block.
A matrix over the effects is zero between blocks, and is stored as a vector of the entries in its `Pattern`.

Arrays over rows end in ``[slot, row]``. Any axes before those count samples or parameters.
"""

from math import prod

import numpy as np
import scipy
from scipy.sparse import coo_array, csr_array

from pmbias import _limits
from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.mixed.blocks import Blocks
from pmbias._likelihood.mixed.factor import Factor, Pattern
from pmbias._likelihood.mixed.schur import Schur

_SMALL_BLOCK = 100  # Up to this size, inverting a whole batch of blocks is quicker than sparse algebra on each.
_WORTH_ELIMINATING = 2  # A Schur complement must save this factor in dense work.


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


def _flat(array: np.ndarray, axes: int) -> np.ndarray:
    """With so many last axes made one."""
    return array.reshape(*array.shape[:-axes], prod(array.shape[-axes:]))


def _by_size(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order in which each block lies together and the blocks rise in size, and the sizes in that order."""
    size = np.bincount(block)[block]
    order = np.lexsort((block, size))
    return order, size[order]


def _eliminated(index: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The effects of as many slots as form only small blocks among themselves, and a label for the block of each."""
    first, block = np.arange(0), np.arange(0)
    for slot in sorted(map(np.unique, index), key=len, reverse=True):
        more = np.union1d(first, slot)
        among = np.where(np.isin(index, more), index, -1)
        among = among[:, (among >= 0).any(axis=0)]
        labels = blocks_of(np.where(among < 0, among.max(axis=0), among), count)[more]
        if np.bincount(labels).max() <= _SMALL_BLOCK:
            first, block = more, labels
    return first, block


def _pattern(index: np.ndarray, size: np.ndarray) -> Pattern | None:
    """The cheaper one, or None if too much would be dense. `size` is that of each effect's block."""
    count, cost_by_blocks = len(size), (size.astype(float) ** 2).sum()
    first, block = _eliminated(index, count) if size.max() > _SMALL_BLOCK else (np.arange(0), np.arange(0))
    if len(first) and (dense := count - len(first)) ** 3 < cost_by_blocks / _WORTH_ELIMINATING:
        order, sizes = _by_size(block)
        return Schur(index, count, first[order], Blocks(sizes)) if dense <= _limits.LINKED_EFFECTS else None
    return Blocks(size) if size.max() <= _limits.LINKED_EFFECTS else None


class Groups:
    """The effects are renumbered so that blocks of one size lie together. ``place`` has each one's new number.

    Attributes
    ----------
    unit, unit_of_effect
        The independent part of the data that each row, and each effect, belongs to.
    """

    def __init__(self, index: np.ndarray, count: int) -> None:
        block = blocks_of(index, count)
        order, size = _by_size(block)
        self.place = np.argsort(order)
        self.index, self.count = self.place[index], count
        if (pattern := _pattern(self.index, size)) is None:
            raise UnsupportedModelError(
                f"Over {_limits.LINKED_EFFECTS:,} random effects are linked through their rows, even without those of "
                "the largest factor. Use method='mcmc', which takes any model."
            )
        self.pattern, self.entries = pattern, pattern.entries
        self._entries = pattern.positions(self.index[:, None], self.index)
        self._diagonal = pattern.positions(np.arange(count), np.arange(count))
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

    def transposed(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.take(self.pattern.transposition, axis=-1)

    def factor(self, gram: np.ndarray) -> Factor:
        """Of the precision ``I + gram``."""
        matrix = gram.copy()
        matrix[..., self._diagonal] += 1
        return self.pattern.factor(matrix)
