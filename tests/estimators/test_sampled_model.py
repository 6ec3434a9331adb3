"""The PyMC model that `pmbias.model` builds, and that MCMC samples."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from tests.estimators.grid import values
from tests.estimators.posteriors import exact

EXACT, LEFT, RIGHT = np.array([0.15, 0.2, 0.24, 0.31]), np.array([0.12]), np.array([0.3, 0.4])
INTERVAL = np.array([[0.1, 0.2], [0.22, 0.35]])


def odds(x):
    return x / (1 - x)


def loglik(family, alpha, beta, kinds):
    law = {
        "gu": stats.gamma(alpha, scale=beta),
        "gamma": stats.gamma(alpha, scale=1 / beta),
        "beta": stats.beta(alpha, beta),
        "weibull": stats.weibull_min(alpha, scale=beta),
    }[family]
    onto, log_slope = (odds, -2 * np.log1p(-EXACT)) if family == "gu" else (np.asarray, 0)
    terms = {"left": law.logcdf(onto(LEFT)), "right": law.logsf(onto(RIGHT))}
    terms["interval"] = np.log(np.diff(law.cdf(onto(INTERVAL))))
    return (law.logpdf(onto(EXACT)) + log_slope).sum() + sum(terms[kind].sum() for kind in kinds)


@pytest.mark.slow
@pytest.mark.parametrize("kinds", [["right"], ["left", "right", "interval"]], ids="-".join)
@pytest.mark.parametrize(("family", "beta"), [("gu", 0.08), ("gamma", 15), ("beta", 12), ("weibull", 0.3)])
def test_a_censored_likelihood_and_its_gradient_match_scipy(family, beta, kinds):
    censored = {"left": LEFT, "right": RIGHT, "interval": INTERVAL}
    model = pb.model(family, stats.CensoredData(EXACT, **{kind: censored[kind] for kind in kinds}))
    logp = model.observedlogp
    outputs = [logp, *pytensor.grad(logp, model.value_vars)]
    function = pytensor.function(model.value_vars, pm.pytensorf.rewrite_pregrad(outputs), mode="FAST_COMPILE")
    for u in np.log([4, beta]) + np.array([[0, 0], [-1, 0.5], [0.7, 0.3]]):
        slopes = [
            (loglik(family, *np.exp(u + h), kinds) - loglik(family, *np.exp(u - h), kinds)) / 2e-5
            for h in 1e-5 * np.eye(2)
        ]
        with np.errstate(all="ignore"):
            assert_allclose(function(*u), [loglik(family, *np.exp(u), kinds), *slopes], rtol=1e-5)


def test_the_observations_are_its_only_dimension():
    assert list(pb.model("weibull", EXACT).coords) == ["observation"]


def test_pymc_samples_it_as_it_is():
    model = pb.model("ecr", values("heart"), priors={"beta": (2, 2), "lam": (2, 0.02)})
    trace = pm.sample(600, tune=400, chains=2, cores=1, model=model, random_seed=1, progressbar=False, quiet=True)
    mean, sd = exact("ecr-heart")
    for name in mean:
        assert abs(trace["posterior"][name].mean() - mean[name]) < 0.2 * sd[name]
