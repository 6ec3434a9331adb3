"""Each kind of latent variable gives the MLE, the effects and the correction that a closed form gives."""

import pickle
import warnings

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmbias as pb
from tests.latent.models import CASES, data, fitted

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("other", [False, True], ids=["as published", "respelled"])
@pytest.mark.parametrize("name", CASES)
def test_the_mle_is_the_references(name, other):
    fit, case = fitted(name, other), CASES[name]
    for parameter, expected in case["mle"].items():
        assert_allclose(fit.params[parameter], expected, rtol=case["rtol"], atol=1e-5)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-3)


@pytest.mark.parametrize("name", ["beta_binomial", "occupancy", "local_level", "redundant_intercept"])
def test_a_saved_fit_computes_more(name):
    fit = fitted(name)
    assert_allclose(pickle.loads(pickle.dumps(fit)).summary(0.8), fit.summary(0.8), rtol=1e-6)


def test_beta_effects_have_the_errors_and_the_posterior_means_of_the_closed_form():
    fit, (y, n) = fitted("beta_binomial"), data("beta_binomial").values()
    with pm.Model():
        mean, size = pm.Uniform("mean"), pm.HalfFlat("size")
        pm.BetaBinomial("y", mean * size, (1 - mean) * size, n, observed=y)
        closed = pb.fit()
    assert_allclose(fit.cov, closed.cov, rtol=1e-4)
    mean, size = fit.params.values()
    assert_allclose(fit.effects["estimate"], (mean * size + y) / (size + n), rtol=1e-6)


def test_a_walks_effects_are_the_kalman_smoothers():
    fit, y = fitted("local_level"), data("local_level")["y"]
    prior = 500**2 + fit.params["step"] ** 2 * np.minimum.outer(*2 * [np.arange(len(y))])
    gain = prior @ np.linalg.inv(prior + fit.params["sigma"] ** 2 * np.eye(len(y)))
    assert_allclose(fit.effects, np.c_[1000 + gain @ (y - 1000), np.diag(prior - gain @ prior) ** 0.5], rtol=1e-6)


def test_an_unseen_site_is_occupied_with_bayes_probability():
    fit, (y, x, visits) = fitted("occupancy"), data("occupancy").values()
    chance = special.expit(np.polyval(fit.params["beta"][::-1], x))
    missed = chance * (1 - fit.params["detection"]) ** visits
    assert_allclose(fit.effects["estimate"], np.where(y > 0, 1, missed / (missed + 1 - chance)))


def test_effects_that_are_not_normal_are_drawn_with_a_standard_error_and_no_interval():
    fit = fitted("beta_binomial")
    (bars,) = fit.plot("effects").axes[0].collections
    lengths = [end[0] - start[0] for start, end in bars.get_segments()]
    assert_allclose(np.sort(lengths), 2 * np.sort(fit.effects["se"]))


def test_each_year_of_a_change_has_its_probability():
    fit, y = fitted("change_point", True), data("change_point")["y"]
    rates = np.where(np.tri(len(y)), fit.params["early"], fit.params["late"])
    chances = special.softmax(stats.poisson.logpmf(y, rates).sum(axis=1))
    assert fit.effects.loc["year = 1890", "estimate"] == pytest.approx(chances[39])
    assert fit.effects.loc["year", "estimate"] == pytest.approx(1851 + chances @ np.arange(len(y)))


def test_a_correction_of_one_change_point_is_doubted():
    assert any(
        "draw its one discrete variable afresh" in note for note in fitted("change_point", method="cox_snell").notes
    )


def test_summed_presences_are_corrected_as_the_zero_inflated_law_is():
    ours, (y, x, visits) = fitted("occupancy", method="cox_snell"), data("occupancy").values()
    with pm.Model():
        beta, detection = pm.Flat("beta", shape=2), pm.Uniform("detection")
        pm.ZeroInflatedBinomial("y", pm.math.sigmoid(beta[0] + beta[1] * x), visits, detection, observed=y)
        exact, by_rows = pb.fit(method="cox_snell").table, pb.fit(method="empirical").table
    assert (np.abs(ours.table["estimate"] - exact["estimate"]) < 0.05 * exact["se"]).all()
    assert_allclose(fitted("occupancy", method="empirical").table, by_rows, rtol=1e-3)


def test_a_series_is_corrected_as_its_normal_vector_is():
    y = data("local_level")["y"][:40]
    fits = []
    for latent in (True, False):
        with pm.Model():
            step, sigma, t = pm.HalfNormal("step", 50), pm.HalfNormal("sigma", 300), np.arange(len(y))
            if latent:
                level = pm.GaussianRandomWalk("level", 0, step, init_dist=pm.Normal.dist(1000, 500), shape=len(y))
                pm.Normal("y", level, sigma, observed=y)
            else:
                cov = 500**2 + step**2 * np.minimum.outer(t, t) + sigma**2 * np.eye(len(y))
                pm.MvNormal("y", np.full(len(y), 1000), cov, observed=y)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The expectations were simulated", pb.AccuracyWarning)
                fits.append(pb.fit(method="cox_snell").table)
    assert (np.abs(fits[0]["estimate"] - fits[1]["estimate"]) < 0.12 * fits[1]["se"]).all()
    assert_allclose(fits[0]["se"], fits[1]["se"], rtol=0.05)
