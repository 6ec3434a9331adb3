"""The scripts in models/ build models that a sampler can start from."""

import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("interpreted")

SCRIPTS = sorted((Path(__file__).parents[2] / "models").glob("*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_model_starts_at_a_finite_logp_and_gradient(script):
    model = runpy.run_path(str(script))["model"]
    point = model.initial_point()
    logp, gradient = model.compile_fn([model.logp(), model.dlogp()])(point)
    assert np.isfinite([logp, *gradient]).all()
