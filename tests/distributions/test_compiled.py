"""The default backend, C or Numba, draws natively from the right laws."""

import pymc as pm
import pytest

from tests.distributions.laws import LAWS, assert_follows

pytestmark = pytest.mark.filterwarnings("error:.*object mode", "ignore:PyTensor could not link to a BLAS")


def test_draws_follow_the_laws():
    samples = pm.draw([law.cls.dist(*law.values, size=20_000) for law in LAWS], random_seed=1)
    for law, draws in zip(LAWS, samples, strict=True):
        assert_follows(law, draws)
