"""Name a model's fitted distribution as its user knows it, and not by the predictors that it was read in."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import FAMILIES, Family
from pmbias._graphs import building
from pmbias._parameters import Layout
from pmbias._reader.terms.predictors import Predictors

# From the inputs of PyMC's operation to the family's parameters, where they differ. None if it is another law.
_CONVERSIONS = {
    "Exponential": lambda scale: (1 / scale,),
    "Gamma": lambda shape, scale: (shape, 1 / scale),
    "HalfNormal": lambda loc, sigma: (sigma,),
    "NegativeBinomial": lambda n, p: (n * (1 - p) / p, n),
    "Wald": lambda mu, lam, shift: None if shift else (mu, lam),
}


def _class_of(variable: Tensor) -> type | None:
    classes = (each for each in vars(pm.distributions).values() if isinstance(each, type))
    return next((each for each in classes if vars(each).get("rv_type") is type(variable.owner.op)), None)


@dataclass(frozen=True)
class Naming:
    """For a variable whose elements all have one law: the built-in family if it is one, and the parameters."""

    variable: Tensor
    free: Sequence[Tensor]
    layout: Layout

    def __call__(self, theta: np.ndarray) -> tuple[Family | None, dict[str, float]]:
        op, cls = self.variable.owner.op, _class_of(self.variable)
        name = op.family.name if hasattr(op, "family") else cls and cls.__name__
        if name not in FAMILIES and (cls is None or "logp" not in vars(cls)):
            return None, dict(zip(self.layout.labels, theta[:, 0].tolist(), strict=True))
        with building():
            arrays = Predictors(op.dist_params(self.variable.owner), self.free, self.layout)(theta[:, 0])
        values = [float(np.ravel(array)[0]) for array in arrays]
        if name in FAMILIES and (own := _CONVERSIONS.get(name, lambda *same: same)(*values)) is not None:  # type: ignore[operator]
            return FAMILIES[name], dict(zip([*FAMILIES[name].params, *FAMILIES[name].known], own, strict=True))
        if any(np.ptp(array) for array in arrays):  # A vector, such as the probabilities of categories
            return None, dict(zip(self.layout.labels, theta[:, 0].tolist(), strict=True))
        return None, dict(zip(list(inspect.signature(vars(cls)["logp"]).parameters)[1:], values, strict=False))
