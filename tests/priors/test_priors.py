"""Default, improper and PyMC priors."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pmbias as pb
from tests.estimators import grid
from tests.estimators.grid import assert_posterior, cells, values

AARSET = values("aarset")


@pytest.mark.parametrize("unit", [1e-20, 1e20])
@pytest.mark.parametrize(
    ("family", "data", "powers", "method"),
    [
        ("weibull", "aarset", {"alpha": 0, "beta": 1}, "importance"),
        ("ecr", "heart", {"beta": 0, "lam": 1}, "lindley"),
        ("gamma", "aarset", {"alpha": 0, "beta": -1}, "lindley"),
        ("normal", "aarset", {"mu": 1, "sigma": 1}, "importance"),
    ],
)
def test_default_priors_follow_the_unit(family, data, powers, method, unit):
    plain, scaled = (pb.fit(family, values(data) * each, method=method, seed=1) for each in (1, unit))
    assert {name: scaled.params[name] / unit**power for name, power in powers.items()} == pytest.approx(
        plain.params, rel=1e-4
    )


def test_default_priors_are_weak_and_shown():
    result = pb.fit("weibull", AARSET, method="importance", seed=1)
    flat_in_logs = grid.posterior(
        lambda alpha, beta: grid.weibull(AARSET, alpha, beta) - np.log(alpha * beta),
        alpha=cells(0.3, 2),
        beta=cells(10, 200),
    )
    assert_posterior(result.params, result.se, flat_in_logs, 0.02)
    assert repr(result).count("the default") == 2

    improper = pb.fit("weibull", AARSET, method="importance", priors={"alpha": (0, 0), "beta": (0, 0)}, seed=1)
    assert_posterior(improper.params, improper.se, flat_in_logs, 0.003)
    assert "improper" not in " ".join(improper.notes)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "lindley"])
@pytest.mark.parametrize(
    ("family", "data", "names", "fixed"),
    [
        ("mpf", "rock", ["gamma", "delta"], None),
        ("mpf", "milk", ["gamma", "delta"], None),
        ("mop", "appliances", ["alpha", "theta"], {"beta": 1167}),
        ("mop", "appliances", ["alpha", "theta", "beta"], None),
    ],
)
def test_an_improper_posterior_warns(family, data, names, fixed, method):
    with pytest.warns(pb.AccuracyWarning) as caught:
        result = pb.fit(family, values(data), method=method, priors=dict.fromkeys(names, (0, 0)), fixed=fixed, seed=1)
    assert str(caught[0].message).startswith("The posterior is improper")
    assert str(caught[0].message) in result.notes


def test_any_pymc_distribution_is_a_prior():
    priors = {"alpha": pm.Uniform.dist(0.5, 0.9), "beta": pm.InverseGamma.dist(20, 600)}
    result = pb.fit("weibull", AARSET, method="importance", priors=priors, seed=1)
    expected = grid.posterior(
        lambda alpha, beta: grid.weibull(AARSET, alpha, beta) + stats.invgamma.logpdf(beta, 20, scale=600),
        alpha=cells(0.5, 0.9),
        beta=cells(10, 200),
    )
    assert_posterior(result.params, result.se, expected, 0.005)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"alpha": (-1, 1)}, "not negative"),
        ({"alpah": (1, 1)}, "Did you mean 'alpha'"),
        ({"alpha": pm.Uniform.dist(-2, -1)}, "no mass"),
    ],
)
def test_unusable_priors_are_refused(priors, message):
    with pytest.raises(pb.DataError, match=message):
        pb.fit("weibull", AARSET, method="importance", priors=priors)
