"""An option that changes nothing gets a note, and one that changes something does not."""

import pickle

import numpy as np
import pymc as pm
import pytest

import pmbias as pb
from pmbias._errors import Doubt

X = np.array([0.6, 0.9, 1.1, 1.4, 1.7, 2.0, 2.3, 2.9, 3.4, 4.8])
VALUES = {"draws": 3000, "tune": 10, "resamples": 60, "positions": "hazen", "priors": {"lam": (3, 1)}}


def noted(result):
    return [note for note in result.notes if "not use" in note or "None of these" in note]


@pytest.mark.parametrize("option", VALUES)
@pytest.mark.parametrize("method", ["mle", "firth", "bootstrap", "ls", "mps", "moments", "lindley", "importance"])
@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_an_option_is_noted_exactly_when_it_changes_no_number(method, option):
    plain, given = (pb.fit("exponential", X, method=method, seed=1, **more) for more in ({}, {option: VALUES[option]}))
    same = plain.summary().equals(given.summary())
    assert noted(given) == ([f"Method {method!r} does not use {option}=."] if same else [])
    assert not noted(plain)


def test_the_note_is_not_a_warning_and_is_saved():
    fit = pb.fit("exponential", X, draws=100, chains=2)
    assert pickle.loads(pickle.dumps(fit)).notes == ("Method 'mle' does not use draws= or chains=.",)
    assert not isinstance(fit.notes[0], Doubt)


@pytest.mark.parametrize(("interval", "count"), [("wald", 1), ("profile", 1), ("bootstrap", 0)])
def test_resamples_serve_an_interval_that_draws_samples(interval, count):
    assert len(noted(pb.fit("exponential", X, method="firth", interval=interval, resamples=400, seed=1))) == count


def test_a_comparison_notes_only_what_none_of_its_methods_uses():
    result = pb.compare("exponential", X, methods=["mle", "importance"], priors=VALUES["priors"], tune=100, seed=1)
    assert noted(result) == noted(pickle.loads(pickle.dumps(result))) == ["None of these methods uses tune=."]
    assert "uses tune=" in repr(result)


def test_a_prior_still_bounds_a_parameter_of_a_model():
    with pm.Model():
        pm.Exponential("y", pm.HalfFlat("lam"), observed=X)
        fit = pb.fit(priors={"lam": pm.Uniform.dist(0, 0.2)})
    assert fit.params["lam"] == pytest.approx(0.2)
    assert noted(fit) == ["Method 'mle' does not use priors=, except for the range that each prior allows."]
