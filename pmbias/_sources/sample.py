"""A family and a sample from it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from pmbias._distributions.family import Family
from pmbias._errors import DataError
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.from_family import from_family
from pmbias._likelihood.kernel import GRAPH_LOCK
from pmbias._likelihood.sample import Sample
from pmbias._likelihood.space import Box
from pmbias._likelihood.starts import first_guess
from pmbias._sources.copying import copy_graph
from pmbias._sources.domains import transform_into
from pmbias._sources.prior import Prior, Term
from pmbias._sources.source import Source
from pmbias._sources.terms import default_terms, given_terms
from pmbias._sources.variables import observe


def complete_prior(given: Mapping[str, Term], likelihood: Likelihood) -> Prior:
    """The given terms, and the defaults for the family's other parameters."""
    defaults = default_terms(likelihood) if len(given) < likelihood.size else {}
    return Prior(likelihood.layout, {**defaults, **given})


def posterior_box(likelihood: Likelihood, prior: Prior) -> Box:
    """Where both the likelihood and the prior are positive."""
    box = likelihood.feasible.intersect(prior.support)
    if likelihood.columns == 1 and (empty := ~(box.lower < box.upper)).any():
        row = int(np.argmax(empty))
        raise DataError(
            f"The prior for {likelihood.layout.labels[row]} has no mass between {likelihood.feasible.lower[row, 0]:g} "
            f"and {likelihood.feasible.upper[row, 0]:g}, where the parameter must lie. Choose another."
        )
    return box


class SampleSource(Source):
    def __init__(self, family: Family, lower: np.ndarray, upper: np.ndarray, fixed: Any, priors: Any) -> None:
        self._likelihood = from_family(family, lower, upper, fixed)
        self.family, self.ends, self.name, self.n = family, (lower, upper), family.name, len(lower)
        self.layout, self.box, self.fixed = (self._likelihood.layout, self._likelihood.box, self._likelihood.fixed)
        self._given = given_terms(priors, self.layout, {*self.fixed, *family.known})
        self._priors = dict(priors or {})

    @property
    def likelihood(self) -> Likelihood:
        return self._likelihood

    @cached_property
    def _own_prior(self) -> Prior:
        return complete_prior(self._given, self._likelihood)

    def prior(self, likelihood: Likelihood) -> Prior:
        return self._own_prior if likelihood is self._likelihood else complete_prior(self._given, likelihood)

    def prior_term(self, name: str) -> Term:
        return self._own_prior.terms[name]

    @property
    def constants(self) -> Mapping[str, Any]:
        return {**self.family.known, **self.fixed}

    def prior_texts(self) -> dict[str, str]:
        return self._own_prior.texts

    def with_priors(self, priors: Any) -> "SampleSource":
        given_terms(priors, self.layout, self.fixed)
        return SampleSource(self.family, *self.ends, self.fixed, self._priors | dict(priors or {}))

    def pymc_model(self) -> tuple[pm.Model, dict[str, Any]]:
        prior, likelihood = self._own_prior, self._likelihood
        box, guess = posterior_box(likelihood, prior), first_guess(likelihood)
        if likelihood.threshold is not None:
            guess = np.where(box.contains(guess), guess, box.constrain(np.full_like(guess, 3)))
        guess = np.where(box.contains(guess), guess, box.constrain(np.zeros_like(guess)))
        params: dict[str, Any] = {name: value.item() for name, value in likelihood.blocks[0].known.items()}
        with GRAPH_LOCK, pm.Model(model=None) as model:
            for row, name in enumerate(self.layout.axes):
                transform = transform_into(box.lower[row, 0], box.upper[row, 0])
                variable = copy_graph(prior.terms[name].dist(), {})
                params[name] = model.register_rv(variable, name, default_transform=transform)
            observe(self._observed_name, likelihood, guess, params, *self.ends)
        # A sampler starts from the prior's mean, which may be impossible or absurdly far from the data.
        return model, dict(zip(self.layout.axes, guess[:, 0], strict=True))

    @property
    def _observed_name(self) -> str:
        return self._likelihood.blocks[0].name

    def observed_data(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        lower, upper = self.ends
        return {self._observed_name: (Sample(lower, upper).typical, {"observation": np.arange(self.n)})}

    def state(self) -> dict[str, Any]:
        priors = {name: term.pair or self._priors[name] for name, term in self._given.items()}
        return {"family": self.family, "ends": self.ends, "fixed": dict(self.fixed), "priors": priors}

    @classmethod
    def from_state(cls, family: Family, ends: Any, fixed: Any, priors: Mapping[str, Any]) -> "SampleSource":
        return cls(family, ends[0], ends[1], fixed, priors)
