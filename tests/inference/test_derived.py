"""Functions of the parameters: their corrections, posterior means and ranges."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmbias as pb
from tests.estimators import posteriors as cases

X = stats.weibull_min(1.5).rvs(12, random_state=2)
CORRECTIONS = ["cox_snell", "firth", "firth_penalized", "median", "bootstrap"]


def estimate(table):
    return table["estimate"].to_numpy()


def exponential_mean(method, n, function, **options):
    """An estimator's exact expectation at rate 1, by quadrature over the sample's sum."""
    sums, weights = special.roots_genlaguerre(12, n - 1)
    fits = (pb.fit("exponential", np.linspace(0.5, 1.5, n) * total / n, method=method, **options) for total in sums)
    return weights @ [function(fit)["estimate"].iloc[0] for fit in fits] / weights.sum()


@pytest.mark.slow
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


@pytest.mark.slow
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


def says_plug_in(table):
    return any("plug-in" in note for note in table.attrs["notes"])


@pytest.mark.parametrize("method", ["cox_snell", "firth", "bootstrap"])
def test_one_correction_that_is_too_large_gives_the_whole_call_plug_in_values(method):
    fit, times = pb.fit("exponential", X, method=method, seed=1), X.mean() * np.array([0.5, 8])
    table, alone = fit.survival(times), fit.survival(times[0])
    assert says_plug_in(table)
    assert_allclose(estimate(table), np.exp(-fit.params["lam"] * times))
    assert not says_plug_in(alone)
    assert estimate(alone) != pytest.approx(estimate(table)[0], rel=1e-3)


def two_arms(events, size):
    with pm.Model() as model:
        b = pm.Flat("b")
        pm.Deterministic("odds_ratio", pt.exp(b))
        pm.Binomial("y", size, logit_p=pm.Flat("a") + b * np.arange(2), observed=events)
    return model


@pytest.mark.parametrize(
    ("events", "size"), [((1, 3), 20), ((1, 0), 20), ((4, 10), 20), ((5, 6), 20), ((50, 51), 100)], ids=str
)
def test_an_odds_ratio_is_haldanes_where_its_curvature_would_swamp_or_reverse_it(events, size):
    """Firth's estimate adds a half to each cell."""
    fit, odds = pb.fit(two_arms(events, size), method="firth"), (np.add(events, 0.5)) / (size + 0.5 - np.array(events))
    ratio = odds[1] / odds[0]
    assert fit.params["odds_ratio"] == pytest.approx(ratio)
    for function, expected in ((lambda b: pt.exp(b), ratio), (lambda b: 100 * (1 - pt.exp(b)), 100 * (1 - ratio))):
        table = fit.derive(function)
        assert says_plug_in(table)
        assert_allclose(estimate(table), expected, rtol=1e-6)


def test_a_precise_odds_ratio_keeps_its_correction():
    fit = pb.fit(two_arms((20, 50), 100), method="firth")
    assert fit.params["odds_ratio"] == pytest.approx(np.exp(fit.params["b"]) * (1 - fit.se["b"] ** 2 / 2))


@pytest.mark.parametrize("method", ["mle", *CORRECTIONS, "lindley", "importance"])
def test_plug_in_is_the_function_at_the_parameters_with_the_same_interval(method):
    fit = pb.fit("weibull", pb.datasets.load("aarset"), method=method, resamples=100, seed=1)
    law = stats.weibull_min(fit.params["alpha"], scale=fit.params["beta"])
    assert_allclose(estimate(fit.quantile(0.1, plug_in=True)), law.ppf(0.1))
    assert_allclose(estimate(fit.derive(lambda beta: 1 / beta, plug_in=True)), 1 / fit.params["beta"])
    assert_allclose(fit.survival(30, plug_in=True).iloc[0], [law.sf(30), *fit.survival(30).iloc[0, 1:]])
    with pytest.raises(pb.DataError, match="plug_in must be True or False"):
        fit.quantile(0.1, plug_in="no")


@pytest.mark.parametrize(
    ("method", "kind"), [("firth", "wald"), ("firth", "profile"), ("mle", "rstar"), ("importance", "hdi")]
)
def test_an_estimate_outside_its_interval_warns(method, kind):
    fit = pb.fit("normal", X, method=method, seed=1)
    with pytest.warns(pb.AccuracyWarning, match="outside its own interval"):
        value, lower, upper = fit.derive(lambda sigma: sigma**2, 0.02, kind).iloc[0]
    assert not lower <= value <= upper


@pytest.mark.parametrize("name", ["1|g_sigma", "float", "a,b", "int8"])
def test_a_name_is_never_read_as_a_dtype(name):
    with pm.Model() as model:
        pm.Multinomial("y", 10, pm.Dirichlet(name, np.ones(3)), observed=[2, 3, 5])
    assert_allclose(estimate(pb.fit(model).derive(lambda p: p[name][0] / p[name][2])), 0.4, rtol=1e-6)


def test_a_bambi_models_intraclass_correlation_is_lme4s():
    model = pytest.importorskip("bambi").Model("grams ~ 1 + (1|batch)", pb.datasets.load("dyestuff"))
    table = pb.fit(model, method="reml").derive(lambda p: 1 / (1 + (p["sigma"] / p["1|batch_sigma"]) ** 2))
    assert_allclose(estimate(table), 1764.05 / (1764.05 + 2451.25), rtol=1e-5)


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
