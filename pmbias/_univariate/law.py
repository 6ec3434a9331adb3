"""The law of one observation: a family's graphs, differentiated by PyTensor and ready to evaluate."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.graph.utils import MethodNotDefined

from pmbias._distributions import Family
from pmbias._errors import UnsupportedModelError
from pmbias._graphs import (
    BLOCK,
    Simplifier,
    Summed,
    broadcasting,
    building,
    finite_part,
    may_have_corners,
    operation,
    with_shared_exponentials,
)
from pmbias._numerics import Jet, batches, columns_of

Params = Mapping[str, Any]

NO_DERIVATIVE = (NullTypeGradError, MethodNotDefined, NotImplementedError)

# PyTensor differentiates these only once in a shape argument, and then by a slow series.
_SERIES = {"GammaInc", "GammaIncC", "BetaInc", "Hyp2F1"}


@cache
def _positions(size: int, order: int) -> list[np.ndarray]:
    """Where each entry of a jet stands in the list of its distinct derivatives."""
    distinct = [key for k in range(order + 1) for key in combinations_with_replacement(range(size), k)]
    return [
        np.array([distinct.index(tuple(sorted(key))) for key in product(range(size), repeat=k)], int).reshape(
            (size,) * k
        )
        for k in range(order + 1)
    ]


def _operand(value: Any) -> Any:
    """A single number as a NumPy scalar, which is quicker than an array and, unlike a float, divides by zero."""
    if type(value) is np.ndarray:
        return value if value.size != 1 else value.flat[0]
    return np.float64(value)


class _Formula(NamedTuple):
    """Graphs of two values and then the parameters, and their interpreter."""

    inputs: list[Variable]
    outputs: list[Variable]
    interpreter: Callable[..., list[Any]]


class Law:
    """A family, with the parameters in which it is differentiated.

    Parameters are passed as a mapping of arrays that broadcast with the values. If the density is `kinked`, its
    Hessian misses the jump in its score. Minus the square of the score, which has the right mean, then stands in
    (Berndt, Hall, Hall and Hausman, 1974).
    """

    def __init__(self, family: Family, free: tuple[str, ...], kinked: bool = False) -> None:
        self.family = family
        self.free = free
        self.kinked = kinked
        self.names = (*family.params, *family.known)
        self._formulas: dict[tuple[str, int], _Formula | None] = {}
        self._sums: dict[int, Summed] = {}

    def _graphs(self, name: str, a: Variable, b: Variable, p: Mapping[str, Variable]) -> Sequence[Any] | None:
        """The named formula of the values `a` and `b`, or None if the family lacks it."""
        family, scale = self.family, self.family.scale
        match name:
            case "logcdf" | "logccdf" if family.tails:
                return [family.tails(a, **p)[name == "logccdf"]]
            case "logp" | "logcdf" | "logccdf":
                formula = getattr(family, name)
                return formula and [formula(a, **p)]
            case "between" if family.logcdf:
                return [family.logcdf(b, **p) + pt.log1mexp(family.logcdf(a, **p) - family.logcdf(b, **p))]
            case "quantile" if family.quantile:
                return [family.quantile(a, b, **p)]
            case "bulk" if family.quantile:
                low, middle, high = (family.quantile(np.log(u), np.log1p(-u), **p) for u in (0.25, 0.5, 0.75))
                return [middle, 1.5 * pt.minimum(high - middle, middle - low)]
            case "bulk" if family.bulk:
                return family.bulk(**p)
            case "support":
                return family.support(**p)
            case "edges":
                return [scale.to_working(pt.as_tensor(end), **p) for end in family.support(**p)]
            case "to_working" | "to_data" | "log_slope":
                return [getattr(scale, name)(a, **p)]
            case "log_size":
                return [pt.log(pt.abs(scale.to_data(a, **p)))]
        return None

    def _build(self, name: str, order: int) -> _Formula | None:
        a, b = pt.dscalar("a"), pt.dscalar("b")
        params = {key: pt.dscalar(key) for key in self.names}
        with np.errstate(all="ignore"):
            graphs = self._graphs(name, a, b, params)
        if not graphs:
            return None
        simplify = Simplifier()
        outputs = [simplify(graph) for graph in graphs]
        if self.family.threshold:  # A value at the threshold must not be lost to the rounding of its scale.
            outputs[0] = simplify(finite_part(outputs[0])[0])
        free = [params[key] for key in self.free]
        if order and free:
            smooth = Simplifier(smooth_in=free)(finite_part(outputs[0])[0])
            if any(
                operation(v) in _SERIES and not set(free).isdisjoint(ancestors(v.owner.inputs[:-1]))
                for v in ancestors([smooth])
            ):
                return None
            level = [(0, simplify(smooth))]
            try:
                for depth in range(order):
                    if depth == 1 and self.kinked and name == "logp":
                        outputs += [-a * b for a, b in combinations_with_replacement(outputs[1:], 2)]
                        break
                    level = [
                        (j, simplify.derivative(derivative))
                        for i, graph in level
                        for j, derivative in enumerate(pytensor.grad(graph, free[i:], disconnected_inputs="ignore"), i)
                    ]
                    outputs += [graph for _, graph in level]
            except NO_DERIVATIVE:
                return None
        inputs = [a, b, *params.values()]
        outputs = with_shared_exponentials(outputs) if name == "logp" else outputs
        return _Formula(inputs, outputs, broadcasting(inputs, outputs))

    @cached_property
    def has_corners(self) -> bool:
        """Whether the density is written with an operation that could give it a kink."""
        with building():
            value, params = pt.dscalar(), {key: pt.dscalar(key) for key in self.names}
            logp = finite_part(Simplifier()(self.family.logp(value, **params)))[0]
        return may_have_corners([logp], [value])

    def has(self, name: str, order: int = 0) -> bool:
        """Whether the family has this formula, and PyTensor its derivatives up to `order`."""
        if (name, order) not in self._formulas:
            with building():
                self._formulas[name, order] = self._build(name, order)
        return self._formulas[name, order] is not None

    def _formula(self, name: str, order: int) -> _Formula:
        formula = self._formulas[name, order] if self.has(name, order) else None
        if formula is None:
            raise UnsupportedModelError(
                f"PyTensor cannot differentiate the log density of {self.family.name} {order} times in "
                f"{', '.join(self.free)}. Hold the parameter at fault with fixed=, or use method='mcmc'."
            )
        return formula

    def _operands(self, params: Params) -> list[Any]:
        return [_operand(params[key]) for key in self.names]

    def run(self, name: str, params: Params, a: Any = 0.0, b: Any = 0.0, order: int = 0) -> list[Any]:
        """The formula's outputs and distinct derivatives, each only as large as it needs to be."""
        return self._formula(name, order).interpreter(_operand(a), _operand(b), *self._operands(params))

    def value(self, name: str, params: Params, a: Any, b: Any = 0.0) -> np.ndarray:
        """A formula's value, in the full shape of its arguments."""
        return self.jet(name, 0, params, a, b)[0]

    def onto_working(self, params: Params, x: np.ndarray) -> np.ndarray:
        """`x` on the working scale, infinite beyond the support. A count is rounded down."""
        start, end = self.run("support", params)
        z = self.value("to_working", params, np.floor(x) if self.family.discrete else x)
        return np.where(x < start, -np.inf, np.where(x >= end, np.inf, z))

    def jet(self, name: str, order: int, params: Params, a: Any, b: Any = 0.0) -> Jet:
        """A formula's value and derivatives, in the full shape of its arguments."""
        outputs = self.run(name, params, a, b, order)
        shape = np.broadcast(a, b, *params.values()).shape
        if order == 0:
            return [outputs[0] if np.shape(outputs[0]) == shape else np.full(shape, outputs[0])]
        jet = []
        for positions in _positions(len(self.free), order):
            term = np.empty((positions.size, *shape))
            for index, position in enumerate(positions.flat):
                term[index] = outputs[position]
            jet.append(term.reshape(positions.shape + shape))
        return jet

    def _summed(self, order: int) -> Summed:
        if order not in self._sums:
            (value, _, *params), outputs, _ = self._formula("logp", order)
            with building():
                self._sums[order] = Summed(value, params, outputs)
        return self._sums[order]

    def total(self, order: int, params: Params, z: np.ndarray) -> Jet:
        """The jet of the log density, summed down the columns of `z`. Each parameter is one row."""
        summed, operands = self._summed(order), self._operands(params)
        columns = max(z.shape[1], *[value.shape[1] for value in params.values()])
        sums = np.zeros((summed.size, columns))
        parts, runs = batches(columns, BLOCK // max(len(z), 1)), batches(len(z), BLOCK)
        for part in parts:
            these = operands if len(parts) == 1 else self._operands(select(params, part))
            for rows in runs:
                summed.add(sums[:, part], columns_of(z[rows], part), these)
        outputs = summed.combine(sums, len(z), operands)
        totals = np.empty((len(outputs), columns))
        for index, output in enumerate(outputs):
            totals[index] = output
        return [totals[p] for p in _positions(len(self.free), order)]


def flatten(params: Params, *arrays: Any) -> tuple[tuple[int, ...], dict[str, np.ndarray], list[np.ndarray]]:
    """The common shape, then parameters and arrays as vectors. A single parameter value stays single."""
    shape = np.broadcast(*params.values(), *arrays).shape

    def vector(value: Any, single: bool) -> np.ndarray:
        value = np.asarray(value, float)
        return (value if value.shape == shape or (single and value.size == 1) else np.full(shape, value)).ravel()

    return shape, {key: vector(value, True) for key, value in params.items()}, [vector(x, False) for x in arrays]


def select(params: Params, columns: Any) -> dict[str, np.ndarray]:
    """The parameters of some of the samples."""
    return {key: columns_of(value, columns) for key, value in params.items()}


@lru_cache(maxsize=256)
def law_of(family: Family, free: tuple[str, ...] = (), kinked: bool = False) -> Law:
    """The one `Law` for a family and its free parameters, so that it is differentiated once a process."""
    return Law(family, free, kinked)
