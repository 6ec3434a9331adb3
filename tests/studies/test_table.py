"""The table against closed forms. An exponential sample's total is gamma, so nearly everything has one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbias as pb
from tests.studies.studies import assert_near, rows, simulate


def rate_study(methods, replications=4000, n=10, **arguments):
    return rows(
        simulate("exponential", {"lam": 2}, n=n, methods=methods, replications=replications, **arguments), "lam"
    )


def test_every_measure_and_its_monte_carlo_error():
    row = rate_study("mle", 40_000, n=20).loc["mle"]
    law = stats.invgamma(20, scale=40)
    mse, fourth = (law.expect(lambda x, power=power: (x - 2) ** power) for power in (2, 4))
    coverage = np.diff(law.cdf(2 * np.exp(np.array([-1.96, 1.96]) / np.sqrt(20)))).item()
    assert_near(row, "bias", law.mean() - 2)
    assert_near(row, "rmse", np.sqrt(mse))
    assert_near(row, "coverage", coverage)
    errors = np.sqrt(np.array([law.var(), (fourth - mse**2) / (4 * mse), coverage * (1 - coverage)]) / 40_000)
    assert list(row[["bias_mcse", "rmse_mcse", "coverage_mcse"]]) == pytest.approx(errors, rel=0.1)
    assert list(row[["relative_bias", "relative_rmse"]]) == pytest.approx(list(row[["bias", "rmse"]] / 2))


def test_all_methods_see_the_same_samples():
    # Each is the MLE times a constant.
    factors = {"mle": 1, "cox_snell": 0.9, "firth": 0.9, "moments": 1, "lindley": 1.3, "importance": 1.3}
    mean = rate_study(list(factors), 500, priors={"lam": (3, 0)})["bias"] + 2
    assert (mean / mean["mle"]).to_dict() == pytest.approx(factors, rel=1e-3)


def test_posterior_intervals_are_exact_under_the_scale_invariant_prior():
    row = rate_study("importance", 1000, n=3, priors={"lam": (0, 0)}, prob=0.8).loc["importance"]
    assert_near(row, "coverage", 0.8)


def test_a_nested_bootstrap():
    table = rate_study(["mle", "bootstrap"], 500, resamples=200)
    mean = table["bias"] + 2
    assert mean["bootstrap"] / mean["mle"] == pytest.approx(2 - 10 / 9, abs=0.004)


@pytest.mark.parametrize("interval", ["profile", "bootstrap"])
def test_other_intervals_cover(interval):
    assert_near(rate_study("mle", 600, interval=interval, resamples=199, prob=0.8).loc["mle"], "coverage", 0.8)


@pytest.mark.parametrize(
    ("arguments", "censored"),
    [
        ({"censoring": 0.7}, 0.7),
        ({"censoring": stats.expon(scale=0.25)}, 4 / 6),
        ({"censor_at": 0.2}, np.exp(-0.4)),
    ],
)
def test_samples_with_no_event_fail_as_often_as_the_censoring_implies(arguments, censored):
    study = simulate("exponential", {"lam": 2}, n=3, methods="mle", replications=6000, **arguments)
    failed = study.table["failed"].item()
    assert stats.binomtest(failed, 6000, censored**3).pvalue > 0.001
    assert f"{failed:,} samples" in repr(study)


def test_failures_are_left_out_of_the_bias():
    row = rows(simulate("poisson", {"mu": 0.3}, n=5, methods="mle", replications=4000), "mu").loc["mle"]
    assert_near(row, "bias", 0.3 / -np.expm1(-1.5) - 0.3)


def test_a_method_that_never_succeeds_warns():
    with pytest.warns(pb.AccuracyWarning, match="moments has no estimate"):
        table = rows(simulate("ecr", {"beta": 0.5, "lam": 1}, n=20, methods="moments", replications=10), "lam")
    assert table["failed"].item() == 10
    assert table["bias"].isna().all()


def test_an_improper_posterior_warns():
    priors = {"gamma": (0, 0), "delta": (0, 0)}
    with pytest.warns(pb.AccuracyWarning, match="posterior is improper"):
        simulate("mpf", {"gamma": 4, "delta": 1}, n=50, methods="lindley", replications=10, priors=priors)


def test_a_grid_holds_the_rows_of_its_scenarios_and_methods():
    arguments = {"replications": 50, "fixed": {"beta": 2}}
    study = simulate("weibull", {"alpha": [1, 3]}, n=[10, 20], methods=["ls", "mle"], **arguments)
    alone = simulate("weibull", {"alpha": 3}, n=10, methods="mle", **arguments)
    assert len(study.table) == 8
    chosen = study.table.query("alpha == 3 and n == 10 and method == 'mle'").reset_index(drop=True)
    pd.testing.assert_frame_equal(chosen, alone.table)


def test_a_study_without_a_seed_tells_the_one_it_took():
    first = simulate("exponential", {"lam": 1}, n=5, methods="mle", replications=20, seed=None)
    assert simulate("exponential", {"lam": 1}, n=5, methods="mle", replications=20, seed=first.seed).table.equals(
        first.table
    )


def test_progress_shows_only_when_asked_or_watched(capsys):
    rate_study("mle")
    assert capsys.readouterr() == ("", "")
    rate_study("mle", progressbar=True)
    assert "4000/4000" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "mcmc"}, "importance"),
        ({"methods": "frith"}, "Did you mean 'firth'"),
        ({"n": []}, "empty"),
        ({"n": 1}, "Raise n"),
        ({"replications": 0}, "at least 1"),
        ({"censoring": 30}, "fraction"),
        ({"n_jobs": 0}, "cannot be 0"),
        ({"checkpoint": True}, "path"),
        ({"interval": "hdi"}, "Unknown interval"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pb.PmbiasError, match=message):
        simulate("weibull", {"alpha": 1, "beta": 1}, **{"n": 10, "methods": "mle", "replications": 10} | arguments)


def test_importance_follows_a_curved_ridge_instead_of_dropping_its_samples():
    # Under weak priors, a free threshold can fall far while alpha grows to make up for it.
    study = simulate("mop", {"alpha": 2, "theta": 2, "beta": 1}, n=20, methods="importance", replications=50)
    assert study.table["failed"].max() <= 1


@pytest.mark.parametrize("container", [np.array, iter])
def test_kinds_of_interval_come_in_any_iterable(container):
    def table(kinds):
        return pb.simulate("exponential", {"lam": 1}, n=5, replications=20, interval=kinds, seed=1).table

    assert table(container(["wald", "profile"])).equals(table(["wald", "profile"]))
