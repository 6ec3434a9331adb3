"""Life tests, Jeffreys' prior and losses on the command."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.references import reference

REFERENCE = reference("life_tests")


def test_removed_names_a_column(run):
    case = REFERENCE["life_tests"][0]
    pd.DataFrame({"time": case["x"], "left": case["removed"]}).to_csv("test.csv", index=False)
    found = json.loads(run("fit test.csv --family weibull --removed left --method cox_snell --json")[1])
    assert found["params"] == pytest.approx(case["cox_snell"])
    assert (found["n"], found["censored"]) == (19, 11)


def test_entry_names_a_column(run):
    case = REFERENCE["delayed_entry"]
    pd.DataFrame({key: case[key] for key in ("entry", "exit", "event")}).to_csv(
        "late.csv", index=False, sep=";", decimal=","
    )
    found = json.loads(run("rank late.csv --family weibull --entry entry --event event --json")[1])
    assert found["table"][0]["loglik"] == pytest.approx(case["fits"]["weibull"]["loglik"])


@pytest.mark.parametrize(
    ("rows", "flag", "words"),
    [
        ("1,0\n2,3\n4,1", "entry", "after the exit"),
        ("3,0\n2,3\n4,1", "removed", "in order"),
        ("1,0\n2,-3\n4,1", "removed", "whole"),
    ],
)
def test_a_fault_names_the_files_row(run, rows, flag, words):
    Path("data.csv").write_text(f"time,other\n{rows}\n")
    status, _, error = run(f"fit data.csv --family weibull --{flag} other")
    assert (status, words in error, "row 3" in error) == (1, True, True)


def test_jeffreys_prior_and_a_loss(run):
    line = "fit appliances --family weibull --method importance --jeffreys --loss entropy=1 --seed 1 --json"
    exact = REFERENCE["jeffreys"][0]["alpha_by_loss"]["entropy_1"]
    assert json.loads(run(line)[1])["params"]["alpha"] == pytest.approx(exact, rel=5e-4)


def test_a_study_of_a_life_test(run):
    line = "simulate --family exponential --param lam=1 --removed 2,0,0,0,0,5 --method mle --replications 4000 --seed 1"
    row = pd.read_csv(io.StringIO(run(line)[1])).iloc[0]
    assert row["n"] == 13
    assert np.abs(row["bias"] - 1 / 5) < 3.5 * row["bias_mcse"]
