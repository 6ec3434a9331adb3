"""Make tests/reference/other_estimators.json: distance and moment estimates, censored fits, a threshold's posterior.

The data sets are credited in pmbias/datasets.py.
"""

from functools import partial

import numpy as np
import theory
from common import named, run, sample
from scipy import integrate, optimize

CDF = {
    "weibull": lambda x, alpha, beta: -np.expm1(-((x / beta) ** alpha)),
    "ecr": lambda x, beta, lam: (1 - lam / np.hypot(lam, x)) ** beta,
    "mop": lambda x, alpha, theta, beta: 1 - alpha / ((x / beta) ** theta - 1 + alpha),
}
QUANTILE = {
    "weibull": lambda p, alpha, beta: beta * (-np.log1p(-p)) ** (1 / alpha),
    "ecr": lambda p, beta, lam: lam * np.sqrt(p ** (1 / beta) * (2 - p ** (1 / beta))) / (1 - p ** (1 / beta)),
    "mop": lambda p, alpha, theta, beta: beta * (1 + alpha * p / (1 - p)) ** (1 / theta),
}


def mean(function):
    """The mean of a function of a uniform variable."""
    return integrate.quad(function, 0, 1, epsabs=0, epsrel=1e-9, limit=200)[0]


def distance_and_moments(case):
    family, fixed, x = theory.FAMILIES[case["family"]], case.get("fixed", {}), np.sort(sample(case["data"]))
    cdf, quantile = (partial(table[case["family"]], **fixed) for table in (CDF, QUANTILE))
    n, i = len(x), np.arange(1, len(x) + 1)
    positions, second_l_moment = i / (n + 1), (2 * i - n - 1) @ x / (n * (n - 1))
    residuals = {
        "percentile": lambda *at: (quantile(positions, *at) - x) / x.std(),
        "ls": lambda *at: cdf(x, *at) - positions,
        "wls": lambda *at: (cdf(x, *at) - positions) * n / np.sqrt(i * (n - i + 1)),
        "moments": lambda *at: [
            mean(lambda p: quantile(p, *at)) / x.mean() - 1,
            mean(lambda p: quantile(p, *at) ** 2) / (x**2).mean() - 1,
        ],
        "lmoments": lambda *at: [
            mean(lambda p: quantile(p, *at)) / x.mean() - 1,
            mean(lambda p: quantile(p, *at) * (2 * p - 1)) / second_l_moment - 1,
        ],
    }
    mle = theory.maximum((theory.Term(family.logpdf, family.params), theory.rescale(family, x, fixed)[0]))

    def estimate(method):
        tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "jac": "3-point"}
        found = optimize.least_squares(lambda u: residuals[method](*mle * np.exp(u)), [0, 0], **tight)
        return named(family.params, mle * np.exp(found.x))

    return case | {"estimates": {method: estimate(method) for method in case["estimates"]}}


def censored(case):
    family, limit, x = theory.FAMILIES[case["family"]], case["right_censored_at"], sample(case["data"])
    density, survival = theory.Term(family.logpdf, family.params), theory.Term(family.logsf, family.params)
    mle = theory.maximum((density, x[x < limit]), (survival, np.minimum(x[x >= limit], limit)))
    bias = theory.bias(*theory.expectations(density, mle, len(x), (0, limit), survival))
    return case | {"estimates": {"mle": named(family.params, mle), "cox_snell": named(family.params, mle - bias)}}


def threshold_posterior(case):
    """MOP with all three parameters free. The threshold lies between 0 and the smallest value."""
    family, x = theory.FAMILIES["mop"], sample(case["data"])
    density, (nodes, weights) = theory.Term(family.logpdf, family.params), np.polynomial.legendre.leggauss(80)
    mle = theory.maximum((density, np.log(x / x.min())))
    axes = {
        "alpha": theory.log_axis(mle[0], 9, 150),
        "theta": theory.log_axis(mle[1], 4, 150),
        "beta": (x.min() * (nodes + 1) / 2, weights),
    }

    def loglik(alpha, theta, beta):
        return sum(density.on_arrays(np.log(value / beta), alpha, theta) for value in x)

    return case | theory.posterior(loglik, case["gamma_priors_shape_rate"], axes)


def recompute(stored):
    return {
        "distance_and_moments": list(map(distance_and_moments, stored["distance_and_moments"])),
        "censored": list(map(censored, stored["censored"])),
        "threshold_posterior": threshold_posterior(stored["threshold_posterior"]),
    }


if __name__ == "__main__":
    run("other_estimators", recompute, {"distance_and_moments": 1e-4, "censored": 1e-6, "threshold_posterior": 1e-4})
