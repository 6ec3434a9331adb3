"""Read a model's observed variables as terms, each by the quickest way that agrees with PyMC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs.kernel import building
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.general import General, Repeats
from pmbias._likelihood.independent import Independent
from pmbias._likelihood.observation import Observation
from pmbias._likelihood.parameters import Parameters
from pmbias._likelihood.sample import Sample
from pmbias._likelihood.term import Term
from pmbias._likelihood.threshold import Thresholded
from pmbias._likelihood.transforms import Box
from pmbias._sources.checking import Definition, pattern
from pmbias._sources.elementwise import UNREADABLE
from pmbias._sources.observed import SAMPLE_INSTEAD, Reader, unwrap
from pmbias._sources.potentials import CONSTRAINT, LIKELIHOOD, Potential
from pmbias._sources.regularity import check_used
from pmbias._sources.statement import Statement
from pmbias._sources.wholes import Graph, Wholes, traits_of

# Whether the density is called on whole arrays, and whether links move into the law. The quickest comes first.
_WAYS = ((True, True), (True, False), (False, True))
_NUDGES = (0.013, -0.029)  # from the priors' centre to points at which no parameter is 0 or 1, or equal to another
_ROUNDING = 1e-12  # between the smallest value and a bound that was computed from it


@dataclass(frozen=True)
class _Observed:
    """An observed variable and its values, or several that are drawn together. `repeats` says if they cannot be."""

    reader: Reader
    variables: Sequence[Tensor]
    values: Sequence[np.ndarray]
    repeats: Repeats | None = None
    notes: tuple[str, ...] = ()

    def _define(self, variables: Sequence[Tensor], values: Sequence[np.ndarray]) -> Definition | UnsupportedModelError:
        try:
            with building():
                return Definition(Graph.of(variables, values, self.reader.free), self.reader.layout)
        except UNREADABLE as error:
            return UnsupportedModelError(f"PyMC cannot derive the log density of {self.variables[0].name!r}: {error}")

    @cached_property
    def _definition(self) -> Definition | UnsupportedModelError:
        return self._define(self.variables, self.values)

    def confirms(self, term: Term, box: Box, points: np.ndarray) -> bool:
        own = self._definition
        if isinstance(term, Independent) and (not isinstance(own, Definition) or term.notes):
            # PyMC has no tails for this law, or has ones that contradict its density. So compare the density alone.
            term = replace(term, sample=Sample(term.sample.typical), observation=Observation())
            values = term.typical_values(points[:, :1])[0].reshape(self.values[0].shape)
            own = self._define([unwrap(self.variables[0])[0]], [values])
        return isinstance(own, Definition) and own.confirms(term, box, points)

    def general(self, box: Box, points: np.ndarray) -> General:
        own = self._definition
        if isinstance(own, UnsupportedModelError):
            raise own
        term = Wholes(self.reader.free, self.reader.layout, box, points).observed(
            self.variables, own.graph, self.repeats
        )
        if not own.confirms(term, box, points):
            raise UnsupportedModelError(
                f"PyTensor's gradient of the log density of {term.name!r} is undefined, or does not match its values. "
                f"Write it with other operations. {SAMPLE_INSTEAD}"
            )
        return term

    def term(self, box: Box) -> Term:
        for whole, links in _WAYS if len(self.variables) == 1 and self.repeats is None else ():
            try:
                term = self.reader.independent(self.variables[0], self.values[0], whole=whole, links=links)
                if self.confirms(term, box, self.reader.points):
                    return replace(term, traits=term.traits | traits_of(self.variables, self.reader.free))
            except DataError:
                raise
            except UNREADABLE:
                continue
        return self.general(box, self.reader.points)


@dataclass(frozen=True)
class Reading:
    """A model's likelihood, with what it takes to check its first terms, of the `observed` variables, again."""

    likelihood: Likelihood
    parameters: Parameters
    observed: tuple[_Observed, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        own = (note for each in self.observed for note in each.notes)
        return *own, *(note for term in self.likelihood.terms for note in term.notes)

    def confirmed_at(self, theta: np.ndarray) -> "Reading":
        """This reading if it is right within about a standard error of `theta`, and else a slower one."""
        likelihood, box, terms = self.likelihood, self.likelihood.box, list(self.likelihood.terms)
        points = box.moved_inside(theta + likelihood.rough_se(theta) * pattern(len(theta), 0) * [1, -1])
        for index, each in enumerate(self.observed):
            if not each.confirms(terms[index], box, points):
                terms[index] = each.general(box, points)
        if all(new is old for new, old in zip(terms, likelihood.terms, strict=True)):
            return self
        return replace(self, likelihood=Likelihood(self.parameters, tuple(terms), likelihood.guesses))


def _on_model_ranges(plain: Likelihood, parameters: Parameters, guess: np.ndarray) -> Likelihood:
    """With the model's bounds, less an upper one that only keeps a sampler's threshold below the data."""
    box = parameters.transform.box.intersect(plain.box)
    if isinstance(plain, Thresholded) and box.upper[plain.row, 0] >= plain.minimum[0] * (1 - _ROUNDING):
        box.upper[plain.row] = plain.box.upper[plain.row]
    return replace(plain, parameters=replace(parameters, transform=box), guesses=guess)


def _observed(statement: Statement, group: list[Tensor], reader: Reader) -> _Observed:
    variables, values = statement.restated(group, drawn=group), [statement.observed[each] for each in group]
    for variable, x in zip(variables, values, strict=True) if len(group) == 1 else ():
        reader.check_shapes(variable, x.shape)
    repeats, name = None, group[0].name
    if any(statement.uses_own_values(each, unwrap(each)[0]) for each in group):
        repeats = Repeats(f"the law of {name!r} is written in its own values. Write it with pm.AR, or use 'mle'.")
    held = [each.name for each in statement.predictors_of(group[0]) if each not in group]
    notes = (f"The law of {name!r} is taken given the observed {' and '.join(map(repr, held))}.",) if held else ()
    return _Observed(reader, variables, values, repeats, notes)


def read(statement: Statement, potentials: Sequence[Potential], parameters: Parameters, guess: np.ndarray) -> Reading:
    """`guess` is a valid value of the parameters, near which the terms are first checked."""
    transform, box = parameters.transform, parameters.transform.box
    u = transform.unconstrain(guess)
    nudges = pattern(len(u), 0) * _NUDGES * np.where(transform.bounded, 1, 1 + 1e-3 * np.abs(u))
    reader = Reader(statement.free, parameters.layout, transform.constrain(u + nudges))
    observed = tuple(_observed(statement, group, reader) for group in statement.groups)
    counted, constraints = ([each for each in potentials if each.role == role] for role in (LIKELIHOOD, CONSTRAINT))
    check_used(statement.free, [*(v for each in observed for v in each.variables), *(each.graph for each in counted)])
    if len(statement.observed) == 1 and not counted and not constraints and observed[0].repeats is None:
        plain = reader.plain_sample(observed[0].variables[0], observed[0].values[0])
        if plain is not None and observed[0].confirms(plain.sole, box, reader.points):
            return Reading(_on_model_ranges(plain, parameters, guess), parameters, observed)
    wholes = Wholes(statement.free, parameters.layout, box, reader.points)
    free = Likelihood(parameters, (*(each.term(box) for each in observed), *map(wholes.potential, counted)), guess)
    terms = (*free.terms, *(wholes.constraint(each, free) for each in constraints))
    return Reading(replace(free, terms=terms), parameters, observed)
