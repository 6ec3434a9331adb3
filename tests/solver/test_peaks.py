"""The search takes the highest of a variance's peaks, and says what it did."""

import pickle

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb

# Precise studies agree, and an imprecise one lies far off.
EFFECTS = np.array([-0.38, 0.81, 0.62, 0.27, 1.31, -7.35, 0.03, 0.33])
ERRORS = np.array([0.62, 1.31, 0.45, 0.06, 0.64, 1.19, 0.21, 0.08])
GRID = np.r_[0, np.geomspace(1e-3, 1e3, 1500)]


def with_effects(y, se):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("study", pm.Flat("mu"), pm.HalfFlat("tau"), shape=len(y)), se, observed=y)
    return model


def marginal(y, se):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), pt.sqrt(se**2 + pm.HalfFlat("tau") ** 2), observed=y)
    return model


def profile(y, se, tau, restricted):
    weight = 1 / (se**2 + np.reshape(tau, (-1, 1)) ** 2)
    mean = (weight @ y / weight.sum(axis=1))[:, None]
    return stats.norm.logpdf(y, mean, weight**-0.5).sum(axis=1) - restricted * np.log(weight.sum(axis=1)) / 2


def two_peaked(restricted, rng):
    while True:
        se = rng.lognormal(-1, 1.3, rng.integers(4, 15))
        y = rng.standard_t(1.5, len(se)) * se
        rising = np.r_[True, np.diff(profile(y, se, GRID, restricted)) > 0, False]
        if (rising[:-1] & ~rising[1:]).sum() > 1:
            return y, se


@pytest.mark.slow
@pytest.mark.parametrize(("build", "method"), [(with_effects, "mle"), (with_effects, "reml"), (marginal, "mle")])
def test_the_higher_of_two_peaks_is_taken_in_any_units(build, method):
    rng, restricted = np.random.default_rng(0), method == "reml"
    for unit in [1e-5, 1, 1e5] * 7:
        y, se = two_peaked(restricted, rng)
        tau = pb.fit(build(y * unit, se * unit), method=method).params["tau"] / unit
        assert profile(y, se, tau, restricted)[0] > profile(y, se, GRID, restricted).max() - 1e-4


def test_the_lower_peak_is_reported():
    """The estimates are those of metafor's rma."""
    fit = pb.fit(with_effects(EFFECTS, ERRORS), method="reml")
    assert fit.params == pytest.approx({"mu": -0.42767923, "tau": 2.3750065}, rel=1e-4)
    search, drop = fit.convergence, np.subtract(*profile(EFFECTS, ERRORS, [2.3750065, 0], True))
    assert_allclose(search.peaks.index, [drop], rtol=1e-6)
    assert_allclose(search.peaks[["mu", "tau"]], [[np.average(EFFECTS, weights=ERRORS**-2), 0]], rtol=1e-6)
    assert search.steps > search.starts > 1
    assert f"Peak 2 is lower by {drop:.3g}" in repr(search)
    assert repr(pickle.loads(pickle.dumps(fit)).convergence) == repr(pickle.loads(pickle.dumps(search))) == repr(search)


def test_identical_groups_have_no_spread():
    """The interval's end is from SciPy, with 80 Gauss-Hermite nodes."""
    with pm.Model():
        effect = pm.Normal("z", shape=10) * pm.HalfNormal("spread")
        pm.Binomial("y", 10, logit_p=pm.Flat("a") + effect, observed=np.ones(10, int))
        fit = pb.fit()
    assert fit.params == {"spread": 0, "a": pytest.approx(np.log(1 / 9))}
    assert fit.convergence.boundary == ("spread",)
    assert_allclose(fit.interval().loc["spread"], [0, 0.73139684], rtol=1e-3)


@pytest.mark.parametrize(
    ("family", "method", "searcher"),
    [
        *[("weibull", method, method) for method in ("mle", "firth", "median", "mps", "moments")],
        *[("weibull", method, "mle") for method in ("cox_snell", "lindley")],
        ("mop", "mle", "mle"),
    ],
)
def test_a_search_ends_where_its_gradient_vanishes(family, method, searcher):
    x = 1 + np.random.default_rng(1).lognormal(size=40)
    search = pb.fit(family, x, method=method).convergence
    assert search.method == searcher
    assert search.steps > search.starts > 0
    assert_allclose(search.gradient, [0, 0], atol=1e-5)


def test_the_gradient_on_a_boundary_is_the_score():
    y = np.array([-0.5, 0.1, 0.4])
    with pm.Model():
        pm.Normal("y", 0, pt.sqrt(1 + pm.HalfFlat("v")), observed=y)
        assert pb.fit().convergence.gradient["v"] == pytest.approx((y**2 - 1).sum() / 2)


def test_a_sampler_and_an_older_pickle_have_no_search():
    assert pb.fit("exponential", [1, 2, 3, 6], method="importance", seed=1).convergence is None
    restore, (kind, version, state) = pickle.dispatch_table[pb.Fit](pb.fit("exponential", [1, 2, 3, 6]))
    del state["convergence"]
    assert restore(kind, version, state).convergence is None


@pytest.mark.parametrize(("unit", "groups"), [(1, 1), (1e-4, 1), (1, 2)])
def test_a_cauchy_location_takes_its_highest_peak(unit, groups):
    y, grid = np.array([-5.2, 6.7, -109.4, -0.2, 5.4]), np.linspace(-10, 10, 20001)
    best = grid[stats.cauchy.logpdf(y[:, None] - grid).sum(axis=0).argmax()]
    with pm.Model():
        centre = pm.Flat("m", shape=groups)[np.repeat(np.arange(groups), 5)]
        pm.Cauchy("y", centre, unit, observed=unit * np.r_[y, -y][: 5 * groups])
        assert_allclose(np.ravel(pb.fit().params["m"]) / unit, [best, -best][:groups], atol=1e-3)


@pytest.mark.parametrize("seed", [0, 2])
def test_the_alias_of_a_frequency_is_found_and_keeps_its_posterior_mass(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(24.0) + rng.uniform(0, 0.02, 24)
    y = np.cos(t) + 0.4 * rng.normal(size=24)
    with pm.Model() as model:
        pm.Normal("y", pm.math.cos(pm.Uniform("w", 0, 6) * t), 0.4, observed=y)
    grid = np.linspace(0, 6, 30_000)
    loglik = stats.norm.logpdf(y, np.cos(grid[:, None] * t), 0.4).sum(axis=1)
    assert pb.fit(model).params["w"] == pytest.approx(grid[loglik.argmax()], abs=1e-3)
    mean = np.average(grid, weights=np.exp(loglik - loglik.max()))
    assert pb.fit(model, method="importance", seed=1).params["w"] == pytest.approx(mean, abs=0.02)
    with pytest.warns(pb.AccuracyWarning, match="the posterior has another"):
        pb.fit(model, method="lindley")
