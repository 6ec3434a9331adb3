"""The five laws from their textbook definitions in mpmath, and the cases that the tests share."""

from collections.abc import Callable
from dataclasses import dataclass

import mpmath
import numpy as np
from scipy import stats

from pmbias import ECR, GU, MOP, MPF, Weibull

# Enough digits for the naive formulas to survive their own cancellation.
mp = mpmath.MPContext()
mp.dps = 130


def weibull(x, alpha, beta):
    hazard = (x / beta) ** alpha
    return alpha / x * hazard * mp.exp(-hazard), -mp.expm1(-hazard), mp.exp(-hazard)


def ecr(x, beta, lam):
    r = mp.hypot(lam, x)
    return (
        beta * lam * x / r**3 * (1 - lam / r) ** (beta - 1),
        (1 - lam / r) ** beta,
        1 - (1 - lam / r) ** beta,
    )


def mpf(x, gamma, delta):
    s = (1 - x) ** delta
    d = 1 - (1 - gamma) * s
    return gamma * delta * s / (1 - x) / d**2, (1 - s) / d, gamma * s / d


def mop(x, alpha, theta, beta):
    s = (beta / x) ** theta
    d = 1 - (1 - alpha) * s
    return alpha * theta * s / x / d**2, (1 - s) / d, alpha * s / d


def gu(x, alpha, beta, lower, upper):
    t = (x - lower) / (upper - x) / beta
    kernel = t**alpha * mp.exp(-t) / mp.gamma(alpha)
    density = kernel * (upper - lower) / (x - lower) / (upper - x)
    if t < alpha + 50:
        below = kernel / alpha * mp.hyp1f1(1, alpha + 1, t, maxterms=10**6)
        return density, below, 1 - below
    above = mp.gammainc(alpha, t, regularized=True)
    return density, 1 - above, above


@dataclass(frozen=True)
class Law:
    cls: type
    definition: Callable  # (x, *params) -> density, distribution function, survival function
    params: dict  # ordinary values, all whole numbers
    support: tuple  # at those values
    inside: tuple  # three increasing values in the bulk, exact in float32
    hard: list  # (params, values) that strain the formulas
    ends: list  # (params, end of the support, the density's limit there)

    @property
    def values(self):
        return tuple(self.params.values())

    def exact(self, x, *params):
        density, below, above = self.definition(mp.mpf(x), *map(mp.mpf, params))
        if below < above:
            return mp.log(density), mp.log(below), mp.log1p(-below)
        return mp.log(density), mp.log1p(-above), mp.log(above)

    def logs(self, x, *params):
        """The log density, log distribution function and log survival function, on the first axis."""

        def at(*point):
            return tuple(float(value) for value in self.exact(*map(float, point)))

        # mpmath raises the processor's flags when it rounds to a float.
        with np.errstate(all="ignore"):
            return np.array(np.vectorize(at)(x, *(params or self.values)))

    def gradients(self, *point):
        """The derivatives of `logs` (rows) in the value and each parameter (columns)."""
        point = [mp.mpf(float(value)) for value in point]
        here = self.exact(*point)
        columns = []
        for i, value in enumerate(point):
            step = mp.mpf("1e-45") * (abs(value) or abs(point[0]))
            there = self.exact(*point[:i], value + step, *point[i + 1 :])
            columns.append([float((b - a) / step) for a, b in zip(here, there, strict=True)])
        return np.transpose(columns)


def assert_follows(law, draws, lower=None, upper=None):
    """The counts between the law's three inner points, within the bounds, pass a chi-squared test."""
    edges = np.array([law.support[0], *law.inside, law.support[1]])
    cdf = np.array([0, *np.exp(law.logs(law.inside)[1]), 1])
    kept = (edges >= (lower or -np.inf)) & (edges <= (upper or np.inf))
    counts, mass = np.histogram(draws, edges[kept])[0], np.diff(cdf[kept])
    assert counts.sum() == np.size(draws)
    assert stats.chisquare(counts, counts.sum() * mass / mass.sum()).pvalue > 1e-3


INF = np.inf
PROPORTIONS = [1e-40, 1e-12, 1e-3, 0.3, 0.5, 0.9, 1 - 1e-6, 1 - 1e-15]

LAWS = [
    Law(
        GU,
        gu,
        {"alpha": 3, "beta": 2, "lower": -1, "upper": 4},
        (-1, 4),
        (2.5, 3.25, 3.5),
        [
            *(((alpha, 1, 0, 1), [1e-200, *PROPORTIONS, 0.51, 0.7]) for alpha in (1e-8, 0.01, 0.9, 1.1, 2.5, 40)),
            ((500, 0.002, 0, 1), [1e-3, 0.4, 0.49, 0.5, 0.51, 0.6, 0.99]),
            ((3, 2, -1, 4), [-1 + 1e-14, 0.5, 3, 4 - 1e-14]),
        ],
        [
            ((0.5, 2, -1, 4), -1, INF),
            ((1, 2, -1, 4), -1, 0.1),
            ((3, 2, -1, 4), -1, 0),
            ((0.5, 2, -1, 4), 4, 0),
        ],
    ),
    Law(
        MPF,
        mpf,
        {"gamma": 3, "delta": 2},
        (0, 1),
        (0.25, 0.5, 0.75),
        [(params, PROPORTIONS) for params in [(20, 3.8), (0.2, 0.13), (1e-9, 5), (1e9, 300), (1, 1)]],
        [((3, 2), 0, 2 / 3), ((3, 2), 1, 0), ((3, 1), 1, 3), ((3, 0.5), 1, INF)],
    ),
    Law(
        MOP,
        mop,
        {"alpha": 5, "theta": 2, "beta": 3},
        (3, INF),
        (4, 7, 12),
        [
            *(
                ((alpha, theta, 1167), [1167 + 1e-12, 1167.001, 2000, 2334, 1e4, 1e20, 1e250])
                for alpha, theta in [(32, 4), (1e-9, 0.05), (1e9, 50)]
            ),
            ((2, 0.5, 1e-100), [1.5e-100, 1, 1e250]),
        ],
        [((5, 2, 3), 3, 2 / 15), ((1e-20, 2, 1167), 1167, 2e20 / 1167)],
    ),
    Law(
        Weibull,
        weibull,
        {"alpha": 2, "beta": 3},
        (0, INF),
        (1, 2, 5),
        [
            ((2, 1), [1e-200, 1e-12, 2e-9, 0.3, 1, 6, 25, 30, 1000, 1e20]),
            ((0.05, 1e8), [1e-250, 1, 1e8, 1e40, 1e250]),
            ((200, 3e-7), [1e-12, 2.9e-7, 3.03e-7, 1e-6]),
        ],
        [((0.5, 3), 0, INF), ((1, 3), 0, 1 / 3), ((2, 3), 0, 0)],
    ),
    Law(
        ECR,
        ecr,
        {"beta": 2, "lam": 3},
        (0, INF),
        (4, 10, 30),
        [
            ((beta, lam), [lam * ratio for ratio in (1e-25, 1e-12, 1e-4, 1, 30, 1e8, 1e20, 1e50)])
            for beta, lam in [(0.37, 80), (1, 1), (1e-6, 1e-8), (5000, 1e8)]
        ],
        [((0.25, 3), 0, INF), ((0.5, 3), 0, 18**-0.5), ((2, 3), 0, 0)],
    ),
]
