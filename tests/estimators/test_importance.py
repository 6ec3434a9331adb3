"""The posterior by importance sampling."""

import re

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from tests.estimators import grid
from tests.estimators.grid import assert_posterior, cells, values
from tests.estimators.posteriors import CASES, exact, fit


@pytest.mark.parametrize("name", CASES)
def test_matches_the_exact_posterior_and_reports_its_diagnostics(name):
    result = fit(name, "importance")
    assert_posterior(result.params, result.se, exact(name), 0.02 if name == "threshold" else 0.002)
    k, effective = re.search(r"Pareto k (\S+), effective sample size ([\d,]+)", result.notes[0]).groups()
    assert float(k) < 0.5
    assert int(effective.replace(",", "")) > 4000


def test_conjugate_posterior_and_its_interval_under_censoring():
    x, event = np.array([3.0, 1, 4, 1, 5, 9]), np.array([1, 1, 0, 1, 0, 0])
    result = pb.fit("exponential", x, event=event, method="importance", priors={"lam": (2, 3)}, seed=1)
    law = stats.gamma(2 + event.sum(), scale=1 / (3 + x.sum()))
    assert_posterior(result.params, result.se, ({"lam": law.mean()}, {"lam": law.std()}), 0.002)
    assert_allclose(result.interval(0.9).loc["lam"], law.interval(0.9), rtol=0.005)


def test_a_regression_has_its_conjugate_posterior():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(12, 4)), rng.normal(size=12)
    with pm.Model() as model:
        pm.Normal("y", x @ pm.Normal("b", 0, 2, shape=4), 1, observed=y)
    covariance = np.linalg.inv(x.T @ x + np.eye(4) / 4)
    result = pb.fit(model, method="importance", seed=1)
    assert_allclose(result.params["b"], covariance @ x.T @ y, atol=0.002)
    assert_allclose(result.cov, covariance, atol=0.002)


def test_both_modes_of_a_prior_in_conflict_are_found():
    x = np.array([19.0, 20, 21])

    def log_density(mu):
        return stats.norm.logpdf(x[:, None], mu, 5).sum(axis=0) + stats.cauchy.logpdf(mu, 0, 1e-6)

    prior = {"mu": pm.Cauchy.dist(0, 1e-6)}
    result = pb.fit("normal", x, fixed={"sigma": 5}, priors=prior, method="importance", seed=1)
    axis = cells(-18, 18.5, 20000, lambda *args: 1e-6 * np.sinh(np.linspace(*args)))
    assert_posterior(result.params, result.se, grid.posterior(log_density, mu=axis), 0.05)


def test_a_seed_fixes_the_result():
    first, again, other = (pb.fit("weibull", values("aarset"), method="importance", seed=s).params for s in (1, 1, 2))
    assert first == again != other


def test_a_posterior_without_a_mean_warns():
    # Under separation the posterior keeps the Cauchy prior's tail.
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=pm.Cauchy("b", 0, 2.5) * np.array([-2, -1, 1, 2]), observed=[0, 0, 1, 1])
    with pytest.warns(pb.AccuracyWarning, match="too poor to trust|heavy a tail"):
        pb.fit(model, method="importance", seed=1)


def test_a_latent_variable_that_cannot_be_integrated_is_pointed_to_mcmc():
    with pm.Model() as model:
        pm.Normal("y", pm.Laplace("z", pm.Normal("mu"), 1, shape=2), observed=[0.5, 1.5])
    with pytest.raises(pb.UnsupportedModelError, match=r"'z'.*mcmc"):
        pb.fit(model, method="importance")


@pytest.mark.slow
@pytest.mark.parametrize("counts", [[5, 3, 0], [0, 5, 3], [8, 0, 0]])
def test_a_sparse_dirichlet_is_conjugate_whichever_category_is_empty(counts):
    with pm.Model() as model:
        pm.Multinomial("y", 8, pm.Dirichlet("p", np.full(3, 0.05)), observed=counts)
    assert_allclose(pb.fit(model, method="importance", seed=1).params["p"], np.add(counts, 0.05) / 8.15, rtol=0.02)


@pytest.mark.parametrize(("lower", "upper", "mirrored"), [(0, 1, False), (2, 5, False), (2, 5, True), (-1, 0, True)])
def test_the_mass_that_rounds_onto_a_bound_is_counted(lower, upper, mirrored):
    """The share of the way to that bound is Beta(9, 0.05), which has a sixth of its mass within 1e-16 of 1."""
    near, far = (lower, upper) if mirrored else (upper, lower)
    with pm.Model() as model:
        x = pm.Uniform("x", lower, upper)
        pm.Potential("prior", -0.95 * pm.math.log((near - x) / (near - far)))
        pm.Binomial("y", 8, (x - far) / (near - far), observed=8)
    result = pb.fit(model, method="importance", potentials={"prior": "prior"}, seed=1)
    assert (near - result.params["x"]) / (near - far) == pytest.approx(0.05 / 9.05, rel=0.02)
    assert any("It is counted" in note for note in result.notes)


def test_mass_beside_a_bound_that_cannot_be_counted_warns():
    with pytest.warns(pb.AccuracyWarning, match="closer to a bound"):
        pb.fit("bernoulli", [1] * 8, priors={"p": pm.LogitNormal.dist(0, 30)}, method="importance", seed=1)


@pytest.mark.slow
@pytest.mark.skipif(pm.__version__.startswith("5."), reason="PyMC 5's Wishart has no transform.")
def test_a_wishart_prior_on_a_precision_is_conjugate():
    y = np.random.default_rng(1).normal(size=(8, 2))
    with pm.Model() as model:
        pm.MvNormal("y", np.zeros(2), tau=pm.Wishart("T", nu=4, V=np.eye(2)), observed=y)
    result = pb.fit(model, method="importance", seed=1)
    assert_allclose(result.params["T"], 12 * np.linalg.inv(np.eye(2) + y.T @ y), atol=0.01)


@pytest.mark.slow
def test_a_model_with_jeffreys_prior_is_conjugate_and_can_take_another():
    """An exponential rate has a Gamma(n + shape, total + rate) posterior, and Jeffreys' prior is Gamma(0, 0)."""
    x = np.array([0.4, 1.9, 2.3, 5.8, 3.1, 1.2, 0.9, 4.4])
    model = pb.model("exponential", x, priors="jeffreys")
    assert pb.fit(model, method="importance", seed=1).params["lam"] == pytest.approx(8 / 20, rel=0.002)
    priors = {"own": {}, "gamma": {"lam": (1, 1)}, "again": "jeffreys"}
    for method, tolerance in ("importance", 0.002), ("lindley", 0.005):
        table = pb.prior_sensitivity(model, priors=priors, method=method, seed=1).table
        assert_allclose(table["mean"], [8 / 20, 9 / 21, 8 / 20], rtol=tolerance)
