"""Latent variables beside profiles, weights, fixed elements, censoring and zeros, against SciPy or another spelling."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pmbias as pb

pytestmark = pytest.mark.slow


def test_a_sum_grows_when_a_test_moves_the_count_past_its_end():
    rng = np.random.default_rng(0)
    y = rng.binomial(rng.poisson(8, (20, 1)), 0.35, (20, 3))
    with pm.Model():
        pm.Binomial("y", pm.Poisson("count", pm.HalfFlat("mean"), shape=(20, 1)), pm.Uniform("p"), observed=y)
        fit = pb.fit()
    counts = np.arange(500)
    seen = stats.binom.logpmf(y[..., None], counts, 0.05).sum(axis=1)
    held = optimize.minimize_scalar(
        lambda mean: -special.logsumexp(stats.poisson.logpmf(counts, mean) + seen, axis=1).sum(), bounds=(20, 200)
    )
    expected = stats.chi2.sf(2 * (fit.loglik + held.fun), 1)
    assert fit.test({"p": 0.05}, kind="profile").loc["p", "pvalue"] == pytest.approx(expected, rel=1e-3)


def test_a_poor_laplace_approximation_warns():
    rng = np.random.default_rng(2)
    y = rng.multinomial(10, rng.dirichlet(np.full(4, 0.4), 60))
    with pm.Model():
        pm.DirichletMultinomial("y", 10, pm.HalfFlat("tau") * np.ones(4), observed=y)
        exact = pb.fit()
    with pm.Model() as model:
        pm.Multinomial("y", 10, pm.Dirichlet("p", pm.HalfFlat("tau") * np.ones((60, 4))), observed=y)
    with pytest.warns(pb.AccuracyWarning, match="Laplace's approximation is poor"):
        rough = pb.fit(model)
    assert abs(rough.params["tau"] - exact.params["tau"]) > 0.25 * exact.se["tau"]


def test_copies_of_a_row_with_its_own_latent_variable_warn():
    with pm.Model() as model:
        pm.Poisson("y", pm.HalfFlat("rate") * pm.Bernoulli("z", pm.Uniform("psi"), shape=5), observed=np.arange(5))
    with pytest.warns(pb.AccuracyWarning, match="copies of a row share its value of 'z'"):
        pb.fit(model, weights=[9, 3, 4, 3, 1])


def test_an_element_of_a_latent_autoregression_is_held():
    rng = np.random.default_rng(0)
    y = rng.normal(0, 0.7, 25).cumsum() + rng.normal(0, 0.5, 25)
    fits = []
    for held in (True, False):
        with pm.Model():
            rho = pm.Flat("rho", shape=2) if held else pm.Flat("rho", shape=1) * np.array([1, 0])
            state = pm.AR("state", rho, pm.HalfFlat("sd"), init_dist=pm.Normal.dist(0, 2, shape=2), shape=25)
            pm.Normal("y", state, 0.5, observed=y)
            fits.append(pb.fit(fixed={"rho[1]": 0} if held else None))
    assert fits[0].loglik == pytest.approx(fits[1].loglik)


def test_a_censored_value_is_no_spike_of_a_mixture():
    rng = np.random.default_rng(0)
    y = np.minimum(np.r_[rng.normal(0, 1, 20), rng.normal(4, 1, 12)], 4.5)
    with pm.Model():
        label = pm.Bernoulli("label", pm.Uniform("share"), shape=32)
        pm.Censored("y", pm.Normal.dist(pm.Flat("mu", shape=2)[label], 1), None, 4.5, observed=y)
        fit = pb.fit()

    def loss(x):
        each = np.where(y < 4.5, stats.norm.pdf(y, x[1:, None]), stats.norm.sf(4.5, x[1:, None]))
        return -np.log(special.expit([x[0], -x[0]]) @ each).sum()

    assert fit.loglik == pytest.approx(-optimize.minimize(loss, [0.5, 0, 4]).fun)


def test_a_latent_precision_has_no_corner():
    y = stats.t.rvs(3, size=40, random_state=0)
    with pm.Model():
        nu = pm.HalfFlat("nu")
        pm.Normal("y", 0, tau=pm.Gamma("precision", nu / 2, nu / 2, shape=40), observed=y)
        assert pb.fit().params["nu"] == pytest.approx(stats.t.fit(y, floc=0, fscale=1)[0], rel=1e-3)


def test_cells_without_exposure_change_nothing():
    rng = np.random.default_rng(0)
    group, exposure = np.arange(48) // 6, rng.integers(3, size=48)
    y, fits = rng.poisson(3 * exposure * rng.gamma(2, 0.5, 8)[group]), []
    for rows in (exposure >= 0, exposure > 0):
        with pm.Model():
            frailty = pm.Gamma("frailty", shape := pm.HalfFlat("shape"), shape, shape=8)
            pm.Poisson("y", exposure[rows] * frailty[group[rows]] * pm.HalfFlat("rate"), observed=y[rows])
            fits.append(pb.fit())
    assert_allclose(fits[0].table, fits[1].table, rtol=1e-4)
