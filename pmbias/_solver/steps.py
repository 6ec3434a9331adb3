"""Choose the solver's next step: Newton's, learned by Broyden's update, or damped to a trust region."""

from typing import NamedTuple

import numpy as np

from pmbias._numerics import definite_inverse, diagonal, invert, times
from pmbias._parameters import TransformJacobian
from pmbias._solver.solution import QuadraticModel

# Broyden's update is used within this decrement of a root, where the equations are nearly linear, and only if
# its step promises between these multiples of the plain step's gain.
_NEARLY_LINEAR, _LEAST_PROMISE, _MOST_PROMISE = 2.0, 0.02, 100.0
_SMALLEST_EIGENVALUE = 1e-14  # of a matrix whose diagonal is at most 1: anything less is rounding error
_DAMPING_ROUNDS = 6  # Hebden's iteration is within a few percent of the radius by then.


class Point(NamedTuple):
    """An objective at the free coordinates ``u``, and in them.

    `newton` is the full step, and `decrement` its squared length in standard errors.
    """

    u: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    adjustment: np.ndarray | None
    newton: np.ndarray
    variance: np.ndarray
    decrement: np.ndarray
    definite: np.ndarray

    @classmethod
    def of(cls, u: np.ndarray, chart: TransformJacobian, local: QuadraticModel, exact: bool) -> "Point":
        gradient = chart.gradient(local.gradient)
        curvature = chart.curvature(local.curvature, local.gradient if exact else None)
        adjustment = None if local.adjustment is None else chart.gradient(local.adjustment)
        inverse, definite = invert(curvature)
        if not definite.all():
            inverse[..., ~definite] = definite_inverse(curvature[..., ~definite])
            inverse[..., ~np.isfinite(curvature).all(axis=(0, 1))] = np.nan
        newton = times(inverse, gradient)
        return cls(
            u, local.value, gradient, curvature, adjustment, newton, diagonal(inverse), dot(gradient, newton), definite
        )

    def take(self, columns: np.ndarray) -> "Point":
        return Point(*(None if field is None else field.take(columns, axis=-1) for field in self))  # type: ignore[arg-type]

    def where(self, chosen: np.ndarray, other: "Point") -> "Point":
        pairs = zip(self, other, strict=True)
        return Point(*(None if a is None else np.where(chosen, a, b) for a, b in pairs))  # type: ignore[arg-type]


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("is,is->s", a, b)


def length(step: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """A step's length in the trust region's norm. `metric` has the square of each coordinate's scale."""
    return np.sqrt(np.einsum("is,is,is->s", step, step, metric))


def damped(point: Point, metric: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The Levenberg-Marquardt step of about this length, with the damping found as in Moré (1978, section 5).

    A negative curvature counts as a positive one, so that the step leaves a saddle (Dauphin et al., 2014).
    """
    scale = np.sqrt(np.where(metric > 0, metric, 1))
    values, vectors = np.linalg.eigh((point.curvature / scale / scale[:, None]).transpose(2, 0, 1))
    values = np.maximum(np.abs(values.T), _SMALLEST_EIGENVALUE)
    components = np.einsum("sik,is->ks", vectors, point.gradient / scale)
    damping = np.zeros(len(radius))
    for _ in range(_DAMPING_ROUNDS):
        step = components / (values + damping)
        squared = dot(step, step)
        damping += np.fmax(np.sqrt(squared) / radius - 1, 0) * squared / dot(step, step / (values + damping))
    return np.einsum("sik,ks->is", vectors, components / (values + damping)) / scale


def broyden(
    learned: np.ndarray, step: np.ndarray, new: Point, old: Point, accepted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Broyden's (1965) update of the matrix that turns a scoring step into a Newton step, and that step."""
    change = old.newton - new.newton
    weight = np.einsum("jis,js->is", learned, times(new.curvature, step))
    updated = learned + (step - times(learned, change))[:, None] * weight / dot(weight, change)
    direction = times(updated, new.newton)
    promise = dot(new.gradient, direction) / new.decrement
    trusted = accepted & (old.decrement < _NEARLY_LINEAR) & (promise > _LEAST_PROMISE) & (promise < _MOST_PROMISE)
    return np.where(trusted, updated, np.eye(len(step))[..., None]), np.where(trusted, direction, new.newton)
