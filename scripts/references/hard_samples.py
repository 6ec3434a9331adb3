"""Make tests/reference/hard_samples.json: the MLE of each sample in it, or the reason that there is none.

The samples are inputs, held in the file. The one with a shape near 5e3 is also in the tests of the Accord.NET
Framework, whose Gamma fit stalled on it.
"""

from itertools import pairwise

import mpmath as mp
from common import named, run
from scipy import optimize

mp.mp.dps = 30

# The parameters' names, the density and, where a sample is censored, the survival function.
FAMILIES = {
    "Weibull": (
        ("alpha", "beta"),
        lambda x, a, b: a / b * (x / b) ** (a - 1) * mp.exp(-((x / b) ** a)),
        lambda x, a, b: mp.exp(-((x / b) ** a)),
    ),
    "Gamma": (("alpha", "beta"), lambda x, a, b: b**a * x ** (a - 1) * mp.exp(-b * x) / mp.gamma(a), None),
    "Beta": (("alpha", "beta"), lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b), None),
    "Exponential": (("lam",), lambda x, lam: lam * mp.exp(-lam * x), None),
}


def loglik(case, params):
    _, density, survival = FAMILIES[case["family"]]
    terms = [density(mp.mpf(x), *params) for x in case.get("x", [])]
    terms += [survival(x, *params) for x in case.get("right", [])]
    terms += [1 - survival(x, *params) for x in case.get("left", [])]
    terms += [survival(low, *params) - survival(high, *params) for low, high in case.get("interval", [])]
    return mp.fsum(map(mp.log, terms))


def error(case):
    """The error that the sample calls for, if any."""
    x = case.get("x")
    if case["family"] == "Gamma" and min(x) <= 0:  # The density at 0 is infinite for every shape below 1.
        return "DataError"
    if case["family"] == "Weibull" and x:
        # With the scale at the largest failure, an unbounded likelihood gains log(10) or more for each tenfold shape.
        heights = [loglik(case, (mp.mpf(10) ** power, mp.mpf(max(x)))) for power in range(3, 7)]
        if all(higher - lower > 2.3 for lower, higher in pairwise(heights)):
            return "NoEstimateError"
    return None


def without(case, *keys):
    return {key: value for key, value in case.items() if key not in keys}


def solve(case):
    if name := error(case):
        return without(case, "loglik", "mle") | {"error": name}
    names = FAMILIES[case["family"]][0]
    size = len(names)

    def height(*logs):
        return loglik(case, [mp.exp(value) for value in logs])

    def score(*logs):
        return [mp.diff(height, logs, [int(i == j) for j in range(size)]) for i in range(size)]

    start = {"initial_simplex": [[-float(i == j) for j in range(size)] for i in range(size + 1)], "maxfev": 2000}
    rough = optimize.minimize(lambda u: -float(height(*u)), [0] * size, method="Nelder-Mead", options=start).x
    logs = list(mp.findroot(score, tuple(rough), solver="mdnewton"))
    return without(case, "error", "why") | {"loglik": float(height(*logs)), "mle": named(names, map(mp.exp, logs))}


if __name__ == "__main__":
    run("hard_samples", lambda stored: list(map(solve, stored)), {"mle": 1e-6, "loglik": 1e-8})
