"""Each hyperparameter has the name of PyMC's argument, and moves the law as that argument does."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose

from pmbias._graphs import evaluate
from pmbias._sensitivity.hyperparameters import ARGUMENTS, hyperparameters_of

COV, PAIR = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([0.4, 0.6])
LOCATED, SHAPES = {"mu": 1, "sigma": 2}, {"alpha": 2, "beta": 3}
# The arguments, and a value. Whole numbers become int8 in PyMC's graph.
LAWS = {
    **dict.fromkeys([pm.Normal, pm.LogNormal, pm.Moyal], (LOCATED, 0.7)),
    **dict.fromkeys([pm.Beta, pm.InverseGamma, pm.Weibull, pm.Gamma, pm.Cauchy], (SHAPES, 0.7)),
    **dict.fromkeys([pm.StudentT, pm.ExGaussian], (LOCATED | {"nu": 3}, 0.7)),
    pm.HalfNormal: ({"sigma": 2}, 0.7),
    pm.HalfStudentT: ({"nu": 4, "sigma": 2}, 0.7),
    pm.HalfCauchy: ({"beta": 2}, 0.7),
    pm.Laplace: ({"mu": 1, "b": 2}, 0.7),
    pm.Logistic: ({"mu": 1, "s": 2}, 0.7),
    pm.Gumbel: ({"mu": 1, "beta": 2}, 0.7),
    pm.SkewNormal: (LOCATED | {"alpha": 3}, 0.7),
    pm.VonMises: ({"mu": 1, "kappa": 2}, 0.7),
    pm.Exponential: ({"lam": 2}, 0.7),
    pm.Wald: ({"mu": 1, "lam": 2}, 0.7),
    pm.Kumaraswamy: ({"a": 2, "b": 3}, 0.7),
    pm.Pareto: ({"alpha": 2, "m": 1}, 1.7),
    pm.Uniform: ({"lower": -1, "upper": 2}, 0.7),
    pm.TruncatedNormal: (LOCATED | {"lower": -1, "upper": 3}, 0.7),
    pm.Dirichlet: ({"a": np.array([2, 2])}, PAIR),
    pm.StickBreakingWeights: ({"alpha": 2, "K": 1}, PAIR),
    pm.ZeroSumNormal: ({"sigma": 2, "shape": 2}, PAIR - 0.5),
}


def walk(mu=1.0, sigma=2.0, spread=5.0):
    return pm.GaussianRandomWalk.dist(mu, sigma, init_dist=pm.HalfNormal.dist(spread), steps=1)


def mixture(sigma):
    return pm.Mixture.dist(PAIR, [pm.Normal.dist(0, 1), pm.Normal.dist(0, sigma)])


def cholesky(eta=2.0, lam=1.5):
    return pm.LKJCholeskyCov.dist(n=2, eta=eta, sd_dist=pm.Exponential.dist(lam), compute_corr=False)


def logp(law, value):
    return evaluate(pm.logp(law, value))[0]


@pytest.mark.parametrize("kind", LAWS, ids=lambda kind: kind.__name__)
def test_a_move_is_pymcs_own_argument(kind):
    arguments, value = LAWS[kind]
    law = kind.dist(**arguments)
    found = hyperparameters_of(law)
    assert {each.name: each.value for each in found} == pytest.approx(
        {name: np.mean(each) for name, each in arguments.items() if name not in ("K", "shape")}
    )
    for each in found:
        moved = arguments | {each.name: np.full(np.shape(arguments[each.name]), each.after(0.3))}
        assert_allclose(logp(each.move(law, each.after(0.3)), value), logp(kind.dist(**moved), value), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "value", "make", "point"),
    [
        ("sigma[1]", 2.0, lambda h: pm.Normal.dist(0, [1.0, h]), PAIR),
        ("beta", 2.0, lambda h: pm.Truncated.dist(pm.Gamma.dist(2, h), lower=0.5), 0.7),
        ("lower", 0.5, lambda h: pm.Truncated.dist(pm.Gamma.dist(2, 2), lower=h), 0.7),
        ("cov (times)", 1.0, lambda h: pm.MvNormal.dist(np.zeros(2), h * COV), PAIR),
        ("mu[0]", 1.0, lambda h: pm.MvStudentT.dist(4, mu=[h, 0], scale=COV), PAIR),
        ("comp_dists[1].sigma", 5.0, mixture, 0.7),
        ("innovation_dist.sigma", 2.0, lambda h: walk(sigma=h), PAIR),
        ("init_dist.sigma", 5.0, lambda h: walk(spread=h), PAIR),
        ("eta", 2.0, lambda h: cholesky(eta=h), np.array([1.0, 0.4, 0.6])),
        ("sd_dist.lam", 1.5, lambda h: cholesky(lam=h), np.array([1.0, 0.4, 0.6])),
    ],
)
def test_elements_and_laws_within_laws(name, value, make, point):
    found = {each.name: each for each in hyperparameters_of(make(value))}[name]
    assert found.value == pytest.approx(value)
    assert_allclose(logp(found.move(make(value), 0.6), point), logp(make(0.6), point), rtol=1e-6)


def test_every_kind_in_the_table_is_tried():
    others = {"Truncated", "MvNormal", "MvStudentT", "LKJCorr", "LKJCholeskyCov", "RandomWalk"}
    assert {kind.__name__.lstrip("_") for kind in ARGUMENTS.keys() - LAWS.keys()} == others
    assert [each.name for each in hyperparameters_of(pm.LKJCorr.dist(3, 2))] == ["eta"]
