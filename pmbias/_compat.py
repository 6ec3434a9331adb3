"""Every difference between the PyMC 5 and PyMC 6 stacks."""

from typing import Any

import pytensor
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

PYTENSOR_3 = int(pytensor.__version__.split(".")[0]) >= 3


def draw(op: RandomVariable, *params: Any, size: Any, rng: Variable) -> tuple[Variable, TensorVariable]:
    """Apply a random operation, and return the generator's next state with the draws."""
    if PYTENSOR_3:
        return op(*params, size=size, rng=rng, return_next_rng=True)
    next_rng, draws = op(*params, size=size, rng=rng).owner.outputs
    return next_rng, draws
