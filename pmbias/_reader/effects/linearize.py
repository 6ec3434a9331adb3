"""Open the parameters of a law until what is left of them is linear in the effects."""

from collections.abc import Sequence

import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import ALIASES, SUBTENSORS, kind_of, operation
from pmbias._reader.terms.elementwise import Scalars
from pmbias._reader.terms.predictors import AFFINE, degrees, opened

_SELECTING = {*SUBTENSORS, "DimShuffle", "Reshape", "Alloc", "Repeat"}


def _selected(node: Apply, array: Tensor, others: list[Variable], effects: Sequence[Tensor]) -> Tensor:
    """The node's selection from `array`, made before any step that is nonlinear in the effects."""
    while array.owner and kind_of(array.owner.op) in ALIASES and not operation(array):
        array = array.owner.inputs[0]
    if not operation(array) or degrees([array], effects)[array] <= AFFINE:
        return node.op(array, *others)

    def own(part: Tensor) -> Tensor:
        if all(part.broadcastable) and degrees([part], effects)[part] <= AFFINE:
            return part.squeeze()
        whole = part if part.broadcastable == array.broadcastable else pt.broadcast_to(part, array.shape)
        return _selected(node, whole, others, effects)

    return array.owner.op(*map(own, array.owner.inputs))


def linear_predictors(
    effects: Sequence[Tensor], free: Sequence[Tensor], arrays: list[Variable]
) -> tuple[list[Variable], Scalars]:
    """As `opened`. Users index a curve's values by group, so ``exp(b)[group]`` is first made ``exp(b[group])``."""
    degree = degrees(arrays, effects)
    new: dict[Variable, Variable] = {}
    for node in toposort(arrays, blockers=[*effects, *free]):
        inputs = [new.get(each, each) for each in node.inputs]
        if kind_of(node.op) in _SELECTING and degree[node.inputs[0]] > AFFINE:
            new[node.outputs[0]] = _selected(node, inputs[0], inputs[1:], effects)
        elif any(each in new for each in node.inputs):
            new.update(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    arrays = [new.get(each, each) for each in arrays]
    return opened(arrays, degrees(arrays, effects), lambda _: True)
