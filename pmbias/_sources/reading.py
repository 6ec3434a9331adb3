"""Read a model's observed variables as terms, each by the quickest way that agrees with PyMC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs.kernel import building
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.general import General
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

# Whether the density is called on whole arrays, and whether links move into the law. The quickest comes first.
_WAYS = ((True, True), (True, False), (False, True))
_NUDGES = (0.013, -0.029)  # from the priors' centre to points at which no parameter is 0 or 1, or equal to another
_ROUNDING = 1e-12  # between the smallest value and a bound that was computed from it
_NOT_INDEPENDENT = "is not a set of independent observations, each one number with a plain density"
_MISREAD = "has a form that pmbias could not reproduce exactly"


@dataclass(frozen=True)
class _Variable:
    """An observed variable and its values."""

    reader: Reader
    variable: Tensor
    values: np.ndarray

    def _define(self, variable: Tensor, values: np.ndarray) -> Definition | UnsupportedModelError:
        try:
            with building():
                return Definition(variable, values, self.reader.free, self.reader.layout)
        except UNREADABLE as error:
            return UnsupportedModelError(f"PyMC cannot derive the log density of {self.variable.name!r}: {error}")

    @cached_property
    def _definition(self) -> Definition | UnsupportedModelError:
        return self._define(self.variable, self.values)

    def confirms(self, term: Term, box: Box, points: np.ndarray) -> bool:
        own = self._definition
        if isinstance(term, Independent) and (not isinstance(own, Definition) or term.notes):
            # PyMC has no tails for this law, or has ones that contradict its density. So compare the density alone.
            term = replace(term, sample=Sample(term.sample.typical), observation=Observation())
            own = self._define(
                unwrap(self.variable)[0], term.typical_values(points[:, :1])[0].reshape(self.values.shape)
            )
        return isinstance(own, Definition) and own.confirms(term, box, points)

    def general(self, box: Box, points: np.ndarray, reason: str) -> General:
        own, name = self._definition, self.variable.name
        if isinstance(own, UnsupportedModelError):
            raise own
        term = General(name, self.values, own.logp, own.inputs, self.reader.layout, reason)
        if not own.confirms(term, box, points):
            raise UnsupportedModelError(
                f"PyTensor's gradient of the log density of {name!r} is undefined, or does not match its values. Write "
                f"it with other operations. {SAMPLE_INSTEAD}"
            )
        return term

    def term(self, box: Box) -> Term:
        reason = _NOT_INDEPENDENT
        for whole, links in _WAYS:
            try:
                term = self.reader.independent(self.variable, self.values, whole=whole, links=links)
                if self.confirms(term, box, self.reader.points):
                    return term
                reason = _MISREAD if whole else reason
            except DataError:
                raise
            except UNREADABLE:
                continue
        return self.general(box, self.reader.points, reason)


@dataclass(frozen=True)
class Reading:
    """A model's likelihood, with what it takes to check each term again."""

    likelihood: Likelihood
    parameters: Parameters
    variables: tuple[_Variable, ...]

    def confirmed_at(self, theta: np.ndarray) -> "Reading":
        """This reading if it is right within about a standard error of `theta`, and else a slower one."""
        likelihood, box = self.likelihood, self.likelihood.box
        spread = np.fmin(likelihood.resolution(theta) / np.sqrt(likelihood.n), 1 + np.abs(theta))
        points = box.moved_inside(theta + spread * pattern(len(theta), 0) * [1, -1])
        terms = tuple(
            term if variable.confirms(term, box, points) else variable.general(box, points, _MISREAD)
            for variable, term in zip(self.variables, likelihood.terms, strict=True)
        )
        if all(new is old for new, old in zip(terms, likelihood.terms, strict=True)):
            return self
        return replace(self, likelihood=Likelihood(self.parameters, terms, likelihood.guesses))


def _on_model_ranges(plain: Likelihood, parameters: Parameters, guess: np.ndarray) -> Likelihood:
    """With the model's bounds, less an upper one that only keeps a sampler's threshold below the data."""
    box = parameters.transform.box.intersect(plain.box)
    if isinstance(plain, Thresholded) and box.upper[plain.row, 0] >= plain.minimum[0] * (1 - _ROUNDING):
        box.upper[plain.row] = plain.box.upper[plain.row]
    return replace(plain, parameters=replace(parameters, transform=box), guesses=guess)


def read(
    free: Sequence[Tensor], parameters: Parameters, observed: Mapping[Tensor, np.ndarray], guess: np.ndarray
) -> Reading:
    """`guess` is a valid value of the parameters, near which the terms are first checked."""
    transform, box = parameters.transform, parameters.transform.box
    u = transform.unconstrain(guess)
    nudges = pattern(len(u), 0) * _NUDGES * np.where(transform.bounded, 1, 1 + 1e-3 * np.abs(u))
    reader = Reader(free, parameters.layout, transform.constrain(u + nudges))
    for variable, values in observed.items():
        reader.check_shapes(variable, values.shape)
    variables = tuple(_Variable(reader, *pair) for pair in observed.items())
    plain = reader.plain_sample(*next(iter(observed.items()))) if len(observed) == 1 else None
    if plain is not None and variables[0].confirms(plain.sole, box, reader.points):
        return Reading(_on_model_ranges(plain, parameters, guess), parameters, variables)
    return Reading(Likelihood(parameters, tuple(each.term(box) for each in variables), guess), parameters, variables)
