"""Fifty moderate priors for a Weibull shape, against fifty runs of PyMC's sampler at its defaults."""

import numpy as np
import pymc as pm
from measuring import report, seconds

import pmbias as pb

X = pb.datasets.load("aarset")["time"].to_numpy()
SCALE = (2, 0.05)
PRIORS = {
    f"{shape}, {rate}": {"alpha": (shape, rate), "beta": SCALE}
    for shape in np.arange(1.0, 6)
    for rate in np.arange(0.5, 5.5, 0.5)
}


def sampled(priors):
    """One model and one compiled sampler, whose prior changes through `pm.Data`."""
    with pm.Model():
        shape, rate = pm.Data("shape", 1.0), pm.Data("rate", 1.0)
        pm.Weibull("x", pm.Gamma("alpha", shape, rate), pm.Gamma("beta", *SCALE), observed=X)
        step, traces = pm.NUTS(), []
        for prior in priors:
            pm.set_data(dict(zip(("shape", "rate"), prior["alpha"], strict=True)))
            traces.append(pm.sample(step=step, random_seed=1, quiet=True))
        return traces


if __name__ == "__main__":
    first, *_, last = PRIORS.values()
    means = [float(trace.posterior["alpha"].mean()) for trace in sampled([first, last])]  # which fills the cache
    np.testing.assert_allclose(
        means,
        [pb.fit("weibull", X, method="importance", priors=each, seed=1).params["alpha"] for each in (first, last)],
        rtol=0.01,
    )
    (theirs,) = seconds(lambda: sampled(PRIORS.values()), rounds=0)
    for method in ("importance", "mcmc"):
        (ours,) = seconds(
            lambda m=method: pb.prior_sensitivity("weibull", X, priors=PRIORS, method=m, seed=1), rounds=1
        )
        report(f"50 priors by {method}", ours, "50 runs of pm.sample", theirs)
