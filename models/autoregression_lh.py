"""A stationary first-order autoregression for 48 hormone levels (Diggle, 1990). The MLE understates rho."""

import pymc as pm

import pmbias as pb

with pm.Model() as model:
    mean = pm.Normal("mean", 2, 2)
    rho = pm.Uniform("rho", -1, 1)
    sigma = pm.HalfNormal("sigma", 1)
    first = pm.Normal.dist(mean, sigma / pm.math.sqrt(1 - rho**2))
    levels = pb.datasets.load("lh")["hormone"]
    pm.AR("hormone", [mean * (1 - rho), rho], sigma, constant=True, init_dist=first, observed=levels)

if __name__ == "__main__":
    print(pb.compare(model, seed=1))
