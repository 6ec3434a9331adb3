"""Expected products of one observation's derivatives, certified by Bartlett's identities."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_expit

from pmbias._graphs import BLOCK
from pmbias._numerics import Jet, batches, joined
from pmbias._univariate.law import Law, Params, flatten, select
from pmbias._univariate.probability import log_probability
from pmbias._univariate.quadrature import LAST_RESORT, TOLERANCE, refine

Limits = tuple[Any, Any]
# The three cumulants and their error, with the laws along the last axis.
Checked = tuple[list[np.ndarray], np.ndarray]

_OTHER = "~"  # starts the names of a second law's parameters, and of no family's
_NEGLIGIBLE = 1e-40  # the weight of a node at which the second law may overflow

# A tanh-sinh rule in probability.
_T = np.arange(-32, 33)[:, None] / 10
_LOG_P, _LOG_Q = log_expit(np.pi * np.sinh(_T)), log_expit(-np.pi * np.sinh(_T))
_WEIGHT = np.pi / 10 * np.cosh(_T) * np.exp(_LOG_P + _LOG_Q)


class Cumulants(NamedTuple):
    """``k = E[U U]``, ``p = E[U U U]`` and ``q = E[H U]``; NaN for a law that failed its checks."""

    k: np.ndarray
    p: np.ndarray
    q: np.ndarray


class ScoreCovariances(NamedTuple):
    """Under one ``theta``, of its score ``U`` with itself, with another's score, and with their log-likelihood ratio.

    They are ``k[i,j] = E[U_i U_j]``, ``s[i,j] = E[U_i U~_j]`` and ``q[i] = E[U_i (l - l~)]`` (Skovgaard, 1996).
    """

    k: np.ndarray
    s: np.ndarray
    q: np.ndarray


def paired_params(params: Params, other: Params) -> dict[str, Any]:
    """The parameters of two laws, to travel together. Expectations are then `ScoreCovariances` under the first."""
    return {**params, **{_OTHER + key: value for key, value in other.items()}}


def each_law(params: Params) -> list[Params]:
    """The parameters of the one law, or of the two from `paired_params`."""
    other = {key.removeprefix(_OTHER): value for key, value in params.items() if key.startswith(_OTHER)}
    return [params, params | other] if other else [params]  # type: ignore[operator]


def _jets(params: Params, jet: Callable[[int, Params], Jet]) -> Jet:
    """The value, score and Hessian, then the value and score of any other law."""
    own, *others = each_law(params)
    return [*jet(2, own), *(term for other in others for term in jet(1, other))]


def _checked(weight: np.ndarray, value: np.ndarray, score: np.ndarray, hessian: np.ndarray, *other: Any) -> Checked:
    """Sum over the nodes. The mass must be 1, the mean score 0, and the two forms of the information equal."""
    weighted = weight * score
    k = np.einsum("anl,bnl->abl", score, weighted)
    if other:
        rise, other_score = (np.where(weight > _NEGLIGIBLE, each, 0) for each in (value - other[0], other[1]))
        terms = [k, np.einsum("anl,bnl->abl", weighted, other_score), (weighted * rise).sum(axis=1)]
    else:
        p = np.einsum("abnl,cnl->abcl", score * score[:, None], weighted)
        terms = [k, p, np.einsum("abnl,cnl->abcl", hessian, weighted)]
    # The floor is for a law that has almost no information left, as a separated Bernoulli has.
    floor = 1e-5 * np.einsum("nl,anl->al", weight, np.abs(np.einsum("aanl->anl", hessian)))
    spread = np.sqrt(np.einsum("aal->al", k) + floor) + 1e-40
    gap = np.abs(k + np.einsum("nl,abnl->abl", weight, hessian)) / spread
    drift = (np.abs(weighted.sum(axis=1)) + gap.sum(axis=1)) / spread
    return terms, np.abs(weight.sum(axis=0) - 1) + drift.sum(axis=0)


def _at_quantiles(law: Law, params: Params, count: int) -> Checked:
    """One fixed rule, which needs no search for the law's mass and is usually enough."""
    parts = []
    for part in batches(count, BLOCK // len(_T)):
        these = select(params, part)
        (z,) = law.run("quantile", these, _LOG_P, _LOG_Q)
        terms, error = _checked(_WEIGHT, *_jets(these, partial(law.jet, "logp", a=z)))
        parts.append([*terms, error])
    *terms, error = joined(parts)
    return terms, error


def _refined(law: Law, params: Params, ends: list[np.ndarray], censored: bool, truncated: bool) -> Checked:
    """Integrate between the censoring limits, and add an atom at each."""
    low, high = ends[2:]
    left, right = np.clip(ends[:2], low, high)

    def between(lower: np.ndarray, upper: np.ndarray) -> Jet:
        return _jets(params, partial(log_probability, law, lower=lower, upper=upper))

    atoms = [between(low, left), between(right, high)] if censored else []
    kept = between(low, high) if truncated else None

    def integrate(columns: np.ndarray, these: Params, z: np.ndarray, log_weight: np.ndarray) -> Checked:
        jet = _jets(these, partial(law.jet, "logp", a=z))
        for atom in atoms:
            jet = [np.concatenate([a, b[..., None, columns]], axis=-2) for a, b in zip(jet, atom, strict=True)]
            log_weight = np.pad(log_weight, [(0, 1), (0, 0)])
        if kept is not None:
            jet = [a - b[..., None, columns] for a, b in zip(jet, kept, strict=True)]
        weight, score, hessian = np.exp(jet[0] + log_weight), jet[1], jet[2]
        # Where a formula overflows the node is dropped, and the checks notice if it mattered.
        void = ~(weight > 1e-100) | ~np.isfinite(hessian.sum(axis=(0, 1)))
        if void.any():
            for term in (weight, score, hessian):
                np.copyto(term, 0, where=void)
        return _checked(weight, *jet)

    terms, error = refine(law, params, left, right, integrate)
    return [np.where(error <= LAST_RESORT, term, np.nan) for term in terms], error


def cumulants_of(law: Law, params: Params, censoring: Limits | None, truncation: Limits | None) -> list[np.ndarray]:
    """The `Cumulants` of each law, or the `ScoreCovariances` of each pair from `paired_params`."""
    everything = (-np.inf, np.inf)
    if censoring is None and truncation is None and law.has("quantile"):
        shape, params, _ = flatten(params)
        terms, error = _at_quantiles(law, params, prod(shape))
        if not error.max() <= TOLERANCE:
            again = np.flatnonzero(~(error <= TOLERANCE))
            ends = [np.full(len(again), end) for end in 2 * everything]
            for term, better in zip(terms, _refined(law, select(params, again), ends, False, False)[0], strict=True):
                term[..., again] = better
    else:
        shape, params, ends = flatten(params, *censoring or everything, *truncation or everything)
        terms = _refined(law, params, ends, censoring is not None, truncation is not None)[0]
    return [term.reshape(term.shape[:-1] + shape) for term in terms]
