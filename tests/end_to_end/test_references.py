"""Reference values for a moving support, a time series and multivariate rows, and the scripts in models/."""

import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pmbias as pb
from tests.end_to_end.gallery import gev_logp
from tests.references import reference

CASES = reference("wider_models")


def gev(x):
    pm.CustomDist("x", pm.Flat("mu"), pm.HalfFlat("sigma"), pm.Flat("xi"), logp=gev_logp, observed=x)


def ar1(x):
    mu, rho, sigma = pm.Flat("mu"), pm.Uniform("rho", -1, 1), pm.HalfFlat("sigma")
    first = pm.Normal.dist(mu, sigma / pm.math.sqrt(1 - rho**2))
    pm.AR("x", [mu * (1 - rho), rho], sigma, constant=True, init_dist=first, observed=x)


def ar1_as_one_vector(x):
    mu, rho, sigma = pm.Flat("mu"), pm.Uniform("rho", -1, 1), pm.HalfFlat("sigma")
    lags = np.abs(np.arange(len(x)) - np.arange(len(x))[:, None])
    pm.MvNormal("x", mu * np.ones(len(x)), sigma**2 / (1 - rho**2) * rho**lags, observed=x)


def dirichlet(x):
    pm.Dirichlet("x", pm.HalfFlat("a", shape=3), observed=x)


@pytest.mark.slow
@pytest.mark.parametrize(("observe", "share"), [(gev, 1e-3), (ar1, 1e-6), (ar1_as_one_vector, 1e-6), (dirichlet, 0.03)])
def test_the_estimates(observe, share):
    case = CASES[observe.__name__.split("_")[0]]
    with pm.Model():
        observe(np.array(case["x"]))
        mle, corrected = pb.compare(methods=["mle", "cox_snell"]).fits.values()
    assert mle.loglik == pytest.approx(case["loglik"], abs=1e-8)
    for name in case["mle"]:
        assert mle.params[name] == pytest.approx(case["mle"][name], rel=1e-6)
        assert np.all(np.abs(corrected.params[name] - case["cox_snell"][name]) < share * mle.se[name])
    assert any("Monte Carlo error" in note for note in corrected.notes) == (observe is dirichlet)


def script(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "models" / f"{name}.py"))["model"]


@pytest.mark.slow
def test_the_wine_ratings_as_r_fits_them():
    """From `clm` in R's ordinal (Christensen, 2018, table 3)."""
    fit = pb.fit(script("ordinal_wine"), weights=pb.datasets.load("wine")["count"])
    assert fit.n == 72
    assert fit.params["effect"] == pytest.approx([2.5031, 1.5278], abs=1e-4)
    assert fit.se["effect"] == pytest.approx([0.5287, 0.4766], abs=1e-4)
    assert fit.params["cutpoints"] == pytest.approx([-1.3444, 1.2508, 3.4669, 5.0064], abs=1e-4)


def test_the_return_level_as_coles_gives_it():
    """Coles (2001, section 3.4.1) reads the profile interval off a figure."""
    fit = pb.fit(script("gev_portpirie"))
    assert fit.params["level_100"] == pytest.approx(4.69, abs=0.005)
    assert fit.interval(kind="profile").loc["level_100"].tolist() == pytest.approx([4.50, 5.27], abs=0.015)


def test_a_prior_may_be_centred_where_the_formula_is_undefined():
    """The posterior mean of xi, by a grid."""
    mu, sigma, xi = np.ix_(np.linspace(3.72, 4.03, 40), np.linspace(0.12, 0.34, 40), np.linspace(-0.45, 0.5, 60))
    height = sum(stats.genextreme.logpdf(x, -xi, mu, sigma) for x in CASES["gev"]["x"])
    mass = special.softmax(height - (mu - 4) ** 2 / 2 - sigma**2 / 2 - (xi / 0.3) ** 2 / 2)
    fit = pb.fit(script("gev_portpirie"), method="importance", seed=1)
    assert fit.params["xi"] == pytest.approx((mass * xi).sum(), abs=1e-3)


def test_the_hormone_levels_as_r_fits_them():
    """From `arima(lh, c(1, 0, 0))`."""
    fit = pb.fit(script("autoregression_lh"))
    assert [fit.params["rho"], fit.params["mean"]] == pytest.approx([0.5739, 2.4133], abs=1e-4)
    assert fit.loglik == pytest.approx(-29.38, abs=0.005)
