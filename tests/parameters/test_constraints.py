"""Parameters that are constrained together."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pmbias as pb
from pmbias._parameters.simplex import SimplexCorrTransform
from pmbias._parameters.transforms import Box
from tests.end_to_end.gallery import MODELS, ORDERED, correlation

COUNTS = np.array([3, 9, 5])


def shares(counts=COUNTS, prior=(2, 1, 3)):
    with pm.Model(coords={"colour": ["red", "green", "blue"]}) as model:
        w = pm.Dirichlet("w", np.array(prior, float), dims="colour")
        pm.Categorical("y", w, observed=np.repeat(range(3), counts))
    return model


@pytest.mark.parametrize(("law", "link"), [(pm.OrderedLogistic, "logit"), (pm.OrderedProbit, "probit")])
def test_ordinal_regression_is_statsmodels(law, link):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(60, 2))
    y = np.digitize(x @ [1, -0.5] + rng.logistic(size=60), [-1, 0.3, 1.5])
    with pm.Model():
        law("y", x @ pm.Flat("b", shape=2), pm.Normal("cuts", shape=3, transform=ORDERED), observed=y)
        fit = pb.fit()
    theirs = OrderedModel(y, x, distr=link).fit(method="bfgs", gtol=1e-10, disp=False)
    assert fit.params["b"] == pytest.approx(theirs.params[:2], rel=1e-5)
    assert fit.se["b"] == pytest.approx(theirs.bse[:2], rel=1e-4)
    assert fit.params["cuts"] == pytest.approx(theirs.model.transform_threshold_params(theirs.params)[1:-1], rel=1e-5)


@pytest.mark.parametrize("method", ["mle", "cox_snell", "firth"])
def test_shares_are_unbiased_and_their_covariance_singular(method):
    fit, p = pb.fit(shares(), method=method), COUNTS / 17
    assert fit.params["w"] == pytest.approx(p)
    assert_allclose(fit.cov, (np.diag(p) - np.outer(p, p)) / 17)
    assert list(fit.cov) == ["w[red]", "w[green]", "w[blue]"]
    assert fit.criteria["aic"] == pytest.approx(4 - 2 * COUNTS @ np.log(p))


def test_jeffreys_penalty_gives_the_mode_of_its_dirichlet():
    assert pb.fit(shares(), method="firth_penalized").params["w"] == pytest.approx((COUNTS - 0.5) / 15.5)


def test_each_shares_profile_interval_is_binomial():
    ends = pb.fit(shares()).interval(kind="profile").to_numpy()
    fall = stats.binom.logpmf(COUNTS, 17, COUNTS / 17) - stats.binom.logpmf(COUNTS, 17, ends.T)
    assert_allclose(2 * fall, stats.chi2.ppf(0.95, 1), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [[0, 9, 5], [9, 5, 0]])
def test_an_empty_category_is_a_maximum_on_the_boundary(counts):
    fit, empty = pb.fit(shares(counts)), counts.index(0)
    assert fit.params["w"] == pytest.approx(np.divide(counts, 14))
    assert np.isnan(fit.se["w"]).tolist() == [count == 0 for count in counts]
    assert fit.summary().iloc[empty, 2:].tolist() == pytest.approx([0, 1 - np.exp(-3.841459 / 28)], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "error"), [("importance", 0.01), ("mcmc", 0.15)])
def test_the_posterior_of_shares_is_dirichlet(method, error):
    exact = stats.dirichlet(COUNTS + np.array([2, 1, 3]))
    fit = pb.fit(shares(), method=method, seed=1, **({"draws": 500, "tune": 300} if method == "mcmc" else {}))
    assert np.abs((fit.params["w"] - exact.mean()) / np.sqrt(exact.var())).max() < error
    assert_allclose(fit.cov, exact.cov(), atol=2 * error * exact.var().max())
    draws = fit.idata["posterior"]["w"].to_numpy()
    assert_allclose(fit.idata["log_prior"]["w"][0], stats.dirichlet.logpdf(draws[0].T, [2, 1, 3]))


def test_lindley_on_shares_is_the_expansion_of_the_exact_mean():
    counts, prior = 10 * COUNTS, np.array([2, 1, 3])
    expansion = counts / 170 + (prior - prior.sum() * counts / 170) / 170
    assert pb.fit(shares(counts), method="lindley").params["w"] == pytest.approx(expansion)


def test_a_study_of_priors_on_shares():
    study = pb.prior_sensitivity(shares(), priors={"own": None, "flat": {"w": pm.Dirichlet.dist(np.ones(3))}}, seed=1)
    assert study.table["mean"].tolist() == pytest.approx([5 / 23, 10 / 23, 8 / 23, 4 / 20, 10 / 20, 6 / 20], abs=2e-3)


def test_effects_that_sum_to_zero_are_deviations_from_the_grand_mean():
    model = MODELS["zero_sum_anova"]()
    y = model.rvs_to_values[model["y"]].data.reshape(6, 4)
    fit = pb.fit(model, method="cox_snell")
    assert fit.params["effect"] == pytest.approx(y.mean(axis=0) - y.mean())
    assert_allclose(fit.cov.iloc[:4, :4], fit.params["sigma"] ** 2 / 6 * (np.eye(4) - 1 / 4), rtol=1e-7)
    assert fit.derive(lambda effect: effect[3] - effect[0])["estimate"].item() == pytest.approx(
        np.mean(y @ [-1, 0, 0, 1])
    )


def test_the_posterior_of_a_correlation_against_a_grid():
    y = np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size=8)
    with pm.Model():
        pm.MvNormal("y", np.zeros(2), pm.Deterministic("r", correlation("corr", 2)), observed=y)
        fit = pb.fit(method="importance", seed=1)
    grid = np.linspace(-0.999, 0.999, 1000)
    logp = [stats.multivariate_normal.logpdf(y, cov=[[1, r], [r, 1]]).sum() for r in grid] + np.log1p(-(grid**2))
    assert fit.params["r"][0, 1] == pytest.approx(special.softmax(logp) @ grid, abs=2e-3)


def test_values_must_keep_to_the_constraint():
    with pytest.raises(pb.DataError, match="such as a sum of 1"):
        pb.fit(shares(), start={"w": [0.5, 0.4, 0.4]})


def test_the_transform_agrees_with_its_own_differences():
    tied = SimplexCorrTransform(
        Box.of([(0, 1)] * 2 + [(0, np.inf)] + [(-1, 1)] * 2), (np.arange(2),), (np.arange(3, 5),)
    )
    u = np.array([0.3, -1.2, 0.5, 0.8, -0.4])
    chart = tied.chart(u[:, None])
    assert_allclose(tied.unconstrain(chart.theta)[:, 0], u)
    slopes = optimize.approx_fprime(u, lambda v: tied.constrain(v[:, None])[:, 0])
    assert_allclose(chart.slope * chart.mixing[..., 0], slopes, atol=1e-6)
    value, gradient, _ = tied.log_jacobian(chart.theta)
    assert value == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-5)
    rises = optimize.approx_fprime(chart.theta[:, 0], lambda theta: tied.log_jacobian(theta[:, None])[0][0])
    assert_allclose(gradient[:, 0], rises, atol=1e-5)
