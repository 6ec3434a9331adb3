"""Hold single elements of a variable, which ``fixed=`` names by their labels."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._graphs import kind_of
from pmbias._reader.model.declared import layout_of
from pmbias._reader.model.domains import domain, is_elementwise, joint_step, shape_of

_MOST_OFFERED = 30  # labels, in an error


def _plain(label: str) -> str:
    return label.replace(", ", ",")


def _place(variable: Tensor, key: str, value: Any, model: pm.Model) -> tuple[str, int]:
    """The label of an element as the tables have it, and its flat position."""
    shape, transform = shape_of(variable), model.rvs_to_transforms[variable]
    labels = layout_of(model, {variable.name: shape}).labels
    if _plain(key) not in (plain := list(map(_plain, labels))):
        raise unknown("element in fixed", key, labels[:_MOST_OFFERED])
    step = joint_step(variable, transform)
    if kind_of(step) != "CholeskyCovPacked" and (step is not None or not is_elementwise(transform)):
        raise UnsupportedModelError(
            f"The elements of {variable.name!r} are constrained together, so they cannot be fixed one by one. Fix all."
        )
    position = plain.index(_plain(key))
    box = domain(variable, shape, transform).rows([position])
    if (
        not isinstance(value, Real)
        or not np.isfinite(float(value))
        or not box.lower.item() <= value <= box.upper.item()
    ):
        raise DataError(
            f"fixed[{key!r}] must be a number in ({box.lower.item():g}, {box.upper.item():g}), not {value!r}."
        )
    return labels[position], position


def given_elements(model: pm.Model, fixed: Any) -> tuple[Any, dict[str, float], dict[str, np.ndarray]]:
    """From ``fixed=``: the whole variables, the elements by label, and those by variable with NaN for the rest."""
    if not isinstance(fixed, Mapping):
        return fixed, {}, {}
    whole, labelled, held = dict(fixed), dict[str, float](), dict[str, np.ndarray]()
    for variable in model.free_RVs:
        name = variable.name
        keys = [k for k in fixed if isinstance(k, str) and k.startswith(f"{name}[") and k not in model.named_vars]
        if keys and name in fixed:
            raise DataError(f"fixed has both {name!r} and {keys[0]!r}. Give the variable or its elements.")
        places = {key: _place(variable, key, fixed[key], model) for key in keys}
        values = np.full(shape_of(variable) if keys else 1, np.nan)
        values.flat[[position for _, position in places.values()]] = [whole.pop(key) for key in keys]
        if not np.isnan(values).any():
            whole[name] = values
        elif keys:
            held[name] = values
            labelled |= {label: float(fixed[key]) for key, (label, _) in places.items()}
    return whole, labelled, held


class HeldElements(Transform):
    """A sampler moves only the elements that are NaN in `values`, each through its `inner` transform."""

    name = "held"

    def __init__(self, inner: Any, values: np.ndarray) -> None:
        self._inner, self._values, self._free = inner, values, np.nonzero(np.isnan(values))

    def _spread(self, value: Tensor) -> Tensor:
        return pt.zeros(self._values.shape, value.dtype)[self._free].set(value)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (self._inner.forward(value, *inputs) if self._inner else value)[self._free]

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        whole = self._inner.backward(self._spread(value), *inputs) if self._inner else self._spread(value)
        return pt.where(np.isnan(self._values), whole, np.nan_to_num(self._values).astype(value.dtype))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        each = self._inner.log_jac_det(self._spread(value), *inputs) if self._inner else pt.zeros(())
        return (each[self._free] if each.ndim == self._values.ndim else each).sum()
