"""The interface that a family with data and a user's model share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs import building
from pmbias._likelihood import Gauge, Likelihood, Predictive
from pmbias._parameters import Box, Constraints, Layout
from pmbias._priors import JEFFREYS_TEXT, Factor, Prior, exchange_priors, jeffreys_exchange, jeffreys_prior
from pmbias._sources.shown import Shown

FEW_ROWS = 8  # A Deterministic with more elements, one for each observation, would bury the parameters.


class Extras(NamedTuple):
    """Named functions of the parameters that are reported with them: from columns of theta to columns.

    Those named in `by_row` have a value for each observation. They are kept, but neither displayed nor warned of.
    """

    layout: Layout
    values: Callable[[np.ndarray], np.ndarray]
    by_row: tuple[str, ...] = ()

    @property
    def hidden(self) -> list[str]:
        """The labels of those."""
        return self.layout.labels_of(self.by_row)


def check_not_fixed(start: Iterable[str], fixed: Collection[str]) -> None:
    if both := [name for name in start if name in fixed]:
        raise DataError(f"{both[0]} is fixed, so it cannot have a start. Remove it from start or from fixed.")


class Source(ABC):
    """A statistical model with its data, as they were when it was given.

    `layout` and `box` are of the parameters as declared. `constraints` leads from ``theta`` to those.
    """

    name: str
    n: int
    layout: Layout
    box: Box
    constraints: Constraints
    fixed: Mapping[str, Any]
    extras: Extras | None = None
    jeffreys: bool = False  # whether Jeffreys' prior stands in for the stated one
    random: tuple[str, ...] = ()  # the random effects among the parameters, which `marginal` integrates out
    latent: tuple[str, ...] = ()  # those, and the others whose law is part of the model and not a prior

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood:
        """Raises `UnsupportedModelError` for a model that only a sampler can take."""

    @property
    def marginal(self) -> "Source":
        """For the methods that use the likelihood: with any latent variables integrated out."""
        return self

    @property
    def effects(self) -> Extras | None:
        """Any effects that were integrated out, as functions of ``theta`` above their standard Normal variables."""
        return None

    @property
    def integrated(self) -> list[str]:
        """The names of the latent variables among the `effects`."""
        return []

    @property
    def for_reml(self) -> "Source":
        """This source, or one whose Normal effects are read the slower way that REML needs."""
        return self

    def holding(self, gauge: Gauge) -> "Source":
        """The same source, with one more term that holds its redundant parameters."""
        raise NotImplementedError

    def named(self, names: Iterable[str]) -> Extras:
        """Some of a model's variables, however long, as functions of ``theta``."""
        raise NotImplementedError

    @property
    def reported(self) -> Layout:
        """The declared parameters, then any deterministics."""
        return Layout({**self.layout.axes, **(self.extras.layout.axes if self.extras else {})})

    @property
    def shown(self) -> Shown:
        return Shown(list(self.layout.axes), [], {})

    @property
    def notes(self) -> tuple[str, ...]:
        """What every result from this source should say."""
        return ()

    @property
    def constants(self) -> Mapping[str, Any]:
        """The values of all the parameters that are not estimated."""
        return self.fixed

    @property
    def regular(self) -> bool:
        """Whether there is a `likelihood`."""
        try:
            return self.likelihood is not None
        except UnsupportedModelError:
            return False

    def check(self) -> None:
        """Raise what no method could get past: a fault in the data, or nothing left to estimate."""
        if not self.layout.labels:
            raise DataError(
                "Every parameter is fixed, so there is nothing to estimate. Free one, or use pmbias.freeze."
            )
        with suppress(UnsupportedModelError):
            assert self.likelihood is not None

    def confirmed_at(self, theta: np.ndarray) -> "Source":
        """This source if its likelihood is right near `theta`, and else one that is read more slowly."""
        return self

    def reparametrised_at(self, theta: np.ndarray) -> "Source":
        """This source, or one whose free elements better suit a search that ended at `theta`."""
        return self

    def prior(self, likelihood: Likelihood) -> Prior:
        """The prior, for this source's own likelihood or for a batch of resamples of it."""
        stated = self._stated_prior(likelihood)
        return jeffreys_prior(stated, likelihood) if self.jeffreys else stated

    def prior_texts(self) -> dict[str, str]:
        return self._stated_texts() | (dict.fromkeys(self.marginal.layout.axes, JEFFREYS_TEXT) if self.jeffreys else {})

    def pymc_model(self) -> tuple[pm.Model, dict[str, Any]]:
        """A model of pmbias's own to sample, without initial values, and the ones that it needs."""
        model, initial = self._stated_model()
        if self.jeffreys:
            exchange_priors(model, self._jeffreys_exchange())
        return model, initial

    def _jeffreys_exchange(self) -> Op:
        likelihood = self.marginal.likelihood
        return jeffreys_exchange(self.marginal._stated_prior(likelihood), likelihood)

    @abstractmethod
    def _stated_prior(self, likelihood: Likelihood) -> Prior: ...

    @abstractmethod
    def _stated_texts(self) -> dict[str, str]: ...

    @abstractmethod
    def _stated_model(self) -> tuple[pm.Model, dict[str, Any]]: ...

    @abstractmethod
    def prior_factor(self, name: str) -> Factor | None:
        """One parameter's prior, or None if it is discrete or depends on other parameters."""

    @abstractmethod
    def with_priors(self, priors: Any) -> "Source":
        """The same source with these priors in place of the ones that it has for those names."""

    def with_law(self, name: str, change: Callable[[Tensor], Tensor]) -> "Source":
        """The same source, with what `change` makes of one variable's PyMC prior."""
        with building():
            return self.with_priors({name: change(self._stated_model()[0][name])})

    @property
    def prior_potentials(self) -> list[str]:
        """The names of a model's Potentials that count as prior."""
        return []

    @abstractmethod
    def observed_data(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        """Each observed variable's values, and the labels along each of their named dimensions."""

    def forms_of_data(self) -> list[dict[str, np.ndarray]]:
        """The observed values by name, in each form that a trace of this source may hold them."""
        return [{name: values for name, (values, _) in self.observed_data().items()}]

    @abstractmethod
    def cases(self, data: Any, theta: np.ndarray) -> Mapping[str, Predictive]:
        """The laws of new observations of each variable, at new `data` if there are any. `theta` is an estimate."""

    def doubts_at(self, theta: np.ndarray) -> tuple[str, ...]:
        """What must be said of an estimate that was found without the prior."""
        return ()

    def prior_doubts(self, names: Iterable[str] | None = None) -> tuple[str, ...]:
        """What must be said of new priors for these parameters, by default of those that were given."""
        return ()

    def dims(self, name: str) -> dict[str, Any]:
        """The labels along each named dimension of a parameter."""
        return {}

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """The arguments from which the class's ``from_state`` can make this source again."""
