"""Random expression graphs, and PyTensor's own value, gradient and Hessian of them."""

import os

import numpy as np
import pytensor
import pytensor.tensor as pt
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from pytensor.compile.mode import Mode

# For a long run, set PMBIAS_FUZZ to a multiple of the examples, such as 50.
EFFORT = int(os.environ.get("PMBIAS_FUZZ", 1))
ROWS = 6
AS_WRITTEN = Mode(linker="py", optimizer=None)
DATA = {
    "real": np.array([-2.0, -0.5, 0.0, 0.7, 1.0, 2.3]),
    "dose": np.array([0.0, 0.0, 0.3, 1.0, 2.0, 5.0]),
    "count": np.array([0, 1, 2, 3, 5, 6]),
    "small": np.array([-3, 0, 1, 2, 4, 7], "int8"),
    "flag": np.array([True, False, True, True, False, False]),
}
GROUP = np.array([0, 1, 2, 2, 1, 0])


def fuzz(examples):
    return settings(
        max_examples=examples * EFFORT,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def real(x):
    return pt.as_tensor(x).astype("float64")


UNARY = {
    "neg": lambda x: -real(x),
    "abs": lambda x: abs(real(x)),
    "exp": lambda x: pt.exp(real(x) / 2),
    "expm1": lambda x: pt.exp(real(x) / 2) - 1,
    "log": lambda x: pt.log(abs(real(x)) + 0.5),
    "log of exp": lambda x: pt.log(pt.exp(real(x)) * 3),
    "log1p of exp": lambda x: pt.log(1 + pt.exp(real(x))),
    "log1mexp": lambda x: pt.log(1 - pt.exp(-pt.sqr(real(x)) - 0.1)),
    "sqrt": lambda x: pt.sqrt(pt.sqr(real(x)) + 0.3),
    "sigmoid": lambda x: pt.sigmoid(real(x)),
    "log sigmoid": lambda x: pt.log(1 - pt.sigmoid(real(x))),
    "cloglog": lambda x: pt.log1p(-(1 - pt.exp(-pt.exp(pt.tanh(real(x)))))),
    "probit": lambda x: pt.log(1 - 0.5 * pt.erfc(pt.tanh(real(x)))),
    "softplus": lambda x: pt.softplus(real(x)),
    "reciprocal": lambda x: pt.reciprocal(pt.reciprocal(pt.exp(real(x))) + 1),
    "tanh": lambda x: pt.tanh(real(x)),
    "erf": lambda x: pt.erf(real(x)),
    "gammaln": lambda x: pt.gammaln(pt.sqr(real(x)) + 0.7),
    "cube": lambda x: real(x) ** 3,
    "clip": lambda x: pt.clip(real(x), -0.83, 1.17),
    "floor": lambda x: pt.floor(real(x) + 0.013),
    "whole": lambda x: (real(x) + 0.013).astype("int64"),
    "reversed": lambda x: (x * pt.ones(ROWS, x.dtype))[::-1],
    "centred": lambda x: real(x) - real(x).mean(),
    "running sum": lambda x: pt.cumsum(real(x) * np.ones(ROWS)) / 3,
}
BINARY = {
    "add": lambda x, y: x + y,
    "sub": lambda x, y: real(x) - y,
    "mul": lambda x, y: x * y,
    "div": lambda x, y: real(x) / (pt.sqr(real(y)) + 0.4),
    "power of a positive base": lambda x, y: pt.exp(real(x) / 3) ** pt.tanh(real(y)),
    "power of a negative base": lambda x, y: (pt.exp(pt.tanh(real(x))) * real(y)) ** (DATA["count"] % 3 + 1),
    "power of zero": lambda x, y: (DATA["dose"] * pt.exp(pt.tanh(real(x)))) ** (pt.sigmoid(real(y)) + 2.2),
    "max": lambda x, y: pt.maximum(real(x), real(y) + 0.017),
    "less": lambda x, y: real(x) < real(y) + 0.017,
    "logic": lambda x, y: ((real(x) > 0.11) & ~(real(y) > 0.31)) ^ DATA["flag"],
    "bits": lambda x, y: ((real(x) + 0.013).astype("int64") & 3) | (~(real(y) + 0.013).astype("int64") & 4),
    "remainder": lambda x, y: (real(x) + 0.013).astype("int64") % 3 + (real(y) + 0.013).astype("int64") // 2,
    "switch": lambda x, y: pt.switch(real(x) > 0.23, real(y), real(x)),
    "switch on data": lambda x, y: pt.switch(DATA["count"] & 1, real(x), real(y)),
    "switch on a plateau": lambda x, y: pt.switch(pt.eq(pt.minimum(real(x), 0.37), 0.37), real(y), real(x)),
    "switch on a zero": lambda x, y: pt.switch(pt.eq(pt.exp(real(x)) * DATA["dose"], 0), real(y), real(x)),
    "outer": lambda x, y: pt.tanh((real(x) * np.ones(ROWS))[:, None] * (real(y) * np.ones(ROWS))).sum(axis=0) / 3,
}
LEAVES = {
    "a": lambda a, b: a,
    "b[0]": lambda a, b: b[0],
    "b[group]": lambda a, b: b[GROUP],
    "a x": lambda a, b: a * DATA["real"],
    "X b": lambda a, b: np.column_stack([DATA["real"], DATA["dose"] / 3, np.ones(ROWS)]) @ b,
    "exp(b)[group]": lambda a, b: pt.exp(b)[GROUP],
    **{name: lambda a, b, value=value: pt.as_tensor(value) for name, value in DATA.items()},
    **{str(value): lambda a, b, value=value: pt.as_tensor(value) for value in (0, 1, -1, 2, 0.5)},
}

_PARAMETERS = st.sampled_from(list(LEAVES)[:6])
trees = st.recursive(
    _PARAMETERS | _PARAMETERS | st.sampled_from(list(LEAVES)),
    lambda parts: (
        st.tuples(st.sampled_from(list(UNARY)), parts) | st.tuples(st.sampled_from(list(BINARY)), parts, parts)
    ),
    max_leaves=6,
)


def build(tree, a, b):
    """The graph of a tree, in a scalar `a` and a vector `b` of three."""
    if isinstance(tree, str):
        return LEAVES[tree](a, b)
    name, *parts = tree
    return (UNARY if len(parts) == 1 else BINARY)[name](*(build(part, a, b) for part in parts))


def by_pytensor(total, inputs, theta):
    """The value, gradient and Hessian of a scalar graph at a flat `theta`, without any rewrite."""
    sizes = np.cumsum([np.prod(each.type.shape, dtype=int) for each in inputs])[:-1]
    values = [part.reshape(each.type.shape) for part, each in zip(np.split(theta, sizes), inputs, strict=True)]

    def gradient(graph):
        parts = pytensor.grad(graph, inputs, disconnected_inputs="ignore", return_disconnected="zero")
        return pt.concatenate([part.ravel() for part in parts])

    along = pt.dvector()
    outputs = [total, score := gradient(total), gradient((score * along).sum())]
    function = pytensor.function([*inputs, along], outputs, mode=AS_WRITTEN, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        results = [function(*values, axis) for axis in np.eye(len(theta))]
    return results[0][0], results[0][1], np.array([result[2] for result in results])


def assert_jets_agree(ours, theirs, rtol=1e-7):
    """Wherever PyTensor's numbers are finite. Its derivatives are NaN at some zeros, where ours are not."""
    for mine, own in zip(ours, theirs, strict=True):
        known = np.isfinite(own)
        size = np.abs(np.where(known, own, 0)).max()
        np.testing.assert_allclose(mine[..., 0][known], own[known], rtol=rtol, atol=rtol * (1e-2 + size))
