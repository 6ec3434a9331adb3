"""Every row against an exact posterior, whichever way it was computed."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmbias as pb
from tests.estimators import grid
from tests.estimators.grid import assert_posterior, cells, values

AARSET, APPLIANCES = values("aarset"), values("appliances")


def assert_rows(result, label, expected):
    rows = result.table.query("prior == @label").set_index("parameter")
    assert_posterior(rows["mean"], rows["sd"], expected, 0.1)


def hows(result):
    return dict(zip(result.table["prior"], result.table["how"], strict=True))


def test_moderate_priors_reweight_and_sharp_conflict_samples_again():
    sets = {
        "weak": {"alpha": (2, 1), "beta": (2, 0.04)},
        "moderate": {"alpha": (20, 15), "beta": (10, 0.3)},
        "conflict": {"alpha": (3000, 1000), "beta": (2, 0.04)},
        "other conflict": {"alpha": (2, 1), "beta": (400, 400)},
        "improper": {"alpha": (0, 0), "beta": (0, 0)},
    }
    result = pb.prior_sensitivity("weibull", AARSET, priors=sets, seed=1)
    for label, priors in sets.items():
        expected = grid.posterior(
            lambda priors=priors, **p: grid.weibull(AARSET, **p) + grid.gamma_priors(priors, **p),
            alpha=cells(0.1, 4, 300),
            beta=cells(0.7, 200, 200),
        )
        assert_rows(result, label, expected)
    assert list(hows(result).values()) == ["sampled", "reweighted", "resampled", "resampled", "reweighted"]
    assert not result.notes


def test_a_wider_support_samples_again_and_a_narrower_one_reweights():
    ends = {"first": (0.5, 1.2), "narrower": (0.8, 1.1), "wider": (0.5, 3), "apart": (4, 5)}
    sets = {label: {"alpha": pm.Uniform.dist(*each)} for label, each in ends.items()}
    result = pb.prior_sensitivity("weibull", AARSET, priors=sets, fixed={"beta": 45}, seed=1)
    for label, each in ends.items():
        expected = grid.posterior(lambda alpha: grid.weibull(AARSET, alpha, 45), alpha=cells(*each, 5000))
        assert_rows(result, label, expected)
    assert list(hows(result).values()) == ["sampled", "reweighted", "resampled", "resampled"]
    assert result.diagnosis.loc["alpha", "prior"] < 0.001  # A power of a flat prior is the same prior.


def test_a_mode_that_the_first_draws_never_reach_is_found():
    x = np.array([19.0, 20, 21])
    weights, means, sds = np.array([1e-9, 1 - 1e-9]), np.array([20.0, 0]), np.array([10, 0.01])
    sets = {"plain": {"mu": pm.Normal.dist(20, 10)}, "spike": {"mu": pm.NormalMixture.dist(weights, means, sigma=sds)}}
    result = pb.prior_sensitivity("normal", x, priors=sets, fixed={"sigma": 5}, seed=1)

    def log_density(mu):
        return stats.norm.logpdf(x[:, None], mu, 5).sum(axis=0) + np.log(
            stats.norm.pdf(mu[:, None], means, sds) @ weights
        )

    assert_rows(result, "spike", grid.posterior(log_density, mu=cells(-1, 50, 50_000, np.linspace)))


def test_a_threshold_under_the_priors_of_the_mop_paper():
    sets = {
        "sensible": {"alpha": (2, 0.05), "theta": (2, 0.5), "beta": (2, 0.002)},
        "by their moments": {"alpha": (4, 1), "theta": (64, 64), "beta": (4, 2)},
        "small integers": {"alpha": (2, 1), "theta": (2, 1), "beta": (1, 1)},
        "limiting": {"alpha": (0.5, 1), "theta": (0.5, 1), "beta": (0, 0)},
    }
    with pytest.warns(pb.AccuracyWarning, match="cox_snell, firth: The step from the smallest value"):
        result = pb.prior_sensitivity("mop", APPLIANCES, priors=sets, seed=1)
    for label, priors in sets.items():
        beta = cells(0, 1167, 100, np.linspace) if priors["beta"][1] < 1 else cells(0.01, 40, 60)
        expected = grid.posterior(
            lambda priors=priors, **p: grid.mop(APPLIANCES, **p) + grid.gamma_priors(priors, **p),
            alpha=cells(0.02, 400, 70),
            theta=cells(0.05, 8, 100),
            beta=beta,
        )
        assert_rows(result, label, expected)
    assert "cox_snell (doubtful)" in repr(result)


def test_a_separated_regression():
    x, y = np.array([-2, -1, -0.5, 0.5, 1, 2]), np.array([0, 0, 0, 1, 1, 1])
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=pm.Normal("a", 0, 2) + pm.Normal("b", 0, 3) * x, observed=y)
    scales = {"own": 3, "near": 2.5, "firm": 0.1, "vague": 30}
    sets = {label: {"b": pm.Normal.dist(0, scale)} for label, scale in scales.items()}
    with pytest.warns(pb.AccuracyWarning, match="^cauchy"):
        result = pb.prior_sensitivity(model, priors=sets | {"own": {}, "cauchy": {"b": pm.Cauchy.dist(0, 2.5)}}, seed=1)

    def loglik(a, b):
        return sum(special.log_expit((2 * yi - 1) * (a + b * xi)) for xi, yi in zip(x, y, strict=True))

    for label, scale in scales.items():
        expected = grid.posterior(
            lambda a, b, scale=scale: loglik(a, b) - (a / 2) ** 2 / 2 - (b / scale) ** 2 / 2,
            a=cells(-10, 10, 100, np.linspace),
            b=cells(-6 * scale, 6 * scale, 400, np.linspace),
        )
        assert_rows(result, label, expected)
    # Under the Cauchy prior the posterior has no mean, which reweighted draws would not show.
    assert (hows(result)["near"], hows(result)["cauchy"]) == ("reweighted", "resampled")
    assert list(result.references) == ["firth"]


def test_a_hierarchical_model_is_sampled_by_mcmc_and_left_unchanged():
    y = np.array([0.0, 1, 3])
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("z", pm.Normal("mu", 0, 2), 1, shape=3), 1, observed=y)
    before = dict(model.named_vars), model.str_repr()
    priors = {"own": (0, 2), "near": (0.5, 1.5), "conflict": (20, 0.5)}
    sets = {label: {"mu": pm.Normal.dist(*prior)} for label, prior in priors.items()} | {"own": {}}
    result = pb.prior_sensitivity(model, priors=sets, seed=1, draws=1500, tune=300)
    for label, (mean, sd) in priors.items():
        variance = 1 / (3 / 2 + 1 / sd**2)
        assert_rows(result, label, ({"mu": variance * (y.sum() / 2 + mean / sd**2)}, {"mu": np.sqrt(variance)}))
    assert list(hows(result).values()) == ["sampled", "reweighted", "resampled"]
    assert (dict(model.named_vars), model.str_repr()) == before


def test_a_grid_of_conjugate_priors():
    shapes, rates = [1, 5, 40, 300], [1, 100, 3000]
    table = pb.prior_sensitivity("exponential", AARSET, priors={"lam": (shapes, rates)}, seed=1, prob=0.9).table
    law = stats.gamma(table["lam_shape"] + 50, scale=1 / (table["lam_rate"] + AARSET.sum()))
    assert len(table) == 12
    for name, expected in {"mean": law.mean(), "sd": law.std(), "lower": law.ppf(0.05), "upper": law.isf(0.05)}.items():
        assert_allclose((table[name] - expected) / law.std(), 0, atol=0.1)
    assert_allclose(table["shift"], (law.mean() - law.mean()[0]) / law.std()[0], atol=0.1)
    assert set(table["how"]) == {"sampled", "reweighted", "resampled"}
    assert_allclose(table["mle"], 1 / AARSET.mean())
    assert_allclose(table["cox_snell"], 49 / AARSET.sum())


@pytest.mark.parametrize("spike", [1e-5, 1e-3])
def test_a_spike_between_the_draws_gets_its_mass(spike):
    y, sd = np.array([0, 0.9, -0.7, 0.6, 1.2, -0.1, -0.4, 0.5]), np.array([spike, 3])
    evidence = stats.norm.pdf(y.mean(), 0, np.sqrt(sd**2 + 1 / 8))
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 10), 1, observed=y)
    priors = {"wide": {}, "spiked": {"mu": pm.NormalMixture.dist(w=[0.5, 0.5], mu=[0, 0], sigma=sd)}}
    mean = pb.prior_sensitivity(model, priors=priors, seed=1).table["mean"].iloc[1]
    assert mean == pytest.approx(np.average(y.mean() * sd**2 / (sd**2 + 1 / 8), weights=evidence), abs=0.01)
