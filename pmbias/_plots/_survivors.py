"""What a sample with delayed entry can show: the law of the units that outlive the first entry."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pmbias._plots._scales import Array


@dataclass(frozen=True)
class Survivors:
    """A frozen distribution, given a value above `age`."""

    dist: Any
    age: float

    @property
    def discrete(self) -> bool:
        return self.dist.discrete

    def support(self) -> tuple[float, float]:
        start, end = self.dist.support()
        return max(start, np.floor(self.age) + 1 if self.discrete else self.age), end

    def pdf(self, x: Array) -> Array:
        return np.exp(self.dist.logpdf(x) - self.dist.logsf(self.age))

    def sf(self, x: Array) -> Array:
        return np.exp(np.minimum(self.dist.logsf(x) - self.dist.logsf(self.age), 0))

    def cdf(self, x: Array) -> Array:
        return 1 - self.sf(x)

    def ppf(self, q: Array) -> Array:
        return self.dist.isf((1 - q) * self.dist.sf(self.age))

    def hazard(self, x: Array) -> Array:
        return self.dist.hazard(x)
