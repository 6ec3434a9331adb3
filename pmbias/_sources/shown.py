"""What a reader is shown of a model: its parameters and the user's quantities, then effects in the data's units."""

from collections.abc import Collection
from math import prod
from typing import NamedTuple

import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import SUBTENSORS, kind_of, operation
from pmbias._parameters import Layout
from pmbias._reader import free_among, imputed_variables, parents


class Shown(NamedTuple):
    """Names of the `quantities` and of the `effects`. Those that the model does not name are among the `products`."""

    quantities: list[str]
    effects: list[str]
    products: dict[str, tuple[str, str]]  # a scale's name, and that of the offsets that it multiplies

    def layout(self, reported: Layout) -> Layout:
        """With the `products` after the `reported` variables."""
        return Layout({**reported.axes, **{name: reported.axes[z] for name, (_, z) in self.products.items()}})


def _before_indexing(variable: Variable) -> Variable:
    while variable.owner and not variable.name and kind_of(variable.owner.op) in {*SUBTENSORS, "DimShuffle"}:
        variable = variable.owner.inputs[0]
    return variable


def _scale_of(offsets: Tensor, model: pm.Model, scalars: Collection[str]) -> str | None:
    """The one named number that multiplies the offsets, before or after they are indexed."""
    products = (each.owner.inputs for each in ancestors(model.observed_RVs) if operation(each) == "Mul")
    factors = ([_before_indexing(each) for each in inputs] for inputs in products)
    others = {each.name for pair in factors if offsets in pair for each in pair if each is not offsets}
    return others.pop() if len(others) == 1 and others <= set(scalars) else None


def shown_of(model: pm.Model, layout: Layout, latent: Collection[str], by_row: Collection[str]) -> Shown:
    """`layout` has the free variables and the Deterministics. Standardised offsets give way to what they scale to."""
    sizes = {name: prod(layout.shape(name)) for name in layout.axes}
    behind = {name: {each.name for each in free_among([model[name]], model)} & set(latent) for name in sizes}
    effects = [
        name
        for name, size in sizes.items()
        if name in latent
        or (behind[name] and size > 1 and (name not in by_row or size in map(sizes.get, behind[name])))
    ]
    filled_in = [each.name.removesuffix("_observed") for each in imputed_variables(model)]  # These are mostly data.
    effects = [name for name in effects if name not in filled_in]
    quantities = [name for name in sizes if name not in (*effects, *by_row, *filled_in)]
    scalars, products = [name for name in sizes if not layout.axes[name]], {}
    for name in [name for name in latent if not parents(model[name])]:
        if any(name in behind[other] for other in effects if other != name):
            effects.remove(name)
        elif scale := _scale_of(model[name], model, scalars):
            effects[effects.index(name)] = product = f"{scale} * {name}"
            products[product] = scale, name
    return Shown(quantities, effects, products)
