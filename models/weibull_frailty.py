"""Weibull lifetimes in litters that share a frailty, on simulated data. The study ends before the last animals die."""

import numpy as np
import pymc as pm

import pmbias as pb

END = 120
rng = np.random.default_rng(1)
litter, treated = np.repeat(np.arange(12), 4), np.tile([0, 0, 1, 1], 12)
life = np.exp(4.3 + 0.4 * treated + rng.normal(0, 0.4, 12)[litter]) * rng.weibull(2.5, 48)
time = np.minimum(life, END)

with pm.Model() as model:
    level, effect = pm.Normal("level", 4, 2), pm.Normal("effect", 0, 1)
    frailty = pm.Deterministic("frailty", pm.HalfNormal("sd", 1) * pm.Normal("offset", shape=12))
    scale = pm.math.exp(level + effect * treated + frailty[litter])
    pm.Censored("time", pb.Weibull.dist(pm.Gamma("shape", 2, 0.5), scale), None, END, observed=time)

if __name__ == "__main__":
    result = pb.compare(model, seed=1)
    print(result)
    print(result.fits["reml"].effects.filter(like="frailty", axis=0))
