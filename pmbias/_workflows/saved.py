"""How each kind of saved object is made again. The kinds and their keywords are the stored format."""

import pickle
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from pmbias._distributions.catalog import resolve
from pmbias._distributions.family import Family
from pmbias._errors import DataError
from pmbias._workflows import Comparison, Fit, Frozen, LikelihoodRatio, Sensitivity, Study, family


@lru_cache(maxsize=64)  # so that a worker differentiates a user's family once
def _family(name: str | None = None, definition: bytes = b"", python: tuple[int, int] | None = None) -> Family:
    if python not in (None, sys.version_info[:2]):
        raise DataError(
            "This family's density was saved under another release of Python, whose code cannot run here. "
            "Define it again with pmbias.family."
        )
    return resolve(name) if name else family(**pickle.loads(definition))


RESTORERS: dict[str, Callable[..., Any]] = {
    "family": _family,
    "distribution": Frozen,
    "fit": Fit._restore,
    "comparison": Comparison,
    "sensitivity": Sensitivity,
    "study": Study,
    "likelihood ratio": LikelihoodRatio,
}
