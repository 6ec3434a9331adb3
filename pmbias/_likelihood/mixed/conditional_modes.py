"""The conditional modes of the random effects, on which quadrature and Laplace's approximation are centred.

They maximise ``h(u) = log p(y | u) - u'u / 2`` over the standard Normal effects ``u``. The curvature is
``-h'' = I + Z' W Z``, with the loadings ``Z`` and the rows' observed information ``W`` in their predictors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmbias._likelihood.expectations.by_simulation import BySimulation
from pmbias._likelihood.mixed.factor import Factor
from pmbias._likelihood.mixed.term import Mixed
from pmbias._likelihood.term import Trait
from pmbias._methods import Need
from pmbias._numerics import finite_or_zero

_ITERATIONS, _HALVINGS = 100, 40
_ARRIVED = 1e-15  # Newton's decrement, whose root is the distance left in standard deviations
_ROUNDING = 1e-11  # of a log density: a step that loses less has not overshot


class Mode(NamedTuple):
    """`factor` is that of the curvature at `u`."""

    u: np.ndarray
    factor: Factor


@dataclass(frozen=True, kw_only=True)
class Approximated(Mixed, BySimulation):
    """A mixed term whose integral has no closed form. The search for the modes begins at any `start`."""

    start: np.ndarray | None = None
    traits: Trait = Trait.SIMULATED

    @property
    def units(self) -> int:
        return self.groups.units

    def lacks(self, needs: Need) -> str | None:
        drawn = needs | Need.DRAWS if Need.EXPECTATIONS in needs else needs
        return BySimulation.lacks(self, needs) or Mixed.lacks(self, drawn & ~Need.UNITS)

    def rescaling(self, theta: np.ndarray) -> np.ndarray:
        return self.rescalings(theta).sum(axis=0)

    def rescalings(self, theta: np.ndarray) -> np.ndarray:
        """Each unit's. No working scale depends on a parameter, so the effects play no part."""
        return self.groups.sum_rows(np.concatenate([part.log_slopes(theta) for part in self.pooled]).T).T

    def eta(self, offsets: np.ndarray, loadings: np.ndarray, u: np.ndarray) -> np.ndarray:
        eta = offsets.copy()
        eta[self.random_predictors] += (loadings * self.groups.at(u)).sum(axis=-2)
        return eta

    def log_joint(self, value: np.ndarray, u: np.ndarray) -> np.ndarray:
        """``h(u)``: each unit's log density of its rows and effects together, less a constant."""
        return self.groups.sum_rows(value) - self.groups.sum_effects(u**2) / 2

    def _curvature(self, loadings: np.ndarray, hessian: np.ndarray) -> Factor:
        """Where the law is not log-concave, the sizes of its own curvatures stand in, which keeps steps uphill."""
        groups, weights = self.groups, -hessian[np.ix_(self.random_predictors, self.random_predictors)]

        def factor(w: np.ndarray) -> Factor:
            return groups.factor(groups.gram(loadings, np.einsum("absn,bscn->ascn", w, loadings)).sum(axis=0))

        if np.isnan((found := factor(weights)).log_pivots).any():
            failed = np.isnan(groups.sum_effects(found.log_pivots))[:, groups.unit]
            return factor(np.where(failed, np.abs(weights) * np.eye(len(weights))[..., None, None], weights))
        return found

    def conditional_modes(self, offsets: np.ndarray, loadings: np.ndarray) -> Mode:
        """Maximise ``h`` by Newton's steps ``inv(I + Z' W Z) (Z' score - u)``, halved as needed, in every unit at once.

        This is penalised iteratively reweighted least squares, or PIRLS, as in lme4's ``glmer``.
        """
        groups, u = self.groups, np.zeros((offsets.shape[1], self.groups.count))
        u = u if self.start is None else np.resize(self.start, u.shape)
        decrement = np.array(np.inf)
        for _ in range(_ITERATIONS):
            value, score, hessian = self.jets(2, self.eta(offsets, loadings, u))
            factor = self._curvature(loadings, hessian)
            if not (decrement > _ARRIVED).any():
                break
            gradient = groups.total((loadings * score[self.random_predictors, :, None]).sum(axis=0)) - u
            step, log_joint = factor.solve(gradient), self.log_joint(value, u)
            decrement = groups.sum_effects(step * gradient)
            for _ in range(_HALVINGS):
                trial = self.log_joint(self.jets(0, self.eta(offsets, loadings, u + step))[0], u + step)
                overshot = ~(trial >= log_joint - _ROUNDING * (1 + np.abs(log_joint))) & np.isfinite(
                    log_joint + decrement
                )
                if not overshot.any():
                    break
                step = np.where(overshot[:, groups.unit_of_effect], step / 2, step)
            u = u + step
        return Mode(u, factor)

    def modes(self, theta: np.ndarray) -> tuple[np.ndarray, Factor]:
        return self.conditional_modes(*self.split(self.design(theta)))

    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        """Of the rows at the mode, each with a standard deviation added to its effects."""
        tangent = self.design(theta)
        offsets, loadings = self.split(tangent)
        u = self.conditional_modes(offsets, loadings).u
        score = finite_or_zero(self.jets(1, self.eta(offsets, loadings, u))[1])
        return tangent.squares(
            self.in_outputs(score, score[self.random_predictors, :, None] * np.hypot(self.groups.at(u), 1))
        )

    def in_outputs(self, offsets: np.ndarray, loadings: np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        return np.concatenate([offsets, *loadings.swapaxes(1, 2)]).mT
