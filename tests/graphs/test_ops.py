"""Each name in the table of operations is that of something which PyTensor or PyMC really builds."""

import ast
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions import transforms
from pymc.distributions.dist_math import check_parameters, i0e
from pytensor import sparse
from pytensor.compile.ops import TypeCastingOp, view_op
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise, assert_op
from pytensor.tensor.math import Min
from pytensor.tensor.shape import Shape_i
from scipy.sparse import csr_matrix

import pmbias
from pmbias._graphs import ops

IS_PYMC_5 = pm.__version__.startswith("5.")
TABLE = {*ops.CLASSES.values(), *ops.NAMED, *ops.ONLY_PYMC_5, *ops.ONLY_PYMC_6}


def tensors():
    x, v, m, i = pt.dscalar(), pt.dvector(), pt.dmatrix(), pt.lvector()
    unary = "neg reciprocal sqr sqrt exp expm1 log log1p identity abs sign floor ceil trunc sigmoid softplus log1mexp"
    unary += (
        " erfc i0 tri_gamma round_half_to_even round_half_away_from_zero sum prod max min all any cumsum shape diag"
    )
    binary = "add sub mul true_div int_div pow second maximum minimum gt ge lt le eq gammainc gammaincc dot"
    yield from (getattr(pt, name)(v) for name in unary.split())
    yield from (getattr(pt, name)(v, v) for name in binary.split())
    yield from (i & i, i | i, i ^ i, ~i, i.astype("float64"), pt.clip(x, 0, 1), pt.switch(x, x, 1), i0e(x))
    yield from (pt.polygamma(3, x), pt.betainc(x, x, x), pt.hyp2f1(x, x, x, x), pt.diagonal(m), Shape_i(0)(v))
    yield from (view_op(x), pytensor.gradient.disconnected_grad(x), pt.tensor_from_scalar(pt.scalar_from_tensor(x)))
    yield from (assert_op(x, x > 0), CheckAndRaise(ValueError)(x, x > 0), check_parameters(x, x > 0))
    yield from (pt.alloc(x, 3), pt.empty((3,)), pt.stack([x, x]), pt.concatenate([v, v]), *pt.split(v, [1, 2]))
    yield from (pt.einsum("ij,j", m, v), m.T, pt.repeat(v, i, axis=0), pt.specify_shape(v, 3), m.reshape((2, 3)))
    yield from (pt.sort(v), v[0], v[i], m[i, i], v[0].inc(1), v[i].inc(1), m[i, i].inc(1))
    yield from (pt.special.log_softmax(v, axis=0), soft := pt.special.softmax(v, axis=0), pytensor.grad(soft[0], v))
    yield from (pt.linalg.cholesky(m), pt.linalg.inv(m), pt.linalg.solve_triangular(m, v))
    yield from (
        sparse.dense_from_sparse(held := sparse.as_sparse(csr_matrix(np.eye(2)))),
        sparse.structured_dot(held, m),
    )
    yield pm.data.minibatch_index(0, 9, size=(3,))
    yield Min(axis=None)(v)  # Rewrites bring in this one and the next two.
    if IS_PYMC_5:
        yield from (pt.subtensor.advanced_subtensor1(v, i), pt.subtensor.advanced_inc_subtensor1(v, v, i))


def model():
    with pm.Model() as made:
        pm.Flat("flat"), pm.HalfFlat("half"), pm.Dirichlet("simplex", np.ones(3)), pm.ZeroSumNormal("sum", shape=3)
        pm.LKJCholeskyCov("packed", n=2, eta=1, sd_dist=pm.HalfNormal.dist(), compute_corr=False)
        pm.LKJCorr("correlation", n=2, eta=1)
        pm.HurdleGamma("hurdle", 0.5, 1, 1, observed=[0.0, 1.0])
        pm.ZeroInflatedPoisson("inflated", 0.5, 1, observed=[0, 1])
        pm.Normal("share", observed=pm.Minibatch(np.arange(9.0), batch_size=3), total_size=9)
        if not IS_PYMC_5:
            pm.Wishart("covariance", nu=3, V=np.eye(2))
    return made


@pytest.fixture(scope="module")
def built():
    from pytensor.xtensor import xtensor

    made = model()
    graphs = [*tensors(), *made.basic_RVs, *(made.rvs_to_values[each] for each in made.observed_RVs)]
    found = [each.owner.op for each in ancestors(graphs) if each.owner]
    found += [getattr(op, inner) for op in found for inner in ("scalar_op", "core_op") if hasattr(op, inner)]
    found += [*made.rvs_to_transforms.values(), xtensor("x", dims=("a",)).type, TypeCastingOp()]
    return set(map(ops.kind_of, found))


@pytest.mark.filterwarnings("ignore")
def test_each_entry_is_something_that_is_built(built):
    absent = ops.ONLY_PYMC_6 if IS_PYMC_5 else ops.ONLY_PYMC_5
    assert TABLE - built == absent


def descendants(cls):
    return {cls.__name__}.union(*map(descendants, cls.__subclasses__()))


def test_the_source_names_no_operation_that_the_table_lacks():
    upstream, unlisted = descendants(Op) | descendants(transforms.Transform), {}
    for path in Path(pmbias.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        if {"kind_of", "operation"} & {node.id for node in nodes if isinstance(node, ast.Name)}:
            texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
            unlisted |= dict.fromkeys((texts & upstream) - TABLE, path.name)
    assert unlisted.keys() <= {"Gamma", "ImproperGamma"}, unlisted  # which are how two priors print


def test_a_class_that_is_renamed_keeps_its_kind():
    exp = type(pt.exp.scalar_op)
    name, exp.__name__ = exp.__name__, "Exponential"
    try:
        assert ops.operation(pt.exp(pt.dscalar())) == "Exp"
    finally:
        exp.__name__ = name
