"""Measure how much bias the correction removes with latent variables, and with interval censoring.

NumPy draws the data, and each sample is fitted as a user would fit it.
"""

import argparse
import warnings

import numpy as np
import pymc as pm
from scipy import special

import pmbias as pb


def beta_binomial(rng):
    """10 groups of 20 trials. The correlation within a group is 0.2."""
    successes = rng.binomial(20, rng.beta(1.6, 2.4, 10))
    correlation = pm.Uniform("correlation")
    pm.Binomial("y", 20, pm.Beta("p", mu=pm.Uniform("mean"), nu=1 / correlation - 1, shape=10), observed=successes)
    return "cox_snell", {"correlation": 0.2}


def latent_series(rng):
    """30 counts, whose log mean is an autoregression."""
    lags = np.abs(np.arange(30) - np.arange(30)[:, None])
    counts = rng.poisson(np.exp(rng.multivariate_normal(np.full(30, 2.0), 0.5**lags)))
    sd, rho = pm.HalfFlat("sd"), pm.Uniform("rho", -1, 1)
    state = pm.AR("state", rho[None], sd * (1 - rho**2) ** 0.5, init_dist=pm.Normal.dist(0, sd), shape=30)
    pm.Poisson("y", pm.math.exp(pm.Flat("mean") + state), observed=counts)
    return "cox_snell", {"rho": 0.5, "sd": 1.0}


def crossed_ratings(rng):
    """8 raters each say yes or no to 30 items."""
    yes = rng.random((30, 8)) < special.expit(rng.normal(0, 1.5, (30, 1)) + rng.normal(0, 1, 8))
    item = pm.Normal("item", 0, pm.HalfFlat("sd_item"), shape=(30, 1))
    rater = pm.Normal("rater", 0, pm.HalfFlat("sd_rater"), shape=8)
    pm.Bernoulli("yes", logit_p=pm.Flat("mean") + item + rater, observed=yes)
    return "cox_snell", {"sd_item": 1.5, "sd_rater": 1.0}


def inspected_lives(rng):
    """20 Weibull lives of scale 10, each inspected at intervals of 2 to 5."""
    gap = rng.uniform(2, 5, 20)
    last_seen = gap * (10 * rng.weibull(2, 20) // gap)
    shape, scale = pm.HalfFlat("shape"), pm.HalfFlat("scale")
    before, after = ((np.maximum(time, 1e-9) / scale) ** shape for time in (last_seen, last_seen + gap))
    pm.Potential("failed_between", pm.math.log1mexp(before - after) - before)
    return "empirical", {"shape": 2.0}


def errors(kind, rng):
    """The method, and the error of each parameter by the MLE and by that method."""
    with pm.Model(), warnings.catch_warnings(action="ignore", category=pb.AccuracyWarning):
        method, truth = kind(rng)
        table = pb.compare(methods=["mle", method]).table
    return method, {k: table.loc[table["parameter"] == k, "estimate"].to_numpy() - true for k, true in truth.items()}


KINDS = {kind.__name__: kind for kind in (beta_binomial, latent_series, crossed_ratings, inspected_lives)}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=100)
parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
args = parser.parse_args()

for name in args.kinds:
    rng = np.random.default_rng(1)
    methods, samples = zip(*(errors(KINDS[name], rng) for _ in range(args.replications)), strict=True)
    for parameter in samples[0]:
        found = np.array([sample[parameter] for sample in samples])
        found[:, 1] = np.where(refused := np.isnan(found[:, 1]), found[:, 0], found[:, 1])
        (mle, corrected), noise = np.nanmean(found, axis=0), np.nanstd(found, axis=0) / np.sqrt(len(found))
        print(
            f"{name}, {parameter}: bias of mle {mle:+.3f} ± {noise[0]:.3f}, of {methods[0]} {corrected:+.3f} ± "
            f"{noise[1]:.3f}; {refused.sum()} samples have no correction, and count with their MLE if they have one",
            flush=True,
        )
