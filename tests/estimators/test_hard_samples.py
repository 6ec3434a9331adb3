"""Samples on which fitting goes wrong: each has the right estimate or the right error."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats
from scipy.stats import CensoredData

import pmbias as pb
from tests.references import case_id, reference

pytestmark = pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")

LIKELIHOOD = ["mle", "cox_snell", "firth", "firth_penalized", "median"]
DISTANCE = ["percentile", "ls", "wls", "mps", "moments", "lmoments"]
TWO_OR_MORE = [
    "gu",
    "mpf",
    "mop",
    "weibull",
    "ecr",
    "normal",
    "lognormal",
    "gamma",
    "inversegamma",
    "beta",
    "kumaraswamy",
    "wald",
    "gumbel",
]


@pytest.mark.parametrize("case", reference("hard_samples"), ids=case_id)
def test_samples_that_have_defeated_other_libraries(case):
    data = CensoredData(case.get("x"), **{side: case.get(side) for side in ("left", "right", "interval")})
    if "error" in case:
        with pytest.raises(getattr(pb, case["error"])):
            pb.fit(case["family"], data)
    else:
        fit = pb.fit(case["family"], data)
        assert fit.params == pytest.approx(case["mle"], rel=1e-6)
        assert fit.loglik == pytest.approx(case["loglik"], rel=1e-8)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ([0.4] * 5, "all values are equal"),
        (CensoredData([0.6], right=[0.1, 0.2, 0.5]), "only failure time is the largest"),
        (CensoredData(right=[0.1, 0.2, 0.5]), "every value is right-censored"),
        (CensoredData(left=[0.1, 0.2, 0.5]), "every value is left-censored"),
        (CensoredData(interval=[[0.1, 0.2]] * 4), "one point is consistent"),
    ],
)
@pytest.mark.parametrize("family", TWO_OR_MORE)
def test_samples_without_a_finite_estimate(family, data, reason):
    for method in [*LIKELIHOOD, "bootstrap", *DISTANCE, "lindley"]:
        with pytest.raises(pb.NoEstimateError, match=reason):
            pb.fit(family, data, method=method)


def quantiles(law, n=30):
    return law.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "data", "fixed"),
    [
        ("mpf", CensoredData([0.001, 0.002, 0.005, 0.02, 0.04], right=[0.6] * 5), None),
        ("mop", CensoredData([1.001, 1.002, 1.005, 1.02, 1.04], right=[2.5] * 5), {"beta": 1}),
        ("ecr", quantiles(stats.invweibull(0.8)), None),
        ("studentt", quantiles(stats.uniform()), None),
        ("negativebinomial", [2, 3, 3, 3, 4, 4, 2, 3], None),
    ],
)
def test_a_ridge_is_not_convergence(family, data, fixed):
    for method in ("mle", "cox_snell", "bootstrap", "lindley"):
        with pytest.raises(pb.NoEstimateError, match="towards"):
            pb.fit(family, data, method=method, fixed=fixed)


def test_a_slow_ridge_of_a_users_density_is_not_convergence():
    """Burr XII tends to a Pareto law as c grows, and its likelihood rises like -1 / c."""
    burr = pb.family(
        lambda x, c, k: pt.log(c * k / x) + c * pt.log(x) - (k + 1) * pt.softplus(c * pt.log(x)),
        params={"c": (0, None), "k": (0, None)},
        support=(0, None),
    )
    with pytest.raises(pb.NoEstimateError, match="c goes to inf"):
        pb.fit(burr, pb.datasets.load("heart"))


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("shape", [0.05, 1, 1e5])
def test_extreme_weibull_shapes_and_units(shape, unit):
    """A power of a Weibull variable is Weibull, so one ordinary fit gives the answer to all."""
    plain = quantiles(stats.expon(), 12)
    alpha, _, beta = stats.weibull_min.fit(plain, floc=0, optimizer=_exactly)
    fit = pb.fit("weibull", unit * plain ** (1 / shape))
    assert fit.params == pytest.approx({"alpha": alpha * shape, "beta": unit * beta ** (1 / shape)}, rel=1e-6, abs=0)
    corrected = pb.fit("weibull", unit * plain ** (1 / shape), method="cox_snell") if shape > 0.1 else None
    assert not corrected or corrected.params["alpha"] == pytest.approx(alpha * shape * (1 - 1.3795307 / 12), rel=1e-6)


def _exactly(func, x0, args, disp):
    return optimize.fmin(func, x0, args, xtol=1e-12, ftol=1e-15, disp=0)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize("shape", [0.05, 1e5])
def test_extreme_gamma_shapes_and_units(shape, unit):
    x = quantiles(stats.gamma(shape))
    alpha, _, scale = stats.gamma.fit(x, floc=0)
    assert pb.fit(pm.Gamma, unit * x).params == pytest.approx(
        {"alpha": alpha, "beta": 1 / scale / unit}, rel=1e-6, abs=0
    )
    assert pb.fit("gu", x / (shape + x)).params["alpha"] == pytest.approx(alpha, rel=1e-6)


def test_two_observations():
    fit = pb.fit("weibull", [3.0, 7.0])
    assert fit.params["alpha"] == pytest.approx(2.3993572805 / np.log(7 / 3), rel=1e-9)  # t tanh(t / 2) = 2
    assert pb.fit("normal", [3.0, 7.0], method="cox_snell").params == pytest.approx({"mu": 5, "sigma": 2 * (1 + 3 / 8)})


def test_heavy_ties():
    x = np.repeat([1.0, 2.0], [500, 1])
    alpha, _, beta = stats.weibull_min.fit(x, floc=0, optimizer=_exactly)
    assert pb.fit("weibull", x).params == pytest.approx({"alpha": alpha, "beta": beta}, rel=1e-6)


def test_values_that_differ_only_in_their_last_digits_are_refused():
    with pytest.raises(pb.NoEstimateError, match="float64"):
        pb.fit("weibull", 1e9 * (1 + 2.0**-51 * np.arange(5)))


@pytest.mark.slow
def test_a_lower_peak_does_not_hide_ecrs_ridge():
    """With beta profiled out in closed form, a grid in lam shows whether the limit beats every peak."""
    samples = pb.freeze("ecr", beta=0.5, lam=1).rvs((1000, 10), seed=5)
    x, lam = samples[:, None], np.geomspace(1e-9, 1e3, 500)[:, None]
    r = np.hypot(x, lam)
    log_g = np.log1p(-np.minimum(lam / r, 1 - 1e-16))
    beta = -1 / log_g.mean(axis=-1, keepdims=True)
    profile = (np.log(beta * lam * x / r**3) + (beta - 1) * log_g).sum(axis=-1)
    on_ridge = profile[:, 0] > profile.max(axis=1) - 1e-7
    assert 0 < on_ridge[:100].sum() < 100
    for sample, refused, best in zip(samples[:100], on_ridge, profile.max(axis=1), strict=False):
        if refused:
            with pytest.raises(pb.NoEstimateError, match="inverse exponential"):
                pb.fit("ecr", sample)
        else:
            assert pb.fit("ecr", sample).loglik == pytest.approx(best, abs=2e-3)
    study = pb.simulate("ecr", {"beta": 0.5, "lam": 1}, n=10, methods="mle", replications=4000, seed=1)
    assert stats.binomtest(on_ridge.sum(), 1000, study.table["failed"][0] / 4000).pvalue > 0.05
