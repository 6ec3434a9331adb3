"""The manual's table of which methods each kind of model gets, from the table of methods and a model of each kind."""

import numpy as np
import pandas as pd
import pymc as pm

import pmbias as pb
from pmbias._graphs.interpreter import quiet
from pmbias._methods import METHODS, Need
from pmbias._sources.model import ModelSource

X = np.linspace(-1, 1, 12)
Y = np.sin(7 * X)
PAIRS = Y.reshape(6, 2)

KINDS = {
    "One sample from one distribution": lambda a, s: pm.Normal("y", a, s, observed=Y),
    "Regression, linear or not; ordinal, mixture, censored and truncated": lambda a, s: pm.Normal(
        "y", a * X, s, observed=Y
    ),
    "Normal vectors and series": lambda a, s: pm.MvNormal("y", [a, a], s * np.eye(2), observed=PAIRS),
    "Other vectors": lambda a, s: pm.MvStudentT("y", 5, mu=[a, a], scale=s * np.eye(2), observed=PAIRS),
    "Normal random effects": lambda a, s: pm.Normal("y", pm.Normal("u", a, s, shape=(6, 1)), observed=PAIRS),
    "Crossed random effects, with a response that is not Normal": lambda a, s: pm.Logistic(
        "y", pm.Normal("u", a, s, shape=(4, 1)) + pm.Normal("v", 0, s, shape=4), observed=np.outer(X[:4], Y[:4])
    ),
    "Median and quantile regression": lambda a, s: pm.Laplace("y", a * X, s, observed=Y),
    "A Potential as likelihood": lambda a, s: pm.Potential("y", pm.logp(pm.Normal.dist(a, s), Y)),
    "Other latent variables, continuous or discrete": lambda a, s: pm.Normal(
        "y", a * pm.Bernoulli("used", 0.5, shape=12), s, observed=Y
    ),
}


def applies(source, name):
    if Need.LIKELIHOOD in (needs := METHODS[name].needs):
        try:
            source.marginal.likelihood.require(needs, name)
        except pb.UnsupportedModelError:
            return False
    return True


@quiet
def table():
    """Methods that apply to the same kinds share a column."""
    rows = {}
    for kind, observe in KINDS.items():
        with pm.Model() as model:
            observe(pm.Normal("a"), pm.HalfNormal("s"))
        source = ModelSource(model)
        rows[kind] = {name: "yes" if applies(source, name) else "" for name in METHODS}
    columns = {}
    for name, column in pd.DataFrame(rows).T.items():
        columns.setdefault(tuple(column), []).append(name)
    return pd.DataFrame({", ".join(names): column for column, names in columns.items()}, list(KINDS))
