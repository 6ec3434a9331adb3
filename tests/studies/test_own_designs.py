"""Studies of a model, and of a fit."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import pmbias as pb
from pmbias._studies.simulation.checkpoint import Checkpoint

X = np.array([0, 1, 1, 2, 3, 5, 8, 13.0])
TRUTH = {"b": [1, 0.5], "sigma": 2}


def line(x=X):
    with pm.Model() as model:
        b = pm.Flat("b", shape=2)
        pm.Normal("y", b[0] + b[1] * x, pm.HalfFlat("sigma"), observed=np.cos(np.arange(len(x))))
    return model


def within(row, name, exact):
    return abs(row[name] - exact) < 3.5 * row[f"{name}_mcse"]


def test_a_regression_keeps_its_predictors():
    params = TRUTH | {"sigma": [2, 4]}
    table = pb.simulate(line(), params, methods="mle", replications=3000, seed=1).table.set_index(
        ["sigma", "parameter"]
    )
    for sigma in (2, 4):
        assert within(table.loc[sigma, "b[1]"], "rmse", sigma / np.sqrt(len(X) * X.var()))
        assert within(table.loc[sigma, "sigma"], "bias", sigma * (stats.chi(6).mean() / np.sqrt(8) - 1))
        assert within(
            table.loc[sigma, "b[1]"], "coverage", 2 * stats.t(6).cdf(special.ndtri(0.975) * np.sqrt(6 / 8)) - 1
        )


def test_random_effects_are_drawn_afresh():
    with pm.Model() as model:
        group = pm.Normal("group", pm.Flat("mu"), pm.HalfFlat("tau"), shape=6)
        pm.Normal("y", group.repeat(3), pm.HalfFlat("sigma"), observed=np.sin(np.arange(18)) + np.arange(18) // 3)
    table = pb.simulate(model, {"mu": 0, "tau": 2, "sigma": 1}, replications=1000, seed=1, methods="reml").table
    assert within(table.iloc[0], "rmse", np.sqrt((4 + 1 / 3) / 6))


@pytest.mark.slow
def test_a_fit_is_repeated_as_it_was_run():
    fit = pb.fit("exponential", [1, 2, 4, 5], removed=[3, 0, 0, 9])
    study = pb.simulate(fit, replications=4000, seed=1)
    table, rate = study.table.set_index("method"), fit.params["lam"]
    assert table.index.tolist() == ["mle", "cox_snell", "firth"]
    assert within(table.loc["mle"], "bias", rate / 3)
    wald = np.diff(stats.gamma(4).cdf(4 * np.exp(special.ndtri([0.025, 0.975]) / 2))).item()
    assert table.loc["mle", ["coverage_wald", "coverage_accurate"]].tolist() == pytest.approx([wald, 0.95], abs=0.012)
    assert "least bias, within Monte Carlo error, is by cox_snell, firth" in study.notes[0]
    assert "with accurate intervals" in study.notes[1]


def test_methods_that_share_an_interval_have_the_coverage_that_each_has_alone():
    options = {"n": 6, "replications": 200, "interval": "profile", "seed": 1}
    methods = ["mle", "firth", "firth_penalized"]
    together = pb.simulate("weibull", {"alpha": 2, "beta": 1}, methods=methods, **options).table
    alone = [pb.simulate("weibull", {"alpha": 2, "beta": 1}, methods=name, **options).table for name in methods]
    assert together["coverage"].tolist() == [share for table in alone for share in table["coverage"]]


@pytest.fixture
def short_estimates(monkeypatch):
    """Only an estimate's leading digits seed its study, so with no others it draws what the same truth would."""
    exact = pb.Fit.params.fget
    short = property(lambda fit: {name: float(np.float32(value)) for name, value in exact(fit).items()})
    monkeypatch.setattr(pb.Fit, "params", short)


def test_a_fit_to_a_complete_sample_is_a_study_of_its_family(short_estimates):
    fit = pb.fit("weibull", X + 1, fixed={"beta": 5})
    options = {"n": [8, 30], "methods": "mle", "replications": 200, "interval": "wald", "seed": 1}
    assert pb.simulate(fit, **options).table.equals(
        pb.simulate("weibull", fit.params, fixed={"beta": 5}, **options).table
    )


@pytest.mark.slow
def test_a_study_of_a_model_resumes_and_is_the_same_on_workers(tmp_path, monkeypatch):
    options = {"methods": ["mle", "firth"], "replications": 700, "interval": ["wald", "profile"], "seed": 1}
    whole, path, save = pb.simulate(line(), TRUTH, n_jobs=1, **options).table, tmp_path / "study.json", Checkpoint.save

    def save_and_stop(self, tally):
        save(self, tally)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            pb.simulate(line(), TRUTH, n_jobs=1, checkpoint=path, **options)
    with pytest.raises(pb.DataError, match="different study, with other model"):
        pb.simulate(line(X**2), TRUTH, checkpoint=path, **options)
    assert pb.simulate(line(), TRUTH, n_jobs=2, checkpoint=path, **options).table.equals(whole)


def test_a_study_of_a_fit_keeps_its_options(short_estimates):
    own = {"positions": "hazen", "prob": 0.8}
    fit, options = pb.fit("weibull", X + 1, method="ls", **own), {"interval": "wald", "replications": 100, "seed": 1}
    study = pb.simulate(fit, **options)
    plain = pb.simulate("weibull", fit.params, n=8, methods=["mle", "cox_snell", "firth", "ls"], **own, **options)
    assert study.table.equals(plain.table)
    assert "furthest from 80%" in study.notes[1]


def test_a_checkpoint_knows_a_penalty_and_a_tiny_censoring_time(tmp_path):
    def penalised(strength):
        with line() as model:
            pm.Potential("penalty", -strength * (model["b"] ** 2).sum())
        return {"family": model, "params": TRUTH}

    def censored(longest):
        return {
            "family": "exponential",
            "params": {"lam": 1e10},
            "n": 9,
            "censoring": stats.uniform(0, longest * 1e-10),
        }

    for design in (penalised, censored):
        options = {"methods": "mle", "replications": 10, "seed": 1, "checkpoint": tmp_path / design.__name__}
        pb.simulate(**design(2), **options)
        with pytest.raises(pb.DataError, match="different study"):
            pb.simulate(**design(4), **options)


def test_a_checkpoint_knows_its_scheme(tmp_path):
    options = {"methods": "mle", "replications": 10, "seed": 1, "checkpoint": tmp_path / "study.json"}
    pb.simulate("exponential", {"lam": 1}, removed=[0, 0, 2], **options)
    with pytest.raises(pb.DataError, match="other removed"):
        pb.simulate("exponential", {"lam": 1}, n=5, **options)


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"b": [1, 2]}, {}, "true value for sigma"),
        (TRUTH | {"c": 1}, {}, "Unknown free parameter"),
        (TRUTH | {"b": [1, 2, 3]}, {}, r"shape \(2,\)"),
        (TRUTH | {"sigma": -1}, {}, "sigma cannot be -1"),
        (TRUTH, {"n": 20}, "keeps its own design"),
        (TRUTH, {"censoring": 0.2}, "keeps its own design"),
    ],
)
def test_what_does_not_suit_the_model_is_refused(params, options, message):
    with pytest.raises(pb.DataError, match=message):
        pb.simulate(line(), params, **options)


def test_rounding_error_in_a_fit_does_not_change_the_samples_of_its_study():
    fits = [pb.fit("exponential", np.array([1.0, 2, 3, 7]) * unit) for unit in (1, 1 + 1e-13)]
    first, second = (pb.simulate(fit, replications=50, interval="wald", seed=1).table["bias"] for fit in fits)
    np.testing.assert_allclose(first, second, rtol=1e-8)
