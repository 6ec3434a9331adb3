"""r*, against reference values, exact intervals, and itself by other routes."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from pmbias._graphs.interpreter import quiet
from pmbias._inference.higher_order.rstar import modified_ratio
from tests.likelihood.mixed_models import CASES, build
from tests.references import case_id, reference

REFERENCE = reference("higher_order")
X = np.array([4.1, 5.3, 3.2, 6.0, 4.8, 5.9, 2.7, 4.4, 5.1, 7.2])


@pytest.mark.parametrize("case", REFERENCE["samples"], ids=case_id)
def test_a_sample(case):
    fit = pb.fit(case["family"], pb.datasets.load(case["data"]))
    assert_allclose(fit.interval(kind="rstar"), list(case["rstar"].values()), rtol=1e-4)
    if "rstar_quantile_0.1" in case:
        assert_allclose(fit.quantile(0.1, kind="rstar").iloc[0, 1:], case["rstar_quantile_0.1"], rtol=1e-4)
    if "rstar_mean" in case:
        assert_allclose(
            fit.derive(lambda alpha, beta: alpha / beta, kind="rstar").iloc[0, 1:], case["rstar_mean"], 1e-4
        )


def regression(case):
    with pm.Model() as model:
        line = pm.Flat("a") + pm.Flat("b") * np.array(case["x"])
        if "stop" not in case:
            pm.Binomial("y", 5, logit_p=line, observed=case["y"])
        elif case["stop"]:
            law = pb.Weibull.dist(pm.HalfFlat("shape"), pt.exp(line))
            pm.Censored("y", law, None, case["stop"], observed=np.minimum(case["y"], case["stop"]))
        else:
            pm.Weibull("y", pm.HalfFlat("shape"), pt.exp(line), observed=case["y"])
    return model


@pytest.mark.parametrize("case", REFERENCE["regressions"])
def test_a_regression(case):
    fit = pb.fit(regression(case))
    assert_allclose(fit.interval(kind="rstar"), list(case["rstar"].values()), rtol=1e-4)
    if test := case.get("test_b_is_0"):
        assert_allclose(fit.test().loc["b", ["statistic", "pvalue"]], [test["rstar"], test["pvalue"]], rtol=1e-4)
        assert fit.test(kind="profile").loc["b", "statistic"] == pytest.approx(test["r"], rel=1e-6)
    if ends := case.get("rstar_survival_130_at_x_4"):
        table = fit.derive(lambda a, b, shape: pt.exp(-((130 / pt.exp(a + 4 * b)) ** shape)), kind="rstar")
        assert_allclose(table.iloc[0, 1:], ends, rtol=1e-4)


@pytest.mark.parametrize("prob", [0.95, 0.5, 0.1])
@pytest.mark.filterwarnings("ignore:The estimate for sigma lies outside")
def test_a_normal_sample_is_close_to_t_and_chi_square(prob):
    """At the lowest level, the interval for sigma lies wholly above its MLE."""
    ends, tails = pb.fit("normal", X).interval(prob, "rstar"), np.array([1 - prob, 1 + prob]) / 2
    assert_allclose(stats.t.cdf((ends.loc["mu"] - X.mean()) / stats.sem(X), 9), tails, rtol=0.06)
    assert_allclose(stats.chi2.sf(10 * X.var() / ends.loc["sigma"] ** 2, 9), tails, rtol=0.03)


def test_an_exponential_rate_is_close_to_gamma():
    ends = pb.fit("exponential", X[:4]).interval(kind="rstar").loc["lam"]
    assert_allclose(stats.gamma.cdf(ends * X[:4].sum(), 4), [0.025, 0.975], rtol=0.01)


def test_a_test_stopped_at_a_failure_has_the_gamma_interval_too():
    times = np.minimum(X, np.sort(X)[3])
    ends = pb.fit("exponential", times, event=np.sort(X)[3] >= X).interval(kind="rstar").loc["lam"]
    assert_allclose(stats.gamma.cdf(ends * times.sum(), 4), [0.025, 0.975], rtol=0.01)


def test_a_value_at_the_estimate_has_a_finite_statistic():
    fit = pb.fit("exponential", X)
    values = fit.params["lam"] * np.array([1, 1 + 1e-9, 1.02])
    found = [fit.test({"lam": value}, "rstar")["statistic"].item() for value in values]
    assert_allclose(found, stats.norm.isf(stats.gamma.cdf(values * X.sum(), 10)), atol=2e-3)


@pytest.mark.parametrize(("law", "share"), [("vector", 1e-6), ("simulated", 0.02)])
def test_each_kind_of_term_gives_the_same(law, share):
    def fit(whole):
        with pm.Model():
            mean, sigma = pm.Flat("a") * pt.exp(pm.Flat("b") * np.arange(10) / 9), pm.HalfFlat("sigma")
            if not whole:
                pm.Normal("y", mean, sigma, observed=X)
            elif law == "vector":
                pm.MvNormal("y", mean, sigma**2 * np.eye(10), observed=X)
            else:
                pm.MvStudentT("y", 1e6, mu=mean[:, None], scale=sigma**2 * np.eye(1), observed=X[:, None])
            return pb.fit()

    rows = fit(False).interval(kind="rstar")
    assert (np.abs(fit(True).interval(kind="rstar") - rows).max(axis=1) < share * np.ptp(rows, axis=1)).all()


def test_balanced_groups_are_close_to_the_exact_tests():
    """The mean has Student's interval from the six batch means, and sigma a chi-square with 24 degrees of freedom."""
    y = np.reshape(CASES["Dyestuff"]["y"], (6, 5)) + 40 * np.arange(6)[:, None]
    ends = pb.fit(build("Dyestuff", y=y.ravel())).interval(kind="rstar")
    assert stats.t.sf((ends.iloc[0, 1] - y.mean()) / stats.sem(y.mean(axis=1)), 5) == pytest.approx(0.025, abs=0.003)
    assert stats.chi2.cdf(5 * y.var(axis=1).sum() / ends.iloc[2, 1] ** 2, 24) == pytest.approx(0.025, abs=0.002)


@quiet
def test_the_ratio_for_one_constraint_is_the_root_squared():
    case = REFERENCE["regressions"][1]
    full, restricted = (pb.fit(regression(case), fixed=fixed) for fixed in (None, {"b": 0}))
    theta = np.array([[restricted.params["a"]], [0], [restricted.params["shape"]]])
    fitted, deviance = full._fitted, 2 * (full.loglik - restricted.loglik)
    found = modified_ratio(fitted.likelihood, fitted.theta, theta, np.array([1]), deviance)
    assert found == pytest.approx(case["test_b_is_0"]["rstar"] ** 2, rel=1e-6)


def test_where_it_does_not_apply_the_error_names_what_does():
    with pytest.raises(pb.NoEstimateError, match=r"boundary\. Use kind='accurate'"):
        pb.fit(build("eight_schools")).interval(kind="rstar")
