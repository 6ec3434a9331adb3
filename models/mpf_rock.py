"""The modified power function distribution, fitted to the pore shapes of 48 rock samples."""

import pymc as pm

import pmbias as pb

pore_shape = pb.datasets.load("rock")["shape"]

with pm.Model() as model:
    gamma = pm.Gamma("gamma", 2, 0.05)
    delta = pm.Gamma("delta", 2, 0.1)
    pb.ModifiedPowerFunction("pore_shape", gamma=gamma, delta=delta, observed=pore_shape)

if __name__ == "__main__":
    idata = pm.sample(model=model, chains=4, random_seed=1)
    print(pm.stats.summary(idata))
