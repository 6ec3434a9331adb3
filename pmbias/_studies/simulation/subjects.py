"""What a study draws its samples from: a family under a scheme, or a model with a design of its own."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from pmbias._distributions import Family
from pmbias._errors import DataError
from pmbias._likelihood import Likelihood, at_parameters, check_densities
from pmbias._methods import Need
from pmbias._numerics import diagonal
from pmbias._parameters import Layout
from pmbias._priors import JEFFREYS, JEFFREYS_TEXT, Factor, Prior, given_factors, is_jeffreys, jeffreys_prior
from pmbias._sources import SampleSource, Source, complete_prior
from pmbias._studies.simulation.scenarios import Scenario
from pmbias._studies.simulation.schemes import Scheme, sketch

_PROBES = np.array([-2.0, -0.3, 0.4, 1.0, 2.0, 7.0])  # A function is known by its values at these.
_DEFAULT = "each sample's default"
_TIED = 1e-6  # how closely the elements of a simplex, or the like, must keep to their constraint


class Subject(ABC):
    name: str

    @abstractmethod
    def setting(self, scenario: Scenario) -> tuple[Likelihood, np.ndarray]:
        """The likelihood to draw from, and the true ``theta``."""

    def samples(self, setting: Likelihood, theta: np.ndarray, count: int, rng: np.random.Generator) -> Likelihood:
        return setting.draw(theta, count, rng)

    @abstractmethod
    def prior(self, samples: Likelihood) -> Prior: ...

    @abstractmethod
    def prior_texts(self) -> dict[str, str]: ...

    @abstractmethod
    def check(self, grid: list[Scenario]) -> None: ...

    @abstractmethod
    def identity(self, scenario: Scenario) -> dict[str, Any]:
        """What tells this subject from another, for a checkpoint."""

    @property
    def notes(self) -> list[str]:
        return []

    def shown(self, grid: list[Scenario]) -> list[str]:
        """The true values that get a column of the table."""
        return list(grid[0].params)


class FamilySubject(Subject):
    def __init__(self, family: Family, fixed: dict[str, float], priors: Any, scheme: Scheme) -> None:
        self.name, self._family, self._fixed, self._priors, self._scheme = family.name, family, fixed, priors, scheme

    def __reduce__(self) -> tuple[Any, ...]:
        return FamilySubject, (self._family, self._fixed, self._priors, self._scheme)

    def setting(self, scenario: Scenario) -> tuple[Likelihood, np.ndarray]:
        likelihood, theta = at_parameters(self._family, scenario.params, self._fixed, scenario.n)
        known = {name: value.item() for name, value in likelihood.sole.known.items()}
        return self._scheme.observing(likelihood, known), theta

    def samples(self, setting: Likelihood, theta: np.ndarray, count: int, rng: np.random.Generator) -> Likelihood:
        return self._scheme.censored(setting.draw(theta, count, rng), theta, rng)

    @property
    def _free(self) -> list[str]:
        return [name for name in self._family.params if name not in self._fixed]

    @cached_property
    def _factors(self) -> dict[str, Factor]:
        priors = None if is_jeffreys(self._priors) else self._priors
        return given_factors(priors, Layout.scalars(self._free), {*self._fixed, *self._family.known})

    def prior(self, samples: Likelihood) -> Prior:
        stated = complete_prior(self._factors, samples)
        return jeffreys_prior(stated, samples) if is_jeffreys(self._priors) else stated

    def prior_texts(self) -> dict[str, str]:
        others = dict.fromkeys(self._free, JEFFREYS_TEXT if is_jeffreys(self._priors) else _DEFAULT)
        return others | {name: factor.text for name, factor in self._factors.items()}

    def check(self, grid: list[Scenario]) -> None:
        for scenario in grid:
            self._scheme.check(self._family, scenario.n)
            likelihood, theta = self.setting(scenario)
            if not likelihood.size:
                raise DataError("Every parameter is fixed, so there is nothing to estimate. Free one.")
            if scenario.n < likelihood.size:
                raise DataError(f"{likelihood.size} parameters need more than n = {scenario.n}. Raise n.")
            if scenario.n == grid[0].n:
                check_densities(likelihood, theta)
        assert self._factors is not None

    def identity(self, scenario: Scenario) -> dict[str, Any]:
        likelihood, theta = self.setting(scenario)
        law, params = likelihood.params(likelihood.box.constrain(np.full_like(theta, 0.3)))
        built_in = isinstance(self._family.recipe, str)
        priors = {k: [each.text, *sketch(each.density(_PROBES[None], 0)[0])] for k, each in self._factors.items()}
        return {
            "family": [self.name, *([] if built_in else sketch(law.value("logp", params, _PROBES)))],
            "fixed": self._fixed,
            "priors": JEFFREYS if is_jeffreys(self._priors) else priors,
            **self._scheme.identity(),
        }


def _reopened(cls: Any, state: dict[str, Any]) -> "SourceSubject":
    return SourceSubject(cls.from_state(**state))


class SourceSubject(Subject):
    """Keeps the predictors, the groups and the censoring of a source whose random effects are integrated out."""

    def __init__(self, source: Source) -> None:
        self.name, self._source = source.name, source
        self._settings: dict[tuple[float, ...], Likelihood] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (type(self._source), self._source.state())

    def _truth(self, scenario: Scenario) -> np.ndarray:
        """Of all the declared parameters."""
        return np.array(list(scenario.params.values()))[:, None]

    def setting(self, scenario: Scenario) -> tuple[Likelihood, np.ndarray]:
        theta, key = self._truth(scenario)[self._source.constraints.kept], tuple(scenario.params.values())
        if key not in self._settings:
            self._settings[key] = self._source.confirmed_at(theta).likelihood
        return self._settings[key], theta

    def prior(self, samples: Likelihood) -> Prior:
        return self._source.prior(samples)

    def prior_texts(self) -> dict[str, str]:
        texts = self._source.prior_texts()
        return {name: _DEFAULT if text.endswith("the default") else text for name, text in texts.items()}

    def check(self, grid: list[Scenario]) -> None:
        likelihood, constraints = self._source.likelihood, self._source.constraints
        likelihood.require(Need.DRAWS, "A study")
        for scenario in grid:
            theta = (expanded := self._truth(scenario))[constraints.kept]
            closed = likelihood.on_boundary(theta) & (not isinstance(self._source, SampleSource))
            inside = likelihood.transform.contains(np.where(closed, likelihood.box.off_bounds(theta), theta))
            if not inside.all():
                label = likelihood.layout.labels[inside.argmin()]
                raise DataError(f"{label} cannot be {scenario.params[label]:g} in this model. Give a value it allows.")
            if (loose := ~np.isclose(constraints.expand(theta), expanded, _TIED, _TIED)).any():
                label = constraints.declared.labels[loose.argmax()]
                raise DataError(f"In params, {label} must keep to its variable's constraint, such as a sum of 1.")
            check_densities(*self.setting(scenario))

    def identity(self, scenario: Scenario) -> dict[str, Any]:
        """A design is known by what is drawn from it."""
        likelihood, theta = self.setting(scenario)
        samples = likelihood.draw(theta, 2, np.random.default_rng(0))
        loglik, _, hessian = samples.derivatives(likelihood.box.off_bounds(theta).repeat(2, axis=1))
        nearby = likelihood.transform.constrain(
            likelihood.transform.unconstrain(likelihood.box.off_bounds(theta)) + 0.1
        )
        return {
            "model": [self.name, *(f"{value:.6g}" for value in (*loglik, *diagonal(hessian)[:, 0]))],
            "fixed": {name: sketch(value) for name, value in self._source.fixed.items()},
            "priors": [self.prior_texts(), f"{self._source.prior(likelihood).logp(nearby)[0]:.6g}"],
        }

    @property
    def notes(self) -> list[str]:
        constraints = self._source.constraints
        others = [label for label in constraints.declared.labels if label not in constraints.layout.labels]
        return [f"Left out, as they follow from the other elements: {', '.join(others)}."] if others else []

    def shown(self, grid: list[Scenario]) -> list[str]:
        return [label for label in grid[0].params if len({scenario.params[label] for scenario in grid}) > 1]
