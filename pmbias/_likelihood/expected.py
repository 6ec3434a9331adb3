"""The expected information, and the score adjustments that are built from it.

Indices: ``a, b, c`` over an observation's own parameters, ``n`` over observations, ``i, j, m`` over the
model's parameters, ``s`` over samples. No array has three of the model's indices.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from pmbias._likelihood.cumulants import Cumulants
from pmbias._likelihood.design import Tangent
from pmbias._likelihood.linalg import covariance, times


class Expected:
    """Expectations over repeated samples at one ``theta`` for each sample."""

    def __init__(self, parts: Sequence[tuple[Tangent, Cumulants]]) -> None:
        self._parts = parts
        self.information = reduce(np.add, [tangent.sandwich(c.k) for tangent, c in parts])
        self.covariance = covariance(self.information)

    @property
    def certified(self) -> np.ndarray:
        return np.isfinite(self.information).all(axis=(0, 1))

    def mean_adjustment(self) -> np.ndarray:
        """``A[m] = V[i,j] (P[i,j,m] + Q[i,j,m]) / 2``."""
        total = []
        for tangent, (k, p, q) in self._parts:
            term = np.einsum("abns,abcns->cns", tangent.spread(self.covariance), p + q)
            if tangent.curvature is not None:
                trace = np.einsum("anijs,ijs->ans", tangent.curvature, self.covariance)
                term += np.einsum("acns,ans->cns", k, trace)
            total.append(tangent.pull(term))
        return reduce(np.add, total) / 2

    def bias(self) -> np.ndarray:
        """The first-order bias of the MLE, ``-V A``."""
        return -times(self.covariance, self.mean_adjustment())

    def penalty(self) -> np.ndarray:
        """``log det(K) / 2``."""
        sign, log_determinant = np.linalg.slogdet(self.information.transpose(2, 0, 1))
        return np.where(sign > 0, log_determinant / 2, np.nan)

    def penalty_gradient(self) -> np.ndarray:
        """``V[i,j] (P[i,j,m] + 2 Q[i,m,j]) / 2``."""
        total = []
        for tangent, (k, p, q) in self._parts:
            total.append(tangent.pull(np.einsum("acns,abcns->bns", tangent.spread(self.covariance), p / 2 + q)))
            if tangent.curvature is not None:
                pushed = np.einsum("acns,cnis->anis", k, tangent.push(self.covariance))
                total.append(np.einsum("anims,anis->ms", tangent.curvature, pushed))
        return reduce(np.add, total)

    def median_shift(self, gradients: np.ndarray | None = None) -> np.ndarray:
        """``F = w[i] w[j] w[m] (P[i,j,m] / 3 + Q[i,j,m] / 2) / (g V g)``, with ``w = V g``.

        It is how far the median of ``g theta`` lies above its mean, for each column ``g`` of `gradients`,
        by default for each parameter.
        """
        if gradients is None:
            gradients = np.eye(len(self.covariance))[..., None]
        w = np.einsum("ijs,jrs->irs", self.covariance, gradients)
        total = []
        for tangent, (k, p, q) in self._parts:
            g = tangent.push(w)
            inner = np.einsum("abcns,anrs,bnrs->cnrs", p / 3 + q / 2, g, g)
            if tangent.curvature is not None:
                bend = np.einsum("anijs,irs,jrs->anrs", tangent.curvature, w, w)
                inner += np.einsum("acns,anrs->cnrs", k, bend) / 2
            total.append(np.einsum("cnrs,cnrs->rs", inner, g))
        return reduce(np.add, total) / np.einsum("irs,irs->rs", w, gradients)

    def median_adjustment(self) -> np.ndarray:
        """``A - K F``."""
        return self.mean_adjustment() - times(self.information, self.median_shift())
