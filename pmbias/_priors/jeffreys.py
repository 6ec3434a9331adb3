"""Jeffreys' (1946) prior, the root of the determinant of the expected information."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors

from pmbias._errors import UnsupportedModelError
from pmbias._graphs import GRAPH_LOCK, quiet
from pmbias._likelihood import Likelihood, Trait
from pmbias._methods import Need
from pmbias._numerics import MOST_VARIABLES, ChebyshevSurrogate, Jet, batches
from pmbias._priors.prior import JEFFREYS_POTENTIAL, Prior, Separable, density_family
from pmbias._solver import first_guess

JEFFREYS = "jeffreys"
JEFFREYS_TEXT = "Jeffreys' prior, jointly"
_FLAT = Separable(density_family(pt.zeros_like, []), {})
_AT_ONCE = 512  # points. Each takes the nodes of an integral, for every observation that has a law of its own.


def is_jeffreys(priors: Any) -> bool:
    return isinstance(priors, str) and priors.lower() == JEFFREYS


def _exact(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """The log density in the first row, and its gradient below. NaN where the information fails its checks."""
    parts = []
    for part in batches(theta.shape[1], min(likelihood.capacity // 8, _AT_ONCE)):
        expected = likelihood.take(part).expected(theta[:, part])
        parts.append(np.vstack([expected.penalty(), expected.penalty_gradient()]))
    return np.hstack(parts)


@dataclass(frozen=True)
class Jeffreys:
    """The log density for each sample. `surrogate` takes free coordinates in `units`, and serves all samples alike."""

    likelihood: Likelihood
    units: np.ndarray | None = None
    surrogate: ChebyshevSurrogate | None = None

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Jeffreys":
        if likelihood.threshold:
            raise UnsupportedModelError(
                f"Jeffreys' prior needs the Fisher information, which the threshold {likelihood.threshold} lacks. "
                "Hold it with fixed=, or give priors of your own."
            )
        if not likelihood.offers(Need.EXPECTATIONS) or Trait.SIMULATED in likelihood.traits:
            raise UnsupportedModelError(
                "Jeffreys' prior needs the expected information at every draw, but here it is unknown, or known only "
                "by simulation. Give priors of your own."
            )
        first, box = likelihood.take(slice(1)), likelihood.box
        start = box.moved_inside(first_guess(likelihood)[:, :1])
        if likelihood.size > MOST_VARIABLES or np.ptp(_exact(likelihood, start.repeat(likelihood.columns, 1))[0]) != 0:
            return cls(likelihood)  # Under random censoring, each sample has an information of its own.
        # The information changes over about the distance that one observation can resolve.
        units = first.resolution(start) / box.slope(start)
        units = np.where(box.bounded, np.fmin(units, 1), units / 2)

        def in_units(points: np.ndarray) -> np.ndarray:
            rows = _exact(first, theta := box.constrain(points * units))
            return np.vstack([rows[0], rows[1:] * box.slope(theta) * units])

        return (
            cls(first, units, ChebyshevSurrogate(in_units)) if (np.isfinite(units) & (units > 0)).all() else cls(first)
        )

    def take(self, columns: np.ndarray) -> "Jeffreys":
        return replace(self, likelihood=self.likelihood.take(columns))

    def jet(self, theta: np.ndarray, _: object, order: int) -> Jet:
        """Its curvature is left for the solver to learn."""
        if self.surrogate is None:
            rows = _exact(self.likelihood, theta)
        else:
            rows = self.surrogate(self.likelihood.box.unconstrain(theta) / self.units)
            rows[1:] /= self.likelihood.box.slope(theta) * self.units
        return [rows[0], rows[1:], np.zeros_like(theta)][: order + 1]


def jeffreys_prior(stated: Prior, likelihood: Likelihood) -> Prior:
    """In place of the `stated` factors. Their ranges and any constraints stay."""
    flat = {
        k: replace(f, density=_FLAT, text=JEFFREYS_TEXT, proper=False, pair=None) for k, f in stated.factors.items()
    }
    prior = stated.with_factors(flat)
    return replace(prior, potentials={**prior.potentials, JEFFREYS_POTENTIAL: Jeffreys.of(likelihood)})


class _Exchange(Op):
    """The log ratio of one prior to another, and its gradient, for a sampler."""

    def __init__(self, new: Prior, old: Prior) -> None:
        self._priors = new, old

    def make_node(self, theta: Any) -> Apply:  # type: ignore[override]
        return Apply(self, [theta], [pt.dscalar(), theta.type()])

    @property
    def names(self) -> Collection[str]:
        return self._priors[0].constraints.declared.axes

    @quiet
    def perform_stacked(self, _: int, theta: np.ndarray) -> list[np.ndarray]:
        new, old = (prior.jet(theta, 1) for prior in self._priors)
        value, slope = new[0].sum(axis=0) - old[0].sum(axis=0), new[1] - old[1]
        known = np.isfinite(value) & np.isfinite(slope).all(axis=0)
        return [np.where(known, value, -np.inf), np.where(known, slope, 0)]

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        for cell, result in zip(outputs, self.perform_stacked(1, inputs[0][:, None]), strict=True):
            cell[0] = result[..., 0]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "Jeffreys' prior has only a first derivative.")]
        return [cotangents[0] * outputs[1]]

    L_op = pullback  # its name in PyTensor 2


def jeffreys_exchange(stated: Prior, likelihood: Likelihood) -> Op:
    """The operation that `exchange_priors` takes, for a model whose variables have the `stated` prior."""
    return _Exchange(jeffreys_prior(stated, likelihood), stated)


def exchange_priors(model: pm.Model, exchange: Any) -> None:
    """Add the Potential that gives the model a new prior. Its variables keep the old one, and their transforms."""
    constraints = exchange._priors[0].constraints
    with GRAPH_LOCK:
        whole = pt.concatenate([model[name].astype("float64").ravel() for name in exchange.names])
        log_ratio = exchange(whole[constraints.kept])[0]
        pm.Potential(JEFFREYS_POTENTIAL, log_ratio, model=model)


def under_jeffreys(model: pm.Model) -> Collection[str]:
    """The variables to which `exchange_priors` gave Jeffreys' prior. A new prior for any of them ends it for all."""
    if JEFFREYS_POTENTIAL not in model.named_vars:
        return ()
    ops = (each.owner.op for each in ancestors([model[JEFFREYS_POTENTIAL]]) if each.owner)
    return next((op.names for op in ops if isinstance(op, _Exchange)), ())
