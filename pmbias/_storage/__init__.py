"""The versioned form in which results and families are pickled. Importing this tells pickle to use it.

A pickle names only `restore`, and holds plain data, so the classes behind it are free to change.
This package's name, that function's signature, the kinds and their keywords are the stored format.

- `legacy`: Find the private names that a model in format 1 or 2 holds, where they are today.
- `model_parts`: Save pmbias's own part of a model, a prior or a density as plain data, and make it again.
- `packing`: All that a result needs to compute more, as bytes that are opened only when it is asked to.
- `pickling`: Write and read the pickles that lie inside a saved result, which may hold code.
"""

import copyreg
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache, partial
from pickle import PicklingError
from typing import Any

from pmbias._distributions import Family, generated, resolve
from pmbias._errors import DataError
from pmbias._inference import Frozen
from pmbias._results import (
    Comparison,
    Convergence,
    Explanation,
    Fit,
    LikelihoodRatio,
    Sensitivity,
    Study,
    Tabular,
    plain_columns,
)
from pmbias._sources import checked_family
from pmbias._storage import model_parts
from pmbias._storage.packing import flagged, pack, pack_posteriors, unflagged, unpack, unpack_posteriors
from pmbias._storage.pickling import dumps, loads

VERSION = 3  # What an earlier format lacks has a default where it is restored.

# A saved fit holds these as plain data, so its numbers open even where its model no longer does.
_FACTS = (
    "about",
    "params",
    "se",
    "cov",
    "loglik",
    "summary",
    "summary_kind",
    "summary_notes",
    "priors",
    "advice",
    "convergence",
)


def restore(kind: str, version: int, state: dict[str, Any]) -> Any:
    if version > VERSION:
        raise DataError(
            f"This {kind} was saved in format {version}, and this pmbias reads up to {VERSION}. Upgrade pmbias."
        )
    return _RESTORERS[kind](**state)


def _reduced(kind: str, **state: Any) -> tuple[Any, ...]:
    return restore, (kind, VERSION, state)


def _reduce_family(family: Family) -> tuple[Any, ...]:
    if isinstance(family.recipe, str):
        return _reduced("family", name=family.recipe)
    if family.recipe is not None and family.base is not None:
        return _reduced("generated family", **family.recipe)
    if family.recipe is not None:
        return _reduced("family", definition=dumps(dict(family.recipe)), python=sys.version_info[:2])
    return partial(Family, **vars(family)), ()


@lru_cache(maxsize=64)  # so that a worker differentiates a user's family once
def _restore_family(name: str | None = None, definition: bytes = b"", python: tuple[int, int] | None = None) -> Family:
    if python not in (None, sys.version_info[:2]):
        raise DataError(
            "This family's density was saved under another release of Python, whose code cannot run here. "
            "Define it again with pmbias.family."
        )
    return resolve(name) if name else checked_family(**loads(definition))


def _reduce_fit(fit: Fit) -> tuple[Any, ...]:
    facts = {name: getattr(fit, f"_{name}") for name in _FACTS}
    return _reduced("fit", packed=vars(fit).get("_packed") or pack(fit._fitted), notes=flagged(fit.notes), **facts)


def _restore_fit(packed: bytes, notes: Any, **facts: Any) -> Fit:
    fit = Fit.__new__(Fit)
    vars(fit).update({f"_{name}": value for name, value in ({"advice": (), "convergence": None} | facts).items()})
    vars(fit).setdefault("_summary_kind", fit._about.get("interval"))
    vars(fit).update(_notes=unflagged(notes), _packed=packed, _reopen=partial(unpack, packed))
    return fit


def _reduce_table(kind: str, result: Tabular, **more: Any) -> tuple[Any, ...]:
    return _reduced(kind, columns=result._columns, about=result._about, notes=flagged(result._notes), **more)


def _restore_table(cls: type[Tabular], columns: Any, about: Any, notes: Any) -> Tabular:
    return cls(columns, about, unflagged(notes))


def _reduce_sensitivity(result: Sensitivity) -> tuple[Any, ...]:
    packed = vars(result).get("_packed")
    if packed is None and "_posteriors" in vars(result):
        with suppress(PicklingError, TypeError):  # The numbers are saved even if the model cannot be.
            packed = pack_posteriors(result._posteriors)
    return _reduce_table("sensitivity", result, packed=packed)


def _restore_sensitivity(packed: bytes | None = None, **table: Any) -> Tabular:
    result = _restore_table(Sensitivity, **table)
    vars(result).update(_packed=packed, _reopen=packed and partial(unpack_posteriors, packed))
    return result


_RESTORERS: dict[str, Callable[..., Any]] = {
    "family": _restore_family,
    "generated family": lambda generator, base: generated(generator, base),
    "explanation": lambda columns, notes: Explanation.of(columns, notes),
    "distribution": Frozen,
    "fit": _restore_fit,
    "comparison": Comparison,
    "convergence": Convergence,
    "sensitivity": _restore_sensitivity,
    "study": partial(_restore_table, Study),
    "likelihood ratio": LikelihoodRatio,
    **model_parts.RESTORERS,
}

copyreg.pickle(Family, _reduce_family)
copyreg.pickle(
    Frozen,
    lambda frozen: _reduced("distribution", family=frozen._law.family, params=frozen._params, shown=frozen._shown),
)
copyreg.pickle(
    Explanation, lambda table: _reduced("explanation", columns=plain_columns(table.reset_index()), notes=table.notes)
)
copyreg.pickle(Fit, _reduce_fit)
copyreg.pickle(Comparison, lambda result: _reduced("comparison", outcomes=result._outcomes, about=result._about))
copyreg.pickle(Convergence, lambda search: _reduced("convergence", facts=search._facts))
copyreg.pickle(Sensitivity, _reduce_sensitivity)
copyreg.pickle(Study, partial(_reduce_table, "study"))
copyreg.pickle(LikelihoodRatio, lambda ratio: _reduced("likelihood ratio", **asdict(ratio)))


__all__ = ["dumps", "loads"]
