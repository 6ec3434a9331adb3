"""Information criteria, likelihood-ratio tests and rankings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb

X = stats.gamma(2).rvs(25, random_state=3)


def test_a_ranking_has_scipys_likelihoods_in_order_of_aic():
    laws = {"Weibull": stats.weibull_min, "Gamma": stats.gamma, "Exponential": stats.expon}
    table = pb.rank(list(laws), X)
    loglik = [laws[name].logpdf(X, *laws[name].fit(X, floc=0)).sum() for name in table.index]
    assert_allclose(table["aic"], 2 * table["k"] - 2 * np.array(loglik))
    assert table["aic"].is_monotonic_increasing


def test_a_family_that_cannot_fit_keeps_its_row_and_its_reason():
    table = pb.rank(["beta", "studentt", "normal"], np.linspace(1, 2, 20))
    assert list(table.index) == ["Normal", "Beta", "StudentT"]
    assert table["aic"].isna().tolist() == [False, True, True]
    assert "outside the support" in table.loc["Beta", "status"]
    assert "No finite MLE" in table.loc["StudentT", "status"]


def test_censored_data_are_ranked():
    hours, event = pb.datasets.load("genfan").to_numpy(float).T
    loglik = event.sum() * (np.log(event.sum() / hours.sum()) - 1)
    assert pb.rank({"constant": "exponential"}, hours, event=event).loc["constant", "loglik"] == pytest.approx(loglik)


def test_ranking_counts_with_densities_warns():
    with pytest.warns(pb.AccuracyWarning, match="depends on the unit"):
        pb.rank(["poisson", "gamma"], [1, 2, 3, 5, 2])


def test_the_ratio_for_a_normal_mean_is_a_function_of_students_t():
    n, t = len(X), stats.ttest_1samp(X, 1.5).statistic
    test = pb.lr_test(pb.fit("normal", X), pb.fit("normal", X[::-1], fixed={"mu": 1.5}))
    statistic = n * np.log1p(t**2 / (n - 1))
    assert_allclose([test.statistic, test.df, test.pvalue], [statistic, 1, stats.chi2.sf(statistic, 1)])


def test_holding_a_threshold_has_the_exact_pvalue_in_large_samples():
    x = stats.pareto(2).rvs(2000, random_state=1)
    pvalue = pb.lr_test(pb.fit("pareto", x), pb.fit("pareto", x, fixed={"m": 1})).pvalue
    ratio = 2000 * 1999 * np.log(x.min()) / np.log(x / x.min()).sum()
    assert pvalue == pytest.approx(stats.f.sf(ratio, 2, 3998), rel=0.005)


@pytest.mark.parametrize(
    ("restricted", "error", "words"),
    [
        (lambda: pb.fit("exponential", 2 * X), pb.DataError, "different data"),
        (lambda: pb.fit("exponential", X, event=X < 3), pb.DataError, "different data"),
        (lambda: pb.fit("gamma", X), pb.DataError, "larger model first"),
        (lambda: pb.fit("exponential", X, method="firth"), pb.UnsupportedModelError, "method='mle'"),
        (lambda: 3.0, pb.DataError, "two results"),
    ],
)
def test_fits_that_cannot_be_compared_are_refused(restricted, error, words):
    with pytest.raises(error, match=words):
        pb.lr_test(pb.fit("weibull", X), restricted())


def test_a_null_that_holds_every_parameter():
    test = pb.lr_test(pb.fit("exponential", [1, 2, 3, 6]), pb.freeze("exponential", lam=1))
    assert (test.statistic, test.df) == (pytest.approx(2 * (12 - 4 - 4 * np.log(3))), 1)
