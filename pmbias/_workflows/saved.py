"""How each kind of saved object is made again. The kinds and their keywords are the stored format."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from pmbias._distributions.catalog import resolve
from pmbias._distributions.family import Family
from pmbias._workflows import Comparison, Fit, Frozen, LikelihoodRatio, Sensitivity, Study, family


@lru_cache(maxsize=64)  # so that a worker differentiates a user's family once
def _family(name: str | None = None, definition: bytes = b"") -> Family:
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
