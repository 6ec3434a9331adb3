"""The five families' densities, and likelihood theory for any density that SymPy can differentiate.

The letters are those of docs/methods.md. Derivatives are symbolic and evaluated to 30 digits; sums are in float64.
"""

import itertools
from typing import NamedTuple

import mpmath as mp
import numpy as np
import sympy as sp
from scipy import optimize, special

mp.mp.dps = 30
X = sp.Symbol("x")


class Family(NamedTuple):
    """A family on a scale where its support is (0, inf). Such a change affects neither bias nor information."""

    params: tuple[str, ...]
    logpdf: str
    rescaled: str = "x"
    logsf: str | None = None


def marshall_olkin(tilt, rate):
    """The log density whose survival is ``tilt s / (1 - (1 - tilt) s)``, with ``s = exp(-rate x)``."""
    return f"log({tilt} * {rate}) - {rate} * x - 2 * log(1 - (1 - {tilt}) * exp(-{rate} * x))"


# The log of 1 - lam / hypot(lam, x), in a form that does not cancel near 0.
_CAUCHY_RAYLEIGH = "(2 * log(x) - log(lam**2 + x**2) / 2 - log(lam + sqrt(lam**2 + x**2)))"

FAMILIES = {
    "gu": Family(
        ("alpha", "beta"), "(alpha - 1) * log(x) - x / beta - alpha * log(beta) - loggamma(alpha)", "x / (1 - x)"
    ),
    "mpf": Family(("gamma", "delta"), marshall_olkin("gamma", "delta"), "-log(1 - x)"),
    "mop": Family(("alpha", "theta"), marshall_olkin("alpha", "theta"), "log(x / beta)"),
    "weibull": Family(
        ("alpha", "beta"),
        "log(alpha / beta) + (alpha - 1) * log(x / beta) - (x / beta)**alpha",
        logsf="-(x / beta)**alpha",
    ),
    "ecr": Family(
        ("beta", "lam"),
        f"log(beta * lam * x) - 3 * log(lam**2 + x**2) / 2 + (beta - 1) * {_CAUCHY_RAYLEIGH}",
        logsf=f"log(1 - exp(beta * {_CAUCHY_RAYLEIGH}))",
    ),
}


def parse(formula, names):
    """SymPy would otherwise read beta and gamma as its functions."""
    return sp.sympify(formula, {name: sp.Symbol(name) for name in names})


def rescale(family, x, fixed):
    """The data on the family's scale, and the log-likelihood's term for that change."""
    change = parse(family.rescaled, fixed).subs({sp.Symbol(name): value for name, value in fixed.items()})
    return sp.lambdify(X, change)(x), sum(map(np.log, map(sp.lambdify(X, change.diff(X)), x)))


class Term:
    """One observation's log-likelihood, with its derivatives in the parameters."""

    def __init__(self, formula, names):
        params, jets = sp.symbols(list(names)), [parse(formula, names)]
        for _ in range(3):
            jets.append(sp.derive_by_array(jets[-1], params))
        self.on_arrays = sp.lambdify([X, *params], jets[0], [{"loggamma": special.gammaln}, "numpy"])
        entries = [jets[0], *(sp.flatten(jet) for jet in jets[1:])]
        self.exact = [sp.lambdify([X, *params], entry, "mpmath", cse=True) for entry in entries]

    def __call__(self, order, xs, theta):
        """The derivatives of one order, with the observations on the first axis."""
        theta = list(map(mp.mpf, theta))
        return np.array([self.exact[order](mp.mpf(x), *theta) for x in xs], float).reshape(-1, *[len(theta)] * order)

    def nodes(self, theta, support):
        """Points and their probabilities: the trapezoid rule, centred on the mode and stretched by sinh."""
        lower, upper = support

        def point(z):
            """A map from the real line to the support, and its slope."""
            if upper < np.inf:
                return lower + (upper - lower) / (1 + mp.exp(-z)), (upper - lower) / (2 + 2 * mp.cosh(z))
            return (lower + mp.exp(z), mp.exp(z)) if lower > -np.inf else (mp.mpf(z), 1)

        def height(z):
            x, slope = point(z)
            return self.exact[0](x, *map(mp.mpf, theta)) + mp.log(slope)

        mode = optimize.minimize_scalar(lambda z: float(mp.asinh(-height(z))), bounds=(-40, 40)).x
        width, step = 1 / mp.sqrt(-mp.diff(height, mode, 2)), 1 / 20

        def node(t):
            z = mode + width * mp.sinh(t)
            return point(z)[0], float(mp.exp(height(z)) * step * width * mp.cosh(t))

        sides = (map(node, itertools.count(side * step / 2, side * step)) for side in (-1, 1))
        nodes = [each for side in sides for each in itertools.takewhile(lambda each: each[1] > 1e-30, side)]
        return [x for x, _ in nodes], np.array([mass for _, mass in nodes])


def expectations(density, theta, n, support=(0, np.inf), survival=None):
    """K, P and Q for `n` observations. With `survival`, the support's upper end is a censoring limit."""
    xs, mass = density.nodes(theta, support)
    u, h = density(1, xs, theta), density(2, xs, theta)
    if survival:
        log_atom, u_atom, h_atom = (survival(order, support[1:], theta) for order in range(3))
        mass, u, h = np.r_[mass, np.exp(log_atom)], np.r_[u, u_atom], np.r_[h, h_atom]
    if not (abs(mass.sum() - 1) < 1e-11 and (abs(mass @ u) < 1e-10 * (mass @ abs(u))).all()):
        raise ArithmeticError(f"The quadrature at {theta} has mass {mass.sum()} and mean score {mass @ u}.")
    return (
        n * np.einsum("n,ni,nj->ij", mass, u, u),
        n * np.einsum("n,ni,nj,nm->ijm", mass, u, u, u),
        n * np.einsum("n,nij,nm->ijm", mass, h, u),
    )


def mean_adjustment(k, p, q):
    return np.einsum("ij,ijm->m", np.linalg.inv(k), p + q) / 2


def bias(k, p, q):
    return -np.linalg.inv(k) @ mean_adjustment(k, p, q)


def penalty_gradient(k, p, q):
    return np.einsum("ij,ijm->m", np.linalg.inv(k), p + 2 * q.swapaxes(1, 2)) / 2


def median_adjustment(k, p, q):
    v = np.linalg.inv(k)
    return mean_adjustment(k, p, q) - k @ (np.einsum("rm,ri,rj,ijm->r", v, v, v, p / 3 + q / 2) / np.diag(v))


def root(score, start):
    """The root of a score in positive parameters, searched for on the log scale."""
    found = optimize.root(lambda u: score(start * np.exp(u)) * start * np.exp(u), np.zeros(len(start)), tol=1e-12)
    if not abs(found.fun).max() < 1e-9:
        raise ArithmeticError(f"No root near {start}: {found.message}")
    return start * np.exp(found.x)


def maximum(*parts):
    """The MLE of two positive parameters, from pairs of a `Term` and its observations."""

    def loss(u):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-sum(term.on_arrays(x, *np.exp(u)).sum() for term, x in parts), nan=np.inf)

    rough = optimize.brute(loss, [(-5, 8)] * 2, Ns=40)
    return root(lambda theta: sum(term(1, x, theta).sum(axis=0) for term, x in parts), np.exp(rough))


def posterior(loglik, priors, axes):
    """Means and sds under Gamma priors. `axes` has each parameter's quadrature points and weights."""
    points = dict(zip(axes, np.ix_(*(x for x, _ in axes.values())), strict=True))
    with np.errstate(over="ignore"):
        height = loglik(**points)
    for (name, x), weights in zip(points.items(), np.ix_(*(w for _, w in axes.values())), strict=True):
        shape, rate = priors[name]
        height = height + (shape - 1) * np.log(x) - rate * x + np.log(weights)
    mass = special.softmax(height)
    mean = {name: float((mass * x).sum()) for name, x in points.items()}
    sd = {name: float((mass * (x - mean[name]) ** 2).sum() ** 0.5) for name, x in points.items()}
    return {"posterior_mean": mean, "posterior_sd": sd}


def log_axis(centre, reach, count):
    """Points evenly spaced in the logarithm, whose weights are therefore proportional to them."""
    x = centre * np.exp(np.linspace(-reach, reach, count))
    return x, x
