"""A likelihood whose lower end of the support is free: the smallest value estimates it, without a score equation.

Given the minimum, the other values follow the same family with that threshold and rebased shapes. So regular
theory applies to them, and the threshold lies about one expected gap below the minimum.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from pmbias._censoring import Sample, StoppedAtFailures
from pmbias._likelihood.likelihood import Likelihood
from pmbias._numerics import Jet, central_difference
from pmbias._parameters import Box, Layout, Parameters
from pmbias._univariate import law_of

_NUDGE = 1e-6  # of a gap, for a central difference


@dataclass(frozen=True)
class Thresholded(Likelihood):
    """Wraps one sample's likelihood. `smallest` is that sample's minimum, free of the working scale's rounding."""

    smallest: float | None = None

    @cached_property
    def row(self) -> int:
        """The row of ``theta`` that is the threshold."""
        return self.sole.law.free.index(str(self.sole.law.family.threshold))

    @property
    def threshold(self) -> str:
        return self.layout.labels[self.row]

    def support(self, theta: np.ndarray) -> tuple[float, float]:
        return self.box.lower[self.row, 0], super().support(theta)[1]

    @property
    def _least(self) -> np.ndarray:
        return self.sole.sample.ends[1].min(axis=0)

    @cached_property
    def minimum(self) -> np.ndarray:
        """The most that the threshold can be in each sample."""
        if self.smallest is not None:
            return np.array([self.smallest])
        return self.sole.law.value("to_data", dict.fromkeys(self.sole.law.names, 1.0), self._least)

    @property
    def at_risk(self) -> np.ndarray:
        """The number of units that could have been the first to fail."""
        return (self.sole.sample.lower >= self._least).sum(axis=0)

    @cached_property
    def feasible(self) -> Box:
        upper = np.repeat(self.box.upper, len(self.minimum), axis=1)
        upper[self.row] = np.minimum(upper[self.row], self.minimum)
        return Box(self.box.lower, upper)

    @cached_property
    def regular_rows(self) -> np.ndarray:
        return np.delete(np.arange(self.size), self.row)

    def regular(self, theta: np.ndarray) -> tuple[Likelihood, np.ndarray]:
        return self.holding(theta[self.row]), theta[self.regular_rows]

    def holding(self, value: np.ndarray) -> Likelihood:
        """The likelihood of the other parameters, with a known threshold in each sample."""
        law, rows, names = self.sole.law, self.regular_rows, list(self.layout.axes)
        held = replace(
            self.sole,
            law=law_of(law.family, tuple(law.free[row] for row in rows)),
            known={**self.sole.known, law.free[self.row]: value[None]},
        )
        start, guesses = (None if each is None else each[rows] for each in (self.parameters.start, self.guesses))
        layout = Layout.scalars(names[row] for row in rows)
        return Likelihood(Parameters(layout, self.box.rows(rows), start), (held,), guesses)

    def derivatives(self, theta: np.ndarray, order: int = 2) -> Jet:
        value, *rest = super().derivatives(theta, order)
        return [np.where(theta[self.row] <= self.minimum, value, -np.inf), *rest]

    def covariance(self, theta: np.ndarray, information: str) -> np.ndarray:
        """The threshold is held, so its row and column are zero."""
        regular, values = self.regular(theta)
        inverse = regular.covariance(values, information) if regular.size else np.zeros((0, 0, theta.shape[1]))
        return np.insert(np.insert(inverse, self.row, 0, axis=0), self.row, 0, axis=1)

    def scatter(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        directions = super().scatter(theta, covariance)
        if covariance[self.row, self.row].any():
            return directions
        return np.concatenate([directions, self.drift(theta)[:, None]], axis=1)

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator, parametric: bool = True) -> Self:
        return replace(super().draw(theta, count, rng, parametric), smallest=None)

    def gap(self, theta: np.ndarray) -> np.ndarray:
        """The expected distance from the threshold to the minimum, on the working scale, to first order."""
        law, params = self.params(theta)
        return np.exp(-law.value("logp", params, law.run("edges", params)[0]))[0] / self.at_risk

    def lowered(self, theta: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """`theta` with the threshold lowered by `shift`, and the law above the old threshold unchanged."""
        law, params = self.params(theta)
        assert law.family.rebase is not None
        changed = dict(law.family.rebase(shift, **params))
        changed[law.free[self.row]] = law.value("to_data", params, law.run("edges", params)[0] - shift)
        return np.vstack([np.broadcast_to(changed.get(name, params[name]), (1, len(shift))) for name in law.free])

    def drift(self, theta: np.ndarray) -> np.ndarray:
        """How far `theta` moves for one expected gap, to first order. It stands in for a standard deviation."""
        gap = self.gap(theta)
        return central_difference(partial(self.lowered, theta), np.zeros_like(gap), gap, _NUDGE)

    def above_minimum(self) -> Likelihood:
        """The observations other than the smallest, given it. One censored before it says nothing of the rest."""
        sample, observation = self.sole.sample, self.sole.observation
        rest = sample.rows(np.argsort(sample.ends[1], axis=0, kind="stable")[1:])
        if isinstance(observation, StoppedAtFailures):
            observation = replace(observation, removed=observation.removed[1:])
        others = self.of_sample(Sample(np.maximum(rest.lower, self._least), rest.upper), observation)
        return others.holding(self.feasible.upper[self.row])

    def below_minimum(self, theta: np.ndarray) -> np.ndarray:
        """`theta` with its threshold a little under the minimum, where a search can move it both ways."""
        (law, params), z = self.params(theta), self.sole.sample.typical
        start = np.array(theta)
        start[self.row] = law.value("to_data", params, self._least - np.abs(z - self._least).mean(axis=0) / len(z))[0]
        return start
