"""Linear algebra on whole stacks of matrices. PyTensor's Python loops over them, which is slow for many small ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply
from scipy.linalg import solve_triangular

from pmbias._graphs.ops import kind_of


def cholesky(matrix: np.ndarray, lower: bool = True) -> np.ndarray:
    """NaN for each matrix that is not positive definite. It is read from the triangle that is asked for."""
    if not lower:
        return cholesky(matrix.mT).mT
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        stack = matrix.reshape(-1, *matrix.shape[-2:])
        if len(stack) == 1:
            return np.full(matrix.shape, np.nan)
        return np.concatenate([cholesky(half) for half in np.array_split(stack, 2)]).reshape(matrix.shape)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """NaN for each matrix that is singular."""
    singular = (np.linalg.slogdet(matrix)[0] == 0)[..., None, None]
    return np.where(singular, np.nan, np.linalg.inv(np.where(singular, np.eye(matrix.shape[-1]), matrix)))


def substitute(a: np.ndarray, b: np.ndarray, lower: bool = True) -> np.ndarray:
    """Solve ``a x = b`` for a triangular `a`: row by row if there are more systems than rows, else one at a time."""
    stack, size = np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-1]
    x = np.array(np.broadcast_to(b, stack + b.shape[-2:]), float)
    if np.prod(stack) < size and a.diagonal(0, -2, -1).all():
        a = np.broadcast_to(a, stack + a.shape[-2:])
        for index in np.ndindex(stack):
            x[index] = solve_triangular(a[index], x[index], lower=lower, check_finite=False)
        return x
    for row in range(size) if lower else reversed(range(size)):
        solved = slice(row) if lower else slice(row + 1, size)
        x[..., row, :] -= np.einsum("...j,...jk->...k", a[..., row, solved], x[..., solved, :])
        x[..., row, :] /= a[..., row, row, None]
    return x


def _matmul(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """One matrix times a stack of columns, as in ``X @ b`` at many points, is a single product of matrices."""
    if b.shape[-1] == 1 and 2 < b.ndim >= a.ndim and a.shape[:-2] == (1,) * (a.ndim - 2):
        return (b[..., 0] @ a.reshape(a.shape[-2:]).T)[..., None]
    return np.matmul(a, b)


def _solve_triangular(op: Any, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return substitute(a, b, op.lower) if op.b_ndim == 2 else substitute(a, b[..., None], op.lower)[..., 0]


def on_stacks(node: Apply) -> Callable[..., np.ndarray] | None:
    """The node's function of stacks of matrices that broadcast, if there is one here."""
    op = getattr(node.op, "core_op", node.op)
    match kind_of(op):
        case "Dot" if all(each.ndim >= 2 for each in node.inputs):
            return _matmul
        case "Cholesky":
            return partial(cholesky, lower=op.lower)
        case "MatrixInverse":
            return inverse
        case "SolveTriangular" if not op.unit_diagonal:
            return partial(_solve_triangular, op)
    return None
