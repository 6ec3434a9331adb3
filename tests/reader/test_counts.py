"""Counts reach the likelihood exactly, or are refused."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import pmbias as pb

LARGE = np.random.default_rng(1).poisson(5e9, 30)


@pytest.mark.parametrize("weights", [None, np.arange(30) % 3])
def test_counts_past_32_bits_are_kept(weights):
    result = pb.fit(pb.model("poisson", LARGE), weights=weights)
    assert result.params["mu"] == pytest.approx(np.average(LARGE, weights=weights), rel=1e-9)


def test_counts_past_64_bits_are_refused():
    with pytest.raises(pb.DataError, match="too large"):
        pb.model("geometric", LARGE * 1e10)


def test_a_tensor_that_pymc_narrows_is_refused():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), 1e5, observed=pt.as_tensor(LARGE))
    with pytest.raises(pb.DataError, match="Give them as floats"):
        pb.fit(model)


def test_a_fractional_number_of_trials_is_refused():
    with pm.Model() as model:
        pm.Binomial("y", pm.Data("n", [7.5, 8]), pm.Beta("p", 1, 1), observed=[3, 4])
    with pytest.raises(pb.DataError, match=r"n of 'y'.*7\.5"):
        pb.fit(model)


@pytest.mark.parametrize(
    ("family", "y", "cause"),
    [("poisson", LARGE, "as floats"), ("gaussian", LARGE, "as floats"), ("poisson", [1.5, 2, 4], "whole numbers")],
)
def test_a_bambi_response_that_pymc_alters_is_refused(family, y, cause):
    bambi = pytest.importorskip("bambi")
    with pytest.raises(pb.DataError, match=cause):
        pb.fit(bambi.Model("y ~ 1", pd.DataFrame({"y": y}), family=family))


def test_a_bambi_response_of_large_floats_is_kept():
    bambi = pytest.importorskip("bambi")
    result = pb.fit(bambi.Model("y ~ 1", pd.DataFrame({"y": LARGE.astype(float)}), family="poisson"))
    assert result.params["Intercept"] == pytest.approx(np.log(LARGE.mean()), rel=1e-9)
