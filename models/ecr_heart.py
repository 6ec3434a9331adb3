"""The exponentiated Cauchy-Rayleigh distribution, fitted to 66 survival times on a transplant list."""

import pymc as pm

import pmbias as pb

days = pb.datasets.load("heart")["days"]

with pm.Model() as model:
    beta = pm.Gamma("beta", 2, 2)
    lam = pm.Gamma("lam", 2, 0.02)
    pb.ExponentiatedCauchyRayleigh("days", beta=beta, lam=lam, observed=days)

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, random_seed=1)
    print(pm.stats.summary(idata))
