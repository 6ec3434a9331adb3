"""Posteriors on a dense grid, from log-likelihoods written in NumPy."""

import numpy as np
from scipy import stats

import pmbias as pb


def values(name):
    return pb.datasets.load(name).iloc[:, 0].to_numpy(float)


def cells(low, high, count=200, space=np.geomspace):
    """The middles and widths of `count` cells."""
    edges = space(low, high, count + 1)
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def posterior(log_density, **axes):
    """The mean and sd of each parameter. `axes` gives each one's `cells`."""
    points = dict(zip(axes, np.meshgrid(*(middle for middle, _ in axes.values()), sparse=True), strict=True))
    with np.errstate(over="ignore", divide="ignore"):
        height = log_density(**points)
    mass = np.exp(height - height.max())
    for width in np.meshgrid(*(width for _, width in axes.values()), sparse=True):
        mass = mass * width
    mass /= mass.sum()
    mean = {name: (mass * x).sum() for name, x in points.items()}
    return mean, {name: np.sqrt((mass * (x - mean[name]) ** 2).sum()) for name, x in points.items()}


def gamma_priors(priors, **params):
    return sum((shape - 1) * np.log(params[name]) - rate * params[name] for name, (shape, rate) in priors.items())


def weibull(data, alpha, beta):
    return sum(stats.weibull_min.logpdf(x, alpha, scale=beta) for x in data)


def mop(data, alpha, theta, beta):
    survivals = (((beta / x) ** theta, x) for x in data)
    return sum(np.log(alpha * theta * s / x) - 2 * np.log1p((alpha - 1) * s) for s, x in survivals)


def assert_posterior(means, sds, expected, tolerance):
    """Every mean and sd is within `tolerance` posterior sds."""
    for name, mean in expected[0].items():
        sd = expected[1][name]
        assert abs(means[name] - mean) < tolerance * sd, (name, means[name], mean, sd)
        assert abs(sds[name] - sd) < tolerance * sd, (name, sds[name], sd)
