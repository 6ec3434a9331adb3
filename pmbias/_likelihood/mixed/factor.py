"""A factorisation of the effects' precision ``M``, which stands in for its dense inverse ``C``.

A matrix over the effects is stored as a vector of its entries. Any axes before that count samples or parameters.
"""

from abc import ABC, abstractmethod

import numpy as np


class Factor(ABC):
    """Of one ``M`` for each sample. Everything is NaN where that is not positive definite.

    Attributes
    ----------
    log_pivots
        Each effect's share of ``log det M``.
    """

    log_pivots: np.ndarray

    @abstractmethod
    def solve(self, vector: np.ndarray) -> np.ndarray:
        """``C vector``."""

    @abstractmethod
    def root_times(self, vector: np.ndarray) -> np.ndarray:
        """``R vector``, for some ``R`` with ``R R' = C``."""

    @property
    @abstractmethod
    def selected(self) -> np.ndarray:
        """The selected inverse: ``C`` in the entries that are stored."""

    @abstractmethod
    def after(self, matrix: np.ndarray) -> np.ndarray:
        """The same entries of ``matrix C``."""

    @abstractmethod
    def between(self, matrix: np.ndarray) -> np.ndarray:
        """The same entries of ``C matrix C``, for a symmetric `matrix`."""

    @abstractmethod
    def across(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The same entries of ``C (a' b + b' a) C``."""


class Pattern(ABC):
    """Which `entries` of a symmetric pattern are stored, and how to factorise a matrix that has it.

    Attributes
    ----------
    transposition
        The position of each entry's mirror image.
    dense
        How many numbers a factor holds.
    """

    entries: int
    transposition: np.ndarray
    dense: int

    @abstractmethod
    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where these entries are stored."""

    @abstractmethod
    def factor(self, matrix: np.ndarray) -> Factor:
        """Of ``matrix[sample, entry]``."""
