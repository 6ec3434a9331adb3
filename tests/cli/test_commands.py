"""Each subcommand, end to end, against independently computed and published numbers."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmbias as pb
from tests.references import reference

FITS = {(fit["family"], fit["data"]): fit for fit in reference("families")["fits"]}
GENFAN = reference("regressions")["genfan"]["fits"]["mle"]
HEART = FITS["ecr", "heart"]
PRIORS = " ".join(f"--prior {name}={a},{b}" for name, (a, b) in HEART["gamma_priors_shape_rate"].items())
STUDY = "simulate --family weibull --param beta=1 --seed 1 --jobs 1"
PNG = b"\x89PNG"


@pytest.fixture
def record(run):
    def record(line):
        status, out, err = run(f"{line} --json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return record


def test_fit_gives_the_mle_and_the_rest(record):
    result = record("fit heart --family ecr")
    assert (result["method"], result["n"], result["censored"]) == ("mle", 66, 0)
    assert result["params"] == pytest.approx(HEART["estimates"]["mle"], rel=1e-7)
    assert result["se"] == pytest.approx(HEART["mle_se_observed"], rel=1e-7)
    assert result["cov"]["lam"]["lam"] == pytest.approx(HEART["mle_se_observed"]["lam"] ** 2, rel=1e-6)
    assert result["loglik"] == pytest.approx(HEART["loglik"], rel=1e-7)
    assert result["criteria"]["aic"] == pytest.approx(4 - 2 * HEART["loglik"], rel=1e-7)


def test_lower_probability_narrows_the_interval(record):
    wide, narrow = (record(f"fit heart --family ecr --prob {p}")["interval"]["lam"] for p in (0.95, 0.5))
    assert wide["lower"] < narrow["lower"] < HEART["estimates"]["mle"]["lam"] < narrow["upper"] < wide["upper"]


def test_accurate_intervals_of_a_normal_mean_are_students(record):
    values = np.ravel(pb.datasets.load("appliances"))
    student = stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
    found = record("fit appliances --family normal --interval accurate")["interval"]["mu"]
    assert (found["lower"], found["upper"]) == pytest.approx(student, abs=0.01 * stats.sem(values))


def test_fit_holds_a_fixed_parameter(record):
    result = record("fit appliances --family mop --fixed beta=1167")
    expected = FITS["mop", "appliances"]["estimates"]["mle"]
    assert {name: result["params"][name] for name in expected} == pytest.approx(expected, rel=1e-7)
    assert result["fixed"] == {"beta": 1167}


def test_fit_uses_and_shows_priors(record):
    result = record(f"fit heart --family ecr --method lindley {PRIORS}")
    assert result["params"] == pytest.approx(HEART["lindley"], rel=1e-7)
    assert set(result["priors"]) == {"beta", "lam"}


def test_censored_file_matches_survreg(record):
    fans = pb.datasets.load("genfan").astype({"hours": float})
    fans.to_csv("fans.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    result = record("fit fans.csv --family weibull --event STATUS")
    assert result["censored"] == 58
    expected = {"alpha": GENFAN["shape"], "beta": np.exp(GENFAN["coef"][0])}
    assert result["params"] == pytest.approx(expected, rel=1e-6)


def test_ignoring_a_censoring_column_is_noted(run):
    status, _, err = run("fit genfan --family weibull --column hours")
    assert status == 0
    assert "--event" in err


def test_a_seed_repeats_the_bootstrap(record):
    line = "fit aarset --family weibull --method bootstrap --resamples 200 --seed"
    assert record(f"{line} 1")["params"] == record(f"{line} 1")["params"] != record(f"{line} 2")["params"]


def test_fit_prints_a_table_and_saves_a_figure(run):
    status, out, err = run("fit heart --family ecr --method cox_snell --plot fit.png")
    assert (status, err) == (0, "")
    assert "0.365" in out
    assert Path("fit.png").read_bytes().startswith(PNG)


def test_compare_keeps_a_failed_method_as_a_row(record):
    result = record("compare heart --family ecr --method mle,cox_snell --method firth,moments")
    assert list(result["fits"]) == ["mle", "cox_snell", "firth"]
    for method, fit in result["fits"].items():
        assert fit["params"] == pytest.approx(HEART["estimates"][method], rel=1e-7)
    assert {row["estimate"] for row in result["table"] if row["method"] == "moments"} == {None}


@pytest.mark.slow
def test_the_main_job_in_a_new_process(tmp_path):
    line = "compare heart --family ecr --seed 1 --plot out.png"
    command = [sys.executable, "-m", "pmbias", *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(word in done.stdout for word in ("mle", "cox_snell", "firth", "lindley", "mcmc", "0.365"))
    assert (tmp_path / "out.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit heart --family wiebull", "Did you mean"),
        ("fit heart --family ecr --method frith", "Did you mean 'firth'"),
        ("fit heart --family gu", ""),
        ("compare heart --family ecr --method moments", ""),
        ("rank heart --family gu,mpf", ""),
    ],
)
def test_no_result_is_a_short_error(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (1, "")
    assert message in err
    assert "Unexpected" not in err
    assert err.count("\n") == 1


def test_rank_matches_the_published_aic_and_scipy(record):
    rows = record("rank heart --family gu,weibull --family ecr")["table"]
    aic = {row["family"].lower(): row["aic"] for row in rows}
    days = pb.datasets.load("heart")["days"]
    weibull = 4 + 2 * stats.weibull_min.nnlf(stats.weibull_min.fit(days, floc=0), days)
    assert aic == pytest.approx({"ecr": 764.612, "weibull": weibull, "gu": None}, abs=1e-3)
    assert rows[0]["aic"] < rows[1]["aic"]


def test_rank_prints_a_table(run):
    status, out, _ = run("rank heart --family ecr,weibull")
    assert status == 0
    assert "764.61" in out


def test_simulate_reproduces_the_weibull_shapes_bias(run):
    status, out, _ = run(f"{STUDY} --param alpha=1 --n 10 --method mle,cox_snell --replications 4000")
    assert status == 0
    shape = pd.read_csv(io.StringIO(out)).query("parameter == 'alpha'").set_index("method")
    assert shape["bias"].to_dict() == pytest.approx({"mle": 0.171, "cox_snell": 0.009}, abs=4 * 0.35 / 4000**0.5)


def test_simulate_writes_its_files_and_resumes(run):
    line = f"{STUDY} --param alpha=1,2 --n 20,30 --method mle --replications 50 --censoring 0.2 --checkpoint saved"
    assert run(f"{line} --output study.csv --plot study.png")[:2] == (0, "")
    assert len(pd.read_csv("study.csv")) == 2 * 2 * 2
    assert Path("study.png").read_bytes().startswith(PNG)
    assert run(line)[1] == Path("study.csv").read_text()


def test_weights_repeat_the_rows(run, tmp_path):
    (tmp_path / "counted.csv").write_text("n,hours,failed\n3,10,1\n0,12,1\n2,25,1\n4,30,0\n")
    (tmp_path / "listed.csv").write_text("hours,failed\n" + 3 * "10,1\n" + 2 * "25,1\n" + 4 * "30,0\n")
    counted = run("fit counted.csv --family weibull --event failed --weights n --json")
    assert counted == run("fit listed.csv --family weibull --event failed --json")
    assert json.loads(counted[1])["n"] == 9
    (tmp_path / "counted.csv").write_text("n,hours\n3,10\n1.5,12\n")
    assert "'1.5' (bad cells in row 3)" in run("fit counted.csv --family weibull --weights n")[2]
