"""Proportional odds for the bitterness of wine (Randall, 1989). Each row counts the judges who gave one rating."""

import numpy as np
import pymc as pm

import pmbias as pb

wine = pb.datasets.load("wine")
treatments = np.c_[wine["temperature"] == "warm", wine["contact"] == "yes"].astype(float)

with pm.Model(coords={"treatment": ["warm", "contact"], "cut": ["1|2", "2|3", "3|4", "4|5"]}) as model:
    effect = pm.Normal("effect", 0, 5, dims="treatment")
    cutpoints = pm.Normal("cutpoints", [-1, 1, 3, 5], 5, dims="cut", transform=pm.distributions.transforms.ordered)
    pm.OrderedLogistic("rating", treatments @ effect, cutpoints, compute_p=False, observed=wine["rating"] - 1)

if __name__ == "__main__":
    print(pb.compare(model, weights=wine["count"], seed=1))
