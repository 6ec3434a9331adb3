"""Save fits that hold code, for the installed stack: ``python -m tests.storage.saved.with_code``.

Run it under each supported stack at every release. The files of earlier releases stay, and must keep opening.
Each case comes with its log-likelihood in SciPy, and with the log-prior of its first parameter if it samples.
"""

import gzip
import pickle
import platform
import warnings
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import stats

import pmbias as pb

X = np.array([0.6, 0.9, 1.1, 1.4, 1.7, 2.0, 2.3, 2.9, 3.4, 4.8])
COUNTS = np.array([0, 1, 1, 2, 2, 3, 3, 4, 5, 7])
EVENT = np.arange(10) % 4 != 3
T = np.linspace(-1, 1, 10)
MIXED = stats.CensoredData(X[3:], left=X[:1], right=X[1:2], interval=[[1.0, 1.5]])
IMPORTANCE = {"method": "importance", "draws": 200, "seed": 1}
MCMC = {"method": "mcmc", "draws": 20, "tune": 50, "chains": 1, "nuts_sampler": "pymc", "seed": 1}
GAMMA_PRIOR = stats.gamma(2).logpdf


def releases():
    versions = platform.python_version(), pm.__version__, pytensor.__version__
    return [version.split(".")[:2] for version in versions]


def right_censored(law, x=X):
    return np.where(EVENT, law.logpdf(x), law.logsf(x)).sum()


def mixed_censored(law):
    return law.logpdf(X[3:]).sum() + law.logcdf(X[0]) + law.logsf(X[1]) + np.log(law.cdf(1.5) - law.cdf(1))


def exponential(lam):
    return stats.expon(scale=1 / lam).logpdf(X).sum()


def rayleigh_law(v):
    return stats.rayleigh(scale=np.sqrt(v))


def rayleigh(**more):
    def logp(x, v):
        return pt.log(x / v) - x**2 / (2 * v)

    return pb.family(logp, params={"v": (0, None)}, support=(0, None), name="Rayleigh", **more)


def rate_model(prior=lambda: pm.Gamma("lam", 2, 1)):
    with pm.Model() as model:
        pm.Exponential("y", prior(), observed=X)
    return model


def regression():
    with pm.Model(coords={"case": list("abcdefghij")}) as model:
        slope, level = pm.Uniform("slope", -9, 9), pm.Flat("level", initval=2)
        pm.Deterministic("top", level + slope)
        pm.Normal("y", level + slope * pm.Data("t", T, dims="case"), pm.HalfFlat("sd"), observed=X, dims="case")
    return model


def custom():
    with pm.Model() as model:
        pm.CustomDist("y", pm.HalfFlat("lam"), logp=lambda x, lam: pt.log(lam) - lam * x, observed=X)
    return model


def censored():
    with pm.Model() as model:
        law = pb.Weibull.dist(pm.Gamma("alpha", 2, 1), pm.HalfNormal("beta", 5))
        pm.Censored("y", law, None, np.where(EVENT, np.inf, X), observed=X)
    return model


def truncated():
    with pm.Model() as model:
        pm.Truncated("y", pm.Exponential.dist(pm.HalfFlat("lam")), lower=0.5, observed=X)
    return model


def own_classes():
    """A variable of each of pmbias's distributions, of which only the first meets the data."""
    with pm.Model() as model:
        lam = pb.ECR("lam", 1, 1)
        pb.GU("gu", 2, 1), pb.MPF("mpf", 2, 1), pb.MOP("mop", 2, 1, 1), pb.Weibull("weibull", 2, 1)
        pm.Exponential("y", lam, observed=X)
    return model


def weibull(alpha, beta):
    return right_censored(stats.weibull_min(alpha, scale=beta))


def gamma(alpha, beta):
    return right_censored(stats.gamma(alpha, scale=1 / beta))


def pareto(alpha, m):
    return right_censored(stats.pareto(alpha, scale=m))


def shifted():
    """A parameter whose range starts at 1, so that its default prior is a shifted one."""
    return pb.family(lambda x, k: pt.log(k - 1) - (k - 1) * x, params={"k": (1, None)}, support=(0, None))


def fit_of(family, data=X, how=MCMC, **given):
    return pb.fit(pb.model(family, data, **given), **how)


PAIR = {"priors": {"alpha": (2, 1)}}
CASES = {
    "built-in family": (lambda: pb.fit("weibull", X, event=EVENT), weibull),
    "built-in threshold": (lambda: pb.fit("pareto", X, event=EVENT, **PAIR, **MCMC), pareto, GAMMA_PRIOR),
    "pymc prior": (
        lambda: pb.fit("exponential", X, priors={"lam": pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=9)}, **MCMC),
        exponential,
        lambda lam: GAMMA_PRIOR(lam) - stats.gamma(2).logcdf(9),
    ),
    "pmbias prior": (
        lambda: pb.fit("exponential", X, priors={"lam": pb.Weibull.dist(2, 1)}, **MCMC),
        exponential,
        stats.weibull_min(2).logpdf,
    ),
    "density": (
        lambda: pb.fit(rayleigh(start=lambda x: {"v": x.mean()}), X, method="bootstrap", resamples=50, seed=1),
        lambda v: rayleigh_law(v).logpdf(X).sum(),
    ),
    "censored density": (
        lambda: pb.fit(rayleigh(logcdf=lambda x, v: pt.log1mexp(-(x**2) / (2 * v))), X, event=EVENT),
        lambda v: right_censored(rayleigh_law(v)),
    ),
    "regression": (
        lambda: pb.fit(regression(), method="cox_snell"),
        lambda slope, level, sd, **_: stats.norm(level + slope * T, sd).logpdf(X).sum(),
    ),
    "fixed in a model": (lambda: pb.fit(censored(), fixed={"beta": 3}), lambda alpha: weibull(alpha, 3)),
    "custom": (lambda: pb.fit(custom()), exponential),
    "censored": (lambda: pb.fit(censored(), **MCMC), weibull, GAMMA_PRIOR),
    "truncated": (lambda: pb.fit(truncated()), lambda lam: stats.expon(0.5, 1 / lam).logpdf(X).sum()),
    "pair on a model": (lambda: pb.fit(custom(), priors={"lam": (2, 1)}, **MCMC), exponential, GAMMA_PRIOR),
    "improper pair on a model": (
        lambda: pb.fit(rate_model(), priors={"lam": (0, 0)}, **IMPORTANCE),
        exponential,
        lambda lam: -np.log(lam),
    ),
    "pymc prior on a model": (
        lambda: pb.fit(rate_model(), priors={"lam": pm.Uniform.dist(0, 4)}, **MCMC),
        exponential,
        stats.uniform(0, 4).logpdf,
    ),
    "own classes": (lambda: pb.fit(own_classes(), **MCMC), lambda lam, **_: exponential(lam)),
    "pb.model, exact tails": (lambda: fit_of("weibull", how={}, event=EVENT), weibull),
    "pb.model, panels": (lambda: fit_of("gamma", event=EVENT, **PAIR), gamma, GAMMA_PRIOR),
    "pb.model, formulas": (
        lambda: fit_of("weibull", MIXED, **PAIR),
        lambda alpha, beta: mixed_censored(stats.weibull_min(alpha, scale=beta)),
        GAMMA_PRIOR,
    ),
    "pb.model, threshold": (lambda: fit_of("pareto", event=EVENT, **PAIR), pareto, GAMMA_PRIOR),
    "pb.model, counts": (
        lambda: fit_of("poisson", COUNTS, event=EVENT),
        lambda mu: np.where(EVENT, stats.poisson(mu).logpmf(COUNTS), stats.poisson(mu).logsf(COUNTS)).sum(),
    ),
    "pb.model, density": (lambda: fit_of(rayleigh()), lambda v: rayleigh_law(v).logpdf(X).sum()),
    "pb.model, improper pair": (
        lambda: fit_of("exponential", priors={"lam": (0, 0)}),
        exponential,
        lambda lam: -np.log(lam),
    ),
    "pb.model, shifted prior": (lambda: fit_of(shifted()), lambda k: exponential(k - 1)),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.AccuracyWarning)  # The chains are short, to keep the file small.
    saved = {
        "releases": releases(),
        "fits": {name: make() for name, (make, *_) in CASES.items()},
        "family": pickle.dumps((rayleigh(), pb.freeze(rayleigh(), v=2))),
    }
    python, pymc, _ = map(".".join, releases())
    name = f"pmbias_{pb.__version__}_python_{python}_pymc_{pymc}.pickle.gz"
    with Path(__file__).with_name(name).open("xb") as file:
        file.write(gzip.compress(pickle.dumps(saved, protocol=5), mtime=0))
