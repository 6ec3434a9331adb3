"""Laplace's approximation to the integral over the effects (Tierney and Kadane, 1986), for crossed groups."""

from dataclasses import dataclass

import numpy as np

from pmbias._likelihood.mixed.conditional_modes import Approximated, Mode
from pmbias._methods import Need
from pmbias._numerics import Jet


@dataclass(frozen=True)
class Laplace(Approximated):
    """Laplace's approximation ``h(u) - log det(I + Z' W Z) / 2``, at the conditional modes ``u``.

    `conditional_modes` defines ``h``, ``Z`` and ``W``. Indices: ``a, b, d`` over predictors, ``s`` over samples, ``c``
    over slots and ``n`` over rows.
    """

    def cells(self, size: int) -> int:
        return (
            self.n * (size + self.groups.slots**2 + self.predictors**3) * self.groups.slots + self.groups.pattern.dense
        )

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

    def _by_unit(self, theta: np.ndarray, order: int) -> Jet:
        """Each unit's log-likelihood, and the total score if `order` is not 0."""
        tangent = self.design(theta)
        offsets, loadings = self.split(tangent)
        mode = self.conditional_modes(offsets, loadings)
        jet = self.jets(3 if order else 0, self.eta(offsets, loadings, mode.u))
        value = (self.log_joint(jet[0], mode.u) - self.groups.sum_effects(mode.factor.log_pivots) / 2).T
        return [value, tangent.vjp(self._row_gradient(loadings, mode, jet))] if order else [value]

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        value, *rest = self._by_unit(theta, order)
        if order > 1:
            hessian = self.differences(lambda term, point: term._by_unit(point, 1)[1], theta)
            rest.append((hessian + hessian.swapaxes(0, 1)) / 2)
        return [value.sum(axis=0), *rest]

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return self._by_unit(theta, 0)[0] + self.rescalings(theta)

    def lacks(self, needs: Need) -> str | None:
        if Need.EXPECTATIONS in needs:
            return (
                f"needs the exact likelihood, but that of {self.name!r} is Laplace's approximation, which has a bias "
                "of its own. Use 'reml', or 'bootstrap', which allows for both."
            )
        return super().lacks(needs)
