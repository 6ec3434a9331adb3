"""Save models that hold pmbias's own parts, for the installed stack: ``python -m tests.storage.saved.models``.

Run it under each supported stack when the format's version rises. Earlier files stay, and must keep opening.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pymc as pm

import pmbias as pb
from pmbias._graphs import Interpreter, quiet
from pmbias._storage import VERSION, dumps
from tests.storage.saved.with_code import COUNTS, EVENT, X, rayleigh, releases, shifted


def added_to():
    model = pb.model("gamma", X, event=EVENT, priors="jeffreys")
    with model:
        pm.Normal("more", model["alpha"] * pb.ECR("extra", 1, 1), observed=[1.0, 2.0])
    return model


def own_variables():
    with pm.Model() as model:
        tail = pb.exponentiated("gpd")("tail", sigma=1, xi=0.1, power=2)  # Its transform follows its support.
        pb.marshall_olkin(rayleigh())("tilted", v=1, tilt=2)
        pb.GU("gu", 2, 1, 0, 9), pb.MPF("mpf", 2, 1), pb.MOP("mop", 2, 1, 0.1)
        named, method = pb.Weibull, pb.ECR.dist
        pm.CustomDist("y", tail, logp=lambda x, a: pm.logp(named.dist(a, 1), x) + pm.logp(method(a, 1), x), observed=X)
    return model


MODELS = {
    "added to": added_to,
    "own variables": own_variables,
    "entry": lambda: pb.model("weibull", X, entry=X / 3, priors="jeffreys"),
    "removed": lambda: pb.model("weibull", X, removed=[1] + [0] * 8 + [3], priors="jeffreys"),
    "fixed": lambda: pb.model("gamma", X, event=EVENT, fixed={"alpha": 2}, priors={"beta": (0, 0)}),
    "generated": lambda: pb.model(pb.exponentiated("exponential"), X, priors="jeffreys"),
    "formulas": lambda: pb.model("loglogistic", X, event=EVENT, fixed={"beta": 2}, priors="jeffreys"),
    "shifted": lambda: pb.model(shifted(), X),
    "counts": lambda: pb.model("poisson", COUNTS, event=EVENT),
}


@quiet
def log_density(model):
    """PyMC's own graph, run without being compiled."""
    point = 0.1 * np.arange(len(model.value_vars))
    return float(Interpreter(model.value_vars, [model.logp()])(*point)[0])


if __name__ == "__main__":
    models = {name: make() for name, make in MODELS.items()}
    saved = {name: (log_density(model), dumps(model)) for name, model in models.items()}
    python, pymc, _ = map(".".join, releases())
    with Path(__file__).with_name(f"format_{VERSION}_python_{python}_pymc_{pymc}.models.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(saved, protocol=5), mtime=0))
