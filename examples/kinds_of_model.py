"""Show that the correction removes most of the bias, for each way in which pmbias takes its expectations.

NumPy draws the data, and each sample is fitted as a user would fit it.
"""

import argparse
import warnings

import numpy as np
import pymc as pm

import pmbias as pb


def ordinal_regression(rng):
    """Independent rows with ordered cutpoints, by sums. The slope is 1, from 30 rows."""
    x = np.linspace(-2, 2, 30)
    cuts = pm.Normal("cuts", [-1, 0, 1], 5, transform=pm.distributions.transforms.ordered)
    rating = np.digitize(x + rng.logistic(size=30), [-1, 0, 1])
    pm.OrderedLogistic("rating", pm.Flat("slope") * x, cuts, compute_p=False, observed=rating)
    return "slope", 1.0


def generalised_pareto(rng):
    """A support that moves, by quadrature. The shape is 0.2, from 50 values."""
    x = (rng.random(50) ** -0.2 - 1) / 0.2

    def logp(x, sigma, xi):
        return -pm.math.log(sigma) - (1 + 1 / xi) * pm.math.log(1 + xi * x / sigma)

    pm.CustomDist("x", pm.HalfFlat("sigma"), pm.Normal("xi", 0.1), logp=logp, observed=x)
    return "xi", 0.2


def autoregression(rng):
    """A Gaussian vector, in closed form. The coefficient is 0.5, from 25 values."""
    lags = np.abs(np.arange(25) - np.arange(25)[:, None])
    x = rng.multivariate_normal(np.zeros(25), 0.5**lags)
    mean, rho, sigma = pm.Flat("mean"), pm.Uniform("rho", -1, 1), pm.HalfFlat("sigma")
    first = pm.Normal.dist(mean, sigma / pm.math.sqrt(1 - rho**2))
    pm.AR("x", [mean * (1 - rho), rho], sigma, constant=True, init_dist=first, observed=x)
    return "rho", 0.5


def dirichlet_rows(rng):
    """Any other density, by simulation. The concentration is 10, from 10 rows."""
    share, total = pm.Dirichlet("share", np.ones(3)), pm.HalfFlat("concentration")
    pm.Dirichlet("x", total * share, observed=rng.dirichlet([2, 3, 5], size=10))
    return "concentration", 10.0


def errors(kind, rng):
    with pm.Model(), warnings.catch_warnings(action="ignore", category=pb.AccuracyWarning):
        name, true = kind(rng)
        table = pb.compare(methods=["mle", "cox_snell"]).table
    return table.loc[table["parameter"] == name, "estimate"].to_numpy() - true


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=500)
args = parser.parse_args()

for kind in (ordinal_regression, generalised_pareto, autoregression, dirichlet_rows):
    rng = np.random.default_rng(1)
    found = np.array([errors(kind, rng) for _ in range(args.replications)])
    both = found[np.isfinite(found).all(axis=1)]
    (mle, corrected), noise = both.mean(axis=0), both.std(axis=0) / np.sqrt(len(both))
    print(
        f"{kind.__name__}: bias of mle {mle:+.3f} ± {noise[0]:.3f}, of cox_snell {corrected:+.3f} ± {noise[1]:.3f}; "
        f"{len(found) - len(both)} samples lack one of them",
        flush=True,
    )
