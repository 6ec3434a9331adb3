"""How each observation's own parameters ``eta`` depend on the model's parameters ``theta``.

Indices: ``a, b`` over eta, ``n`` over observations, ``i, j`` over theta, ``s`` over samples.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from pmbias._numerics import batches

_RUN = 1024
_LANDMARKS = np.linspace(0.043, 0.957, 12)  # Not round, so that a knot seldom starts on an observation.


class Tangent:
    """A design at one ``theta`` for each sample. This base class is the identity: ``eta`` is ``theta``."""

    def __init__(self, eta: np.ndarray) -> None:
        self.eta = eta

    @property
    def curvature(self) -> np.ndarray | None:
        """The Hessians of eta, ``[a, n, i, j, s]``, or None if they vanish."""
        return None

    def vjp(self, vector: np.ndarray) -> np.ndarray:
        """``sum J' vector``."""
        return vector[:, 0] if vector.shape[1] == 1 else vector.sum(axis=1)

    def weighted_crossprod(self, matrix: np.ndarray, other: Self | None = None) -> np.ndarray:
        """``sum J' matrix J``, where the second ``J`` is the `other` tangent's if there is one."""
        return matrix[:, :, 0] if matrix.shape[2] == 1 else matrix.sum(axis=2)

    def by_row(self, vector: np.ndarray) -> np.ndarray:
        """``J' vector``, indexed ``[i, n, s]``. The `vector` has every observation, even if they share a row of eta."""
        return vector

    def squares(self, vector: np.ndarray) -> np.ndarray:
        """``sum (J' vector) ** 2``."""
        rows = self.by_row(vector)
        return np.einsum("ins,ins->is", rows, rows)

    def jvp(self, directions: np.ndarray) -> np.ndarray:
        """``J directions``, indexed ``[a, n, j, s]``."""
        return directions[:, None]

    def spread(self, covariance: np.ndarray) -> np.ndarray:
        """``J covariance J'``, indexed ``[a, b, n, s]``."""
        return covariance[:, :, None]

    def chain(self, jet: list[np.ndarray]) -> list[np.ndarray]:
        """Sum a value and up to two derivatives over the observations, and carry them from eta to theta."""
        total = [jet[0].sum(axis=0)]
        if len(jet) > 1:
            total.append(self.vjp(jet[1]))
        if len(jet) > 2:
            total.append(self.weighted_crossprod(jet[2]))
            if self.curvature is not None:
                total[2] += np.einsum("ans,anijs->ijs", jet[1], self.curvature)
        return total


class LinearJacobian(Tangent):
    """A design with a Jacobian ``[s, a, n, i]``, whose first axis has one entry if it is constant."""

    def __init__(self, eta: np.ndarray, jacobian: np.ndarray) -> None:
        super().__init__(eta)
        self.jacobian = jacobian

    @property
    def _runs(self) -> list[slice]:
        """The observations in runs whose products stay in cache."""
        return batches(self.eta.shape[1], _RUN)

    def vjp(self, vector: np.ndarray) -> np.ndarray:
        rows = self.jacobian.reshape(len(self.jacobian), -1, self.jacobian.shape[-1])
        return (vector.reshape(rows.shape[1], vector.shape[-1]).T[:, None] @ rows)[:, 0].T

    def weighted_crossprod(self, matrix: np.ndarray, other: Self | None = None) -> np.ndarray:
        total = np.zeros((matrix.shape[-1], *self.jacobian.shape[-1:] * 2))
        for part in self._runs:
            jacobian = (other or self).jacobian[:, :, part]
            for a, row in enumerate(matrix[:, :, part]):
                weighted = row[0].T[..., None] * jacobian[:, 0]
                for b in range(1, len(row)):
                    weighted += row[b].T[..., None] * jacobian[:, b]
                total += self.jacobian[:, a, part].swapaxes(1, 2) @ weighted
        return np.moveaxis(total, 0, -1)

    def by_row(self, vector: np.ndarray) -> np.ndarray:
        return np.einsum("ans,sani->sni", vector, self.jacobian).T

    def _pushed(self, directions: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        return self.jacobian[:, :, part] @ np.ascontiguousarray(directions.transpose(2, 0, 1))[:, None]

    def jvp(self, directions: np.ndarray) -> np.ndarray:
        return np.moveaxis(self._pushed(directions), 0, -1)

    def spread(self, covariance: np.ndarray) -> np.ndarray:
        parts = [
            np.einsum("sani,sbni->abns", self._pushed(covariance, part), self.jacobian[:, :, part])
            for part in self._runs
        ]
        return np.concatenate(parts, axis=2)


class NonlinearJacobian(LinearJacobian):
    """A nonlinear design. Each order of derivative is computed when it is first asked for."""

    def __init__(self, orders: Iterator[np.ndarray]) -> None:
        self._orders, self.eta = orders, next(orders)

    @cached_property
    def jacobian(self) -> np.ndarray:  # type: ignore[override]
        return next(self._orders)

    @cached_property
    def curvature(self) -> np.ndarray:
        assert self.jacobian is not None  # It comes first.
        return next(self._orders)


Design = Callable[[np.ndarray], Tangent]


def identity(theta: np.ndarray) -> Tangent:
    return Tangent(theta[:, None])


@dataclass(frozen=True)
class Affine:
    """``eta = offset + jacobian @ theta``."""

    offset: np.ndarray
    jacobian: np.ndarray

    def __call__(self, theta: np.ndarray) -> Tangent:
        return LinearJacobian(self.offset[..., None] + self.jacobian @ theta, self.jacobian[None])

    def landmarks(self) -> dict[int, np.ndarray]:
        """For each parameter that a predictor is measured from, as ``c`` is in ``x - c``: quantiles of that ``x``."""
        found = {}
        for offset, jacobian in zip(self.offset, self.jacobian, strict=True):
            for row in np.flatnonzero(jacobian.any(axis=0)) if np.ptp(offset) > 0 else ():
                moves = jacobian[:, row] != 0
                found[int(row)] = np.quantile(-offset[moves] / jacobian[moves, row], _LANDMARKS)
        return found


@dataclass(frozen=True)
class NonlinearPredictor:
    """Any other design. From ``theta``, `orders` yields eta, its Jacobian and its curvature in turn.

    `landmarks` has values for some rows of ``theta`` that lie among the data, as a curve's midpoint must.
    """

    orders: Callable[[np.ndarray], Iterator[np.ndarray]]
    landmarks: Mapping[int, np.ndarray] = field(default_factory=dict)

    def __call__(self, theta: np.ndarray) -> Tangent:
        return NonlinearJacobian(self.orders(theta))
