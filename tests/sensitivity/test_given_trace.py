"""A user's own draws are the posterior everywhere, once they are seen to belong to the model."""

import pickle
import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import gammaln, softmax

import pmbias as pb
from pmbias._compat import as_tree
from tests.sensitivity import traces
from tests.sensitivity.traces import X, Y, line, line_trace, tree


@pytest.fixture(autouse=True)
def no_sampling(monkeypatch):
    monkeypatch.setattr("pmbias._estimators.bayes.mcmc._sample", None)


def test_every_result_has_the_traces_own_numbers():
    trace = line_trace()
    before, a, b = trace.copy(deep=True), *(trace["posterior"][name].values.ravel() for name in "ab")
    fit, compared = pb.fit(line(), idata=trace), pb.compare(line(), methods=["importance"], idata=trace, seed=1)
    expected = [b.mean(), b.std(), *np.quantile(b, [0.025, 0.975])]
    for each in (fit, compared.fits["mcmc"], pickle.loads(pickle.dumps(fit))):
        assert_allclose(each.summary().loc["b"], expected)
        assert each.derive(lambda a, b: a * b)["estimate"].item() == pytest.approx((a * b).mean())
    assert_allclose(
        pb.prior_sensitivity(line(), idata=trace).table.loc[0, ["mean", "sd", "lower", "upper"]].astype(float), expected
    )
    assert fit.predict({"x": [9.0]})["mean"].item() == pytest.approx((a + 9 * b).mean())
    assert compared.explain().loc["b", "gap"] == pytest.approx(b.mean() - np.polyfit(X, Y, 1)[0])
    assert_allclose(compared.idata["posterior"]["b"].values.ravel(), b)
    fit.idata["posterior"]["b"].values[:] = 0
    assert trace.identical(before)


def test_the_probability_of_an_event_raises_no_warning():
    trace = line_trace()
    table = pb.fit(line(), idata=trace).derive(lambda b: b > 0.15)
    assert table.iloc[0].tolist() == pytest.approx([float((trace["posterior"]["b"] > 0.15).mean()), 0, 1])
    assert 0.99 < table["estimate"].item() < 1


def test_options_that_the_draws_make_idle_are_noted():
    assert "does not use draws=" in pb.fit(line(), idata=line_trace(), draws=50).notes[-1]
    assert "does not use idata=" in pb.fit(line(), idata=line_trace(), method="firth").notes[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"idata": "trace.nc"}, "from_netcdf"),
        ({"idata": xr.DataTree()}, "no posterior"),
        ({"idata": tree(a=np.ones(40), slope=np.ones(40))}, "no draws of 'b'.*a, slope"),
        ({"idata": tree(a=np.ones(40), b=np.ones((40, 2)))}, r"shape \(2,\)"),
        ({"idata": tree(a=np.ones(40), b=np.full(40, np.nan))}, "missing or infinite"),
        ({"idata": tree({"y": Y[::-1]}, a=np.ones(40), b=np.ones(40))}, "other observed data"),
        ({"idata": tree({"z": Y + 1}, a=np.ones(40), b=np.ones(40))}, "other observed data"),
        ({"idata": line_trace(), "fixed": {"a": 0}}, "a is fixed"),
    ],
)
@pytest.mark.parametrize("call", [pb.fit, pb.compare, pb.prior_sensitivity])
def test_a_trace_of_something_else_is_refused(call, arguments, message):
    with pytest.raises(pb.DataError, match=message):
        call(line(), **arguments)


@pytest.mark.parametrize("changed", [{"b": (0, 0.4)}, {"a": (0, 1.5)}, {"a": (8, 5)}, {"x": X + 0.5}, {"x": 1.2 * X}])
def test_the_gradient_check_sees_a_changed_prior_or_predictor(changed):
    with pytest.warns(pb.AccuracyWarning, match="gradient check fails"):
        pb.fit(line(**changed), idata=line_trace())


def test_draws_that_are_too_narrow_or_outside_the_prior_are_seen():
    a, b = 0.85 * (traces.line_posterior().rvs(4000, 1) - traces.line_posterior().mean).T
    with pytest.warns(pb.AccuracyWarning, match="gradient check fails"):
        pb.fit(line(), idata=tree(a=a + traces.line_posterior().mean[0], b=b + traces.line_posterior().mean[1]))
    with pytest.warns(pb.AccuracyWarning, match="rules out"):
        pb.fit(line(), idata=line_trace(), priors={"a": pm.HalfNormal.dist(5)})


def test_a_posterior_that_ends_at_an_edge_is_no_false_alarm():
    a, b = traces.line_posterior().rvs(20_000, 1).T
    with line() as model:
        pm.Potential("positive", pm.math.switch(model["a"] > 0, 0, -np.inf))
    assert "cannot show" in pb.fit(model, idata=tree(a=a[a > 0][:4000], b=b[a > 0][:4000])).notes[0]


def test_labels_are_matched_in_any_order_and_other_labels_are_refused():
    model, plain = traces.meta_analysis(), traces.meta_trace()
    posterior = plain["posterior"].to_dataset().rename(z_0="study").assign_coords(study=traces.STUDIES)
    turned = posterior.isel(study=slice(None, None, -1)).transpose("study", "draw", "chain")
    assert_allclose(pb.fit(model, idata=turned).params["z"], posterior["z"].mean(["chain", "draw"]))
    with pytest.raises(pb.DataError, match="labels"):
        pb.fit(model, idata=posterior.assign_coords(study=list("abcdefghij")))


def test_a_discrete_variable_is_held_in_the_gradient_check():
    counts, rng = np.array([4, 6, 5, 1, 2, 0]), np.random.default_rng(0)
    with pm.Model() as model:
        cut, rate = pm.DiscreteUniform("cut", 1, 5), pm.Exponential("rate", 1)
        pm.Poisson("y", pm.math.switch(np.arange(6) < cut, rate, 1), observed=counts)
    cuts, totals = np.arange(1, 6), counts.cumsum()[:5]
    drawn = rng.choice(5, 4000, p=softmax(gammaln(1 + totals) - (1 + totals) * np.log(1 + cuts) + cuts))
    rates = rng.gamma(1 + totals[drawn], 1 / (1 + cuts[drawn]))
    assert pb.fit(model, idata=tree(cut=cuts[drawn], rate=rates)).params["rate"] == pytest.approx(rates.mean())
    with pytest.warns(pb.AccuracyWarning, match="fails for rate"):
        pb.fit(model, idata=tree(cut=cuts[drawn], rate=1.1 * rates))


@pytest.mark.slow
def test_a_bambi_trace_from_a_file_has_bambis_own_means(tmp_path):
    traces.grouped_trace().to_netcdf(tmp_path / "trace.nc")
    posterior = as_tree(traces.grouped_trace())["posterior"]
    assert "1|g_offset" not in posterior
    fit = pb.fit(traces.grouped(), idata=az.from_netcdf(tmp_path / "trace.nc"))
    for name in ("Intercept", "x", "1|g_sigma", "1|g"):
        assert_allclose(fit.params[name], posterior[name].mean(["chain", "draw"]))
    assert_allclose(fit.effects["estimate"].filter(like="1|g["), posterior["1|g"].mean(["chain", "draw"]))


@pytest.mark.slow
def test_the_recorded_density_shows_a_change_that_is_too_small_for_the_gradient():
    thinned = as_tree(traces.grouped_trace()).isel(draw=slice(None, None, 2))
    with pytest.warns(pb.AccuracyWarning, match="recorded another log density"):
        pb.fit(traces.grouped(x=(0, 0.35)), idata=thinned)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_each_samplers_own_record_matches(sampler, monkeypatch):
    if sampler == "nutpie":
        pytest.importorskip("nutpie")
    data = pb.datasets.load("aarset")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trace = pm.sample(model=pb.model("weibull", data), nuts_sampler=sampler, cores=1, random_seed=1, quiet=True)
    monkeypatch.setattr("pmbias._estimators.bayes.trace_check._gradient_check", None)
    fit = pb.fit("weibull", data, idata=trace)
    assert fit.params["alpha"] == pytest.approx(float(as_tree(trace)["posterior"]["alpha"].mean()))
    assert "0 divergences" in fit.notes[0]
