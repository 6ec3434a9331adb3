"""MCMC must compile, so tests share its fits."""

import numpy as np
import pymc as pm
import pytest

import pmbias as pb
from tests.estimators.posteriors import fit


@pytest.fixture(scope="session")
def weibull():
    return fit("weibull-aarset", "mcmc", draws=1000)


@pytest.fixture(scope="session")
def hierarchical():
    """A Gaussian model with a latent layer and a potential, whose posterior is known."""
    with pm.Model(coords={"group": ["a", "b", "c"]}) as model:
        mu = pm.Normal("mu", 0, 2)
        z = pm.Normal("z", mu, 1, dims="group")
        pm.Potential("pull", -((mu - 3) ** 2) / 2)
        pm.Deterministic("gap", z[2] - z[0])
        pm.Normal("y", z, 1, observed=np.array([0.0, 1, 3]), dims="group")
    return pb.fit(model, method="mcmc", draws=1000, tune=500, seed=1)
