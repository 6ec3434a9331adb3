"""Redundant parameters are NaN, and all else is what a model without them gives. Single elements can be held."""

import pickle
import warnings

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import pmbias as pb

pytestmark = pytest.mark.filterwarnings("ignore:The data do not determine:pmbias.AccuracyWarning")
RNG, ARM, GROUP = np.random.default_rng(1), np.arange(24) % 3, np.repeat(np.arange(4), 6)
X = RNG.normal(size=24)
Y = RNG.gamma(4, np.exp(0.3 * ARM + 0.5 * RNG.normal(size=4)[GROUP]) / 4)


def arms(grouped=False):
    with pm.Model(coords={"arm": list("abc")}) as model:
        level, shift = pm.Normal("level", 0, 2), pm.Normal("shift", 0, 2, dims="arm")
        pm.Deterministic("gain", shift[2] - shift[0])
        eta = level + shift[pm.Data("index", ARM)]
        if grouped:
            pm.Normal("y", eta + pm.Normal("u", 0, pm.HalfNormal("sd"), shape=4)[GROUP], pm.HalfNormal("k"), observed=Y)
        else:
            pm.Gamma("y", k := pm.HalfNormal("k", 5), k / pm.math.exp(eta), observed=Y)
    return model


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "reml", "cox_snell", "firth", "firth_penalized", "empirical"])
def test_what_the_data_determine_does_not_depend_on_what_is_held(method):
    model = arms(method == "reml")
    with pytest.warns(pb.AccuracyWarning, match=r"do not determine level, shift\[a\], shift\[b\], shift\[c\]"):
        ours = pb.fit(model, method=method, interval="accurate" if method == "mle" else "profile")
    theirs = pb.fit(model, method=method, interval="accurate" if method == "mle" else "profile", fixed={"shift[a]": 0})
    assert ours.table.iloc[:4].isna().all(axis=None)
    assert_allclose(ours.table.loc[["k", "gain"]], theirs.table.loc[["k", "gain"]], rtol=1e-4)
    assert ours.criteria == pytest.approx(theirs.criteria)


def test_every_call_leaves_out_what_is_not_determined():
    fit, held = pb.fit(arms()), pb.fit(arms(), fixed={"level": 0})
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        table = each.derive(lambda level, shift: {"b": level + shift[1], "level": level, "sign": 1 * (level > 0)})
        assert table["estimate"].to_numpy() == pytest.approx([held.params["shift"][1], np.nan, np.nan], nan_ok=True)
    assert fit.cov.notna().sum().to_dict() == {"level": 0, "shift[a]": 0, "shift[b]": 0, "shift[c]": 0, "k": 1}
    with pytest.warns(pb.AccuracyWarning, match="undefined"):
        assert fit.test(kind="wald")["pvalue"].isna().all()
    assert_allclose(
        *(each.predict({"index": [0, 2]}, resamples=9, seed=1).iloc[:, :3] for each in (fit, held)), rtol=1e-5
    )
    test = pb.lr_test(fit, pb.fit(arms(), fixed={"shift": 0}))
    assert test.df == 2
    assert test.pvalue == pytest.approx(pb.lr_test(held, pb.fit(arms(), fixed={"shift": 0})).pvalue)
    with pytest.raises(pb.UnsupportedModelError, match="redundant"):
        pb.simulate(fit, replications=2)


def test_a_factor_model_gives_the_principal_components_noise():
    y = RNG.normal(size=(4, 2)) @ RNG.normal(size=(2, 40)) + 0.4 * RNG.normal(size=(4, 40))
    with pm.Model() as model:
        loadings = pm.Normal("W", 0, 2, shape=(4, 2))
        pm.Normal("y", loadings @ pm.Normal("F", shape=(2, 40)), pm.HalfNormal("sigma"), observed=y)
    free, held = pb.fit(model), pb.fit(model, fixed={"W[0, 1]": 0})
    expected = np.linalg.eigvalsh(y @ y.T / 40)[:2].mean() ** 0.5  # Tipping and Bishop (1999)
    assert [free.params["sigma"], held.params["sigma"]] == pytest.approx([expected] * 2)
    assert np.isnan(free.params["W"]).all()
    assert held.params["W"][0, 1] == 0
    assert free.criteria == pytest.approx(held.criteria)


def test_a_formula_with_one_predictor_twice_keeps_the_other():
    frame = pd.DataFrame({"y": Y, "x": X, "again": 2 * X, "arm": ARM})
    fit = pb.fit(bmb.Model("y ~ x + again + arm", frame))
    assert fit.params["arm"] == pytest.approx(np.linalg.lstsq(np.c_[np.ones(24), X, ARM], Y)[0][2])
    assert np.isnan([fit.params["x"], fit.params["again"]]).all()


@pytest.mark.parametrize(("method", "error"), [("importance", 0.01), ("mcmc", 0.1)])
def test_a_held_element_conditions_a_correlated_prior(method, error):
    with pm.Model() as model:
        pm.Normal("y", pm.MvNormal("b", [0, 0], [[1, 0.8], [0.8, 1]])[1], 1, observed=[0.5])
    settings = {"draws": 400, "tune": 200, "chains": 2} if method == "mcmc" else {}
    with warnings.catch_warnings(action="ignore", category=pb.AccuracyWarning):
        fit = pb.fit(model, method=method, fixed={"b[0]": 2}, seed=1, **settings)
    assert fit.params["b"] == pytest.approx([2, (1.6 / 0.36 + 0.5) / (1 / 0.36 + 1)], abs=error)


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        ({"shift[d]": 0}, "Choose from: shift.a."),
        ({"shift[a]": "x"}, "a number"),
        ({"shift": 0, "shift[a]": 1}, "both"),
    ],
)
def test_a_wrong_element_is_named(fixed, words):
    with pytest.raises(pb.DataError, match=words):
        pb.fit(arms(), fixed=fixed)


def test_a_year_and_its_square_are_not_taken_for_redundant():
    year = 2015.0 + np.arange(30) // 6
    y = (year - 2017) ** 2 + np.cos(np.arange(30))
    with pm.Model() as model:
        pm.Normal("y", np.vander(year, 3) @ pm.Flat("b", shape=3), pm.HalfFlat("sigma"), observed=y)
    with pytest.raises(pb.UnsupportedModelError, match="nearly aliased"):
        pb.fit(model)
