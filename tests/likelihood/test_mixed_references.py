"""Mixed models against R's lme4 and metafor."""

import bambi as bmb
import numpy as np
import pytest

import pmbias as pb
from pmbias._reader.effects import read
from tests.likelihood.mixed_models import CASES, build


def close(expected):
    return pytest.approx(np.ravel(expected), rel=1e-4, abs=1e-6)


def check(fit, expected):
    assert fit.params["beta"] == close(expected["beta"])
    assert fit.se["beta"] == close(expected["se"])
    for group, sd in expected["sd"].items():
        assert np.ravel(fit.params[f"sd_{group}"]) == close(sd)
    assert fit.params.get("sigma", 0) == pytest.approx(expected.get("sigma") or 0, rel=1e-4)
    assert fit.params.get("correlation", 0) == pytest.approx(expected.get("correlation") or 0, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "reml" in case])
def test_a_normal_response(name, centred):
    case, fits = CASES[name], pb.compare(build(name, centred), methods=["mle", "reml"]).fits
    check(fits["mle"], case["ml"])
    check(fits["reml"], case["reml"])
    assert fits["mle"].loglik == pytest.approx(case["ml"]["loglik"], abs=1e-6)
    metafors_constant = np.log(len(case["y"])) / 2 if "known_sd" in case else 0
    assert fits["reml"].loglik + metafors_constant == pytest.approx(case["reml"]["loglik"], abs=1e-6)
    assert any("boundary" in note for note in fits["reml"].notes) == (name in ("Dyestuff2", "eight_schools"))
    if "first_effects" in case:
        group, slope = next(iter(case["groups"])), ", 0" if case["slope_column"] else ""
        modes = fits["mle"].effects["estimate"][[f"{group}[{i}{slope}]" for i in range(3)]]
        assert modes.to_numpy() == close(case["first_effects"])


@pytest.mark.parametrize("centred", [True, False])
def test_a_binomial_response(centred):
    check(fit := pb.fit(build("cbpp", centred)), CASES["cbpp"]["ml"])
    assert "adaptive quadrature" in fit.notes[0]


def test_laplaces_approximation(monkeypatch):
    monkeypatch.setattr(read, "_MOST_WORK", 0)
    check(fit := pb.fit(build("cbpp")), CASES["cbpp"]["laplace"])
    assert fit.loglik == pytest.approx(CASES["cbpp"]["laplace"]["loglik"], abs=1e-5)


@pytest.mark.parametrize("noncentered", [True, False])
def test_bambis_terms(noncentered):
    """Bambi's slopes are independent of its intercepts, as lme4's are in ``(day || subject)``."""
    model = bmb.Model("reaction ~ day + (day | subject)", pb.datasets.load("sleepstudy"), noncentered=noncentered)
    fit = pb.fit(model, method="reml")
    expected = {"Intercept": 251.405, "day": 10.467, "1|subject_sigma": 25.051, "day|subject_sigma": 5.988}
    assert fit.params == pytest.approx(expected | {"sigma": 25.565}, abs=1e-3)
    assert fit.effects.loc["day|subject[1]", "estimate"] == pytest.approx(9.3235, abs=1e-3)
