"""Prior sensitivity from a user's trace, against one run of PyMC's sampler at its defaults."""

import numpy as np
import pymc as pm
from measuring import report, seconds

import pmbias as pb

RNG = np.random.default_rng(1)
SPREADS = [pm.HalfNormal.dist(0.5), pm.HalfCauchy.dist(1), pm.Uniform.dist(0, 2), pm.Exponential.dist(10)]


def regression(rows=200):
    """Ten priors, each with two hyperparameters."""
    x = RNG.normal(size=(8, rows))
    with pm.Model() as model:
        mean = pm.Normal("a", 0, 5) + sum(pm.Normal(f"b{i}", 0, 1) * column for i, column in enumerate(x))
        pm.Normal("y", mean, pm.Gamma("sigma", 2, 1), observed=RNG.normal(1 + 0.3 * x.sum(axis=0)))
    return model


def meta_analysis(studies=18):
    errors = RNG.uniform(0.15, 0.5, studies)
    with pm.Model() as model:
        offsets = pm.HalfNormal("tau", 0.5) * pm.Normal("z", shape=studies)
        theta = pm.Deterministic("theta", pm.Normal("mu", 0, 1) + offsets)
        pm.Normal("y", theta, errors, observed=RNG.normal(0.2, np.hypot(errors, 0.25)))
    return model


def sample(model):
    return pm.sample(model=model, chains=4, cores=2, random_seed=1, quiet=True)


def beside_the_sampler(job, model, call):
    trace = sample(model)
    ours, theirs = seconds(lambda: str(call(model, trace)), lambda: sample(model), rounds=2)
    report(job, ours, "one pm.sample", theirs)


if __name__ == "__main__":
    beside_the_sampler("20 hyperparameters", regression(), lambda m, trace: pb.prior_sensitivity(m, idata=trace))
    model, options = meta_analysis(), {"priors": {"tau": SPREADS}, "seed": 1}
    beside_the_sampler("4 priors, from a trace", model, lambda m, t: pb.prior_sensitivity(m, idata=t, **options))
    beside_the_sampler("4 priors, without one", model, lambda m, _: pb.prior_sensitivity(m, **options))
