"""The complete-data log density: that of the data and the latent variables ``z`` together, as a function of ``z``."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pmbias._likelihood.log_density import LogDensity
from pmbias._numerics import columns_of


@dataclass(frozen=True)
class CompleteData:
    """`given` has the parameters' arrays and then the data, each with a last axis for the samples or one for all.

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
