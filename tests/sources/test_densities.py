"""Families that are given only as a log density."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import pmbias as pb

X = stats.weibull_min(1.7, scale=40).rvs(25, random_state=2)
POSITIVE = (0, None)


def weibull(x, alpha, beta):
    return pt.log(alpha / beta) + (alpha - 1) * pt.log(x / beta) - (x / beta) ** alpha


BARE = pb.family(weibull, params={"alpha": POSITIVE, "beta": POSITIVE}, support=POSITIVE)


@pytest.mark.parametrize(
    "method",
    [
        "mle",
        "cox_snell",
        "firth",
        "firth_penalized",
        "median",
        "bootstrap",
        "percentile",
        "ls",
        "wls",
        "mps",
        "moments",
        "lmoments",
        "lindley",
    ],
)
def test_every_method_agrees_with_the_built_in_family(method):
    arguments = {"method": method, "priors": {"alpha": (2, 1), "beta": (2, 0.05)}, "seed": 1}
    assert pb.fit(BARE, X, **arguments).params == pytest.approx(pb.fit("weibull", X, **arguments).params, rel=1e-6)


def test_censoring_needs_no_distribution_function():
    arguments = {"data": X, "event": np.arange(25) % 3 > 0, "method": "firth"}
    assert pb.fit(BARE, **arguments).params == pytest.approx(pb.fit("weibull", **arguments).params, rel=1e-7)


def test_a_mass_function():
    poisson = pb.family(
        lambda k, mu: k * pt.log(mu) - mu - pt.gammaln(k + 1), params={"mu": POSITIVE}, support=POSITIVE, discrete=True
    )
    assert pb.fit(poisson, [0, 3, 1, 2], method="median").params["mu"] == pytest.approx((6 + 1 / 6) / 4)


def test_a_density_says_what_it_integrates_to():
    family = pb.family(lambda x, rate: pt.log(3 * rate) - rate * x, params={"rate": POSITIVE}, support=POSITIVE)
    for method in ("mle", "firth", "mps", "importance"):
        with pytest.raises(pb.UnsupportedModelError, match="integrates to 3 "):
            pb.fit(family, X, method=method)


def test_a_distribution_function_must_be_the_densitys_own():
    family = pb.family(
        lambda x, rate: pt.log(rate) - rate * x,
        params={"rate": POSITIVE},
        support=POSITIVE,
        logcdf=lambda x, rate: -rate * x,
    )
    with pytest.raises(pb.UnsupportedModelError, match="logcdf"):
        pb.fit(family, X)


def test_a_function_that_pytensor_cannot_trace_is_explained():
    with pytest.raises(pb.DataError, match=r"pytensor\.tensor"):
        pb.family(lambda x, rate: float(rate) * x, params={"rate": POSITIVE}, support=POSITIVE)


def test_a_support_that_moves_is_named():
    uniform = pb.family(
        lambda x, top: pt.switch(x < top, -pt.log(top), -np.inf), params={"top": POSITIVE}, support=POSITIVE
    )
    with pytest.raises(pb.UnsupportedModelError, match="moves with top"):
        pb.fit(uniform, X)
