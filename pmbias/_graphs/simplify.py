"""Rebuild a log density as a small, numerically stable graph of float64 scalars.

PyTensor's own rewrites take longer than a whole fit, differ between releases, and reorder formulas that
were written to keep their digits. This one pass keeps what matters for differentiating a density.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.scalar.basic import convert_to_float64, convert_to_int64
from pytensor.tensor.elemwise import Elemwise

from pmbias._graphs.interpreter import implementation
from pmbias._graphs.ops import ALIASES, CHECKS, kind_of, operation

_RESHAPING = {"Alloc", "DimShuffle", "ScalarFromTensor", "SpecifyShape", "TensorFromScalar", *ALIASES}
# Below this, log(1 - exp(a)) is -exp(a) to the last digit. PyTensor's derivatives of the former end in inf / inf.
_FAR_TAIL = -40
_LOGICAL = {"AND", "OR", "XOR", "Invert"}
# What arithmetic means on booleans, where its result is one too.
_AS_LOGIC = {"Add": pt.or_, "Mul": pt.and_, "Maximum": pt.or_, "Minimum": pt.and_}
# A function made of these alone is analytic, so it is either constant or equal to any number only at isolated points.
_ANALYTIC = {"Add", "Sub", "Mul", "TrueDiv", "Neg", "Reciprocal", "Sqr", "Sqrt", "Pow", "Exp", "Expm1", "Log", "Log1p"}
_ANALYTIC |= {"Sigmoid", "Softplus"}


class NotElementwiseError(Exception):
    """One element of the graph's output depends on other elements of its input."""


def passes_elements(variable: Variable) -> bool:
    """Whether each element of `variable` comes from the elements of its inputs that broadcast to its place."""
    node = variable.owner
    kind = kind_of(node.op)
    if kind == "DimShuffle":
        return node.op.is_left_expand_dims or all(node.inputs[0].type.broadcastable)
    return bool(operation(variable)) or kind in CHECKS | _RESHAPING


def _value(variable: Variable) -> Any:
    return variable.data if isinstance(variable, Constant) else None


def _argument(variable: Variable, *path: str) -> Any:
    """``a`` if `variable` is ``f(g(a))`` for the operations named in `path`, else None."""
    for name in path:
        if operation(variable) != name:
            return None
        variable = variable.owner.inputs[0]
    return variable


def _positive(variable: Variable) -> bool:
    """Whether `variable` is positive in exact arithmetic, even where it underflows."""
    if operation(variable) in ("Mul", "TrueDiv", "Reciprocal", "Sqr", "Sqrt"):
        return all(_positive(given) for given in variable.owner.inputs)
    return operation(variable) in ("Exp", "Sigmoid") or bool((_value(variable) or 0) > 0)


def _exponential(variable: Variable) -> bool:
    """Whether `variable` has a factor ``exp(a)`` or ``sigmoid(a)``, which a logarithm would undo."""
    if operation(variable) in ("Mul", "TrueDiv"):
        return any(_positive(given) and _exponential(given) for given in variable.owner.inputs)
    if operation(variable) in ("Reciprocal", "Sqr", "Sqrt"):
        return _positive(variable) and _exponential(variable.owner.inputs[0])
    return operation(variable) in ("Exp", "Sigmoid")


class Simplifier:
    """Rebuilds graphs bottom up, so that equal expressions become one.

    Parameters
    ----------
    leaf
        Gives the scalar that stands for a variable, or None to look inside it. With it, a graph of
        arrays becomes the graph of one element.
    smooth_in
        Drop the branches taken at one exact value of these variables, as PyMC's Beta has at
        ``alpha == 1``. They give the right value there, but the wrong derivative.
    """

    def __init__(
        self, leaf: Callable[[Variable], Variable | None] | None = None, smooth_in: Sequence[Variable] = ()
    ) -> None:
        self._leaf = leaf
        self._smooth_in = set(smooth_in)
        self._seen: dict[Variable, Variable] = {}
        self._made: dict[Any, Variable] = {}
        self._chain_rule = False

    def __call__(self, output: Any) -> Variable:
        output = pt.as_tensor(output)
        if self._leaf is None:  # Derivatives are too deep to recurse into from the top.
            for node in toposort([output], blockers=list(self._seen)):
                if operation(node.outputs[0]) and node.outputs[0].ndim == 0:
                    self._visit(node.outputs[0])
        return self._visit(output)

    def derivative(self, output: Variable) -> Variable:
        """The same for a derivative of a graph that was simplified before.

        Where the chain rule adds ``1`` and ``-exp(w)``, as for a Weibull, they are two parts of a score, and no
        small probability. An ``expm1`` there would gain no digit that counts, and take a third of the time.
        """
        self._chain_rule = True
        try:
            return self(output)
        finally:
            self._chain_rule = False

    def _constant(self, value: Any) -> Variable:
        value = np.asarray(value)
        value = value if value.dtype == bool else value.astype("float64")
        key = (value.dtype, value.tobytes())
        if key not in self._made:
            self._made[key] = pt.TensorConstant(pt.TensorType(value.dtype, ()), value.reshape(()))
        return self._made[key]

    def _visit(self, variable: Variable) -> Variable:
        if variable not in self._seen:
            rebuilt = self._rebuild(variable)
            if getattr(rebuilt, "ndim", None) == 0 and rebuilt is not variable:
                rebuilt = self._boolean(rebuilt) if variable.dtype == "bool" else self._number(rebuilt)
            self._seen[variable] = self._seen[rebuilt] = rebuilt
        return self._seen[variable]

    def _boolean(self, scalar: Variable) -> Variable:
        return scalar if scalar.dtype == "bool" else self._make(pt.neq, scalar, 0)

    def _number(self, scalar: Variable) -> Variable:
        return scalar if scalar.dtype == "float64" else self._make(Elemwise(convert_to_float64), scalar)

    def _elementwise(self, variable: Variable) -> Variable:
        """Every scalar is a float64 or a boolean, so an operation on integers is spelt out in those."""
        op, name = variable.owner.op, str(operation(variable))
        args = [self._visit(given) for given in variable.owner.inputs]
        if name == "Cast":
            whole = variable.dtype.startswith(("int", "uint")) and variable.owner.inputs[0].dtype.startswith("float")
            return self._make(pt.trunc, args[0]) if whole else args[0]
        if name in _LOGICAL and variable.dtype != "bool":
            return self._make(op, *(self._make(Elemwise(convert_to_int64), given) for given in args))
        if name in _AS_LOGIC and variable.dtype == "bool":
            return reduce(lambda a, b: self._make(_AS_LOGIC[name], a, b), args)
        if name == "Switch":
            return self._make(op, self._boolean(args[0]), *map(self._number, args[1:]))
        return self._make(op, *(args if name in _LOGICAL else map(self._number, args)))

    def _rebuild(self, variable: Variable) -> Variable:
        if self._leaf is not None and (leaf := self._leaf(variable)) is not None:
            return leaf
        flat = self._leaf is not None or getattr(variable, "ndim", 0) == 0
        node = variable.owner
        if node is None:
            return self._constant(variable.data) if isinstance(variable, Constant) and flat else variable
        kind = kind_of(node.op)
        if flat and operation(variable) == "Second":
            return self._visit(node.inputs[1])
        if flat and operation(variable) and len(node.outputs) == 1:
            return self._elementwise(variable)
        if flat and kind in CHECKS:
            checked = self._visit(node.inputs[0])
            if kind != "CheckParameterValue":
                return checked
            valid = reduce(lambda a, b: self._make(pt.and_, a, b), map(self._condition, node.inputs[1:]))
            return self._make(pt.switch, valid, checked, -np.inf)
        if (
            flat
            and kind in _RESHAPING
            and passes_elements(variable)
            and (self._leaf is not None or node.inputs[0].type.ndim == 0)
        ):
            return self._visit(node.inputs[0])
        if self._leaf is not None and kind == "Sum" and node.inputs[0].ndim == 0:
            return self._visit(node.inputs[0])
        if self._leaf is not None:
            raise NotElementwiseError(str(node.op))
        inputs = [self._visit(v) if getattr(v, "dtype", "") == "float64" else v for v in node.inputs]
        return variable if inputs == node.inputs else node.op.make_node(*inputs).outputs[variable.index]

    def _condition(self, variable: Variable) -> Variable:
        """One element's share of a check on a whole array."""
        node = variable.owner
        if node is not None and kind_of(node.op) in ("All", "MakeVector", "ScalarFromTensor"):
            return reduce(lambda a, b: self._make(pt.and_, a, b), map(self._condition, node.inputs))
        if self._leaf is None and variable.ndim:
            return pt.all(variable)
        return self._boolean(self._visit(variable))

    def _make(self, op: Any, *inputs: Any) -> Variable:
        args = [given if isinstance(given, Variable) else self._constant(given) for given in inputs]
        op = op if hasattr(op, "scalar_op") else op(*args).owner.op
        name = kind_of(op.scalar_op)
        if name in ("Add", "Mul") and len(args) != 2:
            return reduce(lambda a, b: self._make(op, a, b), args)
        if name == "PolyGamma":  # Its order is the one number that must stay an integer.
            args[0] = self._made.setdefault(("order", int(args[0].data)), pt.constant(int(args[0].data)))
        key = (op.scalar_op, *(sorted(args, key=id) if name in ("Add", "Mul") else args))
        if key not in self._made:
            if all(isinstance(given, Constant) for given in args):
                with np.errstate(all="ignore"):
                    folded = implementation(op.make_node(*args))(*map(_value, args))
                made = pt.constant(folded) if op.scalar_op == convert_to_int64 else self._constant(folded)
            else:
                rule = getattr(self, f"_{name.lower()}", None)
                made = rule(*args) if rule else self._shared_rules(op, name, args)
            self._made[key] = op(*args) if made is None else made
        return self._made[key]

    def _shared_rules(self, op: Any, name: str, args: list[Variable]) -> Variable | None:
        if name == "Identity":
            return args[0]
        if name in ("GT", "GE", "LT", "LE", "EQ"):
            if _value(args[1]) == 0 and _positive(args[0]):
                return self._constant(name in ("GT", "GE"))
            if _value(args[1]) == 1 and operation(args[0]) == "Sigmoid":
                return self._constant(name in ("LT", "LE"))
        if name in ("AND", "OR") and args[0].dtype == "bool":
            for fixed, other in (args, args[::-1]):
                if _value(fixed) is not None:
                    return other if bool(_value(fixed)) == (name == "AND") else fixed
        return None

    def _into_branch(self, op: Any, gated: Variable, *others: Variable) -> Variable | None:
        """Apply `op` inside a gradient's ``switch(c, g, 0)``, so that the unused branch cannot give NaN."""
        if operation(gated) != "Switch" or not any(_value(side) == 0 for side in gated.owner.inputs[1:]):
            return None
        test, *sides = gated.owner.inputs
        return self._make(pt.switch, test, *(self._make(op, side, *others) for side in sides))

    def _add(self, a: Variable, b: Variable) -> Variable | None:
        if operation(a) == operation(b) == "Switch" and a.owner.inputs[0] is b.owner.inputs[0]:
            sides = zip(a.owner.inputs[1:], b.owner.inputs[1:], strict=True)
            return self._make(pt.switch, a.owner.inputs[0], *(self._make(pt.add, *pair) for pair in sides))
        for first, second in ((a, b), (b, a)):
            if _value(first) == 0:
                return second
            if _value(first) == 1 and self._chain_rule and _argument(second, "Neg", "Exp") is not None:
                return None
            if (negated := _argument(second, "Neg")) is not None:
                return self._make(pt.sub, first, negated)
        return None

    def _complement(self, p: Variable) -> Variable | None:
        """``1 - p`` without cancellation, where `p` comes from a logit, log, complementary log-log or probit link."""
        if (inner := _argument(p, "Sigmoid")) is not None:
            return self._make(pt.sigmoid, self._make(pt.neg, inner))
        if (inner := _argument(p, "Exp")) is not None:
            return self._make(pt.neg, self._make(pt.expm1, inner))
        if (inner := _argument(p, "Neg", "Expm1")) is not None:
            return self._make(pt.exp, inner)
        for half, other in permutations(p.owner.inputs) if operation(p) == "Mul" else ():
            if _value(half) == 0.5 and (inner := _argument(other, "Erfc")) is not None:
                return self._make(pt.mul, half, self._make(pt.erfc, self._make(pt.neg, inner)))
        return None

    def _sub(self, a: Variable, b: Variable) -> Variable | None:
        if _value(a) == 1 and (complement := self._complement(b)) is not None:
            return complement
        if _value(b) == 1 and (inner := _argument(a, "Exp")) is not None:
            return self._make(pt.expm1, inner)
        return a if _value(b) == 0 else self._make(pt.neg, b) if _value(a) == 0 else None

    def _mul(self, a: Variable, b: Variable) -> Variable | None:
        for first, second in ((a, b), (b, a)):
            if _value(first) == 0:
                return first
            if _value(first) in (1, -1):
                return second if _value(first) == 1 else self._make(pt.neg, second)
        for first, second in ((a, b), (b, a)):
            if (negated := _argument(first, "Neg")) is not None:
                return self._make(pt.neg, self._make(pt.mul, negated, second))
            if (gated := self._into_branch(pt.mul, first, second)) is not None:
                return gated
        return None

    def _truediv(self, a: Variable, b: Variable) -> Variable | None:
        if _value(a) == 0 or _value(b) == 1:
            return a
        if (negated := _argument(a, "Neg")) is not None:
            return self._make(pt.neg, self._make(pt.true_div, negated, b))
        return self._into_branch(pt.true_div, a, b)

    def _neg(self, a: Variable) -> Variable | None:
        return _argument(a, "Neg") if operation(a) == "Neg" else self._into_branch(pt.neg, a)

    def _reciprocal(self, a: Variable) -> Variable | None:
        return _argument(a, "Reciprocal")

    def _abs(self, a: Variable) -> Variable | None:
        return a if _positive(a) else None

    def _pow(self, a: Variable, b: Variable) -> Variable | None:
        if _value(b) in (0, 1, 2):
            return self._constant(1) if _value(b) == 0 else a if _value(b) == 1 else self._make(pt.sqr, a)
        if _exponential(a) and _positive(a):
            return self._make(pt.exp, self._make(pt.mul, b, self._make(pt.log, a)))
        return None

    def _log(self, a: Variable) -> Variable | None:
        name, inputs = operation(a), a.owner.inputs if a.owner else []
        if name == "Exp":
            return inputs[0]
        if name == "Sigmoid":
            return self._make(pt.neg, self._make(pt.softplus, self._make(pt.neg, inputs[0])))
        if (inner := _argument(a, "Neg", "Expm1")) is not None:
            return self._make(pt.log1mexp, inner)
        if name in ("Add", "Sub") and _value(inputs[0]) == 1:
            return self._make(pt.log1p, inputs[1] if name == "Add" else self._make(pt.neg, inputs[1]))
        if name == "Add" and _value(inputs[1]) == 1:
            return self._make(pt.log1p, inputs[0])
        if name == "I0":  # PyTensor differentiates `i0` once, and `ive` any number of times.
            scaled = self._make(pt.log, self._make(pt.ive, 0, inputs[0]))
            return self._make(pt.add, scaled, self._make(pt.abs, inputs[0]))
        if name is None or not _exponential(a):
            return None
        logs = [self._make(pt.log, given) for given in inputs]
        if name in ("Mul", "TrueDiv"):
            return self._make(pt.add if name == "Mul" else pt.sub, *logs)
        return self._make(pt.mul, {"Reciprocal": -1, "Sqr": 2, "Sqrt": 0.5}[name], logs[0])

    def _i0e(self, a: Variable) -> Variable:
        return self._make(pt.ive, 0, a)

    def _log1p(self, a: Variable) -> Variable | None:
        if (complement := self._complement(self._make(pt.neg, a))) is not None:
            return self._make(pt.log, complement)
        return self._make(pt.softplus, self._make(pt.log, a)) if _positive(a) and _exponential(a) else None

    def _log1mexp(self, a: Variable) -> Variable | None:
        if self._smooth_in and operation(a) not in ("Switch", "Log1mexp"):
            far = self._make(pt.lt, a, _FAR_TAIL)
            near = self._make(pt.log1mexp, self._make(pt.switch, far, _FAR_TAIL, a))
            return self._make(pt.switch, far, self._make(pt.neg, self._make(pt.exp, a)), near)
        return _argument(a, "Log1mexp")

    def _switch(self, test: Variable, a: Variable, b: Variable) -> Variable | None:
        if a is b or _value(test) is not None:
            return a if a is b or _value(test) else b
        return b if self._smooth_in and self._is_coincidence(test) else None

    def _is_coincidence(self, test: Variable) -> bool:
        """Whether `test` holds only at isolated values of the variables, and not over a whole region of them."""
        if operation(test) == "AND":
            return any(self._is_coincidence(given) for given in test.owner.inputs)
        if operation(test) != "EQ" or self._smooth_in.isdisjoint(parts := set(ancestors(test.owner.inputs))):
            return False
        if any(part.owner and operation(part) not in _ANALYTIC for part in parts):
            return False
        # A factor of 0 in the data, such as an exposure, keeps a product at 0 for every value of the parameters.
        data = [part for part in parts - self._smooth_in if part.owner is None and not isinstance(part, Constant)]
        return not data or any(_value(side) for side in test.owner.inputs)


def finite_part(logp: Variable) -> tuple[Variable, list[tuple[Variable, bool]]]:
    """A simplified log density without the guards that make it ``-inf``, and what those guards require."""
    name, inputs = operation(logp), logp.owner.inputs if logp.owner else []
    if name == "Switch" and -np.inf in (_value(inputs[1]), _value(inputs[2])):
        holds = bool(_value(inputs[2]) == -np.inf)
        inside, guards = finite_part(inputs[1] if holds else inputs[2])
        return inside, [(inputs[0], holds), *guards]
    if name == "Switch":  # A special case, such as a Poisson rate of zero, beside the general one.
        inside, guards = finite_part(inputs[2])
        return (pt.switch(inputs[0], inputs[1], inside), guards) if guards else (logp, [])
    if name in ("Add", "Sub"):
        first, guards = finite_part(inputs[0])
        second, more = finite_part(inputs[1]) if name == "Add" else (inputs[1], [])
        return (logp.owner.op(first, second), guards + more) if guards or more else (logp, [])
    return logp, []
