"""Make tests/reference/wider_models.json: the MLE and Cox-Snell for a GEV, a stationary AR(1) and Dirichlet rows.

The last two have a closed form for the mean log-likelihood at ``theta`` of data from ``truth``. Its derivative in
``theta`` has the slope ``K`` and the curvature ``P + Q`` in ``truth``.
"""

from itertools import pairwise

import mpmath as mp
import numpy as np
import theory
from common import named, run


def derivatives(function, point, *axes):
    """An array of mixed derivatives, with one index over each of the `axes`, which list positions in `point`."""

    def entry(index):
        return mp.diff(function, point, np.bincount([axis[i] for axis, i in zip(axes, index, strict=True)], None, size))

    size, shape = len(point), tuple(map(len, axes))
    return np.array(list(map(entry, np.ndindex(shape))), float).reshape(shape)


def maximum(loglik, start):
    """Newton's method, from near the peak."""
    theta, axis = np.array(start), range(len(start))
    for _ in range(8):
        theta -= np.linalg.solve(derivatives(loglik, list(theta), axis, axis), derivatives(loglik, list(theta), axis))
    return theta


def bias(mean_loglik, theta):
    own, truth, point = range(3), range(3, 6), [*theta, *theta]
    k, p_plus_q = derivatives(mean_loglik, point, truth, own), derivatives(mean_loglik, point, truth, truth, own)
    return theory.bias(k, p_plus_q, 0)


def gev(x):
    t, names = "(1 + xi * (x - mu) / sigma)", ("mu", "sigma", "xi")
    term = theory.Term(f"-log(sigma) - (1 + 1 / xi) * log({t}) - {t} ** (-1 / xi)", names)

    def loglik(*theta):
        return sum(term.exact[0](value, *theta) for value in x)

    mu, sigma, xi = theta = maximum(loglik, [3.87, 0.2, -0.05])
    # The density is under 1e-300 at the lower limit.
    expected = theory.expectations(term, theta, len(x), (mu - 9 * sigma, mu - sigma / xi))
    return loglik(*theta), named(names, theta), named(names, theta - theory.bias(*expected))


def ar1(x):
    n, names = len(x), ("mu", "rho", "sigma")

    def from_squares(rho, sigma, first, later):
        return mp.log(1 - rho**2) / 2 - n * mp.log(2 * mp.pi * sigma**2) / 2 - (first + later) / (2 * sigma**2)

    def loglik(mu, rho, sigma):
        later = sum((now - mu - rho * (before - mu)) ** 2 for before, now in pairwise(x))
        return from_squares(rho, sigma, (1 - rho**2) * (x[0] - mu) ** 2, later)

    def mean_loglik(mu, rho, sigma, true_mu, true_rho, true_sigma):
        variance, gap = true_sigma**2 / (1 - true_rho**2), true_mu - mu
        step = variance * (1 - 2 * rho * true_rho + rho**2) + (gap * (1 - rho)) ** 2
        return from_squares(rho, sigma, (1 - rho**2) * (variance + gap**2), (n - 1) * step)

    theta = maximum(loglik, [4.8, 0.5, 1.2])
    return loglik(*theta), named(names, theta), named(names, theta - bias(mean_loglik, theta))


def dirichlet(x):
    def from_logs(a, logs):
        return len(x) * (mp.loggamma(sum(a)) + sum((k - 1) * g - mp.loggamma(k) for k, g in zip(a, logs, strict=True)))

    def loglik(*a):
        return from_logs(a, np.log(x).mean(axis=0))

    def mean_loglik(*both):
        return from_logs(both[:3], [mp.digamma(k) - mp.digamma(sum(both[3:])) for k in both[3:]])

    theta = maximum(loglik, [3.0, 8.0, 1.6])
    return loglik(*theta), {"a": theta.tolist()}, {"a": (theta - bias(mean_loglik, theta)).tolist()}


def case(solve, x):
    loglik, mle, corrected = solve(x)
    return {"x": x, "loglik": float(loglik), "mle": mle, "cox_snell": corrected}


if __name__ == "__main__":
    run(
        "wider_models",
        lambda stored: {each.__name__: case(each, stored[each.__name__]["x"]) for each in (gev, ar1, dirichlet)},
        {"loglik": 1e-9, "mle": 1e-7, "cox_snell": 1e-6},
    )
