"""Goodness of fit, against SciPy and under the null."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pmbias as pb

X = stats.gamma(2).rvs(25, random_state=3)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["ks", "cvm", "ad"])
@pytest.mark.parametrize(
    ("family", "law", "known"), [("exponential", stats.expon, {"loc": 0}), ("gumbel", stats.gumbel_r, {})]
)
def test_statistics_and_pvalues_match_scipy(family, law, known, statistic):
    theirs = stats.goodness_of_fit(law, X, known_params=known, statistic=statistic, n_mc_samples=1500, rng=1)
    ours = pb.fit(family, X).gof(10_000, seed=1).loc[statistic]
    assert ours["statistic"] == pytest.approx(theirs.statistic, rel=1e-6)
    error = np.sqrt(ours["pvalue"] * (1 - ours["pvalue"]) * (1 / 1500 + 1 / 10_000))
    assert abs(ours["pvalue"] - theirs.pvalue) < 3.5 * error


def test_the_starred_statistics_of_a_lognormal_are_the_normality_tests_of_its_logs():
    n, table = len(X), pb.fit("lognormal", X).gof(0)
    z = stats.zscore(np.log(X), ddof=1)
    ad = stats.goodness_of_fit(stats.norm, z, known_params={"loc": 0, "scale": 1}, n_mc_samples=1).statistic
    expected = [stats.cramervonmises(z, "norm").statistic * (1 + 0.5 / n), ad * (1 + 0.75 / n + 2.25 / n**2)]
    assert_allclose(table["statistic"][["w_star", "a_star"]], expected)
    assert table["pvalue"].isna().all()


def weibull(rng):
    return pb.fit("weibull", rng.weibull(2, 15))


def corrected(rng):
    return pb.fit("exponential", rng.exponential(size=8), method="cox_snell")


def censored(rng):
    x, limit = rng.exponential(size=30), rng.exponential(3, size=30)
    return pb.fit("exponential", np.minimum(x, limit), event=x <= limit)


def threshold(rng):
    return pb.fit("pareto", 1 + rng.pareto(2, 15))


def counts(rng):
    return pb.fit("poisson", rng.poisson(6, 30))


@pytest.mark.slow
@pytest.mark.parametrize("null", [weibull, corrected, censored, threshold, counts])
def test_pvalues_are_uniform_under_the_null(null):
    rng = np.random.default_rng(1)
    pvalues = np.array([null(rng).gof(49, seed=rng)["pvalue"] for _ in range(150)])
    for column in pvalues.T[: 3 if null is censored else 5]:
        assert stats.kstest(column - rng.random(150) / 50, "uniform").pvalue > 0.002


def test_a_wrong_family_is_rejected():
    assert (pb.fit("weibull", pb.datasets.load("aarset")).gof(499, seed=1)["pvalue"] < 0.01).all()


def test_censored_statistics_measure_from_the_kaplan_meier_estimate():
    x, event = np.minimum(X, 3), (X < 3) & (np.arange(len(X)) % 5 > 0)
    fit = pb.fit("weibull", x, event=event)
    empirical = stats.ecdf(stats.CensoredData.right_censored(x, ~event)).cdf
    u = np.linspace(1e-9, fit.dist.cdf(3), 200_001)
    gap = empirical.evaluate(fit.dist.ppf(u)) - u
    expected = [np.abs(gap).max(), *len(x) * integrate.trapezoid([gap**2, gap**2 / (u * (1 - u))], u)]
    assert_allclose(fit.gof(0)["statistic"], [*expected, np.nan, np.nan], rtol=1e-3)


def test_a_regression_is_tested_through_its_residuals():
    t = np.arange(len(X), dtype=float)
    with pm.Model():
        pm.Normal("y", pm.Flat("a") + pm.Flat("b") * t, pm.HalfFlat("sigma"), observed=X + t)
        table = pb.fit().gof(0)
    residuals = X - np.polyval(np.polyfit(t, X, 1), t)
    assert table.loc["ks", "statistic"] == pytest.approx(stats.kstest(stats.zscore(residuals), "norm").statistic)


def test_interval_censoring_is_refused():
    with pytest.raises(pb.UnsupportedModelError, match="right-censored"):
        pb.fit("weibull", stats.CensoredData(X, interval=[[1, 2]])).gof()
