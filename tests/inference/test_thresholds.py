"""Intervals for a free threshold, and for what depends on it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb

X = stats.pareto(2, scale=3).rvs(12, random_state=1)
APPLIANCES = pb.datasets.load("appliances").iloc[:, 0].to_numpy(float)


def mop_height(x, beta):
    """MOP's highest log-likelihood with this threshold."""

    def negative(u):
        (alpha, theta), z = np.exp(u), np.log(x / beta)
        denominator = alpha * np.exp(-theta * z) - np.expm1(-theta * z)
        return -np.sum(np.log(alpha * theta / x) - theta * z - 2 * np.log(denominator))

    return -optimize.minimize(negative, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}).fun


@pytest.mark.parametrize("kind", ["wald", "profile", "bootstrap"])
def test_paretos_threshold_has_its_exact_interval(kind):
    n, total = len(X), np.log(X / X.min()).sum()
    lower = X.min() * np.exp(-stats.f.ppf(0.9, 2, 2 * n - 2) * total / (n * (n - 1)))
    assert_allclose(pb.fit("pareto", X, seed=1).interval(0.9, kind).loc["m"], [lower, X.min()], rtol=1e-8)


def test_a_threshold_alone_has_its_exact_interval():
    ends = pb.fit("pareto", X, fixed={"alpha": 2}).interval().loc["m"]
    assert_allclose(ends, [X.min() * 0.05 ** (1 / (2 * len(X))), X.min()], rtol=1e-8)


def test_the_interval_stays_exact_when_a_test_stops_at_a_failure():
    n, failures = len(X), 7
    x = np.minimum(np.sort(X), np.sort(X)[failures - 1])
    factor = stats.f.ppf(0.95, 2, 2 * failures - 2) / (n * (failures - 1))
    lower = pb.fit("pareto", x, event=np.arange(n) < failures).interval().loc["m", "lower"]
    assert lower == pytest.approx(x.min() * np.exp(-factor * np.log(x / x.min()).sum()), rel=1e-8)


def test_mops_limit_is_where_the_profile_meets_its_cut():
    x = pb.freeze("mop", alpha=0.8, theta=2, beta=1).rvs(40, seed=1)
    fit = pb.fit("mop", x)
    fall = fit.loglik - mop_height(x, fit.interval().loc["beta", "lower"])
    assert fall == pytest.approx(-np.log(0.05) * 40 / 38, abs=1e-6)


def test_the_appliances_threshold_is_open_because_a_log_logistic_fits_as_well():
    fit = pb.fit("mop", APPLIANCES)
    limit = stats.fisk.logpdf(APPLIANCES, *stats.fisk.fit(APPLIANCES, floc=0)).sum()  # MOP as beta goes to 0
    assert 2 * (fit.loglik - limit) < stats.chi2.ppf(0.95, 1)
    table = fit.interval(kind="profile")
    assert list(table.loc["beta"]) == [0, 1167]
    assert table.loc["alpha", "upper"] == np.inf
    for text in (repr(fit), " ".join(table.attrs["notes"]), " ".join(fit.summary().attrs["notes"])):
        assert "beta is open below" in text


def test_mops_threshold_is_covered():
    options = {"n": [10, 50], "methods": "mle", "replications": 2000, "seed": 1, "n_jobs": 1}
    table = pb.simulate("mop", {"alpha": [0.5, 2], "theta": 2, "beta": 1}, **options).table
    assert table.query("parameter == 'beta'")["coverage"].between(0.935, 0.985).all()


@pytest.mark.parametrize("kind", ["wald", "profile", "bootstrap"])
def test_a_function_of_the_threshold_shares_its_interval(kind):
    fit = pb.fit("pareto", X, seed=1)
    assert_allclose(fit.derive(lambda m: m**2, kind=kind).iloc[0, 1:], fit.interval().loc["m"] ** 2, rtol=1e-5)


def test_survival_before_the_first_failure_has_the_binomial_bound():
    table = pb.fit("pareto", X).survival([0.1, 0.99 * X.min()])
    bound = stats.binomtest(len(X), len(X), alternative="greater").proportion_ci().low
    assert_allclose(table, [[1, 1, 1], [1, bound, 1]])


def test_a_low_quantile_is_followed_along_the_ridge():
    fit = pb.fit("mop", APPLIANCES)
    lower = fit.quantile(0.1).iloc[0]["lower"]

    def negative(shape):
        return -stats.fisk.logpdf(APPLIANCES, shape, scale=lower * 9 ** (1 / shape)).sum()

    fall = fit.loglik + optimize.minimize_scalar(negative, bounds=(1, 10)).fun
    assert fall == pytest.approx(-np.log(0.05) * 17 / 15, abs=1e-3)


def test_wald_intervals_warn_where_the_threshold_peaks_below_the_smallest_value():
    fit = pb.fit("mop", APPLIANCES, fixed={"alpha": 200})
    assert fit.params["beta"] < APPLIANCES.min()
    with pytest.warns(pb.AccuracyWarning, match="too short"):
        wald = fit.interval().loc["theta"]
    assert np.ptp(fit.interval(kind="profile").loc["theta"]) > 2 * np.ptp(wald)
