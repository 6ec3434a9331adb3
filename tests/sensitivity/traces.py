"""Models with known posteriors, and traces of them."""

from functools import cache

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import stats

X = np.array([3.0, 3.5, 4.2, 4.4, 5.1, 5.5, 6.3, 7.0])
Y = np.array([1.9, 1.4, 2.9, 2.1, 3.6, 2.8, 4.3, 3.7])
ERRORS = np.array([0.2, 0.35, 0.15, 0.4, 0.25, 0.3, 0.18, 0.45, 0.22, 0.33])
EFFECTS = np.array([0.62, -0.15, 0.31, 1.05, 0.12, 0.78, -0.05, 0.4, 0.55, 0.2])
STUDIES = [f"s{i}" for i in range(10)]


def tree(observed=None, **draws):
    """A trace of four chains without statistics, from arrays whose first axis counts the draws."""
    arrays = {name: np.reshape(x, (4, -1, *np.shape(x)[1:])) for name, x in draws.items()}
    posterior = {k: (["chain", "draw", *(f"{k}_{i}" for i in range(x.ndim - 2))], x) for k, x in arrays.items()}
    data = {"observed_data": xr.Dataset({k: (f"{k}_row", x) for k, x in observed.items()})} if observed else {}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(posterior), **data})


def line(a=(0, 5), b=(0, 1), x=X, y=Y):
    with pm.Model() as model:
        slope = pm.Normal("b", *b)
        pm.Normal("y", pm.Normal("a", *a) + slope * pm.Data("x", x), 0.6, observed=y)
    return model


def line_posterior(a=(0, 5), b=(0, 1)):
    design, precisions = np.c_[np.ones(8), X], np.array([a[1], b[1]]) ** -2.0
    covariance = np.linalg.inv(design.T @ design / 0.36 + np.diag(precisions))
    return stats.multivariate_normal(covariance @ (design.T @ Y / 0.36 + precisions * [a[0], b[0]]), covariance)


def line_trace(count=4000, seed=1, **priors):
    a, b = line_posterior(**priors).rvs(count, seed).T
    return tree({"y": Y}, a=a, b=b)


def meta_analysis(spelling="named"):
    with pm.Model(coords={"study": STUDIES}) as model:
        mu, tau = pm.Normal("mu", 0, 0.5), pm.HalfNormal("tau", 0.3)
        if spelling == "centred":
            theta = pm.Normal("theta", mu, tau, dims="study")
        else:
            theta = mu + tau * pm.Normal("z", dims="study")
            theta = pm.Deterministic("theta", theta, dims="study") if spelling == "named" else theta
        pm.Deterministic("odds_ratio", pm.math.exp(mu))
        pm.Normal("y", theta, ERRORS, observed=EFFECTS, dims="study")
    return model


class MetaGrid:
    """That posterior on a grid of mu and tau, with the effects integrated out."""

    def __init__(self, mu=(0, 0.5), tau=0.3):
        self.mu, self.tau = np.meshgrid(np.linspace(-1, 1.5, 1001), np.arange(0.002, 2, 0.004), indexing="ij")
        logp = stats.norm.logpdf(self.mu, *mu) + (stats.halfnorm(0, tau) if np.isscalar(tau) else tau).logpdf(self.tau)
        for effect, error in zip(EFFECTS, ERRORS, strict=True):
            variance = self.tau**2 + error**2
            logp -= ((effect - self.mu) ** 2 / variance + np.log(variance)) / 2
        self.mass = np.exp(logp - logp.max()) / np.exp(logp - logp.max()).sum()

    def means(self):
        weight = self.tau**2 / (self.tau**2 + ERRORS[3] ** 2)
        values = {"mu": self.mu, "tau": self.tau, "theta[s3]": self.mu + weight * (EFFECTS[3] - self.mu)}
        return pd.Series({name: (each * self.mass).sum() for name, each in values.items()})

    def below_zero(self):
        return self.mass[:400].sum() + self.mass[400].sum() / 2


@cache
def meta_trace(spelling="named", count=20_000):
    """Independent draws from the grid."""
    rng, grid = np.random.default_rng(2), MetaGrid()
    cells = rng.choice(grid.mass.size, count, p=grid.mass.ravel())
    mu = grid.mu.flat[cells][:, None] + rng.uniform(-0.00125, 0.00125, (count, 1))
    tau = grid.tau.flat[cells][:, None] + rng.uniform(-0.002, 0.002, (count, 1))
    weight = tau**2 / (tau**2 + ERRORS**2)
    theta = rng.normal(mu + weight * (EFFECTS - mu), np.sqrt(weight) * ERRORS)
    effects = {"theta": theta} if spelling == "centred" else {"z": (theta - mu) / tau}
    return tree({"y": EFFECTS}, mu=mu[:, 0], tau=tau[:, 0], **effects)


def grouped(**priors):
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"x": rng.normal(5, 2, 48), "g": np.repeat(list("abcdefgh"), 6)})
    frame["y"] = 1 + 0.25 * frame["x"] + rng.normal(0, 0.8, 8).repeat(6) + rng.normal(size=48)
    normal = {"Intercept": (2, 0.7), "x": (0, 0.4)} | priors
    stated = {name: bmb.Prior("Normal", mu=mu, sigma=sigma) for name, (mu, sigma) in normal.items()}
    stated["1|g"] = bmb.Prior("Normal", mu=0, sigma=bmb.Prior("HalfNormal", sigma=1))
    return bmb.Model("y ~ x + (1|g)", frame, priors=stated, auto_scale=False)


@cache
def grouped_trace():
    return grouped().fit(random_seed=1, cores=1, chains=2, draws=2500, target_accept=0.95, progressbar=False)
