"""The Weibull distribution, fitted to the failure times of 50 devices."""

import pymc as pm

import pmbias as pb

time = pb.datasets.load("aarset")["time"]

with pm.Model() as model:
    alpha = pm.Gamma("alpha", 2, 1)
    beta = pm.Gamma("beta", 2, 0.04)
    pb.Weibull("time", alpha=alpha, beta=beta, observed=time)

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, random_seed=1)
    print(pm.stats.summary(idata))
