"""Compare what was read from a model with PyMC's own log-probability, in value and in slope."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply

from pmbias._graphs import Interpreter, building, implementation, operation, performed
from pmbias._likelihood import Term
from pmbias._parameters import Box, Layout
from pmbias._reader.terms.joint import Graph

# Ten times the least accuracy that an integrated tail probability may have, in value and in slope.
_VALUE_TOLERANCE, _SLOPE_TOLERANCE = 1e-6, 1e-5
_STEP = 1e-5  # in the change of a parameter that moves one observation's log-likelihood by 1
_JITTER, _REPEATS, _MARGIN = 4 * np.finfo(float).eps, 3, 30
_EXACT = {"Switch", "Second", "Identity", "Cast", "Neg", "Abs", "Sign", "Clip", "Floor", "Ceil", "Trunc", "IntDiv"}
_EXACT |= {"Minimum", "Maximum", "RoundHalfToEven", "RoundHalfAwayFromZero"}
# PyTensor runs some operations as Python loops, so larger variables are left to the interpreter.
_MOST_PERFORMED = 2000


def generic_column(size: int, index: int) -> np.ndarray:
    """A column of numbers between -1 and 1, of which none is round and no two are alike."""
    return np.cos(np.arange(1, size + 1) * (1 + index / 7) + index)[:, None]


class Definition:
    """A log-probability as PyMC wrote it, without any rewrite, as a function of ``theta``."""

    def __init__(self, graph: Graph, layout: Layout) -> None:
        small = sum(each.size for each in graph.values) <= _MOST_PERFORMED
        self.graph, self._layout, self._run = graph, layout, performed if small else implementation
        self._plain = Interpreter([*graph.inputs, *graph.data], [graph.logp], self._run)

    @cached_property
    def _jittered(self) -> Interpreter:
        """With each result's last digits changed at random, which shows how many are lost (Vignes, 1993)."""
        rng = np.random.default_rng(0)

        def jitter(x: np.ndarray) -> np.ndarray:
            """Near underflow a float has few digits, and the gap to the next one is more than its share."""
            change = np.maximum(_JITTER * np.abs(x), np.finfo(float).smallest_subnormal * (x != 0))
            return np.where(np.isfinite(x), x + change * rng.choice([-1, 1], np.shape(x)), x)

        def implement(node: Apply) -> Callable[..., Any]:
            function, name = self._run(node), operation(node.outputs[0])
            if name is None or name in _EXACT or len(node.outputs) > 1 or node.outputs[0].dtype != "float64":
                return function
            return lambda *args: jitter(function(*args))

        with building():
            return Interpreter([*self.graph.inputs, *self.graph.data], [self.graph.logp], implement)

    def _at(self, interpreter: Interpreter, theta: np.ndarray) -> np.ndarray:
        try:
            return np.ravel(interpreter(*self._layout.split(theta[:, 0]).values(), *self.graph.values)[0])
        except (ValueError, ArithmeticError):  # PyMC's own errors for invalid parameters are among these.
            return np.array([np.nan])

    def _rounding(self, theta: np.ndarray, plain: np.ndarray) -> np.ndarray:
        errors = [np.abs(self._at(self._jittered, theta) - plain) for _ in range(_REPEATS)]
        return _MARGIN * np.nan_to_num(np.max(np.broadcast_arrays(*errors), axis=0), nan=np.inf, posinf=np.inf)

    def confirms(self, term: Term, box: Box, points: np.ndarray) -> bool:
        """Whether `term` agrees at each column of `points`. Where PyMC has no digits left, it has no say."""
        unit = np.fmin(
            np.sqrt(term.n / term.opg_diagonal(points[:, :1])), np.minimum(box.room(points), 1 + np.abs(points))
        )
        steps = _STEP * unit * np.hstack([generic_column(len(points), j + 3) for j in range(points.shape[1])])
        steps = (points + steps) - points
        return all(
            self._agrees(term, theta[:, None], step[:, None]) for theta, step in zip(points.T, steps.T, strict=True)
        )

    def _agrees(self, term: Term, theta: np.ndarray, step: np.ndarray) -> bool:
        behind, here, ahead = np.broadcast_arrays(*(self._at(self._plain, theta + side * step) for side in (-1, 0, 1)))
        if not np.isfinite(here).any():
            return True
        ours, rise = term.pointwise(theta)[:, 0], (term.derivatives(theta, 1)[1] * step).sum()
        error = np.abs(
            (ours if len(ours) == len(here) else ours.sum()) - (here if len(ours) == len(here) else here.sum())
        )
        # The rise lies between the differences on the two sides, even across a kink.
        least, most = np.sort([(here - behind).sum(), (ahead - here).sum()])

        def within(rounding: np.ndarray) -> bool:
            allowed = _VALUE_TOLERANCE * (1 + np.abs(here)) + rounding
            values_agree = (error <= (allowed if len(ours) == len(here) else allowed.sum())) | ~np.isfinite(allowed)
            slack = (_SLOPE_TOLERANCE * np.abs(ahead - behind) + _JITTER * np.abs(here) + rounding).sum()
            return bool(values_agree.all() and (least - slack <= rise <= most + slack or not np.isfinite(slack)))

        return within(np.zeros(1)) or within(self._rounding(theta, here))
