"""Results that were saved in any format must always open, and give the right numbers. Never rewrite the files."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pmbias as pb
from pmbias._storage import VERSION
from tests.references import reference
from tests.storage.saved.write import HEART


@pytest.fixture(scope="module", params=range(1, VERSION + 1))
def saved(request):
    return pickle.loads((Path(__file__).parent / "saved" / f"format_{request.param}.pickle").read_bytes())


def test_every_result_shows_itself(saved, results):
    for kind, fresh in results.items():
        assert type(saved[kind]) is type(fresh)
        assert repr(saved[kind])[:8] == repr(fresh)[:8]


def test_estimates_are_the_reference_values(saved):
    fits = saved["comparison"].fits | {"firth": saved["fit"]}
    for method in ("mle", "cox_snell", "firth"):
        assert fits[method].params == pytest.approx(HEART["estimates"][method], rel=1e-7)
    assert fits["lindley"].params == pytest.approx(HEART["lindley"], rel=1e-7)
    assert set(saved["comparison"].table.query("status != 'ok'")["method"]) == {"moments"}


def test_fits_still_compute(saved):
    mle = reference("regressions")["genfan"]["fits"]["mle"]
    law = stats.weibull_min(mle["shape"], scale=np.exp(mle["coef"][0]))
    assert saved["censored"].quantile(0.1, kind="profile")["estimate"].item() == pytest.approx(law.ppf(0.1), rel=1e-6)
    lindley = saved["comparison"].fits["lindley"].derive(lambda lam: lam)
    assert lindley["estimate"].item() == pytest.approx(HEART["lindley"]["lam"], rel=1e-5)


def test_a_posterior_keeps_its_draws_and_gets_its_log_likelihood(saved):
    fit = saved["sampled"]
    posterior, days = fit.idata["posterior"], pb.datasets.load("heart")["days"]
    assert posterior["lam"].mean().item() == pytest.approx(fit.params["lam"])
    first = pb.freeze("ecr", **{name: posterior[name][0, 0].item() for name in ("beta", "lam")})
    (pointwise,) = fit.idata["log_likelihood"].data_vars.values()
    assert pointwise[0, 0].to_numpy() == pytest.approx(first.logpdf(days))


def test_the_other_results_keep_their_numbers(saved):
    study = saved["study"].table
    assert (abs(study["bias"] - 1 / (study["n"] - 1)) < 4 * study["bias_mcse"]).all()
    references = saved["sensitivity"].references
    assert references["firth"].to_dict() == pytest.approx(HEART["estimates"]["firth"], rel=1e-7)
    assert saved["ratio"].pvalue == pytest.approx(stats.chi2(1).sf(saved["ratio"].statistic))
    assert saved["distribution"].median() == pytest.approx(3**0.5)
