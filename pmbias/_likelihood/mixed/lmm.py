"""The exact likelihood of Normal rows whose mean is linear in the effects.

Divide each row by its own standard deviation. The residuals ``e`` then have the covariance ``I + F F'``, where ``F``
has the loadings. Its inverse is ``W = I - F C F'`` with ``C = inv(I + F'F)``, which is only as large as the effects
(Bates, Mächler, Bolker and Walker, 2015). Indices: ``i, j`` over theta, ``s`` over samples, ``c`` over slots, ``n``
over rows, ``q`` over effects or the entries of their matrices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from pmbias._likelihood.design import Tangent
from pmbias._likelihood.expectations.adjustments import FullExpectations
from pmbias._likelihood.mixed.factor import Factor
from pmbias._likelihood.mixed.term import Mixed
from pmbias._methods import Need
from pmbias._numerics import Jet
from pmbias._univariate import ScoreCovariances

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_LARGE, _DENSE = 400_000, 10  # numbers in a factorisation: in all, and for each row


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """``a[i,s,...] b[j,s,...]``, summed over the rest."""
    a, b = (np.moveaxis(each, 0, 1).reshape(each.shape[1], len(each), prod(each.shape[2:])) for each in (a, b))
    return np.moveaxis(a @ b.mT, 0, -1)


class _Whitened:
    """The model at one ``theta`` for each sample."""

    def __init__(self, term: "LinearMixed", theta: np.ndarray) -> None:
        self.groups, self.tangent, self._term = term.groups, term.design(theta), term
        (self.mean, self.sigma), (self.loadings,) = term.split(self.tangent)
        self.f = self.loadings / self.sigma[:, None]
        self.c = self.groups.factor(self.groups.gram(self.f, self.f))

    @cached_property
    def fc(self) -> np.ndarray:
        return self.groups.rows(self.f, self.c.selected)

    def solved(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``W x``, and the effects ``C F' x`` that best explain `x`."""
        u = self.c.solve(self.groups.total(self.f * x[..., None, :]))
        return x - (self.f * self.groups.at(u)).sum(axis=-2), u

    @cached_property
    def fitted(self) -> tuple[np.ndarray, np.ndarray]:
        return self.solved((self._term.values - self.mean) / self.sigma)

    @cached_property
    def jacobians(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the mean in each parameter, and of sigma and the loadings in those that move the covariance."""
        jacobian, spread = self.tangent.jacobian.transpose(3, 0, 1, 2), self._term.spread  # type: ignore[attr-defined]
        return jacobian[:, :, 0], jacobian[spread, :, 1], jacobian[spread, :, 2:]

    def in_outputs(self, mean: np.ndarray, sigma: np.ndarray, loadings: np.ndarray) -> np.ndarray:
        """A gradient in the whitened mean, sigma and loadings, as one in the design's outputs."""
        stacked = np.concatenate([mean[:, None], sigma[:, None], loadings], axis=1) / self.sigma[:, None]
        return stacked.transpose(1, 2, 0)

    def pointwise(self) -> np.ndarray:
        residual, u = self.fitted
        rows = np.log(self.sigma) + residual**2 / 2 + _LOG_ROOT_TWO_PI
        return -(self.groups.sum_rows(rows) + self.groups.sum_effects(u**2 + self.c.log_pivots) / 2).T

    @cached_property
    def row_gradient(self) -> np.ndarray:
        residual, u = self.fitted
        leverage = (self.f * self.fc).sum(axis=-2)
        return self.in_outputs(residual, residual**2 - 1 + leverage, residual[:, None] * self.groups.at(u) - self.fc)

    def hessian(self) -> np.ndarray:
        """The sum of squares is least at the fitted effects, so its Hessian is a Schur complement."""
        groups, spread, (residual, u) = self.groups, self._term.spread, self.fitted
        mean, sigma, loadings = self.jacobians
        s, g = sigma / self.sigma, loadings / self.sigma[:, None]
        f = g - s[..., None, :] * self.f

        moved = -mean / self.sigma  # the Jacobian of the residual, with the effects held
        moved[spread] -= (g * groups.at(u)).sum(axis=-2) + s * residual
        cross = self.f * moved[..., None, :]
        cross[spread] += f * residual[:, None]
        cross = groups.total(cross)
        hessian = _dots(cross, self.c.solve(cross)) - _dots(moved, moved)

        rise = -residual * moved
        rise[spread] -= (self.fc * f).sum(axis=-2)
        hessian[spread] -= (mixed := _dots(s, rise))
        hessian[:, spread] -= mixed.swapaxes(0, 1)

        gram = groups.gram(self.f, f)
        change = gram + groups.transposed(gram)
        traces = _dots(self.c.between(change), change) / 2 - _dots(f, groups.rows(f, self.c.selected))
        hessian[np.ix_(spread, spread)] += _dots(s, s) + traces
        if (curvature := self.tangent.curvature) is not None:
            hessian += np.einsum("ans,anijs->ijs", self.row_gradient, curvature)
        return hessian

    def average_information(self) -> np.ndarray:
        """A stand-in for minus the Hessian that needs no traces (Gilmour, Thompson and Cullis, 1995)."""
        groups, spread, (residual, u), (mean, sigma, loadings) = (
            self.groups,
            self._term.spread,
            self.fitted,
            self.jacobians,
        )
        g = loadings / self.sigma[:, None]
        through_effects = g * groups.at(u) + self.f * groups.at(groups.total(g * residual[:, None]))
        x, w = mean / self.sigma, 2 * sigma / self.sigma * residual + through_effects.sum(axis=-2)
        x = np.broadcast_to(x, (len(x), *residual.shape))
        information = _dots(x, self.solved(x)[0])
        information[np.ix_(spread, spread)] += _dots(w, self.solved(w)[0]) / 2
        return information

    def trace(self, x: np.ndarray, g: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``-tr(W X) / 2`` and its gradient, for a fixed ``X = diag(x) + G H' + H G'`` that is not whitened."""
        groups, f, c = self.groups, self.f, self.c
        x, g, h = x / self.sigma**2, g / self.sigma[:, None], h / self.sigma[:, None]
        gf, hf = groups.gram(g, f), groups.gram(h, f)
        xfc = x[:, None] * self.fc + groups.rows(g, c.after(hf)) + groups.rows(h, c.after(gf))
        inner = groups.rows(f, c.between(groups.gram(x[:, None] * f, f)) + c.across(gf, hf))
        own, explained = x + 2 * (g * h).sum(axis=-2), (f * xfc).sum(axis=-2)
        gradient = self.in_outputs(0 * own, own - 2 * explained + (f * inner).sum(axis=-2), xfc - inner)
        return (explained - own).sum(axis=-1) / 2, self.tangent.vjp(gradient)

    def under(self, truth: "_Whitened") -> tuple[np.ndarray, np.ndarray]:
        """The derivatives ``[j]`` and ``[j, i]`` in the `truth` of the mean log-likelihood and score here."""
        mean, sigma, loadings = truth.jacobians
        gap, gap_effects = self.solved((truth.mean - self.mean) / self.sigma)
        x = np.broadcast_to(mean / self.sigma, (len(mean), *gap.shape))
        wx, effects = self.solved(x)
        value, jacobian = -(x * gap).sum(axis=-1), _dots(wx, self.jacobians[0] / self.sigma)
        for j in range(len(x)) if gap.any() else ():
            crossed = wx[j, :, None] * self.groups.at(gap_effects) + gap[:, None] * self.groups.at(effects[j])
            jacobian[j] += self.tangent.vjp(self.in_outputs(0 * gap, 2 * wx[j] * gap, crossed))
        for j, own, g in zip(self._term.spread, sigma, loadings, strict=True):
            more = self.trace(2 * truth.sigma * own, g, truth.loadings)
            value[j], jacobian[j] = value[j] + more[0], jacobian[j] + more[1]
        return value, jacobian


@dataclass(frozen=True, kw_only=True)
class LinearMixed(Mixed):
    """Its laws' parameters are the mean and sigma. `spread` has the rows of ``theta`` that move the covariance."""

    spread: np.ndarray

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate([part.sample.lower for part in self.parts]).T

    @property
    def is_dense(self) -> bool:
        """Whether its factorisation is large, and most of the work."""
        return self.groups.pattern.dense > max(_LARGE, _DENSE * self.n)

    def cells(self, size: int) -> int:
        per_row = (size + self.groups.slots * len(self.spread)) * (self.groups.slots + 2)
        return self.n * per_row + self.groups.pattern.dense * len(self.spread)

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        here = _Whitened(self, theta)
        jet = [here.pointwise().sum(axis=0)]
        jet += [here.tangent.vjp(here.row_gradient)] if order > 0 else []
        return [*jet, here.hessian()] if order > 1 else jet

    def linearised(self, theta: np.ndarray) -> Jet:
        here = _Whitened(self, theta)
        return [here.pointwise().sum(axis=0), here.tangent.vjp(here.row_gradient), here.average_information()]

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return _Whitened(self, theta).pointwise()

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        here = _Whitened(self, theta)
        return self.groups.sum_rows(here.tangent.by_row(here.row_gradient).mT).mT

    def lacks(self, needs: Need) -> str | None:
        if Need.UNITS in needs and self.groups.units < 2:
            return f"needs independent units, but random effects link all the rows of {self.name!r}. Use 'firth'."
        return super().lacks(needs)

    def opg_diagonal(self, theta: np.ndarray) -> np.ndarray:
        """Of the rows with the effects held, each a standard deviation from its mode."""
        here = _Whitened(self, theta)
        residual, u = here.fitted
        loadings = residual[:, None] * np.hypot(self.groups.at(u), 1)
        return here.tangent.squares(here.in_outputs(residual, residual**2 - 1, loadings))

    def structure(self, theta: np.ndarray) -> np.ndarray | None:
        """The information shows variances that are aliased too, but with crossed groups it costs as much as a fit."""
        return super().structure(theta) if self.is_dense else self.expectations(theta).information()

    def modes(self, theta: np.ndarray) -> tuple[np.ndarray, Factor]:
        here = _Whitened(self, theta)
        return here.fitted[1], here.c

    def expectations(self, theta: np.ndarray) -> FullExpectations:
        """``K`` is the mean score's Jacobian in the truth. Its derivatives are ``P + Q`` there, and ``Q`` in theta."""
        here = _Whitened(self, theta)

        def beside(term: "LinearMixed", points: np.ndarray) -> np.ndarray:
            centre = here if theta.shape[1] == 1 else _Whitened(term, np.tile(theta, points.shape[1] // theta.shape[1]))
            moved = _Whitened(term, points)
            return np.array([centre.under(moved)[1], moved.under(centre)[1]])

        def third_moments() -> tuple[np.ndarray, np.ndarray]:
            jacobians = self.differences(beside, theta)
            p_plus_q, q = jacobians[:, 0], jacobians[:, 1].swapaxes(1, 2)
            return p_plus_q - q, q

        return FullExpectations(here.under(here)[1], third_moments)

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        here = _Whitened(self, theta)
        (own, k), (theirs, s) = here.under(here), _Whitened(self, other).under(here)
        return ScoreCovariances(k, s, own - theirs)

    def reml_information(
        self, theta: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        here = _Whitened(self, theta)
        x = here.jacobians[0][rows] / here.sigma
        wx, effects = here.solved(x)

        def gradient(v: np.ndarray) -> np.ndarray:
            weighted = np.einsum("ijs,jsn->isn", v, wx)
            sigma = -(weighted * wx).sum(axis=0)
            loadings = -np.einsum("isn,iscn->scn", weighted, self.groups.at(effects))
            return here.tangent.vjp(here.in_outputs(0 * sigma, sigma, loadings)) + _nonlinear_part(
                here.tangent, rows, weighted / here.sigma
            )

        return _dots(wx, x), gradient


def _nonlinear_part(tangent: Tangent, rows: np.ndarray, weighted: np.ndarray) -> np.ndarray | float:
    """What a mean that is nonlinear in the fixed effects adds to the gradient of their information."""
    return 0.0 if tangent.curvature is None else np.einsum("nijs,isn->js", tangent.curvature[0][:, rows], weighted)
