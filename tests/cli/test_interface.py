"""Help, errors and output formats: everything about the command that needs no fit."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pmbias as pb
from pmbias._cli import commands, output

STUDY = "simulate --family weibull --param alpha=1 --param beta=1 --n 10"


@pytest.mark.parametrize("line", ["--version", "--help", "fit -h", "compare -h", "rank -h", "simulate -h"])
def test_help_imports_nothing_heavy(line):
    command = [sys.executable, "-X", "importtime", "-m", "pmbias", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"pymc", "pytensor", "pandas", "numpy", "matplotlib"}
    assert (pb.__version__ if line == "--version" else "usage: pmbias") in done.stdout


@pytest.mark.parametrize(
    ("line", "expected", "message"),
    [
        ("", 2, "required"),
        ("fit heart", 2, "--family"),
        ("fit heart --family ecr --method mle --method firth", 2, "takes one value"),
        ("fit heart --family ecr --prior beta=2", 2, "NAME=SHAPE,RATE"),
        ("fit heart --family ecr --fixed beta=0,5", 2, "NAME=VALUE"),
        ("fit heart --family ecr --fixed beta=nan", 2, "finite"),
        ("fit heart --family ecr --fixed beta=1 --fixed beta=2", 2, "twice"),
        ("fit heart --family ecr --prob 95", 2, "between 0 and 1"),
        (f"{STUDY},2.5", 2, "whole number"),
        ("fit haert --family ecr", 1, "Did you mean 'heart'"),
        ("fit lost.csv --family ecr", 1, "no file 'lost.csv'"),
        ("fit . --family ecr", 1, "directory"),
        ("fit genfan --family weibull", 1, "--event"),
        ("fit heart --family ecr --decimal , --thousands ,", 1, "must differ"),
        ("compare heart --family ecr --plot lost/out.png", 1, "does not exist"),
        ("compare heart --family ecr --plot out.pgn", 1, "Unknown --plot ending"),
        (f"{STUDY} --output .", 1, "is a folder"),
        (f"{STUDY} --output a --checkpoint ./a", 1, "would overwrite"),
    ],
)
def test_slips_are_refused_briefly_before_any_work(run, monkeypatch, line, expected, message):
    monkeypatch.setattr(commands, "pb", None)
    status, out, err = run(line)
    assert (status, out) == (expected, "")
    assert message in err
    assert len(err.splitlines()) <= 2


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (KeyboardInterrupt(), 130),
        (MemoryError(), 1),
        (RuntimeError("a\nlong\nstory"), 1),
        (pb.DataError("x"), 1),
    ],
)
def test_any_failure_is_one_line(run, monkeypatch, error, expected):
    def fail(args):
        raise error

    monkeypatch.setattr(commands, "rank", fail)
    status, _, err = run("rank heart")
    assert status == expected
    assert err.startswith("pmbias: error: ")
    assert err.count("\n") == 1


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    code = (
        "import sys; from pmbias._cli import commands, main; commands.rank = print; sys.exit(main(['rank', 'heart']))"
    )
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run([sys.executable, "-c", code], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_json_is_strict():
    table = pd.DataFrame({"lower": [0.1 + 0.2], "upper": [np.inf]}, index=["a"])
    text = output.to_json({"se": np.array([np.nan, 1.5]), "n": np.int64(3), "k": pd.NA, "interval": table})
    assert json.loads(text, parse_constant=pytest.fail) == {
        "se": [None, 1.5],
        "n": 3,
        "k": None,
        "interval": {"a": {"lower": 0.1 + 0.2, "upper": None}},
    }


def test_csv_keeps_text_from_running_and_leaves_numbers_alone():
    table = pd.DataFrame({"@name": ["=1+1", "-x", "mle"], "bias": [-0.1 - 0.2, -1e-300, 2.0], "n": [-1, 2, 3]})
    assert list(csv.reader(io.StringIO(output.to_csv(table)))) == [
        ["'@name", "bias", "n"],
        ["'=1+1", "-0.30000000000000004", "-1"],
        ["'-x", "-1e-300", "2"],
        ["mle", "2.0", "3"],
    ]
