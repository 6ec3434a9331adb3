"""MAP."""

from pmbias._censoring.records import Records, checked_records, removals
from pmbias._censoring.sample import Sample
from pmbias._censoring.schemes import (
    CELLS,
    FixedLimits,
    Observation,
    RandomCensoring,
    StoppedAtFailures,
    UnknownLimits,
    Weighted,
    observation_of,
)
from pmbias._censoring.validation import check_support, describe, numbers, repeated_rows

__all__ = [
    "CELLS",
    "FixedLimits",
    "Observation",
    "RandomCensoring",
    "Records",
    "Sample",
    "StoppedAtFailures",
    "UnknownLimits",
    "Weighted",
    "check_support",
    "checked_records",
    "describe",
    "numbers",
    "observation_of",
    "removals",
    "repeated_rows",
]
