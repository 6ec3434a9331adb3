"""The term for independent observations, each one number with a law of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pmbias._censoring import CELLS, Observation, Sample
from pmbias._distributions import Family
from pmbias._errors import Doubt, UnsupportedModelError
from pmbias._likelihood.design import Affine, Design, NonlinearPredictor, identity
from pmbias._likelihood.expectations.adjustments import RowExpectations
from pmbias._likelihood.nonregular.degenerate_mixture import FEW, SPIKE_WIDTH, on_a_spike
from pmbias._likelihood.nonregular.moving_support import end_obstacle, end_power
from pmbias._likelihood.term import Order, Term, Trait
from pmbias._methods import Need
from pmbias._numerics import Jet, batches, finite_or_zero
from pmbias._univariate import Cumulants, Law, Params, ScoreCovariances, invert, log_probability, paired_params, select


@dataclass(frozen=True)
class Independent(Term):
    """Arrays have a row for each observation and a column for each sample, or one if all share it.

    Attributes
    ----------
    known
        The law's parameters that are not estimated.
    shared
        Whether all observations have the same law, so that sums and expectations are taken once.
    certain
        The rows that have one possible value whatever the parameters, as a count without exposure has.
    named
        For a model's law: from ``theta`` to its built-in family, if it has one, and the parameters that its user knows.
    """

    name: str
    law: Law
    sample: Sample
    observation: Observation
    known: Mapping[str, np.ndarray]
    design: Design = identity
    shared: bool = True
    certain: np.ndarray | None = None
    named: Callable[[np.ndarray], tuple[Family | None, dict[str, float]]] | None = None
    notes: tuple[str, ...] = ()
    traits: Trait = Trait.NONE

    @property
    def n(self) -> int:
        return len(self.sample)

    @property
    def columns(self) -> int:
        return max(self.sample.columns, *(value.shape[1] for value in self.known.values()), 1)

    @property
    def censored(self) -> int:
        return int((~self.sample.exact).sum())

    def cells(self, size: int) -> int:
        return self.n * (1 if self.shared else size**2 if isinstance(self.design, NonlinearPredictor) else size)

    def take(self, columns: np.ndarray | slice) -> Self:
        return replace(self, sample=self.sample.take(columns), known=select(self.known, columns))

    def params(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters of each observation's law."""
        return self._params(self.design(theta).eta)

    def _params(self, eta: np.ndarray) -> dict[str, np.ndarray]:
        return {**self.known, **dict(zip(self.law.free, eta, strict=True))}

    def _counted(self, terms: Jet) -> Jet:
        """Each row as often as it counts. A certain row's derivatives are 0 / 0, and it counts for nothing."""
        if self.certain is not None:
            terms = [np.where(self.certain, 0, term) for term in terms]
        return terms if self.sample.weights is None else [term * self.sample.weights for term in terms]

    def _jet(self, order: int, params: Params) -> Jet:
        """Each observation's log-likelihood and its derivatives in eta, or their sum if the law is shared."""
        if not self.shared:
            return self._counted(self.observation.pointwise(self.law, order, params, self.sample))
        if self.sample.upper is None and self.observation.truncation is None:
            return [term[..., None, :] for term in self.law.total(order, params, self.sample.lower)]
        lower, upper = self.sample.ends
        parts = []
        for rows in batches(len(lower), CELLS):
            jet = self.observation.pointwise(self.law, order, params, Sample(lower[rows], upper[rows]))
            parts.append([term.sum(axis=-2, keepdims=True) for term in jet])
        return [np.sum(terms, axis=0) for terms in zip(*parts, strict=True)]

    def row_jet(self, order: int, eta: np.ndarray) -> Jet:
        """The same at ``eta[parameter, ..., row, sample]``, which need not come from the design."""
        return self._jet(order, self._params(eta))

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        tangent = self.design(theta)
        return tangent.chain(self._jet(order, self._params(tangent.eta)))

    def linearised(self, theta: np.ndarray) -> Jet:
        """The value, the score and a curvature that is never negative: for a Normal law, that of Gauss and Newton."""
        tangent = self.design(theta)
        value, score, hessian = self._jet(2, self._params(tangent.eta))
        own = np.abs(hessian) * np.eye(len(hessian))[..., None, None]
        return [*tangent.chain([value, score]), tangent.weighted_crossprod(own)]

    def log_slopes(self, theta: np.ndarray) -> np.ndarray:
        """Each observation's share of the `rescaling`."""
        params = self.params(theta)
        return np.where(self.sample.exact, self.law.run("log_slope", params, self.sample.typical)[0], 0)

    def rescaling(self, theta: np.ndarray) -> np.ndarray:
        return self.log_slopes(theta).sum(axis=0)

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return self.observation.pointwise(self.law, 0, self.params(theta), self.sample)[0] + self.log_slopes(theta)

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        """A row that a resample repeats stands for its copies in their outer products."""
        tangent = self.design(theta)
        score = self.observation.pointwise(self.law, 1, self._params(tangent.eta), self.sample)[1]
        score = score if self.certain is None else np.where(self.certain, 0, score)
        return tangent.by_row(score if self.sample.weights is None else score * np.sqrt(self.sample.weights))

    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        tangent = self.design(theta)
        score = self.observation.pointwise(self.law, 1, self._params(tangent.eta), self.sample)[1]
        return tangent.squares(finite_or_zero(score))

    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = self.sample.typical[:, :1]
        return self.law.value("to_data", self.params(theta), z)[:, 0], z[:, 0]

    def third_derivatives(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        if isinstance(self.design, NonlinearPredictor):
            return super().third_derivatives(theta, covariance)
        tangent = self.design(theta)
        third = self._jet(3, self._params(tangent.eta))[3]
        return tangent.vjp(np.einsum("abcns,abns->cns", third, tangent.spread(covariance)))

    def lacks(self, needs: Need) -> str | None:
        if reason := self.observation.lacks(needs):
            return reason
        if Need.CONTINUOUS in needs and self.law.family.discrete:
            return "needs a continuous family. Use 'mle' or 'moments'."
        if Need.SMOOTH in needs and self.law.kinked:
            return (
                f"needs a smooth likelihood, but the density of {self.name!r} has a kink. Use 'mle', 'bootstrap', "
                "'importance' or 'mcmc'."
            )
        return None

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        notes = self.observation.caveats(needs, self.shared)
        if self.law.family.may_end and Need.PRIOR not in needs and not np.isfinite(self.derivatives(theta, 0)[0]).all():
            doubt = f"At this estimate, some values of {self.name!r} lie outside its support. Prefer method='mle'."
            return (*notes, Doubt(doubt))
        return notes

    def obstacle(self, theta: np.ndarray, order: Order) -> str | None:
        if not self.law.family.may_end or not self.law.free:
            return None
        return end_obstacle(self.name, end_power(self.law, self.params(theta), self.sample.typical), order)

    def landmarks(self) -> Mapping[int, np.ndarray]:
        if (
            isinstance(self.design, Affine) and Trait.PIECEWISE_SMOOTH in self.traits
        ):  # The knot has moved into the law.
            return self.design.landmarks()
        return self.design.landmarks if isinstance(self.design, NonlinearPredictor) else {}

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        if Trait.MIXTURE not in self.traits or self.law.family.discrete:
            return super().is_degenerate(theta)
        params, z = self.params(theta), self.sample.typical
        below, logp, above = (self.law.value("logp", params, z + side * SPIKE_WIDTH * z.std(0)) for side in (-1, 0, 1))
        # A component of a regression can pass through as many points as it has coefficients.
        few = FEW if self.shared else max(FEW, len(theta) // 2 + 1)
        return on_a_spike(np.where(self.sample.exact, logp, np.nan), below[None], above[None], z, few)

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        return None if self.lacks(Need.EXPECTATIONS) else self.expectations(theta).structure()

    def _expected(self, params: Params) -> list[np.ndarray]:
        if self.lacks(Need.EXPECTATIONS):
            raise self._refusal(Need.EXPECTATIONS)
        terms = self.observation.cumulants(self.law, params, self.sample, self.shared)
        return [term * self.n for term in terms] if self.shared else self._counted(terms)

    def expectations(self, theta: np.ndarray) -> RowExpectations:
        tangent = self.design(theta)
        return RowExpectations(tangent, Cumulants(*self._expected(self._params(tangent.eta))))

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        tangent, there = self.design(theta), self.design(other)
        k, s, q = self._expected(paired_params(self._params(tangent.eta), self._params(there.eta)))
        return ScoreCovariances(tangent.weighted_crossprod(k), tangent.weighted_crossprod(s, there), tangent.vjp(q))

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        return self.draw_at(self.design(theta).eta, count, rng)

    def draw_at(self, eta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        """As `draw`, from the parameters of the laws."""
        if self.lacks(Need.DRAWS):
            raise self._refusal(Need.DRAWS)
        params, truncation = self._params(eta), self.observation.truncation
        columns = max(value.shape[1] for value in params.values())
        if self.shared:
            z = invert(self.law, params, rng.random((self.n * count, 1, columns)), truncation)
        else:
            z = invert(self.law, params, rng.random((count, self.n, columns)), truncation).swapaxes(0, 1)
        sample = self.observation.censor(self.law, params, self.sample, z.reshape(self.n, count, columns), rng)
        return replace(self, sample=sample, known=select(self.known, np.tile(np.arange(columns), count)))

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        term = self.take(np.tile(np.arange(columns), count))
        if self.shared:
            sample = term.sample.rows(rng.integers(self.n, size=(self.n, count * columns)))
        else:
            weights = rng.multinomial(self.n, np.full(self.n, 1 / self.n), count * columns).T
            sample = replace(term.sample, weights=weights)
        return replace(term, sample=sample)

    def tails(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> list[np.ndarray]:
        """A count stands at the middle of its own probability, or with `rng` anywhere in it, which is uniform."""
        sample, law, params, truncation = self.sample, self.law, self.params(theta), self.observation.truncation
        if not self.observation.at_most_right_censored:
            raise UnsupportedModelError("Goodness of fit needs exact or right-censored values. Compare AICs instead.")
        z, (low, high) = sample.lower, truncation or (-np.inf, np.inf)
        tails = [log_probability(law, 0, params, *ends)[0] for ends in ((low, z), (z, high))]
        if law.family.discrete:
            own = np.where(sample.exact, law.value("logp", params, z), -np.inf)
            share = 0.5 if rng is None else rng.random(own.shape)
            below = np.where(sample.exact, log_probability(law, 0, params, low, z - 1)[0], tails[0])
            tails = [np.logaddexp(below, own + np.log(share)), np.logaddexp(tails[1], own + np.log1p(-share))]
        total = 0 if truncation is None else np.logaddexp(*tails)
        return list(np.broadcast_arrays(tails[0] - total, tails[1] - total, sample.exact))
