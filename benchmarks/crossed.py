"""Crossed groups against R's lme4, which also has the data, and the cost of a latent series by its length."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from measuring import in_new_process, in_r, report, seconds, show

import pmbias as pb

# The R code for each table, its factors, and lme4's call.
INSTEVAL = "with(InstEval, data.frame(y, x=as.integer(service) - 1, a=as.integer(s), b=as.integer(d)))"
AGGRESSION = "with(VerbAgg, data.frame(y=as.integer(r2) - 1, x=Anger, a=as.integer(id), b=as.integer(item)))"
SIMULATED = """{set.seed(1); a <- sample(1000, 20000, TRUE); b <- sample(500, 20000, TRUE); x <- rnorm(20000)
    data.frame(y=x + rnorm(1000)[a] + rnorm(500)[b] + rnorm(20000), x, a, b)}"""
JOBS = {
    "InstEval by REML": (INSTEVAL, False),
    "1,000 by 500 levels by REML": (SIMULATED, False),
    "Verbal aggression, logistic": (AGGRESSION, True),
}


def fit(path, binary):
    table = pd.read_csv(path)
    with pm.Model():
        eta = pm.Flat("level") + pm.Flat("slope") * table["x"].to_numpy()
        for name in "ab":
            index, levels = pd.factorize(table[name])
            eta += pm.HalfFlat(f"sd_{name}") * pm.Normal(name, shape=len(levels))[index]
        if binary:
            pm.Bernoulli("y", logit_p=eta, observed=table["y"])
        else:
            pm.Normal("y", eta, pm.HalfFlat("sigma"), observed=table["y"].astype(float))
        return pb.fit(method="mle" if binary else "reml")


def against_lme4(job, table, binary, path):
    call = f"{'g' * binary}lmer(y ~ x + (1 | a) + (1 | b), d{', binomial' * binary})"
    code = f"""d <- {table}; write.csv(d, '{path}')
        cat(min(replicate(2, system.time(f <<- {call})[[3]])), format(logLik(f), digits=12))"""
    if not (found := in_r("lme4", code)):
        print(f"{job}: skipped, as R's lme4 is not installed")
        return
    np.testing.assert_allclose(fit(path, binary).loglik, found[1], atol=0.1)  # glmer's own modes are rough.
    report(job, *seconds(lambda: fit(path, binary), rounds=1), "lme4", found[0])
    code = f"""import resource, runpy, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
runpy.run_path({__file__!r})["fit"]({path!r}, {binary})
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"""
    print(f"  the whole process: at most {in_new_process(code):,.0f} MB", flush=True)


def series(length):
    """Counts whose log mean is a random walk."""
    rng = np.random.default_rng(1)
    walk = rng.normal(0, 0.1, length).cumsum()
    counts = rng.poisson(np.exp(1 + np.sin(walk)))
    with pm.Model() as model:
        level = pm.GaussianRandomWalk("level", 0, pm.HalfNormal("step", 0.2), init_dist=pm.Normal.dist(), shape=length)
        pm.Poisson("y", pm.math.exp(level), observed=counts)
    return lambda: pb.fit(model)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for job, (table, binary) in JOBS.items():
            against_lme4(job, table, binary, f"{folder}/table.csv")
    for length in (1000, 10_000, 100_000):
        print(f"A latent series of {length:,}: {show(*seconds(series(length), rounds=0))}", flush=True)
