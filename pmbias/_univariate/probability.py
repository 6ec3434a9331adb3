"""The log probability of an interval, with its derivatives in the parameters."""

from typing import Any

import numpy as np

from pmbias._numerics import Jet
from pmbias._univariate.law import Law, Params, flatten, select
from pmbias._univariate.quadrature import LAST_RESORT, refine

# A difference or a complement that is smaller than this, in log units, has lost too many digits.
_SMALL = -12.0


def log_probability(law: Law, order: int, params: Params, lower: Any, upper: Any) -> Jet:
    """The jet of ``log P(lower < z <= upper)``: from the family's graph where that is sound, else integrated."""
    shape, params, (lower, upper) = flatten(params, lower, upper)
    start, end = law.run("edges", params)
    jet = [np.zeros((len(law.free),) * k + lower.shape) for k in range(order + 1)]
    from_start = lower < start if law.family.discrete else lower <= start
    from_start, to_end = from_start | (lower == -np.inf), upper >= end
    empty = (upper <= lower) | (lower >= end) | (upper < start if law.family.discrete else upper <= start)
    jet[0][empty] = -np.inf
    pending = ~empty & ~(from_start & to_end)
    for name, chosen, a, b in (
        ("logcdf", from_start, upper, upper),
        ("logccdf", to_end, lower, lower),
        ("between", ~from_start & ~to_end, lower, upper),
    ):
        columns = np.flatnonzero(pending & chosen)
        if len(columns) and law.has(name, order):
            part = law.jet(name, order, select(params, columns), a[columns], b[columns])
            sound = np.isfinite(sum(term.reshape(-1, len(columns)).sum(axis=0) for term in part))
            if name == "between" or not (law.family.exact_tails or law.family.tails):
                sound &= part[0] > _SMALL
            if law.family.ends is not None:  # Beyond an end that moves, there is nothing to integrate.
                sound |= part[0] == -np.inf
            _store(jet, columns, part)
            pending[columns[sound]] = False
    columns = np.flatnonzero(pending)
    if len(columns):
        _store(jet, columns, integrated_jet(law, order, select(params, columns), lower[columns], upper[columns]))
    return [term.reshape(term.shape[:-1] + shape) for term in jet]


def _store(jet: Jet, columns: np.ndarray, part: Jet) -> None:
    for term, values in zip(jet, part, strict=True):
        term[..., columns] = values


def integrated_jet(law: Law, order: int, params: Params, lower: np.ndarray, upper: np.ndarray) -> Jet:
    """The same jet by quadrature: its terms are cumulants of the density's derivatives over the interval."""
    inverse: slice | np.ndarray = slice(None)
    if len(lower) > 1 and all(value.size == 1 for value in params.values()):
        ends, inverse = np.unique(np.stack([lower, upper]), axis=1, return_inverse=True)
        lower, upper = ends

    def integrate(_: np.ndarray, these: Params, z: np.ndarray, log_weight: np.ndarray) -> tuple[Jet, None]:
        logp, *derivatives = law.jet("logp", order, these, z)
        log_mass = np.where(logp < np.inf, logp + log_weight, -np.inf)
        top = np.maximum(log_mass.max(axis=0), -1e300)
        weight = np.exp(log_mass - top)
        jet = [top + np.log(weight.sum(axis=0))]
        weight /= weight.sum(axis=0)
        derivatives = [np.where(weight > 1e-100, term, 0) for term in derivatives]
        if order > 0:
            jet.append(np.einsum("n...,an...->a...", weight, derivatives[0]))
            score = derivatives[0] - jet[1][:, None]
        if order > 1:
            jet.append(np.einsum("n...,abn...->ab...", weight, derivatives[1] + score * score[:, None]))
        if order > 2:
            mixed = np.einsum("n...,abn...,cn...->abc...", weight, derivatives[1], score)
            pure = derivatives[2] + score * score[:, None] * score[:, None, None]
            third = np.einsum("n...,abcn...->abc...", weight, pure)
            jet.append(third + mixed + mixed.swapaxes(1, 2) + mixed.swapaxes(0, 2))
        return jet, None

    jet, error = refine(law, params, lower, upper, integrate)
    return [np.where(error <= LAST_RESORT, term, np.nan)[..., inverse] for term in jet]
