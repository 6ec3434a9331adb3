"""Priors as the estimators need them: log densities with derivatives, on a batch of parameter values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import IDENTITY, REAL, Family, Formula
from pmbias._graphs import VectorizedInterpreter, building
from pmbias._numerics import Jet, diagonal
from pmbias._parameters import Box, Constraints
from pmbias._reader import PRIOR_OF, in_double
from pmbias._univariate import Law, Params, law_of, select

JEFFREYS_POTENTIAL = "jeffreys_prior"


def density_family(logp: Formula, known: Iterable[str]) -> Family:
    """A log density of ``x``, set up to be differentiated in ``x`` as a likelihood is in its parameters."""
    return Family(
        name="a prior",
        params={"x": REAL},
        known=dict.fromkeys(known, np.nan),
        support=lambda **_: REAL,
        scale=IDENTITY,
        logp=lambda _, x, **params: logp(x, **params),
    )


@dataclass(frozen=True)
class Separable:
    """A density for each element. `known` may have a row for each element, and a column for each sample."""

    family: Family
    known: Params

    def __call__(self, values: np.ndarray, order: int) -> Jet:
        law: Law = law_of(self.family, ("x",))
        jet = law.jet("logp", order, {**self.known, "x": values}, 0.0)
        return [term.reshape(values.shape) for term in jet]

    def take(self, columns: np.ndarray) -> "Separable":
        return replace(self, known=select(self.known, columns))


class Joint:
    """A density that does not split over the elements. Its curvature is left for the solver to learn."""

    def __init__(self, variable: Tensor, shape: tuple[int, ...]) -> None:
        self._variable, self._shape = variable, shape

    @cached_property
    def _kernels(self) -> list[VectorizedInterpreter]:
        with building():
            own, value = self._variable.type(), pt.tensor(dtype="float64", shape=self._variable.type.shape)
            logp = in_double(pm.logp(self._variable, own, warn_rvs=False), {own: value}).sum()
            gradient = pytensor.grad(logp, value, disconnected_inputs="ignore")
            return [VectorizedInterpreter([value], [logp]), VectorizedInterpreter([value], [logp, gradient])]

    def __call__(self, values: np.ndarray, order: int) -> Jet:
        jet = [np.zeros_like(values) for _ in range(order + 1)]
        rows = self._kernels[order > 0].rows(values.reshape(*self._shape, -1))
        jet[0][0] = np.where(np.isnan(rows[0]), -np.inf, rows[0])
        if order:
            jet[1] = rows[1:]
        return jet

    def take(self, columns: np.ndarray) -> "Joint":
        return self


@dataclass(frozen=True)
class Factor:
    """The prior of one named parameter. `centre` is a typical value, and `dist` builds the PyMC variable."""

    density: Separable | Joint
    text: str
    support: Box
    centre: np.ndarray
    dist: Callable[[], Tensor]
    proper: bool = True
    pair: tuple[float, float] | None = None  # a gamma prior's shape and rate
    constraints: tuple[object, ...] = ()  # what the distribution asks of its elements together, such as a sum of 0
    smooth: bool = False  # whether it is known to have no kink, step or spike inside its support


class JointPrior(Protocol):
    """A log density of the whole of ``theta``."""

    def jet(self, theta: np.ndarray, data: tuple[()], order: int, /) -> Jet: ...

    def take(self, columns: np.ndarray) -> "JointPrior": ...


@dataclass(frozen=True)
class Prior:
    """A factor for each declared name, and the model's `potentials` that count as prior, as functions of ``theta``."""

    constraints: Constraints
    factors: Mapping[str, Factor]
    potentials: Mapping[str, JointPrior] = field(default_factory=dict)

    @cached_property
    def support(self) -> Box:
        return Box.stack(self.factors[name].support for name in self.constraints.declared.axes).rows(
            self.constraints.kept
        )

    @property
    def centre(self) -> np.ndarray:
        return np.vstack([self.factors[name].centre[:, :1] for name in self.constraints.declared.axes])[
            self.constraints.kept
        ]

    @property
    def texts(self) -> dict[str, str]:
        return {name: self.factors[name].text for name in self.constraints.declared.axes}

    @property
    def is_separable(self) -> bool:
        """Whether `jet` has the whole of its curvature."""
        joint = any(isinstance(each.density, Joint) for each in self.factors.values())
        return not (joint or self.potentials or self.constraints.of)

    def take(self, columns: np.ndarray | None) -> "Prior":
        if columns is None:
            return self
        factors = {name: replace(each, density=each.density.take(columns)) for name, each in self.factors.items()}
        return Prior(self.constraints, factors, {name: each.take(columns) for name, each in self.potentials.items()})

    def with_factors(self, factors: Mapping[str, Factor]) -> "Prior":
        replaced = set(map(PRIOR_OF.format, factors))
        potentials = {name: density for name, density in self.potentials.items() if name not in replaced}
        return Prior(self.constraints, {**self.factors, **factors}, potentials)

    def by_element(self, theta: np.ndarray, order: int) -> Jet:
        """The factors' jets, with a row for each declared parameter."""
        expanded, slices = self.constraints.expand(theta), self.constraints.declared.slices
        jets = [self.factors[name].density(expanded[rows], order) for name, rows in slices.items()]
        return [np.vstack(terms) for terms in zip(*jets, strict=True)]

    def jet(self, theta: np.ndarray, order: int) -> Jet:
        """Shares of the log density, then its gradient and the diagonal of its Hessian as far as `order`."""
        jet, kept = self.by_element(theta, order), self.constraints.kept
        if self.constraints.of:
            rest = np.delete(jet[0], kept, axis=0).sum(axis=0)
            jet = [self.constraints.vjp(theta, term) if k == 1 else term[kept] for k, term in enumerate(jet)]
            jet[0][0] += rest
        for density in self.potentials.values():
            value, *derivatives = density.jet(theta, (), order)
            jet[0][0] += value
            for total, term in zip(jet[1:], derivatives, strict=True):
                total += diagonal(term) if term.ndim == 3 else term
        jet[0] = np.where((theta >= self.support.lower) & (theta <= self.support.upper), jet[0], -np.inf)
        return jet

    def logp(self, theta: np.ndarray) -> np.ndarray:
        return self.jet(theta, 0)[0].sum(axis=0)
