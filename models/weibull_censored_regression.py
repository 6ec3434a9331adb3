"""A Weibull regression for a life test that stops at a fixed time, on simulated data."""

import numpy as np
import pymc as pm

import pmbias as pb

STOP = 150.0

rng = np.random.default_rng(1)
stress = np.repeat([-1.0, 0.0, 1.0], 12)
# The true values: intercept 4.6, slope -0.6, alpha 1.5. A unit still running is recorded at STOP.
hours = np.minimum(np.exp(4.6 - 0.6 * stress) * rng.weibull(1.5, stress.size), STOP)

with pm.Model() as model:
    intercept = pm.Normal("intercept", 5, 3)
    slope = pm.Normal("slope", 0, 2)
    alpha = pm.Gamma("alpha", 2, 1)
    life = pb.Weibull.dist(alpha=alpha, beta=pm.math.exp(intercept + slope * stress))
    pm.Censored("hours", life, lower=None, upper=STOP, observed=hours)

if __name__ == "__main__":
    print(pb.compare(model, seed=1))
