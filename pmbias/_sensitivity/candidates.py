"""The sets of priors to study: labelled by the user, or spanned by a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pytensor.graph.basic import Variable

from pmbias import _limits
from pmbias._errors import DataError
from pmbias._estimators import Problem
from pmbias._graphs import building
from pmbias._priors import Factor, given_factors, is_jeffreys
from pmbias._reader import is_random
from pmbias._sensitivity.hyperparameters import hyperparameters_of
from pmbias._sources import Source


@dataclass(frozen=True)
class Candidate:
    """One set of priors, as given and as terms, and where it lies on the grid."""

    label: Any
    priors: Any
    factors: Mapping[str, Factor]
    point: Mapping[str, float] = field(default_factory=dict)

    @property
    def is_jeffreys(self) -> bool:
        """That prior has no factors, so it is neither reached by reweighting nor used for it."""
        return is_jeffreys(self.priors)

    def applied(self, original: Problem) -> Problem:
        assert original.source is not None
        source = original.source.with_priors(self.priors) if self.priors else original.source
        return Problem(source, original.options, original.entropy)

    def changes(self, base: "Candidate", original: Source) -> dict[str, Factor | None]:
        """Its prior for each name that either set has."""
        return {
            name: self.factors.get(name) or original.prior_factor(name) for name in {**base.factors, **self.factors}
        }


OWN = Candidate("model", {}, {})


class _Choice(NamedTuple):
    """One variable's prior at one place on a grid, with the hyperparameters that tell it from the others."""

    prior: Any
    text: str
    point: dict[str, float]


def _is_law(value: Any) -> bool:
    return isinstance(value, Variable) and is_random(value)


def _numbers(name: str, part: str, values: Any) -> list[float]:
    if isinstance(values, Real):
        return [float(values)]
    if not np.iterable(values) or isinstance(values, str):
        raise DataError(f"The {part} for {name} must be a number or a list of them, not {values!r}.")
    values = _limits.listed(f"The list of {part}s for {name}", values, _limits.PRIORS)
    if not values or not all(isinstance(value, Real) for value in values) or not np.isfinite(values).all():
        raise DataError(f"The {part}s for {name} must be a list of numbers, not {values!r}.")
    return list(dict.fromkeys(map(float, values)))


def _gamma_choices(name: str, pair: Sequence[Any]) -> list[_Choice]:
    axes = {f"{name}_{part}": _numbers(name, part, each) for part, each in zip(("shape", "rate"), pair, strict=True)}
    _limits.count("The number of priors", prod(map(len, axes.values())), _limits.PRIORS)
    # Labels are short, but tell every two values apart.
    digits = next(d for d in range(4, 18) if all(len({f"{v:.{d}g}" for v in vs}) == len(vs) for vs in axes.values()))
    return [
        _Choice(
            (shape, rate),
            f"Gamma({shape:.{digits}g}, {rate:.{digits}g})",
            {key: value for key, value in zip(axes, (shape, rate), strict=True) if len(axes[key]) > 1},
        )
        for shape, rate in product(*axes.values())
    ]


def _listed_choices(name: str, priors: Sequence[Any], source: Source) -> list[_Choice]:
    """Distributions of one kind lie on a grid of the hyperparameters in which they differ."""
    texts = [given_factors({name: each}, source.layout, source.constants)[name].text for each in priors]
    texts = [f"{text} #{i + 1}" if texts.count(text) > 1 else text for i, text in enumerate(texts)]
    points: list[dict[str, float]] = [{}] * len(priors)
    if all(map(_is_law, priors)) and len({type(each.owner.op) for each in priors}) == 1:
        with building():
            table = pd.DataFrame({f"{name}_{h.name}": h.value for h in hyperparameters_of(each)} for each in priors)
        if table.notna().all(axis=None) and not table.duplicated().any() and len(table.columns):
            points = [dict(row) for _, row in table.loc[:, table.nunique() > 1].iterrows()]
    return list(map(_Choice, priors, texts, points))


def _choices(name: str, prior: Any, source: Source) -> list[_Choice] | None:
    """None for a prior that is the same all over the grid."""
    if not isinstance(prior, tuple | list):
        return None
    if any(map(_is_law, prior)):
        return _listed_choices(name, prior, source)
    if isinstance(prior, list) and any(isinstance(each, tuple) for each in prior):
        raise DataError(
            f"The prior for {name} is a list of pairs. Label each one, as in {{'weak': {{{name!r}: {prior[0]}}}}}, "
            "or span a grid with ([shapes], [rates])."
        )
    return _gamma_choices(name, prior) if len(prior) == 2 and not all(isinstance(v, Real) for v in prior) else None


def _grid(priors: Mapping[str, Any], source: Source) -> list[tuple[str, dict[str, Any], dict[str, float]]]:
    axes = {name: choices for name, prior in priors.items() if (choices := _choices(name, prior, source))}
    if not axes:
        raise DataError(
            "priors must map labels to sets of priors, such as {'weak': {'alpha': (1, 0.1)}, 'firm': {'alpha': "
            "(20, 10)}}, or span a grid with lists, such as {'tau': [pm.HalfNormal.dist(1), pm.HalfCauchy.dist(1)]} "
            "or {'alpha': ([1, 2, 4], 0.5)}. Leave it out to screen the model's own."
        )
    _limits.count("The number of priors", prod(map(len, axes.values())), _limits.PRIORS)
    numeric, sets = all(len(choices) == 1 or choices[0].point for choices in axes.values()), []
    for chosen in (dict(zip(axes, choices, strict=True)) for choices in product(*axes.values())):
        label = ", ".join(f"{name} ~ {each.text}" for name, each in chosen.items())
        point = {key: value for each in chosen.values() for key, value in each.point.items() if numeric}
        sets.append((label, {**priors, **{name: each.prior for name, each in chosen.items()}}, point))
    return sets


def candidate_of(source: Source, label: Any, priors: Any, point: Mapping[str, float]) -> Candidate:
    factors = {} if is_jeffreys(priors) else given_factors(priors, source.layout, source.constants)
    return Candidate(label, priors if is_jeffreys(priors) else dict(priors), factors, point)


def sets_of_priors(source: Source, priors: Any) -> list[Candidate]:
    if not isinstance(priors, Mapping):
        priors = {}
    _limits.count("The number of priors", len(priors), _limits.PRIORS, 0)
    labelled = priors and all(each is None or isinstance(each, Mapping | str) for each in priors.values())
    sets = [(label, each or {}, {}) for label, each in priors.items()] if labelled else _grid(priors, source)
    if named := [label for label, given, _ in sets if is_jeffreys(given) and label in source.layout.axes]:
        raise DataError(f"Jeffreys' prior is for all the parameters at once. Give it a label other than {named[0]!r}.")
    return [candidate_of(source, *each) for each in sets]
