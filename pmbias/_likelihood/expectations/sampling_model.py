"""What is known of how the data of a joint term vary over repeated samples."""

import numpy as np

from pmbias._likelihood.expectations.adjustments import Expectations
from pmbias._methods import REPEATED_SAMPLING, Need
from pmbias._univariate import ScoreCovariances


class SamplingModel:
    """How a term's data vary over repeated samples. This base class does not know, and `reason` says why."""

    def __init__(self, reason: str = "") -> None:
        self.reason = reason

    def lacks(self, needs: Need, samples: int) -> str | None:
        return f"averages over repeated samples, but {self.reason}" if needs & REPEATED_SAMPLING else None

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        return ()

    @property
    def has_independent_rows(self) -> bool:
        return False

    def with_common_draws(self, theta: np.ndarray) -> "SamplingModel":
        return self

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        return None

    def expectations(self, theta: np.ndarray, weights: np.ndarray | None) -> Expectations:
        raise NotImplementedError

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        raise NotImplementedError

    def draw(self, point: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Each variable's data in `count` repeats, which lie along the last axis. `point` is one column."""
        raise NotImplementedError
