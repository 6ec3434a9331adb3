"""Restate a latent variable as a function of values that are held as data, on its unconstrained scale.

Its law stays in the model under another name, and so does the Jacobian of its transform.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import evaluate
from pmbias._reader.model.copy import JACOBIAN_OF, LAW_OF, STANDARD_SUFFIX, copy_graph
from pmbias._reader.model.domains import parents, shape_of
from pmbias._reader.terms.verify import generic_column


def _typical(variable: Tensor) -> Tensor:
    """PyMC's own typical value, with each variable that it depends on at its own."""
    shape, known = shape_of(variable), {each: _typical(each) for each in parents(variable)}
    centre = copy_graph(support_point(variable), known | {variable: pt.as_tensor(np.zeros(shape, variable.dtype))})
    return pt.as_tensor(np.broadcast_to(evaluate(centre)[0], shape).astype(variable.dtype))


def unconstrained(name: str, transform: Any, law: Tensor, model: pm.Model) -> Tensor:
    """Add the data, the `law` and the Jacobian to the `model`, and return the variable's value."""
    inputs, discrete = law.owner.inputs, not law.dtype.startswith("float")
    known: dict[Any, Any] = {each: _typical(each) for each in (law, *parents(law))}
    (typical,) = evaluate(copy_graph(transform.forward(law, *inputs) if transform else law, known))
    values = typical.astype(float) if discrete else generic_column(typical.size, 0).reshape(typical.shape) / 3
    model.data_vars.append(u := pytensor.shared(values, name + STANDARD_SUFFIX, shape=values.shape))
    law.name = LAW_OF.format(name)
    named = [u, law]
    if transform is not None:
        named.append(pt.as_tensor(transform.log_jac_det(u, *inputs)).copy(JACOBIAN_OF.format(name)))
    for each in named:
        model.add_named_variable(each)
    return transform.backward(u, *inputs) if transform else u.astype(law.dtype)
