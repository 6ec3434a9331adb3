"""Expected products of one observation's derivatives, certified by Bartlett's identities."""

from typing import Any, NamedTuple

import numpy as np

from pmbias._likelihood.law import Law, Params, flatten
from pmbias._likelihood.probability import log_probability
from pmbias._likelihood.quadrature import LAST_RESORT, refine

Limits = tuple[Any, Any]


class Cumulants(NamedTuple):
    """``k = E[U U]``, ``p = E[U U U]`` and ``q = E[H U]``; NaN for a law that failed its checks."""

    k: np.ndarray
    p: np.ndarray
    q: np.ndarray


def cumulants(law: Law, params: Params, censoring: Limits | None, truncation: Limits | None) -> Cumulants:
    """Integrate between the censoring limits, and add an atom at each."""
    everything = (-np.inf, np.inf)
    shape, params, (left, right, low, high) = flatten(params, *censoring or everything, *truncation or everything)
    atoms = []
    if censoring is not None:
        atoms = [log_probability(law, 2, params, *ends) for ends in ((low, left), (right, high))]
    kept = log_probability(law, 2, params, low, high) if truncation is not None else None

    def integrate(
        columns: np.ndarray, these: Params, z: np.ndarray, log_weight: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        jet = law.jet("logp", 2, these, z)
        jet[0] += log_weight
        for atom in atoms:
            jet = [np.concatenate([a, b[..., None, columns]], axis=-2) for a, b in zip(jet, atom, strict=True)]
        if kept is not None:
            jet = [a - b[..., None, columns] for a, b in zip(jet, kept, strict=True)]
        weight, score, hessian = np.exp(jet[0]), jet[1], jet[2]
        void = ~(weight > 1e-100)
        if void.any():
            for term in (weight, score, hessian):
                np.copyto(term, 0, where=void)
        weighted = weight * score
        k = np.einsum("anl,bnl->abl", score, weighted)
        p = np.einsum("abnl,cnl->abcl", score * score[:, None], weighted)
        q = np.einsum("abnl,cnl->abcl", hessian, weighted)

        # The mass is 1, the mean score is 0, and the two forms of the information agree. The floor
        # is for a law that has almost no information left, as a separated Bernoulli has.
        spread = np.sqrt(np.einsum("aal->al", k) + 1e-5 * np.einsum("nl,aanl->al", weight, np.abs(hessian)))
        spread += 1e-40
        mean = np.abs(weighted.sum(axis=1)) / spread
        gap = np.abs(k + np.einsum("nl,abnl->abl", weight, hessian)) / spread / spread[:, None]
        error = np.abs(weight.sum(axis=0) - 1) + mean.sum(axis=0) + gap.sum(axis=(0, 1))
        return [k, p, q], error

    results, error = refine(law, params, np.maximum(left, low), np.minimum(right, high), integrate)
    if error.max() > LAST_RESORT:
        results = [np.where(error <= LAST_RESORT, term, np.nan) for term in results]
    return Cumulants(*(term.reshape(term.shape[:-1] + shape) for term in results))
