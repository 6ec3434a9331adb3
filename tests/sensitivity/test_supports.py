"""A prior that changes which values are allowed is never reached by reweighting."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb


def means(model, name, prior, **options):
    table = pb.prior_sensitivity(model, priors={"own": {}, "new": {name: prior}}, seed=1, **options).table
    return table.query("prior == 'new'")["mean"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "lindley"])
@pytest.mark.parametrize("to_zero_sum", [False, True])
def test_a_sum_of_zero_comes_and_goes_with_its_prior(to_zero_sum, method):
    laws = [pm.ZeroSumNormal.dist(10, shape=3), pm.Normal.dist(0, 10, shape=3)]
    own, new = laws[::-1] if to_zero_sum else laws
    y = np.array([1.0, 2, 3])
    with pm.Model() as model:
        pm.Normal("y", model.register_rv(own, "b"), 0.5, observed=y)
    expected = (y - to_zero_sum * y.mean()) * 4 / 4.01
    assert_allclose(means(model, "b", new, method=method), expected, atol=0.005)


def test_a_sum_of_one_goes_with_its_prior():
    successes = np.array([3, 4, 8])
    with pm.Model() as model:
        pm.Binomial("y", 10, pm.Dirichlet("p", np.ones(3)), observed=successes)
    assert_allclose(means(model, "p", pm.Beta.dist(1, 1)), (successes + 1) / 12, atol=0.003)


def test_a_gap_in_the_old_prior_is_filled():
    with pm.Model() as model:
        mu = pm.Mixture("mu", [0.5, 0.5], pm.Uniform.dist([-9, 3], [1, 13]), default_transform=None)
        pm.Normal("y", mu, 0.8, observed=[0.0])
    assert_allclose(means(model, "mu", pm.Uniform.dist(-8, 8)), stats.truncnorm.mean(-10, 10, 0, 0.8), atol=0.005)


def test_draws_that_rounded_onto_a_bound_are_not_reweighted():
    with pm.Model() as model:
        pm.Binomial("y", 8, pm.Beta("p", 1, 0.05), observed=8)
    assert_allclose(1 - means(model, "p", pm.Beta.dist(1, 0.07)), 0.07 / 9.07, rtol=0.02)
