"""The term for any log-probability: PyMC's own graph, with whatever is known of how its data would repeat."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.expectations.adjustments import Expectations
from pmbias._likelihood.expectations.sampling_model import SamplingModel
from pmbias._likelihood.log_density import LogDensity
from pmbias._likelihood.nonregular.degenerate_mixture import FEW, SPIKE_WIDTH, on_a_spike
from pmbias._likelihood.term import Term, Trait
from pmbias._methods import Need
from pmbias._numerics import Jet, columns_of, diagonal, finite_or_zero, partial_derivatives
from pmbias._univariate import ScoreCovariances

_STEP, _OWN_SIZE = 1e-4, 1e3  # A row's score is a difference over this share of a standard error, or of so many sizes.


@dataclass(frozen=True)
class JointTerm(Term):
    """`values` has the data of each of the density's variables, with a last axis for the samples.

    Attributes
    ----------
    rows
        How many elements the log density has.
    weights
        How often each row counts, in a resample of cases.
    sizes
        For a Potential, whose data are inside its graph: numbers to size starting values by.
    knots
        Its `landmarks`.
    frequencies
        Gives how many independent units each row stands for, or None if the rows depend on one another.
    """

    name: str
    density: LogDensity
    values: tuple[np.ndarray, ...]
    rows: int
    sampling_model: SamplingModel
    weights: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    traits: Trait = Trait.NONE
    sizes: np.ndarray | None = None
    knots: Mapping[int, np.ndarray] = field(default_factory=dict)
    frequencies: Callable[[], np.ndarray | None] = lambda: None

    @property
    def n(self) -> int:
        return self.rows if self.rows > 1 else max(sum(each[..., 0].size for each in self.values), 1)

    @property
    def columns(self) -> int:
        return max((each.shape[-1] for each in (*self.values, self.weights) if each is not None), default=1)

    def landmarks(self) -> Mapping[int, np.ndarray]:
        return self.knots

    def cells(self, size: int) -> int:
        return self.density.width * size

    def take(self, columns: np.ndarray | slice) -> Self:
        weights = None if self.weights is None else columns_of(self.weights, columns)
        return replace(self, values=tuple(columns_of(each, columns) for each in self.values), weights=weights)

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        return self.density.jet(theta, self.values, order, self.weights)

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return self.density.pointwise(theta, self.values)

    def _row_scores(self, theta: np.ndarray) -> np.ndarray:
        return finite_or_zero(self.density.row_scores(theta, self.values))

    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        if self.rows > len(theta):
            return (self._row_scores(theta) ** 2).sum(axis=1)
        return np.abs(diagonal(self.derivatives(theta, 2)[2]))

    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        arrays = [each[..., 0] for each in self.values] or [np.ones(1) if self.sizes is None else self.sizes]
        x = np.concatenate([each.ravel() for each in arrays], dtype=float)
        return x, x

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        """Without repeats, the rows' own scores serve if there are plenty of them."""
        if (matrix := self.sampling_model.structure(theta)) is not None or self.rows < 2 * len(theta):
            return matrix
        scores = self._row_scores(theta)
        scores = np.nan_to_num(scores / np.hypot.reduce(scores, axis=0))
        return np.einsum("ins,jns->ijs", scores, scores)

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        if Trait.MIXTURE not in self.traits or len(self.values) != 1 or len(self.values[0]) != self.rows:
            return super().is_degenerate(theta)
        (x,) = self.values
        if x.dtype.kind != "f":  # A probability is at most 1, so counts have no spikes.
            return super().is_degenerate(theta)
        cases = x.reshape(self.rows, -1, x.shape[-1])
        moves = (SPIKE_WIDTH * cases.std(axis=0) * np.eye(cases.shape[1])[..., None]).reshape(-1, *x.shape[1:])
        below, above = np.array([[self.density.pointwise(theta, [x + side * m]) for m in moves] for side in (-1, 1)])
        return on_a_spike(self.pointwise(theta), below, above, cases[:, 0], FEW + len(moves) - 1)

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        if (frequencies := self.frequencies()) is None:
            raise self._refusal(Need.UNITS)
        steps = _STEP * np.fmin(self.opg_diagonal(theta) ** -0.5, np.where(theta == 0, 1, np.abs(theta)) * _OWN_SIZE)
        scores = partial_derivatives(lambda points: np.array(list(map(self.pointwise, points))), theta, steps)
        scores = scores if self.weights is None else scores * np.sqrt(self.weights)
        return np.repeat(scores / np.maximum(frequencies, 1)[:, None], frequencies, axis=1)

    def lacks(self, needs: Need) -> str | None:
        if Need.UNITS in needs and self.frequencies() is None:
            return (
                f"needs independent units, but the rows of {self.name!r} are not. Keep a row for each unit, or use "
                "method='firth_penalized' with information='observed'."
            )
        return self.sampling_model.lacks(needs, self.columns)

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        return self.sampling_model.caveats(needs, theta)

    def with_common_draws(self, theta: np.ndarray) -> Self:
        return replace(self, sampling_model=self.sampling_model.with_common_draws(theta))

    def expectations(self, theta: np.ndarray) -> Expectations:
        if self.lacks(Need.EXPECTATIONS):
            raise self._refusal(Need.EXPECTATIONS)
        return self.sampling_model.expectations(theta, self.weights)

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        return self.sampling_model.score_covariances(theta, other)

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        if self.lacks(Need.DRAWS):
            raise self._refusal(Need.DRAWS)
        draws = zip(*(self.sampling_model.draw(point[:, None], count, rng) for point in theta.T), strict=True)
        values = tuple(np.stack(each, axis=-1).reshape(*each[0].shape[:-1], -1) for each in draws)
        return replace(self, values=values, weights=None)

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        if not self.sampling_model.has_independent_rows:
            raise UnsupportedModelError(
                f"{self.name!r} is not made of independent cases that could be resampled. Leave out parametric=False."
            )
        weights = rng.multinomial(self.rows, np.full(self.rows, 1 / self.rows), count * columns).T
        return replace(self.take(np.tile(np.arange(columns), count)), weights=weights.astype(float))
