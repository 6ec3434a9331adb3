"""Normal responses, against the same model written as one dense multivariate Normal."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

import pmbias as pb
from tests.likelihood.mixed_models import CASES, build

RNG = np.random.default_rng(3)
SCHOOL = np.sort(RNG.integers(7, size=48))
ROOM = 2 * SCHOOL + RNG.integers(2, size=48)
RATER, X = np.arange(48) % 5, RNG.normal(size=48)
Y = 3 + X + 4 * RNG.normal(size=7)[SCHOOL] + RNG.normal(size=14)[ROOM] + RNG.normal(size=5)[RATER]
Y += X * RNG.normal(0, 1.5, 14)[ROOM] + 0.5 * RNG.normal(size=48)


def same(index):
    return 1.0 * (index == index[:, None])


def nested_and_centred(a, b, s, t, dense):
    if dense:
        return a + b * X, s**2 * same(SCHOOL) + t**2 * same(ROOM)
    rooms = pm.Normal("rooms", pm.Normal("schools", a, s, shape=7)[np.arange(14) // 2], t)
    return rooms[ROOM] + b * X


def crossed_by_matrices(a, b, s, t, dense):
    if dense:
        return a + b * X, s * same(SCHOOL) + same(RATER) / t
    raters = pm.Normal("raters", 0, tau=t, shape=5)
    return a + b * X + np.eye(7)[SCHOOL] @ (pt.sqrt(s) * pm.Normal("z", shape=7)) + np.eye(5)[RATER] @ raters


def sum_to_zero(a, b, s, t, dense):
    if dense:
        return a + b * X, s**2 * (same(SCHOOL) - 1 / 7) + t**2 * (same(ROOM) - 1 / 14)
    z = pm.Normal("z", shape=14)
    return a + b * X + pm.ZeroSumNormal("schools", s, shape=7)[SCHOOL] + t * (z - z.mean())[ROOM]


def nonlinear_in_the_parameters(a, b, s, t, dense):
    curve = pt.exp(b * X / 9)
    if dense:
        return a * curve, s**2 * same(SCHOOL) * pt.outer(curve, curve) + t**2 * same(ROOM)
    return pm.Normal("schools", a, s, shape=7)[SCHOOL] * curve + t * pm.Normal("z", shape=14)[ROOM]


def slopes_by_covariance(a, b, s, t, dense):
    z, covariance = np.c_[np.ones(48), X], pt.outer(sd := pt.stack([s, t]), sd) * np.array([[1, 0.3], [0.3, 1]])
    if dense:
        return a + b * X, (z @ covariance @ z.T) * same(ROOM)
    return (pm.MvNormal("rooms", [a, b], covariance, shape=(14, 2))[ROOM] * z).sum(axis=1)


def model_of(structure, dense):
    with pm.Model() as model:
        a, b, s, t = pm.Normal("a", 1, 5), pm.Normal("b", 1, 5), pm.HalfNormal("s", 2), pm.HalfNormal("t", 2)
        sigma, mean = pm.HalfNormal("sigma") * pt.exp(pm.Normal("trend", 0, 0.5) * X / 2), structure(a, b, s, t, dense)
        if dense:
            pm.MvNormal("y", mean[0], mean[1] + sigma**2 * np.eye(48), observed=Y)
        else:
            pm.Normal("y", mean, sigma, observed=Y)
    return model


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
@pytest.mark.parametrize(
    "structure",
    [nested_and_centred, crossed_by_matrices, sum_to_zero, nonlinear_in_the_parameters, slopes_by_covariance],
)
def test_every_method_agrees_with_the_dense_vector(structure):
    methods = ["mle", "cox_snell", "median", "firth_penalized", "lindley"]
    ours, dense = (pb.compare(model_of(structure, each), methods=methods) for each in (False, True))
    assert list(ours.fits) == list(dense.fits)
    assert len(ours.fits) >= 3
    for method, fit in ours.fits.items():
        assert fit.params == pytest.approx(dense.fits[method].params, rel=1e-5)
        assert fit.loglik == pytest.approx(dense.fits[method].loglik, abs=1e-5)
    observed = pb.fit(model_of(structure, False), information="observed")
    np.testing.assert_allclose(observed.cov, dense.fits["mle"].cov, rtol=1e-5, atol=1e-9)


def test_reml_with_a_curved_mean_is_its_definition():
    def restricted(theta):
        a, b, s, sigma = theta
        slopes = np.c_[np.exp(b * X), a * X * np.exp(b * X)]
        covariance = s**2 * same(SCHOOL) + sigma**2 * np.eye(48)
        penalty = np.linalg.slogdet(slopes.T @ np.linalg.solve(covariance, slopes))[1] / 2
        return stats.multivariate_normal.logpdf(Y, a * np.exp(b * X), covariance) - penalty

    with pm.Model():
        mean = pm.Flat("a") * pt.exp(pm.Flat("b") * X) + pm.Normal("u", 0, pm.HalfFlat("s"), shape=7)[SCHOOL]
        pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=Y)
        fit = pb.fit(method="reml")
    best = optimize.minimize(lambda theta: -restricted(theta), [3, 0.2, 1, 1], method="Powell", tol=1e-12)
    assert list(fit.params.values()) == pytest.approx(np.abs(best.x), rel=1e-5)


def test_firth_on_the_variances_is_reml():
    case = CASES["Dyestuff"]
    with pm.Model():
        batch = pm.Normal("batch", pm.Flat("mu"), pt.sqrt(pm.HalfFlat("between")), shape=6)
        pm.Normal("y", batch[np.array(case["groups"]["Batch"])], pt.sqrt(pm.HalfFlat("within")), observed=case["y"])
        fits = pb.compare(methods=["firth", "reml"]).fits
    expected = {"mu": 1527.5, "between": case["reml"]["sd"]["Batch"][0] ** 2, "within": case["reml"]["sigma"] ** 2}
    assert fits["firth"].params == pytest.approx(expected, rel=1e-6)
    assert fits["reml"].params == pytest.approx(expected, rel=1e-6)
    squares = 5 * expected["between"] + expected["within"], expected["within"]
    assert fits["reml"].se["between"] == pytest.approx(np.sqrt(2 * squares[0] ** 2 / 5 + 2 * squares[1] ** 2 / 24) / 5)


def test_profile_intervals_end_where_the_deviance_is_the_cut():
    fit, case = pb.fit(build("Dyestuff")), CASES["Dyestuff"]
    batch = same(np.array(case["groups"]["Batch"]))

    def deviance(rest, row, end):
        mean, sd, sigma = np.insert(rest, row, end)
        law = stats.multivariate_normal(np.full(30, mean), sd**2 * batch + sigma**2 * np.eye(30))
        return 2 * (case["ml"]["loglik"] - law.logpdf(case["y"]))

    for (row, _), end in np.ndenumerate(fit.interval(kind="profile")):
        least = optimize.minimize(deviance, np.delete([1527.5, 37, 50], row), (row, end), "Nelder-Mead").fun
        assert least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)


@pytest.mark.parametrize("name", ["bcg", "eight_schools"])
def test_remls_profile_is_of_the_restricted_likelihood(name):
    y, se = (np.array(CASES[name][key]) for key in ("y", "known_sd"))

    def restricted(tau):
        w = 1 / (se**2 + tau**2)
        return (np.log(w).sum() - np.log(w.sum()) - w @ (y - w @ y / w.sum()) ** 2) / 2

    fit = pb.fit(build(name), method="reml")
    lower, upper = fit.interval(kind="profile").loc["sd_study"]
    for end in [upper] if name == "eight_schools" else [lower, upper]:
        assert restricted(fit.params["sd_study"]) - restricted(end) == pytest.approx(stats.chi2.ppf(0.95, 1) / 2)
    assert (lower == 0) == (name == "eight_schools")


def test_an_effects_standard_error_is_its_conditional_one():
    fit = pb.fit(build("Dyestuff"))
    precision = 1 / fit.params["sd_Batch"] ** 2 + 5 / fit.params["sigma"] ** 2
    assert fit.effects["se"].filter(regex="^Batch").tolist() == pytest.approx([precision**-0.5] * 6)


def test_a_correlation_of_one_is_an_ordinary_result():
    case, rng = CASES["sleepstudy"], np.random.default_rng(1)
    x, subject = np.array(case["X"], float), np.array(case["groups"]["Subject"])
    noise = rng.normal(size=(18, 10))
    noise -= noise @ x[:10] @ np.linalg.pinv(x[:10])  # No subject's own line has any error.
    fit = pb.fit(build("sleepstudy", y=x @ [3, 1] * rng.normal(size=18)[subject] + noise.ravel()), method="reml")
    assert fit.params["correlation"] == pytest.approx(1)
    assert "boundary" in fit.notes[1]
    assert np.isfinite(fit.se["beta"]).all()
    assert fit.summary().loc["correlation", "lower"] > 0.9


def test_the_bootstrap_finds_the_exact_bias_of_a_variance():
    """The MLE's mean is ``between - (between + within / 5) / 6``, where it is far from 0."""
    case = CASES["Dyestuff"]
    batch = np.array(case["groups"]["Batch"])
    with pm.Model():
        effect = pm.Normal("batch", pm.Flat("mu"), pt.sqrt(pm.HalfFlat("between")), shape=6)
        pm.Normal("y", effect[batch], pt.sqrt(pm.HalfFlat("within")), observed=case["y"] + 100 * batch)
        mle, corrected = (f.params for f in pb.compare(methods=["mle", "bootstrap"], seed=1).fits.values())
    assert corrected["between"] == pytest.approx(mle["between"] + (mle["between"] + mle["within"] / 5) / 6, rel=0.04)


def test_a_variance_of_zero_is_tested_on_the_boundary():
    model, case = build("Dyestuff"), CASES["Dyestuff"]
    with pm.Model() as pooled:
        pm.Normal("y", pm.Flat("beta"), pm.HalfFlat("sigma"), observed=case["y"])
    statistic = 2 * (case["ml"]["loglik"] - stats.norm.logpdf(case["y"], 1527.5, np.std(case["y"])).sum())
    for restricted in (pb.fit(pooled), pb.fit(model, fixed={"sd_Batch": 0})):
        test = pb.lr_test(pb.fit(model), restricted)
        assert (test.statistic, test.pvalue) == pytest.approx((statistic, stats.chi2.sf(statistic, 1) / 2))
        assert "boundary" in str(test)
    inside = pb.lr_test(pb.fit(model), pb.fit(model, fixed={"sd_Batch": 10}))
    assert inside.pvalue == pytest.approx(stats.chi2.sf(inside.statistic, 1))
    assert pb.lr_test(pb.fit(build("Dyestuff2")), pb.fit(build("Dyestuff2"), fixed={"sd_Batch": 0})).pvalue == 1
