"""REML allows for the coefficients of the mean, however the dispersion is written."""

import numpy as np
import pymc as pm
import pytest

import pmbias as pb

RNG, GROUP = np.random.default_rng(1), np.repeat(np.arange(6), 4)
X = RNG.normal(size=24)
Y = RNG.beta(*(12 * np.array([p := 1 / (1 + np.exp(-0.3 * X - 0.7 * RNG.normal(size=6)[GROUP])), 1 - p])))
LAWS = {
    "beta": lambda eta, k: pm.Beta("y", mu=pm.math.sigmoid(eta), nu=k, observed=Y),
    "gamma": lambda eta, k: pm.Gamma("y", k, k / pm.math.exp(eta), observed=Y),
}


def effects():
    return pm.HalfFlat("sd") * pm.Normal("z", shape=6)[GROUP]


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_log_dispersion_is_no_fixed_effect(law):
    fits = []
    for dispersion in (lambda: pm.HalfFlat("k"), lambda: pm.math.exp(pm.Flat("log_k"))):
        with pm.Model():
            law(pm.Flat("a") + pm.Flat("b") * X + effects(), dispersion())
            fits.append(pb.fit(method="reml"))
    assert np.exp(fits[1].params["log_k"]) == pytest.approx(fits[0].params["k"], rel=1e-5)


def test_effects_in_the_spread_leave_the_means_coefficients_fixed_effects():
    """The values maximise the restricted likelihood by the trapezoid rule, with 281 nodes and SciPy's BFGS."""
    rng, group = np.random.default_rng(3), np.repeat(np.arange(8), 5)
    x = rng.normal(size=(40, 2))
    y = x.sum(axis=1) + rng.normal(size=40) * np.exp(0.7 * rng.normal(size=8))[group]
    with pm.Model():
        log_sigma = pm.Flat("level") + pm.HalfFlat("sd") * pm.Normal("z", shape=8)[group]
        pm.Normal("y", pm.Flat("a") + x @ pm.Flat("b", shape=2), pm.math.exp(log_sigma), observed=y)
        fit = pb.fit(method="reml")
    assert [fit.params["level"], fit.params["sd"]] == pytest.approx([0.279706, 0.422881], abs=1e-4)
