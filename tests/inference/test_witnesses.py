"""Intervals of functions that have a kink, a flat point or a link other than the logit."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb

CUT = stats.chi2.ppf(0.95, 1)
NOISE = stats.zscore(np.array([0.7, 1.2, 0.7, -0.9, 1.3, 0.8, -0.1, 1.0, 0.8, 0.7]))
FUNCTIONS = {"abs": abs, "square": lambda mu: mu**2, "cube": lambda mu: mu**3, "bowl": lambda mu: 1 + mu**2}


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_of_a_normal_mean_has_the_range_of_the_means_own_profile(name):
    function, half = FUNCTIONS[name], np.sqrt(np.expm1(CUT / len(NOISE)))
    for mean in np.arange(0.3, 1.2, 0.08):
        values = function(np.r_[mean - half, mean + half, np.clip(0, mean - half, mean + half)])
        table = pb.fit("normal", mean + NOISE).derive(lambda mu: function(mu), kind="profile")
        assert_allclose(table[["lower", "upper"]].iloc[0], [values.min(), values.max()], atol=2e-5, err_msg=mean)


@pytest.mark.parametrize("seed", [1, 3])
def test_the_share_of_variance_that_a_slope_explains(seed):
    x = stats.zscore(np.arange(15.0))
    y = 0.6 * x + np.random.default_rng(seed).normal(size=15)
    with pm.Model():
        pm.Normal("y", pm.Flat("a") + pm.Flat("b") * x, pm.HalfFlat("sigma"), observed=y)
        fit = pb.fit()

    def excess(share):
        def loss(sigma):
            return -stats.norm.logpdf(y, y.mean() + sigma * np.sqrt(share / (1 - share)) * x, sigma).sum()

        return 2 * (fit.loglik + optimize.minimize_scalar(loss, bounds=(0.1, 9)).fun) - CUT

    estimate, lower, _ = fit.derive(lambda b, sigma: pt.sqr(b) / (b**2 + sigma**2), kind="profile").iloc[0]
    assert lower == pytest.approx(0 if excess(0) < 0 else optimize.brentq(excess, 0, estimate), abs=1e-5)


def test_a_cloglog_prediction_near_1_has_the_interval_of_its_linear_predictor():
    frame = pd.DataFrame({"dose": [1.0, 2, 3, 4, 5], "s": [2, 5, 10, 15, 19], "N": 20})
    family = sm.families.Binomial(sm.families.links.CLogLog())
    peer = sm.GLM(np.c_[frame.s, 20 - frame.s], sm.add_constant(frame.dose), family).fit(method="newton")
    fit = pb.fit(bmb.Model("p(s, N) ~ dose", frame, family="binomial", link="cloglog"))
    table = fit.predict(pd.DataFrame({"dose": [6.0, 7], "N": [1, 20]}), resamples=200, seed=1)
    expected = peer.get_prediction([[1, 6], [1, 7]]).conf_int() * [[1], [20]]
    assert_allclose(table[["lower", "upper"]], expected, rtol=1e-5)
