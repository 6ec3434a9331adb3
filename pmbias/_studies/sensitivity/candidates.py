"""The sets of priors to study: labelled by the user, or spanned by a grid of gamma hyperparameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from numbers import Real
from typing import Any

import numpy as np

from pmbias import _limits
from pmbias._errors import DataError
from pmbias._priors import Factor, given_factors, is_jeffreys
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


def _grid(priors: Mapping[str, Any]) -> list[tuple[str, dict[str, Any], dict[str, float]]]:
    axes = {}
    for name, prior in priors.items():
        if isinstance(prior, list) and any(isinstance(each, tuple) for each in prior):
            raise DataError(
                f"The prior for {name} is a list of pairs. Label each one, as in {{'weak': {{{name!r}: {prior[0]}}}}}, "
                "or span a grid with ([shapes], [rates])."
            )
        if isinstance(prior, tuple | list) and len(prior) == 2:
            for part, values in zip(("shape", "rate"), prior, strict=True):
                if np.iterable(values) and not isinstance(values, str):
                    values = _limits.listed(f"The list of {part}s for {name}", values, _limits.PRIORS)
                    if (
                        not values
                        or not all(isinstance(value, Real) for value in values)
                        or not np.isfinite(values).all()
                    ):
                        raise DataError(f"The {part}s for {name} must be a list of numbers, not {values!r}.")
                    axes[f"{name}_{part}"] = list(dict.fromkeys(map(float, values)))
                elif not isinstance(values, Real):
                    raise DataError(f"The {part} for {name} must be a number or a list of them, not {values!r}.")
    if not axes:
        raise DataError(
            "priors must map labels to sets of priors, such as {'weak': {'alpha': (1, 0.1)}, 'firm': {'alpha': "
            "(20, 10)}}, or span a grid with lists of shapes and rates, such as {'alpha': ([1, 2, 4], 0.5)}."
        )
    _limits.count("The number of priors", prod(map(len, axes.values())), _limits.PRIORS)
    # Labels are short, but tell every two values apart.
    digits = next(d for d in range(4, 18) if all(len({f"{v:.{d}g}" for v in vs}) == len(vs) for vs in axes.values()))
    sets = []
    for values in product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        pairs = {
            name: (point.get(f"{name}_shape", prior[0]), point.get(f"{name}_rate", prior[1]))
            for name, prior in priors.items()
            if f"{name}_shape" in point or f"{name}_rate" in point
        }
        label = ", ".join(f"{name} ~ Gamma({a:.{digits}g}, {b:.{digits}g})" for name, (a, b) in pairs.items())
        sets.append((label, {**priors, **pairs}, {key: value for key, value in point.items() if len(axes[key]) > 1}))
    return sets


def candidates(source: Source, priors: Any) -> list[Candidate]:
    if not isinstance(priors, Mapping):
        priors = {}
    _limits.count("The number of priors", len(priors), _limits.PRIORS, 0)
    labelled = priors and all(each is None or isinstance(each, Mapping | str) for each in priors.values())
    sets = [(label, each or {}, {}) for label, each in priors.items()] if labelled else _grid(priors)
    if named := [label for label, given, _ in sets if is_jeffreys(given) and label in source.layout.axes]:
        raise DataError(f"Jeffreys' prior is for all the parameters at once. Give it a label other than {named[0]!r}.")
    return [
        Candidate(label, given, {} if is_jeffreys(given) else given_factors(given, source.layout, source.constants), at)
        for label, given, at in sets
    ]
