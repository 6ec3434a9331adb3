"""A saved result can be shared: it names no file or folder of the machine that made it."""

import gzip
import pickle
import re
from pathlib import Path

import pymc as pm
import pytest

import pmbias as pb
from tests.storage.saved.with_code import CASES, X, rayleigh

SAVED = Path(__file__).parent / "saved"
PATH = re.compile(rb"[a-z_]{3}\.py|site-packages|__file__|__path__|tests[/\\](results|storage)")
RESULTS = {
    **{name: CASES[name][0] for name in ("regression", "custom", "truncated", "fixed in a model", "density")},
    "family": rayleigh,
    "frozen": lambda: pb.freeze(rayleigh(), v=2),
    "prior": lambda: pb.compare("exponential", X, methods="mle", priors={"lam": pm.Uniform.dist(0, 4)}),
    "improper prior": CASES["improper pair on a model"][0],
    "mcmc": CASES["pymc prior on a model"][0],
    "pb.model": CASES["pb.model, density"][0],
}


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")  # The chains are short.
@pytest.mark.parametrize("name", RESULTS)
def test_a_new_result_holds_no_path(name):
    assert not PATH.findall(pickle.dumps(RESULTS[name]()))


def test_saving_leaves_the_traces_on_the_users_own_variables():
    prior = pm.Gamma.dist(2, 1)
    prior.tag.trace = trace = [[(__file__, 1, "here", "")]]
    assert not PATH.findall(pickle.dumps(pb.fit("exponential", X, priors={"lam": prior})))
    assert prior.tag.trace == trace


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.pickle.gz")), ids=lambda path: path.name)
def test_a_released_file_holds_no_path(path):
    assert not PATH.findall(gzip.decompress(path.read_bytes()))
