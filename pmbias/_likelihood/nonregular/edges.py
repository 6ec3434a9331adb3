"""Edges of the parameter space that are not bounds of one parameter.

A probability on a log or identity link reaches 0 or 1 at a finite predictor, and two ordered parameters can tie. The
likelihood is finite up to such an edge, so its maximum can lie there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmbias._likelihood.design import Affine, Design, LinearJacobian, identity
from pmbias._likelihood.independent import Independent
from pmbias._numerics import Jet, columns_of, covariance, diagonal, scaled_eigh
from pmbias._parameters import Box, Ordered, Transform
from pmbias._univariate import last_inside

# A point is on an edge if it is within this change of a row's log-likelihood, or this many standard errors of a tie.
_TOUCHING = 1e-6
_LONGEST = 1e-3  # of the largest predictor. A row that needs a longer step to gain so little is on a plateau.
_REACH = 16.0  # times the largest predictor: how far to look for an edge
_NULL = 1e-11  # an eigenvalue of a correlation matrix that is rounding error


@dataclass(frozen=True)
class Edges:
    """Each output of a `design` must lie between `lower` and `upper`, which are indexed as the outputs are."""

    design: Design
    lower: np.ndarray
    upper: np.ndarray

    @property
    def count(self) -> np.ndarray:
        """For each sample."""
        return np.isfinite([self.lower, self.upper]).sum(axis=(0, 1, 2))

    def take(self, columns: np.ndarray) -> "Edges":
        return replace(self, lower=columns_of(self.lower, columns), upper=columns_of(self.upper, columns))

    def log_barrier(self, theta: np.ndarray) -> Jet:
        """The sum of the logs of the distances to the edges, with its gradient and Hessian."""
        tangent = self.design(theta)
        distances = np.array([tangent.eta - self.lower, self.upper - tangent.eta])
        value = np.log(np.where(distances == np.inf, 1, distances)).sum(axis=(0, 1))
        above, below = 1 / distances
        return tangent.chain([value, above - below, -(above**2 + below**2) * np.eye(len(above))[..., None, None]])


def _linked(terms: Sequence[Independent]) -> list[Independent]:
    """Where a density's parameter leaves its range the density vanishes or has no bound. A probability need not."""
    return [term for term in terms if term.law.family.discrete and term.law.free and term.design is not identity]


def _exists(term: Independent, eta: np.ndarray, predictor: int, value: np.ndarray) -> np.ndarray:
    """Which rows have a finite log-likelihood, with one of their predictors changed."""
    moved = np.array(
        [value if index == predictor else np.broadcast_to(own, value.shape) for index, own in enumerate(eta)]
    )
    return np.isfinite(term.row_jet(0, moved)[0])


def _link_edges(term: Independent, theta: np.ndarray) -> Edges:
    eta = term.design(theta).eta
    bounds = np.empty((2, *eta.shape))
    for side, predictor in np.ndindex(bounds.shape[:2]):
        sign = 2 * side - 1
        far = eta[predictor] + sign * _REACH * (1 + np.abs(eta[predictor]).max(axis=0))
        end = last_inside(lambda value, predictor=predictor: _exists(term, eta, predictor, value), eta[predictor], far)  # type: ignore[misc]
        bounds[side, predictor] = np.where(_exists(term, eta, predictor, far), sign * np.inf, end)
    return Edges(term.design, *bounds)


def edges_around(terms: Sequence[Independent], transform: Transform, theta: np.ndarray) -> list[Edges]:
    """All the edges, found by bisection from a valid `theta` for each sample."""
    if not isinstance(transform, Ordered):
        return [_link_edges(term, theta) for term in _linked(terms)]
    gaps = transform.gap_matrix[None]  # The order is what keeps an ordinal law's probabilities positive.
    zero = np.zeros((*gaps.shape[:2], 1))
    return [Edges(Affine(zero[..., 0], gaps), zero, zero + np.inf)]


def _link_normals(term: Independent, box: Box, theta: np.ndarray) -> Iterator[np.ndarray]:
    """For each predictor, the sum of ``J J'`` over the rows that a tiny step uphill takes out of existence."""
    tangent = term.design(theta)
    eta, score = tangent.eta, term.row_jet(1, tangent.eta)[1]
    for predictor, slope in enumerate(score):
        longest = _LONGEST * (1 + np.abs(eta[predictor]).max(axis=0))
        step = np.where(longest * np.abs(slope) > _TOUCHING, _TOUCHING / slope, 0)
        if (lost := (step != 0) & ~_exists(term, eta, predictor, eta[predictor] + step)).any():
            assert isinstance(tangent, LinearJacobian)
            jacobian = np.broadcast_to(tangent.jacobian[:, predictor], (*lost.T.shape, len(theta)))
            yield _reached(term, box, theta, predictor, jacobian, np.where(lost, step, 0))


def _reached(
    term: Independent, box: Box, theta: np.ndarray, predictor: int, jacobian: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """Leave out the edges that the parameters cannot cross: those that a curve only nears, or that the box guards."""
    normals = np.zeros((len(theta), *theta.shape))
    for sample in np.flatnonzero(step.any(axis=0)):
        rows, point = np.flatnonzero(step[:, sample]), theta[:, [sample]]
        slopes, first = np.unique(jacobian[sample, rows], axis=0, return_index=True)
        rows, movable = rows[first], box.contains(point)
        # The shortest move of the free coordinates that would take each row's step, were the design linear.
        direction = slopes.T * np.where(movable, box.slope(point), 0)
        u = box.unconstrain(point) + direction * step[rows, sample] / (direction**2).sum(axis=0)
        moved = np.where(movable, box.constrain(u), point)
        change = (term.design(moved).eta - term.design(point).eta)[predictor, rows, np.arange(len(rows))]
        linear = np.abs(change / step[rows, sample] - 1) < 1 / 2
        normals[..., sample] = slopes[linear].T @ slopes[linear]
    return normals


def link_normals(terms: Sequence[Independent], box: Box, theta: np.ndarray) -> np.ndarray:
    """A matrix whose columns span the normals of the links' edges on which each column of `theta` lies."""
    parts = (part for term in _linked(terms) for part in _link_normals(term, box, theta))
    return sum(parts, np.zeros((len(theta), *theta.shape)))


def tie_normals(transform: Ordered, theta: np.ndarray, se: np.ndarray) -> np.ndarray:
    """The same for ties. `se` is a rough standard error of each parameter."""
    gaps = transform.gap_matrix
    tied = np.abs(gaps @ theta) < _TOUCHING * (np.abs(gaps) @ se)
    return np.einsum("ki,ks,kj->ijs", gaps, tied, gaps)


def covariance_along(information: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Of an estimate that stays on its edges (Silvey, 1959). The parameters that make up an edge get rows of 0."""
    scale, values, vectors = scaled_eigh(normals)
    free, held = values < _NULL, diagonal(normals) > 0
    basis = vectors * free / scale[:, None]
    inner = np.einsum("iks,ijs,jls->kls", basis, information, basis, optimize=True)
    inverse = covariance(inner + np.eye(len(free))[..., None] * ~free)
    return np.where(held | held[:, None], 0, np.einsum("iks,kls,jls->ijs", basis, inverse, basis, optimize=True))
