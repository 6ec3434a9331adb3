"""Laplace's approximation to the integral over the effects (Tierney and Kadane, 1986), for crossed groups."""

from dataclasses import dataclass, replace

import numpy as np

from pmbias._likelihood.design import Tangent
from pmbias._likelihood.mixed.conditional_modes import Approximated, Mode
from pmbias._numerics import Jet

_EVALUATIONS = 5  # of the rows, in a search for the modes


@dataclass(frozen=True)
class Laplace(Approximated):
    """Laplace's approximation ``h(u) - log det(I + Z' W Z) / 2``, at the conditional modes ``u``.

    `conditional_modes` defines ``h``, ``Z`` and ``W``. Indices: ``a, b, d`` over predictors, ``s`` over samples, ``c``
    over slots and ``n`` over rows.
    """

    @property
    def work(self) -> int:
        return self.n * self.groups.slots * _EVALUATIONS

    @property
    def is_exact(self) -> bool:
        return False

    def cells(self, size: int) -> int:
        return self.work * (size + self.groups.slots**2 + self.predictors**3) + self.groups.pattern.dense

    def _row_gradient(self, loadings: np.ndarray, mode: Mode, jet: Jet) -> np.ndarray:
        """The determinant moves with the mode too. One more solve carries that back (Kristensen et al., 2016)."""
        groups, random_predictors, (_, score, hessian, third) = self.groups, self.random_predictors, jet
        spread = groups.rows(loadings, mode.factor.selected)
        variance = np.einsum("ascn,bscn->absn", spread, loadings)
        tilt = np.einsum("dabsn,absn->dsn", third[:, random_predictors][:, :, random_predictors], variance) / 2
        adjoint = groups.at(mode.factor.solve(groups.total((loadings * tilt[random_predictors, :, None]).sum(0))))
        offsets = score + tilt + np.einsum("absn,bscn,scn->asn", hessian[:, random_predictors], loadings, adjoint)
        own = np.einsum("absn,bscn->ascn", hessian[np.ix_(random_predictors, random_predictors)], spread)
        return self.in_outputs(
            offsets,
            offsets[random_predictors, :, None] * groups.at(mode.u) + score[random_predictors, :, None] * adjoint + own,
        )

    def _at_modes(self, tangent: Tangent, order: int) -> Jet:
        """The modes, each unit's log-likelihood, and unless `order` is 0 each row's gradient in the outputs."""
        offsets, loadings = self.split(tangent)
        mode = self.conditional_modes(offsets, loadings)
        jet = self.jets(3 if order else 0, self.eta(offsets, loadings, mode.u))
        value = (self.log_joint(jet[0], mode.u) - self.groups.sum_effects(mode.factor.log_pivots) / 2).T
        return [mode.u, value, *([self._row_gradient(loadings, mode, jet)] if order else [])]

    def by_unit(self, theta: np.ndarray, order: int) -> Jet:
        _, value, gradient = self._at_modes(tangent := self.design(theta), 1)
        return [value.T, self.groups.sum_rows(tangent.by_row(gradient).mT)]

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        modes, value, *gradient = self._at_modes(tangent := self.design(theta), order)
        jet = [value.sum(axis=0), *map(tangent.vjp, gradient)]
        if order > 1:
            hessian = replace(self, start=modes).differences(lambda term, point: term.derivatives(point, 1)[1], theta)
            jet.append((hessian + hessian.swapaxes(0, 1)) / 2)
        return jet

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return self._at_modes(self.design(theta), 0)[1] + self.rescalings(theta)
