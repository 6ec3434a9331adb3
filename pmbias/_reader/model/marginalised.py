"""Put back the variables that pymc-extras has marginalised, so that they are summed out as any others are.

Its operation holds the graph that draws the variable and then those that depend on it. That package is not imported.
"""

from typing import Any

import pymc as pm
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import UnsupportedModelError
from pmbias._graphs import evaluate, is_marginal
from pmbias._reader.model.copy import NewRows, copy_model
from pmbias._reader.model.domains import inner_graph


def _inlined(variable: Any, opened: dict[Apply, list[Tensor]], model: pm.Model) -> Tensor:
    """The variable's own law. Each variable that was marginalised on the way to it is added to the `model`."""
    while is_marginal((node := variable.owner).op):
        if node not in opened:
            opened[node] = inner_graph(node.op, node.inputs)
            name = getattr(node.op, "marginalized_name", node.op.inner_outputs[0].name) or f"marginalised_{len(opened)}"
            model.register_rv(_inlined(opened[node][0], opened, model), name)
        variable = opened[node][variable.index]
    return variable


def with_marginalised_variables(model: pm.Model) -> pm.Model:
    """The model itself, if it has none."""
    if not any(is_marginal(each.owner.op) for each in model.basic_RVs):
        return model
    if free := [each.name for each in model.free_RVs if is_marginal(each.owner.op)]:
        raise UnsupportedModelError(f"{free[0]!r} depends on a marginalised variable. Pass the model as it was before.")
    model, opened = copy_model(model), dict[Apply, list[Tensor]]()
    observed = {
        each.name: NewRows(_inlined(each, opened, model), evaluate(model.rvs_to_values[each])[0])
        for each in model.observed_RVs
        if is_marginal(each.owner.op)
    }
    for name in [k for k, each in model.named_vars.items() if any(v.name in observed for v in ancestors([each]))]:
        model.named_vars[name] = model.named_vars.pop(name)  # A copy takes the variables in this order.
    return copy_model(model, observed=observed)
