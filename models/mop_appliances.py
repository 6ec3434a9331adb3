"""The Marshall-Olkin Pareto distribution with an unknown threshold, fitted to 17 appliance failures."""

import pymc as pm
from pymc.distributions.transforms import Interval

import pmbias as pb

cycles = pb.datasets.load("appliances")["cycles"]

with pm.Model() as model:
    alpha = pm.Gamma("alpha", 2, 0.05)
    theta = pm.Gamma("theta", 2, 0.5)
    # The likelihood is 0 once beta passes the first failure, and NUTS diverges at such a wall.
    # The transform keeps the sampler below it and leaves the prior as it is. The prior's mean,
    # where sampling starts, must be below it too.
    beta = pm.Gamma("beta", 2, 0.002, default_transform=Interval(0.0, float(cycles.min())))
    pb.MarshallOlkinPareto("cycles", alpha=alpha, theta=theta, beta=beta, observed=cycles)

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, target_accept=0.95, random_seed=1)
    print(pm.stats.summary(idata))
