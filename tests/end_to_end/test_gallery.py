"""Every model in the gallery reaches the maximum of PyMC's own log-probability."""

import pickle

import numpy as np
import pytensor
import pytest

import pmbias as pb
from tests.end_to_end.by_pymc import ByPyMC
from tests.end_to_end.gallery import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if "gaps" not in name])
def test_scipy_finds_nothing_higher(name):
    fit = pb.fit(model := MODELS[name]())
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        theirs = ByPyMC(model)
    ours = theirs.coordinates(fit.params)
    assert fit.loglik == pytest.approx(theirs(ours), abs=1e-5)
    assert max(theirs.maximum(ours), theirs.maximum()) < theirs(ours) + 1e-6
    assert np.isfinite(fit.summary().to_numpy()).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["multinomial_shares", "censoring_by_potential", "counts_with_gaps", "mediation"])
def test_a_saved_fit_computes_more(name):
    fit = pb.fit(MODELS[name]())
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(fit)).interval(kind="profile"), fit.interval(kind="profile"), rtol=1e-8
    )


def test_a_value_for_each_row_is_kept_but_floods_nothing():
    fit = pb.fit(MODELS["ordered_logistic"](), method="firth")
    assert fit.params["y_probs"].shape == (70, 4)
    assert "y_probs" not in str(fit)
    assert "odds_ratio[dose]" in str(fit)
    ends = fit.interval(kind="profile")
    assert ends.notna().all(axis=1).sum() == 7
    assert "Use derive" in ends.attrs["notes"][0]
