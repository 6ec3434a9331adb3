"""Firth logistic regression with 50 predictors, against firthmodels and R's brglm2 if they are installed."""

import resource
import tempfile
from importlib.util import find_spec

import numpy as np
import pymc as pm
from measuring import in_r, report, seconds, show
from scipy.special import expit

import pmbias as pb


def problem(rows):
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(rows), rng.normal(size=(rows, 50))]
    y = (rng.random(rows) < expit(x @ rng.normal(0, 0.2, 51))).astype(int)
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=x @ pm.Normal("b", 0, 5, shape=51), observed=y)
    return x, y, lambda: pb.fit(model, method="firth").params["b"]


def against_firthmodels(x, y, ours):
    from firthmodels import FirthLogisticRegression

    for backend in ("numpy", "numba"):

        def theirs(backend=backend):
            return FirthLogisticRegression(backend, fit_intercept=False).fit(x, y).coef_

        np.testing.assert_allclose(ours(), theirs(), atol=1e-4)
        # Not in turns, because each library's idle BLAS threads would spin through the other's.
        (mine,), (other,) = seconds(ours, rounds=20), seconds(theirs, rounds=20)
        report("10,000 rows", mine, f"firthmodels ({backend})", other)


def against_brglm2(x, y, ours):
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, np.c_[y, x])
        code = f"""d <- as.matrix(read.table('{file.name}'))
            t <- replicate(3, system.time(f <<- brglmFit(d[, -1], d[, 1], family=binomial(), intercept=FALSE))[[3]])
            cat(min(t), coef(f))"""
        found = in_r("brglm2", code)
    if found:
        np.testing.assert_allclose(ours(), found[1:], atol=1e-4)
        report("10,000 rows", *seconds(ours), "brglm2", found[0])


if __name__ == "__main__":
    x, y, ours = problem(10_000)
    (first,), (later,) = seconds(ours, rounds=0), seconds(ours)
    print(f"first fit, with imports and differentiation: {show(first)}; later fits: {show(later)}")
    print(f"peak memory of the process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")
    (larger,) = seconds(problem(100_000)[2], rounds=3)
    print(f"100,000 rows: {show(larger)}, {larger / later:.1f} times as long")
    if find_spec("firthmodels"):
        against_firthmodels(x, y, ours)
    against_brglm2(x, y, ours)
