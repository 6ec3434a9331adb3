"""`.idata`, as ArviZ and netCDF take it."""

import arviz_stats as az
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests.estimators import grid
from tests.estimators.posteriors import exact, fit

AARSET = grid.values("aarset")


@pytest.fixture(scope="module", params=["mcmc", "importance"])
def idata(request):
    result = request.getfixturevalue("weibull") if request.param == "mcmc" else fit("weibull-aarset", "importance")
    return result.idata


def test_densities_match_scipy(idata):
    assert isinstance(idata, xr.DataTree)
    alpha, beta = (idata["posterior"][name].values for name in ("alpha", "beta"))
    pointwise = stats.weibull_min.logpdf(AARSET, alpha[..., None], scale=beta[..., None])
    assert_allclose(idata["log_likelihood"]["x"], pointwise, rtol=1e-9)
    assert_allclose(idata["log_prior"]["alpha"], stats.gamma.logpdf(alpha, 2), rtol=1e-9)
    assert_allclose(idata["log_prior"]["beta"], stats.gamma.logpdf(beta, 2, scale=25), rtol=1e-9)
    assert_allclose(idata["observed_data"]["x"], AARSET)


def test_arviz_takes_it(idata):
    summary = az.summary(idata, round_to=6)
    grid.assert_posterior(summary["mean"].astype(float), summary["sd"].astype(float), exact("weibull-aarset"), 0.12)
    assert (az.psense_summary(idata)["prior"] < 0.05).all()

    alpha, beta = np.geomspace(0.3, 2, 80)[:, None, None], np.geomspace(10, 200, 80)[:, None]
    pointwise = stats.weibull_min.pdf(AARSET, alpha, scale=beta)
    mass = pointwise.prod(axis=-1, keepdims=True) * (alpha * beta) ** 2 * np.exp(-alpha - 0.04 * beta)
    left_out = mass.sum() / (mass / pointwise).sum(axis=(0, 1))
    assert az.loo(idata).elpd == pytest.approx(np.log(left_out).sum(), abs=0.3)


def test_it_survives_netcdf(idata, tmp_path):
    idata.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as saved:
        assert saved.equals(idata)


def test_a_hierarchical_model_keeps_its_labels_and_densities(hierarchical, tmp_path):
    idata = hierarchical.idata
    mu, z = idata["posterior"]["mu"].values, idata["posterior"]["z"].values
    assert_allclose(idata["log_prior"]["z"], stats.norm.logpdf(z, mu[..., None]))
    assert_allclose(idata["log_likelihood"]["y"], stats.norm.logpdf([0, 1, 3], z))
    idata.to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as saved:
        assert list(saved["log_likelihood"]["group"].values) == ["a", "b", "c"]
        assert "z[b]" in az.psense_summary(saved.load()).index
