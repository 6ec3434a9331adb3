"""Rank the 22 distributions of Table 4 in VedoVatto and Nascimento (2017) on the heart transplant data.

Six are built in, and the rest are defined here by their log densities. Each AIC is set beside the published
one, and where the two differ the script shows why.
"""

import inspect

import numpy as np
from pytensor.tensor import arctan, exp, expm1, gammaln, log, log1mexp, log1p, softplus, sqrt

import pmbias as pb

POSITIVE, REAL = (0, None), (None, None)


def lifetime(**intervals):
    """Make a log density on (0, inf) a family. Its parameters are positive unless `intervals` say otherwise."""

    def define(logp):
        names = list(inspect.signature(logp).parameters)[1:]
        return pb.family(logp, params=dict.fromkeys(names, POSITIVE) | intervals, support=POSITIVE)

    return define


@lifetime(mu=REAL)
def generalised_gamma(x, mu, sigma, q):
    shape, w = q**-2, q * (log(x) - mu) / sigma
    return log(q / (sigma * x)) + shape * (log(shape) + w - exp(w)) - gammaln(shape)


@lifetime()
def singh_maddala(x, c, k, lam):
    return log(c * k / x) + c * log(x / lam) - (k + 1) * softplus(c * log(x / lam))


@lifetime()
def exponentiated_half_cauchy(x, a, phi):
    return log(2 * a / (np.pi * phi)) - log1p((x / phi) ** 2) + (a - 1) * log(2 / np.pi * arctan(x / phi))


@lifetime()
def log_logistic(x, a, b):
    return log(a / x) + a * log(x / b) - 2 * softplus(a * log(x / b))


@lifetime()
def lindley_exponential(x, theta, lam):
    log_g = log1mexp(-lam * x)
    return log(theta**2 * lam / (1 + theta)) - lam * x + (theta - 1) * log_g + log1p(-log_g)


@lifetime()
def generalised_half_normal(x, alpha, theta):
    return log(2 / np.pi) / 2 + log(alpha / x) + alpha * log(x / theta) - (x / theta) ** (2 * alpha) / 2


@lifetime()
def frechet(x, lam, sigma):
    return log(lam / x) + lam * log(sigma / x) - (sigma / x) ** lam


@lifetime()
def chen(x, beta, lam):
    return log(lam * beta) + (beta - 1) * log(x) + x**beta - lam * expm1(x**beta)


@lifetime()
def birnbaum_saunders(x, alpha, beta):
    exponent = (x / beta + beta / x - 2) / (2 * alpha**2)
    return log((x + beta) / (2 * alpha * sqrt(2 * np.pi * beta))) - 1.5 * log(x) - exponent


@lifetime()
def exponentiated_exponential(x, alpha, lam):
    return log(alpha * lam) - lam * x + (alpha - 1) * log1mexp(-lam * x)


@lifetime()
def exponentiated_lindley(x, alpha, lam):
    log_cdf = log1mexp(log1p(lam * x / (1 + lam)) - lam * x)
    return log(alpha * lam**2 / (1 + lam)) + log1p(x) - lam * x + (alpha - 1) * log_cdf


@lifetime()
def burr_x(x, beta, lam):
    return log(2 * beta * lam**2 * x) - (lam * x) ** 2 + (beta - 1) * log1mexp(-((lam * x) ** 2))


@lifetime()
def gompertz(x, a, b):
    return log(a) + b * x - a / b * expm1(b * x)


@lifetime()
def flexible_weibull(x, alpha, beta):
    return log(alpha + beta / x**2) + alpha * x - beta / x - exp(alpha * x - beta / x)


@lifetime()
def burr_xii(x, c, k):
    return log(c * k / x) + c * log(x) - (k + 1) * softplus(c * log(x))


@lifetime()
def cauchy_rayleigh(x, lam):
    return log(lam * x) - 1.5 * log(lam**2 + x**2)


# The paper's label: the family, the estimates of its Table 3 and the AIC of its Table 4.
PUBLISHED = {
    "GG": (generalised_gamma, {"mu": 4.14959, "sigma": 1.58916, "q": 0.36973}, 765.532),
    "SM": (singh_maddala, {"k": 1.89529, "c": 0.91101, "lam": 129.90197}, 766.012),  # It swaps c and k.
    "ECR": ("ecr", {"beta": 0.38669, "lam": 80.68399}, 764.612),
    "EHC": (exponentiated_half_cauchy, {"a": 0.78024, "phi": 70.31135}, 764.627),
    "LL": (log_logistic, {"a": 1.08065, "b": 50.33793}, 765.481),
    "LN": ("lognormal", {"mu": 3.84913, "sigma": 1.64286}, 764.915),
    "Weibull": ("weibull", {"alpha": 0.66923, "beta": 104.10812}, 767.444),
    "LE": (lindley_exponential, {"theta": 0.79155, "lam": 0.00372}, 768.735),
    "GHN": (generalised_half_normal, {"alpha": 0.49637, "theta": 142.7885}, 773.212),
    "Frechet": (frechet, {"lam": 0.58458, "sigma": 20.11157}, 780.374),
    "Chen": (chen, {"beta": 0.21043, "lam": 0.06867}, 782.206),
    "BS": (birnbaum_saunders, {"alpha": 2.26636, "beta": 37.62267}, 770.982),
    "gamma": ("gamma", {"alpha": 0.5583, "beta": 1 / 257.4058}, 772.658),
    "EE": (exponentiated_exponential, {"alpha": 0.55028, "lam": 0.00449}, 773.709),
    "EL": (exponentiated_lindley, {"alpha": 0.27401, "lam": 0.00577}, 778.603),
    "IG": ("inversegamma", {"alpha": 0.45398, "beta": 5.14991}, 792.664),
    "BX": (burr_x, {"beta": 0.19605, "lam": 0.00175}, 788.552),
    "Gompertz": (gompertz, {"a": 0.00688, "b": 0.00011}, 793.824),
    "Wald": ("wald", {"mu": 143.70599, "lam": 12.31591}, 787.709),
    "FW": (flexible_weibull, {"alpha": 0.00147, "beta": 8.34328}, 816.638),
    "BXII": (burr_xii, {"k": 0.01528, "c": 16.99507}, 824.816),  # Likewise.
    "CR": (cauchy_rayleigh, {"lam": 24.491}, 785.023),
}


def ranking(days):
    """`pmbias.rank`, with each published AIC and the AIC at the published estimates."""
    table = pb.rank({label: row[0] for label, row in PUBLISHED.items()}, days)
    for label, (family, estimates, aic) in PUBLISHED.items():
        table.loc[label, "published"] = aic
        loglik = pb.freeze(family, **estimates).logpdf(days).sum()
        table.loc[label, "at its estimates"] = 2 * len(estimates) - 2 * loglik
    return table


def explain(label, held, values, days):
    """Follow a likelihood that has no maximum, by holding one parameter further and further out."""
    family = PUBLISHED[label][0]
    for value in values:
        aic = 2 * len(family.params) - 2 * pb.fit(family, days, fixed={held: value}).loglik
        print(f"  with {held} held at {value:g}, the best AIC is {aic:.3f}")


if __name__ == "__main__":
    days = pb.datasets.load("heart").iloc[:, 0]
    table = ranking(days)
    print(table[["k", "aic", "published", "at its estimates", "w_star", "a_star", "ks"]].round(3).to_string())

    print("\nSM: the published estimates stop short of the maximum, which is at")
    print(" ", ", ".join(f"{name} = {value:.5g}" for name, value in pb.fit(singh_maddala, days).params.items()))
    print(f"\nGompertz: {table.loc['Gompertz', 'status']}")
    explain("Gompertz", "b", [1e-4, 1e-5, 1e-8], days)
    print(f"  and its limit, the exponential, has {pb.fit('exponential', days).criteria['aic'] + 2:.3f} with k = 2")
    print(f"\nBXII: {table.loc['BXII', 'status']}")
    explain("BXII", "c", [17, 30, 100], days)
