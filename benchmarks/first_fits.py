"""The first MLE of an everyday model in a new process, against `pm.find_MAP` with a warm compile cache."""

import compileall
import subprocess
import sys
import time
import warnings

import numpy as np
import pymc as pm
from measuring import report

import pmbias as pb

ROWS, ROUNDS = 60, 2
RNG = np.random.default_rng(1)
X = np.c_[np.ones(ROWS), RNG.normal(size=(ROWS, 2))]
ETA = X @ [0.5, 0.7, -0.3]


def predictor():
    return X @ pm.Normal("b", 0, 5, shape=3)


def linear():
    pm.Normal("y", predictor(), pm.HalfNormal("sigma", 2), observed=RNG.normal(ETA))


def logistic():
    pm.Bernoulli("y", logit_p=predictor(), observed=RNG.logistic(ETA) > 0)


def negative_binomial():
    y = RNG.poisson(RNG.gamma(2, np.exp(ETA)))
    pm.NegativeBinomial("y", mu=pm.math.exp(predictor()), alpha=pm.HalfNormal("alpha", 5), observed=y)


def robust():
    pm.StudentT("y", 4, mu=predictor(), sigma=pm.HalfNormal("sigma", 2), observed=ETA + RNG.standard_t(4, ROWS))


def censored_weibull():
    life = pm.Weibull.dist(pm.HalfNormal("shape", 3), pm.math.exp(predictor()))
    pm.Censored("y", life, lower=None, upper=3, observed=np.minimum(RNG.weibull(2, ROWS) * np.exp(ETA), 3))


def saturation():
    dose = np.exp(X[:, 1])
    mean = pm.HalfNormal("top", 10) * dose / (pm.HalfNormal("half", 5) + dose)
    pm.Normal("y", mean, pm.HalfNormal("sigma", 2), observed=RNG.normal(5 * dose / (1 + dose), 0.3))


MODELS = {each.__name__: each for each in (linear, logistic, negative_binomial, robust, censored_weibull, saturation)}
JOBS = {"ours": lambda: pb.fit().summary(), "theirs": lambda: pm.find_MAP(progressbar=False)}


def here(name, job):
    """PyMC has been imported, as it must be to write a model. Our time includes importing pmbias's own modules."""
    warnings.simplefilter("ignore")
    with pm.Model():
        MODELS[name]()
        start = time.perf_counter()
        JOBS[job]()
        return time.perf_counter() - start


def best_in_new_processes(name, job):
    """The first round fills the compile cache."""
    command = [sys.executable, __file__, name, job]
    return min(float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) for _ in range(ROUNDS + 1))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(here(*sys.argv[1:]))
    else:
        compileall.compile_dir(pb.__path__[0], quiet=1)  # as installing it does
        for name in MODELS:
            report(name, best_in_new_processes(name, "ours"), "pm.find_MAP", best_in_new_processes(name, "theirs"))
