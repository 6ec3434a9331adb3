"""The scripts that rerun the papers, at a few replications."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no estimate on any sample:pmbias.AccuracyWarning")
@pytest.mark.parametrize(
    ("script", "arguments", "words"),
    [
        ("gu_paper", "--n 20 --resamples 5", ["firth", "bootstrap"]),
        ("mpf_paper", "--n 30 --resamples 5", ["bootstrap", "outside"]),
        ("mop_paper", "--n 50", ["importance", "lmoments"]),
        ("mop_threshold", "", ["beta fixed"]),
        ("weibull_paper", "--n 10 --resamples 5", ["percentile", "83.8"]),
        ("ecr_paper", "--step 50", ["percentile", "outside"]),
        ("random_censoring", "", ["Monte Carlo error"]),
        ("kinds_of_model", "", ["dirichlet_rows"]),
    ],
)
def test_a_script_prints_its_table(script, arguments, words, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [script, "--replications", "4", *arguments.split()])
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert all(word in printed for word in ["mle", "cox_snell", *words])
