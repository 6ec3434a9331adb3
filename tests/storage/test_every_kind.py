"""Every kind of result that any release saved opens whole, and computes what it did then. Never rewrite the files."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

import pmbias as pb
from tests.storage.saved.every_kind import FITS, T, X, computed_afresh
from tests.storage.saved.with_code import releases

FILES = sorted((Path(__file__).parent / "saved").glob("*.kinds.gz"))


@pytest.fixture(scope="module", params=FILES, ids=lambda path: path.name.removesuffix(".kinds.gz"))
def saved(request):
    return pickle.loads(gzip.decompress(request.param.read_bytes()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
@pytest.mark.parametrize("case", FITS)
def test_a_fit_computes_what_it_did(saved, case):
    fit = pickle.loads(saved["results"][case])
    assert np.isfinite(fit.table["estimate"]).all()
    try:
        found = computed_afresh(fit)
    except pb.DataError as error:
        if saved["releases"] == releases() or "only its stored numbers" not in str(error):
            raise
    else:
        np.testing.assert_allclose(found, saved["computed"][case], rtol=1e-5, atol=1e-8)


def test_the_other_results_keep_their_numbers(saved):
    names = ("comparison", "ratio", "explanation", "sensitivity", "study")
    results = {name: pickle.loads(saved["results"][name]) for name in names}
    slope = np.polyfit(T, X, 1)[0]
    assert results["comparison"].fits["mle"].params["slope"] == pytest.approx(slope)
    assert results["ratio"].statistic == pytest.approx(10 * np.log(X.var() / (X - slope * T).var()))
    for name in ("explanation", "sensitivity", "study"):
        assert "slope" in str(results[name])


def test_a_models_distribution_and_a_table_open_under_its_own_stack(saved):
    if saved["releases"] == releases():
        assert pickle.loads(saved["results"]["distribution"]).std() == pytest.approx(2)
        line = np.polyval(np.polyfit(T, X, 1), T)
        assert pickle.loads(saved["results"]["table"])["mean"].tolist() == pytest.approx(line)
