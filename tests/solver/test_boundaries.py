"""A maximum on a closed boundary is an MLE, and a failure claims no more than is known."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pmbias as pb

CUT = stats.chi2.ppf(0.95, 1)
# The eight schools of Rubin (1981).
EFFECTS, ERRORS = np.array([28, 8, -3, 7, -1, 1, 18, 12.0]), np.array([15, 10, 16, 11, 9, 11, 10, 18.0])
COUNTS = np.array([2, 3, 1, 4, 2, 0, 3, 2, 5, 1, 2, 3, 1, 2, 4])


def schools(power=2):
    with pm.Model() as model:
        spread = pm.HalfFlat("spread")
        pm.Deterministic("total", spread**power + 100)
        pm.Normal("y", pm.Flat("mu"), pt.sqrt(ERRORS**2 + spread**power), observed=EFFECTS)
    return model


def loglik(mu, variance):
    return stats.norm.logpdf(EFFECTS, mu, np.sqrt(ERRORS**2 + variance)).sum()


@pytest.mark.parametrize("power", [1, 2], ids=["variance", "sd"])
def test_a_variance_of_zero(power):
    fit, mean = pb.fit(schools(power)), np.average(EFFECTS, weights=ERRORS**-2)
    assert fit.params == {"spread": 0, "mu": pytest.approx(mean), "total": 100}
    assert np.isnan([fit.se["spread"], fit.se["total"]]).all()
    assert fit.se["mu"] == pytest.approx((ERRORS**-2).sum() ** -0.5)
    assert any("boundary" in note and "spread" in note for note in fit.notes)

    table, top = fit.summary(), loglik(mean, 0)
    most = table.loc["spread", "upper"] ** power
    assert table.loc["spread", "lower"] == 0
    assert 2 * (top - loglik(np.average(EFFECTS, weights=1 / (ERRORS**2 + most)), most)) == pytest.approx(CUT, abs=1e-5)
    assert_allclose(table.loc["total", ["lower", "upper"]], [100, 100 + most], rtol=1e-5)
    for end in table.loc["mu", ["lower", "upper"]]:
        heights = [loglik(end, variance) for variance in np.linspace(0, 200, 2001)]
        assert 2 * (top - max(heights)) == pytest.approx(CUT, abs=1e-4)


def test_a_weight_of_one():
    with pm.Model():
        pm.ZeroInflatedPoisson("y", pm.Beta("psi", 1, 1), pm.HalfFlat("mu"), observed=COUNTS)
        fit = pb.fit()
    assert fit.params == {"psi": 1, "mu": pytest.approx(COUNTS.mean())}
    assert fit.se["mu"] == pytest.approx(np.sqrt(COUNTS.mean() / len(COUNTS)))
    least, most = fit.interval().loc["psi"]

    def loss(mu):
        return -np.log((1 - least) * (COUNTS == 0) + least * stats.poisson.pmf(COUNTS, mu)).sum()

    assert most == 1
    assert 2 * (fit.loglik + optimize.minimize_scalar(loss, bounds=(1, 4)).fun) == pytest.approx(CUT, abs=1e-5)


@pytest.mark.parametrize("method", ["cox_snell", "bootstrap", "lindley"])
def test_nothing_is_expanded_about_a_boundary(method):
    with pytest.raises(pb.NoEstimateError, match="on a boundary, with spread at 0"):
        pb.fit(schools(), method=method)


def test_resamples_on_a_boundary_count_in_the_bootstrap():
    """With equal errors the MLE of the extra variance is max(s^2 - 1, 0), where n s^2 / (1 + v) is chi-square."""
    y = np.array([-1.6, -0.9, 0.1, 0.7, 1.8])
    with pm.Model():
        pm.Normal("y", pm.Flat("mu"), pt.sqrt(1 + pm.HalfFlat("v")), observed=y)
        fit = pb.fit(method="bootstrap", resamples=4000, seed=1)
    mean = stats.chi2(4).expect(lambda q: q * y.var() / 5 - 1, lb=5 / y.var())
    assert fit.params["v"] == pytest.approx(2 * (y.var() - 1) - mean, abs=0.03)


def test_separation_is_claimed_of_separated_data_and_its_advice_works():
    with pm.Model():
        pm.Bernoulli("y", logit_p=pm.Flat("a") + pm.Flat("b") * np.arange(6.0), observed=[0, 0, 0, 1, 1, 1])
        with pytest.raises(pb.NoEstimateError, match=r"No finite MLE exists: the data are separated.*'firth'"):
            pb.fit()
        firth = pb.fit(method="firth").params
    assert firth["a"] == pytest.approx(-2.5 * firth["b"])


@pytest.mark.slow
def test_a_search_that_fails_does_not_say_that_no_mle_exists():
    x = np.arange(1.0, 9)
    with pm.Model():
        curve = pm.Flat("top") * (1 - pt.exp(-pm.HalfFlat("rate") * x))
        pm.Normal("y", curve, 1, observed=x**1.3)
        with pytest.raises(pb.NoEstimateError, match="start=") as caught:
            pb.fit()
    assert not any(claim in str(caught.value) for claim in ("exists", "separat", "firth"))


def test_firth_on_a_table_of_rare_events():
    """The model is saturated, so the answer adds a half to every cell."""
    rng = np.random.default_rng(0)
    trials = np.r_[130, rng.integers(600, 9000, 30)]
    events, design = np.r_[0, rng.binomial(trials[1:], 0.006)], np.c_[np.ones(31), np.eye(31)[:, 1:]]
    with pm.Model():
        pm.Binomial("y", trials, logit_p=design @ pm.Flat("b", shape=31), observed=events)
        for method in ("firth", "firth_penalized"):
            logits = design @ pb.fit(method=method).params["b"]
            assert_allclose(logits, special.logit((events + 0.5) / (trials + 1)), atol=1e-6)
