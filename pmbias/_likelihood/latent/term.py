"""The term with latent variables of any law. Its derivatives are differences of the integral, which has no graph."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pmbias._errors import Doubt, UnsupportedModelError
from pmbias._likelihood.expectations.by_simulation import BySimulation
from pmbias._likelihood.expectations.monte_carlo import Sampler
from pmbias._likelihood.latent.complete import CompleteData, JointDensity
from pmbias._likelihood.latent.integrators import Continuous, Integrator, LaplaceApproximation, Sum
from pmbias._likelihood.nonregular.degenerate_mixture import FEW, SPIKE_WIDTH, on_a_spike
from pmbias._likelihood.term import Conditional, Order, Trait
from pmbias._methods import REPEATED_SAMPLING, Need
from pmbias._numerics import Jet, columns_of, finite_or_zero, partial_derivatives, three_point_derivatives
from pmbias._parameters import Box

# A step changes the complete-data density by this much in its second difference, for each thousand rows. It is then
# 0.003 standard errors long, at which truncation and rounding both leave a Hessian about six digits.
_SECOND_DIFFERENCE, _ROWS = 1e-5, 1000
_EVALUATIONS = 4  # about how many integrals a score takes, which is what a simulation's size is set by
_OF_ROOM = 3e-3  # the longest step, as a share of the way to a bound
_BESIDE_FLOOR = 0.3  # Just above its floor a scale has so little effect that its step must be this share of it.
_ROUNDS, _MOST_CHANGE, _NEAR_ENOUGH = 6, 1e4, 4.0  # of the search for that step, and factors of its length
_POINTS, _SHORTER = 8, 0.03  # values of the latent variables at which aliasing is judged, and the step's share there
# Laplace's error is measured on so many batches of draws, if a batch takes no more evaluations than this.
_BATCHES, _DRAWS, _CHECKED_CELLS = 6, 100, 500_000
_OFF, _SURELY = 0.25, 3.0  # It is reported past this many standard errors, and this many times its own noise.


@dataclass(frozen=True, kw_only=True)
class Latent(BySimulation):
    """`values` has the data of each observed variable, with a last axis for the samples.

    Attributes
    ----------
    sampler
        It draws new data, or else says why none can be drawn.
    separate
        Whether the data of different units are independent, and not only their latent variables.
    floor
        For a scale at whose bound the density is undefined, the value under which the likelihood is its limit there.
    declared
        From columns of ``z`` to the model's own latent variables, which may be its differences.
    """

    name: str
    joint: JointDensity
    values: tuple[np.ndarray, ...]
    box: Box
    integrator: Integrator
    observations: int
    sampler: Sampler | str
    separate: bool
    floor: np.ndarray
    declared: Callable[[np.ndarray], np.ndarray]
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return self.observations

    @property
    def columns(self) -> int:
        return max((each.shape[-1] for each in self.values), default=1)

    @property
    def work(self) -> int:
        return self.joint.density.width * self.integrator.work * _EVALUATIONS

    @property
    def units(self) -> int:
        return self.integrator.units.count if self.separate else 1

    @property
    def is_exact(self) -> bool:
        return self.integrator.is_exact

    def cells(self, size: int) -> int:
        return self.work * size // _EVALUATIONS

    def take(self, columns: np.ndarray | slice) -> Self:
        return replace(self, values=tuple(columns_of(each, columns) for each in self.values))

    def at(self, theta: np.ndarray) -> CompleteData:
        return self.joint.at(theta, self.values)

    def _floored(self, theta: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.maximum(theta, self.floor), (len(theta), max(theta.shape[1], self.columns)))

    def _steps(self, theta: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A step in each parameter, and the size of the complete-data curvature in it."""
        here, longest = self.at(theta).rows(z), _OF_ROOM * self.box.room(theta)
        target = _SECOND_DIFFERENCE * max(self.n / _ROWS, 1)
        steps = np.fmin(_OF_ROOM * np.where(theta == 0, 1, np.abs(theta)), longest)
        curvature = np.zeros(theta.shape)
        for row, axis in enumerate(np.eye(len(theta))[..., None]):
            for _ in range(_ROUNDS):
                ahead, behind = (self.at(theta + side * axis * steps).rows(z) for side in (1, -1))
                second = np.where(np.isfinite(here), np.abs(ahead - 2 * here + behind), 0).sum(axis=0)
                curvature[row], old = second / steps[row] ** 2, steps[row].copy()
                change = np.clip(np.sqrt(target / np.where(second > 0, second, target)), 1 / _MOST_CHANGE, _MOST_CHANGE)
                steps[row] = np.fmin(old * change, longest[row])
                if not (np.abs(np.log(steps[row] / old)) > np.log(_NEAR_ENOUGH)).any():
                    break
        steps = np.maximum(steps, np.minimum(self.floor, _BESIDE_FLOOR * theta))
        return (theta + steps) - theta, curvature

    def by_unit(self, theta: np.ndarray, order: int) -> Jet:
        floored = self._floored(theta)
        value, nearby, z, _ = self.integrator(self.at(floored))
        if not order:
            return [value.T]
        steps, rows = self._steps(floored, z)[0], range(len(theta))
        _, score, hessian = three_point_derivatives(lambda point: nearby(self.at(point)), floored, steps)
        free = ((theta >= self.floor) & (steps > 0))[:, None]
        jet = [value, np.where(free, score, 0)]
        if order > 1:
            upper = {(i, j): hessian(i, j) for i in rows for j in rows[i:]}
            jet.append(np.where(free & free[:, None], [[upper[min(i, j), max(i, j)] for j in rows] for i in rows], 0))
        return [term.mT for term in jet]

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        return [term.sum(axis=-1) for term in self.by_unit(theta, order)]

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return self.by_unit(theta, 0)[0].T

    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        """The complete-data information, which is never less than the likelihood's."""
        theta = self._floored(theta)
        return finite_or_zero(self._steps(theta, self.integrator(self.at(theta)).typical)[1])

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        """Parameters that are aliased with the latent variables held anywhere are aliased."""
        if not isinstance(self.integrator, Continuous):
            return None
        z = self.integrator(self.at(theta := self._floored(theta))).typical
        spread = np.cos(np.arange(len(z))[:, None] ** 2 * np.arange(_POINTS)) / 3
        scores = partial_derivatives(
            lambda points: np.array([self.at(point).rows(z + spread) for point in points]),
            theta,
            _SHORTER * self._steps(theta, z)[0],
        )
        scores = finite_or_zero(scores).reshape(len(theta), -1)
        return (scores @ scores.T)[..., None]

    def obstacle(self, theta: np.ndarray, order: Order) -> str | None:
        """A search stalls where a peak is about to fork, which shows a little further uphill."""
        if self.is_exact:
            return None
        theta = self._floored(theta)
        unit = np.fmin(self.opg_diagonal(theta) ** -0.5, self.box.room(theta) / 2)
        uphill = theta + unit * np.nan_to_num(unit * self.derivatives(theta, 1)[1]).clip(-1, 1)
        reason = self.integrator.objection(self.at(theta)) or self.integrator.objection(self.at(uphill))
        return reason and f"Laplace's approximation fails for the latent variables: {reason}. Use method='mcmc'"

    def falls_short(self, theta: np.ndarray) -> np.ndarray:
        cut = isinstance(self.integrator, Sum) and self.integrator.cut.any()
        return super().falls_short(theta) | (cut and self.integrator(self.at(self._floored(theta))).short)

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        if Trait.MIXTURE not in self.traits or (x := self.values[0]).dtype.kind != "f" or x.shape[:-1] != (self.units,):
            return super().is_degenerate(theta)
        moved = (replace(self, values=(x + side * SPIKE_WIDTH * x.std(axis=0),)) for side in (-1, 1))
        below, above = (each.pointwise(theta)[None] for each in moved)
        return on_a_spike(self.pointwise(theta), below, above, x, FEW)

    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.concatenate([[], *(each[..., 0].ravel() for each in self.values)])
        return (x, x) if len(x) else (np.ones(1), np.ones(1))

    def conditional(self, theta: np.ndarray) -> Conditional:
        assert isinstance(self.integrator, Continuous)
        z, factor, _ = self.integrator.mode(self.at(self._floored(theta)))
        return Conditional(self.declared(z), len(z), lambda noise: self.declared(factor.root_times(noise)))

    def _laplace_error(self, theta: np.ndarray) -> float:
        """The Newton step to the exact likelihood's maximum in standard errors, or 0 if that is not clearly large."""
        laplace = self.integrator
        assert isinstance(laplace, LaplaceApproximation)
        if _DRAWS * self.joint.density.width > _CHECKED_CELLS:
            return 0.0
        z = laplace(self.at(theta := self._floored(theta))).typical
        noise = np.random.default_rng(0).normal(size=(len(z), _BATCHES, _DRAWS // 2))
        noise = np.concatenate([noise, -noise], axis=-1)
        slopes = partial_derivatives(
            lambda points: np.array([laplace.remainder(self.at(point), noise) for point in points]),
            theta,
            self._steps(theta, z)[0],
        )
        covariance = np.linalg.pinv(-finite_or_zero(self.derivatives(theta, 2)[2][..., 0]), hermitian=True)
        steps = finite_or_zero(covariance @ slopes / np.sqrt(covariance.diagonal())[:, None])
        size, noise = np.abs(steps.mean(axis=1)), steps.std(axis=1, ddof=1) / np.sqrt(_BATCHES)
        return float(size[size > np.maximum(_OFF, _SURELY * noise)].max(initial=0))

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        if not self.is_exact and not needs & REPEATED_SAMPLING and (error := self._laplace_error(theta)):
            doubt = (
                f"Laplace's approximation is poor here: by importance sampling, it moves an estimate by at least "
                f"{error:.1f} standard errors. Use 'firth', which allows for that, or 'mcmc'."
            )
            return (Doubt(doubt),)
        if needs & REPEATED_SAMPLING and isinstance(self.integrator, Sum) and self.integrator.units.sizes.sum() == 1:
            doubt = (
                f"Repeats of {self.name!r} draw its one discrete variable afresh, so this correction and its standard "
                "errors average over values that these data rule out. Prefer 'mle' or 'mcmc'."
            )
            return (Doubt(doubt),)
        return ()

    def lacks(self, needs: Need) -> str | None:
        if needs & REPEATED_SAMPLING and isinstance(self.sampler, str):
            return f"averages over repeated samples, but {self.sampler}"
        return super().lacks(needs)

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        if isinstance(self.sampler, str):
            raise self._refusal(Need.DRAWS)
        points = np.maximum(theta, self.floor)
        draws = zip(*(self.sampler(columns_of(points, [s]), count, rng) for s in range(theta.shape[1])), strict=True)
        values = tuple(np.stack(each, axis=-1).reshape(*each[0].shape[:-1], -1) for each in draws)
        return replace(self, values=values, anchor=None)

    def resample(self, columns: int, count: int, rng: np.random.Generator) -> Self:
        raise UnsupportedModelError(
            f"The rows of {self.name!r} share latent variables, and cannot be resampled. Leave out parametric=False."
        )
