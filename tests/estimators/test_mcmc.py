"""The posterior by NUTS. With over 1,000 effective draws, 0.12 sd is about four Monte Carlo errors."""

from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from tests.estimators import grid
from tests.estimators.grid import assert_posterior, cells, values
from tests.estimators.posteriors import exact, fit

SHORT = {"method": "mcmc", "draws": 1000, "tune": 400, "seed": 1}


@pytest.mark.slow
def test_four_chains_match_the_exact_posterior(weibull):
    assert_posterior(weibull.params, weibull.se, exact("weibull-aarset"), 0.12)
    assert weibull.idata["posterior"].sizes == {"chain": 4, "draw": 1000}
    (note,) = weibull.notes
    assert all(word in note for word in ("R-hat", "effective sample size", "0 divergences"))


@pytest.mark.slow
def test_a_free_threshold_samples_without_divergences():
    result = fit("threshold", "mcmc")
    assert_posterior(result.params, result.se, exact("threshold"), 0.12)
    assert not result.idata["sample_stats"]["diverging"].any()
    assert result.idata["posterior"]["beta"].max() <= values("appliances").min()


@pytest.mark.slow
def test_a_huge_unit_and_improper_priors_give_the_textbook_posterior():
    x = 1e12 * values("aarset")
    result = pb.fit("normal", x, priors={"mu": pm.Flat.dist(), "sigma": (0, 0)}, **SHORT)
    mu, sigma = stats.bayes_mvs(x)[0].statistic, stats.mvsdist(x)[2]
    expected = {"mu": mu, "sigma": sigma.mean()}, {"mu": stats.mvsdist(x)[0].std(), "sigma": sigma.std()}
    assert_posterior(result.params, result.se, expected, 0.12)


@pytest.mark.slow
def test_a_users_density_with_censoring():
    family = pb.family(lambda x, rate: pt.log(rate) - rate * x, params={"rate": (0, np.inf)}, support=(0, np.inf))
    data = stats.CensoredData([1.0, 2, 4], left=[0.5], right=[5.0], interval=[[1.0, 3.0]])

    def log_density(rate):
        return 4 * np.log(rate) - 13 * rate + np.log(-np.expm1(-rate / 2) * (np.exp(-rate) - np.exp(-3 * rate)))

    result = pb.fit(family, data, priors={"rate": (2, 1)}, **SHORT)
    assert_posterior(result.params, result.se, grid.posterior(log_density, rate=cells(0.001, 5, 1000)), 0.12)


@pytest.mark.slow
def test_a_hierarchical_model_with_a_potential(hierarchical):
    precision = np.array([[4.25, -1, -1, -1], [-1, 2, 0, 0], [-1, 0, 2, 0], [-1, 0, 0, 2]])
    covariance = np.linalg.inv(precision)
    mean, summary = covariance @ [3, 0, 1, 3], hierarchical.summary()
    assert list(summary.index) == ["mu", "z[a]", "z[b]", "z[c]", "gap"]
    assert_allclose(summary["estimate"], [*mean, mean[3] - mean[1]], atol=0.09)
    assert_allclose(summary["se"], [*np.sqrt(np.diag(covariance)), 1], rtol=0.08)


def test_sampling_trouble_is_a_warning_and_a_note():
    with pm.Model() as funnel:
        pm.Normal("y", pm.Normal("z", 0, pm.LogNormal("scale", 0, 4), shape=5), 10, observed=np.zeros(5))
    with pytest.warns(pb.AccuracyWarning) as caught:
        result = pb.fit(funnel, method="mcmc", draws=100, tune=100, target_accept=0.5, seed=1)
    messages = [str(each.message) for each in caught if each.category is pb.AccuracyWarning]
    assert set(messages) <= set(result.notes)
    for trouble in ("chains disagree", "effective sample size is only", "divergent"):
        assert any(trouble in message for message in messages)


def test_chains_that_cannot_move_give_no_estimate():
    with pm.Model() as model:
        mu = pm.Normal("mu")
        pm.Potential("no gradient", pt.sqrt(pt.maximum(mu - 100, 0)))
    with pytest.raises(pb.NoEstimateError, match=r"No chain moved|could not start"):
        pb.fit(model, method="mcmc", draws=20, tune=10, seed=1)


@pytest.mark.skipif(find_spec("blackjax") is not None, reason="needs a sampler that is not installed")
def test_a_missing_sampler_is_named():
    with pytest.raises(pb.DataError, match="blackjax is not installed"):
        fit("weibull-aarset", "mcmc", nuts_sampler="blackjax")


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_a_non_centred_model_is_refused_by_name_and_sampled():
    """With a flat mean and groups of one size, the posterior mean of the mean is that of the data."""
    rng, group = np.random.default_rng(0), np.repeat(np.arange(8), 4)
    y = 3 + rng.normal(size=8)[group] + rng.normal(size=32)
    with pm.Model():
        effects = pm.HalfNormal("tau") * pm.Laplace("z", 0, 1, shape=8)
        pm.Normal("y", pm.Flat("mu") + effects[group], pm.HalfNormal("sigma"), observed=y)
        with pytest.raises(pb.UnsupportedModelError, match=r"'z' cannot be integrated out.*kink"):
            pb.fit()
        fit = pb.fit(method="mcmc", draws=500, tune=500, chains=2, seed=1)
    assert fit.params["mu"] == pytest.approx(y.mean(), abs=0.1)


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_sampling_does_not_stop_another_threads_fit(monkeypatch):
    """The sampler waits, at its second draw, for a fit that must build a graph."""
    sample, found = pm.sample, []

    def other_fit():
        with pm.Model():
            pm.Normal("y", pm.Flat("mu"), observed=[1.0, 3.0])
            return pb.fit().params["mu"]

    def waiting(*args, callback, **kwargs):
        def at_each_draw(**state):
            callback(**state)
            if not found:
                found.append(pool.submit(other_fit).result(timeout=60))

        return sample(*args, callback=at_each_draw, **kwargs)

    monkeypatch.setattr(pm, "sample", waiting)
    with ThreadPoolExecutor(1) as pool:
        pb.fit("exponential", [1.0, 2.0], method="mcmc", draws=10, tune=10, chains=1, nuts_sampler="pymc", seed=1)
    assert found == [pytest.approx(2)]


def test_nutpie_gives_the_conjugate_posterior():
    pytest.importorskip("nutpie")
    x = np.array([0.3, 1.2, 0.8, 2.5, 0.1])
    fit = pb.fit("exponential", x, method="mcmc", priors={"lam": (2, 1)}, nuts_sampler="nutpie", seed=1)
    assert fit.params["lam"] == pytest.approx(7 / (x.sum() + 1), rel=0.03)
    assert fit.idata["log_likelihood"]["x"].shape == (4, 2000, 5)
