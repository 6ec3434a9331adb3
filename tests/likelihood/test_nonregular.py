"""Kinks, supports that move, and mixtures."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb
from tests.end_to_end.gallery import MODELS, ORDERED, gev_logp, gpd_logp, shifted_weibull


def linear_programme(x, y, q):
    n, p = x.shape
    costs, bounds = np.r_[np.zeros(p), np.full(n, q), np.full(n, 1 - q)], [(None, None)] * p + [(0, None)] * 2 * n
    return optimize.linprog(costs, A_eq=np.c_[x, np.eye(n), -np.eye(n)], b_eq=y, bounds=bounds).x[:p]


@pytest.mark.parametrize(("q", "p", "unit"), [(0.5, 2, 1), (0.5, 6, 1e4), (0.8, 3, 1e-3)])
def test_quantile_regression_is_its_linear_programme(q, p, unit):
    rng = np.random.default_rng(p)
    x = np.c_[np.ones(43), rng.normal(3, 1, size=(43, p - 1))]
    y = unit * (x.sum(axis=1) + rng.standard_t(3, 43))
    with pm.Model():
        mu, b = x @ pm.Flat("beta", shape=p), pm.HalfFlat("b")
        pm.Laplace("y", mu, b, observed=y) if q == 0.5 else pm.AsymmetricLaplace("y", mu=mu, b=b, q=q, observed=y)
        fit = pb.fit()
    assert fit.params["beta"] == pytest.approx(unit * linear_programme(x, y / unit, q), rel=1e-8)
    scale = fit.params["b"] if q == 0.5 else 1 / fit.params["b"]
    assert_allclose(fit.cov.iloc[:p, :p], scale**2 * np.linalg.inv(x.T @ x), rtol=1e-6)
    assert "expected information" in fit.notes[0]


def test_a_density_with_a_kink_gives_the_median():
    def laplace(x, mu, b):
        return -pt.abs(x - mu) / b - pt.log(2 * b)

    family = pb.family(laplace, params={"mu": (None, None), "b": (0, None)}, support=(None, None))
    x = np.random.default_rng(1).laplace(3, 2, 16)
    assert pb.fit(family, x[1:]).params == pytest.approx(dict(zip(["mu", "b"], stats.laplace.fit(x[1:]), strict=True)))
    assert "a range of mu fits equally well" in pb.fit(family, x).notes[1]
    with pytest.raises(pb.UnsupportedModelError, match=r"has a kink.*'bootstrap'"):
        pb.fit(family, x, method="firth")
    mle, corrected = pb.compare(family, x[1:], methods=["mle", "bootstrap"], seed=1).fits.values()
    draws = np.random.default_rng(2).laplace(size=(15, 100_000))
    shrinkage = np.abs(draws - np.median(draws, axis=0)).mean()
    assert corrected.params["b"] / mle.params["b"] == pytest.approx(2 - shrinkage, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_broken_stick_is_the_best_of_every_knot(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(0, 20, 30))
    y = x - 0.6 * np.maximum(x - 9, 0) + rng.normal(size=30)
    with pm.Model():
        bend = pm.Flat("change") * pt.maximum(x - pm.Uniform("knot", x[2], x[-3]), 0)
        pm.Normal("y", pm.Flat("a") + pm.Flat("b") * x + bend, pm.HalfFlat("sigma"), observed=y)
        fit = pb.fit()
        with pytest.warns(pb.AccuracyWarning, match="corners near this estimate"):
            pb.fit(method="cox_snell")

    def squares(knot):
        return np.linalg.lstsq(np.c_[np.ones(30), x, np.maximum(x - knot, 0)], y)[1].item()

    between = [optimize.minimize_scalar(squares, bounds=x[i : i + 2]).fun for i in range(2, 27)]
    assert 30 * fit.params["sigma"] ** 2 == pytest.approx(min(*between, *map(squares, x[2:-2])), rel=1e-7)
    on_corner = np.abs(x - fit.params["knot"]).min() < 1e-9
    assert any("expected information" in note for note in fit.notes) == on_corner


@pytest.mark.parametrize("name", ["ordered_probit", "gaussian_process"])
def test_a_smooth_function_that_is_written_in_pieces_has_no_corner(name):
    assert not any("corner" in note for note in pb.fit(MODELS[name](), method="cox_snell").notes)


def pareto_peaks(xi, n=200):
    y = stats.genpareto.ppf((np.arange(n) + 0.5) / n, xi, scale=2)
    with pm.Model() as model:
        pm.CustomDist("y", pm.HalfFlat("sigma"), pm.Normal("xi", 0.1), logp=gpd_logp, observed=y)
    return model


@pytest.mark.filterwarnings("ignore:cox_snell. The estimated bias")
@pytest.mark.parametrize("xi", [0.3, -0.1, -0.27])
def test_the_generalised_paretos_bias_has_its_closed_form(xi):
    """Giles, Feng and Godwin (2016), equations 22 and 23."""
    mle, corrected = pb.compare(pareto_peaks(xi), methods=["mle", "cox_snell"]).fits.values()
    sigma, xi = mle.params.values()
    bias = np.array([sigma * (3 + 5 * xi + 4 * xi**2), -(1 + xi) * (3 + xi)]) / (200 * (1 + 3 * xi))
    assert np.subtract([sigma, xi], list(corrected.params.values())) == pytest.approx(bias, rel=1e-4)


def test_each_shape_gets_what_exists_there():
    assert np.isfinite(pb.fit(pareto_peaks(-0.4)).se["xi"])
    with pytest.raises(pb.NoEstimateError, match=r"power 2\.4.*no first-order bias"):
        pb.fit(pareto_peaks(-0.4), method="firth")
    with pytest.warns(pb.AccuracyWarning, match="information is infinite"):
        fit = pb.fit(pareto_peaks(-0.7))
    assert fit.params["xi"] == pytest.approx(-0.7, abs=0.03)
    assert np.isnan(fit.se["xi"])
    with pytest.raises(pb.NoEstimateError, match=r"grows without bound.*'mps'"):
        pb.fit(pareto_peaks(-1.4))


def weibull(shape):
    y = 5 + stats.weibull_min.rvs(shape, scale=2, size=40, random_state=4)
    with pm.Model() as model:
        pm.CustomDist("y", pm.Flat("at"), pm.HalfFlat("shape"), pm.HalfFlat("scale"), dist=shifted_weibull, observed=y)
    return model, y


def test_a_three_parameter_weibull_is_scipys():
    model, y = weibull(3)
    shape, at, scale = stats.weibull_min.fit(y, 3, loc=5, scale=2)
    assert pb.fit(model).params == pytest.approx({"at": at, "shape": shape, "scale": scale}, rel=1e-3)


def test_with_a_shape_under_one_spacings_are_the_estimator():
    model, y = weibull(0.7)
    with pytest.raises(pb.NoEstimateError, match="'mps'"):
        pb.fit(model)
    bounds = [(0.3, 2), (4, y.min()), (0.5, 5)]
    search = partial(optimize.differential_evolution, seed=1, tol=1e-10)
    shape, at, scale = stats.fit(stats.weibull_min, y, bounds, method="mse", optimizer=search).params
    assert pb.fit(model, method="mps").params == pytest.approx({"at": at, "shape": shape, "scale": scale}, rel=1e-3)


def test_a_family_may_have_a_support_that_moves():
    real, y = (None, None), pb.datasets.load("portpirie")["level"]
    family = pb.family(gev_logp, params={"mu": real, "sigma": (0, None), "xi": real}, support=real)
    fit = pb.fit(family, y, method="cox_snell")
    mu, sigma, xi = fit.params.values()
    assert xi == pytest.approx(-0.038518, abs=1e-5)
    assert fit.dist.ppf([0.1, 0.99]) == pytest.approx(stats.genextreme.ppf([0.1, 0.99], -xi, mu, sigma))


def mixture(y):
    with pm.Model() as model:
        mu = pm.Normal("mu", 0, 10, shape=2, transform=ORDERED)
        pm.NormalMixture("y", pm.Dirichlet("w", np.ones(2)), mu, pm.HalfFlat("sigma", shape=2), observed=y)
    return model


@pytest.mark.slow
def test_a_mixture_is_where_em_ends_and_not_on_a_spike():
    rng = np.random.default_rng(2)
    y = np.r_[rng.normal(100, 5, 30), rng.normal(120, 4, 20), 140, 140.0001]
    w, mu, sigma = np.full(2, 0.5), np.array([100.0, 120]), np.full(2, 5.0)
    for _ in range(2000):
        shares = w * stats.norm.pdf(y[:, None], mu, sigma)
        shares /= shares.sum(axis=1, keepdims=True)
        w, mu = shares.mean(axis=0), y @ shares / shares.sum(axis=0)
        sigma = np.sqrt(((y[:, None] - mu) ** 2 * shares).sum(axis=0) / shares.sum(axis=0))
    for start in (None, {"mu": [108, 140.00005], "sigma": [12, 1e-4], "w": [0.96, 0.04]}):
        fit = pb.fit(mixture(y), start=start)
        assert_allclose([fit.params[name] for name in ("w", "mu", "sigma")], [w, mu, sigma], rtol=1e-6)


def test_a_mixture_that_has_only_spikes_is_refused():
    with pytest.raises(pb.NoEstimateError, match="shrank onto a few observations"):
        pb.fit(mixture(np.array([1.0, 1, 1, 1, 5, 5, 5])), fixed={"w": [0.5, 0.5], "mu": [1, 5]})


def test_a_triangles_mode_is_the_best_of_the_values():
    y = stats.triang(0.45, -2, 5).rvs(40, random_state=3)
    with pm.Model() as model:
        pm.Triangular("y", -2, 3, pm.Uniform("c", -2, 3), observed=y)
    fit, best = pb.fit(model), max(y, key=lambda c: stats.triang((c + 2) / 5, -2, 5).logpdf(y).sum())
    assert fit.params["c"] == pytest.approx(best, rel=1e-6)
    assert fit.se["c"] == pytest.approx(np.sqrt((best + 2) * (3 - best) / len(y)), rel=1e-6)
