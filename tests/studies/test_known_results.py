"""Simulation results that were computed without pmbias, by larger simulations."""

import numpy as np
import pytest
from scipy import stats

import pmbias as pb
from tests.studies.studies import assert_near, rows, simulate


@pytest.mark.parametrize(
    ("family", "alpha", "n", "expected"),
    [
        ("gu", 0.5, 10, {"mle": (0.151, 0.371), "cox_snell": (0.000, 0.243), "firth": (-0.002, 0.233)}),
        ("gu", 1, 10, {"mle": (0.349, 0.842), "cox_snell": (-0.001, 0.540), "firth": (-0.028, 0.474)}),
        ("gu", 3, 10, {"mle": (1.191, 2.810), "cox_snell": (-0.003, 1.783), "firth": (-0.378, 1.240)}),
        ("gu", 3, 50, {"mle": (0.178, 0.662), "cox_snell": (0.000, 0.600), "firth": (-0.011, 0.594)}),
        ("weibull", 1, 10, {"mle": (0.171, 0.390), "cox_snell": (0.009, 0.303)}),
    ],
)
def test_bias_and_rmse_of_a_shape(family, alpha, n, expected):
    study = simulate(family, {"alpha": alpha, "beta": 0.3}, n=n, methods=list(expected), replications=4000)
    for method in expected:
        row = rows(study, "alpha").loc[method]
        assert_near(row, "bias", expected[method][0])
        assert_near(row, "rmse", expected[method][1])
        assert row["failed"] == 0


def test_rmse_of_mpf():
    study = simulate("mpf", {"gamma": 4, "delta": 0.8}, n=50, methods=["mle", "cox_snell"], replications=4000)
    assert_near(rows(study, "delta").loc["mle"], "rmse", 0.164)
    assert_near(rows(study, "delta").loc["cox_snell"], "rmse", 0.158)


def test_a_correction_outside_the_space_is_counted_and_kept():
    study = simulate("mpf", {"gamma": 0.2, "delta": 0.8}, n=15, methods="cox_snell", replications=2000)
    row = rows(study, "gamma").loc["cox_snell"]
    assert row["outside"] / 2000 == pytest.approx(0.44, abs=0.035)
    assert row["coverage"] <= 1 - row["outside"] / 2000
    assert row["bias"] < 0  # Without the negative values it would be about +0.2.
    assert "outside the parameter space" in study.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        (0.8, {"mle": (0.103, 0.055), "cox_snell": (-0.006, 0.003)}),
        (3, {"mle": (0.009, 0.007), "cox_snell": (-0.001, 0.001)}),
    ],
)
def test_relative_bias_with_a_free_threshold(alpha, expected):
    study = simulate("mop", {"alpha": alpha, "theta": 2, "beta": 1}, n=50, methods=list(expected), replications=6000)
    for place, name in enumerate(["alpha", "theta"]):
        for method in expected:
            row = rows(study, name).loc[method]
            assert_near(row, "bias", expected[method][place] * row["true"])


def test_the_correction_allows_for_random_censoring():
    params, methods = {"alpha": 1.5, "beta": 1}, ["mle", "cox_snell"]
    times = stats.expon(scale=2.34)  # They censor 30%.
    table = rows(simulate("weibull", params, n=20, methods=methods, replications=2000, censoring=times), "alpha")
    assert_near(table.loc["mle"], "bias", 0.10 * 1.5)
    assert_near(table.loc["cox_snell"], "bias", 0.003 * 1.5)
    assert np.all(table["failed"] == 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "expected"), [(0.8, [-0.125 - 0.103, -0.042 - 0.055]), (3, [-0.181 - 0.009, -0.042 - 0.007])]
)
def test_fixing_the_threshold_at_the_minimum_overcorrects(alpha, expected):
    """The step from the MLE varies much less than the estimate does, so a few samples measure it."""
    steps = []
    for x in pb.freeze("mop", alpha=alpha, theta=2, beta=1).rvs((100, 50), random_state=1):
        mle, corrected = (pb.fit("mop", x, method=m, fixed={"beta": x.min()}).params for m in ("mle", "cox_snell"))
        steps.append([(corrected["alpha"] - mle["alpha"]) / alpha, (corrected["theta"] - mle["theta"]) / 2])
    assert np.all(np.abs(np.mean(steps, axis=0) - expected) < 3.5 * np.std(steps, axis=0) / np.sqrt(100))
