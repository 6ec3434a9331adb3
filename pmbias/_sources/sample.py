"""A family and a sample from it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.op import Op

from pmbias._censoring import Observation, Records, Sample
from pmbias._distributions import Family
from pmbias._errors import DataError
from pmbias._graphs import GRAPH_LOCK
from pmbias._likelihood import Likelihood, Predictive, check_values, family_likelihood
from pmbias._parameters import Constraints, Transform
from pmbias._priors import JEFFREYS, Factor, Prior, default_factors, given_factors, is_jeffreys, weak_spread
from pmbias._reader import copy_graph, transform_into
from pmbias._recipes import saved_as
from pmbias._solver import first_guess
from pmbias._sources.source import Source, check_not_fixed
from pmbias._sources.variables import observe


def complete_prior(given: Mapping[str, Factor], likelihood: Likelihood) -> Prior:
    """The given factors, and the defaults for the family's other parameters."""
    defaults = default_factors(likelihood) if len(given) < likelihood.size else {}
    return Prior(Constraints(likelihood.layout, {}), {**defaults, **given})


def posterior_space(likelihood: Likelihood, prior: Prior) -> Transform:
    """Where both the likelihood and the prior are positive."""
    space, allowed = likelihood.feasible.intersect(prior.support), likelihood.feasible.box
    box = space.box
    if likelihood.columns == 1 and (empty := ~(box.lower < box.upper)).any():
        row = int(np.argmax(empty))
        raise DataError(
            f"The prior for {likelihood.layout.labels[row]} has no mass between {allowed.lower[row, 0]:g} "
            f"and {allowed.upper[row, 0]:g}, where the parameter must lie. Choose another."
        )
    return space


class SampleSource(Source):
    def __init__(self, family: Family, records: Records, fixed: Any, priors: Any, start: Any = None) -> None:
        self.fixed, self._start = check_values(family, fixed, "fixed"), check_values(family, start, "start")
        check_not_fixed(self._start, {*self.fixed, *family.known})
        self._likelihood = likelihood = family_likelihood(family, records, self.fixed)
        if self._start:
            given = np.array([[self._start.get(name, np.nan)] for name in likelihood.layout.axes])
            self._likelihood = replace(likelihood, parameters=replace(likelihood.parameters, start=given))
        self.family, self.records, self.name, self.n = family, records, family.name, len(records.lower)
        self.layout, self.box = likelihood.layout, likelihood.box
        self.constraints = Constraints(self.layout, {})
        self.jeffreys = is_jeffreys(priors)
        priors = None if self.jeffreys else priors
        self._given = given_factors(priors, self.layout, {*self.fixed, *family.known})
        self._priors = dict(priors or {})

    @property
    def likelihood(self) -> Likelihood:
        return self._likelihood

    @cached_property
    def _own_prior(self) -> Prior:
        return complete_prior(self._given, self._likelihood)

    def _stated_prior(self, likelihood: Likelihood) -> Prior:
        return self._own_prior if likelihood is self._likelihood else complete_prior(self._given, likelihood)

    def prior_factor(self, name: str) -> Factor:
        return self._own_prior.factors[name]

    @property
    def constants(self) -> Mapping[str, Any]:
        return {**self.family.known, **self.fixed}

    def _stated_texts(self) -> dict[str, str]:
        return self._own_prior.texts

    def with_priors(self, priors: Any) -> "SampleSource":
        if not is_jeffreys(priors):
            given_factors(priors, self.layout, self.fixed)
            priors = self._priors | dict(priors or {})
        return SampleSource(self.family, self.records, self.fixed, priors, self._start)

    def _stated_model(self) -> tuple[pm.Model, dict[str, Any]]:
        prior, likelihood = self._own_prior, self._likelihood
        box = posterior_space(likelihood, prior).box
        guess = box.moved_inside(first_guess(likelihood))
        params: dict[str, Any] = {name: value.item() for name, value in likelihood.sole.known.items()}
        with GRAPH_LOCK, pm.Model(model=None) as model:
            for row, name in enumerate(self.layout.axes):
                transform = transform_into(box.lower[row, 0], box.upper[row, 0])
                variable = copy_graph(prior.factors[name].dist(), {})
                params[name] = model.register_rv(variable, name, default_transform=transform)
            observe(self._observed_name, likelihood, guess, params, self.records, self._sample_state())
        # A sampler starts from the prior's mean, which may be impossible or absurdly far from the data.
        return model, dict(zip(self.layout.axes, guess[:, 0], strict=True))

    def _jeffreys_exchange(self) -> Op:
        stated = {"centre": self._own_prior.centre, "sd": weak_spread(self._own_prior)}
        return saved_as(super()._jeffreys_exchange(), "Jeffreys' prior", sample=self._sample_state(), **stated)

    @property
    def _observed_name(self) -> str:
        return self._likelihood.sole.name

    def observed_data(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        values = Sample(self.records.lower, self.records.upper).typical
        return {self._observed_name: (values, {"observation": np.arange(self.n)})}

    def cases(self, data: Any, theta: np.ndarray) -> Mapping[str, Predictive]:
        if data is not None:
            raise DataError("A sample has no predictors, so all its new cases are alike. Leave out data.")
        term = self._likelihood.sole
        one = replace(term, sample=Sample(term.sample.typical[:1]), observation=Observation(), shared=True)
        return {term.name: Predictive(one)}

    def _sample_state(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "ends": (self.records.lower, self.records.upper),
            "entry": self.records.entry,
            "removed": self.records.removed,
            "fixed": dict(self.fixed),
            "start": self._start,
        }

    def state(self) -> dict[str, Any]:
        priors = {name: factor.pair or self._priors[name] for name, factor in self._given.items()}
        return self._sample_state() | {"priors": JEFFREYS if self.jeffreys else priors}

    @classmethod
    def from_state(
        cls, family: Family, ends: Any, fixed: Any, priors: Any, start: Any = None, **scheme: Any
    ) -> "SampleSource":
        return cls(family, Records(*ends, **scheme), fixed, priors, start)
