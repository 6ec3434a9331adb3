"""Calibration, the choice that `accurate` makes, and the ways to ask for it."""

import pickle

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from pmbias._inference.higher_order import calibration
from tests.likelihood.mixed_models import build

X = np.array([4.1, 5.3, 3.2, 6.0, 4.8])
ON_A_RIDGE = pb.freeze("ecr", beta=2, lam=1).rvs(10, seed=21)


def test_a_normal_sample_has_its_exact_tails():
    """20,000 resamples leave an error of 0.0011 in a tail."""
    fit = pb.fit("normal", X, seed=1)
    ends = fit.interval(kind="calibrated", resamples=19_999)
    assert_allclose(stats.t.cdf((ends.loc["mu"] - X.mean()) / stats.sem(X), 4), [0.025, 0.975], atol=0.0035)
    assert_allclose(stats.chi2.sf(5 * X.var() / ends.loc["sigma"] ** 2, 4), [0.025, 0.975], atol=0.0035)


def test_a_quantile_has_the_noncentral_t_interval():
    ends = pb.fit("normal", X, seed=1).quantile(0.9, kind="calibrated", resamples=9999).iloc[0, 1:]
    law = stats.nct(4, stats.norm.ppf(0.9) * np.sqrt(5))
    assert_allclose(law.cdf((ends - X.mean()) / stats.sem(X)), [0.025, 0.975], atol=0.005)


@pytest.mark.slow
def test_a_threshold_has_paretos_exact_interval():
    logs = np.log(X / X.min())
    with pytest.warns(pb.AccuracyWarning, match="for m lies outside its own interval"):  # The MLE is always too high.
        ends = pb.fit("pareto", X, seed=1).interval(kind="accurate", resamples=9999)
    assert_allclose(stats.f.sf(4 * 5 * np.log(X.min() / ends.loc["m"]) / logs.sum(), 2, 8), [0.025, 0.975], atol=0.005)
    assert_allclose(stats.gamma.cdf(ends.loc["alpha"] * logs.sum(), 4), [0.025, 0.975], atol=0.005)
    assert "calibration on 9,999 resamples for alpha, m" in ends.attrs["notes"][0]


def test_counts_have_the_mid_p_interval():
    ends = pb.fit("poisson", [0, 2, 1], seed=1).interval(kind="calibrated", resamples=9999).loc["mu"]
    assert_allclose(stats.poisson.sf(3, 3 * ends) + stats.poisson.pmf(3, 3 * ends) / 2, [0.025, 0.975], atol=0.005)


def test_a_seed_repeats_it():
    first, again, other = (pb.fit("gamma", X, seed=s).interval(kind="calibrated", resamples=199) for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wald", "profile", "rstar", "calibrated", "accurate"])
@pytest.mark.parametrize("family", ["weibull", "mpf"])
def test_a_test_at_an_end_of_the_interval_has_its_level(family, kind):
    fit = pb.fit(family, pb.datasets.load("rock")["shape"][:12], seed=1)
    ends = fit.interval(0.9, kind, resamples=399 if kind != "wald" else None)
    for side in ends:
        assert_allclose(fit.test(ends[side].to_dict(), kind, resamples=399)["pvalue"], 0.1, atol=0.003)


@pytest.mark.slow
def test_on_a_ridge_one_side_is_still_bounded():
    with pytest.raises(pb.NoEstimateError, match="No finite MLE"):
        pb.fit("ecr", ON_A_RIDGE)
    fit = pb.fit("ecr", ON_A_RIDGE, method="firth", interval="accurate", resamples=399, seed=1)
    table = fit.summary()
    assert (table.loc["beta", "upper"], table.loc["lam", "lower"]) == (np.inf, 0)
    assert "calibration" in str(fit)
    test = fit.test({"beta": table.loc["beta", "lower"]}, resamples=399)
    assert test["pvalue"].item() == pytest.approx(0.05, abs=0.002)


def test_under_separation_too():
    """With no events in 8 trials, the mid-p interval ends where that has the probability 0.05."""
    with pm.Model():
        pm.Bernoulli("y", logit_p=pm.Flat("a"), observed=np.zeros(8))
        ends = pb.fit(method="firth", seed=1).interval(kind="accurate", resamples=9999).loc["a"]
    assert ends["lower"] == -np.inf
    assert (1 + np.exp(ends["upper"])) ** -8 == pytest.approx(0.05, abs=0.007)


def test_a_variance_of_zero_is_calibrated():
    fit = pb.fit(build("eight_schools"), seed=1)
    ends = fit.interval(kind="accurate", resamples=399)
    assert ends.loc["sd_study", "lower"] == 0
    assert 1.1 < ends.loc["sd_study", "upper"] / fit.interval(kind="profile").loc["sd_study", "upper"] < 1.7
    assert "calibration" in ends.attrs["notes"][0]


def test_without_repeats_it_is_the_profile_and_says_so():
    fit = pb.fit("weibull", stats.CensoredData(interval=np.c_[X - 1, X + 0.5]))
    ends = fit.interval(kind="accurate")
    assert_allclose(ends, fit.interval(kind="profile"))
    assert "plain profile" in ends.attrs["notes"][0]


def test_interval_sets_the_default_of_each_method_that_can_take_it():
    plain = pb.fit("weibull", X)
    result = pb.compare("weibull", X, methods=["mle", "firth", "mps", "importance"], interval="accurate", seed=1)
    for method in ("mle", "firth", "mps"):
        fit = pickle.loads(pickle.dumps(result.fits[method]))
        assert_allclose(fit.summary()[["lower", "upper"]], plain.interval(kind="rstar"))
        assert_allclose(fit.quantile(0.1).iloc[:, 1:], plain.quantile(0.1, kind="rstar").iloc[:, 1:], rtol=1e-4)
    assert "accurate for mle, firth, mps; equal-tailed posterior for importance" in str(result)
    with pytest.raises(pb.UnsupportedModelError, match="has no 'accurate' interval"):
        pb.fit("weibull", X, method="importance", interval="accurate", seed=1)


def test_a_poor_wald_interval_gets_one_plain_note():
    assert str(pb.compare("weibull", X, methods=["mle", "firth"])).count("interval='accurate'") == 1
    assert "Note: Wald intervals are visibly off" in str(pb.fit("ecr", pb.datasets.load("heart")[:30]))
    assert "visibly" not in str(pb.fit("weibull", X, interval="profile"))
    assert "visibly" not in str(pb.fit("weibull", np.random.default_rng(1).weibull(2, 500)))


def test_a_study_measures_its_coverage():
    study = pb.simulate(
        "weibull", {"alpha": 2, "beta": 1}, n=5, methods="mle", replications=6000, interval="accurate", seed=1
    )
    assert_allclose(study.table["coverage"], 0.95, atol=0.009)


def test_a_long_calibration_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(calibration, "_PATIENCE", 0)
    pb.fit("exponential", X, progressbar=True).interval(kind="calibrated", resamples=99)
    assert "Calibrating" in capsys.readouterr().err


def test_too_few_resamples_are_refused():
    with pytest.raises(pb.DataError, match="too few"):
        pb.fit("exponential", X).interval(kind="calibrated", resamples=30)


def test_the_note_gives_the_monte_carlo_error_of_an_end():
    fit = pb.fit("normal", [0.3, -1.2, 0.8, 1.9, -0.4], fixed={"sigma": 1})
    tables = [fit.interval(kind="calibrated", resamples=399, seed=seed) for seed in range(20)]
    errors = np.abs(np.array(tables) - fit.params["mu"]) / (1.96 / np.sqrt(5)) - 1
    assert "about 6.8% of a half-width" in tables[0].attrs["notes"][0]
    assert errors.std() == pytest.approx(0.068, rel=0.3)
