"""An estimate, with the problem that it solves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._estimators import (
    Estimate,
    Loss,
    Posterior,
    Problem,
    estimate_one,
    maximum_likelihood,
    reml_adjustment,
    run,
)
from pmbias._likelihood import Likelihood
from pmbias._methods import METHODS, Method
from pmbias._sources import Source


@dataclass(frozen=True)
class Fitted:
    problem: Problem
    name: str
    estimate: Estimate

    @classmethod
    def by(cls, name: str, problem: Problem) -> "Fitted":
        problem, estimate = estimate_one(problem, name)
        return cls(problem, name, estimate)

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def theta(self) -> np.ndarray:
        return self.estimate.theta

    @property
    def likelihood(self) -> Likelihood:
        return self.problem.likelihood

    @property
    def source(self) -> Source:
        assert self.problem.source is not None
        return self.problem.source

    @property
    def posterior(self) -> Posterior:
        """Only for a fit that sampled."""
        assert self.estimate.posterior is not None
        return self.estimate.posterior

    @property
    def draws(self) -> np.ndarray:
        """The posterior's equally weighted draws, as columns of ``theta``, chain after chain."""
        return self.posterior.draws.reshape(len(self.theta), -1)

    def with_extras(self, theta: np.ndarray) -> np.ndarray:
        """At each column of `theta`, the declared parameters above any deterministics."""
        constraints, extras = self.source.constraints, self.source.extras
        return np.vstack([constraints.expand(theta), *([extras.values(theta)] if extras else [])])

    def with_products(self, theta: np.ndarray) -> np.ndarray:
        """The same, above any effects in the data's units that the model does not name."""
        values, rows = self.with_extras(theta), self.source.reported.slices
        return np.vstack([values, *(values[rows[a]] * values[rows[b]] for a, b in self.source.shown.products.values())])

    @property
    def loglik(self) -> float:
        likelihood, reml = self.likelihood, self.method.objective == "reml"
        added = reml_adjustment(likelihood, likelihood.box.off_bounds(self.theta))[0] if reml else 0
        return float((likelihood.loglik(self.theta) + added)[0])

    def regular_likelihood(self, purpose: str) -> Likelihood:
        """`likelihood`, with an error that suits a fit which only a sampler could make."""
        if not self.source.regular:
            raise UnsupportedModelError(
                f"{purpose} needs a likelihood, which this model lacks. Use derive, or "
                "pm.sample_posterior_predictive on the fit's idata."
            )
        return self.likelihood

    @property
    def loss(self) -> Loss | None:
        return self.problem.options.bayes_loss if self.method.bayesian else None

    @cached_property
    def without_loss(self) -> "Fitted":
        """Lindley's posterior mean, from which his estimates under a loss and his intervals follow."""
        problem = self.problem.without_loss()
        return Fitted(problem, self.name, run(self.name, problem))

    def by_maximum_likelihood(self) -> "Fitted":
        return Fitted(self.problem, "mle", maximum_likelihood(self.problem))
