"""Restate a model with each random effect as a function of standard Normal variables.

Those are held as data, at values that are in no way special. So the result is an ordinary model, given its effects.
"""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.multivariate import ZeroSumNormalRV
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.basic import MvNormalRV, NormalRV

from pmbias._graphs import ALIASES, dependents, kind_of
from pmbias._parameters import Layout
from pmbias._reader.latent.restate import unconstrained
from pmbias._reader.model.copy import STANDARD_SUFFIX, copy_model
from pmbias._reader.model.domains import shape_of
from pmbias._reader.terms.verify import generic_column

# These keep a covariance definite at a correlation of 1 and at a variance of 0, and change no digit that is reported.
_JITTER, _LEAST_VARIANCE = 1e-14, 1e-200


def is_normal(variable: Tensor, model: pm.Model) -> bool:
    """A transform that orders or bounds a Normal variable makes it something else."""
    op, transform = variable.owner.op, model.rvs_to_transforms[variable]
    if isinstance(op, ZeroSumNormalRV):
        return kind_of(transform) == "ZeroSumTransform"
    return isinstance(op, NormalRV | MvNormalRV) and transform is None


def _haar(length: int) -> tuple[np.ndarray, np.ndarray]:
    """An orthogonal basis: a constant, then the contrasts between halves, quarters and so on.

    At each level, returns the one vector that each element has a part in, and that part.
    """
    place, low, high = np.arange(length), np.zeros(length, int), np.full(length, length)
    vectors, parts = [np.zeros(length, int)], [np.full(length, length**-0.5)]
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        left, right, first = middle - low, high - middle, place < middle
        vectors.append(np.unique(low, return_inverse=True)[1])
        parts.append(np.where(first, right, -left) / np.sqrt(np.maximum(left * right * (left + right), 1)))
        low, high = np.where(first, low, middle), np.where(first, middle, high)
    return np.array(vectors), np.array(parts)


def _summed_axis(variable: Tensor, model: pm.Model, shape: tuple[int, ...]) -> int | None:
    """Its longest axis, if it sums to zero along that or the model takes its mean there."""
    op, axis = variable.owner.op, int(np.argmax(shape)) if shape else None
    if isinstance(op, ZeroSumNormalRV):
        return len(shape) - op.ndim_supp + int(np.argmax(shape[-op.ndim_supp :]))
    moving = dependents(model.observed_RVs, [variable])
    sums = (each.owner for each in moving if each.owner and kind_of(each.owner.op) == "Sum")
    for node in (node for node in sums if node.op.axis is None or axis in node.op.axis):
        if node.inputs[0].ndim == len(shape) and shape_of(node.inputs[0]) == shape:
            return axis
    return None


def _standard(name: str, shape: tuple[int, ...], axis: int | None, model: pm.Model) -> Tensor:
    """Independent standard Normal variables of this shape.

    Less their mean along an `axis`, each would depend on all the others. In Haar's basis it depends on a few.
    """
    stored = shape
    if axis is not None:
        vectors, parts = _haar(shape[axis])
        stored = (len(vectors), int(vectors.max()) + 1, *np.delete(shape, axis).tolist())
    values = generic_column(int(np.prod(stored)), len(model.data_vars)).reshape(stored)
    model.data_vars.append(u := pytensor.shared(values, name + STANDARD_SUFFIX, shape=stored))
    model.add_named_variable(u)
    if axis is None:
        return u
    weighted = u[np.arange(len(vectors))[:, None], vectors] * parts.reshape(*parts.shape, *[1] * (len(shape) - 1))
    return pt.moveaxis(weighted.sum(axis=0), 0, axis)


def _unwrapped(matrix: Tensor) -> Tensor:
    while matrix.owner and (
        kind_of(matrix.owner.op) in ALIASES or getattr(matrix.owner.op, "is_left_expand_dims", False)
    ):
        matrix = matrix.owner.inputs[0]
    return matrix


def _root(covariance: Tensor) -> Tensor:
    """The factor that the user gave, if PyMC multiplied one out. Otherwise Cholesky's."""
    node = _unwrapped(covariance).owner
    if node is not None and kind_of(getattr(node.op, "core_op", node.op)) == "Dot":
        left, right = node.inputs
        mirrored = right.owner and getattr(right.owner.op, "is_matrix_transpose", False)
        if mirrored and right.owner.inputs[0] is left and len(set(shape_of(left)[-2:])) == 1:
            return left
    identity = pt.eye(covariance.shape[-1])
    return pt.linalg.cholesky(covariance * (1 + _JITTER * identity) + _LEAST_VARIANCE * identity)


def _restated(name: str, shape: tuple[int, ...], axis: int | None, variable: Tensor, model: pm.Model) -> Tensor:
    op, u = variable.owner.op, _standard(name, shape, axis, model)
    if isinstance(op, ZeroSumNormalRV):
        for each in range(-op.ndim_supp, 0):
            u = u - u.mean(axis=each, keepdims=True)
        return op.dist_params(variable.owner)[0] * u
    mean, spread = op.dist_params(variable.owner)
    return mean + (spread * u if isinstance(op, NormalRV) else (_root(spread) * u[..., None, :]).sum(axis=-1))


def given_standard(model: pm.Model, names: Collection[str], layout: Layout) -> pm.Model:
    """A copy in which the variables with these names are Deterministics. Those that are not Normal keep their laws."""

    def restating(name: str) -> Callable[[Tensor, pm.Model], Tensor]:
        if not is_normal(model[name], model):
            return partial(unconstrained, name, model.rvs_to_transforms[model[name]])
        return partial(_restated, name, layout.shape(name), _summed_axis(model[name], model, layout.shape(name)))

    return copy_model(model, restated={name: restating(name) for name in names})
