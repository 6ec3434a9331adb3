"""One observed variable: its law, its design and its values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.cumulants import Cumulants, Limits, cumulants
from pmbias._likelihood.design import Design, identity
from pmbias._likelihood.inversion import invert
from pmbias._likelihood.law import Jet, Law, Params, columns_of, select
from pmbias._likelihood.probability import log_probability
from pmbias._likelihood.sample import Sample

# The most numbers in one working array, and the most integrals spent on a censoring distribution.
_CELLS, _INTEGRALS = 200_000, 20_000


@dataclass(frozen=True)
class Block:
    """Arrays have a row for each observation and a column for each sample, or one if all share it.

    Attributes
    ----------
    known
        The law's parameters that are not estimated.
    shared
        Whether all observations have the same law, so that sums and expectations are taken once.
    limits
        Censoring limits that the model states. Without them, they are estimated from the sample.
    weights
        How often each observation counts, in a resample of cases.
    notes
        What every result should say about this variable.
    """

    name: str
    law: Law
    sample: Sample
    known: Mapping[str, np.ndarray]
    design: Design = identity
    shared: bool = True
    limits: Limits | None = None
    truncation: Limits | None = None
    weights: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    def take(self, columns: np.ndarray | slice) -> "Block":
        weights = None if self.weights is None else columns_of(self.weights, columns)
        return replace(self, sample=self.sample.take(columns), known=select(self.known, columns), weights=weights)

    def params(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        return {**self.known, **dict(zip(self.law.free, eta, strict=True))}

    def pointwise(self, order: int, params: Params, sample: Sample) -> Jet:
        """Each observation's log-likelihood and its derivatives in eta."""
        jet = self.law.jet("logp", order, params, sample.typical)
        if sample.upper is not None:
            shape = jet[0].shape
            censored = np.broadcast_to(~sample.exact, shape)
            lower, upper = (np.broadcast_to(end, shape)[censored] for end in sample.ends)
            these = {k: v.ravel() if v.size == 1 else np.broadcast_to(v, shape)[censored] for k, v in params.items()}
            if len(lower):
                for term, part in zip(jet, log_probability(self.law, order, these, lower, upper), strict=True):
                    term[..., censored] = part
        if self.truncation is not None:
            kept = log_probability(self.law, order, params, *self.truncation)
            jet = [term - part for term, part in zip(jet, kept, strict=True)]
        return jet

    def log_slope(self, params: Params) -> np.ndarray:
        """What each observation's log-likelihood gains in going from the working scale to the data's."""
        return np.where(self.sample.exact, self.law.run("log_slope", params, self.sample.typical)[0], 0)

    def jet(self, order: int, params: Params) -> Jet:
        """As `pointwise`, but summed into one row if the law is shared."""
        if not self.shared:
            jet = self.pointwise(order, params, self.sample)
            return jet if self.weights is None else [term * self.weights for term in jet]
        if self.sample.upper is None and self.truncation is None:
            return [term[..., None, :] for term in self.law.total(order, params, self.sample.lower)]
        lower, upper = self.sample.ends
        parts = []
        for top in range(0, len(lower), _CELLS):
            rows = Sample(lower[top : top + _CELLS], upper[top : top + _CELLS])
            parts.append([term.sum(axis=-2, keepdims=True) for term in self.pointwise(order, params, rows)])
        return [np.sum(terms, axis=0) for terms in zip(*parts, strict=True)]

    @cached_property
    def _censoring_times(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.sample.at_most_right_censored:
            raise UnsupportedModelError(
                "With left- or interval-censored values the censoring design is unknown, so expectations "
                "over repeated samples, which corrections and resampling need, are undefined. Use 'mle' or "
                "a Bayesian method, or state the limits with pm.Censored in a model."
            )
        return self.sample.censoring_times(max(_INTEGRALS // (20 if self.shared else len(self.sample)), 32))

    def cumulants(self, params: Params) -> Cumulants:
        """The expectations for each observation, or their sum in one row if the law is shared."""
        if self.limits is not None or self.sample.upper is None:
            terms = list(cumulants(self.law, params, self.limits, self.truncation))
        else:
            times, masses = self._censoring_times
            step = max(_CELLS // max(value.size for value in params.values()), 1)
            parts = []
            for top in range(0, len(times), step):
                right, mass = times[top : top + step, None], masses[top : top + step, None]
                part = cumulants(self.law, params, (-np.inf, right), self.truncation)
                parts.append([np.where(mass > 0, term * mass, 0).sum(axis=-3) for term in part])
            terms = [np.sum(terms, axis=0) for terms in zip(*parts, strict=True)]
        count = len(self.sample) if self.shared else 1 if self.weights is None else self.weights
        return Cumulants(*(term * count for term in terms))

    def draw(self, params: Params, count: int, rng: np.random.Generator) -> "Block":
        """`count` new samples from each column's law, censored as this one is. Columns cycle fastest."""
        size, columns = len(self.sample), max(value.shape[1] for value in params.values())
        if self.shared:
            z = invert(self.law, params, rng.random((size * count, 1, columns)), self.truncation)
        else:
            z = invert(self.law, params, rng.random((count, size, columns)), self.truncation).swapaxes(0, 1)
        z = z.reshape(size, count * columns)
        cycle = np.tile(np.arange(columns), count)
        if self.limits is not None:
            sample = censor(z, *self.limits)
        elif self.sample.upper is not None:
            times, masses = (np.broadcast_to(part, (len(part), columns)) for part in self._censoring_times)
            uniform, right = rng.random(z.shape), np.empty_like(z)
            for j in range(columns):
                chosen = np.searchsorted(masses[:-1, j].cumsum(), uniform[:, j::columns], side="right")
                right[:, j::columns] = times[chosen, j]
            sample = censor(z, -np.inf, right)
        else:
            sample = Sample(z)
        return replace(self, sample=sample, known=select(self.known, cycle), weights=None)

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> "Block":
        """`count` resamples of each column's cases, laid out as `draw` lays them."""
        size = len(self.sample)
        block = self.take(np.tile(np.arange(columns), count))
        if self.shared:
            return replace(block, sample=block.sample.rows(rng.integers(size, size=(size, count * columns))))
        return replace(block, weights=rng.multinomial(size, np.full(size, 1 / size), count * columns).T)


def censor(z: np.ndarray, left: np.ndarray | float, right: np.ndarray | float) -> Sample:
    """What is seen of `z` when values up to `left` and above `right` are censored."""
    low, high = z <= left, z > right
    return Sample(np.where(low, -np.inf, np.where(high, right, z)), np.where(high, np.inf, np.where(low, left, z)))
