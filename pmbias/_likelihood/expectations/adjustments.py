"""The expected information, and the score adjustments that are built from it.

Indices: ``a, b, c`` over an observation's own parameters, ``n`` over observations, ``i, j, m`` over the
model's parameters, ``s`` over samples. For independent observations, no array has three of the model's indices.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Protocol

import numpy as np

from pmbias._likelihood.design import Tangent
from pmbias._numerics import covariance, finite_or_zero, times
from pmbias._univariate import Cumulants


class Expectations(Protocol):
    """One term's share of ``K = E[U U]``, and of the contractions of ``P = E[U U U]`` and ``Q = E[H U]``."""

    def information(self) -> np.ndarray:
        """``K``."""

    @property
    def jackknife(self) -> Callable[[], Sequence["Expectations"]]:
        """Gives the same from all the draws but each batch in turn, or nothing if they are not simulated."""

    def mean_adjustment(self, v: np.ndarray) -> np.ndarray:
        """``v[i,j] (P[i,j,m] + Q[i,j,m]) / 2``."""

    def penalty_gradient(self, v: np.ndarray) -> np.ndarray:
        """``v[i,j] (P[i,j,m] + 2 Q[i,m,j]) / 2``."""

    def skewness(self, w: np.ndarray) -> np.ndarray:
        """``w[i,r] w[j,r] w[m,r] (P[i,j,m] / 3 + Q[i,j,m] / 2)``, for each ``r``."""


@dataclass(frozen=True)
class RowExpectations:
    """Of independent observations: each one's cumulants, carried through the design."""

    tangent: Tangent
    cumulants: Cumulants
    jackknife: Callable[[], Sequence[Expectations]] = tuple

    def information(self) -> np.ndarray:
        return self.tangent.weighted_crossprod(self.cumulants.k)

    def structure(self) -> np.ndarray:
        """The information, with every observation given the same weight."""
        k = self.cumulants.k
        return self.tangent.weighted_crossprod(finite_or_zero(k / np.einsum("aans->ns", k)))

    def mean_adjustment(self, v: np.ndarray) -> np.ndarray:
        tangent, (k, p, q) = self.tangent, self.cumulants
        term = np.einsum("abns,abcns->cns", tangent.spread(v), p + q)
        if tangent.curvature is not None:
            term += np.einsum("acns,ans->cns", k, np.einsum("anijs,ijs->ans", tangent.curvature, v))
        return tangent.vjp(term) / 2

    def penalty_gradient(self, v: np.ndarray) -> np.ndarray:
        tangent, (k, p, q) = self.tangent, self.cumulants
        total = tangent.vjp(np.einsum("acns,abcns->bns", tangent.spread(v), p / 2 + q))
        if tangent.curvature is None:
            return total
        return total + np.einsum("anims,anis->ms", tangent.curvature, np.einsum("acns,cnis->anis", k, tangent.jvp(v)))

    def skewness(self, w: np.ndarray) -> np.ndarray:
        tangent, (k, p, q) = self.tangent, self.cumulants
        g = tangent.jvp(w)
        inner = np.einsum("abcns,anrs,bnrs->cnrs", p / 3 + q / 2, g, g)
        if tangent.curvature is not None:
            second = np.einsum("anijs,irs,jrs->anrs", tangent.curvature, w, w)
            inner += np.einsum("acns,anrs->cnrs", k, second) / 2
        return np.einsum("cnrs,cnrs->rs", inner, g)


@dataclass(frozen=True)
class FullExpectations:
    """Of a term not split into rows: ``K``, and a function that gives ``P`` and ``Q`` when they are first needed.

    An approximate likelihood has a `mean_score` too, which the adjustment takes away.
    """

    k: np.ndarray
    third_moments: Callable[[], Sequence[np.ndarray]]
    jackknife: Callable[[], Sequence[Expectations]] = tuple
    mean_score: Callable[[], np.ndarray] | None = None

    @classmethod
    def side_by_side(cls, samples: Sequence["FullExpectations"]) -> "FullExpectations":
        def third_moments() -> list[np.ndarray]:
            return list(np.concatenate([each.third_moments() for each in samples], axis=-1))

        return samples[0] if len(samples) == 1 else cls(np.dstack([each.k for each in samples]), third_moments)

    @cached_property
    def _as_one_row(self) -> RowExpectations:
        moments = (each[..., None, :] for each in (self.k, *self.third_moments()))
        return RowExpectations(Tangent(self.k[0, :, None]), Cumulants(*moments))

    def information(self) -> np.ndarray:
        return self.k

    def mean_adjustment(self, v: np.ndarray) -> np.ndarray:
        return self._as_one_row.mean_adjustment(v) - (self.mean_score() if self.mean_score else 0)

    def penalty_gradient(self, v: np.ndarray) -> np.ndarray:
        return self._as_one_row.penalty_gradient(v)

    def skewness(self, w: np.ndarray) -> np.ndarray:
        return self._as_one_row.skewness(w)


class Expected:
    """Expectations over repeated samples at one ``theta`` for each sample. Those of independent terms add."""

    def __init__(self, parts: Sequence[Expectations]) -> None:
        self._parts = parts
        self.information = reduce(np.add, [part.information() for part in parts])

    @cached_property
    def covariance(self) -> np.ndarray:
        """``V = inv(K)``."""
        return covariance(self.information)

    @property
    def certified(self) -> np.ndarray:
        return np.isfinite(self.information).all(axis=(0, 1))

    def mean_adjustment(self) -> np.ndarray:
        """``A``, of Firth (1993)."""
        return reduce(np.add, [part.mean_adjustment(self.covariance) for part in self._parts])

    def bias(self) -> np.ndarray:
        """The first-order bias of the MLE, ``-V A`` (Cox and Snell, 1968)."""
        return -times(self.covariance, self.mean_adjustment())

    def monte_carlo_error(self, adjust: Callable[["Expected"], np.ndarray]) -> np.ndarray | None:
        """The jackknife's standard error of the step ``V adjust(self)``, or None if nothing was simulated."""
        batches = [part.jackknife() for part in self._parts]
        if not (count := max(map(len, batches))):
            return None
        others = map(Expected, zip(*(b or [p] * count for p, b in zip(self._parts, batches, strict=True)), strict=True))
        return np.std([times(each.covariance, adjust(each)) for each in others], axis=0) * np.sqrt(count - 1)

    def penalty(self) -> np.ndarray:
        """``log det(K) / 2``."""
        sign, log_determinant = np.linalg.slogdet(self.information.transpose(2, 0, 1))
        return np.where(sign > 0, log_determinant / 2, np.nan)

    def penalty_gradient(self) -> np.ndarray:
        return reduce(np.add, [part.penalty_gradient(self.covariance) for part in self._parts])

    def median_shift(self, gradients: np.ndarray | None = None) -> np.ndarray:
        """``F``, the skewness along ``w = V g`` over ``g V g`` (Kenne Pagui, Salvan and Sartori, 2017).

        It is how far the median of ``g theta`` lies above its mean, for each column ``g`` of `gradients`,
        by default for each parameter.
        """
        if gradients is None:
            gradients = np.eye(len(self.covariance))[..., None]
        w = np.einsum("ijs,jrs->irs", self.covariance, gradients)
        return reduce(np.add, [part.skewness(w) for part in self._parts]) / np.einsum("irs,irs->rs", w, gradients)

    def median_adjustment(self) -> np.ndarray:
        """``A - K F``."""
        return self.mean_adjustment() - times(self.information, self.median_shift())
