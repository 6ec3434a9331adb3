"""The sampling model of any term that can be drawn from, with its expectations by Monte Carlo.

The seed is fixed, so a fit gives the same numbers every time.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from pmbias._errors import Doubt
from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.expectations.reweighting import BATCHES, Draws, Near
from pmbias._likelihood.expectations.sampling_model import SamplingModel
from pmbias._likelihood.log_density import LogDensity
from pmbias._methods import REPEATED_SAMPLING, Need
from pmbias._numerics import finite_or_zero, three_point_derivatives
from pmbias._parameters import Box
from pmbias._univariate import ScoreCovariances

# From a column of theta, a count and a generator to each variable's draws, which lie along a last axis.
Sampler = Callable[[np.ndarray, int, np.random.Generator], list[np.ndarray]]

# How many rows to draw in all: for the expectations, which then err by about 1% of a standard error; and for a look.
_ROWS, _FEW_ROWS = 100_000, 2000
_SMALL_SAMPLE = 10  # A sample with fewer rows has a larger bias, so it gets more draws, up to five times as many.
_WORK = 2e8  # Fewer rows are drawn where their Hessians would take more operations than this.
_STEP = 2e-4  # of the change in a parameter that moves one row by 1: near the fourth root of float64's precision


class _Draws(Draws):
    """Data drawn at one `point`, and the expectations near it."""

    def __init__(self, density: LogDensity, box: Box, point: np.ndarray, values: list[np.ndarray], split: bool) -> None:
        self._density, self._values, self._split = density, values, split
        self.point, self.logp = point, self._rows(point)
        self.copies = len(self.logp) / values[0].shape[-1]
        squares = finite_or_zero(density.row_scores(point, [each[..., :100] for each in values])) ** 2
        unit = 1 / np.sqrt((squares if split else squares.sum(axis=1)).reshape(len(point), -1).mean(axis=1))
        room = box.room(point)[:, 0]
        self._steps = _STEP * np.fmin(np.where(np.isinf(unit), 1, unit), 10 * room)[:, None]

    def _rows(self, point: np.ndarray) -> np.ndarray:
        """Draw after draw, so that a batch of them is a slice."""
        rows = self._density.pointwise(point, self._values)
        return rows.T.ravel() if self._split else rows.sum(axis=0)

    def near(self, point: np.ndarray, order: int = 2) -> Near:
        """By central differences, since a graph's own derivatives are of the sum of its rows."""
        return Near(*three_point_derivatives(self._rows, point, self._steps))


class Simulated(SamplingModel):
    """`point` is a valid ``theta``, at which the `sampler` is tried."""

    def __init__(self, name: str, density: LogDensity, sampler: Sampler, box: Box, point: np.ndarray) -> None:
        self._name, self._density, self._sampler, self._box, self._point = name, density, sampler, box, point
        self._anchor: _Draws | None = None

    @cached_property
    def _trial(self) -> list[np.ndarray] | None:
        try:
            return self._sampler(self._point, 2, np.random.default_rng(0))
        except NotImplementedError:
            return None

    @cached_property
    def _row_count(self) -> int:
        """How many independent rows the data have. Rows that are swapped between two draws must keep their values."""
        assert self._trial is not None
        own = self._density.pointwise(self._point, self._trial)
        if len(own) == 1 or any(each[..., 0].size % len(own) for each in self._trial):
            return 1
        for bit in range(len(own).bit_length()):  # Any two rows are parted at least once.
            swapped = (np.arange(len(own)) >> bit & 1).astype(bool)[:, None]
            cases = [each.reshape(len(own), -1, 2) for each in self._trial]
            mixed = [np.where(swapped[..., None], each[..., ::-1], each) for each in cases]
            found = self._density.pointwise(
                self._point, [new.reshape(old.shape) for new, old in zip(mixed, self._trial, strict=True)]
            )
            if not np.allclose(found, np.where(swapped, own[:, ::-1], own), rtol=1e-9, atol=1e-12):
                return 1
        return len(own)

    @property
    def has_independent_rows(self) -> bool:
        return self._trial is not None and self._row_count > 1

    def _draws(self, point: np.ndarray, rows: float) -> _Draws:
        affordable = _WORK / (self._density.width * len(point) ** 2) * self._row_count
        count = BATCHES * int(np.ceil(max(min(rows, affordable), _FEW_ROWS) / self._row_count / BATCHES))
        values = self._sampler(point, count, np.random.default_rng(0))
        return _Draws(self._density, self._box, point, values, self._row_count > 1)

    def _many_draws(self, point: np.ndarray) -> _Draws:
        return self._draws(point, _ROWS * np.clip((_SMALL_SAMPLE / self._row_count) ** 2, 1, 5))

    def lacks(self, needs: Need, samples: int) -> str | None:
        if needs & REPEATED_SAMPLING and self._trial is None:
            return (
                f"averages over repeated samples, but PyMC cannot draw from {self._name!r}. Give its CustomDist a "
                "random= function, or use 'empirical', 'mle' or a Bayesian method."
            )
        if Need.EXPECTATIONS in needs and samples > 1:
            return (
                f"simulates the expectations of {self._name!r}, which is too slow to repeat for every resample. Use "
                "kind='profile', or the observed information."
            )
        return None

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        if Need.DRAWS not in needs or not self._box.contains(theta).all():
            return ()
        draws = self._draws(theta, _FEW_ROWS)
        doubt = f"The draws of {self._name!r} do not agree with its log density, so its resamples mislead. Check both."
        return () if draws.centred(draws.near(theta)) else (Doubt(doubt),)

    def with_common_draws(self, theta: np.ndarray) -> "Simulated":
        other = copy(self)
        other._anchor = self._many_draws(theta)
        return other

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        if self._trial is None:
            return None
        score = finite_or_zero(self._draws(theta, _FEW_ROWS).near(theta).score)
        score = np.nan_to_num(score / np.hypot.reduce(score, axis=0))
        return (score @ score.T)[..., None]

    def expectations(self, theta: np.ndarray, weights: np.ndarray | None) -> FullExpectations:
        points = theta.T[..., None]
        return FullExpectations.side_by_side([(self._anchor or self._many_draws(p)).expectations(p) for p in points])

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        """For one sample, whose `theta` is where any common draws were made."""
        return (self._anchor or self._many_draws(theta[:, :1])).score_covariances(other)

    def draw(self, point: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        return self._sampler(point, count, rng)
