"""A result that is all plain data: the columns of a table, some facts about it, and notes."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pmbias._results.display import Result


def plain_columns(table: pd.DataFrame) -> dict[str, Any]:
    return {name: column.tolist() for name, column in table.items()}


class Tabular(Result):
    _columns: dict[str, Any]
    _about: dict[str, Any]
    _notes: tuple[str, ...]

    def __init__(self, columns: Mapping[str, Any], about: Mapping[str, Any], notes: Iterable[str]) -> None:
        vars(self).update(_columns=dict(columns), _about=dict(about), _notes=tuple(notes))

    @property
    def table(self) -> pd.DataFrame:
        raise NotImplementedError

    def summary(self) -> pd.DataFrame:
        """The same as `table`."""
        return self.table
