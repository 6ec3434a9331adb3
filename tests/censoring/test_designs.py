"""Life tests that stop at failures, and delayed entry."""

import mpmath
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import pmbias as pb

FAILURES = np.array([12.0, 31, 47, 88, 104, 163])


def life_test(failures, removed):
    return {
        "data": np.r_[failures, np.repeat(failures, removed)],
        "event": np.arange(len(failures) + sum(removed)) < len(failures),
    }


@pytest.mark.slow
@pytest.mark.parametrize("removed", [[0, 0, 0, 0, 0, 14], [3, 0, 2, 0, 0, 4], [500, 0, 0, 0, 0, 0]])
def test_the_exponential_rate_of_a_test_stopped_at_failures(removed):
    """Whatever is removed, the total time is Gamma(r), so the unbiased rate is (r - 1) / T."""
    test = life_test(FAILURES, removed)
    total = test["data"].sum()
    assert pb.fit("exponential", **test, method="cox_snell").params["lam"] == pytest.approx(5 / total, rel=1e-8)
    assert pb.fit("exponential", **test, method="firth").params["lam"] == pytest.approx(5 / total, rel=1e-8)
    assert pb.fit("exponential", **test, method="median").params["lam"] == pytest.approx((6 - 1 / 3) / total, rel=1e-8)
    fit = pb.fit("exponential", **test, method="bootstrap", resamples=4000, seed=1)
    assert fit.params["lam"] == pytest.approx((2 - 6 / 5) * 6 / total, rel=0.04)
    assert any("withdrawn units at failures" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("failures", "removed"),
    [
        ([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35], [0, 0, 3, 0, 3, 0, 0, 5]),
        ([1167, 1925, 1990, 2223, 2400, 2471], [0, 0, 0, 0, 0, 11]),
    ],
)
def test_a_weibull_shape_against_the_order_statistics_own_densities(failures, removed):
    """Cordeiro and Klein's (1994) form of the bias, with expectations from the densities' alternating sums."""
    test = life_test(np.array(failures, float), removed)
    mle = pb.fit("weibull", **test).params
    g = np.cumsum(np.array(removed[::-1]) + 1)[::-1].tolist()

    def mean(power):  # of the sum of t log(t)^power over all units, where t is a unit's last cumulative hazard
        total = 0
        for i, left in enumerate(removed):
            for j in range(i + 1):
                weight = mpmath.fprod(mpmath.mpf(g[k]) / (g[k] - g[j]) for k in range(i + 1) if k != j)
                moment = mpmath.diff(lambda s, j=j: mpmath.gamma(1 + s) / mpmath.mpf(g[j]) ** s, 1, power)
                total += (1 + left) * weight * moment
        return float(total)

    r, (m0, m1, m2, m3) = len(failures), map(mean, range(4))
    # In the shape a and the log scale, at a = 1 and a scale of 1. The score's mean of 0 gives the failures' own sum.
    k = np.array([[r + m2, -m1], [-m1, m0]])
    third = np.array(
        [[[2 * r - m3, m2 + 2 * m1], [m2 + 2 * m1, -m1 - 2 * m0]], [[m2 + 2 * m1, -m1 - 2 * m0], [-m1 - 2 * m0, m0]]]
    )
    slope = np.zeros((2, 2, 2))  # of E[H] in each parameter
    slope[..., 0] = [[2 * k[0, 0], 0], [0, -2 * k[1, 1]]]
    v = np.linalg.inv(k)
    bias = v @ np.einsum("ijm,jm->i", slope - third / 2, v)
    corrected = pb.fit("weibull", **test, method="cox_snell").params
    assert corrected["alpha"] == pytest.approx(mle["alpha"] * (1 - bias[0]), rel=1e-7)


def test_a_tie_at_the_end_of_coarse_data_is_a_fixed_time():
    """The bias under one stopping time t is lam (1 - u exp(-u) / P) / (n P), with u = lam t and P = 1 - exp(-u)."""
    times, event = np.array([1.0, 2, 2, 4, 5, 5, 5, 5, 5]), np.arange(9) < 6
    fit, lam = pb.fit("exponential", times, event=event, method="cox_snell"), 6 / times.sum()
    seen = -np.expm1(-5 * lam)
    assert fit.params["lam"] == pytest.approx(lam - lam * (1 - 5 * lam * (1 - seen) / seen) / (9 * seen))
    assert not fit.notes


def test_a_regression_stopped_at_a_failure_is_doubted_but_for_the_bootstrap():
    test, x = life_test(FAILURES, [0, 0, 0, 0, 0, 6]), np.tile([0.0, 1], 6)
    with pm.Model():
        law = pm.Exponential.dist(pm.math.exp(pm.Flat("a") + pm.Flat("b") * x))
        pm.Censored("y", law, None, np.where(test["event"], np.inf, test["data"]), observed=test["data"])
        with pytest.warns(pb.AccuracyWarning, match="takes those times as fixed"):
            pb.fit(method="cox_snell")


def test_delayed_entry_changes_nothing_for_a_law_without_memory():
    """An exponential life that is entered late is an exponential life from its entry."""
    rng = np.random.default_rng(1)
    entry, life, find_endpoints = rng.uniform(30, 70, 25), rng.exponential(8, 25), rng.uniform(1, 12, 25)
    event, time = life < find_endpoints, np.minimum(life, find_endpoints)
    with pm.Model():
        law = pm.Truncated.dist(pm.Exponential.dist(pm.HalfFlat("lam")), lower=entry)
        pm.Censored("age", law, None, np.where(event, np.inf, entry + time), observed=entry + time)
        late, resampled = pb.fit(method="cox_snell"), pb.fit(method="bootstrap", resamples=400, seed=1)
    plain = pb.fit("exponential", time, event=event, method="cox_snell")
    assert_allclose([late.params["lam"], late.se["lam"]], [plain.params["lam"], plain.se["lam"]], rtol=1e-7)
    assert resampled.params["lam"] == pytest.approx(plain.params["lam"], rel=0.05)


def test_after_one_failure_the_corrected_rate_is_zero_and_so_no_estimate():
    with pytest.raises(pb.NoEstimateError, match="takes lam to 0,"):
        pb.fit("exponential", [5.0] * 6, event=[1] + [0] * 5, method="cox_snell")


def test_a_stop_at_a_failure_after_delayed_entry_warns():
    time, failed = np.array([2.0, 3, 4] + [5] * 7), np.arange(10) < 4
    with pm.Model() as model:
        life = pm.Truncated.dist(pm.Exponential.dist(pm.HalfFlat("lam")), lower=np.linspace(0, 1.8, 10))
        pm.Censored("time", life, lower=None, upper=np.where(failed, np.inf, time), observed=time)
    with pytest.warns(pb.AccuracyWarning, match="part of the bias remains"):
        pb.fit(model, method="cox_snell")
