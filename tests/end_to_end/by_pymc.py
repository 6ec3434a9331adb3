"""A model's log-likelihood from PyMC alone, and its maximum by SciPy."""

import numpy as np
import pymc as pm
import pytensor
from pymc.blocking import DictToArrayBijection, RaveledVars
from scipy import optimize

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")


class ByPyMC:
    """In PyMC's own unconstrained coordinates. Every Potential counts."""

    def __init__(self, model):
        self.model = model
        self.start = DictToArrayBijection.map(model.initial_point(0))
        logp = model.logp([*model.observed_RVs, *model.potentials], jacobian=False)
        self._logp = model.compile_fn(logp, inputs=model.value_vars, mode=INTERPRETED, on_unused_input="ignore")

    def __call__(self, u):
        with np.errstate(all="ignore"):
            value = float(self._logp(DictToArrayBijection.rmap(RaveledVars(u, self.start.point_map_info))))
        return value if np.isfinite(value) else -1e10

    def coordinates(self, params):
        parts = []
        for variable in self.model.free_RVs:
            value, transform = pm.math.constant(params[variable.name]), self.model.rvs_to_transforms[variable]
            value = transform.forward(value, *variable.owner.inputs) if transform else value
            parts.append(np.ravel(value.eval(mode=INTERPRETED)))
        return np.concatenate(parts)

    def maximum(self, start=None):
        found = optimize.minimize(lambda u: -self(u), self.start.data if start is None else start, method="BFGS")
        return -found.fun
