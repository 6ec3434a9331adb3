"""Means and new observations, against the textbook's intervals."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats

import pmbias as pb
from tests.likelihood.mixed_models import build

X = np.linspace(0, 1, 9)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.5, 9)
NEW = np.array([0.45, 1.5])
STUDENT = (
    sm.OLS(Y, sm.add_constant(X)).fit().get_prediction(sm.add_constant(NEW)).summary_frame().drop(columns="mean_se")
)


def line(law=pm.Normal, y=Y):
    with pm.Model(coords={"row": range(9)}) as model:
        mean = pm.Flat("a") + pm.Flat("b") * pm.Data("x", X, dims="row")
        law("y", mean, pm.HalfFlat("sigma"), observed=y, dims="row")
    return model


def assert_near(found, expected, share):
    expected = np.asarray(expected)
    assert (np.abs(np.asarray(found) - expected) < share * np.ptp(expected, axis=1, keepdims=True)).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "firth"])
def test_a_normal_regression_has_students_intervals(method):
    table = pb.fit(line(), method=method, seed=1).predict({"x": NEW}, kind="rstar", resamples=20_000)
    assert list(table) == ["mean", "lower", "upper", "pred_lower", "pred_upper"]
    assert_allclose(table["mean"], STUDENT["mean"])
    assert_near(table.iloc[:, 3:], STUDENT.iloc[:, 3:], 0.008)
    assert_near(table.iloc[:, 1:3], STUDENT.iloc[:, 1:3], 0.02)


def test_a_note_names_the_cases_that_it_concerns():
    table = pb.fit(line(), interval="accurate", seed=1).predict({"x": NEW}, resamples=200)
    assert "'accurate' took r* for the mean of case 0, 1." in table.attrs["notes"]


def test_so_has_its_posterior_predictive():
    fit = pb.fit(line(), method="importance", priors={"sigma": (0, 0)}, seed=1)
    assert_near(fit.predict({"x": NEW}), STUDENT, 0.04)


def test_a_lognormal_one_has_their_exponentials():
    fit = pb.fit(line(pm.LogNormal, np.exp(Y)), seed=1)
    table = fit.predict({"x": NEW})
    assert_allclose(table["mean"], np.exp(STUDENT["mean"] + fit.params["sigma"] ** 2 / 2))
    assert_near(np.log(table.iloc[:, 3:]), STUDENT.iloc[:, 3:], 0.015)


def test_an_exponential_sample_has_the_f_interval():
    table = pb.fit("exponential", Y, seed=1).predict(resamples=20_000)
    assert_allclose(table.iloc[0, 3:], Y.mean() * stats.f.ppf([0.025, 0.975], 2, 18), rtol=0.015)


def test_a_censored_fit_predicts_the_life_itself():
    with pm.Model():
        law = pb.Weibull.dist(pm.HalfFlat("shape"), pt.exp(pm.Flat("a") + pm.Flat("b") * pm.Data("x", X)))
        pm.Censored("y", law, None, np.full(9, 2.7), observed=np.minimum(Y, 2.7))
        fit = pb.fit(seed=1)
    shape, a, b = fit.params.values()
    table = fit.predict({"x": [1.5]})
    assert table["mean"].item() == pytest.approx(np.exp(a + 1.5 * b) * special.gamma(1 + 1 / shape))
    assert table["pred_upper"].item() > table["upper"].item() > 2.7


def test_counts_with_weights():
    counts, weights = np.array([1, 0, 2, 4, 3, 6, 5, 9, 12]), np.arange(9) % 3
    with pm.Model():
        pm.Poisson("y", pt.exp(pm.Data("x", np.c_[np.ones(9), X]) @ pm.Flat("b", shape=2)), observed=counts)
        table = pb.fit(weights=weights, seed=1).predict({"x": sm.add_constant(NEW)})
    theirs = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson(), freq_weights=weights).fit(tol=1e-13)
    assert_allclose(
        table.iloc[:, :3], theirs.get_prediction(sm.add_constant(NEW)).summary_frame().iloc[:, [0, 2, 3]], 1e-5
    )
    assert (table["pred_upper"] >= stats.poisson.ppf(0.975, table["mean"])).all()


def test_bambi_takes_a_data_frame():
    data = pd.DataFrame({"y": Y, "x": X, "g": list("abcabcabc")})
    new = pd.DataFrame({"x": NEW, "g": ["c", "a"]}, index=["near", "far"])
    table = pb.fit(bmb.Model("y ~ scale(x) + g", data), seed=1).predict(new)
    theirs = smf.ols("y ~ x + g", data).fit().get_prediction(new).summary_frame()
    assert list(table.index) == ["near", "far"]
    assert_allclose(table["mean"], theirs["mean"])
    assert_near(table.iloc[:, 3:], theirs.iloc[:, 4:], 0.02)


def test_bambis_binomial_takes_its_trials_from_the_new_rows():
    data = pd.DataFrame({"y": [1, 2, 2, 4, 3, 6, 5, 7, 9], "n": 10, "x": X})
    fit = pb.fit(bmb.Model("p(y, n) ~ x", data, family="binomial"), seed=1)
    table = fit.predict(pd.DataFrame({"x": NEW, "n": [1, 30]}), resamples=200)
    assert_allclose(table["mean"], [1, 30] * special.expit(fit.params["Intercept"] + fit.params["x"] * NEW))


def test_a_mean_that_does_not_exist_is_infinite():
    table = pb.fit("ecr", pb.datasets.load("heart"), seed=1).predict(resamples=500)
    assert table["mean"].item() == np.inf
    assert 0 < table["pred_lower"].item() < table["pred_upper"].item() < np.inf


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"z": NEW}, "Unknown pm.Data 'z'"),
        ({"x": [[1, 2]]}, "has shape"),
        ({"x": [np.nan]}, "missing"),
        (NEW, "must map"),
    ],
)
def test_bad_new_data_are_explained(data, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit(line()).predict(data)


def test_a_predictor_that_was_not_changed_is_noticed():
    with pm.Model():
        pm.Normal("y", pm.Flat("a") * X**2 + pm.Flat("b") * pm.Data("x", X), observed=Y)
        with pytest.raises(pb.DataError, match=r"Give every pm\.Data"):
            pb.fit().predict({"x": NEW})


def test_integrated_effects_are_refused():
    with pytest.raises(pb.UnsupportedModelError, match="Use method='mcmc'"):
        pb.fit(build("Dyestuff")).predict()


@pytest.mark.parametrize(("n", "new", "prob", "share"), [(9, 30.0, 0.95, 0.02), (3, 0.1, 0.99, 0.1)])
def test_students_interval_holds_where_the_plug_in_tail_underflows(n, new, prob, share):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("a") + pm.Flat("b") * pm.Data("x", X[:n]), pm.HalfFlat("sigma"), observed=Y[:n])
    table = pb.fit(model).predict({"x": [new]}, prob, resamples=20_000, seed=1)
    student = sm.OLS(Y[:n], sm.add_constant(X[:n])).fit().get_prediction([[1, new]]).conf_int(obs=True, alpha=1 - prob)
    assert_near(table.iloc[:, 3:], student, share)
