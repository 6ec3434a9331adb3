"""What the confidence curves and the bands draw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pmbias as pb

X = np.array([4.1, 0.3, 3.2, 9.0, 1.8, 0.9])


def test_each_curve_crosses_the_level_at_the_ends_of_its_interval():
    result = pb.compare("exponential", X, methods=["mle", "importance"], priors={"lam": (2, 1)}, seed=1)
    (ax,) = result.plot("confidence", parameters=lambda lam: {"mean": 1 / lam}).axes
    curves = {line.get_gid(): line.get_data() for line in ax.lines if line.get_gid()}
    ends = {kind: 1 / result.fits["mle"].interval(kind=kind).iloc[0] for kind in ("wald", "profile", "rstar")}
    ends["posterior"] = 1 / stats.gamma(8, scale=1 / (1 + X.sum())).ppf([0.025, 0.975])
    assert list(curves) == list(ends)
    for kind, curve in curves.items():
        assert_allclose(np.interp(ends[kind], *curve), 0.95, atol=0.004)
        assert curve[1].min() < 1e-9


def test_a_band_is_the_interval_at_each_time():
    fit = pb.fit("weibull", X)
    (ax,) = fit.plot("survival", interval="rstar").axes
    (outline,) = (each.get_paths()[0].vertices for each in ax.collections if each.get_gid() == "band")
    time = outline[len(outline) // 4, 0]
    assert_allclose(
        np.unique(outline[outline[:, 0] == time, 1]), fit.survival(time, kind="rstar").iloc[0, 1:], atol=2e-3
    )
    with pytest.raises(pb.DataError, match="Bands are drawn on"):
        fit.plot("density", interval="wald")


def test_rstar_is_not_believed_towards_a_ridge():
    fit = pb.fit("ecr", pb.datasets.load("heart")[:12])
    figure = fit.plot("confidence")
    assert {line.get_gid() for ax in figure.axes for line in ax.lines} == {None, "wald", "profile"}
    assert figure.get_suptitle() == "r* does not apply to beta, lam here."
    with pytest.warns(pb.AccuracyWarning, match=r"r\* is doubtful for beta, lam"):
        assert fit.interval(kind="rstar").loc["beta", "upper"] == np.inf
    with pytest.warns(pb.AccuracyWarning, match="is doubtful|is undefined"):
        assert np.isnan(fit.test({"beta": 500}, "rstar").loc["beta", "pvalue"])
