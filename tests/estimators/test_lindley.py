"""Lindley's approximation."""

from contextlib import nullcontext

import numpy as np
import pymc as pm
import pytest

import pmbias as pb
from tests.estimators.grid import values
from tests.estimators.posteriors import CASES, exact, fit


@pytest.mark.parametrize("name", [name for name in CASES if "lindley" in CASES[name]])
def test_matches_symbolic_derivatives_and_warns_only_where_it_is_poor(name):
    expected, (mean, sd) = CASES[name]["lindley"], exact(name)
    poor = max(abs(expected[key] - mean[key]) / sd[key] for key in mean) > 0.1
    with pytest.warns(pb.AccuracyWarning, match="unreliable") if poor else nullcontext():
        result = fit(name, "lindley")
    assert result.params == pytest.approx(expected, rel=1e-7)
    assert bool(result.notes) == poor
    assert poor == (name in ("mop-appliances", "mpf-rock"))


@pytest.mark.parametrize(("shape", "rate"), [(2, 10), (0, 0)])
def test_exponential_rate_has_its_closed_form(shape, rate):
    x = values("aarset")
    mle = 1 / x.mean()
    result = pb.fit("exponential", x, method="lindley", priors={"lam": (shape, rate)})
    assert result.params["lam"] == pytest.approx(mle * (1 + (shape - rate * mle) / len(x)), rel=1e-9)


def test_a_model_uses_its_own_priors():
    with pm.Model() as model:
        pb.Weibull("x", pm.Gamma("alpha", 2, 1), pm.Gamma("beta", 2, 0.04), observed=values("aarset"))
    assert pb.fit(model, method="lindley").params == pytest.approx(CASES["weibull-aarset"]["lindley"], rel=1e-7)


def test_a_free_threshold_is_held_at_the_minimum_with_a_note():
    with pytest.warns(pb.AccuracyWarning, match="unreliable"):
        result = fit("threshold", "lindley")
    assert result.params == pytest.approx(CASES["mop-appliances"]["lindley"] | {"beta": 1167}, rel=1e-7)
    assert any("held at the smallest value" in note for note in result.notes)


def test_a_prior_that_excludes_the_mle_is_refused():
    with pytest.raises(pb.NoEstimateError, match="excludes its MLE"):
        pb.fit("exponential", np.arange(1.0, 9), method="lindley", priors={"lam": pm.Uniform.dist(1, 2)})


def test_a_prior_that_ends_near_the_mle():
    """The approximation cannot see the end. Its step here is an eighth of the MLE, which is 0.5."""
    x = [1, 1, 1, 2, 2, 2, 3, 4]
    with pytest.raises(pb.NoEstimateError, match="leaves the prior's support"):
        pb.fit("exponential", x, method="lindley", priors={"lam": pm.Uniform.dist(0, 0.52)})
    with pytest.warns(pb.AccuracyWarning, match="ends close to its MLE"):
        pb.fit("exponential", x, method="lindley", priors={"lam": pm.Uniform.dist(0, 0.7)})


def test_its_standard_deviation_is_the_posteriors_and_not_the_mles():
    """An exponential rate under a Gamma(a, b) prior has a Gamma(n + a, total + b) posterior."""
    x = np.random.default_rng(0).exponential(size=60)
    fit, mle = (pb.fit("exponential", x, method=method, priors={"lam": (5, 2)}) for method in ("lindley", "mle"))
    exact = np.sqrt(65) / (x.sum() + 2)
    assert abs(fit.se["lam"] - exact) < 0.2 * abs(mle.se["lam"] - exact)


def test_its_covariance_under_a_normal_prior():
    x, y = np.c_[np.ones(200), np.linspace(0, 1, 200)], np.cos(np.arange(200))
    with pm.Model():
        pm.Normal("y", x @ pm.Normal("b", 0, 1, shape=2), observed=y)
        fit = pb.fit(method="lindley")
    np.testing.assert_allclose(fit.cov, np.linalg.inv(x.T @ x + np.eye(2)), rtol=0.005)


def test_a_firm_prior_keeps_its_standard_deviation_and_warns():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 0.1), 1, observed=[-1.0, 1] * 5)
    with pytest.warns(pb.AccuracyWarning, match="prior says more about mu"):
        fit = pb.fit(model, method="lindley")
    assert fit.se["mu"] == pytest.approx(110**-0.5, rel=1e-6)


def _spike_and_slab(centre):
    return pm.Mixture.dist([0.1, 0.9], pm.Normal.dist(centre, [1e-3, 2]))


@pytest.mark.parametrize(
    ("prior", "mle", "smooth"),
    [
        (lambda: pm.Laplace.dist(0, 0.4), 0.03, False),
        (lambda: pm.Laplace.dist(7, 0.4), 6.97, False),
        (lambda: _spike_and_slab(0), 0.25, False),
        (lambda: _spike_and_slab(3), 3.25, False),
        (lambda: pm.Mixture.dist([0.9, 0.1], pm.Uniform.dist([-1, -5], [0, 5])), 0.1, False),
        (lambda: pm.Laplace.dist(0, 0.4), 0.8, True),
        (lambda: pm.Cauchy.dist(0, 1), 0.5, True),
        (lambda: _spike_and_slab(0), 1.0, True),
    ],
)
def test_warns_of_a_rough_prior_exactly_where_quadrature_shows_it_wrong(prior, mle, smooth):
    y = np.tile([-1.0, 1], 15) + mle
    with pm.Model() as model:
        pm.Normal("y", model.register_rv(prior(), "mu", default_transform=None), 1, observed=y)
    with nullcontext() if smooth else pytest.warns(pb.AccuracyWarning, match="changes sharply"):
        result = pb.fit(model, method="lindley")
    mu = np.linspace(mle - 1.5, mle + 1.5, 6001)
    density = np.exp(pm.logp(prior(), mu).eval(mode="FAST_COMPILE") - 15 * (mu - mle) ** 2)
    assert (abs(result.params["mu"] - np.average(mu, weights=density)) * 30**0.5 < 0.1) == smooth


@pytest.mark.parametrize("by_potential", [False, True])
def test_an_order_that_cuts_the_posterior_warns(by_potential):
    y = np.tile([-1.0, 1], 15)[:, None] + [0, 0.1]
    with pm.Model() as model:
        ordered = {} if by_potential else {"transform": pm.distributions.transforms.ordered}
        mu = pm.Normal("mu", [0, 0.1], 10, **ordered)
        if by_potential:
            pm.Potential("order", pm.math.switch(mu[1] > mu[0], 0, -np.inf))
        pm.Normal("y", mu, 1, observed=y)
    with pytest.warns(pb.AccuracyWarning, match="changes sharply|has corners"):
        pb.fit(model, method="lindley")
