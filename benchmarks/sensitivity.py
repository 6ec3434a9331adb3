"""Fifty moderate priors for a Weibull shape, against fifty runs of PyMC's sampler at its defaults."""

import numpy as np
import pymc as pm
from measuring import report, seconds

import pmbias as pb

X = pb.datasets.load("aarset")["time"].to_numpy()
PRIORS = {
    f"{shape}, {rate}": {"alpha": (shape, rate), "beta": (2, 0.05)}
    for shape in np.arange(1.0, 6)
    for rate in np.arange(0.5, 5.5, 0.5)
}


def sampled(priors):
    with pm.Model():
        pm.Weibull("x", *(pm.Gamma(name, *pair) for name, pair in priors.items()), observed=X)
        return pm.sample(random_seed=1, quiet=True)


if __name__ == "__main__":
    sampled(next(iter(PRIORS.values())))  # to fill the compile cache
    (theirs,) = seconds(lambda: list(map(sampled, PRIORS.values())), rounds=0)
    for method in ("importance", "mcmc"):
        (ours,) = seconds(
            lambda m=method: pb.prior_sensitivity("weibull", X, priors=PRIORS, method=m, seed=1), rounds=1
        )
        report(f"50 priors by {method}", ours, "50 runs of pm.sample", theirs)
