"""Where an interval's or a test's assumptions fail, it is right all the same, or it warns."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from pmbias._solver import Search

CENTRED = np.array([0.3, 1.2, -0.4, 0.9, 1.5, 0.2, -0.1, 0.8]) - 0.55


@pytest.fixture(scope="module")
def broken_stick():
    x, y = np.arange(14), [0.2, 0.5, 2.6, 2.5, 4.5, 5.4, 5.7, 7.7, 7.6, 8.9, 8.9, 10.4, 10.6, 11.5]
    with pm.Model():
        slope, change = pm.Flat("b"), pm.Flat("c")
        pm.Deterministic("ratio", (slope + change) / slope)
        mean = pm.Flat("a") + slope * x + change * pt.maximum(x - pm.Uniform("k", 1, 12), 0)
        pm.Normal("y", mean, pm.HalfFlat("s"), observed=y)
        return pb.fit()


@pytest.mark.parametrize(("null", "kind"), [({"c": 0}, "profile"), ({"c": 0}, "wald"), ({"ratio": 1}, "wald")])
def test_a_null_without_a_knot_warns(broken_stick, null, kind):
    with pytest.warns(pb.AccuracyWarning, match="does not depend on k"):
        broken_stick.test(null, kind)


def test_a_null_that_keeps_the_knot_does_not_warn(broken_stick):
    assert not broken_stick.test({"a": 0, "b": 0, "c": -0.1, "ratio": 0.9}, "wald").attrs["notes"]


def cauchy(y, **options):
    with pm.Model():
        pm.Cauchy("y", pm.Flat("m"), 1, observed=y)
        return pb.fit(**options)


def test_a_profile_that_meets_a_higher_point_warns(monkeypatch):
    for search in ("from_everywhere", "over_observations"):
        monkeypatch.setattr(Search, search, lambda *_, **__: None)
    fit = cauchy([-2.2, -2, 2, 2.1, 1.9], start={"m": -2.0})
    assert fit.params["m"] < 0
    for call in (lambda: fit.interval(kind="profile"), lambda: fit.test({"m": 1.8}, "profile")):
        with pytest.warns(pb.AccuracyWarning, match="not at the highest peak"):
            call()


def test_an_interval_that_leaves_out_a_high_peak_warns():
    with pytest.warns(pb.AccuracyWarning, match="another peak"):
        cauchy([-5.1, -4.9, 5, 5.3, 4.7, -5.4, 0.3]).interval(kind="profile")


def normal(mean):
    with pm.Model():
        pm.Normal("y", pm.Flat("m"), pm.HalfFlat("s"), observed=CENTRED + mean)
        return pb.fit()


@pytest.mark.parametrize(("mean", "kind"), [(-0.05, "accurate"), (-0.05, "profile"), (-0.45, "accurate")])
def test_a_flat_function_says_that_it_lacks_the_kind_asked_for(mean, kind):
    with pytest.warns(pb.AccuracyWarning, match=f"not of kind='{kind}'"):
        table = normal(mean).derive(lambda m: pt.maximum(m, 0), kind=kind)
    assert not any("took" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(("mean", "ends"), [(0.05, (0, np.inf)), (0.5, (0, np.inf)), (0.9, (0, 1)), (2.1, (2, np.inf))])
def test_a_clipped_mean_has_the_clipped_wald_interval(mean, ends):
    table = normal(mean).derive(lambda m: pt.clip(m, *ends))
    expected = np.clip(stats.norm.interval(0.95, mean, stats.sem(CENTRED, ddof=0)), *ends)
    assert_allclose(table[["lower", "upper"]].iloc[0], expected, rtol=1e-6)


def counts(size):
    with pm.Model():
        pm.Poisson("y", pm.HalfFlat("rate"), observed=np.round(size + np.sqrt(size) * np.array([-1, 0.5, 1.2, -0.7])))
        return pb.fit()


@pytest.mark.parametrize("size", [1e14, 1e15])
def test_a_profile_that_is_lost_in_rounding_warns(size):
    with pytest.warns(pb.AccuracyWarning, match="rounding errors"):
        counts(size).test({"rate": size + np.sqrt(size)}, "profile")


def test_large_counts_that_keep_their_digits_have_the_normal_interval():
    assert_allclose((counts(1e10).interval(kind="profile").iloc[0] - 1e10) / 5e4, [-1.96, 1.96], atol=1e-3)
