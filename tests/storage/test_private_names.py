"""A new pickle names nothing private but `pmbias._storage.restore`, so that every other name is free to change."""

import gzip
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
from tests.storage.saved.models import MODELS, log_density
from tests.storage.saved.with_code import X, rayleigh, releases

pytestmark = pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")  # The chains are short.
SAVED = Path(__file__).parent / "saved"
REOPEN = """
import pickle, sys
from pmbias._storage import loads
from tests.storage.saved.models import log_density
models = pickle.load(sys.stdin.buffer)
pickle.dump({name: log_density(loads(saved)) for name, saved in models.items()}, sys.stdout.buffer)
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
    """A function that was copied into a pickle shows too, by its module's name."""
    return {text for text in strings_in(saved) if text.startswith("pmbias._") and text != "pmbias._storage"}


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
            return (
                (source, options.get("priors"))
                if isinstance(source, pm.Model)
                else fit(*args, **options | every_kind.FEW)
            )
        return fit(*args, **options)

    monkeypatch.setattr(pb, "fit", by_importance)


CASES = every_kind.FITS | {f"code: {name}": make for name, (make, *_) in with_code.CASES.items()}


@pytest.mark.slow
@pytest.mark.usefixtures("without_sampling")
@pytest.mark.parametrize("case", CASES)
def test_a_fit_names_nothing_private(case):
    made = CASES[case]()
    assert not private_names(pickle.dumps(made) if isinstance(made, pb.Fit) else dumps(made))


@pytest.mark.slow
def test_the_other_results_name_nothing_private(results):
    with pytest.warns(pb.AccuracyWarning):
        doubted = pb.fit("weibull", X, method="importance", draws=20, seed=1).summary()
    others = every_kind.others() | {"family": pb.exponentiated(rayleigh()), "doubted": doubted}
    assert not {name for name, each in (results | others).items() if private_names(pickle.dumps(each))}


def test_the_scan_finds_the_names_in_an_earlier_format():
    path = next(SAVED.glob("format_2_*.kinds.gz"))
    assert "pmbias._sources.jeffreys" in private_names(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.models.gz")), ids=lambda path: path.name)
def test_a_model_of_any_format_keeps_its_density_under_its_own_stack(path):
    python, pymc, _ = map(".".join, releases())
    if f"python_{python}_pymc_{pymc}." not in path.name:
        pytest.skip("It holds code of other releases.")
    for name, (expected, saved) in pickle.loads(gzip.decompress(path.read_bytes())).items():
        assert log_density(loads(saved)) == pytest.approx(expected, rel=1e-7), name


@pytest.mark.parametrize("name", MODELS)
def test_a_model_names_nothing_private_even_when_saved_again(models, name):
    assert not private_names(saved := dumps(models[name]))
    assert not private_names(dumps(loads(saved)))


@pytest.mark.slow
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
