"""Make tests/reference/higher_order.json: r* intervals and tests (Skovgaard, 1996), by SymPy and SciPy.

The quantity of interest is made a parameter by substitution, so no constrained search or Lagrange multiplier is needed.
The regressions' first data set is that of Feigl and Zelen (1965), on leukaemia.
"""

import numpy as np
import sympy as sp
import theory
from common import run, sample
from scipy import optimize, special, stats

CUT, STEP = stats.norm.ppf(0.975), 0.02
LINE = np.arange(-150, 100, STEP)[:, None]  # for the trapezoid rule, in the logarithm or logit of the response
WEIBULL = theory.FAMILIES["weibull"]
FAMILIES = theory.FAMILIES | {
    "gamma": theory.Family(("alpha", "beta"), "alpha * log(beta) + (alpha - 1) * log(x) - beta * x - loggamma(alpha)")
}


def jet(formula, params):
    """The value, score and Hessian as one function of the response x, the predictor t and the parameters."""
    score = [formula.diff(each) for each in params]
    entries = [formula, *score, *(a.diff(b) for a in score for b in params)]
    modules = [{"loggamma": special.gammaln, "polygamma": special.polygamma}, "numpy"]
    function, size = sp.lambdify([theory.X, sp.Symbol("t"), *params], entries, modules, cse=True), len(params)

    def at(x, t, theta):
        values = np.array(np.broadcast_arrays(*function(x, t, *theta), x + t)[:-1], float)
        return values[0], values[1 : size + 1], values[size + 1 :].reshape(size, size, *values.shape[1:])

    return at


class Model:
    """The first of the `names` is of interest. With `stop`, the second formula is the log survival function."""

    def __init__(self, formulas, names, x, t, start, stop=None, trials=None):
        self.jets = [jet(formula, sp.symbols(names)) for formula in formulas]
        self.x, self.t, self.stop, self.trials = np.array(x, float), np.array(t, float), stop, trials
        self.mle = self.maximum(np.array(start, float), slice(None))

    def rows(self, x, theta):
        jets = [each(x, self.t, theta) for each in self.jets[: 2 if self.stop else 1]]
        return [np.where(x >= self.stop, b, a) for a, b in zip(*jets, strict=True)] if self.stop else jets[0]

    def total(self, theta):
        return [term.sum(axis=-1) for term in self.rows(self.x, theta)]

    def maximum(self, theta, free):
        def loss(values):
            theta[free] = values
            return np.nan_to_num(-self.total(theta)[0], nan=np.inf)

        theta[free] = optimize.minimize(loss, theta[free], method="Nelder-Mead", options={"maxfev": 5000}).x
        for _ in range(6):
            _, score, hessian = self.total(theta)
            theta[free] -= np.linalg.solve(hessian[free, free], score[free])
        return theta

    def nodes(self):
        if self.trials:
            return np.arange(self.trials + 1.0)[:, None], 1
        if not self.stop:
            return np.exp(LINE), np.exp(LINE) * STEP
        x = self.stop * special.expit(LINE[LINE < 36, None])
        return np.r_[x, [[self.stop]]], np.r_[x * (1 - x / self.stop) * STEP, [[1]]]

    def roots(self, value):
        """r and r*."""
        theta, (x, width) = self.maximum(np.r_[value, self.mle[1:]], slice(1, None)), self.nodes()
        (own, u, _), (other, v, _) = self.rows(x, self.mle), self.rows(x, theta)
        used = np.exp(own) * width > 1e-60
        weight, u, v, rise = (np.where(used, each, 0) for each in (np.exp(own) * width, u, v, own - other))
        copies = len(self.x) / weight.shape[1]
        i, s = (copies * np.einsum("kn,akn,bkn->ab", weight, u, each) for each in (u, v))
        q, det = copies * np.einsum("kn,akn,kn->a", weight, u, rise), np.linalg.det
        (top, _, peak), (height, _, hessian) = self.total(self.mle), self.total(theta)
        r = np.sign(self.mle[0] - value) * np.sqrt(2 * (top - height))
        statistic = np.linalg.solve(s, q)[0] * det(s) * np.sqrt(det(-peak) / det(-hessian[1:, 1:])) / det(i)
        return r, r + np.log(statistic / r) / r

    def interval(self):
        """Step outwards until r* has passed the cut."""
        se, ends = np.sqrt(np.linalg.inv(-self.total(self.mle)[2])[0, 0]), []
        for side in (-1, 1):
            inner = outer = self.mle[0] + side * se / 2
            while abs(self.roots(outer)[1]) < CUT:
                inner, outer = outer, outer + side * se / 6
            ends.append(optimize.brentq(lambda value: abs(self.roots(value)[1]) - CUT, inner, outer, xtol=1e-12 * se))
        return ends


def with_first(name, formulas, start, *data, substitute=None, **design):
    """A model whose first parameter is `name`. With `substitute`, it replaces the parameter that is its key."""
    formulas = [formula.subs(substitute or {}) for formula in formulas]
    names = [name, *(key for key in start if key != name and sp.Symbol(key) not in (substitute or {}))]
    return Model(formulas, names, *data, [start[key] for key in names], **design)


def one_sample(case):
    family = FAMILIES[case["family"]]
    x, formulas = theory.rescale(family, sample(case["data"]), {})[0], [theory.parse(family.logpdf, family.params)]
    start = {name: np.sqrt(np.prod(ends)) for name, ends in case["rstar"].items()}
    found = {"rstar": {name: with_first(name, formulas, start, x, 0).interval() for name in family.params}}
    (alpha, beta, psi), key = sp.symbols("alpha beta psi"), next(iter(case.keys() - {"family", "data", "rstar"}), None)
    if key:
        scale = alpha / psi if key == "rstar_mean" else psi / (-sp.log(sp.Rational(9, 10))) ** (1 / alpha)
        start["psi"] = np.mean(case[key])
        found[key] = with_first("psi", formulas, start, x, 0, substitute={beta: scale}).interval()
    return case | found


def regression(case):
    (a, b, t, shape, psi), x = sp.symbols("a b t shape psi"), theory.X
    start, data = {name: np.mean(ends) for name, ends in case["rstar"].items()}, (case["y"], case["x"])
    if "stop" not in case:
        ways = sp.log(120) - sp.loggamma(x + 1) - sp.loggamma(6 - x)
        formulas = [ways + x * (a + b * t) - 5 * sp.log(1 + sp.exp(a + b * t))]
        return case | {"rstar": {name: with_first(name, formulas, start, *data, trials=5).interval() for name in start}}
    links = {sp.Symbol("alpha"): shape, sp.Symbol("beta"): sp.exp(a + b * t)}
    formulas = [theory.parse(each, WEIBULL.params).subs(links) for each in (WEIBULL.logpdf, WEIBULL.logsf)]
    data = np.minimum(case["y"], case["stop"] or np.inf), case["x"]
    models = {name: with_first(name, formulas, start, *data, stop=case["stop"]) for name in start}
    r, rstar = models["b"].roots(0)
    found = {"rstar": {name: model.interval() for name, model in models.items()}}
    found["test_b_is_0"] = {"r": r, "rstar": rstar, "pvalue": 2 * stats.norm.sf(abs(rstar))}
    if (key := "rstar_survival_130_at_x_4") in case:  # psi is the logarithm of the cumulative hazard there.
        model = with_first(
            "psi", formulas, start | {"psi": 0.7}, *data, substitute={a: sp.log(130) - 4 * b - psi / shape}
        )
        found[key] = np.exp(-np.exp(model.interval()))[::-1].tolist()
    return case | found


def recompute(stored):
    with np.errstate(all="ignore"):
        return {
            "samples": list(map(one_sample, stored["samples"])),
            "regressions": list(map(regression, stored["regressions"])),
        }


if __name__ == "__main__":
    run("higher_order", recompute, {"samples": 1e-5, "regressions": 1e-5})
