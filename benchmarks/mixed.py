"""REML on groups of 8, from the call to the result, against statsmodels' `MixedLM` and R's lme4 if it is installed."""

import tempfile
import tracemalloc
import warnings

import numpy as np
import pymc as pm
from measuring import in_new_process, in_r, report, seconds, show
from statsmodels.regression.mixed_linear_model import MixedLM

import pmbias as pb


def problem(groups, slopes):
    rng, group = np.random.default_rng(1), np.repeat(np.arange(groups), 8)
    x = np.c_[np.ones(len(group)), rng.normal(size=len(group))]
    z = x[:, : 1 + slopes]
    y = x @ [2, 0.5] + (z * rng.normal(0, 0.7, (groups, 1 + slopes))[group]).sum(axis=1) + rng.normal(size=len(group))
    with pm.Model() as model:
        if slopes:
            chol, *_ = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.HalfNormal.dist(2), store_in_trace=False)
            effect = (pm.MvNormal("effect", np.zeros(2), chol=chol, shape=(groups, 2))[group] * z).sum(axis=1)
        else:
            effect = pm.Normal("effect", 0, pm.HalfNormal("sd", 2), shape=groups)[group]
        pm.Normal("y", x @ pm.Normal("b", 0, 10, shape=2) + effect, pm.HalfNormal("sigma", 2), observed=y)
    return (y, x, group, z), lambda: pb.fit(model, method="reml")


def against_peers(slopes):
    (data, ours), job = problem(300, slopes), f"300 groups, {'intercepts and slopes' if slopes else 'intercepts'}"
    np.testing.assert_allclose(ours().loglik, MixedLM(*data).fit().llf, atol=1e-3)
    mine, theirs = seconds(ours, lambda: MixedLM(*data).fit(), rounds=10)
    report(job, mine, "MixedLM", theirs)
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, np.c_[data[0], data[1][:, 1], data[2]])
        code = f"""d <- read.table('{file.name}', col.names=c('y', 'x', 'g'))
            t <- replicate(10, system.time(f <<- lmer(y ~ x + ({"x" if slopes else 1} | g), d))[[3]])
            cat(min(t), format(logLik(f), digits=12))"""
        if found := in_r("lme4", code):
            np.testing.assert_allclose(ours().loglik, found[1], atol=1e-3)
            report(job, mine, "lme4", found[0])


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(slopes):
    for groups in (300, 3000, 30_000):
        ours = problem(groups, slopes)[1]
        print(f"{groups:,} groups: {show(*seconds(ours, rounds=1))}, {peak_bytes(ours) / 1e6:,.0f} MB", flush=True)
    code = f"""import resource, runpy, sys
sys.path.insert(0, {__file__!r}.removesuffix("mixed.py"))
runpy.run_path({__file__!r})["problem"](12_500, {slopes})[1]().effects
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"""
    print(f"100,000 rows in a new process, with their effects: at most {in_new_process(code):,.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for slopes in (False, True):
        against_peers(slopes)
    for slopes in (False, True):
        growth(slopes)
