"""Mark what pmbias puts in a user's model with the plain data from which a saved result makes it again."""

from typing import Any, NamedTuple, TypeVar

_Made = TypeVar("_Made")


class Recipe(NamedTuple):
    """The `kind` names a function in `pmbias._storage.model_parts`, and `state` holds its arguments."""

    kind: str
    state: dict[str, Any]


def saved_as(made: _Made, kind: str, /, **state: Any) -> _Made:
    """Give a recipe to a class, a function or an operation. A subclass does not inherit it."""
    made._saved_as = kind, state  # type: ignore[attr-defined]
    return made


def recipe_of(made: Any) -> Recipe | None:
    marked = vars(made).get("_saved_as")
    return marked and Recipe(*marked)
