"""Weights, gaps in the data, and one observed variable as another's predictor."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import pmbias as pb

pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")

RNG = np.random.default_rng(8)
X, WEIGHTS = RNG.normal(size=16), RNG.integers(0, 4, 16)
Y = np.exp(0.5 * X + RNG.normal(0, 0.5, 16))
COUNTS = np.array([0, 0, 3, 5, 0, 2, 7, 0, 4, 1, 0, 6, 3, 0, 2, 4])

OBSERVERS = {
    "plain": lambda m, s, rows: pm.LogNormal("y", m, s, observed=Y[rows], dims="row"),
    "censored": lambda m, s, rows: pm.Censored(
        "y", pm.Weibull.dist(s, pt.exp(m)), None, (2 + X / 9)[rows], observed=np.minimum(Y, 2 + X / 9)[rows]
    ),
    "truncated": lambda m, s, rows: pm.Truncated("y", pm.Logistic.dist(m, s), lower=Y[rows] / 9, observed=Y[rows]),
    "inflated": lambda m, s, rows: pm.ZeroInflatedPoisson("y", s / (1 + s), pt.exp(m), observed=COUNTS[rows]),
    "custom": lambda m, s, rows: pm.CustomDist(
        "y", m, s, dist=lambda m, s, size: pt.exp(pm.Normal.dist(m, s, size=size)), observed=Y[rows]
    ),
    "vectors": lambda m, s, rows: pm.MvNormal("y", m[:, None] * [1, 2], s * np.eye(2), observed=np.c_[Y, X][rows]),
}


def regression(observe, rows=slice(None)):
    with pm.Model(coords={"row": range(len(X[rows]))}) as model:
        observe(pm.Normal("a") + pm.Normal("b") * pm.Data("x", X[rows], dims="row"), pm.HalfNormal("s"), rows)
    return model


@pytest.mark.slow
@pytest.mark.parametrize("kind", OBSERVERS)
def test_weights_repeat_a_models_rows(kind):
    ours = pb.fit(regression(OBSERVERS[kind]), weights=WEIGHTS, method="cox_snell")
    theirs = pb.fit(regression(OBSERVERS[kind], np.repeat(range(16), WEIGHTS)), method="cox_snell")
    assert_allclose(ours.summary(), theirs.summary(), rtol=1e-6)
    assert ours.criteria == pytest.approx(theirs.criteria)


def test_the_sampler_has_the_weights_too():
    with pm.Model():
        pm.Normal("y", pm.Flat("mu"), observed=[0.0, 3.0])
        fit = pb.fit(method="mcmc", weights=[20, 5], seed=1, draws=600, tune=200)
    assert [fit.params["mu"], fit.se["mu"]] == pytest.approx([0.6, 0.2], abs=0.025)


def test_weights_repeat_a_sample_and_its_censoring():
    ours = pb.fit("weibull", Y, event=X < 1, weights=WEIGHTS, method="firth")
    assert ours.params == pb.fit("weibull", Y.repeat(WEIGHTS), event=(X < 1).repeat(WEIGHTS), method="firth").params


@pytest.mark.parametrize(
    ("weights", "message"),
    [(WEIGHTS[1:], "15 values"), (Y, "not whole numbers"), (-WEIGHTS, "from 0 up"), (0 * X, "at least 1")],
)
def test_weights_that_are_not_counts_of_the_rows(weights, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit("weibull", Y, weights=weights)


def test_weights_that_cannot_be_matched_to_rows_are_refused():
    with pm.Model():
        pm.CustomDist("y", pm.Flat("b"), logp=lambda y, b: pm.logp(pm.Normal.dist(b * X), y), observed=Y)
        with pytest.raises(pb.UnsupportedModelError, match="cannot repeat 'y'"):
            pb.fit(weights=np.r_[0, 2, np.ones(14)])


@pytest.mark.parametrize("law", [pm.Poisson, lambda name, mu, **k: pm.ZeroInflatedPoisson(name, 0.7, mu, **k)])
def test_gaps_are_rows_left_out(law):
    there = np.arange(16) % 5 > 0
    gappy = regression(lambda m, s, _: law("y", s * pt.exp(m), observed=np.ma.masked_array(COUNTS, ~there)))
    whole = regression(lambda m, s, rows: law("y", s * pt.exp(m), observed=COUNTS[rows]), there)
    ours, theirs = (pb.fit(model, method="firth", fixed={"a": 0}) for model in (gappy, whole))
    assert_allclose(ours.summary(), theirs.summary(), rtol=1e-6)
    assert ours.n == 12
    assert "missing at random: 4 of 'y'" in ours.notes[0]


def test_a_gap_in_a_vector_gives_andersons_estimate():
    with pm.Model():
        chol, *_ = pm.LKJCholeskyCov("packed", n=2, eta=2, sd_dist=pm.Exponential.dist(1))
        pm.MvNormal("y", pm.Flat("mu", shape=2), chol=chol, observed=np.c_[X, np.r_[Y[:11], np.full(5, np.nan)]])
        fit = pb.fit()
    assert fit.params["mu"] == pytest.approx([X.mean(), np.polyval(np.polyfit(X[:11], Y[:11], 1), X.mean())])
    assert fit.n == 27


def test_the_sampler_still_imputes_them():
    with pm.Model():
        pm.Normal("y", pm.Flat("mu"), observed=np.r_[np.nan, X])
        result = pb.compare(methods=["mle", "mcmc"], seed=1, draws=600, tune=200)
    assert result.fits["mle"].params == pytest.approx({"mu": X.mean()})
    assert result.fits["mcmc"].params["y_unobserved"] == pytest.approx([X.mean()], abs=0.1)


def mediation(shared):
    with pm.Model() as model:
        variance = pm.HalfFlat("variance")
        m = pm.Normal("m", (a := pm.Flat("a")) * X, pt.sqrt(variance if shared else pm.HalfFlat("own")), observed=Y)
        pm.Normal("y", (b := pm.Flat("b")) * m, pt.sqrt(variance), observed=COUNTS)
        pm.Deterministic("indirect", a * b)
    return model


@pytest.mark.slow
def test_mediation_is_two_regressions():
    (a,), (first,), *_ = np.linalg.lstsq(X[:, None], Y)
    (b,), (second,), *_ = np.linalg.lstsq(Y[:, None], COUNTS)
    fit = pb.fit(mediation(False), method="firth")
    assert fit.params == pytest.approx({"a": a, "b": b, "own": first / 15, "variance": second / 15, "indirect": a * b})
    pooled = pb.fit(mediation(True), method="firth")
    assert pooled.params["variance"] == pytest.approx((first + second) / 30, abs=0.03 * pooled.se["variance"])
    assert "simulated" in pooled.notes[0]


def test_weights_in_a_model_whose_link_has_an_edge():
    dose, y, weights = np.repeat([0.0, 1], 2), [0, 1, 0, 1], [8, 2, 5, 5]
    with pm.Model():
        pm.Bernoulli("y", pm.math.exp(pm.Flat("a") + pm.Flat("b") * dose), observed=y)
        assert list(pb.fit(weights=weights).params.values()) == pytest.approx(np.log([0.2, 2.5]))
