"""Posteriors under different priors."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pmbias import DataError
from pmbias._plots import sensitivity
from tests.plots.drawn import legend, lines, panel

GRID = ["shape", "rate"]
REFERENCES = {"mle": {"lam": 2.0}, "cox_snell": {"lam": 1.8}, "firth": {}}


def table(shapes, rates):
    """The conjugate posteriors of an exponential rate, from ten observations that sum to five."""
    rows = pd.DataFrame(product(shapes, rates), columns=GRID)
    law = stats.gamma(rows["shape"] + 10, scale=1 / (rows["rate"] + 5))
    priors = [f"_${shape}, ${rate}" for shape, rate in product(shapes, rates)]
    return rows.assign(
        prior=priors, parameter="lam", status="ok", mean=law.mean(), lower=law.ppf(0.025), upper=law.ppf(0.975)
    )


def test_forest():
    rows = table([2, 0, 1], [1])
    rows.loc[2, ["mean", "lower", "upper"]] = np.nan
    figure = sensitivity(rows, REFERENCES)
    (ax,) = figure.axes
    assert [tick.get_text() for tick in ax.get_yticklabels()] == list(rows.prior)
    assert_allclose(np.vstack(lines(ax, "estimate")), [[2, 0], [10 / 6, 1]])
    assert_allclose(lines(ax, "interval")[0][:, 0], stats.gamma(12, scale=1 / 6).interval(0.95))
    assert_allclose(lines(ax, "cox_snell")[0][:, 0], 1.8)
    assert legend(figure) == ["posterior mean and 95% interval", "cox_snell", "mle"]


def test_curves():
    (ax,) = sensitivity(table([1], [10, 0.1, 1]), {}, grid=["rate"]).axes
    assert ax.get_xscale() == "log"
    assert_allclose(lines(ax, "mean")[0].T, [[0.1, 1, 10], 11 / np.array([5.1, 6, 15])])

    figure = sensitivity(table([0, 5], [0, 5]), REFERENCES, grid=GRID, kind="curves")
    assert_allclose(lines(figure.axes[0], "mean"), [[[0, 2], [5, 3]], [[0, 1], [5, 1.5]]])
    assert legend(figure)[:2] == ["rate = 0", "rate = 5"]


def test_heat_map_traces_the_priors_that_agree_with_the_corrected_estimate():
    shapes, rates = np.arange(9), np.arange(5)
    figure = sensitivity(table(shapes, rates), REFERENCES, grid=GRID)
    mesh, crossing = panel(figure, "lam").collections
    assert_allclose(mesh.get_array(), (shapes + 10) / (rates[:, None] + 5))
    shape, rate = crossing.get_paths()[0].vertices.T
    assert_allclose((shape + 10) / (rate + 5), 1.8, rtol=0.01)
    assert lines(mesh.colorbar.ax, "cox_snell")[0][0, 1] == 1.8


def test_heat_map_without_a_crossing():
    rows = table([1, 2], [1, 2])
    (mesh,) = panel(sensitivity(rows, {"firth": {"lam": 500}}, grid=GRID), "lam").collections
    assert mesh.colorbar.ax.get_ylim()[1] > 500
    sensitivity(rows.assign(mean=1.0), {}, grid=GRID)


@pytest.mark.parametrize("kind", ["forest", "curves", "heatmap"])
def test_a_study_that_failed_throughout_still_draws(kind):
    rows = table([1, 2], [1, 2]).assign(mean=np.nan, lower=np.nan, upper=np.nan)
    sensitivity(rows, {}, grid=GRID, kind=kind)


def test_refusals():
    with pytest.raises(DataError, match="Did you mean 'heatmap'"):
        sensitivity(table([1], [1]), {}, kind="heat")
    with pytest.raises(DataError, match="grid over 2"):
        sensitivity(table([1], [1]), {}, grid=["rate"], kind="heatmap")


@pytest.mark.parametrize(("kind", "place"), [("forest", [11 / 7, 1]), ("curves", [1, 11 / 7]), ("heatmap", [0, 1])])
def test_doubtful_numbers_are_marked(kind, place):
    rows = table([1, 2], [1, 2])
    rows.loc[1, "status"] = "The chains disagree."
    figure = sensitivity(rows, REFERENCES, doubtful=["cox_snell"], grid=GRID, kind=kind)
    assert_allclose(lines(panel(figure, "lam"), "warned"), [[place]])
    assert legend(figure)[-3:] == ["cox_snell (doubtful)", "mle", "has a warning"]
