"""Results survive pickling: in this process, in a new one, and from every earlier format."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pandas.testing import assert_frame_equal
from pytensor.tensor import log

import pmbias as pb
from pmbias import _storage
from pmbias._errors import Doubt
from pmbias._storage import packing

DATA = [1.0, 2.0, 3.0, 6.0]
REOPEN = """
import pickle, sys
fits = pickle.load(sys.stdin.buffer)
pickle.dump([(repr(fit), fit.interval(0.8), fit.derive(lambda lam: 1 / lam)) for fit in fits], sys.stdout.buffer)
"""


def copied(result):
    return pickle.loads(pickle.dumps(result))


@pytest.fixture(scope="module")
def fits_with_code():
    family = pb.family(lambda x, lam: log(lam) - lam * x, params={"lam": (0, None)}, support=(0, None))
    with pm.Model() as model:
        pm.Exponential("y", pm.HalfNormal("lam"), observed=pm.Data("data", DATA))
    return [
        pb.fit(family, DATA, method="cox_snell"),
        pb.fit(model, method="cox_snell"),
        pb.fit("exponential", DATA, method="importance", priors={"lam": pm.Gamma.dist(2, 1)}, seed=1),
    ]


def test_every_type_comes_back_the_same_even_when_saved_twice(results):
    for result in results.values():
        again = copied(copied(result))
        assert type(again) is type(result)
        assert repr(again) == repr(result)
    for kind in ("comparison", "sensitivity", "study"):
        assert_frame_equal(copied(results[kind]).table, results[kind].table, check_exact=True)


@pytest.mark.parametrize("kind", ["fit", "censored"])
def test_a_reopened_fit_computes_the_same_from_the_same_seed(results, kind):
    fit = results[kind]
    assert_frame_equal(copied(fit).quantile(0.1, resamples=200), fit.quantile(0.1, resamples=200))


def test_a_warning_stays_a_warning():
    with pytest.warns(pb.AccuracyWarning):
        result = pb.compare("mpf", pb.datasets.load("rock"), methods="lindley")
    assert "Warning: lindley" in repr(copied(result))


@pytest.mark.slow
def test_fits_of_models_and_lambdas_work_in_a_new_process(fits_with_code, tmp_path):
    command = [sys.executable, "-c", REOPEN]
    done = subprocess.run(command, input=pickle.dumps(fits_with_code), cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    # The unbiased estimate of the mean, twice; and the mean of 1 / lam under a Gamma(6, 13) posterior.
    for fit, (text, interval, mean), exact in zip(fits_with_code, pickle.loads(done.stdout), [3, 3, 2.6], strict=True):
        assert text == repr(fit)
        assert_frame_equal(interval, fit.interval(0.8))
        assert mean["estimate"].item() == pytest.approx(exact, rel=0.02)


def test_code_from_other_releases_is_not_run_but_its_numbers_open(fits_with_code, results, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(packing, "_releases", lambda: {"Python": "3.0"})
        plain, *others = copied([results["fit"], *fits_with_code])
    assert np.isfinite(plain.interval(0.8)).all(axis=None)
    for again, fit in zip(others, fits_with_code, strict=True):
        assert repr(again) == repr(fit)
        with pytest.raises(pb.DataError, match=r"saved under Python 3\.0"):
            again.interval(0.8)


def test_a_pickle_names_no_class_of_this_package_or_of_pandas(results):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(results))).load()
    assert {each for each in names if not each[0].startswith("numpy")} == {("pmbias._storage", "restore")}


def test_a_newer_format_is_refused(results, monkeypatch):
    for result in results.values():
        with monkeypatch.context() as patch:
            patch.setattr(_storage, "VERSION", _storage.VERSION + 1)
            saved = pickle.dumps(result)
        with pytest.raises(pb.DataError, match="Upgrade pmbias"):
            pickle.loads(saved)


def test_a_reopened_weighted_fit_predicts_its_rows_once_and_new_ones_too():
    x, y, weights = np.arange(5.0), [0.2, 1.1, 1.7, 3.4, 3.9], [1, 3, 1, 2, 2]
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("slope") * pm.Data("x", x), 1, observed=y, shape=model["x"].shape)
    fit, slope = copied(pb.fit(model, weights=weights)), (weights * x) @ y / ((weights * x) @ x)
    np.testing.assert_allclose(fit.predict(resamples=50)["mean"], slope * x, atol=1e-9)
    np.testing.assert_allclose(fit.predict({"x": [7.0]}, resamples=50)["mean"], 7 * slope)


def test_a_reopened_bambi_fit_says_why_it_cannot_code_new_rows():
    frame = pd.DataFrame({"x": np.arange(5.0), "y": [0.2, 1.1, 1.7, 3.4, 3.9]})
    fit = copied(copied(pb.fit(pytest.importorskip("bambi").Model("y ~ x", frame))))
    with pytest.raises(pb.UnsupportedModelError, match="does not keep its Bambi model"):
        fit.predict(frame)


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
def test_a_reopened_comparison_keeps_the_doubts_of_its_explanation():
    result = pb.compare("weibull", DATA, methods=["mle", "cox_snell", "importance"], draws=20, seed=1)
    (doubt,) = [note for note in result.fits["importance"].notes if isinstance(note, Doubt)][:1]
    assert any(doubt in note for note in copied(result).explain().notes)
