"""Expectations in closed form, for Normal vectors whose mean and covariance are any functions of ``theta``.

With ``L L' = S`` the covariance, and subscripts for derivatives, write ``m_i = inv(L) mu_i`` and
``G_i = inv(L) S_i inv(L')``. Then ``K[i,j] = m_i m_j + tr(G_i G_j) / 2``, and the third moments are below
(Patriota and Lemonte, 2009). Indices: ``i, j, k`` over theta, ``s`` over samples, ``c`` over distinct covariances,
``n`` over the vectors that share one, and ``a, b`` within a vector.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pmbias._graphs import cholesky, substitute
from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.expectations.sampling_model import SamplingModel
from pmbias._methods import REPEATED_SAMPLING, Need
from pmbias._numerics import finite_or_zero
from pmbias._univariate import ScoreCovariances

# From theta, and any directions to differentiate along, to the means [c, n, a, s] and covariances [c, a, b, s].
Moments = Callable[..., list[np.ndarray]]

LONGEST_VECTOR = 2000  # The third moments cost the cube of a vector's length, for each pair of parameters.
_einsum = partial(np.einsum, optimize=True)


class _Whitened:
    """The derivatives at each column of `theta`. `weights` says how often each vector counts."""

    def __init__(self, moments: Moments, theta: np.ndarray, weights: np.ndarray | None) -> None:
        self._moments, self._theta, self._axes = moments, theta, np.eye(len(theta))
        mean, covariance = (np.moveaxis(each, -1, 0) for each in moments(theta))
        self._mean, self._root = mean, cholesky(covariance)
        self._inverse = substitute(self._root, np.eye(mean.shape[-1]))
        counts = np.ones((1, *mean.shape[1:3])) if weights is None else weights.T.reshape(-1, *mean.shape[1:3])
        self._root_count, self._count = np.sqrt(counts)[..., None], counts.sum(axis=-1)

    def _along(self, *directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``m`` and ``G``, along each parameter and the other `directions`."""
        size, count = self._theta.shape
        points = self._theta if count == 1 else np.tile(self._theta, size)
        found = self._moments(points, np.repeat(self._axes, count, axis=1), *directions)
        mean, covariance = (
            np.moveaxis(np.broadcast_to(each, (*each.shape[:-1], size * count)), -1, 0).reshape(
                size, count, *each.shape[:-1]
            )
            for each in found
        )
        return mean @ self._inverse.mT * self._root_count, self._inverse @ covariance @ self._inverse.mT

    @cached_property
    def _first(self) -> tuple[np.ndarray, np.ndarray]:
        return self._along()

    def _paired(self, m: np.ndarray, g: np.ndarray) -> np.ndarray:
        first_m, first_g = self._first
        traces = _einsum("iscab,jscab->ijsc", g, first_g)
        return _einsum("iscna,jscna->ijs", m, first_m) + (traces * self._count).sum(axis=-1) / 2

    def information(self) -> np.ndarray:
        return self._paired(*self._first)

    def score_covariances(self, other: "_Whitened") -> ScoreCovariances:
        """The derivatives in this ``theta`` of the `other`'s mean score, and of the divergence from it."""
        (m, g), other_g = self._first, other._first[1]
        change = other._inverse @ self._root  # from this whitening to the other's
        gap = (self._mean - other._mean) @ other._inverse.mT
        moved_m, moved_g = m @ change.mT, change @ g @ change.mT
        s = other._paired(moved_m, moved_g) + _einsum("iscna,jscna->ijs", moved_m, gap @ other_g)
        traces = (np.trace(moved_g - g, axis1=-2, axis2=-1) * self._count).sum(axis=-1)
        return ScoreCovariances(self.information(), s, _einsum("iscna,scna->is", moved_m, gap) + traces / 2)

    def third_moments(self) -> tuple[np.ndarray, np.ndarray]:
        m, g = self._first
        between = np.array([_einsum("iscna,jscna->ijs", m @ each, m) for each in g])  # [k,i,j] is m_i G_k m_j.
        traces = np.array([(_einsum("jscab,kscab->jksc", each @ g, g) * self._count).sum(axis=-1) for each in g])
        last = np.moveaxis(between, 0, 2)
        p = traces + between + between.swapaxes(0, 1) + last
        p_plus_q = np.array([self._paired(*self._along(axis[:, None])) for axis in self._axes]) + last
        return p, p_plus_q - p


class Gaussian(SamplingModel):
    """`values` are the data. The first `given` along their last axis are held in every repeat."""

    def __init__(self, name: str, moments: Moments, values: np.ndarray, given: int) -> None:
        self._name, self._moments, self._values, self._given = name, moments, values, given

    def lacks(self, needs: Need, samples: int) -> str | None:
        return None

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        remark = f"Repeats of {self._name!r} start where the data did, as its init_dist has no parameters."
        return (remark,) if self._given and needs & REPEATED_SAMPLING else ()

    @property
    def has_independent_rows(self) -> bool:
        return self._values[..., 0].size > 1

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        return finite_or_zero(_Whitened(self._moments, theta, None).information())

    def expectations(self, theta: np.ndarray, weights: np.ndarray | None) -> FullExpectations:
        whitened = _Whitened(self._moments, theta, weights)
        return FullExpectations(whitened.information(), whitened.third_moments)

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        return _Whitened(self._moments, theta, None).score_covariances(_Whitened(self._moments, other, None))

    def _whole(self, drawn: np.ndarray) -> np.ndarray:
        values = np.repeat(self._values[..., None].astype(float), drawn.shape[-1], axis=-1)
        values[..., self._given :, :] = drawn.reshape(*values.shape[:-2], -1, drawn.shape[-1])
        return values

    def draw(self, point: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        mean, covariance = self._moments(point)
        noise = rng.normal(size=(*mean.shape[:-1], count))
        return [self._whole(mean + cholesky(covariance[..., 0])[:, None] @ noise)]

    def logp(self, point: np.ndarray) -> float:
        """Of the data that are not held, less a constant, to check the moments against the model."""
        mean, covariance = (each[..., 0] for each in self._moments(point))
        root = cholesky(covariance)
        residuals = substitute(root, (self._values[..., self._given :].reshape(mean.shape) - mean).mT)
        return -(residuals**2).sum() / 2 - mean.shape[1] * np.log(root.diagonal(0, -2, -1)).sum()
