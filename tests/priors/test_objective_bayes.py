"""Jeffreys' prior, losses, and the gap between a posterior mean and a corrected MLE."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot as plt
from scipy import special, stats

import pmbias as pb
from pmbias._numerics.chebyshev import ChebyshevSurrogate
from tests.references import case_id, reference

LIVES = stats.expon.ppf((np.arange(20) + 0.5) / 20, scale=0.5)
N, TOTAL = len(LIVES), LIVES.sum()
GAMMA = {"lam": (3, 2)}
SHAPE, RATE = N + 3, TOTAL + 2
BAYESIAN = {"importance": 2e-3, "mcmc": 0.12, "lindley": 0.03}  # the error that each may have, in posterior sds


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A few draws decide the estimate for beta")
@pytest.mark.parametrize("case", reference("life_tests")["jeffreys"], ids=case_id)
def test_posteriors_under_jeffreys_prior_have_their_reference_values(case):
    def fit(loss):
        data = pb.datasets.load(case["data"])
        return pb.fit(case["family"], data, method="importance", priors="jeffreys", loss=loss, seed=1).params

    assert fit(None) == pytest.approx(case["mean"], rel=5e-4)
    found = {"linex_2": fit(("linex", 2))["alpha"], "entropy_1": fit(("entropy", 1))["alpha"]}
    assert found == pytest.approx(case["alpha_by_loss"], rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", BAYESIAN)
def test_jeffreys_prior_replaces_a_models_own(method):
    """For a binomial probability it is Beta(1/2, 1/2), on whatever scale the model is written."""
    with pm.Model() as model:
        p = pm.Deterministic("p", pm.math.sigmoid(pm.Normal("logit", 3, 0.3)))
        pm.Binomial("y", 10, p, observed=[2, 3, 1])
    fit = pb.fit(model, method=method, priors="jeffreys", seed=1, chains=2, draws=None if method != "mcmc" else 1000)
    exact = stats.beta(6.5, 24.5)
    assert fit.params["p"] == pytest.approx(exact.mean(), abs=BAYESIAN[method] * exact.std())
    assert "Jeffreys" in fit.priors["logit"]
    assert pickle.loads(pickle.dumps(fit)).derive(lambda p: p)["estimate"].item() == pytest.approx(fit.params["p"])


def test_jeffreys_prior_of_a_meta_analysis_is_that_of_its_marginal_likelihood():
    schools = pb.datasets.load("schools")
    y, se = schools["effect"].to_numpy(), schools["se"].to_numpy()
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("school", pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 5), shape=8), se, observed=y)
    tau = np.linspace(0, 300, 30_001)[1:, None]
    w = 1 / (tau**2 + se**2)
    centre = np.average(y + 0 * w, 1, w)
    # The prior's factor for mu cancels the one from integrating mu out.
    density = tau[:, 0] * np.sqrt((w**2).sum(1) * w.prod(1)) * np.exp(-(w * (y - centre[:, None]) ** 2).sum(1) / 2)
    fit = pb.fit(model, method="importance", priors="jeffreys", seed=1, draws=8192)
    exact = [np.average(each, weights=density) for each in (centre, tau[:, 0])]
    assert list(fit.params.values()) == pytest.approx(exact, rel=0.005)


def test_jeffreys_prior_follows_the_censoring():
    """Stopped at a time, an exponential test's information is its chance of failure over the rate squared."""
    x, lam = np.minimum(LIVES, 0.1), np.linspace(0, 20, 20_001)[1:]
    density = np.sqrt(-np.expm1(-0.1 * lam)) * lam ** ((x < 0.1).sum() - 1) * np.exp(-lam * x.sum())
    fit = pb.fit("exponential", x, event=x < 0.1, method="importance", priors="jeffreys", seed=1)
    assert fit.params["lam"] == pytest.approx(np.average(lam, weights=density), rel=1e-3)


@pytest.mark.slow
def test_an_improper_posterior_under_jeffreys_prior_is_a_warning():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), pm.HalfFlat("sigma"), observed=[1.0])
        pm.Normal("z", model["mu"], model["sigma"], observed=[1.0])
    with pytest.warns(pb.AccuracyWarning) as caught:
        pb.fit(model, method="importance", priors="jeffreys", seed=1, draws=64)
    assert any("improper" in str(each.message) for each in caught)


@pytest.mark.slow
def test_a_region_where_jeffreys_prior_cannot_be_computed_is_a_warning():
    """The information is infinite from a shape of -1/2, and these data allow that."""
    x = stats.genpareto.ppf((np.arange(30) + 0.5) / 30, -0.1)
    with pytest.warns(pb.AccuracyWarning) as caught:
        pb.fit("gpd", x, method="lindley", priors="jeffreys")
    assert any("cannot be computed" in str(each.message) for each in caught)


def test_jeffreys_prior_needs_an_information():
    with pytest.raises(pb.UnsupportedModelError, match="threshold beta"):
        pb.fit("mop", LIVES, method="importance", priors="jeffreys")
    with pytest.raises(pb.UnsupportedModelError, match="expected information"):
        pb.fit("weibull", stats.CensoredData(LIVES, left=[0.2]), method="importance", priors="jeffreys")


@pytest.mark.parametrize("method", ["importance", "lindley"])
def test_jeffreys_prior_is_one_set_in_a_sensitivity_study(method):
    priors = {"objective": "jeffreys", "gamma": GAMMA, "again": "jeffreys"}
    table = pb.prior_sensitivity("exponential", LIVES, priors=priors, method=method, seed=1).table
    assert table["mean"].tolist() == pytest.approx([N / TOTAL, SHAPE / RATE, N / TOTAL], rel=0.01)


def test_patches_stand_in_only_where_they_are_exact():
    asked = []

    def exact(points):
        """Smooth but for a kink at x = 1.2."""
        asked.append(points.shape[1])
        x, y = points
        wave, growth = np.sin(x), np.exp(y / 2)
        return np.array([wave * growth + np.abs(x - 1.2), np.cos(x) * growth + np.sign(x - 1.2), wave * growth / 2])

    points = np.random.default_rng(1).normal(size=(2, 20_000)) * [[1], [0.5]]
    found = ChebyshevSurrogate(exact)(points)
    assert sum(asked) < 8000
    assert found == pytest.approx(exact(points), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", BAYESIAN)
@pytest.mark.parametrize(
    ("loss", "exact"),
    [
        (("linex", 1), SHAPE * np.log1p(1 / RATE)),
        (("linex", -0.5), SHAPE * np.log1p(-0.5 / RATE) / -0.5),
        (("entropy", 2), np.sqrt((SHAPE - 1) * (SHAPE - 2)) / RATE),
    ],
)
def test_a_gamma_posterior_has_its_exact_estimates_under_each_loss(method, loss, exact):
    options = {"method": method, "priors": GAMMA, "seed": 1, "chains": 2}
    fit, tolerance = pb.fit("exponential", LIVES, loss=loss, **options), BAYESIAN[method] * np.sqrt(SHAPE) / RATE
    assert fit.params["lam"] == pytest.approx(exact, abs=2 * tolerance if method == "lindley" else tolerance)
    assert fit.derive(lambda lam: lam)["estimate"].item() == pytest.approx(fit.params["lam"])
    if method != "mcmc":
        assert fit.interval().equals(pb.fit("exponential", LIVES, **options).interval())


def test_a_loss_does_not_magnify_weights_that_were_rounded_up():
    """The furthest draws have weights under exp(-700), which this loss multiplies by more than exp(700)."""
    fit = pb.fit("exponential", LIVES, method="importance", priors=GAMMA, loss=("linex", -RATE / 2), seed=1)
    assert fit.params["lam"] == pytest.approx(2 * SHAPE * np.log(2) / RATE, rel=2e-3)


def test_a_value_that_underflows_in_the_far_draws_does_not_decide_the_estimate():
    fit = pb.fit("exponential", np.arange(1, 11), method="importance", priors="jeffreys", loss=("entropy", 1), seed=3)
    t = np.array([2, 5, 10, 15])
    assert fit.survival(t)["estimate"].tolist() == pytest.approx((1 - t / 55) ** 10, rel=2e-3)


def test_a_slight_loss_gives_the_mean():
    fit = pb.fit("exponential", LIVES * 1e16, method="importance", priors="jeffreys", loss=("linex", 1), seed=1)
    assert fit.params["lam"] == pytest.approx(N / TOTAL / 1e16, rel=1e-3, abs=0)


def test_lindleys_formula_under_linex_loss_is_the_papers():
    mle, c = N / TOTAL, 0.7
    variance, rho, third = mle**2 / N, 2 / mle - 2, 2 * N / mle**3
    expectation = np.exp(-c * mle) * (1 + (c**2 - 2 * c * rho) * variance / 2 - c * third * variance**2 / 2)
    fit = pb.fit("exponential", LIVES, method="lindley", priors=GAMMA, loss=("linex", c))
    assert fit.params["lam"] == pytest.approx(-np.log(expectation) / c)


def test_a_derived_value_is_estimated_under_the_loss_too():
    fit = pb.fit("exponential", LIVES, method="importance", priors=GAMMA, loss=("entropy", 1), seed=1)
    again = pickle.loads(pickle.dumps(fit))
    assert again.derive(lambda lam: 1 / lam)["estimate"].item() == pytest.approx(RATE / SHAPE, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", BAYESIAN)
def test_an_estimate_that_does_not_exist_is_a_warning(method):
    with pytest.warns(pb.AccuracyWarning, match="A few draws decide|unreliable for lam"):
        pb.fit("exponential", LIVES, method=method, priors=GAMMA, loss=("linex", -RATE), seed=1, chains=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loss": "linex"}, "must be a pair"),
        ({"loss": ("squared", 1)}, "Unknown loss"),
        ({"loss": ("linex", 0)}, "other than 0"),
        ({"loss": ("entropy", 1)}, "mu can be negative"),
        ({"loss": ("linex", 1), "method": "firth"}, "loss= is for"),
        ({"priors": "jefreys"}, "or be 'jeffreys'"),
    ],
)
def test_a_loss_or_prior_that_cannot_be_used_is_refused(arguments, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit("normal", LIVES, **{"method": "importance"} | arguments)


@pytest.mark.slow
def test_a_study_has_each_methods_exact_risk():
    """Under Jeffreys' prior the estimate is (n - 1) over the total, and the MLE is n over it."""
    study = {"methods": ["mle", "importance"], "priors": "jeffreys", "loss": ("entropy", 1), "replications": 1500}
    table = pb.simulate("exponential", {"lam": 2}, n=4, seed=1, **study).table
    risks = [top / 3 - np.log(top) + special.digamma(4) - 1 for top in (4, 3)]
    assert (np.abs(table["risk"] - risks) < 3.5 * table["risk_mcse"]).all()
    assert table["true"][1] + table["bias"][1] == pytest.approx(0.75 * (2 + table["bias"][0]), rel=2e-3)


def test_a_study_warns_of_a_loss_that_a_few_draws_decide():
    with pytest.warns(pb.AccuracyWarning, match="importance, on up to .* A few draws decide"):
        pb.simulate("exponential", {"lam": 2}, n=5, methods="importance", loss=("linex", -3), replications=50, seed=1)


@pytest.mark.parametrize("arguments", [{"methods": ["mle"]}, {"methods": ["importance"], "loss": ("linex", 1)}])
def test_each_part_of_an_exponential_gap_has_its_closed_form(arguments):
    table = pb.compare("exponential", LIVES, priors=GAMMA, seed=1, **arguments).explain()
    mle, row = N / TOTAL, table.loc["lam"]
    parts = {"bias": mle / N, "prior": mle**2 / N * (2 / mle - 2), "skew": mle / N}
    gap = SHAPE / RATE - (N - 1) / TOTAL
    assert row[list(parts)].to_dict() == pytest.approx(parts)
    assert row[["gap", "remainder"]].tolist() == pytest.approx([gap, gap - sum(parts.values())], abs=2e-4)
    assert row.drop("gap").sum() == pytest.approx(row["gap"])


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ((1, 0), "parts are the MLE's bias and the likelihood's skew"),
        ((4, 0), "part is the prior's pull"),
        ((80, 80), "not to be trusted"),
    ],
)
def test_the_sentence_names_what_dominates(prior, words):
    table = pb.compare("exponential", LIVES, priors={"lam": prior}, methods="importance", seed=1).explain()
    assert words in table.notes[0]
    assert words in " ".join(repr(pickle.loads(pickle.dumps(table))).split())
    assert type(table.round(2)) is pd.DataFrame


def test_the_waterfall_steps_from_zero_to_the_gap():
    table = pb.compare("weibull", LIVES, methods="importance", seed=1).explain()
    for ax, (_, row) in zip(table.plot().axes, table.iterrows(), strict=True):
        steps = row[["bias", "prior", "skew", "remainder"]].cumsum().tolist()
        assert [bar.get_x() + bar.get_width() for bar in ax.patches] == pytest.approx([*steps, row["gap"]])
    plt.close("all")
