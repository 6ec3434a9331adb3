"""The gamma-uniform distribution, fitted to the milk yields of 107 Sindi cows."""

import pymc as pm

import pmbias as pb

proportion = pb.datasets.load("milk")["proportion"]

with pm.Model() as model:
    alpha = pm.Gamma("alpha", 2, 1)
    beta = pm.Gamma("beta", 2, 1)
    pb.GammaUniform("proportion", alpha=alpha, beta=beta, observed=proportion)

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, random_seed=1)
    print(pm.stats.summary(idata))
