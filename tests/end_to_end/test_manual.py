"""Claims of the tutorial and of docs/coming-from.md that no other test covers."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pmbias as pb

CYCLES = pb.datasets.load("appliances")["cycles"].to_numpy(float)
SIZE = len(CYCLES)

RNG = np.random.default_rng(3)
DOSE, SE = np.linspace(-1, 1, 12), RNG.uniform(0.1, 0.4, 12)
EFFECT = RNG.normal(0.3 + 0.5 * DOSE, np.hypot(0.4, SE))
DESIGN = np.c_[np.ones(12), DOSE]


def lowest(loss, start):
    return optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}).x


def test_the_tutorials_family_fits_and_its_first_choice_does_not():
    assert pb.fit("weibull", CYCLES).gof(seed=1)["pvalue"].max() < 0.05
    assert pb.fit("lognormal", CYCLES).gof(seed=1)["pvalue"].min() > 0.05


def test_the_tutorials_interval_is_close_to_the_exact_one():
    logs, shift = np.log(CYCLES), stats.norm.ppf(0.1) * np.sqrt(SIZE)
    exact = np.exp(logs.mean() + stats.sem(logs) * stats.nct.ppf([0.025, 0.975], SIZE - 1, shift))
    table = pb.fit("lognormal", CYCLES, method="firth", interval="accurate").quantile(0.1)
    assert_allclose(table[["lower", "upper"]].iloc[0], exact, rtol=0.01)


@pytest.mark.parametrize("method", ["mle", "cox_snell"])
def test_a_gammas_covariance_is_the_inverse_information_at_its_own_estimate(method):
    """The gamma's observed information is its expected one, so one formula serves both methods."""
    fit = pb.fit("gamma", CYCLES / 1000, method=method)
    shape, rate = fit.params.values()
    information = SIZE * np.array([[special.polygamma(1, shape), -1 / rate], [-1 / rate, shape / rate**2]])
    assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-7)


def test_scipys_parameters_translate():
    x = CYCLES / 1000
    c, _, scale = stats.weibull_min.fit(x, floc=0)
    assert pb.fit("weibull", x).params == pytest.approx({"alpha": c, "beta": scale}, rel=1e-4)
    *_, scale = stats.weibull_min.fit(x, f0=2, floc=0)
    assert pb.fit("weibull", x, fixed={"alpha": 2}).params == pytest.approx({"beta": scale}, rel=1e-4)
    a, _, scale = stats.gamma.fit(x, floc=0)
    assert pb.fit("gamma", x).params == pytest.approx({"alpha": a, "beta": 1 / scale})
    a, _, scale = stats.gamma.fit(x, floc=0, method="MM")
    assert pb.fit("gamma", x, method="moments").params == pytest.approx({"alpha": a, "beta": 1 / scale}, rel=1e-3)
    s, _, scale = stats.lognorm.fit(x, floc=0)
    assert pb.fit("lognormal", x).params == pytest.approx({"mu": np.log(scale), "sigma": s})


def test_least_squares_at_hazens_positions_minimises_the_cramer_von_mises_statistic():
    x = CYCLES / 1000
    best = lowest(lambda p: stats.cramervonmises(x, "weibull_min", (p[0], 0, p[1])).statistic, [3, 3])
    assert_allclose(list(pb.fit("weibull", x, method="ls", positions="hazen").params.values()), best, rtol=1e-6)


def meta_regression():
    with pm.Model() as model:
        mean, tau = DESIGN @ pm.Flat("b", shape=2), pm.HalfFlat("tau")
        pm.Normal("y", pm.Normal("study", mean, tau, shape=12), SE, observed=EFFECT)
    return model


def weighted_line(tau):
    """The weights, the coefficients and their information, at a given spread between studies."""
    weights = 1 / (tau**2 + SE**2)
    information = DESIGN.T * weights @ DESIGN
    return weights, np.linalg.solve(information, DESIGN.T * weights @ EFFECT), information


def restricted_deviance(tau):
    weights, b, information = weighted_line(tau)
    return np.sum(weights * (EFFECT - DESIGN @ b) ** 2 - np.log(weights)) + np.linalg.slogdet(information)[1]


def test_a_meta_regression_by_reml_is_its_definition():
    fit, (tau,) = pb.fit(meta_regression(), method="reml"), lowest(restricted_deviance, [0.4])
    weights, b, information = weighted_line(tau)
    assert fit.params["tau"] == pytest.approx(tau)
    assert_allclose([fit.params["b"], fit.se["b"] ** 2], [b, np.diag(np.linalg.inv(information))], rtol=1e-5)
    shrunk = DESIGN @ b + tau**2 * weights * (EFFECT - DESIGN @ b)
    assert_allclose(fit.effects["estimate"], shrunk, rtol=1e-5)
    for end in fit.interval(kind="profile").loc["tau"]:
        assert restricted_deviance(end) - restricted_deviance(tau) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_a_meta_analysis_without_spread_is_weighted_by_inverse_variances():
    fit, (_, b, information) = pb.fit(meta_regression(), fixed={"tau": 0}), weighted_line(0)
    assert_allclose([fit.params["b"], fit.se["b"] ** 2], [b, np.diag(np.linalg.inv(information))], rtol=1e-6)


def test_a_censored_weibull_regression_maximises_scipys_likelihood():
    rng, x = np.random.default_rng(4), np.linspace(-1, 1, 30)
    life, stop = np.exp(1 + 0.7 * x) * rng.weibull(1.5, 30), rng.uniform(1, 6, 30)
    time, event = np.minimum(life, stop), life < stop

    def loss(p):
        law = stats.weibull_min(p[2], scale=np.exp(p[0] + p[1] * x))
        return -np.where(event, law.logpdf(time), law.logsf(time)).sum()

    with pm.Model() as model:
        scale = pm.math.exp(pm.Flat("a") + pm.Flat("b") * x)
        law = pb.Weibull.dist(pm.HalfFlat("rho"), scale)
        pm.Censored("time", law, lower=None, upper=np.where(event, np.inf, time), observed=time)
    assert_allclose(list(pb.fit(model).params.values()), lowest(loss, [1, 0.7, 1.5]), rtol=1e-6)


def test_a_censored_fits_survival_quantile_and_aic_are_those_of_its_law():
    hours, event = pb.datasets.load("genfan").to_numpy(float).T
    fit = pb.fit("weibull", hours, event=event)
    law = stats.weibull_min(fit.params["alpha"], scale=fit.params["beta"])
    assert fit.survival(8000)["estimate"].item() == pytest.approx(law.sf(8000))
    assert fit.quantile(1 - 0.9)["estimate"].item() == pytest.approx(law.isf(0.9))
    assert fit.dist.hazard(8000) == pytest.approx(law.pdf(8000) / law.sf(8000))
    assert fit.criteria["aic"] == pytest.approx(4 - 2 * np.where(event, law.logpdf(hours), law.logsf(hours)).sum())
