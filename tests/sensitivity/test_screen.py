"""Slopes and tipping points against closed forms, grids and refits."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb
from tests.plots.drawn import lines, panel
from tests.sensitivity import traces
from tests.sensitivity.traces import MetaGrid, line, line_posterior, line_trace, meta_analysis, meta_trace, tree

KEYS = ["prior", "hyperparameter", "parameter"]


def difference(function, at, step=1e-3):
    return (function(at + step) - function(at - step)) / (2 * step)


def tips(result, *arguments, **options):
    return result.tipping_points(*arguments, **options).set_index(KEYS[:2])["tips_at"]


def test_slopes_and_shifts_of_a_conjugate_regression():
    local = pb.prior_sensitivity(line(b=(0, 0.3)), idata=line_trace(40_000, b=(0, 0.3))).local
    assert list(local) == ["prior", "hyperparameter", "value", "parameter", "slope", "shift"]
    local, sd = local.set_index(KEYS).sort_index(), np.sqrt(line_posterior(b=(0, 0.3)).cov.diagonal())
    in_mu = difference(lambda h: line_posterior(b=(h, 0.3)).mean, 0)
    in_sigma = difference(lambda h: line_posterior(b=(0, h)).mean, 0.3)
    assert_allclose(local.loc["b", "mu"][["slope", "shift"]], np.c_[in_mu, in_mu * 0.3 / sd], rtol=0.03)
    assert_allclose(
        local.loc["b", "sigma"][["slope", "shift"]], np.c_[in_sigma, in_sigma * 0.3 * np.log(2) / sd], rtol=0.03
    )


def test_a_gamma_prior_of_a_family_without_a_trace():
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("lam", 3, 2), observed=[4, 2, 5])
    slopes = pb.prior_sensitivity(model, seed=1).local.set_index("hyperparameter")["slope"]
    assert slopes.to_dict() == pytest.approx({"alpha": 1 / 5, "beta": -14 / 25}, rel=0.01)
    assert set(pb.prior_sensitivity("weibull", traces.Y, seed=1).local["hyperparameter"]) == {"mu", "sigma"}


@pytest.mark.slow
def test_a_bound_has_the_slope_of_a_truncated_normal():
    with pm.Model() as model:
        pm.Normal("y", pm.Uniform("mu", -20, 1), 1, observed=[0.8])
    result = pb.prior_sensitivity(model, seed=1)
    exact = difference(lambda upper: stats.truncnorm(-30, upper - 0.8, 0.8).mean(), 1)
    assert result.local["slope"].tolist() == pytest.approx([0, exact], abs=0.03)
    tipping = optimize.brentq(lambda upper: stats.truncnorm(-30, upper - 0.8, 0.8).ppf(0.975) - 2, 1, 5)
    assert tips(result, "mu", null=2)["mu", "upper"] == pytest.approx(tipping, abs=0.1)


def test_a_prior_that_borrows_the_scale_of_the_data():
    with pm.Model() as model:
        variance = pm.InverseGamma("variance", 3, 2)
        pm.Normal("y", pm.Normal("mu", 0, 0.5 * variance**0.5), variance**0.5, observed=traces.Y)
    rng, mean = np.random.default_rng(0), traces.Y.sum() / 12
    variances = (2 + (traces.Y @ traces.Y - 12 * mean**2) / 2) / rng.gamma(7, size=40_000)
    trace = tree(variance=variances, mu=rng.normal(mean, np.sqrt(variances / 12)))
    slopes = pb.prior_sensitivity(model, idata=trace).local.set_index(KEYS)["slope"]
    assert slopes["mu", "sigma (times)", "mu"] == pytest.approx(traces.Y.sum() * 8 / 144, rel=0.05)


def test_what_cannot_be_screened_is_named():
    with line() as model:
        pm.Potential("penalty", -(model["a"] ** 2) / 1e6)
    assert "the Potential 'penalty'" in " ".join(pb.prior_sensitivity(model, idata=line_trace()).notes)


@pytest.mark.slow
@pytest.mark.parametrize(("spelling", "given"), [("named", True), ("centred", True), ("centred", False)])
def test_only_the_top_of_a_hierarchy_is_screened(spelling, given):
    result = pb.prior_sensitivity(meta_analysis(spelling), idata=meta_trace(spelling) if given else None, seed=1)
    slopes = result.local.set_index(KEYS)["slope"].sort_index()
    moves = {
        ("mu", "mu"): difference(lambda h: MetaGrid(mu=(h, 0.5)).means(), 0),
        ("tau", "sigma"): difference(lambda h: MetaGrid(tau=h).means(), 0.3),
    }
    assert set(slopes.index.droplevel(2)) == {*moves, ("mu", "sigma")}
    for key, exact in moves.items():
        assert_allclose(slopes[key][exact.index], exact, rtol=0.08, atol=0.005)
    assert list(result.diagnosis.index) == ["mu", "tau"]
    assert "The prior of tau matters. Taking its sigma from 0.3 to 0.6 moves tau by +0." in " ".join(
        str(result).split()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("spelling", "effect"), [("named", "theta[s0]"), ("inline", "tau * z[s0]")])
def test_a_hierarchy_shows_its_quantities_then_effects_in_the_datas_units(spelling, effect):
    model, trace = meta_analysis(spelling), meta_trace()
    fit, screen = pb.fit(model, idata=trace), pb.prior_sensitivity(model, idata=trace)
    for result in (fit, screen):
        rows = [row.split("  ")[0] for row in str(result).splitlines()[3:16]]
        assert rows[:4] == ["mu", "tau", "odds_ratio", effect]
        assert "z ~" not in str(result)
        assert not any(row.startswith("z[") for row in str(result).splitlines())
    draws = trace["posterior"]
    exact = float((draws["tau"] * draws["z"][..., 0] + (spelling == "named") * draws["mu"]).mean())
    assert screen.summary().loc[effect, ("model", "mean")] == pytest.approx(exact)
    printed = next(row for row in str(fit).splitlines() if row.startswith(effect)).removeprefix(effect)
    assert float(printed.split()[0]) == pytest.approx(exact, rel=1e-4)


@pytest.mark.slow
def test_tipping_points_of_a_conjugate_regression():
    result = pickle.loads(pickle.dumps(pb.prior_sensitivity(line(), idata=line_trace(), seed=1)))

    def lower(**priors):
        posterior = line_posterior(**priors)
        return stats.norm.ppf(0.025, posterior.mean[1], np.sqrt(posterior.cov[1, 1]))

    found = tips(result, "b")
    assert found["b", "sigma"] == pytest.approx(optimize.brentq(lambda h: lower(b=(0, h)), 0.01, 1), rel=0.05)
    assert np.isnan(found["b", "mu"]) == (lower(b=(-10, 1)) > 0)
    assert found["a"].isna().all()
    found = tips(result, "b", null=0.25, priors="b")
    assert found["b", "mu"] == pytest.approx(optimize.brentq(lambda h: lower(b=(h, 1)) - 0.25, -10, 10), abs=0.4)
    assert len(found) == 2


@pytest.mark.slow
def test_a_spike_that_the_draws_never_reached_tips_the_interval():
    with pm.Model() as model:
        pm.Normal("y", pm.Cauchy("mu", 0, 1), 1, observed=[4.6])

    def below_zero(scale):
        mu = scale * np.tan(np.linspace(-np.pi / 2, np.pi / 2, 2_000_001)[1:-1])
        return np.average(mu < 0, weights=stats.norm.pdf(4.6, mu))

    exact = optimize.brentq(lambda scale: below_zero(scale) - 0.025, 1e-3, 1)
    assert tips(pb.prior_sensitivity(model, seed=1), "mu")["mu", "beta"] == pytest.approx(exact, rel=0.2)


@pytest.mark.slow
def test_tipping_points_of_a_hierarchy_match_its_grid():
    found = tips(pb.prior_sensitivity(meta_analysis(), idata=meta_trace(), seed=1), "mu", priors="mu")
    assert MetaGrid(mu=(0, found["mu", "sigma"])).below_zero() == pytest.approx(0.025, abs=0.004)
    assert MetaGrid(mu=(found["mu", "mu"], 0.5)).below_zero() == pytest.approx(0.025, abs=0.004)


@pytest.mark.slow
def test_a_bambi_model_matches_its_refits():
    def refit(**priors):
        return pb.fit(traces.grouped(**priors), method="importance", seed=1).summary().loc[["Intercept", "x"]]

    result = pb.prior_sensitivity(traces.grouped(), idata=traces.grouped_trace(), seed=1)
    slopes = result.local.set_index(KEYS)["slope"]
    exact = difference(lambda h: refit(Intercept=(h, 0.7))["estimate"], 2, 0.2)
    assert slopes["Intercept", "mu", "Intercept"] == pytest.approx(exact["Intercept"], rel=0.2)
    exact = difference(lambda h: refit(x=(0, h))["estimate"], 0.4, 0.03)
    assert slopes["x", "sigma", "x"] == pytest.approx(exact["x"], rel=0.1)
    assert refit(x=(0, tips(result, "x", priors="x")["x", "sigma"])).loc["x", "lower"] == pytest.approx(0, abs=0.006)
    moved = tips(result, "Intercept", null=3.5, priors="Intercept")["Intercept", "mu"]
    assert refit(Intercept=(moved, 0.7)).loc["Intercept", "upper"] == pytest.approx(3.5, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "odds"}, "Did you mean 'odds_ratio'"),
        ({"parameter": "tau"}, "tau is positive"),
        ({"parameter": "mu", "null": "0"}, "finite number"),
        ({"parameter": "mu", "priors": ["z"]}, "Unknown prior"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pb.DataError, match=message):
        pb.prior_sensitivity(meta_analysis(), idata=meta_trace(count=2000)).tipping_points(**arguments)


@pytest.fixture(scope="module")
def spreads():
    priors = [pm.HalfNormal.dist(0.3), pm.HalfNormal.dist(0.25), pm.Uniform.dist(0, 1), pm.Exponential.dist(40)]
    return pb.prior_sensitivity(meta_analysis(), priors={"tau": priors}, idata=meta_trace(count=4000), seed=1)


def test_a_grid_of_distributions_starts_from_the_trace(spreads):
    laws = [0.3, 0.25, stats.uniform(0, 1), stats.expon(0, 1 / 40)]
    for (label, rows), law in zip(spreads.table.groupby("prior", sort=False), laws, strict=True):
        rows, exact = rows.set_index("parameter"), MetaGrid(tau=law).means()
        assert (np.abs(rows["mean"] - exact) / rows["sd"]).max() < 0.1  # as the manual says
        assert set(rows["priors"]) == {label}
    how = spreads.table.drop_duplicates("prior")["how"].tolist()
    assert (how[0], how[1], how[3]) == ("given", "reweighted", "resampled")


def test_each_fit_is_its_rows_of_the_table_also_when_saved(spreads):
    for result in (spreads, pickle.loads(pickle.dumps(spreads))):
        for label, rows in result.table.groupby("prior"):
            fit = result.fits[label]
            assert_allclose(fit.summary()[["estimate", "se"]], rows[["mean", "sd"]], rtol=1e-9)
            assert f"tau ~ {fit.priors['tau']}" == label
    exact = 1 - MetaGrid(tau=0.25).below_zero()
    assert result.fits["tau ~ HalfNormal(0.25)"].derive(lambda mu: mu > 0)["estimate"].item() == pytest.approx(
        exact, abs=0.003
    )


def test_the_summary_is_wide_and_goes_to_latex(spreads):
    wide, long = spreads.summary(), spreads.table.set_index(["prior", "parameter"])
    assert wide.loc["tau", ("tau ~ Uniform(0, 1)", "upper")] == long.loc[("tau ~ Uniform(0, 1)", "tau"), "upper"]
    assert wide.loc["tau", ("reml", "estimate")] == spreads.references.loc["tau", "reml"]
    assert r"odds\_ratio" in wide.to_latex(escape=True)


def test_distributions_of_one_kind_lie_on_a_grid():
    priors = {"b": [pm.Normal.dist(0, sigma) for sigma in (0.2, 0.5, 1)]}
    table = pb.prior_sensitivity(line(), priors=priors, seed=1).table.query("parameter == 'b'")
    assert_allclose(table["mean"], [line_posterior(b=(0, sigma)).mean[1] for sigma in table["b_sigma"]], atol=0.003)


def test_the_figures_show_the_shifts_and_the_densities(spreads):
    figure = spreads.plot(["mu", "tau"], kind="local")
    expected = spreads.local.query("parameter in ['mu', 'tau']")["shift"]
    assert_allclose(figure.axes[0].collections[0].get_array().ravel(), expected)
    figure = spreads.plot("tau", kind="densities")
    for label, fit in spreads.fits.items():
        x, density = lines(panel(figure, "tau"), label)[0].T
        assert np.trapezoid(x * density, x) == pytest.approx(fit.params["tau"], rel=0.1)
    plt.close("all")
