"""Running a graph at many points at once gives what PyTensor gives at each."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

from pmbias._graphs import vectorize
from pmbias._graphs.interpreter import Interpreter, performed, quiet
from pmbias._graphs.vectorize import VectorizedInterpreter
from pmbias._reader.terms.components import components

V, M = pt.vector(shape=(3,)), pt.matrix(shape=(3, 3))
DATA = np.cos(np.arange(12.0)).reshape(4, 3)
DEFINITE = M @ M.T + np.eye(3)
GRAPHS = {
    "products": (DATA @ M @ V) * pt.dot(V, V) + pt.dot(V, M).sum(),
    "indexing": M[[2, 0, 0], 1:][::-1] * V[:, None] + M[[0, 1], [1, 2]],
    "writing": pt.zeros((4, 3))[[1, 1]].inc(V)[:, 0].set(DATA @ V),
    "joining": pt.concatenate([M, DATA.T, pt.stack([V, V * 2], axis=1)], axis=1).cumsum(axis=-1),
    "reducing": M.max(axis=0) + M.prod(axis=1) + pt.special.softmax(M, axis=0)[0] + pt.diagonal(M),
    "reshaping": M.reshape((9,))[2:8].reshape((2, 3)).T + pt.broadcast_to(V, (2, 3)).T,
    "cholesky": pt.linalg.solve_triangular(pt.linalg.cholesky(DEFINITE), DATA.T, lower=True),
    "upper": pt.linalg.solve_triangular(pt.linalg.cholesky(DEFINITE, lower=False), V, lower=False),
    "no rule": pt.linalg.det(DEFINITE) * pt.sort(V),
    "blocks": pt.linalg.cholesky(DEFINITE * np.arange(1.0, 5).reshape(2, 2, 1, 1) + pt.diag(V**2)),
    "density": pm.logp(pm.MvNormal.dist(V, DEFINITE), DATA),
}


def at_points(count):
    rng = np.random.default_rng(count)
    return rng.normal(size=(3, count)), rng.normal(size=(3, 3, count))


def check(outputs, v, m):
    plain = Interpreter([V, M], outputs, performed)
    expected = [np.concatenate(list(map(np.ravel, plain(a, m[..., s % m.shape[-1]])))) for s, a in enumerate(v.T)]
    assert_allclose(VectorizedInterpreter([V, M], outputs).rows(v, m), np.transpose(expected), rtol=1e-9, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3, 7])
@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_and_its_gradient(name, count):
    outputs = [GRAPHS[name], *pytensor.grad(pt.sin(GRAPHS[name]).sum(), [V, M], disconnected_inputs="ignore")]
    v, m = at_points(count)
    check(outputs, v, m)
    check(outputs, v, m[..., :1])


def test_a_wrong_rule_is_dropped(monkeypatch):
    monkeypatch.setitem(vectorize._REDUCTIONS, "Max", np.min)
    check([GRAPHS["reducing"]], *at_points(4))


@quiet
def test_a_point_that_fails_leaves_the_others():
    v, m = at_points(3)
    m = np.eye(3)[..., None] * [1, -1, 2]
    rows = VectorizedInterpreter([V, M], [pm.logp(pm.MvNormal.dist(V, M), DATA)]).rows(v, m)
    assert np.isfinite(rows).all(axis=0).tolist() == [True, False, True]


@pytest.mark.parametrize("name", ["joining", "ordinal", "rows"])
def test_components_are_the_positions_along_the_last_axis(name):
    cumulative = pt.concatenate([pt.zeros_like(M[:, :1]), pt.sigmoid(M - V[:, None]), pt.exp(V * M[:, 2])[:, None]], 1)
    others = {"ordinal": cumulative[:, 1:] - cumulative[:, :-1], "rows": pt.concatenate([M[1:], M[::-2] * V])}
    array = (GRAPHS | others)[name]
    whole, *parts = Interpreter([V, M], [array, *components(array)], performed)(
        *(each[..., 0] for each in at_points(1))
    )
    assert_allclose(np.stack(np.broadcast_arrays(*parts), axis=-1), whole)
