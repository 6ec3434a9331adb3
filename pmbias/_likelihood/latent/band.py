"""The curvature in the latent variables as a band matrix, and its Cholesky factor.

A series gives a narrow band, and so do independent groups. Its cost is then linear in their length (Rue and Held, 2005,
section 2.4). A Gaussian process gives a band as wide as the matrix.
"""

import numpy as np
import scipy
from scipy.sparse import csr_array

from pmbias._likelihood.latent.complete import CompleteData

_SHIFTS = 1e-2 * 4.0 ** np.arange(
    12
)  # shares of its diagonal, the first of which that makes a matrix definite is added


class Band:
    """Of a symmetric `pattern`, in the reverse Cuthill-McKee order.

    Attributes
    ----------
    block
        A label for the variables that are linked, directly or through others.
    width
        How many diagonals lie below the main one.
    colours
        How many products with the Hessian give all of it. Variables of one colour share no row.
    """

    def __init__(self, pattern: csr_array) -> None:
        self.block = scipy.sparse.csgraph.connected_components(pattern, directed=False)[1]
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
        self.order = order[np.argsort(self.block[order], kind="stable")]
        self.place, pairs = np.argsort(self.order), pattern.tocoo()
        self.width = int(np.abs(self.place[pairs.row] - self.place[pairs.col]).max(initial=0))
        self.colours = min(2 * self.width + 1, int(np.bincount(self.block).max()))

    def factor(self, complete: CompleteData, z: np.ndarray) -> "BandFactor":
        """Of minus the Hessian at `z`."""
        count, block, colour = len(z), self.block[self.order], np.arange(len(z)) % self.colours
        directions = (colour[self.place] == np.arange(self.colours)[:, None]).astype(float)
        products = complete.over(CompleteData.hessian_times, directions[..., None], z)
        below = np.arange(count) + np.arange(self.width + 1)[:, None]
        inside = (below < count) & (block[below % count] == block)
        return BandFactor(self, np.where(inside[..., None], -products[colour, self.order[below % count]], 0))


def _shifted_root(band: np.ndarray) -> np.ndarray:
    """Levenberg's shift keeps Newton's steps uphill where the density is not log-concave."""
    for shift in _SHIFTS:
        shifted = np.vstack([band[0] + shift * (np.abs(band).sum(axis=0) + np.finfo(float).tiny), band[1:]])
        root, failed = scipy.linalg.lapack.dpbtrf(shifted, lower=1)
        if not failed:
            break
    return root


class BandFactor:
    """Of ``band[diagonal, variable, sample]``. The samples lie along one diagonal, so that LAPACK takes all at once.

    Attributes
    ----------
    definite
        The samples whose matrix is positive definite. The others' factors are of a shifted one.
    """

    def __init__(self, pattern: Band, band: np.ndarray) -> None:
        self._pattern, self._finite = pattern, np.isfinite(band).all(axis=(0, 1))
        band = np.where(self._finite, band, np.eye(len(band), 1)[..., None]).swapaxes(1, 2)
        if not pattern.width:
            self._root, self.definite = np.sqrt(np.abs(band)).reshape(1, -1), self._finite & (band[0] > 0).all(axis=1)
            return
        self._root, failed = scipy.linalg.lapack.dpbtrf(band.reshape(len(band), -1), lower=1)
        self.definite = self._finite.copy()
        if failed:
            roots, failures = zip(*(scipy.linalg.lapack.dpbtrf(b, lower=1) for b in band.swapaxes(0, 1)), strict=True)
            self.definite &= np.logical_not(failures)
            self._root = np.hstack([_shifted_root(band[:, s]) if failures[s] else r for s, r in enumerate(roots)])

    @property
    def log_pivots(self) -> np.ndarray:
        """Each variable's share of the log determinant."""
        return 2 * np.log(self._root[0]).reshape(len(self.definite), -1).T[self._pattern.place]

    def _substituted(self, vector: np.ndarray, *transposes: str) -> np.ndarray:
        """`vector` has a column for each sample, or any number of them for one sample."""
        usable = np.isfinite(vector).all(axis=0) & self._finite
        x = np.where(usable, vector, 0)[self._pattern.order].reshape(self._root.shape[1], -1, order="F")
        for trans in transposes:
            x = scipy.linalg.lapack.dtbtrs(self._root, x, "L", trans)[0] if self._pattern.width else x / self._root.T
        return np.where(usable, x.reshape(vector.shape, order="F")[self._pattern.place], np.nan)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self._substituted(vector, "N", "T")

    def root_times(self, vector: np.ndarray) -> np.ndarray:
        """``R vector``, for some ``R`` whose ``R R'`` is the inverse."""
        return self._substituted(vector, "T")
