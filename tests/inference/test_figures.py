"""`Fit.plot`, through the public interface."""

import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb

KINDS = ["density", "cdf", "pp", "qq", "hazard", "ttt"]
X = np.sort(stats.weibull_min(1.5).rvs(20, random_state=2))


@pytest.fixture(autouse=True)
def _off_screen():
    mpl.use("Agg")
    yield
    plt.close("all")


def lines(ax, gid):
    return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize(
    ("family", "data", "kind"),
    [
        ("ecr", pb.datasets.load("heart"), KINDS),
        ("mop", pb.datasets.load("appliances"), "contour"),
        ("poisson", [0, 1, 3, 2, 0, 5], None),
        ("weibull", stats.CensoredData(X, left=[0.5], right=[2], interval=[[1, 2]]), None),
    ],
)
def test_a_plot_returns_its_figure_and_changes_no_setting(family, data, kind):
    settings, errors = dict(mpl.rcParams), np.geterr()
    figure = pb.fit(family, data).plot(kind)
    figure.savefig(io.BytesIO(), dpi=30)
    assert isinstance(figure, Figure)
    assert (dict(mpl.rcParams), np.geterr()) == (settings, errors)


def test_the_curves_are_the_fitted_distribution():
    fit = pb.fit("weibull", X)
    law = stats.weibull_min(fit.params["alpha"], scale=fit.params["beta"])
    density, cdf, pp, qq, hazard = (lines(ax, "fit")[0] for ax in fit.plot(KINDS[:5]).axes[:5])
    positions = (np.arange(20) + 0.5) / 20
    assert_allclose(density[1], law.pdf(density[0]))
    assert_allclose(cdf[1], law.cdf(cdf[0]))
    assert_allclose(hazard[1], law.pdf(hazard[0]) / law.sf(hazard[0]))
    assert_allclose([pp, qq], [[law.cdf(X), positions], [law.ppf(positions), X]])


def test_fits_share_a_figure_only_on_the_same_data():
    for kind, gid in (("cdf", "fit"), ("contour", "estimate")):
        figure = pb.fit("weibull", X).plot(kind)
        assert pb.fit("weibull", X, method="firth").plot(kind, figure=figure) is figure
        assert len(lines(figure.axes[0], gid)) == 2
        with pytest.raises(pb.DataError, match="other data"):
            pb.fit("weibull", 2 * X).plot(kind, figure=figure)


def test_heavy_tails_get_a_log_axis():
    assert pb.fit("ecr", pb.datasets.load("heart")).plot("density").axes[0].get_xscale() == "log"


def test_contours_follow_the_likelihood_ratio():
    fit = pb.fit("weibull", X)
    (ax,) = fit.plot("contour").axes
    assert_allclose(lines(ax, "estimate")[0].ravel(), list(fit.params.values()))
    for path, prob in zip(ax.collections[-1].get_paths(), (0.99, 0.95, 0.8, 0.5), strict=True):
        alpha, beta = path.vertices.T
        deviance = 2 * (fit.loglik - stats.weibull_min.logpdf(X[:, None], alpha, scale=beta).sum(axis=0))
        assert_allclose(deviance, stats.chi2.ppf(prob, 2), rtol=0.03)


def test_one_parameters_curve_is_its_profile():
    ((mu, height),) = lines(pb.fit("normal", X).plot("contour", parameters="mu").axes[0], "loglik")
    assert_allclose(height, -len(X) / 2 * np.log1p((mu - X.mean()) ** 2 / X.var()), atol=1e-8)


def test_a_correct_logistic_regression_has_uniform_residuals():
    rng = np.random.default_rng(1)
    t = rng.normal(size=400)
    with pm.Model():
        pm.Bernoulli("y", logit_p=pm.Flat("b") * t, observed=t + rng.logistic(size=400) > 0)
        ((probabilities, _),) = lines(pb.fit(seed=1).plot("pp").axes[0], "fit")
    assert stats.kstest(probabilities, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kind": "contur"}, "Did you mean 'contour'"),
        ({"kind": ["contour", "pp"]}, "figure of its own"),
        ({"kind": "pp", "parameters": "alpha"}, "Leave it out"),
        ({"kind": "contour", "parameters": "alfa"}, "Did you mean 'alpha'"),
    ],
)
def test_a_bad_request_is_refused(arguments, words):
    with pytest.raises(pb.DataError, match=words):
        pb.fit("weibull", X).plot(**arguments)
