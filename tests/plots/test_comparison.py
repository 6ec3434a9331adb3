"""Posterior densities with the estimates beneath them."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pmbias import DataError
from pmbias._plots import comparison
from tests.plots.drawn import legend, lines, panel


def table(*rows):
    return pd.DataFrame(rows, columns=["method", "parameter", "estimate", "lower", "upper"])


def posterior(law):
    figure = comparison(
        table(("mcmc", "a", law.median(), *law.interval(0.9))),
        {"a": law.rvs((4, 5000), random_state=1)},
        prob=0.9,
    )
    ax = panel(figure, "a posterior")
    return ax.get_xscale(), *ax.lines[0].get_xydata().T


@pytest.mark.parametrize("law", [stats.gamma(8), stats.cauchy()])
def test_density_is_that_of_the_draws(law):
    scale, x, density = posterior(law)
    assert scale == "linear"
    assert np.abs(x).max() < 40
    assert_allclose(density, law.pdf(x), atol=0.1 * law.pdf(x).max())


def test_skewed_posterior_shows_the_density_of_its_logarithm():
    scale, x, density = posterior(stats.lognorm(2))
    assert scale == "log"
    assert_allclose(density, stats.norm(0, 2 / np.log(10)).pdf(np.log10(x)), atol=0.03)


def test_marks_show_open_missing_and_failed_results():
    rows = table(
        ("mle", "a", 2, 1, np.inf),
        ("firth", "a", 1.8, 0.9, 3),
        ("ls", "a", 2.1, None, None),
        ("mps", "a", None, None, None),
    )
    figure = comparison(rows, {}, prob=0.975)
    (ax,) = figure.axes
    assert_allclose(np.vstack(lines(ax, "estimate")), [[2, 0], [1.8, 1], [2.1, 2]])
    assert_allclose([line[:, 0] for line in lines(ax, "interval")[:2]], [[1, ax.get_xlim()[1]], [0.9, 3]])
    assert len(lines(ax, "beyond")) == 1
    assert figure.get_suptitle() == "No estimate by mps."
    assert legend(figure) == ["mle", "firth", "ls"]
    assert "97.5%" in figure.legends[0].get_title().get_text()


def test_a_doubted_method_looks_unlike_the_others():
    figure = comparison(table(("mle", "a", 2, 1, 3), ("lindley", "a", 2, 1, 3)), {}, prob=0.95, doubted=["lindley"])
    assert [line.get_linestyle() for line in figure.axes[0].lines if line.get_gid() == "interval"] == ["-", "--"]
    assert legend(figure) == ["mle", "lindley", "has a warning"]


def test_a_wild_estimate_is_written_out_and_leaves_the_rest_readable():
    draws = {"a": stats.norm.rvs(size=(2, 500), random_state=1)}
    ax = panel(comparison(table(("mle", "a", 250, -1e7, 1e7)), draws, prob=0.95), "a")
    assert np.ptp(ax.get_xlim()) < 10
    assert ax.texts[0].get_text() == "250"


def test_degenerate_results_still_draw():
    comparison(table(("mle", "a", np.nan, np.nan, np.nan)), {}, prob=0.95)
    comparison(table(("mle", "a", 0, np.nan, np.nan)), {}, prob=0.95)
    comparison(table(("mcmc", "a", 3, 3, 3)), {"a": np.full((2, 50), 3.0)}, prob=0.95)


def test_a_method_keeps_its_look_and_shares_it_with_no_other():
    def looks(methods):
        figure = comparison(table(*((name, "a", 1, 0, 2) for name in methods)), {}, prob=0.95)
        return [(line.get_color(), line.get_marker()) for line in figure.legends[0].legend_handles]

    many = looks([*"abcdefghijklm", "firth", "mle"])
    assert looks(["mle", "firth"]) == many[:-3:-1]
    assert [len(set(part)) for part in zip(*many, strict=True)] == [15, 15]


def test_choice_of_parameters():
    rows = table(*(("mle", name, 1, 0, 2) for name in [*"cdefghijklmn", "b[0]", "b[1]"]))
    figure = comparison(rows, {}, prob=0.95)
    assert len(figure.axes) == 12
    assert "12 of 14" in figure.get_suptitle()
    assert [ax.get_xlabel() for ax in comparison(rows, {}, prob=0.95, parameters="b").axes] == [
        "b[0]",
        "b[1]",
    ]
    with pytest.raises(DataError, match="Unknown parameter 'z'"):
        comparison(rows, {}, prob=0.95, parameters=["z"])


def test_labels_are_not_read_as_tex():
    text = r"_cost in $\oops$"
    figure = comparison(table((text, text, 1, 0, 2)), {}, prob=0.95)
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    assert svg.getvalue().count(f">{text}</text>") == 3  # the row, the axis and the legend


def test_figure_is_open_in_pyplot_and_pickles():
    figure = comparison(table(("mle", "a", 10, 1, 1000)), {}, prob=0.95)
    figure._repr_mimebundle_()
    assert plt.gcf() is figure
    assert pickle.loads(pickle.dumps(figure)).axes[0].get_xscale() == "log"


def test_a_figure_that_a_notebook_has_shown_is_not_left_to_be_shown_again(monkeypatch):
    figure = comparison(table(("mle", "a", 1, 0, 2)), {}, prob=0.95)
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert not plt.get_fignums()
