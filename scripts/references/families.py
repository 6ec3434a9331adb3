"""Make tests/reference/families.json: seven fits of the five families, and the MLE's bias at 19 points.

The data sets are credited in pmbias/datasets.py.
"""

import numpy as np
import theory
from common import named, run, sample

DENSITIES = {name: theory.Term(family.logpdf, family.params) for name, family in theory.FAMILIES.items()}
ADJUSTMENTS = {
    "firth": theory.mean_adjustment,
    "firth_penalized": theory.penalty_gradient,
    "median": theory.median_adjustment,
}


def fit(case):
    family, density = theory.FAMILIES[case["family"]], DENSITIES[case["family"]]
    x, log_jacobian = theory.rescale(family, sample(case["data"]), case.get("fixed", {}))
    names, priors, mle = family.params, case["gamma_priors_shape_rate"], theory.maximum((density, x))

    def total(order, theta):
        return density(order, x, theta).sum(axis=0)

    def adjusted_root(adjustment):
        return theory.root(lambda at: total(1, at) + adjustment(*theory.expectations(density, at, len(x))), mle)

    k, p, q = theory.expectations(density, mle, len(x))
    estimates = {"mle": mle, "cox_snell": mle - theory.bias(k, p, q)}
    estimates |= {method: adjusted_root(adjustment) for method, adjustment in ADJUSTMENTS.items()}

    s, (shape, rate) = np.linalg.inv(-total(2, mle)), np.transpose([priors[name] for name in names])
    lindley = mle + s @ ((shape - 1) / mle - rate) + np.einsum("ijk,ij,kl->l", total(3, mle), s, s) / 2

    se = np.sqrt(np.diag(s))
    axes = {name: theory.log_axis(at, 14 * error / at, 400) for name, at, error in zip(names, mle, se, strict=True)}
    return case | {
        "n": len(x),
        "loglik": float(total(0, mle) + log_jacobian),
        "estimates": {method: named(names, values) for method, values in estimates.items()},
        "mle_se_expected": named(names, np.sqrt(np.diag(np.linalg.inv(k)))),
        "mle_se_observed": named(names, se),
        "lindley": named(names, lindley),
        **theory.posterior(lambda **at: sum(density.on_arrays(value, **at) for value in x), priors, axes),
    }


def bias(case):
    names = theory.FAMILIES[case["family"]].params
    expected = theory.expectations(DENSITIES[case["family"]], [case["params"][name] for name in names], case["n"])
    return case | {"bias": named(names, theory.bias(*expected))}


def recompute(stored):
    return {"fits": list(map(fit, stored["fits"])), "bias": list(map(bias, stored["bias"]))}


if __name__ == "__main__":
    exact = dict.fromkeys(["estimates", "mle_se_expected", "mle_se_observed", "lindley", "bias"], 1e-7)
    run("families", recompute, exact | {"loglik": 1e-9, "posterior_mean": 1e-4, "posterior_sd": 1e-4})
