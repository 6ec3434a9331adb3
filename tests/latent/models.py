"""Models with latent variables, each in two spellings of one likelihood. The references have their data and MLEs."""

import warnings
from functools import cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pmbias as pb
from tests.references import reference

CASES = {case["model"]: case for case in reference("latent_models")}


def beta_binomial(other, y, n):
    mean, size = pm.Beta("mean", 2, 2), pm.HalfNormal("size", 20)
    if other:
        failure = pm.Beta("q", mu=1 - mean, nu=size, shape=len(y))
        pm.Potential("y", pm.logp(pm.Binomial.dist(n, failure), n - y).sum())
    else:
        pm.Binomial("y", n, pm.Beta("p", mu=mean, nu=size, shape=len(y)), observed=y)


def gamma_frailty_counts(other, y, x, group):
    beta, shape, count = pm.Flat("beta", shape=2), pm.HalfNormal("shape", 10), int(group.max()) + 1
    rate = pt.exp(beta[0] + beta[1] * x)
    if other:
        rate = rate / pm.InverseGamma("robustness", shape, shape, shape=count)[group]
        for part in (0, 1):
            pm.Poisson(f"y{part}", rate[part::2], observed=y[part::2])
    else:
        pm.Poisson("y", rate * pm.Gamma("frailty", shape, shape, shape=count)[group], observed=y)


def student_effects(other, y, se):
    mu, tau = pm.Flat("mu"), pm.HalfNormal("tau")
    own = {"nu": 4, "shape": len(y)}
    theta = mu + tau * pm.StudentT("z", **own) if other else pm.StudentT("theta", mu=mu, sigma=tau, **own)
    pm.Normal("y", theta, se, observed=y)


def local_level(other, y):
    step, sigma = pm.HalfNormal("step", 50), pm.HalfNormal("sigma", 300)
    if other:
        level = (pt.concatenate([[500.0], step * np.ones(len(y) - 1)]) * pm.Normal("z", shape=len(y))).cumsum() + 1000
    else:
        level = pm.GaussianRandomWalk("level", 0, step, init_dist=pm.Normal.dist(1000, 500), shape=len(y))
    pm.Normal("y", level, sigma, observed=y)


def latent_autoregression(other, y):
    mu, sd, rho = pm.Flat("mu"), pm.HalfNormal("sd"), pm.Uniform("rho", -1, 1, initval=0.5)
    if other:
        lags = np.abs(np.subtract.outer(*2 * [np.arange(len(y))]))
        state = pm.MvNormal("state", np.zeros(len(y)), sd**2 * rho**lags)
    else:
        state = pm.AR("state", rho[None], sd * (1 - rho**2) ** 0.5, init_dist=pm.Normal.dist(0, sd), shape=len(y))
    pm.Poisson("y", pt.exp(mu + state), observed=y)


def crossed_logistic(other, y, X, person, item):
    eta = X @ pm.Flat("beta", shape=X.shape[1])
    for name, index in {"item": item, "person": person}.items():
        sd, count = pm.HalfNormal(f"sd_{name}"), int(index.max()) + 1
        eta += (pm.Normal(name, 0, sd, shape=count) if other else sd * pm.Normal(name, shape=count))[index]
    pm.Bernoulli("y", **({"p": pt.sigmoid(eta)} if other else {"logit_p": eta}), observed=y)


def occupancy(other, y, x, visits):
    beta, detection = pm.Flat("beta", shape=2), pm.Uniform("detection")
    chance = pt.sigmoid(beta[0] + beta[1] * x)
    if other:
        state = pm.Categorical("state", pt.stack([chance, 1 - chance], axis=-1))
        pm.Binomial("y", visits, pt.stack([detection, 0])[state], observed=y)
    else:
        pm.Binomial("y", visits, pm.Bernoulli("present", chance) * detection, observed=y)


def change_point(other, y):
    early, late, first = pm.HalfFlat("early"), pm.HalfFlat("late"), 1851 * other
    before = first + np.arange(len(y)) <= pm.DiscreteUniform("year", first, first + len(y) - 1)
    pm.Poisson("y", pt.stack([late, early])[1 * before] if other else pt.where(before, early, late), observed=y)


def missing_predictor(other, y, x):
    centre, spread, x = pm.Flat("centre"), pm.HalfFlat("spread"), x.astype(float)
    a, b, sigma, gaps = pm.Flat("a"), pm.Flat("b"), pm.HalfFlat("sigma"), np.isnan(x)
    if other:
        pm.Normal("x", centre, spread, observed=x[~gaps])
        filled = pt.as_tensor(np.nan_to_num(x))[gaps].set(pm.Normal("gaps", centre, spread, shape=int(gaps.sum())))
    else:
        filled = pm.Normal("x", centre, spread, observed=x)
    pm.Normal("y", a + b * filled, sigma, observed=y)


def basis_gp(other, y, x):
    kernel = pm.HalfNormal("amplitude") ** 2 * pm.gp.cov.ExpQuad(1, pm.LogNormal("length"))
    process = pm.gp.HSGP(m=[20], L=[6.0], cov_func=kernel, parametrization="centered" if other else "noncentered")
    pm.Normal("y", process.prior("curve", X=x[:, None]), pm.HalfNormal("sigma"), observed=y)


def redundant_intercept(other, y, arm):
    level, shift = pm.Flat("mean"), pm.Flat("shift", shape=3)
    pm.Deterministic("difference", shift[1:] - shift[0])
    mean = (
        np.c_[np.ones(len(y)), np.eye(3)[arm]] @ pt.concatenate([level[None], shift]) if other else level + shift[arm]
    )
    pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=y)


def data(name):
    return {key: np.array(values) for key, values in CASES[name]["data"].items()}


def build(name, other=False):
    with pm.Model() as model, warnings.catch_warnings():
        warnings.simplefilter("ignore", pm.exceptions.ImputationWarning)
        globals()[name](other, **data(name))
    return model


@cache
def fitted(name, other=False, method="mle"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.AccuracyWarning)
        return pb.fit(build(name, other), method=method)
