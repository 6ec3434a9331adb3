"""Find the mean and covariance of an observed variable that is made of Normal vectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.timeseries import AutoRegressiveRV, RandomWalkRV
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import MvNormalRV, NormalRV

from pmbias._likelihood import LONGEST_VECTOR, Gaussian
from pmbias._parameters import Layout
from pmbias._reader.model.statement import value_ancestors
from pmbias._reader.terms.predictors import Predictors


class _Law(NamedTuple):
    """Along the last axes, after the first `given` values."""

    mean: Tensor
    covariance: Tensor
    given: int = 0


def _plain(variable: Tensor, length: int) -> _Law | None:
    """Of a Normal or multivariate Normal variable, as vectors of this length."""
    op = variable.owner.op
    if not isinstance(op, NormalRV | MvNormalRV):
        return None
    mean, spread = op.dist_params(variable.owner)
    if isinstance(op, MvNormalRV):
        return _Law(mean, spread)
    return _Law(mean * np.ones(length), pt.sqr(spread * np.ones(length))[..., None] * np.eye(length))


def _series(
    lags: Tensor, order: int, first: Tensor, noise: _Law, values: np.ndarray, free: Sequence[Tensor]
) -> _Law | None:
    """Each value is a sum of earlier ones, weighted by `lags`, plus `noise`. The `first` have a law of their own.

    If that law has no parameters it is only a vague prior, so repeats start where the data did.
    """
    length = values.shape[-1]
    shifts = np.array([np.eye(length, k=-lag)[order:] for lag in range(1, order + 1)])
    weights = (lags[..., None, None] * shifts).sum(axis=-3)
    identity = np.eye(length - order)
    response = pt.linalg.solve_triangular(identity - weights[..., order:], identity, lower=True, b_ndim=2)
    carried = response @ weights[..., :order]
    mean, covariance = (response @ noise.mean[..., None])[..., 0], response @ noise.covariance @ response.mT
    if set(free).isdisjoint(value_ancestors([first], free)):
        return _Law(mean + (carried @ values[..., :order, None])[..., 0], covariance, order)
    if (start := _plain(first, order)) is None:
        return None
    later = np.eye(length)[:, order:]
    carried = np.eye(length)[:, :order] + later @ carried
    mean = (later @ mean[..., None] + carried @ start.mean[..., None])[..., 0]
    return _Law(mean, later @ covariance @ later.T + carried @ start.covariance @ carried.mT)


def _law(variable: Tensor, values: np.ndarray, free: Sequence[Tensor]) -> _Law | None:
    op, inputs = variable.owner.op, variable.owner.inputs
    if not values.ndim or values.shape[-1] > LONGEST_VECTOR:
        return None
    if isinstance(op, MvNormalRV):
        return _plain(variable, values.shape[-1])
    if isinstance(op, AutoRegressiveRV):
        (rho, sigma, first, *_), steps = inputs, values.shape[-1] - op.ar_order
        noise = _Law(
            rho[..., 0, None] * (op.constant_term * np.ones(steps)), pt.sqr(sigma)[..., None, None] * np.eye(steps)
        )
        return _series(rho[..., int(op.constant_term) :], op.ar_order, first, noise, values, free)
    if isinstance(op, RandomWalkRV) and isinstance(inputs[1].owner.op, NormalRV):
        steps = values.shape[-1] - 1
        drift, sigma = (  # PyMC puts the steps first.
            pt.moveaxis(pt.broadcast_to(each, (steps, *values.shape[:-1])), 0, -1)
            for each in inputs[1].owner.op.dist_params(inputs[1].owner)
        )
        noise = _Law(drift, pt.sqr(sigma)[..., None] * np.eye(steps))
        return _series(pt.ones(1), 1, inputs[0], noise, values, free)
    return None


def gaussian_sampling_model(
    variable: Tensor, values: np.ndarray, free: Sequence[Tensor], layout: Layout
) -> Gaussian | None:
    """None for any other variable. The caller checks the result against PyMC."""
    if (law := _law(variable, values, free)) is None:
        return None
    length, count = values.shape[-1] - law.given, values[..., 0].size
    distinct = 1 if all(law.covariance.broadcastable[:-2]) else count
    batch = values.shape[:-1] if distinct > 1 else (1,) * (law.covariance.ndim - 2)
    mean = pt.broadcast_to(law.mean, (*values.shape[:-1], length)).reshape((distinct, count // distinct, length))
    covariance = pt.broadcast_to(law.covariance, (*batch, length, length)).reshape((distinct, length, length))
    return Gaussian(variable.name, Predictors([mean, covariance], free, layout).stacked, values, law.given)
