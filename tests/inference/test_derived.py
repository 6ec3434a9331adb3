"""Functions of the parameters: their corrections, posterior means and ranges."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmbias as pb
from tests.bayes import cases

X = stats.weibull_min(1.5).rvs(12, random_state=2)
CORRECTIONS = ["cox_snell", "firth", "firth_penalized", "median", "bootstrap"]


def estimate(table):
    return table["estimate"].to_numpy()


def exponential_mean(method, n, function, **options):
    """An estimator's exact expectation at rate 1, by quadrature over the sample's sum."""
    sums, weights = special.roots_genlaguerre(12, n - 1)
    fits = (pb.fit("exponential", np.linspace(0.5, 1.5, n) * total / n, method=method, **options) for total in sums)
    return weights @ [function(fit)["estimate"].iloc[0] for fit in fits] / weights.sum()


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")  # The outermost nodes are absurd samples.
@pytest.mark.parametrize("method", ["cox_snell", "firth", "firth_penalized"])
@pytest.mark.parametrize(
    ("function", "truth"),
    [(lambda fit: fit.survival(0.5), np.exp(-0.5)), (lambda fit: fit.derive(lambda lam: lam**-2), 1)],
    ids=["survival", "variance"],
)
def test_a_correction_leaves_only_second_order_bias(method, function, truth):
    plain, small, large = (
        exponential_mean(name, n, function) - truth for name, n in (("mle", 60), (method, 30), (method, 60))
    )
    assert abs(large) < abs(plain) / 10
    assert small / large == pytest.approx(4, rel=0.15)


def test_cox_snell_matches_closed_forms_for_the_normal():
    n, mean, variance = len(X), X.mean(), X.var()
    fit = pb.fit("normal", X, method="cox_snell")
    table = fit.derive(lambda mu, sigma: [sigma**2, mu**2, pt.exp(mu + sigma**2 / 2)])
    lognormal = np.exp(mean + variance / 2) * (1 - variance**2 / (4 * n))
    assert_allclose(estimate(table), [variance * (1 + 1 / n), mean**2 - variance / n, lognormal], rtol=1e-8)
    quantile = mean + stats.norm.ppf(0.9) * np.sqrt(variance) * (1 + 3 / (4 * n))
    assert_allclose(estimate(fit.quantile(0.9)), quantile, rtol=1e-7)


def test_cox_snell_takes_a_functions_curvature_from_the_expected_information():
    """The log of a Weibull shape's MLE has the bias (1.3795307 - 3 / pi^2) / n."""
    plain, corrected = (
        pb.fit("weibull", X, method=m).derive(lambda alpha: pt.log(alpha)) for m in ("mle", "cox_snell")
    )
    assert_allclose(estimate(plain) - estimate(corrected), (1.3795307 - 3 / np.pi**2) / len(X), rtol=1e-6)


def test_lindley_takes_a_functions_curvature_from_the_observed_information():
    case = cases.CASES["weibull-aarset"]
    mle, mean, se = (part["alpha"] for part in (case["estimates"]["mle"], case["lindley"], case["mle_se_observed"]))
    table = cases.fit("weibull-aarset", "lindley").derive(lambda alpha: alpha**2)
    assert_allclose(estimate(table), mle**2 + 2 * mle * (mean - mle) + se**2, rtol=1e-7)


def test_a_simulated_weibull_quantile_loses_its_bias():
    law = stats.weibull_min(1.5)
    samples = law.rvs((80, 15), random_state=1)
    plain, corrected = (
        np.array([estimate(pb.fit("weibull", x, method=method).quantile(0.2))[0] for x in samples])
        for method in ("mle", "cox_snell")
    )
    # The MLE's own bias is known far better from many more samples, solved here by a fixed point.
    many, shape = law.rvs((50_000, 15), random_state=2), np.full((50_000, 1), 1.5)
    logs = np.log(many)
    for _ in range(25):
        weights = special.softmax(shape * logs, axis=1)
        shape = (shape + 1 / ((weights - 1 / 15) * logs).sum(axis=1, keepdims=True)) / 2
    quantiles = (-np.log(0.8) * (many**shape).mean(axis=1)) ** (1 / shape[:, 0])
    bias = quantiles.mean() - law.ppf(0.2)
    assert (plain - corrected).mean() == pytest.approx(bias, rel=0.1)


@pytest.mark.parametrize("method", ["mle", *CORRECTIONS, "lindley", "importance"])
def test_a_parameter_derives_to_itself(method):
    fit = pb.fit("weibull", pb.datasets.load("aarset"), method=method, seed=1)
    assert_allclose(fit.derive(lambda alpha, beta: [alpha, beta]), fit.summary().drop(columns="se"), rtol=1e-7)


@pytest.mark.parametrize("method", ["cox_snell", "median", "bootstrap"])
def test_a_correction_does_not_depend_on_how_the_model_was_written(method):
    with pm.Model():
        scale = pm.Deterministic("beta", pt.exp(pm.Flat("log_beta")))
        pb.Weibull("x", pm.HalfFlat("alpha"), scale, observed=X)
        fit = pb.fit(method=method, resamples=60, seed=1)
    direct = pb.fit("weibull", X, method=method, resamples=60, seed=1)
    assert fit.params["beta"] == pytest.approx(direct.params["beta"], rel=1e-7)
    assert_allclose(estimate(fit.derive(lambda beta: 1 / beta)), estimate(direct.derive(lambda beta: 1 / beta)))


def test_the_median_correction_of_a_normal_quantile_is_near_the_exact_median_unbiased_one():
    x = stats.norm.rvs(size=40, random_state=1)
    exact = x.mean() + stats.nct.median(39, stats.norm.ppf(0.95) * np.sqrt(40)) * stats.sem(x)
    plain, corrected = (estimate(pb.fit("normal", x, method=m).quantile(0.95))[0] for m in ("mle", "median"))
    assert abs(corrected - exact) < abs(plain - exact) / 30


def test_the_bootstrap_corrects_the_function_itself():
    fit = pb.fit("exponential", X, method="bootstrap", resamples=100_000, seed=1)
    assert_allclose(estimate(fit.derive(lambda lam: lam**-2)), X.mean() ** 2 * (1 - 1 / len(X)), rtol=0.006)


def test_lindley_approaches_the_exact_posterior_expectation_at_second_order():
    def errors(n):
        x = np.linspace(0.5, 1.5, n)
        exact = ((2 + n) / (2.5 + n)) ** (3 + n)  # E exp(-lam / 2) under Gamma(3 + n, 2 + n)
        fits = (pb.fit("exponential", x, method=name, priors={"lam": (3, 2)}) for name in ("lindley", "mle"))
        return [estimate(fit.survival(0.5))[0] - exact for fit in fits]

    (small, _), (large, plain) = errors(100), errors(200)
    assert small / large == pytest.approx(4, rel=0.05)
    assert abs(large) < abs(plain) / 30


@pytest.mark.parametrize(("method", "tolerance"), [("lindley", 0.003), ("importance", 0.005)])
def test_posterior_means_of_functions_match_a_grid(method, tolerance):
    x = pb.datasets.load("aarset").iloc[:, 0].to_numpy()
    alpha, beta = np.meshgrid(np.linspace(0.4, 1.7, 90), np.linspace(15, 110, 90))
    log_posterior = stats.weibull_min.logpdf(x[:, None, None], alpha, scale=beta).sum(axis=0)
    weights = special.softmax(log_posterior + np.log(alpha) - alpha + np.log(beta) - 0.04 * beta)
    fit = pb.fit("weibull", x, method=method, priors={"alpha": (2, 1), "beta": (2, 0.04)}, seed=1)
    law = stats.weibull_min(alpha, scale=beta)
    assert_allclose(estimate(fit.quantile(0.5)), (weights * law.median()).sum(), rtol=tolerance)
    assert_allclose(estimate(fit.survival(60)), (weights * law.sf(60)).sum(), rtol=tolerance)


@pytest.mark.parametrize("method", ["mle", "firth"])
def test_wald_intervals_commute_with_the_exponential(method):
    fit = pb.fit("normal", X, method=method)
    assert_allclose(fit.derive(lambda mu: pt.exp(mu)).iloc[0, 1:], np.exp(fit.interval().loc["mu"]))
    assert_allclose(fit.derive(lambda mu: pt.sigmoid(mu)).iloc[0, 1:], special.expit(fit.interval().loc["mu"]))
    assert_allclose(fit.derive(lambda mu: mu + 100).iloc[0, 1:], fit.interval().loc["mu"] + 100)


@pytest.mark.parametrize("kind", ["wald", "profile", "bootstrap"])
def test_survival_stays_a_probability_in_both_tails(kind):
    table = pb.fit("weibull", X, seed=1).survival([-1, 0, 1e-6, 0.1, 1, 5, 50], kind=kind)
    ordered = np.column_stack([np.zeros(7), table[["lower", "estimate", "upper"]], np.ones(7)])
    assert (np.diff(ordered) >= 0).all()
    assert (table.iloc[:2] == 1).all(axis=None)


def test_a_correction_that_leaves_the_range_warns_and_stays_inside():
    with pytest.warns(pb.AccuracyWarning, match="leaves its range"):
        table = pb.fit("weibull", X, method="cox_snell").survival(4)
    assert 0 < table.iloc[0]["estimate"] < 1


def test_a_correction_that_leaves_the_range_is_made_on_the_log_cumulative_hazard():
    """The log of an exponential rate's MLE has the bias 1 / (2 n)."""
    with pytest.warns(pb.AccuracyWarning, match="leaves its range"):
        table = pb.fit("exponential", X, method="cox_snell").survival(8 * X.mean())
    assert_allclose(-np.log(estimate(table)), 8 * np.exp(-1 / (2 * len(X))), rtol=1e-6)


def test_counts_have_whole_quantiles_and_exact_survival():
    fit, law = pb.fit("poisson", counts := [0, 1, 3, 2, 0, 5]), stats.poisson(np.mean(counts))
    assert_allclose(estimate(fit.survival([0, 2.5])), law.sf([0, 2]))
    assert list(fit.quantile(0.9).iloc[0]) == [law.ppf(0.9), *stats.poisson.ppf(0.9, fit.interval().iloc[0])]


def test_fixed_parameters_are_constants():
    fit = pb.fit("weibull", X, fixed={"alpha": 2})
    assert_allclose(estimate(fit.derive(lambda alpha, beta: beta**alpha)), np.mean(X**2))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda alfa: alfa, "Did you mean 'alpha'"),
        (lambda alpha: float(alpha), "pytensor.tensor"),
        (lambda alpha: alpha[3], "failed"),
        (lambda alpha: pm.Normal.dist(alpha), "random"),
        (lambda alpha: {}, "empty"),
        (3, "takes a function"),
    ],
)
def test_a_bad_function_is_refused(function, words):
    with pytest.raises(pb.DataError, match=words):
        pb.fit("weibull", X).derive(function)


@pytest.mark.parametrize("func", [lambda mu: abs(mu - 5), lambda mu: 1 / (mu - 5)])
def test_a_wald_interval_across_a_turn_or_a_pole_is_doubted(func):
    fit = pb.fit("normal", [4.0, 5, 5.5, 6, 6.5])  # The interval for mu is about 4.6 to 6.2.
    with pytest.warns(pb.AccuracyWarning, match="turns or has a pole"):
        fit.derive(func)
