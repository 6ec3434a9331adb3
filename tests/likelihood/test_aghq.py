"""Other responses, against SciPy's integration of each group."""

import re
import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import integrate, optimize, special, stats

import pmbias as pb
from pmbias._reader.effects import read

RNG = np.random.default_rng(5)
GROUP, TIME = np.repeat(np.arange(8), 6), np.tile([0.25, 0.5, 1, 2, 3, 5], 8)
U = RNG.normal(size=(3, 8))


def by_scipy(logp, group):
    """The log-likelihood, from each row's `logp` at one value of a standard Normal effect."""

    def density(u):
        return np.exp(np.bincount(group, logp(u))) * stats.norm.pdf(u)

    rough = np.sum([density(u) for u in np.linspace(-5, 5, 101)], axis=0)
    return np.log(rough * integrate.quad_vec(lambda u: density(u) / rough, -9, 9, epsrel=1e-11)[0]).sum()


def assert_peak(fit, loglik, within=1e-4):
    """The height agrees, and a Newton step on SciPy's likelihood goes nowhere."""
    theta, se = (np.hstack(list(each.values()))[: len(fit.cov)] for each in (fit.params, fit.se))
    assert fit.loglik == pytest.approx(loglik(*theta), abs=within)
    steps = np.diag(se) / 500
    score = np.array([loglik(*theta + step) - loglik(*theta - step) for step in steps]) * 250 / se
    assert np.abs(fit.cov @ score / se).max() < within
    axis = fit.cov.to_numpy()[-1] / se[-1] / 50
    assert loglik(*theta + axis) + loglik(*theta - axis) - 2 * loglik(*theta) == pytest.approx(-1 / 2500, rel=0.01)


def test_a_nonlinear_curve():
    y = 10 * np.exp(-np.exp(-0.5 + 0.4 * U[0])[GROUP] * TIME) + RNG.normal(0, 0.4, 48)
    with pm.Model():
        dose, mean, sd, sigma = pm.Flat("dose"), pm.Flat("mean"), pm.HalfFlat("sd"), pm.HalfFlat("sigma")
        rate = pm.Deterministic("rate", pt.exp(pm.Normal("log_rate", mean, sd, shape=8)))
        pm.Normal("y", dose * pt.exp(-rate[GROUP] * TIME), sigma, observed=y)
        fit, restricted = pb.compare(methods=["mle", "reml"]).fits.values()

    def loglik(dose, mean, sd, sigma):
        return by_scipy(lambda u: stats.norm.logpdf(y, dose * np.exp(-np.exp(mean + sd * u) * TIME), sigma), GROUP)

    assert_peak(fit, loglik)
    assert restricted.params["sd"] / fit.params["sd"] == pytest.approx(np.sqrt(8 / 7), abs=0.01)
    assert "dose, mean." in restricted.notes[0]
    assert fit.effects.loc["rate[0]", "estimate"] == pytest.approx(np.exp(fit.effects.loc["log_rate[0]", "estimate"]))


@pytest.mark.slow
def test_a_censored_weibull_with_a_shared_frailty():
    script = runpy.run_path(str(Path(__file__).parents[2] / "models" / "weibull_frailty.py"))
    time, treated, litter = script["time"], script["treated"], script["litter"]

    def loglik(level, effect, sd, shape):
        def logp(u):
            law = stats.weibull_min(shape, scale=np.exp(level + effect * treated + sd * u))
            return np.where(time < script["END"], law.logpdf(time), law.logsf(time))

        return by_scipy(logp, litter)

    assert_peak(pb.fit(script["model"]), loglik)


def test_two_observed_variables_share_an_effect():
    control, treated = RNG.binomial(30, special.expit(U[0] - 1)), RNG.poisson(np.exp(1 + U[0]))
    with pm.Model():
        a, b, sd = pm.Flat("a"), pm.Flat("b"), pm.HalfFlat("sd")
        study = sd * pm.Normal("z", shape=8)
        pm.Binomial("control", 30, logit_p=a + study, observed=control)
        pm.Poisson("treated", pt.exp(b + study), observed=treated)
        fit = pb.fit()

    def loglik(a, b, sd):
        def logp(u):
            first = stats.binom.logpmf(control, 30, special.expit(a + sd * u))
            return first + stats.poisson.logpmf(treated, np.exp(b + sd * u))

        return by_scipy(logp, np.arange(8))

    assert_peak(fit, loglik)


def test_an_ordinal_response():
    y = np.digitize(1.5 * U[1][GROUP] + RNG.logistic(size=48), [-1, 1])
    with pm.Model():
        cuts = pm.Normal("cuts", [-1, 1], 5, transform=pm.distributions.transforms.ordered)
        pm.OrderedLogistic("y", pm.Normal("judge", 0, pm.HalfFlat("sd"), shape=8)[GROUP], cuts, observed=y)
        fit = pb.fit()

    def loglik(low, high, sd):
        return by_scipy(lambda u: np.log(np.diff(special.expit(np.r_[-np.inf, low, high, np.inf] - sd * u))[y]), GROUP)

    assert_peak(fit, loglik)


@pytest.mark.slow
def test_nodes_are_added_until_the_estimate_stops_moving(monkeypatch):
    """Binary pairs with a large variance have skewed integrands."""
    group = np.repeat(np.arange(40), 2)
    y = np.repeat([[0, 0], [1, 1], [0, 1]], [22, 13, 5], axis=0).ravel()
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=pm.Normal("pair", pm.Flat("a"), pm.HalfFlat("sd"), shape=40)[group], observed=y)

    def loglik(a, sd):
        return by_scipy(lambda u: special.log_expit((2 * y - 1) * (a + sd * u)), group)

    assert_peak(pb.fit(model), loglik)
    monkeypatch.setattr(read, "_MOST_WORK", 80 * 21)
    with pytest.warns(pb.AccuracyWarning, match="has not settled"):
        pb.fit(model)


def lognormal_or_normal(law, y, structure):
    with pm.Model() as model:
        mean = pm.Flat("a") + pm.Flat("b") * TIME + pm.Normal("group", 0, pm.HalfFlat("s"), shape=8)[GROUP]
        index, x = structure
        inner = pm.Normal("inner", 0, pm.HalfFlat("t"), shape=int(index.max()) + 1)[index] * x
        law("y", mean + inner, pm.HalfFlat("sigma"), observed=y)
    return model


STRUCTURES = {"nested": (np.arange(48) // 3, 1), "slopes": (GROUP, TIME - 1), "crossed": (np.arange(48) % 6, 1)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Monte Carlo error")
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_lognormal_response_is_a_normal_one_of_the_logarithms(name):
    """Both approximations are exact for it."""
    index, x = STRUCTURES[name]
    rng = np.random.default_rng(2)
    y = U[0][GROUP] + 0.7 * rng.normal(size=16)[index] * x + 0.3 * rng.normal(size=48)
    methods = ["mle", "reml", "cox_snell"]
    exact = pb.compare(lognormal_or_normal(pm.Normal, y, (index, x)), methods=methods, information="observed").fits
    result = pb.compare(lognormal_or_normal(pm.LogNormal, np.exp(y), (index, x)), methods=methods)
    for method in methods[:2]:
        fit = result.fits[method]
        assert fit.params == pytest.approx(exact[method].params, rel=1e-6)
        assert fit.se == pytest.approx(exact[method].se, rel=1e-4)
        assert fit.loglik == pytest.approx(exact[method].loglik - y.sum())
    assert ("Laplace" in result.fits["mle"].notes[0]) == (name == "crossed")
    error = float(re.search(r"at most ([\d.]+)%", result.fits["cox_snell"].notes[0])[1]) / 100
    assert error < (0.1 if name == "crossed" else 0.06)  # Whole samples are fewer than groups.
    for key, value in result.fits["cox_snell"].params.items():
        assert value == pytest.approx(exact["cox_snell"].params[key], abs=3 * error * exact["mle"].se[key])


def test_nested_counts():
    plot = np.arange(48) // 3
    y = np.random.default_rng(1).poisson(np.exp(1 + 1.2 * U[0][GROUP] + 0.5 * U[1:].ravel()[plot]))
    with pm.Model():
        a, s, t = pm.Flat("a"), pm.HalfFlat("s"), pm.HalfFlat("t")
        mean = a + s * pm.Normal("site", shape=8)[GROUP] + t * pm.Normal("plot", shape=16)[plot]
        pm.Poisson("y", pt.exp(mean), observed=y)
        fit = pb.fit()

    def loglik(a, s, t):
        u = np.linspace(-7, 7, 141)
        log_weight = stats.norm.logpdf(u) + np.log(0.1)
        rows = stats.poisson.logpmf(y[:, None, None], np.exp(a + s * u[:, None] + t * u))
        plots = special.logsumexp(rows.reshape(16, 3, 141, 141).sum(axis=1) + log_weight, axis=-1)
        return special.logsumexp(plots.reshape(8, 2, 141).sum(axis=1) + log_weight, axis=-1).sum()

    assert_peak(fit, loglik)


def test_crossed_counts_by_laplaces_definition():
    rater = np.arange(48) % 6
    z = np.c_[np.eye(8)[GROUP], np.eye(6)[rater]]
    y = np.random.default_rng(1).poisson(np.exp(1 + 0.7 * U[0][GROUP] + 0.6 * U[1][rater]))
    with pm.Model():
        a, s, t = pm.Flat("a"), pm.HalfFlat("s"), pm.HalfFlat("t")
        mean = a + s * pm.Normal("site", shape=8)[GROUP] + t * pm.Normal("rater", shape=6)[rater]
        pm.Poisson("y", pt.exp(mean), observed=y)
        fit = pb.fit()

    def loglik(a, s, t):
        f = z * np.repeat([s, t], [8, 6])
        u = optimize.root(lambda u: f.T @ (y - np.exp(a + f @ u)) - u, np.zeros(14), tol=1e-13).x
        rate = np.exp(a + f @ u)
        return stats.poisson.logpmf(y, rate).sum() - (u @ u + np.linalg.slogdet(np.eye(14) + f.T * rate @ f)[1]) / 2

    assert_peak(fit, loglik)
