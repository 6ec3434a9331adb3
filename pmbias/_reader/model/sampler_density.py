"""PyMC's own log density of a whole model, on the unconstrained scale where its samplers move."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import Interpreter, building, unchecked
from pmbias._likelihood import LogDensity, Widest, stabilised
from pmbias._numerics import Jet
from pmbias._parameters import Layout
from pmbias._reader.model.copy import in_double
from pmbias._reader.terms.predictors import Predictors


def _unconstrained(variable: Tensor, model: pm.Model) -> Tensor:
    transform = model.rvs_to_transforms[variable]
    return variable if transform is None else transform.forward(variable, *variable.owner.inputs)


class SamplerDensity:
    """At some `draws`, which are columns of the model's free variables as they lie in `declared`.

    Attributes
    ----------
    layout, points
        The continuous variables' unconstrained coordinates, and a column of them for each draw.
    """

    def __init__(self, model: pm.Model, declared: Layout, draws: np.ndarray) -> None:
        self._model, free = model, [model[name] for name in declared.axes]
        with building():
            forward = Predictors([_unconstrained(each, model) for each in free], free, declared)
        arrays = dict(zip(free, forward.stacked(draws), strict=True))
        self._discrete = {v: x.astype(v.dtype) for v, x in arrays.items() if not v.dtype.startswith("float")}
        continuous = {v.name: x for v, x in arrays.items() if v not in self._discrete}
        self.layout = Layout({name: tuple(tuple(range(k)) for k in x.shape[:-1]) for name, x in continuous.items()})
        self.points = np.vstack([draws[:0], *(x.reshape(-1, draws.shape[1]) for x in continuous.values())])
        self._densities: dict[tuple[Tensor, ...], LogDensity] = {}

    def _density(self, terms: Sequence[Tensor]) -> LogDensity:
        model, values = self._model, self._model.rvs_to_values
        inputs = {values[model[k]]: pt.tensor(dtype="float64", shape=self.layout.shape(k)) for k in self.layout.axes}
        data = {values[v]: pt.tensor(dtype=v.dtype, shape=x.shape[:-1]) for v, x in self._discrete.items()}
        arguments, widest = [*inputs.values(), *data.values()], Widest(unchecked)
        first = [*self.layout.split(self.points[:, 0]).values(), *(x[..., 0] for x in self._discrete.values())]
        with building():
            logp = in_double(model.logp(list(terms) or None, jacobian=not terms), inputs | data)
            Interpreter(arguments, [logp], widest)(*first)
            return LogDensity(stabilised(logp), list(inputs.values()), list(data.values()), self.layout, widest.size)

    def jet(self, order: int, points: np.ndarray | None = None, terms: Sequence[Tensor] = ()) -> Jet:
        """At the draws, or at other `points` beside each. With `terms`, only theirs, and on their own scales."""
        if (key := tuple(terms)) not in self._densities:
            self._densities[key] = self._density(terms)
        return self._densities[key].jet(self.points if points is None else points, [*self._discrete.values()], order)
