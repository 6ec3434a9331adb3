"""Lindley's grid, the diagnosis, warnings and refusals."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmbias as pb
from tests.estimators.grid import values
from tests.estimators.posteriors import CASES
from tests.plots.drawn import lines, panel

AARSET = values("aarset")


def test_lindley_gives_a_large_grid():
    priors = {"lam": (np.linspace(1, 3, 30), np.linspace(1, 100, 20))}
    table = pb.prior_sensitivity("exponential", AARSET, priors=priors, method="lindley", seed=1).table
    mle = 1 / AARSET.mean()
    assert_allclose(table["mean"], mle * (1 + (table["lam_shape"] - table["lam_rate"] * mle) / 50), rtol=1e-9)
    assert table["prior"].nunique() == 600
    assert set(table["how"]) == {"lindley"}


def test_lindley_flags_only_the_rows_where_it_is_poor():
    priors = {"alpha": (2, [1, 7, 500]), "beta": (2, 0.04)}
    with pytest.warns(pb.AccuracyWarning):
        table = pb.prior_sensitivity("weibull", AARSET, priors=priors, method="lindley", seed=1).table
    good, poor, outside = (rows.set_index("parameter") for _, rows in table.groupby("alpha_rate"))
    assert good["mean"].to_dict() == pytest.approx(CASES["weibull-aarset"]["lindley"], rel=1e-7)
    assert set(good["status"]) == {"ok"}
    assert poor["status"].str.contains("unreliable").all()
    assert outside["mean"].isna().all()
    assert set(outside["how"]) == {"failed"}


def test_power_scaling_tells_a_weak_prior_from_one_in_conflict(caplog):
    weak, firm = (
        pb.prior_sensitivity("exponential", AARSET, priors={"only": {"lam": prior}}, seed=1)
        for prior in [(1, 1), (50, 500)]
    )
    assert weak.diagnosis.loc["lam", "prior"] < 0.01
    assert "no conflict" in repr(weak)
    assert "prior-data conflict" in firm.diagnosis.loc["lam", "diagnosis"]
    assert not caplog.records


@pytest.mark.parametrize(
    ("family", "data", "names", "fixed"),
    [("mpf", "rock", ["gamma", "delta"], None), ("mop", "appliances", ["alpha", "theta"], {"beta": 1167})],
)
def test_only_the_improper_posterior_warns(family, data, names, fixed):
    sets = {"proper": dict.fromkeys(names, (1, 0.02)), "improper": dict.fromkeys(names, (0, 0))}
    with pytest.warns(pb.AccuracyWarning, match="^improper: "):
        table = pb.prior_sensitivity(family, values(data), priors=sets, fixed=fixed, seed=1).table.set_index("prior")
    assert set(table.loc["proper", "status"]) == {"ok"}
    assert table.loc["improper", "status"].str.startswith("The posterior is improper").all()


def test_the_plot_follows_the_grid_and_marks_the_corrected_estimate():
    result = pb.prior_sensitivity("weibull", AARSET, priors={"alpha": ([1, 2, 4], 1)}, seed=1)
    figure = result.plot("alpha")
    assert_allclose(lines(panel(figure, "alpha"), "mean")[0][:, 0], [1, 2, 4])
    corrected = CASES["weibull-aarset"]["estimates"]["cox_snell"]["alpha"]
    assert_allclose(lines(panel(figure, "alpha"), "cox_snell")[0][:, 1], corrected)
    plt.close(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": {}}, "map labels"),
        ({"priors": {"alpha": (2, 1)}}, "map labels"),
        ({"priors": {"alpha": ([], 1)}}, "list of numbers"),
        ({"priors": {"alpha": ([1, 2], "1")}}, "must be a number"),
        ({"priors": {"a": {"alpah": (2, 1)}}}, "Did you mean 'alpha'"),
        ({"priors": {"a": {"beta": (2, 1)}}, "fixed": {"beta": 40}}, "is fixed"),
        ({"priors": {"a": {}}, "method": "mle"}, "Unknown method"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pb.DataError, match=message):
        pb.prior_sensitivity("weibull", AARSET, **arguments)
