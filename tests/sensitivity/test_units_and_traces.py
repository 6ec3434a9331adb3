"""A screen gives one answer in any units, and shows what the model computes today."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pmbias as pb

Y = np.array([1.2, 0.4, 2.1, 1.7, 0.9, 1.4])


def as_trace(**draws):
    return xr.Dataset({k: (("chain", "draw"), v.reshape(4, -1)) for k, v in draws.items()})


def conjugate(unit, rng):
    """Normal data with a Normal-inverse-gamma prior, and exact draws."""
    y, precision = Y * unit, len(Y) + 4
    with pm.Model() as model:
        v = pm.InverseGamma("v", 3, 2 * unit**2)
        pm.Normal("y", pm.Normal("b", 0, v**0.5 / 2), v**0.5, observed=y)
    centre = y.sum() / precision
    v = (2 * unit**2 + (y @ y - precision * centre**2) / 2) / rng.gamma(3 + len(y) / 2, size=8000)
    return model, as_trace(v=v, b=rng.normal(centre, np.sqrt(v / precision)))


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_location_steps_by_a_scale_that_depends_on_a_parameter(unit):
    model, trace = conjugate(unit, np.random.default_rng(1))
    local = pb.prior_sensitivity(model, idata=trace, seed=1).local.set_index(["prior", "hyperparameter", "parameter"])
    # The mean moves by 4/10 of a step of sqrt(v)/2, and its sd is sqrt(v/10).
    assert local.loc[("b", "mu", "b"), "shift"] == (pytest.approx(0.2 * 10**0.5, rel=0.06))


def test_an_edited_deterministic_is_computed_again():
    with pm.Model() as model:
        pm.Normal("y", mu := pm.Flat("mu"), 1, observed=Y)
        pm.Deterministic("effect", 3 * mu)
    draws = np.random.default_rng(1).normal(Y.mean(), len(Y) ** -0.5, 4000)
    fit = pb.fit(model, idata=as_trace(mu=draws, effect=2 * draws))
    assert_allclose(fit.idata["posterior"]["effect"].to_numpy().ravel(), 3 * draws)


@pytest.mark.parametrize(("centre", "at_risk"), [(0.0, True), (3.0, False)])
def test_a_verdict_is_at_risk_only_if_the_shift_is_towards_the_null(centre, at_risk):
    """Doubling sigma moves the mean down: out of an interval that holds 0, or further below 0."""
    sd, y = 0.5**0.5, -2.6 if at_risk else -6.0
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", centre, 1), 1, observed=[y])
    draws = np.random.default_rng(1).normal((centre + y) / 2, sd, 8000)
    assert ("across 0" in " ".join(str(pb.prior_sensitivity(model, idata=as_trace(mu=draws))).split())) == at_risk
