"""Tables of p-values, and tests of several constraints."""

import numpy as np
import pymc as pm
import pytest
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pmbias as pb
from tests.likelihood.mixed_models import CASES, build
from tests.references import reference

RNG = np.random.default_rng(4)
X = np.c_[np.ones(14), RNG.normal(size=(14, 3))]
Y = X @ [1, 1.2, 1.2, 0] + RNG.normal(size=14)
CANCER = pb.datasets.load("endometrial")


def linear(columns):
    with pm.Model() as model:
        pm.Normal("y", X[:, columns] @ pm.Flat("b", shape=len(columns)), pm.HalfFlat("sigma"), observed=Y)
    return pb.fit(model, seed=1)


def squares(columns):
    return np.linalg.lstsq(X[:, columns], Y)[1].item()


def logistic(terms):
    with pm.Model(coords={"term": terms}) as model:
        logit = pm.Flat("intercept") + CANCER[terms].to_numpy() @ pm.Flat("b", dims="term")
        pm.Bernoulli("HG", logit_p=logit, observed=CANCER["HG"])
    return pb.fit(model, method="firth_penalized")


def test_a_regressions_table_is_close_to_students():
    table = linear([0, 1, 2, 3]).test()
    t = table["estimate"] / np.sqrt(np.diag(np.linalg.inv(X.T @ X)) * squares([0, 1, 2, 3]) / 10)
    assert list(table.index) == ["b[0]", "b[1]", "b[2]", "b[3]"]
    assert_allclose(table["statistic"], np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), 10)), rtol=0.03)


@pytest.mark.parametrize("kind", ["rstar", "calibrated", "accurate"])
def test_several_constraints_are_close_to_the_f_test(kind):
    """The restricted model drops the middle columns, so its labels do not say which."""
    exact = stats.f.sf((squares([0, 3]) / squares([0, 1, 2, 3]) - 1) * 10 / 2, 2, 10)
    full, restricted = linear([0, 1, 2, 3]), linear([0, 3])
    assert pb.lr_test(full, restricted).pvalue < 0.6 * exact
    assert pb.lr_test(full, restricted, kind, resamples=19_999).pvalue == pytest.approx(exact, rel=0.15)


def test_one_constraint_across_families_is_the_tables_test():
    x = pb.datasets.load("aarset")
    full = pb.fit("weibull", x)
    found = pb.lr_test(full, pb.fit("exponential", x), "rstar")
    assert found.pvalue == pytest.approx(full.test({"alpha": 1}, "rstar")["pvalue"].item())


def test_a_variance_of_zero_is_calibrated_to_the_f_test():
    y = np.reshape(CASES["Dyestuff"]["y"], (6, 5)) + np.array([0, 0, -20, 0, -30, 30])[:, None]
    model = build("Dyestuff", y=y.ravel())
    found = pb.lr_test(pb.fit(model, seed=1), pb.fit(model, fixed={"sd_Batch": 0}), "accurate", resamples=4999)
    assert found.pvalue == pytest.approx(stats.f_oneway(*y).pvalue, abs=0.015)


def test_penalised_pvalues_are_firthmodels():
    terms = ["NV", "PI", "EH"]
    theirs = (
        FirthLogisticRegression(backend="numpy", gtol=1e-6, xtol=1e-6, max_iter=200)
        .fit(CANCER[terms], CANCER["HG"])
        .lrt()
    )
    fit = logistic(terms)
    assert_allclose(fit.test()["pvalue"], np.roll(theirs.lrt_pvalues_, 1), rtol=1e-5)
    assert pb.lr_test(fit, logistic(terms[1:])).pvalue == pytest.approx(theirs.lrt_pvalues_[0], rel=1e-5)
    assert_allclose(fit.interval(kind="accurate"), fit.interval(kind="profile"))


def test_penalised_intervals_and_tests_are_logistfs():
    fit, theirs = logistic(["NV", "PI", "EH"]), reference("penalised_logistic")
    table = fit.summary(kind="profile")[["estimate", "lower", "upper"]]
    assert_allclose(table.T, [theirs["coef"], theirs["lower"], theirs["upper"]], rtol=1e-6)
    assert_allclose(fit.test()["pvalue"], theirs["pvalue"], rtol=1e-6)
    assert pb.lr_test(fit, logistic(["EH"])).pvalue == pytest.approx(theirs["pvalue_of_NV_and_PI"], rel=1e-6)


def test_logistfs_standard_errors_differ_by_weighting_each_row_by_its_leverage():
    fit, x = logistic(["NV", "PI", "EH"]), np.c_[np.ones(79), CANCER[["NV", "PI", "EH"]]]
    p = special.expit(x @ fit.summary()["estimate"].to_numpy())
    leverage = p * (1 - p) * np.diag(x @ np.asarray(fit.cov) @ x.T)
    cov = np.linalg.inv(x.T * (p * (1 - p) * (1 + leverage)) @ x)
    assert_allclose(np.sqrt(np.diag(cov)), reference("penalised_logistic")["se"], rtol=1e-6)


def test_a_penalised_test_of_two_keeps_the_full_penalty():
    x, y = np.c_[np.ones(79), CANCER[["EH", "NV", "PI"]]], CANCER["HG"].to_numpy()

    def loss(b):
        p = special.expit(x[:, : len(b)] @ b)
        return -stats.bernoulli.logpmf(y, p).sum() - np.linalg.slogdet(x.T * p * (1 - p) @ x)[1] / 2

    statistic = 2 * (optimize.minimize(loss, np.zeros(2)).fun - optimize.minimize(loss, np.zeros(4)).fun)
    found = pb.lr_test(logistic(["EH", "NV", "PI"]), logistic(["EH"]))
    assert (found.statistic, found.df) == pytest.approx((statistic, 2), rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Give one"),
        (({"alfa": 1},), "Did you mean 'alpha'"),
        (({"alpha": 0},), "use lr_test"),
        (({"alpha": [1, 2]},), "must be numbers of shape"),
        (({"alpha": 1}, "bootstrap"), "Unknown kind of test"),
    ],
)
def test_a_bad_null_is_explained(arguments, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit("weibull", np.exp(Y)).test(*arguments)


@pytest.mark.parametrize("far", [False, True])
def test_a_simulated_pvalue_at_its_floor_says_so(far):
    law = stats.uniform(5, 1) if far else stats.expon()
    x, simulated = law.ppf(np.linspace(0.02, 0.98, 25)), {"resamples": 99, "seed": 1}
    fit = pb.fit("weibull", x)
    ratio = pb.lr_test(fit, pb.freeze("weibull", alpha=1, beta=1), "calibrated", **simulated).table
    test, gof = fit.test({"alpha": 1}, "calibrated", **simulated), pb.fit("exponential", x).gof(**simulated)
    for table, floor in ((ratio, 0.01), (test, 0.02), (gof, 0.01)):
        assert (table["pvalue"].min() <= floor) == ("floor" in repr(table)) == far
