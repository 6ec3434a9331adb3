"""Write a PyMC model again in another way, without changing its likelihood."""

import numpy as np
import pymc as pm

from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.domains import shape_of
from pmbias._reader.model.missing_and_weights import variable_of_rows

RENAMED = "{} again"


def respelled(model, rng, rows=None, as_potential=False):
    """With other names, the parameters in another order, and each unbounded one mirrored and in other units.

    `rows` gives, from their number, the lists of rows that each observed variable is split into. Returns the model, and
    the factor from each new parameter to the old.
    """
    copies, factors = {}, {}
    with pm.Model() as new:
        for each in model.data_vars:
            copies[each] = pm.Data(each.name, each.get_value())
        for each in (model.free_RVs[k] for k in rng.permutation(len(model.free_RVs))):
            name, transform = RENAMED.format(each.name), model.rvs_to_transforms[each]
            start, factor = model.rvs_to_initial_values[each], 1.0
            if transform is None and type(each.owner.op) is pm.Normal.rv_type:
                factor, (mu, sigma) = -(10.0 ** rng.integers(-4, 5)), each.owner.op.dist_params(each.owner)
                copies[each] = factor * pm.Normal(name, mu / factor, sigma / -factor, shape=shape_of(each))
            else:
                copies[each] = new.register_rv(copy_graph(each, {}), name, default_transform=transform, initval=start)
            factors[each.name] = factor
        for each in model.observed_RVs:
            values = model.rvs_to_values[each].eval()
            parts = (
                [(variable_of_rows(each, own, model), values[own]) for own in rows(len(values))]
                if rows
                else [(each, values)]
            )
            for index, (law, x) in enumerate(parts):
                law, name = copy_graph(law, copies), f"{each.name} {index}"
                pm.Potential(name, pm.logp(law, x, warn_rvs=False)) if as_potential else new.register_rv(
                    law, name, observed=x
                )
            copies[each] = pm.math.constant(np.asarray(values))
        for each in model.potentials:
            pm.Potential(each.name, copy_graph(each, copies))
    return new, factors
