"""The papers' other estimators and the bootstrap, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

import pmbias as pb
from tests.references import case_id, reference

AARSET = pb.datasets.load("aarset")["time"].to_numpy()


@pytest.mark.parametrize("case", reference("other_estimators")["distance_and_moments"], ids=case_id)
def test_estimates_match_independent_values(case):
    for method, expected in case["estimates"].items():
        fit = pb.fit(case["family"], pb.datasets.load(case["data"]), method=method, fixed=case.get("fixed"))
        assert fit.params == pytest.approx(expected, rel=1e-4)


def test_spacings_match_scipy():
    x = stats.weibull_min(2, scale=3).rvs(25, random_state=1)

    def polish(func, bounds, **_):
        return optimize.minimize(func, [2, 0, 3], method="Nelder-Mead", bounds=bounds, tol=1e-12)

    peer = stats.fit(stats.weibull_min, x, {"c": (0.1, 10), "scale": (0.1, 10)}, method="mse", optimizer=polish).params
    assert pb.fit("weibull", x, method="mps").params == pytest.approx({"alpha": peer.c, "beta": peer.scale}, rel=1e-6)


@pytest.mark.parametrize(("positions", "offset"), [("weibull", 0), ("blom", 3 / 8), ("hazen", 0.5)])
def test_percentiles_of_a_normal_are_a_regression_line(positions, offset):
    line = stats.linregress(stats.norm.ppf((np.arange(1, 51) - offset) / (51 - 2 * offset)), np.sort(AARSET))
    fit = pb.fit("normal", AARSET, method="percentile", positions=positions)
    assert fit.params == pytest.approx({"mu": line.intercept, "sigma": line.slope}, rel=1e-7)


@pytest.mark.parametrize("method", ["percentile", "ls", "wls"])
def test_three_free_parameters_are_recovered_from_exact_quantiles(method):
    p = np.arange(1, 31) / 31
    x = 5 * (1 + 3 * p / (1 - p)) ** (1 / 4)
    assert pb.fit("mop", x, method=method).params == pytest.approx({"alpha": 3, "theta": 4, "beta": 5}, rel=1e-6)


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_three_free_parameters_match_three_moments():
    x = pb.freeze("mop", alpha=3, theta=9, beta=5).rvs(200, seed=3)
    by_moments, by_l_moments = (pb.fit("mop", x, method=method).dist for method in ("moments", "lmoments"))
    assert [by_moments.moment(k) for k in (1, 2, 3)] == pytest.approx([np.mean(x**k) for k in (1, 2, 3)], rel=1e-8)
    assert [by_l_moments.lmoment(k) for k in (1, 2, 3)] == pytest.approx(stats.lmoment(x, [1, 2, 3]), rel=1e-6)


@pytest.mark.parametrize("method", ["moments", "lmoments"])
def test_a_mean_that_does_not_exist_is_named(method):
    with pytest.raises(pb.NoEstimateError, match="moment of ECR that does not exist"):
        pb.fit("ecr", pb.datasets.load("heart"), method=method)


def test_standard_errors_come_from_the_bootstrap_on_request():
    assert np.isnan(pb.fit("exponential", AARSET, method="moments").se["lam"])
    fit = pb.fit("exponential", AARSET, method="moments", resamples=2000, seed=1)
    assert fit.se["lam"] == pytest.approx(50 / 49 / np.sqrt(48) / AARSET.mean(), rel=0.06)


def test_the_parametric_bootstrap_of_an_exponential_rate():
    """A resample's rate has the mean n / (n - 1) times the MLE."""
    fit = pb.fit("exponential", AARSET[20:30], method="bootstrap", resamples=100_000, seed=1)
    assert fit.params["lam"] == pytest.approx((2 - 10 / 9) / AARSET[20:30].mean(), rel=0.005)


def test_the_nonparametric_bootstrap_resamples_the_cases():
    x = AARSET[::5]
    spreads = np.random.default_rng(0).choice(x, (200_000, 10)).std(axis=1)
    fit = pb.fit("normal", x, method="bootstrap", parametric=False, resamples=100_000, seed=1)
    assert fit.params["sigma"] == pytest.approx(2 * x.std() - spreads.mean(), rel=0.002)


def test_a_censored_bootstrap_is_censored_alike():
    arguments = {"source": "weibull", "data": np.minimum(AARSET, 70), "event": AARSET < 70}
    mle, analytic = (pb.fit(**arguments, method=method).params["alpha"] for method in ("mle", "cox_snell"))
    resampled = pb.fit(**arguments, method="bootstrap", resamples=20_000, seed=1).params["alpha"]
    assert mle - resampled == pytest.approx(mle - analytic, rel=0.2)


def test_failed_resamples_are_counted():
    """A Poisson resample of zeros has no MLE, which here has the probability exp(-2)."""
    with pytest.warns(pb.AccuracyWarning, match="resamples failed"):
        fit = pb.fit("poisson", [0, 1, 0, 1, 0], method="bootstrap", resamples=4000, seed=1)
    assert int(fit.notes[0].split()[2]) == pytest.approx(4000 * np.exp(-2), rel=0.12)
    assert fit.params["mu"] == pytest.approx(0.8 - 0.4 / (1 - np.exp(-2)), abs=0.015)  # The mean is of the others.


def test_a_seed_repeats_the_bootstrap():
    first, again, other = (pb.fit("weibull", AARSET, method="bootstrap", seed=seed).params for seed in (1, 1, 2))
    assert first == again != other


def test_a_distance_whose_best_minimum_is_far_from_the_mle():
    """ECR's quantiles are proportional to lam, so a grid in beta finds the least squares."""
    x = np.sort(pb.freeze("ecr", beta=0.5, lam=2).rvs(25, seed=64))
    beta = np.geomspace(1e-3, 1e3, 20_000)
    root = (np.arange(1, 26)[:, None] / 26) ** (1 / beta)
    shapes = np.sqrt(root * (2 - root)) / (1 - root)
    best = beta[np.argmax(x @ shapes / np.linalg.norm(shapes, axis=0))]
    assert pb.fit("ecr", x, method="percentile").params["beta"] == pytest.approx(best, rel=1e-3)
