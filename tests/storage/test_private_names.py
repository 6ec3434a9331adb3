"""A new pickle names nothing private but `pmbias._storage.restore`, so that every other name is free to change."""

import io
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pmbias as pb
from pmbias._priors import factors
from pmbias._storage import dumps, loads
from tests.storage.saved import every_kind, with_code
from tests.storage.saved.with_code import EVENT, X, rayleigh, shifted

pytestmark = pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")  # The chains are short.
REOPEN = """
import pickle, sys
from pmbias._storage import loads
from tests.storage.test_private_names import log_density
pickle.dump({name: log_density(loads(saved)) for name, saved in pickle.load(sys.stdin.buffer).items()}, sys.stdout.buffer)
"""


def strings_in(saved):
    """Every text in a run of pickles, and in the pickles that they hold as bytes."""
    file = io.BytesIO(saved)
    while file.tell() < len(saved):
        for _, value, _ in pickletools.genops(file):
            if isinstance(value, str):
                yield value
            elif isinstance(value, bytes) and value[:3] in (b"\x80\x04\x95", b"\x80\x05\x95"):
                yield from strings_in(value)


def private_names(saved):
    """A function that was copied into a pickle shows too, by its module's name. So does `restore`, by its own."""
    texts = list(strings_in(saved))
    return {text for text in texts if text.startswith("pmbias._") and text != "pmbias._storage"}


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
    "shifted": lambda: pb.model(shifted(), X),
    "counts": lambda: pb.model("poisson", with_code.COUNTS, event=EVENT),
}


def log_density(model):
    point = {each.name: np.full((), 0.1 * k, float) for k, each in enumerate(model.value_vars)}
    return float(model.compile_logp(mode="FAST_COMPILE")(point))


@pytest.fixture(scope="module")
def models():
    return {name: make() for name, make in MODELS.items()}


@pytest.fixture
def without_sampling(monkeypatch):
    """What a fit holds of its model does not depend on the method, and MCMC would compile each one."""
    fit = pb.fit

    def by_importance(*args, **options):
        if options.get("method") == "mcmc":
            source = args[0] if args else pm.modelcontext(None)
            return (source, options.get("priors")) if isinstance(source, pm.Model) else fit(*args, **options | FEW)
        return fit(*args, **options)

    monkeypatch.setattr(pb, "fit", by_importance)


FEW = {"method": "importance", "draws": 200}
CASES = every_kind.FITS | {f"code: {name}": make for name, (make, *_) in with_code.CASES.items()}


@pytest.mark.usefixtures("without_sampling")
@pytest.mark.parametrize("case", CASES)
def test_a_fit_names_nothing_private(case):
    made = CASES[case]()
    assert not private_names(pickle.dumps(made) if isinstance(made, pb.Fit) else dumps(made))


def test_the_other_results_name_nothing_private(results):
    with pytest.warns(pb.AccuracyWarning):
        doubted = pb.fit("weibull", X, method="importance", draws=20, seed=1).summary()
    others = every_kind.others() | {"family": pb.exponentiated(rayleigh()), "doubted": doubted}
    assert not {name for name, each in (results | others).items() if private_names(pickle.dumps(each))}


def test_the_scan_finds_the_names_in_an_earlier_format():
    with pm.Model() as model:
        pb.Weibull("x", 2, 1)
    assert "pmbias._distributions.weibull" in private_names(pickle.dumps(pickle.dumps(type(model["x"].owner.op))))


@pytest.mark.parametrize("name", MODELS)
def test_a_model_names_nothing_private_even_when_saved_again(models, name):
    assert not private_names(saved := dumps(models[name]))
    assert not private_names(dumps(loads(saved)))


def test_a_model_has_the_same_density_in_a_new_process(models):
    saved = pickle.dumps({name: dumps(model) for name, model in models.items()})
    done = subprocess.run(
        [sys.executable, "-c", REOPEN], input=saved, cwd=Path(__file__).parents[2], capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    expected = {name: log_density(model) for name, model in models.items()}
    assert np.isfinite(list(expected.values())).all()
    assert pickle.loads(done.stdout) == pytest.approx(expected, rel=1e-12)


def test_jeffreys_prior_survives_a_change_in_the_default_prior_that_it_replaces(monkeypatch):
    saved = dumps(pb.model("exponential", X, priors="jeffreys"))
    monkeypatch.setattr(factors, "first_guess", lambda likelihood: np.array([[70.0]]))
    logp = loads(saved).compile_logp(jacobian=False, mode="FAST_COMPILE")
    posterior = stats.gamma(len(X), scale=1 / X.sum())
    found = logp({"lam_log__": np.log(2.0)}) - logp({"lam_log__": np.log(0.5)})
    assert found == pytest.approx(posterior.logpdf(2) - posterior.logpdf(0.5), rel=1e-6)
