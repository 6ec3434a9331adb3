"""The complete-data log density: that of the data and the latent variables ``z`` together, as a function of ``z``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmbias._graphs import VectorizedInterpreter
from pmbias._likelihood.log_density import LogDensity
from pmbias._numerics import columns_of
from pmbias._parameters import Layout


@dataclass(frozen=True)
class CompleteData:
    """`given` has the arrays that do not depend on ``z``, each with a last axis for the samples or one for all.

    The `density` has `length` rows, one for each element of each variable's log density.
    """

    density: LogDensity
    length: int
    given: tuple[np.ndarray, ...]

    @property
    def columns(self) -> int:
        return max((each.shape[-1] for each in self.given), default=1)

    def take(self, columns: np.ndarray | slice) -> "CompleteData":
        return replace(self, given=tuple(columns_of(each, columns) for each in self.given))

    def rows(self, z: np.ndarray) -> np.ndarray:
        """A value of infinity comes from rounding onto the end of a range, so it counts for nothing too."""
        rows = self.density.pointwise(z, self.given)
        return self._for_all(np.where(rows < np.inf, rows, -np.inf))

    def gradient(self, z: np.ndarray) -> np.ndarray:
        return self._for_all(self.density.exact_derivative(z, self.given, self.length))

    def hessian_times(self, z: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return self._for_all(self.density.exact_derivative(z, self.given, self.length, direction))

    def _for_all(self, array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, (len(array), max(array.shape[1], self.columns)))

    def over(self, function: Callable[..., np.ndarray], stack: np.ndarray, *more: np.ndarray) -> np.ndarray:
        """``function(self, *more, each)`` for each array of columns in a `stack`, by the shorter of the two loops."""
        count = max(each.shape[-1] for each in (stack, *more, *self.given))
        if len(stack) <= count:
            return np.array([function(self, *more, each) for each in stack])
        own = ([columns_of(each, slice(s, s + 1)) for each in (*more, stack)] for s in range(count))
        parts = [function(self.take(slice(s, s + 1)), *rest, last[..., 0].T) for s, (*rest, last) in enumerate(own)]
        return np.array([np.broadcast_to(each, (len(each), len(stack))) for each in parts]).T


@dataclass(frozen=True)
class JointDensity:
    """The same for any parameters, which lie as in `layout`, and any data.

    `hoisted` computes from those whatever does not depend on ``z``, so that it is done once for all the nodes.
    """

    density: LogDensity
    length: int
    layout: Layout
    hoisted: VectorizedInterpreter

    def at(self, theta: np.ndarray, values: Sequence[np.ndarray]) -> CompleteData:
        given = [*self.layout.split(theta).values(), *values]
        return CompleteData(self.density, self.length, (*given, *self.hoisted(*given)))
