"""Quantiles and draws of the families that PyMC defines, by formula or by inversion, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import pmbias as pb

LAWS = [
    ("normal", {"mu": 3, "sigma": 2}, stats.norm(3, 2)),
    ("lognormal", {"mu": -40, "sigma": 3}, stats.lognorm(3, scale=np.exp(-40))),
    ("exponential", {"lam": 4}, stats.expon(scale=0.25)),
    ("gumbel", {"mu": 30, "beta": 2}, stats.gumbel_r(30, 2)),
    ("logistic", {"mu": 1, "s": 2}, stats.logistic(1, 2)),
    ("cauchy", {"alpha": 2, "beta": 3}, stats.cauchy(2, 3)),
    ("pareto", {"alpha": 2, "m": 3}, stats.pareto(2, scale=3)),
    ("studentt", {"nu": 1.5, "mu": 1, "sigma": 2}, stats.t(1.5, 1, 2)),
    ("gamma", {"alpha": 0.1, "beta": 1e-20}, stats.gamma(0.1, scale=1e20)),
    ("studentt", {"nu": 0.5, "mu": 1, "sigma": 2}, stats.t(0.5, 1, 2)),
    ("gamma", {"alpha": 5000, "beta": 1}, stats.gamma(5000)),
    ("beta", {"alpha": 0.5, "beta": 8}, stats.beta(0.5, 8)),
    ("wald", {"mu": 2, "lam": 6}, stats.invgauss(1 / 3, scale=6)),
    ("inversegamma", {"alpha": 2, "beta": 6}, stats.invgamma(2, scale=6)),
    ("halfnormal", {"sigma": 2}, stats.halfnorm(scale=2)),
    ("halfcauchy", {"beta": 2}, stats.halfcauchy(scale=2)),
    ("poisson", {"mu": 3.5}, stats.poisson(3.5)),
    ("poisson", {"mu": 1e4}, stats.poisson(1e4)),
    ("geometric", {"p": 0.01}, stats.geom(0.01)),
    ("negativebinomial", {"mu": 6, "alpha": 0.5}, stats.nbinom(0.5, 0.5 / 6.5)),
]
laws = pytest.mark.parametrize(("name", "params", "peer"), LAWS, ids=[law[0] for law in LAWS])


@laws
def test_quantiles_in_both_tails(name, params, peer):
    law, q = pb.freeze(name, **params), np.array([1e-6, 1e-3, 0.11, 0.5, 0.77])
    np.testing.assert_allclose(law.ppf(q), peer.ppf(q), rtol=1e-8)
    np.testing.assert_allclose(law.isf(q), peer.isf(q), rtol=1e-8)


@laws
def test_draws_follow_the_law(name, params, peer):
    cuts = np.unique(peer.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
    counts = np.bincount(np.searchsorted(cuts, pb.freeze(name, **params).rvs(20_000, seed=1)))
    assert stats.chisquare(counts, 20_000 * np.diff(np.r_[0, peer.cdf(cuts), 1])).pvalue > 0.001


def test_counts_with_a_long_tail():
    law, peer = pb.freeze("negativebinomial", mu=5000, alpha=0.5), stats.nbinom(0.5, 0.5 / 5000.5)
    assert law.isf(1e-12) == pytest.approx(peer.isf(1e-12), abs=1)
    assert [law.sf(300_000), law.mean()] == pytest.approx([peer.sf(300_000), 5000], rel=1e-7, abs=0)
