"""A fit's own kind of interval keeps the resamples that it was given, in every table."""

import pytest
from pandas.testing import assert_frame_equal

import pmbias as pb

X = [1.0, 2.0, 3.0, 6.0, 2.5, 4.1, 0.7, 3.3]


@pytest.mark.parametrize("kind", ["bootstrap", "calibrated"])
def test_each_table_has_the_resamples_of_the_fit_and_a_seed_of_its_own(kind):
    fit, plain = pb.fit("exponential", X, interval=kind, resamples=199, seed=1), pb.fit("exponential", X, seed=1)
    stated = {"kind": kind, "resamples": 199}
    assert_frame_equal(fit.interval(), plain.interval(**stated))
    assert_frame_equal(fit.quantile(0.1), plain.quantile(0.1, **stated))
    assert_frame_equal(fit.summary(0.9), plain.summary(0.9, **stated))
    assert_frame_equal(fit.summary(seed=2), plain.summary(seed=2, **stated))
    assert not fit.summary(seed=2).equals(fit.summary())


def test_a_calibrated_test_rejects_at_the_end_of_the_fits_own_interval():
    fit = pb.fit("exponential", X, interval="calibrated", resamples=199, seed=1)
    end = fit.summary().loc["lam", "upper"]
    assert fit.test({"lam": end}, "calibrated")["pvalue"].item() == pytest.approx(0.05, abs=1e-3)
