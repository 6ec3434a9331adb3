"""What all terms with random effects share.

Every effect is written as a function of standard Normal variables ``u``. Each parameter of a row's law is then
``offset + loadings @ u``, where the offset and the loadings depend on ``theta``, and the row has few loadings.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.design import Affine, Design, NonlinearPredictor, Tangent
from pmbias._likelihood.independent import Independent
from pmbias._likelihood.mixed.factor import Factor
from pmbias._likelihood.mixed.groups import Groups
from pmbias._likelihood.term import Conditional, Term, Trait
from pmbias._methods import REPEATED_SAMPLING, Need
from pmbias._numerics import Jet, joined, partial_derivatives
from pmbias._parameters import Box

_STEP = 1e-4  # in standard errors: a central difference then errs by about 1e-9, and rounding adds far less


@dataclass(frozen=True)
class Mixed(Term):
    """The `parts` are observed variables as they are given the effects. Their rows follow one another.

    Attributes
    ----------
    design
        Its outputs are an offset for each of the `predictors`, then each slot's loading for the `random_predictors`.
    declared
        How many of the groups' effects are the model's own. The others only fill slots.
    scales, fixed_effects
        The rows of ``theta`` that move the loadings, and those that move only the mean.
    orthogonal
        The pairs of parameters that are known to have no expected information in common.
    """

    name: str
    parts: tuple[Independent, ...]
    design: Design
    random_predictors: list[int]
    groups: Groups
    declared: int
    box: Box
    scales: np.ndarray
    fixed_effects: np.ndarray
    orthogonal: np.ndarray
    notes: tuple[str, ...] = ()
    traits: Trait = field(default=Trait.NONE, kw_only=True)

    @property
    def n(self) -> int:
        return self.groups.index.shape[1]

    @property
    def columns(self) -> int:
        return max(part.columns for part in self.parts)

    @property
    def censored(self) -> int:
        return sum(part.censored for part in self.parts)

    @cached_property
    def predictors(self) -> int:
        """The most parameters that a part's law has."""
        return max(len(part.law.free) for part in self.parts)

    @cached_property
    def spans(self) -> list[slice]:
        """Each part's rows."""
        ends = np.cumsum([part.n for part in self.parts])
        return [slice(end - part.n, end) for part, end in zip(self.parts, ends, strict=True)]

    def take(self, columns: np.ndarray | slice) -> Self:
        return self if self.columns == 1 else replace(self, parts=tuple(part.take(columns) for part in self.parts))

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        """Any censoring is repeated in the draws, so only what each scheme says of itself applies."""
        remarks = (remark for part in self.parts for remark in part.observation.remarks)
        return tuple(dict.fromkeys(remarks)) if needs & REPEATED_SAMPLING else ()

    def split(self, tangent: Tangent) -> tuple[np.ndarray, np.ndarray]:
        """The offsets ``[predictor, sample, row]``, and the loadings ``[random predictor, sample, slot, row]``."""
        eta = np.ascontiguousarray(tangent.eta.swapaxes(1, 2))
        eta = np.broadcast_to(eta, (len(eta), max(eta.shape[1], self.columns), self.n))
        return eta[: self.predictors], eta[self.predictors :].reshape(
            len(self.random_predictors), -1, *eta.shape[1:]
        ).swapaxes(1, 2)

    def jets(self, order: int, eta: np.ndarray) -> Jet:
        """Each row's log-likelihood at ``eta[predictor, ..., sample, row]``, and its derivatives in the predictors."""
        jets = []
        for part, rows in zip(self.parts, self.spans, strict=True):
            size = len(part.law.free)
            jet = [term.mT for term in part.row_jet(order, eta[:size, ..., rows].mT)]
            if size < self.predictors:
                unused = [[(0, self.predictors - size)] * k + [(0, 0)] * (eta.ndim - 1) for k in range(order + 1)]
                jet = list(map(np.pad, jet, unused))
            jets.append(jet)
        return joined(jets)

    def working_residuals(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Without effects, each row's score in each random predictor, and the size of its curvature. For one sample."""
        _, score, hessian = self.jets(2, self.split(self.design(theta))[0])
        return score[self.random_predictors, 0], np.abs(hessian[self.random_predictors, self.random_predictors, 0])

    def varying(self, theta: np.ndarray) -> int:
        """How many effects have a loading that is not 0, for one sample."""
        sizes = np.abs(self.split(self.design(theta))[1]).sum(axis=(0, 1))
        return int(np.count_nonzero(self.groups.total(sizes)))

    def _orders(self, part: int, effects: np.ndarray, theta: np.ndarray) -> Iterator[Any]:
        """What a `NonlinearPredictor` design yields for one part, at these `effects` in each slot of each row."""
        tangent, rows, size = self.design(theta), self.spans[part], len(self.parts[part].law.free)

        def combined(outputs: np.ndarray) -> np.ndarray:
            eta = outputs[: self.predictors, rows].copy()
            if effects.any():
                loadings = outputs[self.predictors :, rows].reshape(len(self.random_predictors), -1, *eta.shape[1:])
                eta[self.random_predictors] += np.einsum("bcn...,cn->bn...", loadings, effects[:, rows])
            return eta[:size]

        yield combined(tangent.eta)
        yield np.moveaxis(combined(np.moveaxis(tangent.jacobian, 0, -1)), -1, 0)  # type: ignore[attr-defined]
        yield None if tangent.curvature is None else combined(tangent.curvature)

    def given(self, u: np.ndarray) -> list[Independent]:
        """The parts, with the effects held at `u`."""
        effects = self.groups.at(u)
        return [
            replace(part, design=NonlinearPredictor(partial(self._orders, i, effects)))
            for i, part in enumerate(self.parts)
        ]

    @property
    def pooled(self) -> list[Independent]:
        """The parts without their effects."""
        return self.given(np.zeros(self.groups.count))

    @abstractmethod
    def modes(self, theta: np.ndarray) -> tuple[np.ndarray, Factor]:
        """The mode of ``u`` given the data, and the curvature there."""

    def conditional(self, theta: np.ndarray) -> Conditional:
        (u, factor), own = self.modes(theta), self.groups.place[: self.declared]
        return Conditional(u.T[own], self.groups.count, lambda noise: factor.root_times(noise.T).T[own])

    def differences(self, function: Callable[[Self, np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
        """Central differences of ``function(term, theta)`` in each parameter, along a new first axis."""
        room = self.box.room(theta)
        if isinstance(self.design, Affine):  # A loading may change its sign.
            room[self.scales] = np.inf
        steps = _STEP * np.fmin(np.fmin(self.opg_diagonal(theta) ** -0.5, 1 + np.abs(theta)), room)
        return partial_derivatives(partial(self.at_each, function), theta, steps)

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        """Parameters that are aliased with the effects held anywhere are aliased."""
        matrices = [part.structure(theta) for part in self.given(np.cos(np.arange(self.groups.count)))]
        return None if any(each is None for each in matrices) else np.sum(matrices, axis=0)  # type: ignore[arg-type]

    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.pooled[0].typical_values(theta)

    def lacks(self, needs: Need) -> str | None:
        return next(filter(None, (part.lacks(needs & ~Need.EXPECTATIONS) for part in self.parts)), None)

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        """New effects, and new rows given those."""
        columns = np.tile(np.arange(theta.shape[1]), count)
        offsets, loadings = (each[:, columns] for each in self.split(self.design(theta)))
        effects = self.groups.at(rng.normal(size=(len(columns), self.groups.count)))
        offsets[self.random_predictors] += (loadings * effects).sum(axis=-2)
        parts = [
            part.take(columns).draw_at(offsets[: len(part.law.free), :, rows].swapaxes(1, 2), 1, rng)
            for part, rows in zip(self.parts, self.spans, strict=True)
        ]
        return replace(self, parts=tuple(parts))

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        raise UnsupportedModelError(
            f"The rows of {self.name!r} share random effects, so they cannot be resampled. Leave out parametric=False."
        )
