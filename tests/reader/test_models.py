"""Which PyMC models are read, and how the others are refused."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pmbias as pb

RNG = np.random.default_rng(0)
X = RNG.normal(size=40)
REAL, COUNTS = 1 + X + RNG.normal(size=40), RNG.negative_binomial(2, 0.4, 40)
POSITIVE, CLASSES = RNG.gamma(3, np.exp(0.3 * X)), RNG.integers(3, size=40)


def regression(observe):
    with pm.Model() as model:
        b = pm.Normal("b", 0, 3, shape=2)
        observe(b[0] + b[1] * X, pm.HalfNormal("s", 3))
    return model


UNSUPPORTED = {
    "support of 'y' moves with s": lambda m, s: pm.Pareto("y", pt.exp(m), s, observed=POSITIVE),
    "support of 'y' moves with b, s": lambda m, s: pm.Uniform("y", m - 10, m + 10 * s, observed=REAL),
    "some are discrete and some continuous": lambda m, s: pm.Normal(
        "y", m + pm.Bernoulli("k", 0.5, shape=40) + pm.Logistic("u", 0, s, shape=40), observed=REAL
    ),
    "integrates to 2 ": lambda m, s: pm.CustomDist(
        "y", m, s, logp=lambda y, m, s: pm.logp(pm.Normal.dist(m, s), y) + np.log(2), observed=REAL
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "firth"])
@pytest.mark.parametrize("message", UNSUPPORTED)
def test_what_the_theory_does_not_cover_is_named(message, method):
    with pytest.raises(pb.UnsupportedModelError, match=message):
        pb.fit(regression(UNSUPPORTED[message]), method=method)


def test_new_data_are_seen_and_old_fits_keep_theirs():
    with pm.Model():
        pm.Normal("y", pm.Normal("slope") * pm.Data("x", X), 1, observed=pm.Data("values", REAL))
        before = pb.fit()
        pm.set_data({"x": X[:10], "values": 3 * X[:10]})
        assert pb.fit().params["slope"] == pytest.approx(3)
    expected = X @ REAL / (X @ X) + stats.norm.ppf([0.025, 0.975]) / np.sqrt(X @ X)
    np.testing.assert_allclose(before.interval(kind="profile").loc["slope"], expected, rtol=1e-6)


def test_a_deterministic_is_corrected_as_a_quantity_of_its_own():
    with pm.Model():
        rate = pm.HalfNormal("rate")
        pm.Deterministic("mean", 1 / rate)
        pm.Exponential("y", rate, observed=POSITIVE)
        fit = pb.fit(method="cox_snell")
    assert fit.params == pytest.approx({"rate": 39 / POSITIVE.sum(), "mean": POSITIVE.mean()}, rel=1e-7)


def test_the_users_model_is_left_as_it_was():
    model = regression(lambda m, s: pm.Normal("y", m, s, observed=REAL))
    before = model.str_repr(), dict(model.named_vars), dict(model.rvs_to_transforms), dict(model.rvs_to_initial_values)
    fit = pb.fit(model, fixed={"s": 1.0}, priors={"b": pm.Normal.dist(0, 1)}, method="importance", seed=1)
    design = np.c_[np.ones(40), X]
    assert fit.params["b"] == pytest.approx(np.linalg.solve(design.T @ design + np.eye(2), design.T @ REAL), abs=2e-3)
    assert before == (model.str_repr(), model.named_vars, model.rvs_to_transforms, model.rvs_to_initial_values)


def test_a_threshold_in_a_model_is_handled_as_in_its_family():
    with pm.Model():
        pm.Pareto("y", pm.HalfNormal("shape", 5), pm.HalfNormal("least", 5), observed=POSITIVE)
        fit = pb.fit(method="cox_snell")
    assert fit.params["shape"] == pytest.approx(38 / np.log(POSITIVE / POSITIVE.min()).sum())


def test_fractions_are_not_rounded_into_counts():
    with pm.Model():
        pm.Poisson("y", pm.HalfNormal("mu"), observed=pm.Data("counts", [1.5, 2, 3]))
        with pytest.raises(pb.DataError, match=r"1\.5 at position 0"):
            pb.fit()


def test_a_prior_that_does_not_split_over_its_elements():
    covariance, design = np.array([[1, 0.8], [0.8, 1]]), np.c_[np.ones(40), X]
    with pm.Model():
        pm.Normal("y", design @ pm.MvNormal("b", np.zeros(2), covariance), observed=REAL)
        fit = pb.fit(method="lindley")
    variance, mle = np.linalg.inv(design.T @ design), np.linalg.lstsq(design, REAL)[0]
    assert fit.params["b"] == pytest.approx(mle - variance @ np.linalg.solve(covariance, mle))


def test_an_autoregression_is_not_taken_for_independent_observations():
    with pm.Model():
        y = pm.Data("values", REAL)
        pm.Normal("y", pm.Flat("a") * pt.concatenate([[0], y[:-1]]), observed=y)
        with pytest.raises(pb.UnsupportedModelError, match="'y' is written in its own values"):
            pb.fit(method="firth")


def test_predictors_and_observations_of_different_shapes():
    with pm.Model():
        pm.Normal("y", pm.Flat("a") * pm.Data("x", X), observed=pm.Data("values", REAL))
        pm.set_data({"x": X[:5]})
        with pytest.raises(pb.DataError, match=r"'y' has shape \(40,\), but its parameters have shape \(5,\)"):
            pb.fit()
    with pytest.raises(pb.DataError, match=r"shape \(40, 1\)"):
        pb.fit(regression(lambda m, s: pm.Normal("y", m, s, observed=REAL[:, None])))


def test_fixed_values_follow_their_labels():
    with pm.Model(coords={"term": ["one", "x"]}):
        b = pm.Flat("b", dims="term")
        pm.Normal("y", b[0] + b[1] * X, pm.HalfFlat("s"), observed=REAL)
        fit = pb.fit(fixed={"b": pd.Series({"x": 2.0, "one": 1.0})})
    assert fit.params["s"] == pytest.approx(np.sqrt(np.mean((REAL - 1 - 2 * X) ** 2)))


def test_a_prior_that_keeps_a_threshold_from_its_mle():
    with pm.Model():
        pm.Pareto("y", pm.HalfFlat("shape"), pm.Uniform("least", 0, POSITIVE.min() / 2), observed=POSITIVE)
        with pytest.raises(pb.NoEstimateError, match="below its MLE"):
            pb.fit(method="firth")


def test_a_parameter_may_be_named_like_an_imputed_one():
    with pm.Model():
        pm.Normal("y", pm.Flat("level_unobserved"), observed=REAL)
        assert pb.fit().params == pytest.approx({"level_unobserved": REAL.mean()})
