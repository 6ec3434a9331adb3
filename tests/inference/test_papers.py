"""Published model comparisons: VedoVatto and Nascimento (2017), and Sangpoom and Klomwises (2021)."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pmbias as pb

HEART = pb.datasets.load("heart").iloc[:, 0]
# R's rock$shape. The MPF paper prints four decimals of it, as pmbias ships it, but computed from these.
ROCK = np.loadtxt(Path(__file__).with_name("rock_unrounded.txt"))


def test_the_ecr_row_of_table_4():
    fit = pb.fit("ecr", HEART)
    assert_allclose(fit.gof(0)["statistic"][["w_star", "a_star", "ks"]], [0.039, 0.286, 0.057], atol=5e-4)
    published = {"aic": 764.612, "aicc": 764.803, "bic": 768.992, "hqic": 766.343}
    assert fit.criteria == pytest.approx(published, abs=5e-4)


def test_the_ecr_beats_the_cauchy_rayleigh():
    test = pb.lr_test(pb.fit("ecr", HEART), pb.fit("ecr", HEART, fixed={"beta": 1}))
    assert test.statistic == pytest.approx((785.023 - 2) - (764.612 - 4), abs=1e-3)
    assert test.df == 1
    assert test.pvalue < 1e-5


@pytest.mark.slow
def test_every_aic_of_table_4_is_matched_or_is_no_maximum():
    table = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "rank_heart.py"))["ranking"](HEART)
    matched = table.drop(["SM", "Gompertz", "BXII"])
    assert len(matched) == 19
    assert_allclose(matched["aic"], matched["published"], atol=6e-4)
    assert table.loc["SM", "aic"] < table.loc["SM", "at its estimates"] == pytest.approx(766.012, abs=5e-4)
    assert table.loc[["Gompertz", "BXII"], "status"].str.contains("finite (?:MLE|solution)").all()


@pytest.mark.parametrize(
    ("family", "method", "estimates", "errors", "loglik"),
    [
        ("mpf", "cox_snell", [29.0435, 15.3729], [16.5641, 2.2026], 51.1445),
        ("beta", "mle", [5.9430, 21.2120], [1.1816, 4.3482], 55.6002),
        ("kumaraswamy", "mle", [2.7190, 44.6692], [0.2934, 17.5711], 52.4915),
    ],
)
def test_table_11_of_the_mpf_paper(family, method, estimates, errors, loglik):
    assert_allclose(np.sort(ROCK), np.sort(pb.datasets.load("rock").iloc[:, 0]), atol=5.1e-5)
    for data, tolerance in ((ROCK, 1.5e-4), (pb.datasets.load("rock"), 4e-3)):
        fit = pb.fit(family, data, method=method)
        assert_allclose([*fit.params.values(), *fit.se.values()], estimates + errors, rtol=6e-4)
        assert fit.loglik == pytest.approx(loglik, abs=tolerance)
