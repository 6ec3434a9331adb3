"""The term for any log-probability that PyTensor can differentiate: PyMC's own graph, one point at a time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pytensor
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.basic import clone
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import UnsupportedModelError
from pmbias._graphs.kernel import Kernel, building
from pmbias._likelihood.law import NO_DERIVATIVE, Jet
from pmbias._likelihood.parameters import Layout
from pmbias._likelihood.term import Term
from pmbias._methods import Need

# What a graph raises at parameters that it does not allow.
INVALID = (ParameterValueError, np.linalg.LinAlgError)
_CELLS = 20_000  # One call of a whole graph takes as long as arithmetic on about this many numbers.
_STEP = 1e-5  # of a parameter, for a central difference of the score: the cube root of float64's precision


def _stable(graphs: list[Tensor]) -> list[Tensor]:
    """After the rewrites that PyMC applies before it differentiates."""
    with pytensor.config.change_flags(cxx=""):  # Folding constants would otherwise start the C compiler.
        copies = clone(list(graph_inputs(graphs)), graphs, copy_inputs=False)[1]
        return list(rewrite_graph(copies, include=("canonicalize", "stabilize"), clone=False))


class General(Term):
    """`logp` is a graph of the `inputs`, which lie in ``theta`` as in `layout`. `reason` says why it is general."""

    def __init__(
        self, name: str, values: np.ndarray, logp: Tensor, inputs: Sequence[Tensor], layout: Layout, reason: str
    ) -> None:
        self.name, self._values, self._layout, self._reason = name, values, layout, reason
        self.notes = (f"{name!r} {reason}, so PyMC's own log-probability is used as it stands.",)
        self._inputs = list(inputs)
        with building():
            (self._logp,) = _stable([logp])
            self._pointwise = Kernel(self._inputs, [self._logp])
            try:
                self._score = _stable(pytensor.grad(self._logp.sum(), self._inputs, disconnected_inputs="ignore"))
            except NO_DERIVATIVE as error:
                raise UnsupportedModelError(
                    f"PyTensor cannot differentiate the log density of {name!r}. Write it with other operations, or "
                    f"use method='mcmc'. PyTensor says: {error}"
                ) from error
            self._gradient = Kernel(self._inputs, self._score)

    @cached_property
    def _hessian_times(self) -> Kernel | None:
        """The Hessian times a direction, if PyTensor has second derivatives."""
        with building():
            along = [each.type() for each in self._inputs]
            slope = sum((score * direction).sum() for score, direction in zip(self._score, along, strict=True))
            try:
                return Kernel(self._inputs + along, pytensor.grad(slope, self._inputs, disconnected_inputs="ignore"))
            except NO_DERIVATIVE:
                return None

    @property
    def n(self) -> int:
        return self._values.size

    def cells(self, size: int) -> int:
        return max(self.n * size, _CELLS)

    def _flat(self, kernel: Kernel, *vectors: np.ndarray) -> np.ndarray:
        arrays = [array for vector in vectors for array in self._layout.split(vector).values()]
        return np.concatenate([np.ravel(part) for part in kernel(*arrays)])

    def _hessian(self, point: np.ndarray) -> np.ndarray:
        axes = np.eye(len(point))
        if self._hessian_times is not None:
            rows = np.array([self._flat(self._hessian_times, point, axis) for axis in axes])
            if np.isfinite(rows).all():
                return rows
        steps = _STEP * np.where(point == 0, 1, np.abs(point))
        ahead, behind = (
            np.array([self._flat(self._gradient, point + move) for move in side * steps * axes]) for side in (1, -1)
        )
        rows = (ahead - behind) / (2 * steps[:, None])
        return (rows + rows.T) / 2

    def derivatives(self, theta: np.ndarray, order: int) -> Jet:
        jet = [np.full((len(theta),) * k + theta.shape[1:], np.nan if k else -np.inf) for k in range(order + 1)]
        for column, point in enumerate(theta.T):
            try:
                jet[0][column] = self._flat(self._pointwise, point).sum()
                if order > 0 and jet[0][column] > -np.inf:
                    jet[1][:, column] = self._flat(self._gradient, point)
                if order > 1 and jet[0][column] > -np.inf:
                    jet[2][..., column] = self._hessian(point)
            except INVALID:
                continue
        return jet

    def pointwise(self, theta: np.ndarray) -> np.ndarray:
        return np.column_stack([self._flat(self._pointwise, point) for point in theta.T])

    def sensitivity(self, theta: np.ndarray) -> np.ndarray:
        return np.abs(np.einsum("iis->is", self.derivatives(theta, 2)[2]))

    def typical_values(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._values.ravel().astype(float), self._values.ravel().astype(float)

    def lacks(self, needs: Need) -> str | None:
        if not needs & (Need.EXPECTATIONS | Need.DRAWS):
            return None
        return f"averages over repeated samples, but {self.name!r} {self._reason}. Use 'mle' or a Bayesian method."
