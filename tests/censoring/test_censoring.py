"""Censored samples, against mpmath, SciPy and closed forms."""

import mpmath
import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats
from scipy.stats import CensoredData

import pmbias as pb
from tests.references import case_id, reference

MIXED = CensoredData(
    [0.21, 0.35, 0.42, 0.5, 0.66], left=[0.15, 0.3], right=[0.55, 0.8], interval=[[0.2, 0.4], [0.3, 0.6]]
)


@pytest.mark.parametrize("method", ["mle", "cox_snell"])
@pytest.mark.parametrize("case", reference("other_estimators")["censored"], ids=case_id)
def test_one_stopping_time_as_a_sample_and_as_a_model(case, method):
    x, limit = pb.datasets.load(case["data"]).to_numpy().ravel(), case["right_censored_at"]
    expected = pytest.approx(case["estimates"][method], rel=1e-6)
    assert pb.fit(case["family"], np.minimum(x, limit), event=x < limit, method=method).params == expected
    with pm.Model():
        params = {name: pm.HalfNormal(name, 100) for name in case["estimates"]["mle"]}
        law = {"weibull": pb.Weibull, "ecr": pb.ECR}[case["family"]].dist(**params)
        pm.Censored("x", law, None, limit, observed=np.minimum(x, limit))
        assert pb.fit(method=method).params == expected


def test_censored_gamma_against_mpmath():
    """The Cox-Snell bias from mpmath's own derivatives and integrals, with the atom at the limit."""
    x, limit = stats.gamma(2.5).rvs(20, random_state=5), 3.0

    def logpdf(x, a, b):
        return a * mpmath.log(b) + (a - 1) * mpmath.log(x) - b * x - mpmath.loggamma(a)

    def logsf(a, b):
        return mpmath.log(mpmath.gammainc(a, b * limit, regularized=True))

    def jet(function, at):
        u = [mpmath.diff(function, at, order) for order in ((1, 0), (0, 1))]
        h = [[mpmath.diff(function, at, (2 - i - j, i + j)) for j in range(2)] for i in range(2)]
        return np.array(u, float), np.array(h, float), float(mpmath.exp(function(*at)))

    def loglik(a, b):
        return sum(logpdf(value, a, b) if value < limit else logsf(a, b) for value in x.tolist())

    at = mpmath.findroot(lambda *p: [mpmath.diff(loglik, p, order) for order in ((1, 0), (0, 1))], (2.5, 1), tol=1e-20)
    at = tuple(at)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    t = (nodes + 1) / 2  # With x = limit * t**4 the integrand is smooth at 0.
    terms = [jet(lambda a, b, s=s: logpdf(limit * s**4, a, b), at) for s in t.tolist()] + [jet(logsf, at)]
    u, h, mass = map(np.array, zip(*terms, strict=True))
    mass = 20 * mass * np.r_[2 * limit * t**3 * weights, 1]
    v = np.linalg.inv(np.einsum("n,ni,nj->ij", mass, u, u))
    bias = -v @ np.einsum("ij,n,nij,nm->m", v, mass, u[:, :, None] * u[:, None] + h, u) / 2

    sample, mle = CensoredData.right_censored(np.minimum(x, limit), x > limit), np.array(at, float)
    assert list(pb.fit(pm.Gamma, sample).params.values()) == pytest.approx(mle, rel=1e-8)
    assert list(pb.fit(pm.Gamma, sample, method="cox_snell").params.values()) == pytest.approx(mle - bias, rel=1e-7)
    odds = np.minimum(x, limit)
    gu = pb.fit("gu", odds / (1 + odds), event=x < limit, method="cox_snell")
    assert gu.params["alpha"] == pytest.approx((mle - bias)[0], rel=1e-7)


@pytest.mark.parametrize(
    ("family", "build"),
    [
        ("beta", stats.beta),
        ("gamma", lambda alpha, beta: stats.gamma(alpha, scale=1 / beta)),
        ("weibull", lambda alpha, beta: stats.weibull_min(alpha, scale=beta)),
        ("normal", stats.norm),
    ],
)
def test_every_kind_of_censoring_at_once(family, build):
    def loss(values):
        law = build(*values)
        intervals = np.log(law.cdf([0.4, 0.6]) - law.cdf([0.2, 0.3]))
        return -np.r_[
            law.logpdf([0.21, 0.35, 0.42, 0.5, 0.66]), law.logcdf([0.15, 0.3]), law.logsf([0.55, 0.8]), intervals
        ].sum()

    best = optimize.minimize(loss, [1, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14})
    fit = pb.fit(family, MIXED)
    assert list(fit.params.values()) == pytest.approx(best.x, rel=1e-6)
    assert fit.loglik == pytest.approx(-best.fun, rel=1e-10)


@pytest.mark.parametrize("method", ["cox_snell", "firth", "median", "bootstrap"])
def test_corrections_refuse_an_unknown_design(method):
    with pytest.raises(pb.UnsupportedModelError, match="design is unknown"):
        pb.fit("weibull", MIXED, method=method)


def test_random_censoring_averages_over_the_reverse_kaplan_meier_estimate():
    """An exponential rate has the bias lam * (1 - E[t exp(-t)] / P) / (n P), where t = lam C and P = E[1 - exp(-t)]."""
    time, event = np.array([0.5, 1.0, 1.5, 2.0, 3.0, 4.0]), np.array([1, 0, 1, 0, 1, 1])
    lam, mass = 4 / time.sum(), np.array([1 / 5, 4 / 15])
    t = lam * np.array([1.0, 2.0])
    seen = 1 - mass @ np.exp(-t)
    bias = lam * (1 - mass @ (t * np.exp(-t)) / seen) / (6 * seen)
    assert pb.fit("exponential", time, event=event, method="cox_snell").params["lam"] == pytest.approx(lam - bias)


@pytest.mark.parametrize("placeholder", [lambda time: np.inf, lambda time: time + 1e-6, lambda time: 2 * time])
def test_limits_that_only_mark_the_failures_are_not_the_design(placeholder):
    life, exit_time = np.random.default_rng(4).weibull(1.5, (2, 30))
    time, event = np.minimum(life, 2 * exit_time), life < 2 * exit_time
    with pm.Model():
        law = pb.Weibull.dist(pm.HalfFlat("alpha"), pm.HalfFlat("beta"))
        pm.Censored("y", law, None, np.where(event, placeholder(time), time), observed=time)
        fit = pb.fit(method="cox_snell")
    assert fit.params == pytest.approx(pb.fit("weibull", time, event=event, method="cox_snell").params)
    assert "Kaplan-Meier" in fit.notes[0]
