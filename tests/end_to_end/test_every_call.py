"""Every public call on every model gives an answer or one of pmbias's own errors."""

import pickle
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pytensor.tensor as pt
import pytest

import pmbias as pb
from tests.end_to_end import formulas, gallery

pytestmark = pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning", "ignore::pymc.exceptions.ImputationWarning")

FEW = {"resamples": 4, "seed": 1}
METHODS = ["mle", "reml", "cox_snell", "firth", "firth_penalized", "lindley", "mps", "moments"]


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    """No number is checked here, so whatever is simulated can be rough."""
    for name, value in {"_ROWS": 1000, "_FEW_ROWS": 500}.items():
        monkeypatch.setattr(f"pmbias._likelihood.expectations.monte_carlo.{name}", value)
    for name, value in {"_SINGLE": (64, 256), "_ENOUGH": 0, "_MOST_ADDED": 0, "_KEPT": 200}.items():
        monkeypatch.setattr(f"pmbias._estimators.bayes.importance.{name}", value)
    # One of so few draws passes for a heavy tail, which is slow to follow.
    monkeypatch.setattr("pmbias._estimators.bayes.posterior_mode._SUSPECT_TAIL", 0.3)


def screen(model):
    """Any draws will do as the user's trace."""
    trace = pb.fit(model, method="importance", seed=1).idata
    result = pb.prior_sensitivity(model, idata=trace)
    assert not any("no slope" in note for note in result.notes)
    return str(result), result.local, result.summary(), str(result.fits["model"])


def calls(model, fit, new):
    name, value = next(iter(fit.params.items()))
    yield lambda: (str(fit), fit._repr_html_(), fit.table, fit.cov, fit.criteria, fit.effects, fit.convergence)
    yield lambda: pickle.loads(pickle.dumps(fit)).summary()
    yield lambda: fit.derive(lambda p: pt.exp(p[name].sum() / 100))
    yield lambda: fit.derive(lambda values: values[name].sum(), kind="profile")
    yield lambda: fit.interval(kind="bootstrap", **FEW)
    yield lambda: fit.test(kind="wald")
    yield lambda: fit.quantile(0.5)
    yield lambda: fit.survival(1.0)
    yield lambda: fit.dist
    yield lambda: fit.predict(new, **FEW)
    yield lambda: fit.gof(**FEW)
    yield lambda: plt.close(fit.plot())
    yield lambda: pb.lr_test(fit, pb.fit(model, fixed={name: value}))
    yield lambda: pb.simulate(
        fit, replications=2, methods=["mle"], interval="wald", seed=1, n_jobs=1, progressbar=False
    )
    yield lambda: pb.fit(model, method="bootstrap", **FEW)
    yield lambda: str(pb.compare(model, methods=METHODS, seed=1).explain())
    yield lambda: screen(model)


def make_every_call(model, new):
    with suppress(pb.PmbiasError):
        fit = pb.fit(model)
        assert np.isfinite(fit.loglik)
        for call in calls(model, fit, new):
            with suppress(pb.PmbiasError):
                call()


@pytest.mark.slow
@pytest.mark.parametrize("name", gallery.MODELS)
def test_on_the_gallery(name):
    model = gallery.MODELS[name]()
    make_every_call(model, {each.name: each.get_value()[:3] for each in model.data_vars} or None)


@pytest.mark.slow
@pytest.mark.parametrize("name", formulas.FORMULAS)
def test_on_every_bambi_family(name):
    make_every_call(formulas.build(name), formulas.FRAME.head(3))
