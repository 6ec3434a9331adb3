"""How the data were observed: their limits, and the schemes of censoring and truncation.

- `life_tests`: Expectations for a life test that withdraws units at failures, from its counting process.
- `records`: A sample as it was recorded: each unit's value or limits, and how units entered and left the study.
- `sample`: Observed values on a working scale, a column for each sample, and their censoring.
- `schemes`: How the data were observed.
- `validation`: Check the data that a user gives, and say exactly what is wrong with it.
"""

from pmbias._censoring.records import Records, check_aligned, checked_records, removals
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
from pmbias._censoring.validation import check_support, describe, finite_vector, repeated_rows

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
    "check_aligned",
    "check_support",
    "checked_records",
    "describe",
    "finite_vector",
    "observation_of",
    "removals",
    "repeated_rows",
]
