"""The kernel, the simplifier and the reader on random graphs, against PyTensor run as written."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pmbias._graphs.interpreter import Interpreter, building, quiet
from pmbias._parameters.layout import Layout
from pmbias._reader.terms.links import with_links
from pmbias._reader.terms.observed import Reader
from pmbias._sources.model import ModelSource
from tests.graphs.expressions import AS_WRITTEN, ROWS, assert_jets_agree, build, by_pytensor, fuzz, real, trees

Y = np.array([0.3, -1.2, 0.8, 1.9, -0.4, 1.1])
LAYOUT = Layout({"a": (), "b": ((0, 1, 2),)})
points = st.integers(0, 10**6).map(lambda seed: np.random.default_rng(seed).normal(size=4))


def inputs():
    return pt.dscalar("a"), pt.tensor("b", dtype="float64", shape=(3,))


@fuzz(150)
@given(trees, points)
@quiet
def test_the_kernel_runs_a_graph_as_pytensor_does(tree, theta):
    a, b = inputs()
    graph = build(tree, a, b)
    theirs = pytensor.function([a, b], graph, mode=AS_WRITTEN, on_unused_input="ignore")(theta[0], theta[1:])
    (ours,) = Interpreter([a, b], [graph])(theta[0], theta[1:])
    assert np.shape(ours) == theirs.shape
    np.testing.assert_allclose(ours, theirs, rtol=1e-6 if theirs.dtype == "float32" else 1e-10, atol=1e-13)


@pytest.mark.slow
@fuzz(40)
@pytest.mark.parametrize("links", [True, False])
@given(tree=trees, theta=points)
@quiet
def test_a_predictor_is_read_as_written(links, tree, theta):
    """Without the check at run time, which would hide a misreading behind the general term."""
    a, b = inputs()
    mean = real(build(tree, a, b)) + a / 7 + b.sum() / 9
    variable = pm.Normal.dist(mean, pt.exp(a / 5), size=ROWS, name="y")
    theirs = by_pytensor(pm.logp(variable, Y).sum(), [a, b], theta)
    assume(abs(theirs[0]) < 1e6)
    with building():
        reader = Reader([a, b], LAYOUT, np.array([[0.11, -0.2], [0.3, 0.17], [-0.4, 0.23], [0.19, 0.6]]))
        opening = partial(with_links, reader.free, len(reader.points), links)
        term = reader.independent(variable, Y, reader.unlinked(variable, True, opening))
    assert_jets_agree(term.derivatives(theta[:, None], 2), theirs)


@pytest.mark.slow
@fuzz(40)
@given(tree=trees, theta=points)
@quiet
def test_a_graph_inside_a_custom_distribution_is_read_as_written(tree, theta):
    with pm.Model() as model:
        pm.CustomDist(
            "y",
            pm.Flat("a"),
            pm.Flat("b", shape=3),
            dist=lambda a, b, size: pm.Normal.dist(real(build(tree, a, b)) + a / 7 + b.sum() / 9, 1.3, size=size),
            observed=Y,
        )
    a, b = inputs()
    mean = real(build(tree, a, b)) + a / 7 + b.sum() / 9
    theirs = by_pytensor(pm.logp(pm.Normal.dist(mean, 1.3), Y).sum(), [a, b], theta)
    assume(abs(theirs[0]) < 1e6)
    likelihood = ModelSource(model).likelihood
    assert likelihood.is_independent
    assert_jets_agree(likelihood.derivatives(theta[:, None]), theirs)
