"""A Bambi model of every family, and of each kind of response, with data simulated by NumPy."""

import warnings

import bambi as bmb
import numpy as np
import pandas as pd
from scipy import special


def _frame(n=48):
    rng = np.random.default_rng(0)
    x, there = rng.normal(size=n), rng.random(n) < 0.7
    mean, share, trials = np.exp(1 + x / 2), special.expit(x), rng.integers(8, 15, n)
    spread, grade = rng.beta(4 * share, 4 * (1 - share)), np.digitize(x + rng.logistic(size=n), [-0.7, 0.7])
    votes = np.array([rng.multinomial(k, rng.dirichlet([2 * m, 4, 3])) for k, m in zip(trials, mean, strict=True)])
    positive, stop, count = rng.gamma(3, mean / 3), rng.uniform(2, 8, n), rng.poisson(mean * rng.gamma(2, 1, n))
    columns = {
        "x": x,
        "g": rng.choice(list("abc"), n),
        "real": x + rng.standard_t(3, n) + rng.exponential(2, n),
        "angle": rng.vonmises(x / 3, 4),
        "positive": positive,
        "amount": positive * there,
        "share": spread,
        "count": count,
        "inflated": count * there,
        "yes": rng.binomial(1, share),
        "trials": trials,
        "successes": rng.binomial(trials, spread),
        "some": rng.binomial(trials, share) * there,
        "grade": pd.Categorical.from_codes(grade, ["low", "mid", "high"], ordered=True),
        "time": np.minimum(positive, stop),
        "status": np.where(positive < stop, "none", "right"),
        "entry": positive * rng.uniform(0, 0.6, n),
        "exposure": rng.uniform(1, 2, n),
    }
    return pd.DataFrame(columns | dict(zip("ABC", votes.T, strict=True)))


FRAME = _frame()
FAMILIES = {
    "real": ["asymmetriclaplace", "exgaussian", "gaussian", "laplace", "t"],
    "angle": ["vonmises"],
    "positive": ["exponential", "gamma", "wald", "weibull"],
    "amount": ["hurdle_gamma", "hurdle_lognormal"],
    "share": ["beta"],
    "count": ["negativebinomial", "poisson"],
    "inflated": [
        "hurdle_negativebinomial",
        "hurdle_poisson",
        "zero_inflated_negativebinomial",
        "zero_inflated_poisson",
    ],
    "yes": ["bernoulli"],
    "p(successes, trials)": ["beta_binomial", "binomial"],
    "p(some, trials)": ["zero_inflated_binomial"],
    "grade": ["categorical", "cumulative", "sratio"],
    "c(A, B, C)": ["dirichlet_multinomial", "multinomial"],
}
FORMULAS = {family: ([f"{response} ~ x"], family) for response, families in FAMILIES.items() for family in families} | {
    "second formula": (["real ~ x + g", "sigma ~ x"], "gaussian"),
    "inflation formula": (["inflated ~ x + offset(log(exposure))", "psi ~ x"], "zero_inflated_poisson"),
    "censored": (["censored(time, status) ~ scale(x)"], "weibull"),
    "truncated": (["truncated(positive, lb=entry) ~ x"], "gamma"),
    "weighted": (["weighted(count, trials) ~ x"], "poisson"),
    "grouped": (["real ~ x + (1|g)"], "gaussian"),
}


def build(name):
    formulas, family = FORMULAS[name]
    if not hasattr(bmb.families.univariate, "ExGaussian") and family == "exgaussian":
        family = "gaussian"  # An older Bambi lacks it.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        link = "log" if family in FAMILIES["positive"] else None
        return bmb.Model(bmb.Formula(*formulas), FRAME, family=family, link=link)
