"""The versioned form in which results and families are pickled.

A pickle names only `restore`, and holds plain data, so the classes behind it are free to change.
This module's name and that function's signature are part of the stored format.
"""

from importlib import import_module
from typing import Any

from pmbias._errors import DataError

VERSION = 1


def reduced(kind: str, **state: Any) -> tuple[Any, ...]:
    """What ``__reduce__`` returns for an object of this kind."""
    return restore, (kind, VERSION, state)


def restore(kind: str, version: int, state: dict[str, Any]) -> Any:
    if version > VERSION:
        raise DataError(
            f"This {kind} was saved in format {version}, and this pmbias reads up to {VERSION}. Upgrade pmbias."
        )
    return import_module("pmbias._workflows.saved").RESTORERS[kind](**state)
