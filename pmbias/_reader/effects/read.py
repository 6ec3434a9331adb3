"""Read the observed variables that depend on random effects, as one term."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import NormalRV

from pmbias import _limits
from pmbias._censoring import Observation, Sample, finite_vector
from pmbias._distributions import resolve
from pmbias._errors import DataError, Doubt, UnsupportedModelError
from pmbias._likelihood import (
    AdaptiveGaussHermite,
    Groups,
    Independent,
    Laplace,
    LinearMixed,
    Mixed,
    Term,
    levels_of,
)
from pmbias._numerics import definite_inverse, diagonal, times
from pmbias._parameters import Box
from pmbias._reader.effects import sparsity
from pmbias._reader.effects.fixed_effects import in_the_mean
from pmbias._reader.effects.linearize import linear_predictors
from pmbias._reader.effects.loadings import Loadings
from pmbias._reader.model.statement import Statement
from pmbias._reader.terms.elementwise import UNREADABLE
from pmbias._reader.terms.fallback import Observed
from pmbias._reader.terms.observed import SAMPLE_INSTEAD
from pmbias._reader.terms.predictors import AFFINE, degrees
from pmbias._univariate import law_of

# The nodes at each level: the first count for each depth of tree, and the counts that refinement goes through.
_FIRST_NODES, _NODES = {1: 21, 2: 9, 3: 5, 4: 5}, (3, 5, 9, 13, 21, 33, 51, 81, 131)
_MOST_SLOTS = 30  # Past so many effects in a row, as in a Gaussian process, the general term is far quicker.
_MOST_WORK = 1e7  # evaluations of a density, for one value of the likelihood
# In standard errors: more nodes are added while they move the estimate by the first; the second is worth a warning.
_STILL, _UNSETTLED = 2e-5, 1e-2


@dataclass(frozen=True)
class WithEffects:
    """The `observed` variables that depend on the statement's effects. Each is PyMC's own, given the effects."""

    statement: Statement
    observed: Sequence[Observed]
    potentials: Sequence[Tensor]  # those that are likelihood
    at_any_cost: bool = False  # whether to take rows with many effects, whose loadings are dear to differentiate

    @property
    def variables(self) -> list[Tensor]:
        return [variable for each in self.observed for variable in each.variables]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for each in self.observed for note in each.notes)

    def refusal(self, reason: str) -> UnsupportedModelError:
        return UnsupportedModelError(
            f"The random effects {self.statement.quoted_effects} cannot be integrated out, because {reason}. "
            f"{SAMPLE_INSTEAD}"
        )

    def _linear_predictors(self, variable: Tensor) -> list[Tensor] | None:
        """The mean and sigma of a Normal variable, if the effects move only its mean, and that linearly."""
        if not isinstance(variable.owner.op, NormalRV):
            return None
        mean, sigma = predictors = list(variable.owner.op.dist_params(variable.owner))
        degree = degrees(predictors, self.statement.effects)
        return predictors if degree[mean] <= AFFINE and not degree[sigma] else None

    def _normal_part(self, observed: Observed) -> Independent:
        name = observed.variables[0].name
        sample = Sample(finite_vector(observed.values[0].ravel(), f"The observed variable {name!r}")[:, None])
        return Independent(name, law_of(resolve("normal"), ("mu", "sigma")), sample, Observation(), {}, shared=False)

    def _part(self, observed: Observed) -> tuple[Independent, list[Tensor]]:
        """A variable's rows given the effects, and the parameters of their laws."""
        (variable,), effects, reader = observed.variables, self.statement.effects, observed.reader
        for on_arrays in (True, False):
            try:
                parts = reader.unlinked(variable, on_arrays, partial(linear_predictors, effects, reader.free), effects)
                part = replace(reader.independent(variable, observed.values[0], parts), shared=False)
            except DataError:
                raise
            except UNREADABLE:
                continue
            predictors = list(parts.free.values())
            if max(map(degrees(predictors, effects).__getitem__, predictors), default=0) > AFFINE:
                raise self.refusal(f"a row of {variable.name!r} is not a formula of sums of them")
            if part.law.kinked:
                raise self.refusal(f"the density of {variable.name!r} has a kink")
            return part, predictors
        raise self.refusal(f"the values of {variable.name!r} are not independent numbers given them")

    def _index(self, loadings: Loadings) -> np.ndarray:
        most = max(int(np.sqrt(_limits.EFFECT_PAIRS / loadings.n)), 4)
        most = most if loadings.is_affine or self.at_any_cost else min(most, _MOST_SLOTS)
        if (index := sparsity.slots_of(loadings.respond, loadings.numbers, loadings.n, most)) is None:
            raise self.refusal(f"a row depends on over {most} of them")
        return index

    def _noted(self, term: Any, how: str, *more: str) -> Any:
        own = (note for part in term.parts for note in part.notes)
        return replace(
            term, notes=(f"The random effects {self.statement.quoted_effects} are integrated out {how}.", *own, *more)
        )

    def _with_nodes(self, term: AdaptiveGaussHermite, nodes: int, *notes: str) -> AdaptiveGaussHermite:
        return self._noted(replace(term, nodes=nodes), f"by adaptive quadrature, with {nodes} nodes for each", *notes)

    def _parts(self) -> tuple[Sequence[tuple[Independent, list[Tensor]]], bool]:
        """Each variable's rows and predictors, and whether all are Normal and linear."""
        for each in self.observed:
            if len(each.variables) > 1 or each.sampling_model is not None:
                raise self.refusal(f"the values of {each.variables[0].name!r} depend on one another given them")
        normal = [(each, own) for each in self.observed if (own := self._linear_predictors(each.variables[0]))]
        if len(normal) == len(self.observed):
            return [(self._normal_part(each), own) for each, own in normal], True
        return list(map(self._part, self.observed)), False

    def _fields(self, loadings: Loadings, index: np.ndarray, box: Box) -> tuple[dict[str, Any], np.ndarray]:
        """What every `Mixed` term has for these slots, and which of the design's outputs each parameter moves."""
        design, moved = loadings.design(index)
        full_index, scales = sparsity.filled(index, loadings.count), moved[loadings.width :].any(axis=0)
        fields = {
            "design": design,
            "random_predictors": loadings.random_predictors,
            "groups": Groups(full_index, max(full_index.max() + 1, loadings.count)),
            "declared": loadings.count,
            "box": box,
            "scales": np.flatnonzero(scales),
            "fixed_effects": np.flatnonzero(
                in_the_mean(self.statement, self.potentials, self.observed[0].reader, box) & ~scales
            ),
            "orthogonal": np.zeros((scales.size, scales.size), bool),
        }
        return fields, moved

    def _unchecked(self, box: Box) -> Mixed:
        read, linear = self._parts()
        parts, predictors = zip(*read, strict=True)
        shapes, points = [each.values[0].shape for each in self.observed], self.observed[0].reader.points
        loadings, name = Loadings(self.statement, predictors, shapes, points), " and ".join(part.name for part in parts)
        index = self._index(loadings)
        paths = None if linear else sparsity.nested(index, loadings.count, max(_FIRST_NODES))
        if paths is not None and loadings.n * (nodes := _FIRST_NODES[len(paths)]) ** len(paths) <= _MOST_WORK:
            fields = self._fields(loadings, paths, box)[0]
            return self._with_nodes(
                AdaptiveGaussHermite(name, parts, **fields, levels=levels_of(fields["groups"]), nodes=0), nodes
            )
        fields, moved = self._fields(loadings, index, box)
        if not linear:
            how = "by Laplace's approximation, as quadrature would take too long. It is rough where groups are small"
            return self._noted(Laplace(name, parts, **fields), how)
        mean, spread = moved[0], moved[1:].any(axis=0)
        apart = np.outer(mean & ~spread, spread & ~mean)
        fields["orthogonal"] = apart | apart.T
        return self._noted(LinearMixed(name, parts, **fields, spread=np.flatnonzero(spread)), "exactly")

    def _confirm(self, term: Mixed, box: Box, points: np.ndarray) -> None:
        u = np.zeros(term.groups.count)
        values = np.concatenate([each.get_value().ravel() for each in self.statement.effects])
        u[term.groups.place[: len(values)]] = values
        for observed, part in zip(self.observed, term.given(u), strict=True):
            if not observed.confirms(part, box, points):
                raise self.refusal(f"what was read of {part.name!r} does not match PyMC's own log-probability")

    def term(self, box: Box) -> Term:
        term = self._unchecked(box)
        self._confirm(term, box, self.observed[0].reader.points)
        return term

    def rechecked(self, term: Term, box: Box, theta: np.ndarray, points: np.ndarray) -> Term:
        """This term, or one with more nodes if those would move the estimate `theta`."""
        assert isinstance(term, Mixed)
        self._confirm(term, box, points)
        if not isinstance(term, AdaptiveGaussHermite) or isinstance(term.notes[-1], Doubt):
            return term
        place = _NODES.index(term.nodes)
        finer = [each for each in _NODES[place + 1 :] if replace(term, nodes=each).work <= _MOST_WORK]
        theta, free = box.off_bounds(theta), box.contains(theta)[:, 0]
        _, score, hessian = term.derivatives(theta, 2)
        change = (replace(term, nodes=finer[0] if finer else _NODES[place - 1]).derivatives(theta, 1)[1] - score)[free]
        covariance = definite_inverse(hessian[np.ix_(free, free)])
        move = np.abs(times(covariance, change) / np.sqrt(diagonal(covariance))).max(initial=0)
        if finer and move > _STILL:
            return self._with_nodes(term, finer[0])
        doubt = Doubt(f"The quadrature has not settled: fewer nodes move the estimate by {move:.2g} standard errors.")
        return self._with_nodes(term, term.nodes, doubt) if move > _UNSETTLED else term
