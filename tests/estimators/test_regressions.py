"""Regression models, against R's brglm2 and survival, and against the textbook."""

import numpy as np
import pymc as pm
import pytest

import pmbias as pb
from tests.references import reference

R = reference("regressions")


def endometrial():
    data = pb.datasets.load("endometrial")
    with pm.Model(coords={"term": ["one", "NV", "PI", "EH"]}) as model:
        b = pm.Normal("b", 0, 5, dims="term")
        pm.Bernoulli("HG", logit_p=np.c_[np.ones(79), data[["NV", "PI", "EH"]]] @ b, observed=data["HG"])
    return model


def warpbreaks():
    data = pb.datasets.load("warpbreaks")
    x = np.c_[np.ones(54), data["wool"] == "B", data["tension"] == "M", data["tension"] == "H"]
    with pm.Model() as model:
        pm.Poisson("breaks", pm.math.exp(pm.math.dot(x, pm.Flat("b", shape=4))), observed=data["breaks"])
    return model


def clotting():
    data = pb.datasets.load("clotting")
    with pm.Model() as model:
        b, dispersion = pm.Normal("b", 0, 10, shape=2), pm.HalfNormal("dispersion", 1)
        mean = pm.math.exp(b[0] + b[1] * np.log(data["u"].to_numpy()))
        pm.Gamma("time", 1 / dispersion, 1 / (dispersion * mean), observed=data["time"])
    return model


@pytest.mark.parametrize(
    ("build", "method"),
    [(build, method) for build in (endometrial, warpbreaks, clotting) for method in R[build.__name__]["fits"]],
)
def test_generalised_linear_models_match_brglm2(build, method):
    fit, expected = pb.fit(build(), method=method, information="expected"), R[build.__name__]["fits"][method]
    assert fit.params["b"] == pytest.approx(expected["coef"], rel=1e-6)
    assert fit.se["b"] == pytest.approx(expected["se"], rel=1e-6)
    assert fit.params.get("dispersion", 1) == pytest.approx(expected.get("dispersion", 1), rel=1e-6)


@pytest.mark.parametrize("weibull", [pb.Weibull, pm.Weibull])
def test_a_censored_weibull_matches_survreg(weibull):
    data, expected = pb.datasets.load("genfan"), R["genfan"]["fits"]["mle"]
    with pm.Model():
        life = weibull.dist(pm.HalfNormal("shape", 2), pm.math.exp(pm.Normal("b", 0, 10)))
        pm.Censored("hours", life, None, np.where(data["status"], np.inf, data["hours"]), observed=data["hours"])
        fit = pb.fit()
    assert fit.params == pytest.approx({"shape": expected["shape"], "b": expected["coef"][0]}, rel=1e-6)
    assert fit.loglik == pytest.approx(expected["loglik"], rel=1e-9)


def test_separation_names_the_coefficient_and_points_to_firth():
    with pytest.raises(pb.NoEstimateError, match=r"as b\[NV\] goes to inf\..*firth"):
        pb.fit(endometrial())


@pytest.mark.parametrize(("method", "factor"), [("mle", 1 / 12), ("cox_snell", 15 / 12**2), ("firth", 1 / 9)])
def test_the_variance_in_linear_regression(method, factor):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(12, 3)), rng.normal(size=12)
    with pm.Model():
        variance = pm.HalfFlat("variance")
        pm.Normal("y", x @ pm.Flat("b", shape=3), pm.math.sqrt(variance), observed=y)
        fit = pb.fit(method=method)
    coefficients, (squares,), *_ = np.linalg.lstsq(x, y)
    assert fit.params["b"] == pytest.approx(coefficients, rel=1e-8)
    assert fit.params["variance"] == pytest.approx(factor * squares, rel=1e-8)


def test_nonlinear_least_squares_has_boxs_bias():
    """Box (1971): the bias is -V J' trace(V H_i) / (2 sigma^2), with V the coefficients' covariance."""
    rng, t = np.random.default_rng(1), np.linspace(0.2, 4, 12)
    y = 5 * t / (1.2 + t) + 0.3 * rng.normal(size=12)
    with pm.Model():
        top, half = pm.HalfNormal("top", 10), pm.HalfNormal("half", 10)
        pm.Normal("y", top * t / (half + t), 0.3, observed=y)
        (a, b), corrected = pb.fit().params.values(), pb.fit(method="cox_snell").params
    jacobian = np.c_[t / (b + t), -a * t / (b + t) ** 2]
    v = 0.09 * np.linalg.inv(jacobian.T @ jacobian)
    trace = -2 * v[0, 1] * t / (b + t) ** 2 + 2 * v[1, 1] * a * t / (b + t) ** 3
    assert list(corrected.values()) == pytest.approx([a, b] + v @ jacobian.T @ trace / 0.18, rel=1e-8)


@pytest.mark.parametrize("method", ["mle", "firth_penalized", "median", "cox_snell", "firth", "lindley"])
def test_a_curved_design_agrees_with_the_same_model_written_with_links(method):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(40, 2))
    y = rng.poisson(np.exp(1 + 0.5 * x[:, 0] + 0.4 * x[:, 1]))

    def fit(curved):
        with pm.Model():
            b = pm.Normal("b", 0, 2, shape=3)
            terms = np.c_[np.ones(40), x] * b
            terms = pm.math.arcsinh(pm.math.sinh(terms)) if curved else terms
            pm.Poisson("y", pm.math.exp(terms.sum(axis=1)), observed=y)
            return pb.fit(method=method).params["b"]

    assert fit(True) == pytest.approx(fit(False), rel=1e-7)


def test_binomial_counts_agree_with_their_bernoulli_trials():
    dose, dead = np.array([-1.0, 0, 1, 2]), np.array([0, 1, 4, 5])
    trials = (np.arange(5) < dead[:, None]).ravel()
    fits = []
    for grouped in (True, False):
        with pm.Model():
            b = pm.Normal("b", shape=2)
            p = pm.math.invprobit(b[0] + b[1] * (dose if grouped else dose.repeat(5)))
            pm.Binomial("y", 5, p, observed=dead) if grouped else pm.Bernoulli("y", p, observed=trials)
            fits.append(pb.fit(method="firth").params["b"])
    assert fits[0] == pytest.approx(fits[1], rel=1e-7)


def test_the_parametric_bootstrap_agrees_with_the_analytic_correction():
    model = clotting()
    bootstrap = pb.fit(model, method="bootstrap", resamples=4000, seed=1).params["dispersion"]
    assert bootstrap == pytest.approx(R["clotting"]["fits"]["cox_snell"]["dispersion"], rel=0.02)


def test_labels_come_from_coordinates():
    assert list(pb.fit(endometrial(), method="firth").summary().index) == ["b[one]", "b[NV]", "b[PI]", "b[EH]"]


def test_a_certain_outcome_does_not_upset_the_complementary_log_log_link():
    """At x = 50 the probability rounds to 1, so that observation changes nothing."""
    x, y = np.r_[np.linspace(-2, 2, 12), 50], np.array([0, 0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 1, 1])

    def fit(rows, y=y, method="mle"):
        with pm.Model():
            b = pm.Normal("b", shape=2)
            pm.Bernoulli("y", 1 - pm.math.exp(-pm.math.exp(b[0] + b[1] * x[:rows])), observed=y[:rows])
            return pb.fit(method=method).params["b"]

    assert fit(13) == pytest.approx(fit(12), rel=1e-8)
    assert fit(13, method="cox_snell") == pytest.approx(fit(12, method="cox_snell"), rel=1e-8)
    with pytest.raises(pb.NoEstimateError, match=r"separated.*firth"):
        fit(12, x > 0.3)
