"""Measure how much bias the correction removes with latent variables, and with interval censoring.

A correction with latent variables takes seconds, but varies far less than the MLE does. So the MLE's bias is measured
on many samples, and the mean correction on a few. Their sum is the bias that is left.
"""

import argparse
import warnings

import numpy as np
import pymc as pm
from scipy import special, stats

import pmbias as pb


def beta_binomial(rng):
    """10 groups of 20 trials. The correlation within a group is 0.2."""
    successes = rng.binomial(20, rng.beta(1.6, 2.4, 10))
    correlation = pm.Uniform("correlation")
    pm.Binomial("y", 20, pm.Beta("p", mu=pm.Uniform("mean"), nu=1 / correlation - 1, shape=10), observed=successes)
    return {"correlation": 0.2, "mean": 0.4}


def latent_series(rng):
    """30 counts, whose log mean is an autoregression."""
    lags = np.abs(np.arange(30) - np.arange(30)[:, None])
    counts = rng.poisson(np.exp(rng.multivariate_normal(np.full(30, 2.0), 0.5**lags)))
    sd, rho = pm.HalfFlat("sd"), pm.Uniform("rho", -1, 1)
    state = pm.AR("state", rho[None], sd * (1 - rho**2) ** 0.5, init_dist=pm.Normal.dist(0, sd), shape=30)
    pm.Poisson("y", pm.math.exp(pm.Flat("mean") + state), observed=counts)
    return {"rho": 0.5, "sd": 1.0, "mean": 2.0}


def crossed_ratings(rng):
    """8 raters each say yes or no to 30 items."""
    yes = rng.random((30, 8)) < special.expit(rng.normal(0, 1.5, (30, 1)) + rng.normal(0, 1, 8))
    item = pm.Normal("item", 0, pm.HalfFlat("sd_item"), shape=(30, 1))
    rater = pm.Normal("rater", 0, pm.HalfFlat("sd_rater"), shape=8)
    pm.Bernoulli("yes", logit_p=pm.Flat("mean") + item + rater, observed=yes)
    return {"sd_item": 1.5, "sd_rater": 1.0, "mean": 0.0}


def inspected_lives(rng):
    """20 Weibull lives of shape 2 and scale 10, each inspected at intervals of 2 to 5."""
    gap = rng.uniform(2, 5, 20)
    last_seen = gap * (10 * rng.weibull(2, 20) // gap)
    spans = np.c_[last_seen, last_seen + gap]
    return stats.CensoredData(left=gap[last_seen == 0], interval=spans[last_seen > 0])


def mean(values):
    """With its Monte Carlo error, over the samples that have a value."""
    return np.nanmean(values), np.nanstd(values) / np.sqrt(np.isfinite(values).sum())


def estimates(method, *source):
    table = pb.compare(*source, methods=["mle", method]).table
    return table.pivot(index="parameter", columns="method", values="estimate")


def report(label, mle, method, left):
    print(f"{label}: bias of mle {mle[0]:+.3f} ± {mle[1]:.3f}, of {method} {left[0]:+.3f} ± {left[1]:.3f}", flush=True)


def with_latent_variables(kind, rng):
    fits = []
    for _ in range(args.corrected):
        with pm.Model() as model:
            truth = kind(rng)
        fits.append(estimates("cox_snell", model))
    study = pb.simulate(model, truth, methods="mle", replications=args.replications, seed=1, n_jobs=1)
    for row in study.table.query("parameter != 'mean'").itertuples():
        changes = np.array([fit.loc[row.parameter, "cox_snell"] - fit.loc[row.parameter, "mle"] for fit in fits])
        change, noise = mean(np.nan_to_num(changes))  # Where it is refused, a user is left with the MLE.
        left = row.bias + change, np.hypot(row.bias_mcse, noise)
        label = f"{kind.__name__}, {row.parameter} ({np.isnan(changes).sum()} corrections refused)"
        report(label, (row.bias, row.bias_mcse), "cox_snell", left)


KINDS = {kind.__name__: kind for kind in (beta_binomial, latent_series, crossed_ratings, inspected_lives)}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--replications", type=int, default=1000)
parser.add_argument("--corrected", type=int, default=20, help="how many samples with latent variables are corrected")
parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
args = parser.parse_args()

with warnings.catch_warnings(action="ignore", category=pb.AccuracyWarning):
    for kind in map(KINDS.get, args.kinds):
        rng = np.random.default_rng(1)
        if kind is inspected_lives:
            errors = [estimates("empirical", "weibull", kind(rng)).loc["alpha"] - 2 for _ in range(args.replications)]
            mle, empirical = (mean([each[method] for each in errors]) for method in ("mle", "empirical"))
            report("inspected_lives, shape", mle, "empirical", empirical)
        else:
            with_latent_variables(kind, rng)
