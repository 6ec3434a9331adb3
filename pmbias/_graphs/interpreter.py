"""Run a PyTensor graph as a straight line of NumPy calls.

Nothing is compiled, so a first fit starts at once, and it keeps no state, so threads can share
it. On arrays that fit in cache, NumPy's SIMD ``exp`` and ``log`` also outrun compiled scalar loops.
"""

import operator
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce, wraps
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.raise_op import CheckAndRaise
from scipy import special

from pmbias._graphs.matrices import on_stacks
from pmbias._graphs.ops import operation

# PyTensor builds graphs under process-wide flags, so only one thread builds at a time.
GRAPH_LOCK = threading.RLock()

# Arrays of this many numbers stay in cache between one operation and the next. Smaller ones would too, but threads
# would then spend their time waiting for the interpreter.
BLOCK = 32_000

# Recording the stack that made each variable takes a third of the time of building a graph.
_BUILDING_FLAGS = {"floatX": "float64", "on_opt_error": "ignore", "traceback__limit": 0}

_Function = TypeVar("_Function", bound=Callable[..., Any])


@contextmanager
def building() -> Iterator[None]:
    """Build graphs in float64, and in silence: PyMC logs a traceback for each of its own rewrites that fails."""
    with GRAPH_LOCK, pytensor.config.change_flags(**_BUILDING_FLAGS), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # PyTensor's, about how PyMC's operations are written
        yield


def quiet(function: _Function) -> _Function:
    """Silence NumPy: overflow and NaN are ordinary in a search, and every result is checked instead."""

    @wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return cast(_Function, run)


def _softplus(x: np.ndarray) -> np.ndarray:
    if x.size > 1000 and x.max() < 700:  # Half the passes, where nothing can overflow.
        grown = np.exp(x)
        return np.log1p(grown, out=grown)
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _log1mexp(x: np.ndarray) -> np.ndarray:
    return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    # On NumPy's scalars an operator is ten times as fast as its ufunc.
    "Sub": operator.sub,
    "TrueDiv": operator.truediv,
    "Neg": operator.neg,
    "Sqr": lambda x: x * x,
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
    "Sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "Reciprocal": lambda x: 1 / x,
    "TriGamma": lambda x: special.zeta(2, x),
    "Second": lambda shape, value: np.broadcast_arrays(shape, value)[1],
    "Identity": lambda x: x,
    "Clip": np.clip,
}


def implementation(node: Apply) -> Callable[..., Any]:
    """A function from the node's input arrays to its output, or to a list of its several outputs."""
    name = operation(node.outputs[0])
    function = as_ufunc(node) or on_stacks(node) or (_linked(node) if name else performed(node))
    arithmetic = name not in (None, "Cast", "Switch") and node.outputs[0].dtype.startswith("float")
    if arithmetic and any(given.dtype != "float64" for given in node.inputs):
        # NumPy takes the logarithm of an int8 in float16.
        return lambda *values: function(*(np.asarray(value, float) for value in values))
    return function


def as_ufunc(node: Apply) -> Callable[..., Any] | None:
    """NumPy's or SciPy's function for an elementwise operation, if they have one."""
    name = operation(node.outputs[0])
    if name in _FUNCTIONS:
        return _FUNCTIONS[name]
    if name == "Cast":
        return lambda x: np.asarray(x, dtype=node.outputs[0].dtype)
    if name in ("Add", "Mul"):
        pair = operator.add if name == "Add" else operator.mul
        return pair if len(node.inputs) == 2 else lambda *terms: reduce(pair, terms)
    spec = getattr(node.op.scalar_op, "nfunc_spec", None) if name else None
    if spec and spec[1] == len(node.inputs):
        module, _, function = spec[0].rpartition(".")
        return getattr(import_module(module or "numpy"), function)
    return None


def _arrays(node: Apply, values: Sequence[Any]) -> list[Any]:
    return [
        np.asarray(value, dtype=given.dtype) if isinstance(given, pt.TensorVariable) else value
        for given, value in zip(node.inputs, values, strict=True)
    ]


def performed(node: Apply) -> Callable[..., Any]:
    """PyTensor's own Python implementation, which is the definition that `implementation` must match."""
    if hasattr(node.op, "inner_outputs") or hasattr(getattr(node.op, "core_op", None), "inner_outputs"):
        return _linked(node)

    def run(*values: Any) -> Any:
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, _arrays(node, values), storage)
        return storage[0][0] if len(storage) == 1 else [cell[0] for cell in storage]

    return run


def _linked(node: Apply) -> Callable[..., Any]:
    """Loops and inner graphs are left to PyTensor's own linker, whose functions hold state."""
    inputs = [given.type() for given in node.inputs]
    function = pytensor.function(inputs, node.op(*inputs), mode="FAST_COMPILE", on_unused_input="ignore")

    def run(*values: Any) -> Any:
        with GRAPH_LOCK:
            return function(*_arrays(node, values))

    return run


def unchecked(node: Apply) -> Callable[..., Any]:
    """As `implementation`, but passing every check of a parameter, for points that need not be valid."""
    return (lambda value, *_: value) if isinstance(node.op, CheckAndRaise) else implementation(node)


class Interpreter:
    """A function from the arrays of `inputs` to the list of arrays of `outputs`."""

    def __init__(
        self,
        inputs: Sequence[Variable],
        outputs: Sequence[Variable],
        implement: Callable[[Apply], Callable[..., Any]] = implementation,
    ) -> None:
        nodes = list(toposort(outputs, blockers=inputs))
        last_use = {given: node for node in nodes for given in node.inputs}
        slots = {variable: slot for slot, variable in enumerate(inputs)}
        self._initial: list[Any] = []
        self._steps: list[tuple[Callable[..., Any], Callable[..., Any], int]] = []
        vacant: list[int] = []

        def new_slot(value: Any = None) -> int:
            self._initial.append(value)
            return len(inputs) + len(self._initial) - 1

        def slot_of(variable: Variable) -> int:
            if variable not in slots:
                value = variable.data if isinstance(variable, Constant) else variable.get_value()
                slots[variable] = new_slot(value[()] if getattr(value, "shape", None) == () else value)
            return slots[variable]

        def add(function: Callable[..., Any], arguments: list[int]) -> int:
            target = vacant.pop() if vacant else new_slot()
            one = slice(arguments[0], arguments[0] + 1) if arguments else slice(0)
            self._steps.append((function, operator.itemgetter(*arguments if len(arguments) > 1 else [one]), target))
            return target

        for node in nodes:
            arguments = [slot_of(given) for given in node.inputs]
            # Reusing a dead slot frees its array, so that the next result lands in warm memory.
            dead = {v for v in node.inputs if v.owner and last_use[v] is node and v not in outputs}
            vacant.extend(slots[variable] for variable in dead)
            target = add(implement(node), arguments)
            for index, output in enumerate(node.outputs):
                slots[output] = target if len(node.outputs) == 1 else add(operator.itemgetter(index), [target])
        self._results = [slot_of(output) for output in outputs]

    def __call__(self, *values: Any) -> list[Any]:
        slots = [*values, *self._initial]
        for function, arguments, target in self._steps:
            slots[target] = function(*arguments(slots))
        return [slots[result] for result in self._results]


def evaluate(*outputs: Any) -> list[np.ndarray]:
    """The present values of graphs that have no free inputs."""
    with GRAPH_LOCK:
        return [np.asarray(value) for value in Interpreter([], [pt.as_tensor(output) for output in outputs])()]


def broadcasting(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Callable[..., list[Any]]:
    """An interpreter of a graph of scalars that takes arrays, and broadcasts them as a ufunc does."""
    if all(operation(variable) for variable in ancestors(outputs) if variable.owner):
        return Interpreter(inputs, outputs)
    vectors = [pt.dvector() for _ in inputs]
    interpreter = Interpreter(vectors, vectorize_graph(list(outputs), dict(zip(inputs, vectors, strict=True))))

    def run(*values: Any) -> list[Any]:
        arrays = np.broadcast_arrays(*values)
        results = interpreter(*(array.ravel() for array in arrays))
        return [result.reshape(arrays[0].shape) if np.ndim(result) else result for result in results]

    return run
