"""A refusal blames only what is to blame, and comes quickly."""

import numpy as np
import pymc as pm
import pytest

import pmbias as pb
from pmbias._likelihood import Independent


@pytest.mark.parametrize(("origin", "unit"), [(10, 1), (0, 1), (-5, 1e3)])
def test_a_midpoint_in_the_gap_of_separated_data_is_not_said_to_run_away(origin, unit):
    x = np.array([-3, -2, -1, 1, 2, 3])
    with pm.Model():
        pm.Bernoulli("y", logit_p=(unit * (origin + x) - pm.Flat("m")) / pm.HalfFlat("s"), observed=x > 0)
        with pytest.raises(pb.NoEstimateError, match=r"as s goes to 0\."):
            pb.fit()


def test_separated_counts_are_refused_without_sums_over_huge_means(monkeypatch):
    rng, group, expectations = np.random.default_rng(0), np.arange(40) % 2, Independent.expectations
    age, y = rng.uniform(20, 80, 40), rng.negative_binomial(3, 0.4, 40) * (1 - group)

    def of_small_means(term, theta):
        assert (theta[0] * age + theta[1]).max() < np.log(1e4)
        return expectations(term, theta)

    monkeypatch.setattr(Independent, "expectations", of_small_means)
    with pm.Model():
        mean = pm.math.exp(pm.Flat("b") * age + pm.Flat("a") + pm.Flat("c") * group)
        pm.NegativeBinomial("y", mu=mean, alpha=pm.HalfFlat("alpha"), observed=y)
        with pytest.raises(pb.NoEstimateError, match="separated"):
            pb.fit()
