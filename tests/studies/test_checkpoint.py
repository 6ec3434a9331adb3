"""Checkpoints: a study resumes from its own, and from nothing else."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest
from pandas.testing import assert_frame_equal

import pmbias as pb
from tests.studies.studies import assert_near, rows, simulate

DESIGN = {"family": "exponential", "params": {"lam": 2}, "n": 10, "methods": ["mle"], "replications": 6000}


@pytest.fixture
def path(tmp_path):
    simulate(**DESIGN, checkpoint=tmp_path / "study.json")
    return tmp_path / "study.json"


def assert_refused(path, message, **changes):
    before = path.read_bytes()
    with pytest.raises(pb.DataError, match=message):
        simulate(**DESIGN | changes, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_same_table(tmp_path):
    path, design = tmp_path / "study.json", DESIGN | {"n": [10, 20], "replications": 300_000}
    code = f"import pmbias; pmbias.simulate(**{design}, seed=1, n_jobs=1, checkpoint={str(path)!r})"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert 0 < json.loads(path.read_text())["done"] < 300
    resumed = simulate(**design, checkpoint=path, seed=None)
    assert_frame_equal(resumed.table, simulate(**design).table, check_exact=True)
    assert json.loads(path.read_text())["done"] == 300


def test_a_version_1_file_resumes(tmp_path):
    """The file holds the first of three blocks. It must stay readable, so never write it again."""
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint_v1.json"), tmp_path))
    saved_bias = 2 * float(json.loads(path.read_text())["sums"][1]) / 2000
    resumed = rows(simulate(**DESIGN, checkpoint=path), "lam").loc["mle"]
    first, whole = (simulate(**DESIGN | {"replications": count}).table["bias"].item() for count in (2000, 6000))
    assert resumed["bias"] == pytest.approx(whole + (saved_bias - first) / 3)
    assert_near(resumed, "bias", 2 / 9)


def test_a_version_2_file_resumes(tmp_path):
    """The file holds the first of two blocks, with all that version 1 lacks. Never write it again."""
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint_v2.json"), tmp_path))
    design = {"removed": [2, 0, 0, 0, 0, 5], "loss": ("entropy", 1), "interval": ["wald", "profile"], "methods": "mle"}
    resumed = simulate("exponential", {"lam": 2}, replications=4000, checkpoint=path, **design)
    assert_near(rows(resumed, "lam").loc["mle"], "bias", 2 / 5)
    assert_frame_equal(resumed.table, simulate("exponential", {"lam": 2}, replications=4000, **design).table)


def test_a_finished_study_is_read_back(path):
    assert_frame_equal(simulate(**DESIGN, checkpoint=path).table, simulate(**DESIGN).table, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"params": {"lam": 3}},
        {"n": 11},
        {"methods": ["firth"]},
        {"replications": 8000},
        {"censoring": 0.2},
        {"censor_at": 1},
        {"priors": {"lam": (1, 1)}},
        {"prob": 0.9},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_study_is_refused(path, change):
    assert_refused(path, f"different study, with other {next(iter(change))}\\.", **change)


def test_another_density_of_the_same_name_is_refused(tmp_path):
    def family(logp):
        return pb.family(logp, params={"lam": (0, np.inf)}, support=(0, np.inf))

    by_rate, by_scale = family(lambda x, lam: pt.log(lam) - lam * x), family(lambda x, lam: -pt.log(lam) - x / lam)
    simulate(**DESIGN | {"family": by_rate, "replications": 10}, checkpoint=tmp_path / "study.json")
    assert_refused(tmp_path / "study.json", "other family", family=by_scale, replications=10)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"6000.0"', '"6001.0"', 1), "damaged"),
        (lambda text: text.replace('"done": 3', '"done": 2'), "damaged"),
        (lambda text: "x,y\n1,2\n", "not a pmbias checkpoint"),
        (lambda text: "[1, 2]", "not a pmbias checkpoint"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "newer pmbias"),
    ],
)
def test_a_damaged_file_is_refused(path, damage, message):
    path.write_text(damage(path.read_text()))
    assert_refused(path, message)


def test_a_failed_write_leaves_the_old_file_whole(path, monkeypatch):
    def full(handle):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        simulate(**DESIGN, checkpoint=path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_missing_folder_is_refused_before_any_work(tmp_path):
    with pytest.raises(pb.DataError, match="folder"):
        simulate(**DESIGN, checkpoint=tmp_path / "missing" / "study.json")
