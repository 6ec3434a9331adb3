"""Fitted distributions against complete and censored samples."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import optimize, stats

from pmbias import DataError
from pmbias._plots import fits
from pmbias._plots._empirical import estimate
from tests.plots.drawn import legend, lines, panel

KINDS = ["density", "cdf", "pp", "qq", "hazard", "ttt"]
WEIBULL = stats.weibull_min(2, scale=3)
X = np.sort(WEIBULL.rvs(40, random_state=1))


def frozen(law):
    discrete = hasattr(law, "pmf")
    pdf = law.pmf if discrete else law.pdf
    methods = {name: getattr(law, name) for name in ("cdf", "sf", "ppf", "support")}
    return SimpleNamespace(pdf=pdf, hazard=lambda x: pdf(x) / law.sf(x - discrete), discrete=discrete, **methods)


def draw(law, lower, upper=None, **options):
    return fits({"fit": frozen(law)}, (lower, lower if upper is None else upper), **options)


def xy(figure, kind, gid="fit"):
    return lines(panel(figure, kind), gid)[0].T


def bars(figure):
    patches = panel(figure, "density").patches
    edges = [bar.get_x() for bar in patches] + [patches[-1].get_x() + patches[-1].get_width()]
    return np.array(edges), np.array([bar.get_height() for bar in patches])


def test_complete_sample():
    figure = draw(WEIBULL, X[::-1], kind=KINDS)
    positions = (np.arange(40) + 0.5) / 40
    edges, heights = bars(figure)
    assert_allclose(heights, np.histogram(X, len(heights), density=True)[0])
    assert_allclose(edges[[0, -1]], X[[0, -1]])
    assert_allclose(xy(figure, "pp"), [WEIBULL.cdf(X), positions])
    assert_allclose(xy(figure, "qq"), [WEIBULL.ppf(positions), X])
    for kind, exact in {"density": WEIBULL.pdf, "cdf": WEIBULL.cdf, "hazard": lambda x: 2 * x / 9}.items():
        x, y = xy(figure, kind)
        assert_allclose(y, exact(x))
    total = np.cumsum(X) + X * np.arange(39, -1, -1)
    assert_allclose(xy(figure, "ttt", "data")[:, 1:], [np.arange(1, 41) / 40, total / X.sum()])


def test_time_on_test_of_an_exponential_is_straight():
    fraction, total = xy(draw(stats.expon(scale=2), X, kind="ttt"), "ttt")
    assert_allclose(total, fraction / fraction[-1], atol=1e-5)


def test_right_censoring_gives_kaplan_meier():
    figure = draw(WEIBULL, np.arange(1.0, 6), np.array([1, inf, 3, 4, inf]))
    cdf = 1 - np.cumprod([4 / 5, 2 / 3, 1 / 2])
    assert_allclose(np.interp([2, 3.5, 4.5], *xy(figure, "cdf", "data")), cdf)
    assert_allclose(xy(figure, "cdf", "censored"), [[2, 5], cdf[[0, 2]]])
    assert_allclose(xy(figure, "pp")[1], (cdf + np.append(0, cdf[:-1])) / 2)
    edges, heights = bars(figure)
    assert heights @ np.diff(edges) == pytest.approx(cdf[-1])
    assert legend(figure) == ["Kaplan-Meier", "fit"]


def test_left_censoring_mirrors_kaplan_meier():
    censored = np.arange(40) % 3 == 1
    figure = draw(WEIBULL, np.where(censored, -inf, X), X, kind="cdf")
    mirror = stats.ecdf(stats.CensoredData(-X[~censored], right=-X[censored]))
    between = (X[1:] + X[:-1]) / 2
    assert_allclose(np.interp(between, *xy(figure, "cdf", "data")), mirror.sf.evaluate(-between), atol=1e-6)


def test_current_status_data_give_the_isotonic_regression():
    times = np.linspace(0.5, 6, 500)
    failed = WEIBULL.rvs(500, random_state=2) <= times
    cells = estimate(np.where(failed, -inf, times), np.where(failed, times, inf))
    assert_allclose((cells.right <= times[:, None]) @ cells.mass, optimize.isotonic_regression(failed).x, atol=1e-5)


def test_no_point_could_improve_turnbulls_estimate():
    rng = np.random.default_rng(3)
    lower, upper = X - rng.uniform(0, 2, 40), X + rng.uniform(0, 2, 40)
    cells = estimate(lower, upper)
    likelihood = ((lower[:, None] <= cells.left) & (cells.right <= upper[:, None])) @ cells.mass
    covers = (lower < upper[:, None]) & (upper[:, None] <= upper)
    assert (covers / likelihood).mean(axis=1).max() == pytest.approx(1)


def test_grouped_data_keep_their_bins():
    figure = draw(WEIBULL, np.repeat([0.0, 1, 3], [2, 5, 3]), np.repeat([1.0, 3, 6], [2, 5, 3]), kind=KINDS)
    edges, heights = bars(figure)
    assert_allclose(edges, [0, 1, 3, 6])
    assert_allclose(heights, [0.2, 0.25, 0.1])
    assert_allclose(xy(figure, "pp"), [WEIBULL.cdf([1, 3, 6]), [0.2, 0.7, 1]])


def test_heavy_tails_show_the_density_of_the_logarithm():
    law = stats.lognorm(2)
    figure = draw(law, law.rvs(5000, random_state=1))
    assert [ax.get_xscale() for ax in figure.axes] == ["log", "log", "linear", "log"]
    x, density = xy(figure, "density")
    assert_allclose(density, stats.norm(0, 2 / np.log(10)).pdf(np.log10(x)))
    edges, heights = bars(figure)
    assert heights @ np.diff(np.log10(edges)) == pytest.approx(1)
    assert xy(figure, "qq").shape[1] < 1000


def test_heavy_tails_of_both_signs():
    figure = draw(stats.cauchy(), stats.cauchy.rvs(size=300, random_state=1), kind="density")
    axis = panel(figure, "density").xaxis
    x, density = xy(figure, "density")
    position = axis.get_transform().transform(x) / axis.get_transform().linear_width
    assert np.trapezoid(density, position) == pytest.approx(np.ptp(stats.cauchy.cdf(x)), rel=1e-3)


def test_counts_show_masses():
    law = stats.poisson(3)
    counts = law.rvs(60, random_state=1)
    figure = draw(law, counts, kind=KINDS)
    assert_allclose(bars(figure)[1], np.bincount(counts)[counts.min() :] / 60)
    x, mass = xy(figure, "density")
    assert_allclose(mass, law.pmf(x.astype(int)))
    assert_allclose(xy(figure, "pp"), [law.cdf(np.unique(counts)), stats.ecdf(counts).cdf.probabilities])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "lower", "upper"),
    [
        (WEIBULL, [2, 2], [2, 2]),
        (WEIBULL, [1, 2], [inf, inf]),
        (WEIBULL, [-inf, -inf], [1, 2]),
        (stats.pareto(1), [1, 2, 3, 900], [1, 2, 3, 900]),
        (stats.lognorm(2), [0, 0, 1, 2, 900], [1, 0.5, 2, 2, inf]),
        (stats.geom(0.01), [1, 2, 3, 900], [1, 2, 3, 900]),
        (stats.nbinom(0.1, 0.01), [0, 2, 3, 900], [0, 2, 3, 900]),
    ],
)
def test_awkward_samples_still_draw(law, lower, upper):
    draw(law, lower, upper, kind=KINDS)


def test_fits_share_a_figure():
    figure = draw(WEIBULL, X, kind=["cdf", "density"])
    edges, _ = bars(figure)
    assert fits({"_other": frozen(stats.expon())}, (X, X), figure=figure) is figure
    ax = panel(figure, "cdf")
    assert (len(lines(ax, "data")), len(lines(ax, "fit")), len(bars(figure)[0])) == (1, 2, len(edges))
    assert len({line.get_color() for line in ax.lines}) == 3
    assert legend(figure) == ["Data", "fit", "_other"]
    with pytest.raises(DataError, match="other data"):
        draw(WEIBULL, 2 * X, figure=figure)
    with pytest.raises(DataError, match="not qq"):
        draw(WEIBULL, X, figure=figure, kind="qq")
    with pytest.raises(DataError, match="earlier plot"):
        draw(WEIBULL, X, figure=plt.figure())


def test_a_refusal_leaves_no_figure_open():
    with pytest.raises(DataError, match="Did you mean 'hazard'"):
        draw(WEIBULL, X, kind="hazzard")
    with pytest.raises(DataError, match="lifetimes"):
        draw(stats.norm(), X - 3, kind="ttt")
    assert not plt.get_fignums()
