"""A costly smooth function of a few variables, replaced by a polynomial wherever it is asked for often.

Space is cut into unit cubes. A cube gets a Chebyshev interpolant (Trefethen, 2013) once it has been asked for as many
points as that takes to build, so the work is never more than doubled. One that has not converged is not used.
"""

from collections import Counter
from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

MOST_VARIABLES = 3
_DEGREE = 7
_TOLERANCE = 1e-5  # on the terms of the highest degree. In a log density, that is far under any Monte Carlo error.
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_DIFFERENTIATE = np.pad(chebyshev.chebder(np.eye(_DEGREE + 1)), [(0, 1), (0, 0)])

# From points in columns, to their values in one row and their gradients below.
Function = Callable[[np.ndarray], np.ndarray]


def _along(matrix: np.ndarray, array: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)


class ChebyshevSurrogate:
    def __init__(self, exact: Function) -> None:
        self._exact = exact
        self._asked: Counter[tuple[float, ...]] = Counter()
        self._patches: dict[tuple[float, ...], np.ndarray | None] = {}

    def _build(self, centre: np.ndarray) -> np.ndarray | None:
        """The coefficients of the value and of each slope, along the last axis."""
        size = len(centre)
        terms = self._exact(centre + np.array(list(product(_NODES, repeat=size))).T / 2)[0]
        terms = terms.reshape([_DEGREE + 1] * size)
        for axis in range(size):
            terms = _along(_TO_COEFFICIENTS, terms, axis)
        if not sum(np.abs(terms.take(-1, axis)).sum() for axis in range(size)) < _TOLERANCE:
            return None
        return np.stack([terms, *(2 * _along(_DIFFERENTIATE, terms, axis) for axis in range(size))], axis=-1)

    def _patch(self, centre: np.ndarray, count: int) -> np.ndarray | None:
        key = tuple(centre[:, 0].tolist())
        self._asked[key] += count
        if key not in self._patches and self._asked[key] > len(_NODES) ** len(key):
            self._patches[key] = self._build(centre)
        return self._patches.get(key)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        centres = np.round(points)
        order = np.lexsort(centres)
        result, pending = np.empty((len(points) + 1, len(order))), np.ones(len(order), bool)
        for columns in np.split(order, np.flatnonzero(np.diff(centres[:, order]).any(axis=0)) + 1):
            centre = centres[:, columns[:1]]
            if np.isfinite(centre).all() and (terms := self._patch(centre, len(columns))) is not None:
                first, *others = np.cos(np.arccos(2 * (points[:, columns] - centre))[..., None] * range(_DEGREE + 1))
                values = first @ terms.reshape(_DEGREE + 1, -1)
                for basis in others:
                    values = np.einsum("ck,ckr->cr", basis, values.reshape(*basis.shape, -1))
                result[:, columns], pending[columns] = values.T, False
        if pending.any():
            result[:, pending] = self._exact(points[:, pending])
        return result
