"""Bambi's models, with the parameters that Bambi reports."""

import pickle

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.formula.api as smf

import pmbias as pb
from tests.references import reference

BREAKS = pb.datasets.load("warpbreaks").assign(x=np.arange(54) / 10)


def flat(fit):
    return fit.summary()["estimate"].tolist()


def test_firths_logistic_fit_is_brglm2s():
    model = bmb.Model("HG ~ NV + PI + EH", pb.datasets.load("endometrial"), family="bernoulli")
    fit, theirs = pb.fit(model, method="firth"), reference("regressions")["endometrial"]["fits"]["firth"]
    assert list(fit.params) == ["Intercept", "NV", "PI", "EH"]
    assert flat(fit) == pytest.approx(theirs["coef"], rel=1e-6)
    assert list(fit.se.values()) == pytest.approx(theirs["se"], rel=1e-6)
    assert not model.built
    assert np.isfinite(pickle.loads(pickle.dumps(fit)).derive(lambda EH: 2 * EH)).all(axis=None)


def test_factors_an_alias_and_weights():
    model, weights = bmb.Model("breaks ~ wool * tension + x", BREAKS, family="poisson"), np.arange(54) % 3 + 1
    model.set_alias({"Intercept": "level", "x": "trend"})
    fit = pb.fit(model, weights=weights)
    theirs = smf.poisson("breaks ~ wool * tension + x", BREAKS.loc[BREAKS.index.repeat(weights)]).fit(disp=False)
    assert flat(fit) == pytest.approx(theirs.params.tolist(), rel=1e-6)
    assert fit.params["level"] == pytest.approx(theirs.params["Intercept"])


def test_each_category_has_its_own_intercept():
    fit = pb.fit(bmb.Model("tension ~ breaks", BREAKS, family="categorical"))
    theirs = smf.mnlogit("code ~ breaks", BREAKS.assign(code=BREAKS["tension"].astype("category").cat.codes))
    assert flat(fit) == pytest.approx(theirs.fit(disp=False).params.to_numpy().ravel(), rel=1e-6)


@pytest.mark.slow
def test_the_prior_stays_on_the_centred_intercept():
    priors = {"Intercept": bmb.Prior("Normal", mu=20, sigma=1), "x": bmb.Prior("Normal", mu=0, sigma=2), "sigma": 12}
    model, centred = bmb.Model("breaks ~ x", BREAKS, priors=priors), np.c_[np.ones(54), BREAKS["x"] - 2.65]
    precision = np.diag([1, 1 / 4])
    mean = np.linalg.solve(centred.T @ centred / 144 + precision, centred.T @ BREAKS["breaks"] / 144 + [20, 0])
    for method, settings, error in (("importance", {}, 0.01), ("mcmc", {"draws": 600, "tune": 300}, 0.3)):
        fit = pb.fit(model, method=method, seed=1, **settings)
        assert flat(fit) == pytest.approx([mean[0] - 2.65 * mean[1], mean[1]], abs=error)
    assert fit.priors["Intercept"] == "Normal(20, 1), at the predictors' means"
    with pytest.warns(pb.AccuracyWarning, match="on Intercept itself, where the predictors are 0"):
        firm = pb.fit(model, method="importance", priors={"Intercept": pm.Normal.dist(50, 0.01)}, seed=1)
    assert firm.params["Intercept"] == pytest.approx(50, abs=1e-3)


def test_the_inner_model_warns_that_its_intercept_is_centred():
    (model := bmb.Model("breaks ~ x", BREAKS)).build()
    with pytest.warns(pb.AccuracyWarning, match="Pass the Bambi model itself"):
        assert pb.fit(model.backend.model).params["Intercept"] == pytest.approx(BREAKS["breaks"].mean())
    (plain := bmb.Model("breaks ~ x", BREAKS, center_predictors=False)).build()
    assert pb.fit(plain.backend.model).params["Intercept"] == pytest.approx(pb.fit(model).params["Intercept"])


def test_weights_in_another_order_than_the_frame_are_refused():
    frame = pd.DataFrame({"x": [3.0, 1, 2, 5], "y": [1.0, 0, 2, 4], "w": [1, 2, 3, 4]})
    with pytest.raises(pb.DataError, match="different orders"):
        pb.fit(bmb.Model("y ~ x", frame.sort_values("x")), weights=frame["w"])


def test_fits_to_different_numbers_of_trials_are_not_compared():
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4], "s": [3, 4, 3, 4], "N": 6})
    fits = (pb.fit(bmb.Model(formula, frame, family="binomial")) for formula in ("p(s, N) ~ x", "p(s, 60) ~ 1"))
    with pytest.raises(pb.DataError, match="numbers of trials"):
        pb.lr_test(*fits)


def test_a_null_given_as_a_series_is_matched_by_its_labels():
    frame = pd.DataFrame({"f": list("aaabbb"), "y": [1.0, 1.4, 0.7, 3.1, 2.6, 3.3]})
    table = pb.fit(bmb.Model("y ~ 0 + f", frame)).test({"f": pd.Series({"b": 3.0, "a": 1.0})}, kind="wald")
    assert table["null"].to_dict() == {"f[a]": 1, "f[b]": 3}


def test_a_stopping_ratio_model_is_two_logistic_regressions():
    counts = np.array([9, 14, 7])
    frame = pd.DataFrame({"y": pd.Categorical(np.repeat([0, 1, 2], counts), ordered=True)})
    frame["x"] = np.resize([-1.0, 1.0], len(frame))
    with pytest.warns(UserWarning, match="intercept is omitted"):
        fit = pb.fit(bmb.Model("y ~ x", frame, family="sratio"), fixed={"x": 0})
    assert fit.params["threshold"] == pytest.approx(np.log([9 / 21, 14 / 7]), rel=1e-6)


def test_rows_that_one_formula_drops_are_refused():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=list("yxz"))
    frame.loc[:2, "y"] = np.nan
    with pytest.raises(pb.DataError, match="Drop them from the DataFrame first"):
        pb.fit(bmb.Model(bmb.Formula("y ~ x", "sigma ~ z"), frame, dropna=True))


def test_the_mean_of_angles_is_doubted():
    frame = pd.DataFrame({"y": np.random.default_rng(0).vonmises(2.5, 3, 40)})
    with pytest.warns(pb.AccuracyWarning, match="are angles"):
        pb.fit(bmb.Model("y ~ 1", frame, family="vonmises")).predict(frame.head(1), resamples=50, seed=1)
