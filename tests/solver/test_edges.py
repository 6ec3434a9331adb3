"""A maximum at the edge of a link or at tied cutpoints is a boundary fit, and an error names its true cause."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb

CUT = stats.chi2.ppf(0.95, 1)
DOSE, RESPONDED = np.arange(5.0), np.array([1, 2, 3, 6, 8])  # of 8 at each dose
GRADE = np.array([0, 1, 0, 2, 2, 1, 1, 2, 2, 2, 0, 0, 0, 2, 0, 0, 2, 0, 0, 0, 1, 0])
FEED = 1.0 * (np.arange(22) >= 10)


def risk_ratio_model(unit=1.0):
    with pm.Model() as model:
        risk = pt.exp(pm.Normal("a", -2) + pm.Normal("b") * pm.Data("dose", DOSE * unit))
        pm.Binomial("y", 8, risk, observed=RESPONDED, shape=risk.shape)
    return model


def highest(loglik, bounds):
    return -optimize.minimize_scalar(lambda value: -loglik(value), bounds=bounds, options={"xatol": 1e-10}).fun


def risk_loglik(a, b):
    return stats.binom.logpmf(RESPONDED, 8, np.exp(a + b * DOSE)).sum()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_risk_of_one(unit):
    """The estimates are from SciPy's SLSQP."""
    fit = pb.fit(risk_ratio_model(unit))
    assert fit.params == pytest.approx({"a": -1.8101822, "b": 0.45254554 / unit}, rel=1e-6)
    assert np.isnan(list(fit.se.values())).all()
    assert any("boundary" in note for note in fit.notes)


@pytest.mark.slow
def test_profiles_follow_the_edge():
    fit = pb.fit(risk_ratio_model())

    def deviance(b):
        return 2 * (fit.loglik - highest(lambda a: risk_loglik(a, b), (-9, -4 * b)))

    assert_allclose([deviance(end) for end in fit.interval().loc["b"]], CUT, atol=1e-4)
    assert fit.test({"b": 0.7}, kind="profile").loc["b", "statistic"] ** 2 == pytest.approx(deviance(0.7), abs=1e-4)
    least, most = fit.predict({"dose": [4.0]}, resamples=20, seed=1).loc[0, ["lower", "upper"]] / 8
    top = highest(lambda b: risk_loglik(np.log(least) - 4 * b, b), (0, 1))
    assert (2 * (fit.loglik - top), most) == pytest.approx((CUT, 1), abs=1e-4)


def test_a_valid_start_is_found_far_from_the_usual_ones():
    assert pb.fit(risk_ratio_model(), fixed={"b": 0.6}).params["a"] == pytest.approx(-2.4)


@pytest.mark.parametrize("method", ["cox_snell", "firth"])
def test_nothing_is_corrected_on_an_edge(method):
    with pytest.raises(pb.NoEstimateError, match="on a boundary"):
        pb.fit(risk_ratio_model(), method=method)


def test_a_mean_count_of_zero():
    """With the intercept at 0, the total count is Poisson with the mean 15 b."""
    with pm.Model():
        pm.Poisson("y", pm.Flat("a") + pm.Flat("b") * np.arange(6.0), observed=[0, 0, 1, 4, 6, 9])
        fit = pb.fit()
    assert fit.params == pytest.approx({"a": 0, "b": 20 / 15}, abs=1e-7)
    assert fit.se == pytest.approx({"a": np.nan, "b": np.sqrt(20) / 15}, nan_ok=True)


def test_a_curve_that_only_nears_zero_is_on_no_edge():
    with pm.Model():
        mean = pm.Flat("top") * pt.exp(-((np.arange(12.0) - pm.Normal("centre", 2)) ** 2) / pm.HalfNormal("width", 2))
        pm.Poisson("y", mean, observed=[2, 9, 20, 11, 1, 0, 0, 0, 0, 0, 0, 0])
        assert np.isfinite(list(pb.fit().se.values())).all()


def ordinal(categories):
    with pm.Model() as model:
        cuts = pm.Normal("c", [-1, 0, 1], 2, transform=pm.distributions.transforms.ordered)
        pm.OrderedLogistic("y", pm.Normal("b") * FEED, cuts, observed=np.array(categories)[GRADE], compute_p=False)
    return model


def test_an_empty_middle_category_ties_its_cutpoints():
    """The slope and its standard error are those of ordinal::clm without the category."""
    fit = pb.fit(ordinal([0, 1, 3]))
    assert (fit.params["b"], fit.se["b"]) == pytest.approx((-2.1271854, 0.919865), rel=1e-4)
    assert fit.params["c"][1] == pytest.approx(fit.params["c"][2])
    assert any("c[1] and c[2] are tied" in note and "category 2" in note for note in fit.notes)


@pytest.mark.parametrize(("seen", "empty"), [([1, 2, 3], 0), ([0, 1, 2], 3)])
def test_an_empty_outer_category_is_named(seen, empty):
    with pytest.raises(pb.NoEstimateError, match=f"no value of 'y' is in category {empty} "):
        pb.fit(ordinal(seen))


def infinite(y, arm, age, law):
    with pm.Model(coords={"level": list("BCD")}):
        contrasts = (arm[:, None] == np.arange(1, 4)) @ pm.Flat("arm", dims="level")
        law(pm.Flat("a") + contrasts + pm.Flat("age") * age, y)
        with pytest.raises(pb.NoEstimateError, match="separated") as caught:
            pb.fit()
    return dict(re.findall(r"(\S+) goes to (-?inf)", str(caught.value)))


def bernoulli(eta, y):
    pm.Bernoulli("y", logit_p=eta, observed=y)


def poisson(eta, y):
    pm.Poisson("y", pt.exp(eta), observed=y)


@pytest.mark.parametrize("law", [bernoulli, poisson])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ((1, 3, 0, 7), {"arm[C]": "-inf"}),
        ((4, 0, 5, 0), {"arm[B]": "-inf", "arm[D]": "-inf"}),
        ((0, 3, 5, 7), {"a": "-inf", "arm[B]": "inf", "arm[C]": "inf", "arm[D]": "inf"}),
    ],
)
def test_only_the_infinite_coefficients_are_named(law, events, expected):
    y, arm = (np.arange(20) < np.array(events)[:, None]).ravel().astype(int), np.repeat(np.arange(4), 20)
    age = np.random.default_rng(1).normal(50, 10, 80).round() - 8 * y
    assert infinite(y, arm, age, law) == expected


def test_complete_separation_names_no_bystander():
    age, arm = np.random.default_rng(1).uniform(20, 80, 40), np.tile(np.arange(4), 10)
    assert infinite((age > 50).astype(int), arm, age, bernoulli) == {"a": "-inf", "age": "inf"}


def test_a_level_of_a_formula_is_named():
    """Only that coefficient is huge in R's glm."""
    bambi = pytest.importorskip("bambi")
    y = (np.arange(20) < np.array([[1], [3], [0], [7]])).ravel().astype(int)
    age = np.random.default_rng(1).normal(50, 10, 80).round() - 8 * y
    frame = pd.DataFrame({"y": y, "arm": np.repeat(list("ABCD"), 20), "age": age})
    with pytest.raises(pb.NoEstimateError, match=r"rising as arm\[C\] goes to -inf\. "):
        pb.fit(bambi.Model("y ~ arm + age", frame, family="bernoulli"))
