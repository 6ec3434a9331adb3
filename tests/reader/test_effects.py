"""Which variables are random effects, what is refused, and what the Bayesian methods make of the rest."""

import pickle

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pmbias as pb
from pmbias._reader.effects import loadings
from pmbias._reader.effects.noncentred import _haar
from tests.likelihood.mixed_models import CASES, build

GROUP = np.repeat(np.arange(6), 5)
Y = (np.array(CASES["Dyestuff"]["y"]) - 1500) / 50
X = np.cos(np.arange(30)[:, None] * [1, 2])


def observed(mean, law=pm.Normal):
    with pm.Model() as model:
        sigma = pm.HalfNormal("sigma")
        law("y", pm.Normal("a") + mean(sigma), sigma, observed=Y)
    return model


@pytest.mark.slow
@pytest.mark.parametrize(
    "mean",
    [
        lambda sigma: X @ pm.Normal("b", shape=2),
        lambda sigma: pm.HalfNormal("height") * pt.exp(X @ pm.Normal("b", shape=2)),
        lambda sigma: sigma * (X @ pm.Normal("b", shape=2)),
    ],
)
def test_coefficients_with_a_standard_normal_prior_are_not_effects(mean):
    fit = pb.fit(model := observed(mean))
    assert "b" in fit.params
    assert fit.effects.empty
    with pytest.raises(pb.UnsupportedModelError, match="no random effects"):
        fit.plot("effects")
    with pytest.raises(pb.UnsupportedModelError, match="none was found"):
        pb.fit(model, method="reml")


def test_random_overrules():
    model = observed(lambda sigma: pm.Normal("batch", 0, 0.7 * sigma, shape=6)[GROUP])
    with pytest.raises(pb.UnsupportedModelError, match="name it in random="):
        pb.fit(model)
    shape = np.eye(30) + 0.49 * (GROUP[:, None] == GROUP)
    fit = pb.fit(model, random=["batch"])
    assert fit.params["sigma"] ** 2 == pytest.approx((Y - Y.mean()) @ np.linalg.solve(shape, Y - Y.mean()) / 30)
    with pytest.raises(pb.DataError, match="Did you mean 'batch'"):
        pb.fit(model, random=["batches"])
    with pytest.warns(pb.AccuracyWarning, match="do not determine"):
        pb.fit(build("Dyestuff"), random=[])


def test_an_effect_may_have_a_known_variance():
    with pm.Model():
        pm.Normal("y", pm.Normal("z", pm.Flat("mu"), 2, shape=30), observed=Y)
        fit = pb.fit(method="firth")
    assert (fit.params["mu"], fit.se["mu"]) == pytest.approx((Y.mean(), np.sqrt(5 / 30)))


def test_a_variable_for_prediction_alone_changes_nothing():
    with (model := build("Dyestuff")):
        pm.Normal("new_batch", model["beta"][0], model["sd_Batch"])
    fit = pb.fit(model)
    assert fit.effects.loc["new_batch"].tolist() == pytest.approx([1527.5, CASES["Dyestuff"]["ml"]["sd"]["Batch"][0]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "law", "message"),
    [
        (lambda _: pm.Normal("batch", 0, pm.HalfNormal("sd"), shape=6)[GROUP], pm.Laplace, "'batch' cannot.*kink"),
        (lambda _: pt.sort(pm.Normal("batch", 0, pm.HalfNormal("sd"), shape=6))[GROUP], pm.Normal, "'batch' cannot"),
    ],
)
def test_what_cannot_be_integrated_is_named(mean, law, message):
    with pytest.raises(pb.UnsupportedModelError, match=message):
        pb.fit(observed(mean, law))


def test_a_misreading_is_caught_and_the_general_term_takes_over(monkeypatch):
    along = loadings.Loadings._along
    monkeypatch.setattr(loadings.Loadings, "_along", lambda self, u, *rest: along(self, 1.01 * u, *rest))
    fit = pb.fit(build("Dyestuff"))
    assert fit.notes[0].startswith("The latent variables")
    assert fit.params["sd_Batch"] == pytest.approx(CASES["Dyestuff"]["ml"]["sd"]["Batch"][0], rel=1e-4)


@pytest.mark.parametrize("length", [2, 7, 16, 37])
def test_haars_basis_is_orthogonal(length):
    vectors, parts = _haar(length)
    products = (parts[..., None] * parts[:, None] * (vectors[..., None] == vectors[:, None])).sum(axis=0)
    np.testing.assert_allclose(products, np.eye(length), atol=1e-14)


def test_weights_and_gaps():
    def fit(y, group, **options):
        with pm.Model():
            batch = pm.Normal("batch", pm.Flat("a"), pm.HalfFlat("sd"), shape=6)
            pm.Normal("y", batch[group], pm.HalfFlat("sigma"), observed=y)
            return pb.fit(method="reml", **options).params

    kept = np.arange(30) % 7 > 0
    assert fit(Y, GROUP, weights=1 * kept) == pytest.approx(fit(Y[kept], GROUP[kept]))
    with pytest.warns(pm.exceptions.ImputationWarning):
        assert fit(np.where(kept, Y, np.nan), GROUP) == pytest.approx(fit(Y[kept], GROUP[kept]))


def schools_posterior(log_prior):
    """The posterior means of tau and of the first school's departure from the mean, by a grid."""
    y, se = (np.array(CASES["eight_schools"][key]) for key in ("y", "known_sd"))
    mu, tau = np.linspace(-60, 75, 500)[:, None], np.arange(0.025, 100, 0.05)
    height = stats.norm.logpdf(y, mu[..., None], np.hypot(se, tau[:, None])).sum(axis=-1) + log_prior(tau)
    mass = special.softmax(height)
    return (mass * tau).sum(), (mass * (y[0] - mu) * tau**2 / (tau**2 + se[0] ** 2)).sum()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_compare_sets_the_posterior_beside_reml():
    result = pb.compare(build("eight_schools"), seed=1, draws=1000, tune=500, chains=2)
    tau, first = schools_posterior(stats.halfnorm(scale=50).logpdf)
    assert list(result.fits) == ["mle", "reml", "firth", "mcmc"]
    assert result.fits["mcmc"].params["sd_study"] == pytest.approx(tau, abs=0.7)
    assert result.fits["mcmc"].effects.loc["study[0]", "estimate"] == pytest.approx(first, abs=0.8)
    assert "z_study[0]" not in str(result)
    assert [ax.get_xlabel() for ax in result.fits["mcmc"].plot().axes] == ["z_study", "study"]


@pytest.mark.slow
@pytest.mark.parametrize("centred", [True, False])
def test_the_prior_of_a_groups_standard_deviation(centred):
    priors = {str(scale): {"sd_study": pm.HalfNormal.dist(scale)} for scale in (25, 5)}
    table = pb.prior_sensitivity(build("eight_schools", centred), priors=priors, method="importance", seed=1).table
    rows = table.query("parameter == 'sd_study'")
    exact = [schools_posterior(stats.halfnorm(scale=scale).logpdf)[0] for scale in (25, 5)]
    assert rows["mean"].tolist() == pytest.approx(exact, rel=0.005)
    assert rows["reml"].tolist() == [0, 0]


def test_a_saved_fit_has_its_effects():
    fit = pb.fit(build("cbpp"), method="reml")
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).effects, fit.effects)


def test_the_caterpillar_has_each_effect_in_order():
    fit = pb.fit(build("sleepstudy", centred=True))
    intercepts, slopes = fit.plot("effects").axes
    assert (intercepts.get_xlabel(), slopes.get_xlabel()) == ("Subject[:, 0]", "Subject[:, 1]")
    (marks,) = (line for line in slopes.lines if line.get_gid() == "estimate")
    np.testing.assert_allclose(marks.get_xdata(), np.sort(fit.effects["estimate"].iloc[1::2]))


@pytest.mark.slow
def test_a_model_with_effects_says_how_its_censoring_times_were_estimated():
    rng, group = np.random.default_rng(1), np.arange(40) // 5
    life, stop = rng.exponential(np.exp(rng.normal(size=8))[group]), rng.exponential(3, 40)
    with pm.Model() as model:
        effects = pm.Normal("u", pm.Normal("mu"), pm.HalfNormal("sd"), shape=8)
        law, limits = pm.Exponential.dist(pm.math.exp(effects[group])), np.where(life > stop, stop, np.inf)
        pm.Censored("y", law, lower=None, upper=limits, observed=np.minimum(life, stop))
    assert any("Kaplan-Meier" in note for note in pb.fit(model, method="bootstrap", resamples=20, seed=1).notes)
    assert not any("Kaplan-Meier" in note for note in pb.fit(model).notes)
