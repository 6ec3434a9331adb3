"""What each part of a model means is read from what it computes, in any spelling and any units."""

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb
from pmbias._likelihood import independent
from pmbias._reader.terms import fallback

LIVES = np.random.default_rng(1).weibull(1.5, 40) * 10


@pytest.mark.parametrize(("unit", "prior"), [(1e-6, 1e-6), (1e-9, 10), (1, 1), (1e7, 1)])
def test_the_heights_of_a_saturating_curve_are_parameters_in_any_units(unit, prior):
    dose, group = np.tile([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 4), np.repeat([0, 1], 12)
    rate = np.array([210, 160])[group] * dose / (0.06 + dose) + np.random.default_rng(1).normal(size=24) * 10
    best = optimize.least_squares(lambda p: p[group] * dose / (p[2] + dose) - rate, [200, 150, 0.1]).x
    with pm.Model():
        top, half = pm.Normal("V", 100, 20, shape=2), pm.HalfNormal("K", prior)
        pm.Normal("v", top[group] * (dose * unit) / (half + dose * unit), pm.HalfNormal("s", 20), observed=rate)
        fit = pb.fit()
    assert_allclose([*fit.params["V"], fit.params["K"] / unit], best, rtol=1e-4)


def test_effects_are_found_beside_a_huge_predictor():
    rng, group = np.random.default_rng(2), np.repeat(np.arange(8), 6)
    gdp = np.round(rng.lognormal(24, 0.6, 48), -6)
    y = rng.binomial(np.ceil(2.5 * np.exp(1 + 1.2e-11 * gdp + rng.normal(0, 0.5, 8)[group])).astype(int), 0.4)
    frame = pd.DataFrame({"y": y, "gdp": gdp, "g": group.astype(str)})
    fit = pb.fit(bmb.Model("y ~ gdp + (1|g)", frame, family="poisson"))
    glmer = {"Intercept": 1.0946747, "gdp": 0.10445927e-10, "1|g_sigma": 0.49330725}  # with nAGQ=25, rescaled
    assert_allclose([fit.params[name] for name in glmer], list(glmer.values()), rtol=1e-3)


def test_effects_are_found_behind_ordered_cutpoints():
    rng, judge, x = np.random.default_rng(2), np.repeat(np.arange(9), 8), np.tile([0.0, 1], 36)
    rating = np.digitize(3 * x + rng.normal(0, 1.2, 9)[judge] + rng.logistic(size=72), [-1.5, 1.5, 4, 6])
    frame = pd.DataFrame({"y": pd.Categorical(rating, ordered=True), "x": x, "judge": judge.astype(str)})
    fit = pb.fit(bmb.Model("y ~ x + (1|judge)", frame, family="cumulative"))
    assert fit.loglik == pytest.approx(-80.886785, abs=1e-4)  # ordinal::clmm with nAGQ=25


GROUP = np.repeat(np.arange(6), 4)
COUNTS = np.random.default_rng(3).poisson(np.exp(1 + np.cos(GROUP * 2)))
RATES = {
    "a power": lambda z, sd: pt.exp(z) ** sd,
    "a precision": lambda z, sd: pt.exp(z / pt.sqrt(1 / sd**2)),
    "two halves": lambda z, sd: pt.exp(pt.concatenate([z[:3] * sd, sd * z[3:]])),
}


@pytest.mark.slow
@pytest.mark.parametrize("spelling", RATES)
def test_a_scale_may_reach_its_offsets_by_any_route(spelling):
    def fit(rate, **options):
        with pm.Model():
            own = rate(pm.Normal("z", shape=6), pm.HalfNormal("sd"))
            pm.Poisson("y", pt.exp(pm.Flat("a")) * own[GROUP], observed=COUNTS)
            return pb.fit(**options)

    expected = fit(lambda z, sd: pt.exp(sd * z), random=["z"]).params
    assert fit(RATES[spelling]).params == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "control_law", [pm.Normal, lambda name, mu, s, **own: pm.MvNormal(name, mu, s**2 * np.eye(6), **own)]
)
def test_reml_allows_for_the_coefficients_of_an_arm_without_effects(control_law):
    rng, group = np.random.default_rng(1), np.repeat(np.arange(4), 3)
    treated = 1 + rng.normal(size=4)[group] * 2 + rng.normal(size=12)
    x, control = rng.normal(size=(6, 2)), rng.normal(size=6)
    with pm.Model():
        s = pm.HalfFlat("s")
        pm.Normal("treated", pm.Flat("mt") + pm.HalfFlat("sd") * pm.Normal("z", shape=4)[group], s, observed=treated)
        control_law("control", pm.Flat("mc") + x @ pm.Flat("b", shape=2), s, observed=control)
        fit = pb.fit(method="reml")
    assert (fit.params["s"], fit.loglik) == pytest.approx((0.8273625, -24.1728), rel=1e-4)  # lme4


TAILS = {
    "PyMC's": lambda a, b, t: pm.logcdf(pm.Gumbel.dist(a, b), t),
    "by hand": lambda a, b, t: -pt.exp((a - t) / b),
    "the log of a product": lambda a, b, t: pt.log(pt.exp(-pt.exp(-(t - a) / b))),
}


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("spelling", TAILS)
def test_a_tail_at_one_limit_is_likelihood(spelling, unit):
    t, limit = LIVES * unit, 4.0 * unit
    with pm.Model():
        mu, beta = pm.Flat("mu"), pm.HalfFlat("beta")
        pm.Gumbel("t", mu, beta, observed=t[t > limit])
        pm.Potential("below", (t <= limit).sum() * TAILS[spelling](mu, beta, limit))
        fit = pb.fit()
    expected = stats.gumbel_r.fit(stats.CensoredData(LIVES[LIVES > 4], left=np.full((LIVES <= 4).sum(), 4.0)))
    assert_allclose(np.array(list(fit.params.values())) / unit, expected, rtol=1e-4)


@pytest.mark.parametrize("unit", [1, 1000])
def test_so_is_a_weibull_tail_by_hand(unit):
    t, stop = LIVES * unit, 12 * unit
    with pm.Model():
        shape, scale = pm.HalfFlat("alpha"), pm.HalfFlat("beta")
        pm.Weibull("t", shape, scale, observed=t[t < stop])
        pm.Potential("running", -(t >= stop).sum() * (stop / scale) ** shape)
        assert pb.fit().params == pytest.approx(pb.fit("weibull", np.minimum(t, stop), event=t < stop).params)


def test_an_exponential_tail_could_be_a_prior_and_warns():
    with pm.Model():
        pm.Exponential("t", rate := pm.HalfFlat("rate"), observed=LIVES[LIVES < 12])
        pm.Potential("running", -(LIVES >= 12).sum() * 12 * rate)
        with pytest.warns(pb.AccuracyWarning, match=r"may be a tail.*potentials="):
            fit = pb.fit()
    assert fit.params["rate"] == pytest.approx((LIVES < 12).sum() / np.minimum(LIVES, 12).sum())


@pytest.mark.parametrize(
    "penalty", [lambda m, s: -(m**2), lambda m, s: -abs(m - 3), lambda m, s: -pt.log(s), lambda m, s: -s]
)
def test_a_penalty_on_one_parameter_is_prior(penalty):
    with pm.Model():
        pm.Normal("t", mu := pm.Flat("mu"), sigma := pm.HalfFlat("sigma"), observed=LIVES)
        pm.Potential("penalty", penalty(mu, sigma))
        assert list(pb.fit().params.values()) == pytest.approx([LIVES.mean(), LIVES.std()])


def test_one_that_joins_parameters_is_a_guess():
    with pm.Model():
        pm.Normal("t", mu := pm.Flat("mu"), sigma := pm.HalfFlat("sigma"), observed=LIVES)
        pm.Potential("one more", pm.logp(pm.Normal.dist(mu, sigma), 3.2))
        with pytest.warns(pb.AccuracyWarning, match=r"counted as prior.*potentials="):
            pb.fit()


X = np.random.default_rng(1).normal(size=30)
LATENT = -0.3 + X + np.random.default_rng(2).normal(size=30)


def censored_line(y, lower, upper, sign=1, **options):
    with pm.Model():
        law = pm.Normal.dist(sign * (pm.Flat("a") + pm.Flat("b") * X), pm.HalfFlat("s"))
        pm.Censored("y", law, lower, upper, observed=y)
        return pb.fit(**{"method": "firth"} | options)


def test_bambis_left_censoring_has_amemiyas_information():
    y = np.maximum(LATENT, 0)
    frame = pd.DataFrame({"x": X, "y": y, "status": np.where(y == 0, "left", "none")})
    fit = pb.fit(bmb.Model("censored(y, status) ~ x", frame), method="firth")
    a, b, s = (fit.params[name] for name in ("Intercept", "x", "sigma"))
    z, design = (a + b * X) / s, np.c_[np.ones(30), X]
    f, big = stats.norm.pdf(z), stats.norm.cdf(z)
    ratio = f**2 / (1 - big)
    mm, ms, ss = big - z * f + ratio, z**2 * f + f - z * ratio, 2 * big - z**3 * f - z * f + z**2 * ratio
    information = np.block([[design.T * mm @ design, (design.T @ ms)[:, None]], [design.T @ ms, ss.sum()]]) / s**2
    expected = np.sqrt(np.diag(np.linalg.inv(information)))
    assert_allclose([fit.se[name] for name in ("Intercept", "x", "sigma")], expected, rtol=1e-5)


STOP = np.random.default_rng(4).normal(0.5, 1, 30)
SEEN, MARKS = np.minimum(LATENT, STOP), np.where(LATENT > STOP, STOP, np.inf)
SPELLINGS = {
    "mirrored": (-SEEN, -MARKS, None, -1),
    "a harmless lower limit": (SEEN, -50, MARKS),
    "a lower limit that follows the values": (SEEN, SEEN - 1, MARKS),
    "mirrored, with a harmless upper limit": (-SEEN, -SEEN - (LATENT <= STOP), 50, -1),
    "a curve in the values": (SEEN, None, np.where(LATENT > STOP, STOP, np.logaddexp(SEEN, 0))),
    "a line in the values": (SEEN, None, np.where(LATENT > STOP, STOP, 1.1 * SEEN + 1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_limits_that_only_mark_rows_give_one_correction(spelling):
    fit = censored_line(*SPELLINGS[spelling])
    assert_allclose(fit.summary(), censored_line(SEEN, None, MARKS).summary(), rtol=1e-5)
    assert any("Kaplan-Meier" in note for note in fit.notes)


@pytest.mark.parametrize("method", ["firth", "bootstrap"])
def test_marks_on_both_sides_find_the_two_limits(method):
    y, options = np.clip(LATENT, -1, 1), {"method": method} | ({"seed": 1} if method == "bootstrap" else {})
    marked = censored_line(y, np.where(y == -1, -1, -np.inf), np.where(y == 1, 1, np.inf), **options)
    assert marked.params == pytest.approx(censored_line(y, -1, 1, **options).params, rel=1e-5)


@pytest.mark.slow
def test_bambis_censored_weibull_is_corrected_as_pymcs_is():
    rng = np.random.default_rng(1)
    life, stop = 900 * rng.weibull(1.5, 30) * np.exp(X / 3), rng.uniform(300, 1500, 30)
    frame = pd.DataFrame({"t": np.minimum(life, stop), "x": X, "status": np.where(life < stop, "none", "right")})
    with pm.Model() as model:
        shape, mean = pm.HalfFlat("alpha"), pt.exp(pm.Flat("Intercept") + pm.Flat("x") * X)
        law = pm.Weibull.dist(shape, mean / pt.gamma(1 + 1 / shape))
        pm.Censored("t", law, None, np.where(life < stop, np.inf, stop), observed=frame["t"])
    formula = bmb.Model("censored(t, status) ~ x", frame, family="weibull", link="log")
    assert pb.fit(formula, method="cox_snell").params == pytest.approx(pb.fit(model, method="cox_snell").params)


@pytest.mark.slow
def test_the_general_path_does_not_take_marks_for_a_design(monkeypatch):
    expected = censored_line(SEEN, None, MARKS, method="mle").params
    monkeypatch.setattr(fallback, "_WAYS", ())
    assert censored_line(SEEN, None, MARKS, method="mle").params == pytest.approx(expected)
    with pytest.raises(pb.UnsupportedModelError, match="do not say where its other rows"):
        censored_line(SEEN, None, MARKS)


def test_redraws_whose_score_does_not_average_zero_are_refused(monkeypatch):
    invert = independent.invert
    monkeypatch.setattr(independent, "invert", lambda *args: invert(*args) + 0.15)
    with pytest.raises(pb.UnsupportedModelError, match="score does not average 0"):
        censored_line(SEEN, None, STOP, method="bootstrap", seed=1)


def test_a_custom_density_is_checked_under_any_name():
    with pm.Model():
        pm.CustomDist("y", pm.Flat("m"), logp=lambda y, m: -((y - m) ** 2) / 2, class_name="Mine", observed=X)
        with pytest.raises(pb.UnsupportedModelError, match=r"integrates to 2.5066"):
            pb.fit()


WEIGHTED = pd.DataFrame({"x": X[:12], "y": COUNTS[:12], "w": np.random.default_rng(1).integers(1, 10, 12)})


@pytest.mark.slow
def test_bambis_whole_weights_are_repeated_rows():
    repeated = WEIGHTED.loc[WEIGHTED.index.repeat(WEIGHTED["w"])]
    ours, theirs = (
        pb.fit(bmb.Model(formula, frame, family="poisson"), method="firth")
        for formula, frame in (("weighted(y, w) ~ x", WEIGHTED), ("y ~ x", repeated))
    )
    assert_allclose(ours.summary(), theirs.summary(), rtol=1e-6)
    assert_allclose(*(each.test({"x": 0.1}, resamples=79, seed=1)["pvalue"] for each in (ours, theirs)))


def test_other_weights_give_a_maximum_and_no_redraws():
    model = bmb.Model("weighted(y, w) ~ 1", WEIGHTED.assign(w=WEIGHTED["w"] / 4), family="poisson")
    with pytest.warns(pb.AccuracyWarning, match="are weighted"):
        fit = pb.fit(model)
    mean = np.average(WEIGHTED["y"], weights=WEIGHTED["w"])
    assert fit.predict(WEIGHTED.head(1))["mean"].item() == pytest.approx(mean)
    with pytest.raises(pb.UnsupportedModelError, match="weighted density"):
        pb.fit(model, method="bootstrap")


def test_weights_move_the_centre_of_bambis_prior():
    w, x = WEIGHTED["w"].to_numpy(), WEIGHTED["w"].to_numpy() / 2 + X[:12]
    frame = pd.DataFrame({"x": x, "y": 2 * x + LATENT[:12] - 3})
    priors = {"Intercept": bmb.Prior("Normal", mu=0, sigma=0.2), "x": bmb.Prior("Normal", mu=0, sigma=2), "sigma": 1}
    design = np.c_[np.ones(12), x - (centre := np.average(x, weights=w))]
    a, b = np.linalg.solve(design.T * w @ design + np.diag([25, 0.25]), design.T @ (w * frame["y"]))
    fit = pb.fit(bmb.Model("y ~ x", frame, priors=priors), weights=w, method="importance", seed=1)
    assert fit.params["Intercept"] == pytest.approx(a - b * centre, abs=0.01)


@pytest.mark.parametrize(
    "mean", [lambda x: pm.Flat("b") * x, lambda x: pt.exp(pm.Data("dose", x)[:, None] @ pm.Flat("b", shape=1))]
)
def test_an_infinite_predictor_is_named(mean):
    with pm.Model():
        pm.Normal("y", pm.Flat("a") + mean(np.where(X > 1, np.inf, X)), pm.HalfFlat("s"), observed=LATENT)
        with pytest.raises(pb.DataError, match=r"predictor of 'y'.* is infinite in"):
            pb.fit()


def test_what_bambi_would_build_wrongly_is_refused():
    frame = pd.DataFrame({"y": pd.Categorical([0, 1, 3] * 4, range(4), ordered=True), "x": X[:12], "s": "interval"})
    with pytest.raises(pb.DataError, match="in the category '2'"):
        pb.fit(bmb.Model("y ~ x", frame, family="cumulative"))
    with pytest.raises(pb.UnsupportedModelError, match="ignores the intervals"):
        pb.fit(bmb.Model("censored(x, x + 1, s) ~ 1", frame))


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["one vector", "custom", "potential"])
def test_reml_finds_a_coefficient_however_it_is_declared(spelling):
    def fit(spelling):
        with pm.Model():
            b = pm.Flat("b", shape=4) if spelling == "one vector" else [pm.Flat(f"b{k}") for k in range(4)]
            sigma, own = pt.exp(b[3]), pm.Normal("u", 0, pm.HalfFlat("sd"), shape=6)[GROUP]
            pm.Normal("y", b[0] + b[1] * X[:24] + own, sigma, observed=COUNTS)
            if spelling == "custom":
                pm.CustomDist("v", b[2], sigma, logp=lambda v, m, s: pm.logp(pm.Normal.dist(m, s), v), observed=X)
            elif spelling == "potential":
                pm.Potential("v", pm.logp(pm.Normal.dist(b[2], sigma), X))
            else:
                pm.Normal("v", b[2], sigma, observed=X)
            return pb.fit(method="reml")

    assert fit(spelling).loglik == pytest.approx(fit("plain").loglik, abs=1e-6)


def rate_with(potential):
    with pm.Model():
        pm.Exponential("t", rate := pm.HalfFlat("rate"), observed=[1.0, 2, 3, 2])
        pm.Potential("extra", potential(rate))
        return pb.fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    "potential",
    [
        lambda rate: pt.switch(rate > 1, 0, -np.inf) + pt.switch(rate > 3, -np.inf, 0),
        lambda rate: pt.switch(rate > 1, pt.switch(rate < 3, 0, -np.inf), -np.inf),
        lambda rate: pm.logp(pm.Uniform.dist(1, 3), rate),
    ],
)
def test_a_range_is_a_constraint_however_it_is_written(potential):
    with pytest.warns(pb.AccuracyWarning, match="edge of the constraint"):
        assert rate_with(potential).params["rate"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        (lambda rate: pm.logp(pm.Pareto.dist(2, 1), rate), "forbids this estimate"),
        (lambda rate: pm.logp(pm.Poisson.dist(10 * rate), 20), "potentials="),
        (lambda rate: pm.logp(pm.NormalMixture.dist([0.5, 0.5], [1, 2], [0.3, 0.2]), rate), "potentials="),
    ],
)
def test_a_potential_whose_role_changes_the_estimate_warns(potential, message):
    with pytest.warns(pb.AccuracyWarning, match=message):
        rate_with(potential)


def test_limits_that_follow_the_values_and_censor_none_are_no_limits():
    assert_allclose(censored_line(SEEN, SEEN - 1, STOP).summary(), censored_line(SEEN, None, STOP).summary())
