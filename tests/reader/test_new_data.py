"""Predictions at new rows: each gets its own inputs, whatever the family and the number of rows."""

import pickle

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pmbias as pb
from pmbias._sources import bambi_rows
from tests.end_to_end.formulas import FORMULAS, FRAME, build

X, Y = FRAME["x"].to_numpy()[:12], FRAME["real"].to_numpy()[:12]
QUICK = {"resamples": 10, "seed": 1}
FEW_REFITS = pytest.mark.filterwarnings("ignore:.*resamples failed:pmbias.AccuracyWarning")


def line(p, x):
    return p["Intercept"] + np.multiply.outer(x, p["x"])


def shares(p, x):
    return special.softmax(np.c_[0 * x, line(p, x)], axis=1)


def truncated_gamma(p, new):
    scale, shape = np.exp(line(p, new["x"].to_numpy())) / p["alpha"], p["alpha"]
    return (
        shape
        * scale
        * stats.gamma.sf(new["entry"], shape + 1, 0, scale)
        / stats.gamma.sf(new["entry"], shape, 0, scale)
    )


MEANS = {
    "weibull": lambda p, new, x: np.exp(line(p, x)),
    "hurdle_gamma": lambda p, new, x: p["psi"] * np.exp(line(p, x)),
    "hurdle_lognormal": lambda p, new, x: p["psi"] * np.exp(line(p, x) + p["sigma"] ** 2 / 2),
    "beta_binomial": lambda p, new, x: new["trials"] * special.expit(line(p, x)),
    "categorical": lambda p, new, x: shares(p, x) @ [0, 1, 2],
    "cumulative": lambda p, new, x: special.expit(p["x"] * x[:, None] - p["threshold"]).sum(axis=1),
    "multinomial": lambda p, new, x: (new[["trials"]].to_numpy() * shares(p, x)).ravel(),
    "dirichlet_multinomial": lambda p, new, x: (new[["trials"]].to_numpy() * special.softmax(line(p, x), 1)).ravel(),
    "inflation formula": lambda p, new, x: (
        special.expit(p["psi_Intercept"] + p["psi_x"] * x) * new["exposure"] * np.exp(line(p, x))
    ),
    "censored": lambda p, new, x: np.exp(
        p["Intercept"] + p["scale(x)"] * (x - FRAME["x"].mean()) / FRAME["x"].std(ddof=0)
    ),
    "truncated": lambda p, new, x: truncated_gamma(p, new),
}


@pytest.mark.slow
@FEW_REFITS
@pytest.mark.filterwarnings("ignore:The values of 'angle' are angles")
@pytest.mark.parametrize("name", [name for name in FORMULAS if name not in ("grouped", "sratio")])
def test_every_family_predicts_any_rows_as_it_does_the_fitted_ones(name):
    fit = pb.fit(build(name))
    own = fit.predict(**QUICK).iloc[:, :3]
    for new in (FRAME.iloc[[7]], FRAME.iloc[[30, 2, 11]]):
        table = fit.predict(new, **QUICK)
        assert_allclose(table.iloc[:, :3], own.loc[table.index], rtol=1e-6, atol=1e-9)
        assert (table["pred_lower"] <= table["pred_upper"]).all()
    if name in MEANS:
        assert_allclose(table["mean"], MEANS[name](fit.params, new, new["x"].to_numpy()), rtol=1e-6)


def test_a_second_formula_sets_the_width():
    fit, new = pb.fit(build("second formula")), pd.DataFrame({"x": [-1.0, 1], "g": "a"})
    table = fit.predict(new, resamples=500, seed=1)
    sigma = np.exp(fit.params["sigma_Intercept"] + fit.params["sigma_x"] * new["x"])
    assert_allclose((table["pred_upper"] - table["pred_lower"]) / 2, 2.15 * sigma, rtol=0.1)


@pytest.mark.slow
def test_a_hurdles_interval_starts_at_its_atom():
    fit = pb.fit(build("hurdle_gamma"), method="importance", seed=1)
    table, draws = fit.predict(pd.DataFrame({"x": [0.0]})), fit.idata["posterior"]
    psi, shape, mean = (draws[name].to_numpy() for name in ("psi", "alpha", "Intercept"))
    assert table["pred_lower"].item() == 0
    beyond = psi * stats.gamma.sf(table["pred_upper"].item(), shape, scale=np.exp(mean) / shape)
    assert beyond.mean() == pytest.approx(0.025, abs=0.003)


def test_a_fixed_coefficient_and_a_later_change_to_the_bambi_model():
    fit = pb.fit(model := bmb.Model("real ~ x + exposure", FRAME), fixed={"exposure": 2})
    model.set_alias({"x": "slope"})
    expected = line(fit.params, X[:2]) + 2 * FRAME["exposure"][:2]
    assert_allclose(fit.predict(FRAME.head(2), **QUICK)["mean"], expected)


@pytest.mark.parametrize(
    ("name", "new"),
    [
        ("truncated", {"x": X}),
        ("binomial", {"x": X}),
        ("multinomial", {"x": X}),
        ("second formula", {"x": X, "g": "z"}),
    ],
)
def test_bambis_new_rows_must_be_complete(name, new):
    with pytest.raises(pb.DataError, match="cannot code the new rows"):
        pb.fit(build(name)).predict(pd.DataFrame(new))


def test_a_wrong_coding_is_caught(monkeypatch):
    coded = bambi_rows._coded
    monkeypatch.setattr(bambi_rows, "_coded", lambda *args: 1.001 * coded(*args))
    with pytest.raises(pb.UnsupportedModelError, match="do not get their fitted laws"):
        pb.fit(build("gaussian")).predict(FRAME.head(2))


def test_a_statistic_in_a_formula_warns():
    with pytest.warns(pb.AccuracyWarning, match="depends on the other rows"):
        pb.fit(bmb.Model("real ~ I(x - np.mean(x))", FRAME)).predict(FRAME.head(3), **QUICK)


def regression(mean, y=Y, law=pm.Normal):
    with pm.Model():
        law("y", pm.Flat("a") + mean(pm.Flat("b"), pm.Data("x", X)), pm.HalfFlat("s"), observed=y)
        return pb.fit()


def test_a_statistic_in_a_graph_is_held_and_warns():
    with pytest.warns(pb.AccuracyWarning, match="held at its value in the fitted rows"):
        table = regression(lambda b, x: b * (x - x.mean()) / x.std()).predict({"x": [3.0]}, **QUICK)
    assert table["mean"].item() == pytest.approx(np.polyval(np.polyfit(X, Y, 1), 3))
    with pytest.warns(pb.AccuracyWarning, match="depends on the other rows"):
        regression(lambda b, x: b * pt.cumsum(x)).predict({"x": X}, **QUICK)


@pytest.mark.parametrize("other", [lambda: X**2, lambda: pm.Data("z", X**2)])
def test_as_many_new_rows_do_not_take_old_values(other):
    with pytest.raises(pb.DataError, match=r"Give every pm\.Data"):
        regression(lambda b, x: b * x + other()).predict({"x": X[::-1]})


def test_a_column_of_ones_and_a_scalar_serve_any_rows():
    fit = regression(lambda b, x: b * x + np.ones(12) * pm.Data("shift", 0.0))
    expected = np.polyval(np.polyfit(X, Y, 1), [3, 4]) + 5
    assert_allclose(fit.predict({"x": [3, 4], "shift": 5}, **QUICK)["mean"], expected)


def censored(name, mean, sigma, observed):
    return pm.Censored(name, pm.Normal.dist(mean, sigma), None, 99, observed=observed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
@pytest.mark.parametrize("law", [pm.Normal, censored])
def test_a_missing_response_costs_no_case(law):
    seen = np.arange(12) % 5 != 1
    fit = pickle.loads(pickle.dumps(regression(lambda b, x: b * x, np.where(seen, Y, np.nan), law)))
    fitted = np.polyfit(X[seen], Y[seen], 1)
    for new, x in (({"x": X + 0.5}, X + 0.5), ({"x": [1, 2]}, [1, 2]), (None, X)):
        assert_allclose(fit.predict(new, **QUICK)["mean"], np.polyval(fitted, x))


def wrapped(name, mean, sigma, observed):
    return pm.CustomDist(name, mean, sigma, dist=lambda m, s, size: pm.Normal.dist(m, s, size=size), observed=observed)


def test_a_custom_distribution_keeps_the_fits_parameters():
    fit = regression(lambda b, x: b * x, law=wrapped)
    for new, x in ((None, X), ({"x": [3, 4]}, [3, 4])):
        assert_allclose(fit.predict(new, **QUICK)["mean"], np.polyval(np.polyfit(X, Y, 1), x))


def test_whole_numbers_do_not_overflow():
    with pm.Model():
        pm.Normal("y", pm.Flat("b") * pm.Data("x", np.arange(12)) ** 2, observed=Y)
        fit = pb.fit()
    assert fit.predict({"x": [1e5]}, **QUICK)["mean"].item() == pytest.approx(fit.params["b"] * 1e10)


def test_a_statistic_of_a_groups_predictor_warns():
    with pm.Model():
        level = pm.Data("level", [1.0, 2, 6])
        pm.Normal("y", pm.Flat("b") * (level - level.mean())[np.arange(12) % 3], observed=Y)
        fit = pb.fit()
    with pytest.warns(pb.AccuracyWarning, match="statistic of a pm.Data"):
        fit.predict({"level": [5, 6, 7]}, **QUICK)


def test_an_impossible_new_row_is_named_as_such():
    with pm.Model():
        pm.Poisson("y", pm.HalfFlat("b") * pm.Data("x", np.exp(X)), observed=np.arange(12))
        fit = pb.fit()
    with pytest.raises(pb.DataError, match="is impossible"):
        fit.predict({"x": [-1.0]})
