"""Adaptive Gauss-Hermite quadrature over effects that nest (Rabe-Hesketh, Skrondal and Pickles, 2005).

Slot ``l`` of each row holds its effect at level ``l`` of a tree, from the outermost in. A random intercept is a tree
of one level, and a random slope adds another. Arrays have an axis of nodes for each level, then ``[sample, row]``.
The derivatives are moments of those with the effects held, over their law given the data (Louis, 1982).
"""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, roots_hermitenorm

from pmbias._graphs import cholesky
from pmbias._likelihood.design import Tangent
from pmbias._likelihood.mixed.conditional_modes import Approximated
from pmbias._likelihood.mixed.groups import Groups, Summation, in_order_of_appearance
from pmbias._numerics import Jet

_NEGLIGIBLE = 1e-40  # The derivatives at a node with less weight may have overflowed, and are left out.


@cache
def _rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, and log weights for an integrand that does not hold the Normal density."""
    nodes, weights = roots_hermitenorm(count)
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


class Level(NamedTuple):
    """Each row's effect at one level, how many rows that has, and the sum from the level inside it."""

    owner: np.ndarray
    rows: np.ndarray
    gather: Summation


def levels_of(groups: Groups) -> list[Level]:
    owners = [*map(in_order_of_appearance, groups.index), np.arange(len(groups.unit))]
    levels = []
    for owner, inner in pairwise(owners):
        parent = np.zeros(inner.max() + 1, int)
        parent[inner] = owner
        levels.append(Level(owner, np.bincount(owner)[owner], Summation(parent, owner.max() + 1)))
    return levels


@dataclass(frozen=True, kw_only=True)
class AdaptiveGaussHermite(Approximated):
    """Has so many `nodes` at each of its `levels`."""

    levels: list[Level]
    nodes: int

    @property
    def work(self) -> int:
        """How often one sample's densities are evaluated."""
        return self.n * self.nodes ** len(self.levels)

    def cells(self, size: int) -> int:
        return self.work * (size + self.predictors) // 4 + self.n * size**2

    def _placed(self, offsets: np.ndarray, loadings: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each level's effect at the nodes, given those outside it, and each row's share of their log weights."""
        mode = self.conditional_modes(offsets, loadings)
        depth = len(self.levels)
        (nodes, log_weights) = _rule(self.nodes)
        centre, root = self.groups.at(mode.u), cholesky(np.moveaxis(self.groups.among(mode.factor.selected), -1, 1))
        axes = [np.roll([-1] + [1] * (depth + 1), level) for level in range(depth)]
        effects, shares = [], np.zeros(1)
        for i, level in enumerate(self.levels):
            effects.append(centre[:, i] + sum(root[..., i, j] * nodes.reshape(axes[j]) for j in range(i + 1)))
            shares = (
                shares + (log_weights.reshape(axes[i]) + np.log(root[..., i, i]) - effects[i] ** 2 / 2) / level.rows
            )
        return effects, shares

    def _integrated(self, log_terms: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each unit's log-likelihood, and at each level the weights of its nodes given those outside it."""
        weights: list[np.ndarray] = []
        log_terms = np.where(log_terms < np.inf, log_terms, -np.inf)
        for axis, level in reversed(list(enumerate(self.levels))):
            total = logsumexp(log_terms := level.gather(log_terms), axis=axis, keepdims=True)
            weights.insert(0, np.nan_to_num(np.exp(log_terms - total)))
            log_terms = total.squeeze(axis)
        return log_terms, weights

    def _moments(self, score: np.ndarray, weights: list[np.ndarray], order: int) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's mean of its rows' `score`, and the covariance if `order` is 2."""
        covariance = np.zeros(1)
        for axis, level in reversed(list(enumerate(self.levels))):
            score, weight = level.gather(score), weights[axis]
            mean = (score * weight).sum(axis=axis + 1)
            if order > 1:
                centred = score - np.expand_dims(mean, axis + 1)
                inside = (level.gather(covariance) * weight).sum(axis=axis + 2) if covariance.ndim > 1 else 0
                covariance = inside + np.einsum("i...ksn,j...ksn->ij...sn", centred * weight, centred)
            score = mean
        return score, covariance

    def _mean_hessian(self, tangent: Tangent, jet: Jet, outputs: list[tuple[int, np.ndarray]]) -> np.ndarray:
        """Each row's Hessian in theta, summed over the nodes. The `jet` is weighted already."""
        nodes, jacobian = tuple(range(len(self.levels))), tangent.jacobian  # type: ignore[attr-defined]
        inner = np.array([[(jet[2][a, b] * x * y).sum(nodes) for b, y in outputs] for a, x in outputs])
        hessian = np.einsum("xsnj,sxni->ijsn", np.einsum("xysn,synj->xsnj", inner, jacobian), jacobian)
        if tangent.curvature is not None:
            score = np.array([(jet[1][a] * x).sum(nodes) for a, x in outputs])
            hessian += np.einsum("xsn,xnijs->ijsn", score, tangent.curvature)
        return hessian

    def by_unit(self, theta: np.ndarray, order: int) -> Jet:
        """The jet of each unit, indexed ``[..., sample, unit]``."""
        tangent, depth = self.design(theta), len(self.levels)
        offsets, loadings = self.split(tangent)
        effects, shares = self._placed(offsets, loadings)
        eta = np.array(
            np.broadcast_to(offsets.reshape(len(offsets), *[1] * depth, -1, self.n), (len(offsets), *shares.shape))
        )
        for predictor, own in zip(self.random_predictors, loadings, strict=True):
            eta[predictor] += sum(own[:, i] * effect for i, effect in enumerate(effects))
        jet = self.jets(order, eta)
        value, weights = self._integrated(jet[0] + shares)
        if not order:
            return [value]

        chance = np.ones(1)
        for i, (level, weight) in enumerate(zip(self.levels, weights, strict=True)):
            chance = chance * np.expand_dims(weight[..., level.owner], tuple(range(i + 1, depth)))
        jet = [np.where(chance > _NEGLIGIBLE, term, 0) for term in jet]
        # Each output of the design moves one predictor, by 1 or by an effect.
        outputs = [(a, np.ones(1)) for a in range(self.predictors)] + [
            (a, each) for a in self.random_predictors for each in effects
        ]
        jacobian = np.moveaxis(tangent.jacobian, (1, 3), (0, 1))  # type: ignore[attr-defined]
        jacobian = np.expand_dims(jacobian, tuple(range(2, 2 + depth)))
        score = reduce(np.add, (column * (jet[1][a] * x) for column, (a, x) in zip(jacobian, outputs, strict=True)))
        mean, covariance = self._moments(score, weights, order)
        if order == 1:
            return [value, mean]
        hessian = self._mean_hessian(tangent, [term * chance for term in jet], outputs)
        return [value, mean, self.groups.sum_rows(hessian) + covariance]

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        return [term.sum(axis=-1) for term in self.by_unit(theta, order)]

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return self.by_unit(theta, 0)[0].T + self.rescalings(theta)
