"""Multivariate rows and dependent observations: closed forms for Normal ones, and simulation for the rest."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from pmbias._reader.terms import joint
from tests.end_to_end.gallery import autoregression

RNG = np.random.default_rng(5)
ROWS = RNG.multivariate_normal([1, -1], [[1, 0.5], [0.5, 2]], size=12)
X = np.linspace(0, 2, 14)
Y = 2 * np.exp(-X) + RNG.normal(0, 0.2, 14)
CORRECTIONS = ["cox_snell", "firth", "firth_penalized", "median"]


def normal_rows(values=ROWS):
    with pm.Model() as model:
        variances, covariance = pm.HalfFlat("variances", shape=2), pm.Flat("covariance")
        pm.MvNormal("y", pm.Flat("mu", shape=2), pt.diag(variances) + covariance * (1 - np.eye(2)), observed=values)
    return model


@pytest.mark.slow
@pytest.mark.parametrize(("method", "factor"), [("mle", 1), ("cox_snell", 13 / 12), ("firth", 12 / 11)])
def test_a_normal_covariance_is_corrected_by_the_textbook_factor(method, factor):
    fit, expected = pb.fit(normal_rows(), method=method), factor * np.cov(ROWS.T, bias=True)
    assert [*fit.params["variances"], fit.params["covariance"]] == pytest.approx([*np.diag(expected), expected[0, 1]])
    assert fit.criteria["bic"] == pytest.approx(5 * np.log(12) - 2 * fit.loglik)


def test_so_is_one_that_is_made_from_its_cholesky_factor():
    with pm.Model():
        chol, *_ = pm.LKJCholeskyCov("packed", n=2, eta=2, sd_dist=pm.Exponential.dist(1))
        pm.MvNormal("y", pm.Flat("mu", shape=2), pm.Deterministic("cov", chol @ chol.T), observed=ROWS)
        assert_allclose(pb.fit(method="cox_snell").params["cov"], 13 / 12 * np.cov(ROWS.T, bias=True), rtol=1e-6)


def decay(whole):
    with pm.Model() as model:
        mean, sd = pm.Flat("a") * pt.exp(-pm.HalfFlat("k") * X), pm.HalfFlat("sd") * pt.exp(-pm.Flat("c") * X)
        pm.MvNormal("y", mean, pt.diag(sd**2), observed=Y) if whole else pm.Normal("y", mean, sd, observed=Y)
    return model


@pytest.mark.slow
@pytest.mark.parametrize("method", CORRECTIONS)
def test_the_closed_form_is_the_quadrature_where_both_apply(method):
    assert pb.fit(decay(True), method=method).params == pytest.approx(pb.fit(decay(False), method=method).params)


@pytest.mark.slow
@pytest.mark.parametrize("method", CORRECTIONS)
def test_simulation_agrees_with_the_closed_form_within_its_stated_error(method, monkeypatch):
    exact = pb.fit(normal_rows(), method=method).summary()
    monkeypatch.setattr(joint, "gaussian_sampling_model", lambda *_: None)
    fit = pb.fit(normal_rows(), method=method)
    stated = float(next(note for note in fit.notes if "Monte Carlo" in note).split("at most ")[1].split("%")[0]) / 100
    assert np.abs((fit.summary()["estimate"] - exact["estimate"]) / exact["se"]).max() < 3 * stated


@pytest.mark.slow
def test_moments_that_disagree_with_pymc_are_not_used(monkeypatch):
    monkeypatch.setattr("pmbias._likelihood.expectations.gaussian.Gaussian.logp", lambda self, point: 0.0)
    assert "simulated" in pb.fit(normal_rows(), method="cox_snell").notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("rho", [-0.3, 0.5])
def test_the_bias_of_an_autoregression_is_kendalls(rho):
    y = autoregression(np.random.default_rng(1), [rho], 200, constant=1)
    with pm.Model():
        first = pm.Normal.dist(0, 100)
        pm.AR("y", pm.Flat("b", shape=2), pm.HalfFlat("sigma"), constant=True, init_dist=first, observed=y)
        mle, corrected = pb.compare(methods=["mle", "cox_snell"]).fits.values()
    assert mle.params["b"] == pytest.approx(np.polyfit(y[:-1], y[1:], 1)[::-1])
    assert 200 * (mle.params["b"] - corrected.params["b"])[1] == pytest.approx(-1 - 3 * mle.params["b"][1], abs=0.1)
    assert "start where the data did" in corrected.notes[0]


@pytest.mark.parametrize("shape", [(15,), (3, 6)])
def test_a_random_walk_is_a_sample_of_its_steps(shape):
    y = np.random.default_rng(1).normal(1, 2, shape).cumsum(axis=-1)
    with pm.Model():
        pm.GaussianRandomWalk("y", pm.Flat("mu"), pm.HalfFlat("sigma"), init_dist=pm.Normal.dist(0, 9), observed=y)
        fit = pb.fit(method="firth")
    assert fit.params == pytest.approx(pb.fit("normal", np.diff(y).ravel(), method="firth").params)


@pytest.mark.slow
def test_the_bootstrap_of_rows():
    expected = np.diag(np.cov(ROWS.T, bias=True)) * 13 / 12
    for parametric in (True, False):
        fit = pb.fit(normal_rows(), method="bootstrap", resamples=1000, parametric=parametric, seed=1)
        assert fit.params["variances"] == pytest.approx(expected, rel=0.035)


def test_a_series_has_no_cases_to_resample():
    with pytest.raises(pb.UnsupportedModelError, match="not made of independent cases"):
        pb.fit(decay(True), method="bootstrap", parametric=False)


def test_each_row_has_its_own_log_likelihood_in_idata():
    with pm.Model(coords={"unit": range(12), "axis": ["x", "y"]}):
        pm.MvNormal("y", pm.Normal("mu", dims="axis"), np.eye(2), observed=ROWS, dims=("unit", "axis"))
        idata = pb.fit(method="importance", seed=1, draws=4096).idata
    assert idata["log_likelihood"]["y"].dims == ("chain", "draw", "unit")
    mu = idata["posterior"]["mu"][0, 0].to_numpy()
    assert_allclose(idata["log_likelihood"]["y"][0, 0], stats.multivariate_normal.logpdf(ROWS, mu))


def own_rows(random):
    def logp(value, mu, sigma):
        return pm.logp(pm.Normal.dist(mu, sigma), value).sum(axis=-1)

    with pm.Model() as model:
        parameters = pm.Flat("mu", shape=2), pm.HalfFlat("sigma")
        pm.CustomDist("y", *parameters, logp=logp, random=random, signature="(k),()->(k)", observed=ROWS)
    return model


def test_without_draws_there_are_no_corrections():
    assert pb.fit(own_rows(None)).params["mu"] == pytest.approx(ROWS.mean(axis=0))
    with pytest.raises(pb.UnsupportedModelError, match="random= function"):
        pb.fit(own_rows(None), method="firth")


@pytest.mark.filterwarnings("ignore:The information is singular")
def test_draws_that_contradict_the_density_are_noticed():
    model = own_rows(lambda mu, sigma, rng, size: rng.normal(mu, 1.3 * np.ravel(sigma)[0], (*size, 2)))
    with pytest.raises(pb.NoEstimateError, match="failed their checks"):
        pb.fit(model, method="cox_snell")
    with pytest.warns(pb.AccuracyWarning, match="do not agree with its log density"):
        pb.fit(model, method="bootstrap", resamples=50, seed=1)


def test_aliased_parameters_of_a_vector_are_named():
    with pm.Model():
        pm.MvNormal("y", pm.Flat("a") + pm.Flat("b", shape=2), np.eye(2), observed=ROWS)
        with pytest.warns(pb.AccuracyWarning, match=r"do not determine a, b\[0\], b\[1\]"):
            pb.fit()


@pytest.mark.slow
def test_a_hurdle_is_its_two_parts():
    y = np.r_[np.zeros(9), np.random.default_rng(1).gamma(3, size=16)]
    with pm.Model():
        pm.HurdleGamma("y", pm.Uniform("used"), pm.HalfFlat("alpha"), pm.HalfFlat("beta"), observed=y)
        fit = pb.fit(method="cox_snell")
    for name, value in {"used": 16 / 25, **pb.fit("gamma", y[9:], method="cox_snell").params}.items():
        assert fit.params[name] == pytest.approx(value, abs=0.03 * fit.se[name])
