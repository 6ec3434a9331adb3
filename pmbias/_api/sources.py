"""From the arguments of a public function to the model and data that they describe."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
from numpy.typing import ArrayLike

from pmbias._censoring import checked_records
from pmbias._distributions import resolve
from pmbias._errors import DataError
from pmbias._sources import ModelSource, SampleSource, Source, is_bambi, pymc_model_of, with_terms
from pmbias._types import Data, Names, Priors, Roles


def is_model(source: Any) -> bool:
    return isinstance(source, pm.Model) or is_bambi(source)


def check_no_random(random: Any) -> None:
    """For a family, which has no effects to integrate out."""
    if random is not None:
        raise DataError("random= is for a pm.Model that has random effects. Leave it out.")


def source_of(
    source: Any,
    data: Data | None = None,
    *,
    fixed: Mapping[str, ArrayLike] | None = None,
    priors: Priors | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    potentials: Roles | None = None,
    random: Names | None = None,
) -> Source:
    """The model and data that these arguments describe. `pmbias.fit` documents them."""
    if source is None and (source := pm.Model.get_context(error_if_none=False)) is None:
        raise DataError("Give a family and data, or a pm.Model, or call this inside a model's `with` block.")
    if is_model(source):
        if data is not None or event is not None:
            raise DataError(
                "A model holds its own data, so leave out data and event. Change them with pm.set_data. Give a "
                "trace as idata=."
            )
        if entry is not None or removed is not None:
            raise DataError("entry= and removed= are for a family. In a model, use pm.Truncated and pm.Censored.")
        model, weights = pymc_model_of(source, weights) if is_bambi(source) else (source, weights)
        given = ModelSource(model, fixed, priors, start, potentials, weights, random)
        given.bambi = with_terms(source) if is_bambi(source) else None
        return given
    family = resolve(source)
    if data is None:
        raise DataError(f"{family.name} needs data: give them after the family.")
    if potentials is not None:
        raise DataError("potentials= is for a pm.Model that has a pm.Potential. Leave it out.")
    check_no_random(random)
    return SampleSource(family, checked_records(data, event, weights, entry, removed), fixed, priors, start)
