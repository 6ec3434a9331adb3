"""Fits that hold code must open whole under the stack that saved them, for ever. Never rewrite the files.

If one fails for want of a private name, add that name to `pmbias._storage.legacy`.
"""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import pmbias as pb
from pmbias._distributions import weibull
from pmbias._storage import legacy
from tests.storage.saved.with_code import CASES, MCMC, X, rayleigh_law, releases

FILES = sorted((Path(__file__).parent / "saved").glob("*.pickle.gz"))
# pmbias 0.1.0 did not save the logp of a CustomDist, which these cases have.
WITHOUT_LOGP = {"custom", "pair on a model"} | {name for name in CASES if "pb.model" in name and "tails" not in name}
REOPEN = """
import pickle, sys
from tests.storage.test_released_code import check_more
for case, fit in pickle.load(sys.stdin.buffer):
    check_more(fit, case)
"""


@pytest.fixture(params=FILES, ids=lambda path: path.name.removesuffix(".pickle.gz"))
def saved(request):
    return pickle.loads(gzip.decompress(request.param.read_bytes())) | {"pmbias": request.param.name.split("_")[1]}


def check_profile(fit, loglik):
    """At each end of the first parameter's interval, SciPy's profile has fallen by the chi-square quantile."""
    names, estimate = list(fit.cov.index), [fit.params[name] for name in fit.cov.index]

    def deviance(values):
        return -2 * loglik(**dict(zip(names, values, strict=True)))

    def least(*held):
        if not (free := estimate[len(held) :]):
            return deviance(held)
        return optimize.minimize(lambda rest: deviance([*held, *rest]), free, method="Nelder-Mead").fun

    for end in fit.interval(0.8, "profile").iloc[0]:
        assert least(end) - least() == pytest.approx(stats.chi2(1).ppf(0.8), abs=1e-3)


def check_posterior(fit, loglik, logprior=None):
    """At a draw, the densities that are computed from the saved code are SciPy's."""
    draw = {name: fit.idata["posterior"][name][0, -1].item() for name in fit.cov.index}
    (pointwise,) = fit.idata["log_likelihood"].data_vars.values()
    assert pointwise[0, -1].sum().item() == pytest.approx(loglik(**draw), rel=1e-6)
    if logprior is not None:
        first = fit.cov.index[0]
        assert fit.idata["log_prior"][first][0, -1].item() == pytest.approx(logprior(draw[first]), rel=1e-6)


def check_more(fit, case):
    (check_posterior if fit.method in ("mcmc", "importance") else check_profile)(fit, *CASES[case][1:])


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_fit_keeps_its_numbers_and_computes_more(saved, case):
    if case not in saved["fits"]:
        pytest.skip("The case is newer than the file.")
    fit, loglik = saved["fits"][case], CASES[case][1]
    assert fit.summary()["estimate"].to_dict() == fit.params
    if not np.isnan(fit.loglik):
        assert fit.loglik == pytest.approx(loglik(**fit.params))
    if saved["releases"] != releases() and not case.startswith("built-in"):
        with pytest.raises(pb.DataError, match="only its stored numbers"):
            fit.interval(0.8)
    elif saved["pmbias"] != "0.1.0" or case not in WITHOUT_LOGP:
        check_more(fit, case)
    elif fit.method == "mcmc":
        assert fit.interval(0.95, "eti").to_numpy() == pytest.approx(fit.summary()[["lower", "upper"]].to_numpy())
    else:
        with pytest.raises(pb.UnsupportedModelError, match="log density"):
            fit.interval(0.8, "profile")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")  # The chains are short.
def test_a_custom_distribution_keeps_its_logp_in_a_new_process():
    fits = [(case, CASES[case][0]()) for case in ("custom", "pb.model, density", "pb.model, improper pair")]
    with pm.Model() as model:  # Without its logp, this one would open as another law.
        formulas = {"logp": lambda x, lam: pm.math.log(lam) - lam * x}
        formulas["dist"] = lambda lam, size: pm.HalfNormal.dist(lam, size=size)
        pm.CustomDist("y", pm.HalfFlat("lam"), **formulas, observed=X)
    fits.append(("custom", pb.fit(model, **MCMC)))
    command, root = [sys.executable, "-c", REOPEN], Path(__file__).parents[2]
    done = subprocess.run(command, input=pickle.dumps(fits), cwd=root, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_a_family_opens_under_its_own_python(saved):
    if saved["releases"][0] != releases()[0]:
        with pytest.raises(pb.DataError, match="another release of Python"):
            pickle.loads(saved["family"])
        return
    family, frozen = pickle.loads(saved["family"])
    assert pb.fit(family, X).params["v"] == pytest.approx((X**2).mean() / 2)
    assert frozen.cdf(X) == pytest.approx(rayleigh_law(2).cdf(X))


def test_a_name_that_has_moved_is_followed(monkeypatch):
    saved = pickle.dumps(CASES["fixed in a model"][0]())
    monkeypatch.setitem(legacy._MODULES, weibull.__name__, __name__)
    monkeypatch.setitem(globals(), "WeibullRV", weibull.WeibullRV)
    monkeypatch.delattr(weibull, "WeibullRV")
    check_more(pickle.loads(saved), "fixed in a model")
