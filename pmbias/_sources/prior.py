"""Priors as the estimators need them: log densities with derivatives, on a batch of parameter values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.family import IDENTITY, REAL, Family, Formula
from pmbias._graphs.kernel import Kernel, building
from pmbias._likelihood.law import Jet, Law, Params, law_of, select
from pmbias._likelihood.parameters import Layout
from pmbias._likelihood.transforms import Box
from pmbias._sources.copying import in_double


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
    def _kernels(self) -> list[Kernel]:
        with building():
            own, value = self._variable.type(), pt.tensor(dtype="float64", shape=self._variable.type.shape)
            logp = in_double(pm.logp(self._variable, own, warn_rvs=False), {own: value}).sum()
            gradient = pytensor.grad(logp, value, disconnected_inputs="ignore")
            return [Kernel([value], [logp]), Kernel([value], [logp, gradient])]

    def __call__(self, values: np.ndarray, order: int) -> Jet:
        jet = [np.zeros_like(values) for _ in range(order + 1)]
        for column, value in enumerate(values.T):
            logp, *gradient = self._kernels[order > 0](value.reshape(self._shape))
            jet[0][0, column] = logp
            if gradient:
                jet[1][:, column] = np.ravel(gradient[0])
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


@dataclass(frozen=True)
class Prior:
    """A factor for each name in `layout`."""

    layout: Layout
    factors: Mapping[str, Factor]

    @cached_property
    def support(self) -> Box:
        return Box.stack(self.factors[name].support for name in self.layout.axes)

    @property
    def centre(self) -> np.ndarray:
        return np.vstack([self.factors[name].centre[:, :1] for name in self.layout.axes])

    @property
    def texts(self) -> dict[str, str]:
        return {name: self.factors[name].text for name in self.layout.axes}

    def take(self, columns: np.ndarray | None) -> "Prior":
        if columns is None:
            return self
        return Prior(self.layout, {k: replace(t, density=t.density.take(columns)) for k, t in self.factors.items()})

    def jet(self, theta: np.ndarray, order: int) -> Jet:
        """Each row's log density, then its first and second derivative as far as `order`."""
        jets = [self.factors[name].density(theta[rows], order) for name, rows in self.layout.slices.items()]
        jet = [np.vstack(terms) for terms in zip(*jets, strict=True)]
        jet[0] = np.where((theta >= self.support.lower) & (theta <= self.support.upper), jet[0], -np.inf)
        return jet

    def logp(self, theta: np.ndarray) -> np.ndarray:
        return self.jet(theta, 0)[0].sum(axis=0)
