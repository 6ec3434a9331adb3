"""The factorisation of the precision of crossed groups, by a Schur complement (Golub and Van Loan, 2013, 3.2.11).

The first effects are those of the factor with the most levels. In ``M = [[A, B], [B', E]]`` their part ``A`` has small
blocks, so only ``S = E - B' inv(A) B`` is dense. With ``D = [[inv(A), 0], [0, 0]]`` and ``T = [[-inv(A) B], [I]]``,
which are both sparse, ``inv(M) = D + T inv(S) T'``.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy.sparse import csr_array

from pmbias._graphs import cholesky
from pmbias._likelihood.mixed.blocks import Blocks
from pmbias._likelihood.mixed.factor import Factor, Pattern

_DENSE = 0.05  # With a greater share of its entries filled, products with ``B`` are quicker if it is dense.


def _numbered(rows: np.ndarray, columns: np.ndarray, count: int) -> csr_array:
    """Each entry holds its position, counting from 1 so that none is dropped for a zero."""
    return csr_array((np.arange(1, len(rows) + 1), (rows, columns)), (count, count))


def _filled(numbered: Any, values: np.ndarray) -> Any:
    if isinstance(numbered, np.ndarray):
        return np.r_[0, values][numbered]
    return csr_array((values[numbered.data - 1], numbered.indices, numbered.indptr), numbered.shape)


class Schur(Pattern):
    """``index[slot, row]`` is one of `count` effects. The `first` lie in order of their `blocks` of ``A``."""

    def __init__(self, index: np.ndarray, count: int, first: np.ndarray, blocks: Blocks) -> None:
        self.count, self.first, self.blocks = count, first, blocks
        self.second = np.setdiff1d(np.arange(count), first)
        self._keys = np.union1d(index[:, None] * count + index, np.arange(count) * (count + 1))
        self.rows, self.columns = np.divmod(self._keys, count)
        self.entries, self.dense = len(self._keys), count * len(self.second)
        self.transposition = self.positions(self.columns, self.rows)
        self.place = np.argsort(np.r_[first, self.second])  # among the first, and then among the second
        rows, columns = self.place[self.rows], self.place[self.columns]
        self.whole, k = _numbered(rows, columns, count), len(first)
        self.upper, self.lower, self.corner = self.whole[:k, k:], self.whole[k:, :k], self.whole[k:, k:].toarray()
        if self.upper.nnz > _DENSE * k * len(self.second):
            self.upper, self.lower = self.upper.toarray(), self.lower.toarray()
        self.in_a = np.flatnonzero((rows < k) & (columns < k))
        self.in_blocks = blocks.positions(rows[self.in_a], columns[self.in_a])
        members = [run.vectors(np.arange(k)) for run in blocks.runs]
        own = np.concatenate([(each + 0 * each.mT).ravel() for each in members])  # the row of each entry of a block
        self.inverse_of_a = _numbered(own, own[blocks.transposition], k)

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._keys, rows * self.count + columns)

    def factor(self, matrix: np.ndarray) -> Factor:
        return _Complements(self, matrix)


class _Complement:
    """For one sample. Arrays have a row for each effect, the first ones first."""

    def __init__(self, pattern: Schur, matrix: np.ndarray, inverse_of_a: np.ndarray) -> None:
        self._pattern, self._k, self._inverse_of_a = pattern, len(pattern.first), inverse_of_a
        self.d = _filled(pattern.inverse_of_a, inverse_of_a)
        self.g = self.d @ _filled(pattern.upper, matrix)
        self.root = cholesky(_filled(pattern.corner, matrix) - _filled(pattern.lower, matrix) @ self.g)

    def t(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([-(self.g @ x), x])

    def t_transposed(self, x: np.ndarray) -> np.ndarray:
        return x[self._k :] - self.g.T @ x[: self._k]

    def solve(self, x: np.ndarray) -> np.ndarray:
        result = self.t(scipy.linalg.cho_solve((self.root.T, False), self.t_transposed(x), check_finite=False))
        result[: self._k] += self.d @ x[: self._k]
        return result

    def second_part_of_root(self, x: np.ndarray) -> np.ndarray:
        return self.t(scipy.linalg.solve_triangular(self.root.T, x[self._k :], check_finite=False))

    @cached_property
    def _u(self) -> np.ndarray:
        """``U = T inv(S)``."""
        upper = scipy.linalg.lapack.dpotri(self.root.T)[0]
        return self.t(np.ascontiguousarray(upper + np.triu(upper, 1).T))

    def _times_t(self, u: np.ndarray, symmetric: bool = False) -> np.ndarray:
        """The stored entries of ``u T'``."""
        pattern, k = self._pattern, self._k
        rows, columns, result = pattern.place[pattern.rows], pattern.place[pattern.columns], np.empty(pattern.entries)
        right, lower = columns >= k, (columns < k) & (rows >= k)
        result[right] = u[rows[right], columns[right] - k]
        if symmetric:
            result[lower] = result[pattern.transposition[lower]]
        else:
            result[lower] = -(self.g @ u[k:].T)[columns[lower], rows[lower] - k]
        result[pattern.in_a] = -(self.g[columns[pattern.in_a]] * u[rows[pattern.in_a]]).sum(axis=1)
        return result

    def _stored(self, matrix: csr_array) -> np.ndarray:
        """The stored entries of a matrix whose later rows and columns, which are 0, may be left out."""
        pattern, matrix = self._pattern, csr_array(matrix, copy=True)
        matrix.resize(pattern.whole.shape)
        return matrix[pattern.place[pattern.rows], pattern.place[pattern.columns]]

    def selected(self) -> np.ndarray:
        result = self._times_t(self._u, symmetric=True)
        result[self._pattern.in_a] += self._inverse_of_a[self._pattern.in_blocks]
        return result

    def after(self, matrix: np.ndarray) -> np.ndarray:
        x = _filled(self._pattern.whole, matrix)
        return self._stored(x[:, : self._k] @ self.d) + self._times_t(x @ self._u)

    def _beyond_d(self, xu: np.ndarray) -> np.ndarray:
        """``C X C - D X D``, from ``X U``. It is ``(D X U + U T' X U / 2) T'`` and its transpose."""
        half = self.t(self._u[self._k :] @ self.t_transposed(xu) / 2)
        half[: self._k] += self.d @ xu[: self._k]
        own = self._times_t(half)
        return own + own[self._pattern.transposition]

    def between(self, matrix: np.ndarray) -> np.ndarray:
        x, k = _filled(self._pattern.whole, matrix), self._k
        return self._stored(self.d @ x[:k, :k] @ self.d) + self._beyond_d(x @ self._u)

    def across(self, both: np.ndarray) -> np.ndarray:
        """`both` has the entries of ``a``, and then those of ``b``."""
        pattern, (a, b) = self._pattern, (_filled(self._pattern.whole, each) for each in np.split(both, 2))
        rows, columns = (pattern.place[each[pattern.in_a]] for each in (pattern.rows, pattern.columns))
        half = np.zeros(pattern.entries)
        half[pattern.in_a] = ((a[:, : self._k] @ self.d)[:, rows] * (b[:, : self._k] @ self.d)[:, columns]).sum(axis=0)
        return half + half[pattern.transposition] + self._beyond_d(a.T @ (b @ self._u) + b.T @ (a @ self._u))


class _Complements(Factor):
    def __init__(self, pattern: Schur, matrix: np.ndarray) -> None:
        a = np.zeros((len(matrix), pattern.blocks.entries))
        a[:, pattern.in_blocks] = matrix[:, pattern.in_a]
        self._pattern, self._of_a = pattern, pattern.blocks.factor(a)
        self._samples = [_Complement(pattern, *each) for each in zip(matrix, self._of_a.selected, strict=True)]
        pivots = 2 * np.log([each.root.diagonal() for each in self._samples])
        self.log_pivots = np.hstack([self._of_a.log_pivots, pivots])[:, pattern.place]

    def _by_sample(self, function: Callable[[_Complement, np.ndarray], np.ndarray], array: np.ndarray) -> np.ndarray:
        """`function` takes all of a sample's vectors at once, as columns."""

        def applied(sample: _Complement, x: np.ndarray) -> np.ndarray:
            return function(sample, x.reshape(-1, x.shape[-1]).T).T.reshape(*x.shape[:-1], -1)

        if len(self._samples) == 1:
            return applied(self._samples[0], array)
        array = np.broadcast_to(array, (*array.shape[:-2], len(self._samples), array.shape[-1]))
        return np.stack(list(map(applied, self._samples, np.moveaxis(array, -2, 0))), axis=-2)

    def _ordered(self, vector: np.ndarray) -> np.ndarray:
        return vector[..., np.r_[self._pattern.first, self._pattern.second]]

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self._by_sample(_Complement.solve, self._ordered(vector))[..., self._pattern.place]

    def root_times(self, vector: np.ndarray) -> np.ndarray:
        result = self._by_sample(_Complement.second_part_of_root, self._ordered(vector))
        result[..., : len(self._pattern.first)] += self._of_a.root_times(vector[..., self._pattern.first])
        return result[..., self._pattern.place]

    @cached_property
    def selected(self) -> np.ndarray:  # type: ignore[override]
        return np.array([each.selected() for each in self._samples])

    def after(self, matrix: np.ndarray) -> np.ndarray:
        return self._by_sample(lambda each, x: np.apply_along_axis(each.after, 0, x), matrix)

    def between(self, matrix: np.ndarray) -> np.ndarray:
        return self._by_sample(lambda each, x: np.apply_along_axis(each.between, 0, x), matrix)

    def across(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        both = np.concatenate(np.broadcast_arrays(a, b), axis=-1)
        return self._by_sample(lambda each, x: np.apply_along_axis(each.across, 0, x), both)
