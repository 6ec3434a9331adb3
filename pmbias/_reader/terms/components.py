"""Take one position along an array's last axis as early in its graph as possible.

An ordinal model's probabilities are differences of joined arrays. Taken apart in this way, each is an elementwise
formula of linear predictors, which is many times quicker to differentiate.
"""

from functools import cache
from typing import Any

import numpy as np
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import ALIASES, kind_of, operation, performed
from pmbias._reader.model.domains import shape_of


class _Splitter:
    """Remembers its results, so that what two components share stays one expression."""

    def __init__(self) -> None:
        self.shape, self.take, self._within = cache(shape_of), cache(self._take), cache(self._rebuilt)

    def _position(self, part: Tensor, *index: Any) -> int | None:
        """If `part` is an indexed array, and ``part[index]`` is one position along that array's last axis: which."""
        node = part.owner
        if kind_of(node and node.op) != "Subtensor" or not all(isinstance(i, Constant) for i in node.inputs[1:]):
            return None
        places = np.arange(np.prod(shape := self.shape(node.inputs[0]))).reshape(shape)
        found = np.asarray(performed(node)(places, *(each.data for each in node.inputs[1:]))[index])
        position = int(found.flat[0]) % shape[-1]
        return position if np.array_equal(found, places[..., position]) else None

    def _rebuilt(self, array: Tensor) -> Tensor:
        """The same array, with the positions that it takes from others taken early too."""
        if operation(array) and len(array.owner.outputs) == 1:
            return array.owner.op(*map(self._within, array.owner.inputs))
        position = self._position(array, ...)
        return array if position is None else self.take(array.owner.inputs[0], position)

    def _take(self, array: Tensor, k: int) -> Tensor:
        node, kind = array.owner, kind_of(array.owner and array.owner.op)
        if array.broadcastable[-1] and k:
            return self.take(array, 0)
        if operation(array) == "Second":
            return self.take(node.inputs[1], k)
        if operation(array) and len(node.outputs) == 1:
            return node.op(*(self.take(each, k) for each in node.inputs))
        if kind in ALIASES:
            return self.take(node.inputs[0], k)
        if kind == "DimShuffle" and node.op.new_order[-1] == "x":
            inner, order = self._within(node.inputs[0]), node.op.new_order[:-1]
            return inner if list(order) == list(range(inner.ndim)) else inner.dimshuffle(order)
        if kind == "Join":
            parts = [each for each in node.inputs if each.ndim]
            ends = np.cumsum([self.shape(each)[-1] for each in parts])
            if ends[-1] == self.shape(array)[-1]:  # They are joined along the last axis.
                index = int(np.searchsorted(ends, k, side="right"))
                return self.take(parts[index], int(k - np.r_[0, ends][index]))
        position = self._position(array, ..., k)
        return array[..., k] if position is None else self.take(node.inputs[0], position)


def components(array: Tensor) -> list[Tensor]:
    """``array[..., k]`` for each ``k``, or something that broadcasts to it."""
    splitter = _Splitter()
    return [splitter.take(array, k) for k in range(splitter.shape(array)[-1])]
