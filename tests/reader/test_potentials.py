"""A `pymc.Potential` as likelihood, as prior and as a constraint."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb

FANS = pb.datasets.load("genfan")
HOURS, FAILED = FANS["hours"].to_numpy(float), FANS["status"].to_numpy() == 1
X = np.random.default_rng(1).normal(size=(20, 2))
Y = X @ [0.8, 0.7] + np.random.default_rng(2).normal(size=20)


def fans():
    with pm.Model() as model:
        alpha, beta = pm.Gamma("alpha", 2, 1), pm.Gamma("beta", 2, 1e-4)
        pm.Weibull("failures", alpha, beta, observed=HOURS[FAILED])
        pm.Potential("survivors", -((HOURS[~FAILED] / beta) ** alpha))
    return model


def line(potential):
    with pm.Model() as model:
        b = pm.Normal("b", 0, 100, shape=2)
        pm.Potential("extra", potential(b))
        pm.Normal("y", X @ b, observed=Y)
    return model


def test_censoring_by_a_potential_is_censoring():
    ours, theirs = pb.fit(fans()), pb.fit("weibull", HOURS, event=FAILED)
    assert_allclose(ours.summary(kind="profile"), theirs.summary(kind="profile"), rtol=1e-5)
    assert (ours.n, ours.criteria) == (70, pytest.approx(theirs.criteria))
    assert "'survivors' is counted as likelihood" in ours.notes[0]


def test_its_posterior_counts_it_once_and_its_rows_are_in_idata():
    ours = pb.fit(fans(), method="importance", seed=1)
    priors = {"alpha": (2, 1), "beta": (2, 1e-4)}
    theirs = pb.fit("weibull", HOURS, event=FAILED, method="importance", priors=priors, seed=2)
    assert ours.params == pytest.approx(theirs.params, rel=5e-3)
    assert ours.idata["log_likelihood"]["survivors"].shape[-1] == 58


@pytest.mark.parametrize("method", ["cox_snell", "firth", "bootstrap"])
def test_corrections_name_the_way_to_state_the_design(method):
    with pytest.raises(pb.UnsupportedModelError, match=r"'survivors'.*pm\.Censored"):
        pb.fit(fans(), method=method)


def test_one_limit_for_all_is_known_by_its_tail_probability():
    seen = Y[Y < 1]
    with pm.Model():
        mu, sigma = pm.Flat("mu"), pm.HalfFlat("sigma")
        pm.Normal("y", mu, sigma, observed=seen)
        pm.Potential("above", (20 - len(seen)) * pm.logcdf(pm.Normal.dist(-mu, sigma), -1.0))
        assert pb.fit().params == pytest.approx(pb.fit("normal", np.minimum(Y, 1), event=Y < 1).params)


def test_a_model_can_be_a_potential_alone():
    with pm.Model():
        pm.Potential("all", pm.logp(pm.Normal.dist(pm.Flat("mu"), pm.HalfFlat("sigma")), Y).sum())
        assert_allclose(pb.fit().summary(), pb.fit("normal", Y).summary(), rtol=1e-6)


def test_a_penalty_is_prior_unless_the_user_says_otherwise():
    model = line(lambda b: -2 * (b**2).sum())
    plain, ridge = (np.linalg.solve(X.T @ X + weight * np.eye(2), X.T @ Y) for weight in (0, 4))
    fit = pb.fit(model, method="firth")
    assert fit.params["b"] == pytest.approx(plain)
    assert "counted as prior" in fit.notes[0]
    assert pb.fit(model, method="importance", seed=1).params["b"] == pytest.approx(ridge, abs=1e-3)
    assert pb.fit(model, potentials={"extra": "likelihood"}).params["b"] == pytest.approx(ridge)


def test_a_guess_at_the_role_is_a_warning():
    with pytest.warns(pb.AccuracyWarning, match="may be data"):
        pb.fit(line(lambda b: -((b - np.array([0.5, 1.0])) ** 2).sum()))


@pytest.mark.parametrize(
    ("roles", "message"), [({"extr": "prior"}, "'extra'"), ({"extra": "data"}, "likelihood, prior")]
)
def test_a_wrong_role_is_named(roles, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit(line(lambda b: -b.sum()), potentials=roles)


BUDGETS = {
    "switch": lambda b: pt.switch(b.sum() < 1, 0, -np.inf),
    "reversed": lambda b: pt.switch(b[0] >= 1 - b[1], -np.inf, 0),
    "log of a switch": lambda b: pt.log(pt.switch((b.sum() <= 1) & (b[0] > -5), 1, 0)),
    "a large number": lambda b: pt.switch(pt.any(pt.stack([b.sum() > 1, b[1] > 9])), -1e12, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("budget", BUDGETS)
def test_a_binding_constraint_gives_the_constrained_maximum(budget):
    with pytest.warns(pb.AccuracyWarning, match="on the edge of the constraint 'extra'"):
        fit = pb.fit(line(BUDGETS[budget]))
    first = np.linalg.lstsq(X[:, :1] - X[:, 1:], Y - X[:, 1])[0].item()
    assert fit.params["b"] == pytest.approx([first, 1 - first], abs=1e-6)
    assert np.isnan(fit.se["b"]).all()

    def least_squares(b0):
        b1 = min(X[:, 1] @ (Y - b0 * X[:, 0]) / (X[:, 1] @ X[:, 1]), 1 - b0)
        return ((Y - X @ [b0, b1]) ** 2).sum()

    ends = [
        optimize.brentq(lambda b: least_squares(b) - least_squares(first) - 3.841459, first, far) for far in (-5, 5)
    ]
    assert fit.summary().iloc[0, 2:].tolist() == pytest.approx(ends, abs=1e-5)


def test_a_binding_constraint_has_a_posterior_but_no_correction():
    model = line(BUDGETS["switch"])
    with pytest.raises(pb.NoEstimateError, match="edge of the constraint"):
        pb.fit(model, method="cox_snell")
    mean, sd = np.linalg.lstsq(X, Y)[0].sum(), np.sqrt(np.linalg.inv(X.T @ X).sum())
    exact = stats.truncnorm.mean(-np.inf, (1 - mean) / sd, mean, sd)
    assert pb.fit(model, method="importance", seed=1).params["b"].sum() == pytest.approx(exact, abs=3e-3)


def test_a_penalty_beside_a_likelihood_that_is_a_potential_is_a_guess():
    y = np.array([0.3, 1.9, -0.7, 1.1, 2.4, 0.2])
    with pm.Model() as model:
        mu, sigma = pm.Flat("mu"), pm.HalfFlat("sigma")
        pm.Potential("loglik", pm.logp(pm.Normal.dist(mu, sigma), y))
        pm.Potential("penalty", -pm.math.log(sigma))
    with pytest.warns(pb.AccuracyWarning, match="potentials={'penalty': 'prior'}"):
        pb.fit(model)
    assert pb.fit(model, potentials={"penalty": "prior"}).params["sigma"] == pytest.approx(y.std())
