"""Stated limits, checked before anything is allocated."""

from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from typing import TypeVar

from pmbias._errors import DataError

OBSERVATIONS = 100_000_000
PARAMETERS = 1_000
FAMILY_PARAMETERS = 20
LINKED_EFFECTS = 5_000
EFFECT_PAIRS = 20_000_000  # rows, times the square of the random effects in each
BAND_WORK = 4_000_000_000  # latent variables, times the square of the width of their band
SUMMED_VALUES = 20_000  # combinations of the discrete variables of one unit
SUMMED_CELLS = 100_000_000  # those, times the rows
WORKERS = 100_000
DESIGN_CELLS = 500_000_000
RESAMPLES = 10_000_000
REPLICATIONS = 10_000_000_000
SCENARIOS = 100_000
DRAWS = 10_000_000
PRIORS = 100_000
FILE_BYTES = 1_000_000_000

_Item = TypeVar("_Item")


def count(name: str, value: object, most: int, least: int = 1) -> int:
    """Return `value` as a whole number within its limits."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise DataError(f"{name} must be a whole number, not {value!r}.")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise DataError(f"{name} must be at least {least}, not {number}.")
    if number > most:
        raise DataError(f"{name} is {number:,}, past the limit of {most:,}. Use less, or split the job.")
    return number


def listed(name: str, values: Iterable[_Item], most: int) -> list[_Item]:
    """Return `values` as a list. A range or a generator that is too long is never read to its end."""
    items = list(islice(values, most + 1))
    if len(items) > most:
        raise DataError(f"{name} has more values than the limit of {most:,}. Use fewer, or split the job.")
    return items


def check_range(name: str, values: object) -> None:
    """Refuse a range that is too long to become an array. It costs nothing until then."""
    if isinstance(values, range) and values[OBSERVATIONS:]:
        raise DataError(f"{name} has more values than the limit of {OBSERVATIONS:,}. Use fewer, or split the job.")


def probability(name: str, value: object) -> float:
    """Return `value` as a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must be between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)
