"""The log-linear ECR regression of VedoVatto and Nascimento (2017, section 5.2), on simulated data.

The response is exp(intercept + slope x) times an ECR(beta, 1) error. It has no mean, but its logarithm
has one, which is linear in x.
"""

import numpy as np
import pymc as pm

import pmbias as pb

rng = np.random.default_rng(1)
x = rng.normal(size=40)
# The true values: intercept 1, slope 0.5, beta 0.8.
y = pm.draw(pb.ECR.dist(beta=0.8, lam=np.exp(1 + 0.5 * x)), random_seed=rng)

with pm.Model() as model:
    intercept = pm.Normal("intercept", 0, 5)
    slope = pm.Normal("slope", 0, 2)
    beta = pm.Gamma("beta", 2, 2)
    pb.ECR("y", beta=beta, lam=pm.math.exp(intercept + slope * x), observed=y)

if __name__ == "__main__":
    print(pb.compare(model, seed=1))
