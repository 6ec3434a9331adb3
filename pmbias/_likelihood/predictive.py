"""The laws of the values that a fit predicts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmbias._likelihood.independent import Independent


@dataclass(frozen=True)
class Predictive:
    """A `term` with a row for each new value of one observed variable.

    Attributes
    ----------
    hurdle
        From ``theta`` to the probability that each value follows its law. Otherwise it is exactly 0.
    categories
        If each case is a vector of counts: their labels. The term's laws are then the marginal ones.
    """

    term: Independent
    hurdle: Callable[[np.ndarray], np.ndarray] | None = None
    categories: Sequence[Any] | None = None
    notes: tuple[str, ...] = ()
