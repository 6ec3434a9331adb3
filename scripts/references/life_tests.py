"""Corrections under progressive censoring, posteriors under Jeffreys' prior, and lifelines' fits with delayed entry.

lifelines needs an older pandas than pmbias is tested with, so run this in an environment of its own:
pip install lifelines mpmath sympy
"""

from itertools import product

import lifelines
import mpmath as mp
import numpy as np
import sympy as sp
from common import named, run, sample
from scipy import optimize, special, stats

mp.mp.dps = 30  # The densities of the order statistics have alternating signs.
NAMES = ("alpha", "beta")


def hazard_densities(removed):
    """The density of each failure's cumulative hazard, a sum of exponential variables of different rates."""
    rates = [mp.mpf(int(each)) for each in np.cumsum(np.add(removed, 1)[::-1])[::-1]]

    def density(own):
        weights = [a * mp.fprod(b / (b - a) for b in own if b != a) for a in own]
        return lambda t: mp.fsum(weight * mp.exp(-a * t) for a, weight in zip(own, weights, strict=True))

    return [density(rates[: i + 1]) for i in range(len(rates))]


def life_test(case):
    """The bias is in the form of Cordeiro and Klein (1994), which does not need independent terms."""
    x, counts = np.array(case["x"]), np.add(case["removed"], 1)
    shape = optimize.brentq(
        lambda a: 1 / a + np.log(x).mean() - np.average(np.log(x), weights=counts * x**a), 0.1, 20, xtol=1e-14
    )
    mle = np.array([shape, (counts @ x**shape / len(x)) ** (1 / shape)])
    alpha, beta, value, t, count = sp.symbols("alpha beta value t count", positive=True)
    term = sp.log(alpha / beta) + (alpha - 1) * sp.log(value / beta) - count * (value / beta) ** alpha
    theta, densities = (alpha, beta), hazard_densities(case["removed"])

    def by_hazard(formula):
        return sp.simplify(formula.subs(value, beta * t ** (1 / alpha)))

    def expected(formula):
        f = sp.lambdify((t, count), formula.subs(dict(zip(theta, mle, strict=True))), "mpmath")
        pairs = list(zip(counts.tolist(), densities, strict=True))
        return float(mp.quad(lambda u: mp.fsum(f(u, k) * density(u) for k, density in pairs), [0, 0.1, 1, 5, 80]))

    inverse = np.linalg.inv([[-expected(by_hazard(term.diff(a, b))) for b in theta] for a in theta])
    triples = product(theta, repeat=3)
    a = [expected(by_hazard(term.diff(i, j)).diff(k) - by_hazard(term.diff(i, j, k)) / 2) for i, j, k in triples]
    bias = np.einsum("si,ijk,jk->s", inverse, np.reshape(a, (2, 2, 2)), inverse)
    return case | {"mle": named(NAMES, mle), "cox_snell": named(NAMES, mle - bias)}


def jeffreys(case):
    """On a grid in the logarithms, on which a scale's or a rate's prior is flat."""
    x = sample(case["data"])
    x = x / (1 - x) if case["family"] == "gu" else x
    steps = np.exp(np.linspace(-4, 3, 900))
    alpha, beta = np.meshgrid(*(case["mean"][name] * steps for name in NAMES), indexing="ij")
    if case["family"] == "weibull":
        law, prior = stats.weibull_min(alpha, scale=beta), alpha
    else:
        law = stats.gamma(alpha, scale=beta if case["family"] == "gu" else 1 / beta)
        prior = alpha * np.sqrt(alpha * special.polygamma(1, alpha) - 1)
    weights = special.softmax(sum(law.logpdf(value) for value in x) + np.log(prior))
    means = [(weights * each).sum() for each in (alpha, beta, np.exp(-2 * alpha), 1 / alpha)]
    by_loss = {"linex_2": -np.log(means[2]) / 2, "entropy_1": 1 / means[3]}
    return case | {"mean": named(NAMES, means[:2]), "alpha_by_loss": by_loss}


def delayed_entry(case):
    data = {"durations": case["exit"], "event_observed": case["event"], "entry": case["entry"]}
    fitters = {
        "weibull": (lifelines.WeibullFitter, {"alpha": "rho_", "beta": "lambda_"}),
        "lognormal": (lifelines.LogNormalFitter, {"mu": "mu_", "sigma": "sigma_"}),
        "loglogistic": (lifelines.LogLogisticFitter, {"alpha": "beta_", "beta": "alpha_"}),
    }
    fits = {}
    for family, (fitter, names) in fitters.items():
        fitter._scipy_fit_options = {"ftol": 1e-15}
        fit = fitter().fit(**data)
        params, se = (fit.summary.loc[list(names.values()), column] for column in ("coef", "se(coef)"))
        fits[family] = {"params": named(names, params), "se": named(names, se), "loglik": float(fit.log_likelihood_)}
    failures = np.unique(np.compress(case["event"], case["exit"]))
    return case | {"fits": fits, "survival": lifelines.KaplanMeierFitter().fit(**data).predict(failures).tolist()}


def recompute(stored):
    with np.errstate(all="ignore"):
        return {
            "life_tests": list(map(life_test, stored["life_tests"])),
            "jeffreys": list(map(jeffreys, stored["jeffreys"])),
            "delayed_entry": delayed_entry(stored["delayed_entry"]),
        }


if __name__ == "__main__":
    run("life_tests", recompute, {"life_tests": 1e-5, "jeffreys": 1e-5, "delayed_entry": 1e-5})
