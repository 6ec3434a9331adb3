"""The reference cases as PyMC models, written in each of the ways that people write them."""

import numpy as np
import pymc as pm

from tests.references import reference

CASES = {case["name"]: case for case in reference("mixed_models")}


def effect(name, count, slopes, centred):
    if not slopes:
        sd = pm.HalfNormal(f"sd_{name}", 50)
        if centred:
            return pm.Normal(name, 0, sd, shape=count)
        return pm.Deterministic(name, sd * pm.Normal(f"z_{name}", shape=count))
    chol, corr, sd = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.HalfNormal.dist(50), store_in_trace=False)
    pm.Deterministic(f"sd_{name}", sd)
    pm.Deterministic("correlation", corr[0, 1])
    if centred:
        return pm.MvNormal(name, np.zeros(2), chol=chol, shape=(count, 2))
    return pm.Deterministic(name, (chol @ pm.Normal(f"z_{name}", shape=(2, count))).T)


def build(name, centred=False, y=None):
    case = CASES[name]
    x, y = np.array(case["X"], float), case["y"] if y is None else y
    with pm.Model() as model:
        mean = x @ pm.Normal("beta", 0, 2000, shape=x.shape[1])
        for group, index in case["groups"].items():
            own = effect(group, max(index) + 1, case.get("slope_column"), centred)[np.array(index)]
            mean += (own * x).sum(axis=1) if case.get("slope_column") else own
        if "trials" in case:
            pm.Binomial("y", case["trials"], logit_p=mean, observed=y)
        else:
            pm.Normal("y", mean, case.get("known_sd") or pm.HalfNormal("sigma", 50), observed=y)
    return model
