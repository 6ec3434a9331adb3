"""Sums that are taken early, exponentials that are shared and nodes that are reused, against their definitions."""

import math

import mpmath
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special, stats

import pmbias as pb
from pmbias._graphs.interpreter import BLOCK, Interpreter, building, quiet
from pmbias._graphs.logistic import with_shared_exponentials
from pmbias._graphs.matrices import on_stacks
from pmbias._graphs.simplify import Simplifier
from pmbias._graphs.sums import Summed
from pmbias._univariate.law import law_of
from pmbias._univariate.quadrature import Window
from tests.graphs.expressions import AS_WRITTEN, fuzz

X, A, B = pt.dscalars("x", "a", "b")
STEPS = {
    "add": lambda u, v: u + v,
    "sub": lambda u, v: u - v,
    "mul": lambda u, v: u * v,
    "product of three": lambda u, v: pt.mul(u, A, v),
    "div": lambda u, v: u / (pt.sqr(v) + 0.4),
    "neg": lambda u, _: -u,
    "tanh": lambda u, _: pt.tanh(u),
    "logic": lambda u, v: (u > 0.1) + (v > 0.2) + u * (v > 0.3),
    "switch": lambda u, v: pt.switch(u > 0.1, v, u),
}
trees = st.recursive(
    st.sampled_from("xxab2"), lambda parts: st.tuples(st.sampled_from(list(STEPS)), parts, parts), max_leaves=8
)


def build(tree):
    if isinstance(tree, str):
        return {"x": X, "a": A, "b": B, "2": pt.constant(2, dtype="float64")}[tree]
    return STEPS[tree[0]](*map(build, tree[1:]))


def totals(outputs, x, *params):
    summed = Summed(X, [A, B], outputs)
    sums = np.zeros((summed.size, x.shape[1]))
    for rows in np.array_split(x, 2):
        summed.add(sums, rows, params)
    return [np.broadcast_to(each, (1, x.shape[1]))[0] for each in summed.combine(sums, len(x), params)]


@fuzz(60)
@given(st.lists(trees, min_size=1, max_size=3), st.integers(0, 10**6))
def test_a_sum_taken_early_is_the_sum_of_the_rows(forest, seed):
    rng, outputs = np.random.default_rng(seed), list(map(build, forest))
    x, a, b = rng.normal(size=(5, 3)), rng.normal(size=(1, 3)), np.float64(rng.normal())
    row = pytensor.function([X, A, B], outputs, mode=AS_WRITTEN, on_unused_input="ignore")
    plain = np.array([np.sum([row(value, a[0, j], b) for value in x[:, j]], axis=0) for j in range(3)]).T
    assume(np.abs(plain).max() < 1e4)
    np.testing.assert_allclose(totals(outputs, x, a, b), plain, rtol=1e-9, atol=1e-9)


def test_a_small_difference_of_large_values_keeps_its_digits():
    x = 1e15 + np.arange(100.0)[:, None] / 8
    score, _ = totals([(gap := X - A) / B, pt.sqr(gap)], x, np.float64(1e15 + 6), np.float64(2))
    assert score[0] == math.fsum(np.arange(100) / 8 - 6) / 2


def test_a_scale_stays_inside_a_product_that_would_overflow_without_it():
    x = 1e200 * np.arange(1.0, 5)[:, None]
    np.testing.assert_allclose(totals([(X / A) * (X / B)], x, np.float64(1e200), np.float64(1e200)), [[30]])


@pytest.mark.parametrize("shape", [(2 * BLOCK + 5, 2), (7, BLOCK // 3)])
def test_a_laws_total_is_scipys_over_several_blocks(shape):
    rng = np.random.default_rng(1)
    z, (alpha, beta) = rng.normal(size=shape), rng.uniform(0.5, 2, (2, 1, shape[1]))
    (total,) = law_of(pb.Weibull._family, ("alpha", "beta")).total(0, {"alpha": alpha, "beta": beta}, z)
    np.testing.assert_allclose(total, stats.gumbel_l.logpdf(z, np.log(beta), 1 / alpha).sum(axis=0), rtol=1e-11)


@quiet
def test_one_exponential_gives_all_four_logistic_functions_to_the_last_digits():
    x = np.r_[np.geomspace(1e-18, 700, 200), 0, 800, np.inf, np.nan] * [[1], [-1]]
    graphs = with_shared_exponentials([pt.sigmoid(X), pt.sigmoid(-X), 3 * pt.softplus(X), pt.softplus(-X)])
    expected = special.expit(x), special.expit(-x), -3 * special.log_expit(-x), -special.log_expit(x)
    np.testing.assert_allclose(Interpreter([X], graphs)(x), expected, rtol=1e-15)
    printed = pytensor.dprint(graphs, file="str")
    assert "Sigmoid" not in printed
    assert "Softplus" not in printed


def test_a_small_probability_keeps_its_digits_in_a_derivative():
    with building():
        simplify = Simplifier()
        slope = simplify.derivative(pytensor.grad(simplify(pt.log(1 + -pt.exp(-A * X)) + A * X - pt.exp(A * X)), A))
    with mpmath.workdps(60):
        exact = mpmath.diff(lambda a: mpmath.log(1 - mpmath.exp(-a * 1e-13)) + a * 1e-13 - mpmath.exp(a * 1e-13), 2)
    assert Interpreter([X, A], [slope])(np.float64(1e-13), np.float64(2))[0] == pytest.approx(float(exact), rel=1e-14)


def test_windows_that_share_their_nodes_each_integrate_their_own_range():
    rng = np.random.default_rng(1)
    centre, width, (down, up) = rng.normal(size=200), rng.uniform(0.5, 2, 200), rng.choice([1, 1.5, 2], (2, 200))
    z, log_weight = Window(centre, width, -down, up, False).nodes(64)
    exact = stats.norm.cdf(centre + width * np.sinh(up)) - stats.norm.cdf(centre - width * np.sinh(down))
    np.testing.assert_allclose((np.exp(log_weight) * stats.norm.pdf(z)).sum(axis=0), exact, rtol=1e-12)


@pytest.mark.parametrize("left", [(4, 3), (1, 4, 3), (5, 4, 3), (1, 1, 4, 3)])
@pytest.mark.parametrize("right", [(3, 1), (5, 3, 1), (5, 3, 2), (2, 5, 3, 1)])
def test_a_stack_of_products_is_numpys(left, right):
    a, b = (np.random.default_rng(1).normal(size=shape) for shape in (left, right))
    np.testing.assert_allclose(on_stacks(pt.dot(pt.dmatrix(), pt.dmatrix()).owner)(a, b), a @ b, strict=True)
