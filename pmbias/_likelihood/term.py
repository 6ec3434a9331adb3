"""What every piece of a log-likelihood must give, and what it may."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import Flag, IntEnum, auto
from typing import NamedTuple, Self

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.expectations.adjustments import Expectations
from pmbias._methods import Need
from pmbias._numerics import Jet, batches, directional_derivatives, root
from pmbias._univariate import ScoreCovariances

_CELLS = 1_000_000  # the most numbers to work on at once


class Trait(Flag):
    """What a search must allow for in a term."""

    NONE = 0
    PIECEWISE_SMOOTH = auto()  # The score may jump somewhere.
    NONSMOOTH = auto()  # It does at every observation, so the Hessian has no meaning.
    MIXTURE = auto()  # There are many peaks, and some are spikes.
    SIMULATED = auto()  # Its expectations are, so they are smooth only with common draws.


class Order(IntEnum):
    """How many derivatives of the log-likelihood must be regular for each kind of result."""

    MAXIMUM = 1
    ERRORS = 2
    BIAS = 3


class Conditional(NamedTuple):
    """The Normal law at the mode of some latent variables given the data, with a column for each sample.

    `deviations` takes columns of `count` standard Normal numbers to columns of deviations from the `mode`.
    """

    mode: np.ndarray
    count: int  # type: ignore[assignment]
    deviations: Callable[[np.ndarray], np.ndarray]


class Term(ABC):
    """The log-likelihood of one observed variable. ``theta`` has a row a parameter and a column a sample.

    Attributes
    ----------
    notes
        What every result should say about this variable.
    """

    name: str
    notes: tuple[str, ...]
    traits: Trait

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of observed values."""

    @property
    def columns(self) -> int:
        """The number of samples."""
        return 1

    @property
    def censored(self) -> int:
        """How many of its values are censored."""
        return 0

    @abstractmethod
    def cells(self, size: int) -> int:
        """What one sample costs with `size` parameters, as the length of a working array."""

    def take(self, columns: np.ndarray | slice) -> Self:
        return self

    @abstractmethod
    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        """The log-likelihood less `rescaling`, then its score and Hessian as far as `order`."""

    def linearised(self, theta: np.ndarray) -> Jet:
        """The value, the score and a curvature, which may be a cheaper or a safer one than minus the Hessian."""
        value, score, hessian = self.derivatives(theta, 2)
        return [value, score, -hessian]

    def rescaling(self, theta: np.ndarray) -> np.ndarray | float:
        """The constant that a term leaves out by working on another scale than the data's."""
        return 0.0

    @abstractmethod
    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        """Each observation's log-likelihood, on the data's own scale."""

    @abstractmethod
    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        """A rough information for each parameter, which needs no expectations and is never negative."""

    @abstractmethod
    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first sample's values on the data's scale and on the working one, to size starting values by."""

    def at_each(self, function: Callable[[Self, np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
        """``function(term, theta)`` for each ``theta`` along the first axis of `points`, as many at once as fit."""
        size, columns = points.shape[1:]
        parts = []
        for batch in batches(len(points), _CELLS // (self.cells(size) * columns)):
            some = points[batch]
            term = self if self.columns == 1 else self.take(np.tile(np.arange(columns), len(some)))
            values = function(term, np.hstack(list(some)))
            parts.append(np.moveaxis(values.reshape(*values.shape[:-1], len(some), columns), -2, 0))
        return np.concatenate(parts)

    def third_derivatives(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """``L[i,j,k] covariance[i,j]``, by second differences of the score along the axes of the covariance."""

        def score(points: np.ndarray) -> np.ndarray:
            stack = np.array(np.hsplit(points, points.shape[1] // theta.shape[1]))
            return np.hstack(list(self.at_each(lambda term, at: term.derivatives(at, 1)[1], stack)))

        total = np.zeros_like(theta)
        for axis in filter(np.any, root(covariance).swapaxes(0, 1)):
            total += directional_derivatives(score, None, theta, axis[:, None])[1][:, 0]
        return total

    def reml_information(
        self, theta: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The information ``J`` in these `rows`, and the function from ``v`` to the gradient of ``v[i,j] J[i,j] / 2``.

        It is the observed information, unless the expected one has a closed form.
        """

        def gradient(v: np.ndarray) -> np.ndarray:
            covariance = np.zeros((len(theta), *theta.shape))
            covariance[np.ix_(rows, rows)] = v
            return -self.third_derivatives(theta, covariance) / 2

        return -self.derivatives(theta, 2)[2][np.ix_(rows, rows)], gradient

    # The rest is optional. A method asks `lacks` before it relies on any of it.

    @abstractmethod
    def lacks(self, needs: Need) -> str | None:
        """Why this term cannot meet these needs, and what to do, as the end of "Method 'x' ..."."""

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        """What a method with these needs must tell the user of one sample, whose estimate is `theta`."""
        return ()

    def obstacle(self, theta: np.ndarray, order: Order) -> str | None:
        """Why one sample has no result of this `order` at `theta`, and what to do, as the end of "..., because"."""
        return None

    def landmarks(self) -> Mapping[int, np.ndarray]:
        """For each row of ``theta`` that is a midpoint or a knot, values that span its predictor."""
        return {}

    def falls_short(self, theta: np.ndarray) -> np.ndarray:
        """For each column, whether the value is only a lower bound, because an infinite sum was cut too soon."""
        return np.zeros(theta.shape[1], bool)

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        """The columns at which a component of a mixture has shrunk onto a few observations."""
        return np.zeros(theta.shape[1], bool)

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        """A matrix with the null space of the information, in which no extreme observation hides the others."""
        return None if self.lacks(Need.EXPECTATIONS) else self.expectations(theta).information()

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        """The score of each independent row or group: ``[parameter, unit, sample]``."""
        raise self._refusal(Need.UNITS)

    def with_common_draws(self, theta: np.ndarray) -> Self:
        """With expectations that are smooth near one column `theta`. This term itself, unless they are simulated."""
        return self

    def expectations(self, theta: np.ndarray) -> Expectations:
        raise self._refusal(Need.EXPECTATIONS)

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        """Over repeats at `theta`, which has as many columns as `other`. A term with expectations has these too."""
        raise self._refusal(Need.EXPECTATIONS)

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        """`count` new samples for each column of `theta`, with those columns cycling fastest."""
        raise self._refusal(Need.DRAWS)

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        """`count` resamples of each column's cases, laid out as `draw` lays them."""
        raise self._refusal(Need.DRAWS)

    def tails(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> list[np.ndarray]:
        """Each observation's log probability below and above it, and whether it is exact."""
        raise UnsupportedModelError(
            f"{self.name!r} has no distribution function to test or plot. Compare AICs instead."
        )

    def _refusal(self, need: Need) -> UnsupportedModelError:
        return UnsupportedModelError(f"This {self.lacks(need)}")
