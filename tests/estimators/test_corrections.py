"""Corrections of regression models, against finite differences of SciPy's log-likelihoods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pmbias as pb

pytestmark = pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")

RNG = np.random.default_rng(0)
X = RNG.normal(size=40)
REAL, COUNTS = 1 + X + RNG.normal(size=40), RNG.negative_binomial(2, 0.4, 40)
POSITIVE, CLASSES = RNG.gamma(3, np.exp(0.3 * X)), RNG.integers(3, size=40)
DESIGN = np.c_[np.ones(40), X]


class Response(NamedTuple):
    """A log-likelihood of ``(y, m, s)``, the data, and the possible values over their quadrature weights."""

    logp: Callable
    observed: np.ndarray
    outcomes: np.ndarray


def atoms(*values):
    return np.array([values, np.ones(len(values))])


def between(lower, upper, *masses):
    """Gauss-Legendre nodes, crowded towards the lower end, where a density may not be smooth, and any point masses."""
    t, weights = special.roots_sh_legendre(200)
    return np.hstack([[lower + (upper - lower) * t**2, (upper - lower) * 2 * t * weights], atoms(*masses)])


def negative_binomial(m, s):
    return stats.nbinom(s, s / (s + np.exp(m)))


def hurdle(y, m, s):
    return np.where(y, stats.poisson.logpmf(y, np.exp(m)) + np.log(-s / np.expm1(-np.exp(m))), 0) - np.log1p(s)


def zero_inflated(y, m, s):
    return np.logaddexp(np.where(y, -np.inf, 0), np.log(s) + stats.poisson.logpmf(y, np.exp(m))) - np.log1p(s)


def categorical(y, m, s):
    return (y > 0) * m + (y == 2) * np.log(s) - np.log1p((1 + s) * np.exp(m))


def truncated_gamma(y, m, s):
    return stats.gamma.logpdf(y, s, scale=np.exp(-m)) - stats.gamma.logcdf(15, s, scale=np.exp(-m))


def tobit(y, m, s):
    return np.where(y > 0, stats.norm.logpdf(y, m, s), stats.norm.logcdf(0, m, s))


def censored_wald(y, m, s):
    return np.where(y < 5, stats.invgauss.logpdf(y, np.exp(m) / s, 0, s), stats.invgauss.logsf(5, np.exp(m) / s, 0, s))


def censored_counts(y, m, s):
    return np.where(y < 6, negative_binomial(m, s).logpmf(y), negative_binomial(m, s).logsf(5))


WHOLE, LINE = atoms(*range(150)), between(-20, 40)

# PyMC's variables, then SciPy's version of each, from a predictor and a positive parameter.
LIKELIHOODS = {
    "negative binomial": (
        lambda m, s: pm.NegativeBinomial("y", pt.exp(m), s, observed=COUNTS),
        Response(lambda y, m, s: negative_binomial(m, s).logpmf(y), COUNTS, WHOLE),
    ),
    "hurdle": (
        lambda m, s: pm.HurdlePoisson("y", s / (1 + s), pt.exp(m), observed=COUNTS),
        Response(hurdle, COUNTS, WHOLE),
    ),
    "zero-inflated": (
        lambda m, s: pm.ZeroInflatedPoisson("y", s / (1 + s), pt.exp(m), observed=COUNTS),
        Response(zero_inflated, COUNTS, WHOLE),
    ),
    "categorical": (
        lambda m, s: pm.Categorical("y", logit_p=pt.stack([0 * m, m, m + pt.log(s)], 1), observed=CLASSES),
        Response(categorical, CLASSES, atoms(0, 1, 2)),
    ),
    "truncated": (
        lambda m, s: pm.Truncated("y", pm.Gamma.dist(s, pt.exp(m)), upper=15, observed=POSITIVE),
        Response(truncated_gamma, POSITIVE, between(0, 15)),
    ),
    "tobit": (
        lambda m, s: pm.Censored("y", pm.Normal.dist(m, s), 0, None, observed=np.maximum(REAL, 0)),
        Response(tobit, np.maximum(REAL, 0), between(0, 20, 0)),
    ),
    "censored Wald, whose logcdf is wrong in PyMC 5": (
        lambda m, s: pm.Censored("y", pm.Wald.dist(pt.exp(m), s), None, 5, observed=np.minimum(POSITIVE, 5)),
        Response(censored_wald, np.minimum(POSITIVE, 5), between(0, 5, 5)),
    ),
    "censored counts": (
        lambda m, s: pm.Censored("y", pm.NegativeBinomial.dist(pt.exp(m), s), None, 6, observed=np.minimum(COUNTS, 6)),
        Response(censored_counts, np.minimum(COUNTS, 6), atoms(*range(7))),
    ),
    "custom": (
        lambda m, s: pm.CustomDist(
            "y", m, s, logp=lambda y, m, s: (m - y) / s - pt.exp((m - y) / s) - pt.log(s), observed=REAL
        ),
        Response(stats.gumbel_r.logpdf, REAL, between(-8, 40)),
    ),
    "von Mises": (
        lambda m, s: pm.VonMises("y", m, s, observed=REAL / 3),
        Response(lambda y, m, s: stats.vonmises.logpdf(y, s, m), REAL / 3, between(-np.pi, np.pi)),
    ),
    "several observed": (
        lambda m, s: [
            pm.Normal("y", m, s, observed=REAL),
            pm.Poisson("z", pt.exp(m), observed=COUNTS),
            pm.Normal("c", observed=X),
        ],
        Response(stats.norm.logpdf, REAL, LINE),
        Response(lambda y, m, s: stats.poisson.logpmf(y, np.exp(m)), COUNTS, WHOLE),
        Response(lambda y, m, s: stats.norm.logpdf(y + 0 * m), X, LINE),
    ),
}


def gradient(function):
    """Central differences, along a new first axis."""
    return lambda theta: np.array([function(theta + step) - function(theta - step) for step in 1e-4 * np.eye(3)]) / 2e-4


class Theory:
    """The formulas of docs/methods.md for ``theta = (b[0], b[1], s)``, with a sum over each row's outcomes."""

    def __init__(self, responses, predictor):
        self.responses, self.predictor = responses, predictor

    def loglik(self, theta):
        return sum(each.logp(each.observed, self.predictor(theta[:2]), theta[2]).sum() for each in self.responses)

    def expectations(self, theta):
        k = p = q = 0
        for logp, _, (y, weights) in self.responses:

            def rows(theta, logp=logp, y=y):
                return logp(y[:, None], self.predictor(theta[:2]), theta[2]).ravel()

            mass, u, h = (
                np.exp(rows(theta)) * weights.repeat(40),
                gradient(rows)(theta),
                gradient(gradient(rows))(theta),
            )
            assert mass.sum() == pytest.approx(40, rel=1e-9)
            k += np.einsum("n,in,jn->ij", mass, u, u)
            p += np.einsum("n,in,jn,mn->ijm", mass, u, u, u)
            q += np.einsum("n,ijn,mn->ijm", mass, h, u)
        return k, p, q

    def step(self, method, theta):
        """``V`` times the adjustment: the step from the MLE, or what a root's score must balance."""
        k, p, q = self.expectations(theta)
        v = np.linalg.inv(k)
        if method == "firth_penalized":
            return v @ np.einsum("ij,ijm->m", v, p + 2 * q.swapaxes(1, 2)) / 2
        shift = np.einsum("rm,ri,rj,ijm->r", v, v, v, p / 3 + q / 2) / np.diag(v) if method == "median" else 0
        return v @ np.einsum("ij,ijm->m", v, p + q) / 2 - shift

    def check(self, fits):
        """Each correction is right to a part in 10,000 of itself, or a millionth of a standard error."""
        mle, se = fits["mle"].summary()[["estimate", "se"]].to_numpy().T
        for method in set(fits) - {"mle"}:
            theta = fits[method].summary()["estimate"].to_numpy()
            if method == "cox_snell":
                found, expected = theta - mle, self.step(method, mle)
            else:
                found = -np.linalg.solve(self.expectations(theta)[0], gradient(self.loglik)(theta))
                expected = self.step(method, theta)
            assert abs(expected / se).max() > 0.01
            assert_allclose(found / se, expected / se, rtol=1e-4, atol=1e-6, err_msg=method)


def regression(observe, predictor):
    with pm.Model() as model:
        observe(predictor(pm.Normal("b", 0, 3, shape=2)), pm.HalfNormal("s", 3))
    return model


def line(b):
    return b[0] + b[1] * X


@pytest.mark.slow
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_maximum_and_its_correction(name):
    observe, *responses = LIKELIHOODS[name]
    theory = Theory(responses, line)
    best = optimize.minimize(lambda u: -theory.loglik([*u[:2], np.exp(u[2])]), [0.5, 0, 0], method="Powell", tol=1e-13)
    fits = pb.compare(regression(observe, line), methods=["mle", "cox_snell", "firth"]).fits
    mle, cox_snell, firth = (fit.summary() for fit in fits.values())
    assert_allclose(mle["estimate"], [*best.x[:2], np.exp(best.x[2])], rtol=1e-5, atol=1e-6)
    assert fits["mle"].loglik == pytest.approx(-best.fun, rel=1e-9)
    assert (abs(cox_snell - firth)["estimate"] < 0.2 * mle["se"]).all()
    theory.check(fits)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cox_snell", "firth", "firth_penalized", "median"])
def test_a_predictor_that_is_curved_in_its_coefficients(method):
    """The curve comes before a matrix product, so no link function can absorb it."""
    observe, *responses = LIKELIHOODS["tobit"]
    model = regression(observe, lambda b: DESIGN @ pt.sinh(b))
    fits = {name: pb.fit(model, method=name) for name in ("mle", method)}
    Theory(responses, lambda b: DESIGN @ np.sinh(b)).check(fits)
