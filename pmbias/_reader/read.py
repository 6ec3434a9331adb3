"""Read a model's observed variables and Potentials as a likelihood."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood import Likelihood, SamplingModel, Term, signed_scales_of
from pmbias._parameters import Parameters, Transform
from pmbias._reader.effects.read import WithEffects
from pmbias._reader.latent.read import WithLatent
from pmbias._reader.model.domains import unwrap
from pmbias._reader.model.statement import Statement
from pmbias._reader.regularity import check_finite, check_used
from pmbias._reader.terms.fallback import Observed
from pmbias._reader.terms.joint import JointReader
from pmbias._reader.terms.observed import SAMPLE_INSTEAD, Reader
from pmbias._reader.terms.potentials import CONSTRAINT, LIKELIHOOD, Potential
from pmbias._reader.terms.verify import generic_column
from pmbias._solver import pooled_guess

_NUDGES = (0.013, -0.029)  # from the priors' centre to points at which no parameter is 0 or 1, or equal to another
_REACH = 100  # A guess that is far below 1 suggests small units, so its nudges are about its own size.
_ROUNDING = 1e-12  # between the smallest value and a bound that was computed from it


@dataclass(frozen=True)
class Reading:
    """A model's likelihood, with what it takes to check its first terms, of the `observed` variables, again."""

    likelihood: Likelihood
    parameters: Parameters
    observed: tuple[Observed | WithEffects | WithLatent, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        own = (note for each in self.observed for note in each.notes)
        return *own, *(note for term in self.likelihood.terms for note in term.notes)

    def confirmed_at(self, theta: np.ndarray) -> "Reading":
        """This reading if it is right within about a standard error of `theta`, and else a slower one."""
        likelihood, box, terms = self.likelihood, self.likelihood.box, list(self.likelihood.terms)
        points = box.moved_inside(theta + likelihood.rough_se(theta) * generic_column(len(theta), 0) * [1, -1])
        for index, each in enumerate(self.observed):
            terms[index] = each.rechecked(terms[index], box, theta, points)
        if all(new is old for new, old in zip(terms, likelihood.terms, strict=True)):
            return self
        return replace(
            self,
            likelihood=Likelihood(
                self.parameters, tuple(terms), likelihood.guesses, signed_scales=likelihood.signed_scales
            ),
        )


def _on_model_ranges(plain: Likelihood, parameters: Parameters, guess: np.ndarray) -> Likelihood:
    """With the model's bounds, less an upper one that only keeps a sampler's threshold below the data."""
    box = parameters.transform.box.intersect(plain.box)
    limits = plain.feasible.box.upper
    redundant = (limits < plain.box.upper) & (box.upper >= limits * (1 - _ROUNDING))
    box.upper[redundant] = plain.box.upper[redundant]
    return replace(plain, parameters=replace(parameters, transform=box), guesses=guess)


def _observed(statement: Statement, group: list[Tensor], reader: Reader) -> Observed:
    variables, values = statement.restated(group, drawn=group), [statement.observed[each] for each in group]
    for variable, x in zip(variables, values, strict=True) if len(group) == 1 else ():
        reader.check_shapes(variable, x.shape)
        check_finite(variable, reader)
    sampling_model, name = None, group[0].name
    if any(statement.uses_own_values(each, unwrap(each)[0]) for each in group):
        sampling_model = SamplingModel(
            f"the law of {name!r} is written in its own values. Write it with pm.AR, or use 'mle'."
        )
    held = [each.name for each in statement.predictors_of(group[0]) if each not in group]
    notes = (f"The law of {name!r} is taken given the observed {' and '.join(map(repr, held))}.",) if held else ()
    return Observed(reader, variables, values, sampling_model, notes)


def points_near(transform: Transform, guess: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """`unit` is a change in each unbounded parameter that leaves it a sensible value."""
    u = transform.unconstrain(guess)
    unit = np.where(transform.bounded, 1, unit + 1e-3 * np.abs(u))
    return transform.constrain(u + generic_column(len(u), 0) * _NUDGES * unit)


def _integrated(
    statement: Statement,
    observed: Sequence[Observed],
    potentials: Sequence[Potential],
    reader: Reader,
    transform: Transform,
    for_reml: bool,
) -> list[tuple[WithEffects | WithLatent, Term]]:
    """Any term with latent variables, after its reader. Normal effects in linear predictors are read the quick way."""
    groups = [
        pair
        for pair in zip(observed, statement.groups, strict=True)
        if any(map(statement.uses_effects, pair[0].variables))
    ]
    tied = [each for each in potentials if statement.uses_effects(each.graph)]
    if not groups and not tied:
        return []
    read = [each for each, _ in groups]
    if prior := [each.name for each in tied if each.role != LIKELIHOOD]:
        raise UnsupportedModelError(
            f"The Potential {prior[0]!r} depends on latent variables, so it cannot be left out as a prior. "
            f"{SAMPLE_INSTEAD}"
        )
    if not tied and all(law is None for _, law, _ in statement.latent_graphs()):
        mixed = WithEffects(statement, read, [each.graph for each in potentials if each.role == LIKELIHOOD], for_reml)
        with suppress(UnsupportedModelError):
            return [(mixed, mixed.term(transform.box))]
    variables = [variable for _, group in groups for variable in group]
    own = [statement.potentials[each.name] for each in tied]
    general = WithLatent(statement, read, variables, own, reader.points, transform)
    return [(general, general.term(transform.box))]


def read_model(
    statement: Statement, potentials: Sequence[Potential], parameters: Parameters, guess: np.ndarray, for_reml: bool
) -> Reading:
    """`guess` is a valid value of the parameters, near which the terms are first checked.

    `for_reml` reads Normal effects in linear predictors as such, even where the general term is quicker.
    """
    transform, box = parameters.transform, parameters.transform.box
    unit = np.where(guess == 0, 1, np.minimum(_REACH * np.abs(guess), 1))
    reader = Reader(statement.free, parameters.layout, points_near(transform, guess, unit))
    observed = tuple(_observed(statement, group, reader) for group in statement.groups)
    counted, constraints = ([each for each in potentials if each.role == role] for role in (LIKELIHOOD, CONSTRAINT))
    laws = [law for _, law, _ in statement.latent_graphs() if law is not None]
    graphs = [*(v for each in observed for v in each.variables), *(each.graph for each in counted)]
    check_used(statement.free, [*graphs, *statement.restated(laws)])
    if (
        len(statement.observed) == 1
        and not (counted or constraints or statement.effects)
        and observed[0].sampling_model is None
    ):
        plain = reader.plain_sample(observed[0].variables[0], observed[0].values[0])
        if plain is not None and observed[0].confirms(plain.sole, box, reader.points):
            return Reading(_on_model_ranges(plain, parameters, guess), parameters, observed)
    integrated = _integrated(statement, observed, potentials, reader, transform, for_reml)
    readers: list[Observed | WithEffects | WithLatent] = [each for each, _ in integrated]
    readers += [each for each in observed if not any(map(statement.uses_effects, each.variables))]
    joint_reader = JointReader(statement.free, parameters.layout, box, reader.points)
    first = (*(term for _, term in integrated), *(each.term(box) for each in readers[len(integrated) :]))
    own = (joint_reader.potential(each) for each in counted if not statement.uses_effects(each.graph))
    free = Likelihood(parameters, (*first, *own), guess)
    terms = (*free.terms, *(joint_reader.constraint(each, free) for each in constraints))
    signed_scales = None
    if free.mixed is not None:
        guess = pooled_guess(free)
        signed_scales = signed_scales_of(free.mixed, transform, guess) if len(terms) == 1 else None
    return Reading(Likelihood(parameters, terms, guess, signed_scales=signed_scales), parameters, tuple(readers))
