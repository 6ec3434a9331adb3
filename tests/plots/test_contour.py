"""Likelihood-ratio regions and curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pmbias import DataError
from pmbias._plots import contour
from tests.plots.drawn import legend, lines

X, Y = np.linspace(-4, 4, 81), np.linspace(-8, 8, 61)
LOGLIK = -(X**2 + (Y[:, None] / 2) ** 2) / 2
PROBABILITIES = np.array([0.99, 0.95, 0.8, 0.5])


def test_regions_of_a_normal_likelihood_are_ellipses():
    (ax,) = contour(["a", "b"], [X, Y], LOGLIK, {}).axes
    for path, probability in zip(ax.collections[-1].get_paths(), PROBABILITIES, strict=True):
        x, y = path.vertices.T
        assert_allclose(1 - np.exp(-(x**2 + y**2 / 4) / 2), probability, atol=0.003)
    assert {text.get_text() for text in ax.texts} == {"50%", "80%", "95%", "99%"}


def test_regions_stop_at_the_edge_of_the_support():
    loglik = np.where(X > 0.01, -np.inf, LOGLIK)
    loglik[0] = np.nan
    (ax,) = contour(["a", "b"], [X, Y], loglik, {}).axes
    assert max(path.vertices[:, 0].max() for path in ax.collections[-1].get_paths()) < 0.01
    contour(["a", "b"], [X, Y], LOGLIK / 1000, {})
    contour(["a", "b"], [X, Y], LOGLIK * np.nan, {})


def test_one_parameter_has_one_degree_of_freedom():
    (ax,) = contour(["a"], [np.exp(X)], -(X**2) / 2, {"mle": (np.e,)}, log=[True]).axes
    assert ax.get_xscale() == "log"
    levels = [text.get_position()[1] for text in ax.texts]
    assert_allclose(levels, -(stats.norm.ppf((1 + PROBABILITIES) / 2) ** 2) / 2)
    assert_allclose(lines(ax, "estimate"), [[[np.e, -0.5]]])


def test_later_points_join_the_figure():
    figure = contour(["a", "b"], [X, Y], LOGLIK, {"mine": (0, 0)})
    contour(["a", "b"], [X, Y], LOGLIK, {"mle": (1, 2), "firth": (np.nan, np.nan)}, figure=figure)
    (ax,) = figure.axes
    assert len(ax.collections) == 2
    assert_allclose(np.vstack(lines(ax, "estimate")), [[0, 0], [1, 2]])
    assert len({line.get_color() for line in ax.lines}) == 2
    assert legend(figure) == ["mine", "mle"]
    with pytest.raises(DataError, match="b and a"):
        contour(["b", "a"], [Y, X], LOGLIK.T, {}, figure=figure)
