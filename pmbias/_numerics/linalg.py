"""Linear algebra on stacks of symmetric matrices, with the stack along the last axis."""

from contextlib import suppress

import numpy as np

# Past this variance inflation, float64 leaves an inverse fewer than five digits.
_MOST_INFLATION = 1e11


def finite_or_zero(array: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(array), array, 0)


def diagonal(matrix: np.ndarray) -> np.ndarray:
    """A writable view of the diagonals."""
    return np.einsum("iis->is", matrix)


def times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("ijs,js->is", matrix, vector)


def invert(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses, and which matrices are safely positive definite. Each fails on its own."""
    if len(matrix) == 2:  # The commonest case, in a third of the operations.
        # One matrix is quicker still as four scalars.
        a, b, c, d = matrix.reshape(4) if matrix.size == 4 else matrix.reshape(4, -1)
        kept = 1 - b / a * (c / d)
        inverse = np.array([1 / a, -b / a / d, -c / a / d, 1 / d]) / kept
        definite = (a > 0) & (d > 0) & (kept > 1 / _MOST_INFLATION) & (a + d < np.inf)
        return inverse.reshape(matrix.shape), definite.reshape(-1)
    inverse, definite = _by_lapack(matrix) if len(matrix) > 10 else _by_elimination(matrix)
    return inverse, definite & (diagonal(inverse) * diagonal(matrix) < _MOST_INFLATION).all(axis=0)


def _by_lapack(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inverse, definite = np.full(matrix.shape, np.nan), np.zeros(matrix.shape[-1], bool)
    for s in range(len(definite)):
        # NumPy's, because SciPy has a second pool of BLAS threads, and the two would fight for the cores.
        with suppress(np.linalg.LinAlgError):
            scale = np.sqrt(np.diag(matrix[..., s]))
            half = np.linalg.inv(np.linalg.cholesky(matrix[..., s] / scale / scale[:, None])) / scale
            inverse[..., s], definite[s] = half.T @ half, True
    return inverse, definite


def _by_elimination(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inverse = matrix.copy()
    pivots = np.empty(matrix.shape[1:])
    for k in range(len(matrix)):  # Gauss-Jordan, which needs no pivoting on a definite matrix
        pivots[k] = inverse[k, k]
        column = inverse[:, k].copy()
        inverse[:, k] = 0
        inverse[k, k] = 1
        row = inverse[k] / pivots[k]
        inverse -= column[:, None] * row
        inverse[k] = row
    return inverse, pivots.min(axis=0, initial=1) > 0


def covariance(information: np.ndarray) -> np.ndarray:
    """The inverses, NaN where a matrix is not safely positive definite."""
    inverse, definite = invert(information)
    return inverse if definite.all() else np.where(definite, inverse, np.nan)


def scaled_eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row scales, then the eigenvalues and eigenvectors after scaling to a unit diagonal."""
    scale = np.sqrt(np.abs(diagonal(matrix)))
    scale = np.where((scale > 0) & (scale < np.inf), scale, 1)
    scaled = finite_or_zero(matrix / scale / scale[:, None])
    values, vectors = np.linalg.eigh(scaled.transpose(2, 0, 1))
    return scale, values.T, vectors.transpose(1, 2, 0)


def root(matrix: np.ndarray) -> np.ndarray:
    """``R`` with ``R R' = matrix``, for matrices that may be singular."""
    scale, values, vectors = scaled_eigh(matrix)
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def definite_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse after making every eigenvalue positive, so that a Newton step goes uphill."""
    scale, values, vectors = scaled_eigh(matrix)
    vectors = vectors / scale[:, None]
    return np.einsum("iks,jks->ijs", vectors / np.maximum(np.abs(values), 1e-12), vectors)
