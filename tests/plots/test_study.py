"""Bias and RMSE against the sample size."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pmbias._plots import study
from tests.plots.drawn import legend, lines, panel

N = np.array([10, 20, 50])


def table(variances):
    """The exact errors of two estimators of a normal variance."""
    rows = pd.DataFrame(product(variances, N[::-1], ["mle", "firth"]), columns=["true", "n", "method"])
    bias = -(rows.method == "mle").astype(float) / rows.n
    rmse = np.sqrt(np.where(rows.method == "mle", (2 * rows.n - 1) / rows.n**2, 2 / (rows.n - 1)))
    return rows.assign(
        var=rows.true,
        mean=0.0,
        parameter="var",
        bias=bias * rows.true,
        rmse=rmse * rows.true,
        relative_bias=bias,
        relative_rmse=rmse,
        bias_mcse=0.01 * rows.true,
        rmse_mcse=0.01 * rows.true,
        failed=0,
    )


@pytest.mark.parametrize(("relative", "unit"), [(False, 4), (True, 1)])
def test_errors_and_their_monte_carlo_bars(relative, unit):
    figure = study(table([4.0]), ["mean", "var"], relative=relative)
    ax = panel(figure, "var bias 0")
    assert_allclose(lines(ax, "mle")[0].T, [N, -unit / N])
    (bars,) = (bars for bars in ax.collections if bars.get_gid() == "mle")
    assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 2 * 1.96 * 0.01 * unit)
    assert_allclose(lines(panel(figure, "var rmse 0"), "firth")[0][:, 1], unit * np.sqrt(2 / (N - 1)))
    assert legend(figure) == ["mle", "firth"]


@pytest.mark.slow
def test_a_few_scenarios_have_a_column_each():
    figure = study(table([3.0, 1.0, 2.0, 4.0]), ["mean", "var"])
    for index, variance in enumerate([3, 1, 2, 4]):
        ax = panel(figure, f"var bias {index}")
        assert ax.get_title() == f"var = {variance}"
        assert_allclose(lines(ax, "mle")[0][:, 1], -variance / N)


@pytest.mark.parametrize(("count", "blocks"), [(25, 1), (31, 2)])
def test_many_scenarios_have_a_strip_each(count, blocks):
    figure = study(table(np.arange(1.0, count + 1)), ["var"])
    assert len(figure.axes) == 2 * blocks
    x, bias = np.vstack([lines(ax, "mle")[0] for ax in figure.axes[::2]]).T
    labels = {tick.get_position()[0]: tick.get_text() for ax in figure.axes for tick in ax.get_xticklabels()}
    variances = np.array([float(labels[round(position)]) for position in x[np.isfinite(x)]])
    assert_allclose(bias[np.isfinite(x)], -variances / np.tile(N, count))


def test_failures_are_shown():
    rows = table([1.0]).query("n == 10").copy()
    rows.loc[rows.method == "mle", "failed"] = 3
    rows.loc[rows.method == "firth", ["bias", "rmse"]] = np.nan
    figure = study(rows, [])
    assert_allclose(lines(panel(figure, "var bias 0"), "failed"), [[[9.75, -0.1]]])  # to the left of firth
    assert "failed" in legend(figure)[-1]
