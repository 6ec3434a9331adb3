"""Every difference between the PyMC 5 and PyMC 6 stacks."""

from importlib.util import find_spec
from typing import Any

import pymc
import pytensor
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from xarray import DataTree

PYTENSOR_3 = int(pytensor.__version__.split(".")[0]) >= 3

# In PyMC 5 the public class only wraps this distribution.
LKJCorr: Any = getattr(pymc.distributions.multivariate, "_LKJCorr", pymc.LKJCorr)


def draw(op: RandomVariable, *params: Any, size: Any, rng: Variable) -> tuple[Variable, TensorVariable]:
    """Apply a random operation, and return the generator's next state with the draws."""
    if PYTENSOR_3:
        return op(*params, size=size, rng=rng, return_next_rng=True)
    next_rng, draws = op(*params, size=size, rng=rng).owner.outputs
    return next_rng, draws


def as_tree(trace: Any) -> Any:
    """PyMC's result as an `xarray.DataTree`."""
    return trace.to_datatree() if hasattr(trace, "to_datatree") else trace


def as_trace(posterior: Any) -> Any:
    """A posterior in the container that PyMC's own functions take."""
    if PYTENSOR_3:
        return DataTree.from_dict({"posterior": posterior})
    return pymc.backends.arviz.InferenceData(posterior=posterior)


def bambi_parts(model: Any) -> tuple[str, str]:
    """The attributes in which a Bambi model keeps the components of its parameters, and that of its response."""
    return (
        ("_components", "_response_component") if "_components" in vars(model) else ("components", "response_component")
    )


def default_sampler() -> str:
    """The NUTS implementation that `pymc.sample` would choose."""
    return "nutpie" if PYTENSOR_3 and find_spec("nutpie") else "pymc"


def bambi_response_term(model: Any) -> Any:
    return getattr(model, bambi_parts(model)[1]).term
