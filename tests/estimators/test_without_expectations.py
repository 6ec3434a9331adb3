"""Corrections from the observed information, against SymPy's, and that of Laplace's own bias."""

import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb
from tests.references import reference

LIVES, COX = reference("without_expectations").values()
LOW, HIGH = np.array(LIVES["low"]), np.array(LIVES["high"])


@pytest.fixture(scope="module")
def cox():
    return runpy.run_path(str(Path(__file__).parents[2] / "models" / "cox_ovarian.py"))["model"]


def test_interval_censored_lives_as_a_sample_and_as_a_potential():
    with pm.Model() as model:
        alpha, beta = pm.Gamma("alpha", 2, 1), pm.Gamma("beta", 2, 0.2)
        below, above = (pm.math.exp(-((np.maximum(t, 1e-300) / beta) ** alpha)) for t in (LOW, HIGH))
        pm.Potential("lives", pm.math.log(below - above).sum())
    for source in (("weibull", stats.CensoredData.interval_censored(LOW, HIGH)), (model,)):
        assert pb.fit(*source, method="empirical").params == pytest.approx(LIVES["empirical"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_compare_adds_it_only_where_firth_does_not_apply():
    quick = {"draws": 10, "tune": 10, "chains": 1, "seed": 1}
    assert list(pb.compare("weibull", stats.CensoredData.interval_censored(LOW, HIGH), **quick).fits)[:2] == [
        "mle",
        "empirical",
    ]
    assert "empirical" not in pb.compare("weibull", HIGH, **quick).fits


def test_a_count_times_a_tail_is_that_many_units():
    seen = HIGH[HIGH < 12]
    with pm.Model():
        alpha, beta = pm.Gamma("alpha", 2, 1), pm.Gamma("beta", 2, 0.2)
        pm.Weibull("t", alpha, beta, observed=seen)
        pm.Potential("later", -(len(HIGH) - len(seen)) * (12 / beta) ** alpha)
        ours = pb.fit(method="empirical", potentials={"later": "likelihood"})
    theirs = pb.fit("weibull", np.minimum(HIGH, 12), event=HIGH < 12, method="empirical")
    assert ours.params == pytest.approx(theirs.params, rel=1e-5)


def test_a_subject_in_two_potentials_is_doubted():
    with pm.Model():
        rate = pm.HalfNormal("rate")
        pm.Potential("hazard", (HIGH < 12) * pm.math.log(rate))
        pm.Potential("exposure", -rate * np.minimum(HIGH, 12))
        with pytest.warns(pb.AccuracyWarning, match="a row in both"):
            pb.fit(method="empirical")


def test_cox_regression_has_firths_penalty_and_no_independent_rows(cox):
    fit = pb.fit(cox, method="firth_penalized", information="observed")
    assert_allclose(fit.params["b"], COX["firth_penalized"], rtol=1e-5)
    with pytest.raises(pb.UnsupportedModelError, match="needs independent units"):
        pb.fit(cox, method="empirical")


def test_the_two_penalties_agree_in_a_separated_logistic_regression():
    x = np.arange(8.0)
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=pm.Flat("a") + pm.Flat("b") * x, observed=x > 3)
    expected, observed = (
        pb.fit(model, method="firth_penalized", information=kind) for kind in ("expected", "observed")
    )
    assert_allclose(observed.summary(kind="profile"), expected.summary(kind="profile"), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The expectations were simulated:pmbias.AccuracyWarning")
def test_a_laplace_fit_is_corrected_for_laplaces_own_bias(monkeypatch):
    """With pairs of binary values Laplace's sd is far too small, and quadrature is exact."""
    rng, pair = np.random.default_rng(2), np.repeat(np.arange(150), 2)
    y = rng.logistic(size=300) + 1.5 * rng.normal(size=150)[pair] > 0
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=pm.Normal("u", 0, pm.HalfNormal("sd"), shape=150)[pair], observed=y)
    exact = pb.fit(model).params["sd"]
    monkeypatch.setattr("pmbias._reader.effects.read._MOST_WORK", 0)
    plain, corrected = (pb.fit(model, method=method).params["sd"] for method in ("mle", "firth"))
    assert plain < 0.8 * exact
    assert abs(corrected - exact) < (exact - plain) / 2
