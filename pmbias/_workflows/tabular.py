"""A result that is all plain data: the columns of a table, some facts about it, and notes."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pmbias._storage import reduced
from pmbias._workflows import packing
from pmbias._workflows.display import Result


class Tabular(Result):
    _KIND: ClassVar[str]  # its name in the stored format
    _columns: dict[str, Any]
    _about: dict[str, Any]
    _notes: tuple[str, ...]

    def __init__(self, columns: Mapping[str, Any], about: Mapping[str, Any], notes: Any) -> None:
        vars(self).update(_columns=dict(columns), _about=dict(about), _notes=packing.unflagged(notes))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self._KIND, columns=self._columns, about=self._about, notes=packing.flagged(self._notes))
