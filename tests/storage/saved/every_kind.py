"""Save every kind of result and of model, for the installed stack: ``python -m tests.storage.saved.every_kind``.

Run it under each supported stack when the format's version rises. Earlier files stay, and must keep opening.
"""

import gzip
import pickle
import warnings
from pathlib import Path

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm

import pmbias as pb
from pmbias._storage import VERSION
from tests.storage.saved.with_code import COUNTS, EVENT, MCMC, MIXED, T, X, censored, rayleigh, regression, releases

GROUP = np.arange(10) // 2
FRAME = pd.DataFrame({"y": X, "k": COUNTS, "t": np.cos(T * 9), "g": GROUP.astype(str)})
FEW = {"method": "importance", "draws": 200, "seed": 1}


def of_model(family, data=X, how=MCMC, **given):
    return pb.fit(pb.model(family, data, **given), **how)


def with_model(body, **options):
    with pm.Model():
        body()
        return pb.fit(**options)


def survivors():
    alpha, beta = pm.HalfFlat("alpha"), pm.HalfFlat("beta")
    pm.Weibull("y", alpha, beta, observed=X[EVENT])
    pm.Potential("survivors", -((np.repeat(X[~EVENT], 2) / beta) ** alpha))


def effects():
    pm.Poisson("y", pm.math.exp(pm.Normal("u", pm.Flat("mu"), pm.HalfFlat("sd"), shape=5)[GROUP]), observed=COUNTS)


FITS = {
    "jeffreys, censored": lambda: of_model("gamma", priors="jeffreys", event=EVENT),
    "jeffreys, a density": lambda: of_model(rayleigh(), priors="jeffreys"),
    "jeffreys, by likelihood": lambda: of_model("weibull", how={}, priors="jeffreys"),
    "jeffreys on a model": lambda: pb.fit(regression(), priors="jeffreys", **FEW),
    "jeffreys on a family": lambda: pb.fit("weibull", X, priors="jeffreys", **FEW),
    "pb.model, entry": lambda: of_model("weibull", entry=X / 3, event=EVENT),
    "pb.model, intervals": lambda: of_model("gamma", MIXED),
    "pb.model, formulas": lambda: of_model("loglogistic"),
    "pb.model, extremes": lambda: of_model("gpd", how={}, data=np.r_[X, 14], fixed={"xi": 0.2}),
    "pb.model, generated": lambda: of_model(pb.exponentiated("exponential"), how={}),
    "pb.model, improper": lambda: of_model("exponential", priors={"lam": (0, 0)}),
    "generated": lambda: pb.fit(pb.marshall_olkin("exponential"), X, method="firth"),
    "life test": lambda: pb.fit("weibull", X, removed=[0] * 9 + [5], method="cox_snell"),
    "loss": lambda: pb.fit("weibull", X, loss=("linex", 1), **FEW),
    "weights": lambda: pb.fit(regression(), weights=COUNTS, method="firth"),
    "own class": lambda: pb.fit(censored(), method="bootstrap", resamples=20, seed=1),
    "own priors": lambda: with_model(
        lambda: pm.Gamma("y", pb.MOP("a", 2, 1, 0.1), pb.GU("b", 2, 1, 0, 9) + pb.MPF("c", 2, 1), observed=X), **MCMC
    ),
    "potential": lambda: with_model(survivors),
    "gaps": lambda: with_model(lambda: pm.Normal("y", pm.Flat("b") * T, observed=np.where(EVENT, X, np.nan))),
    "simplex": lambda: with_model(lambda: pm.Categorical("y", pm.Dirichlet("p", np.ones(3)), observed=COUNTS % 3)),
    "effects": lambda: with_model(effects, method="reml"),
    "bambi": lambda: pb.fit(bmb.Model("y ~ t", FRAME), method="firth", interval="profile"),
    "bambi groups": lambda: pb.fit(bmb.Model("y ~ t + (1|g)", FRAME), method="reml"),
    "bambi weighted": lambda: pb.fit(bmb.Model("weighted(k, y) ~ 1", FRAME, family="poisson")),
}


def others():
    comparison = pb.compare(regression(), methods=["mle", "cox_snell", "lindley"], priors={"sd": (2, 1)}, seed=1)
    fit = comparison.fits["mle"]
    return {
        "comparison": comparison,
        "explanation": comparison.explain(),
        "sensitivity": pb.prior_sensitivity(regression(), priors={"own": {"sd": (2, 1)}}, method="lindley"),
        "study": pb.simulate(fit, methods=["mle"], replications=20, seed=1, n_jobs=1),
        "ratio": pb.lr_test(fit, pb.fit(regression(), fixed={"slope": 0})),
        "distribution": with_model(lambda: pm.Gamma("y", mu=pm.HalfFlat("m"), sigma=2, observed=X)).dist,
        "table": fit.predict(resamples=20, seed=1),
    }


def computed_afresh(fit):
    """Numbers that a fit does not store, and so needs its model for."""
    if fit.method not in ("mcmc", "importance"):
        return fit.interval(0.8, "profile").to_numpy()
    groups = (fit.idata[name].data_vars.values() for name in ("log_likelihood", "log_prior"))
    return np.array([sum(each[0, -1].sum().item() for each in group) for group in groups])


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The chains are short, to keep the file small.
    results = {name: make() for name, make in FITS.items()} | others()
    saved = {"releases": releases(), "results": {name: pickle.dumps(each, 5) for name, each in results.items()}}
    saved["computed"] = {name: computed_afresh(results[name]) for name in FITS}
    python, pymc, _ = map(".".join, releases())
    with Path(__file__).with_name(f"format_{VERSION}_python_{python}_pymc_{pymc}.kinds.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(saved, protocol=5), mtime=0))
