"""Wald, profile, bootstrap and posterior intervals, against closed forms and SciPy."""

import warnings

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pmbias as pb

CUT = stats.chi2.ppf(0.95, 1)
X = stats.weibull_min(1.5).rvs(12, random_state=2)


def data(name):
    return pb.datasets.load(name).iloc[:, 0].to_numpy(float)


def highest(function, centre, reach=25):
    """The maximum of a function of one variable, by a grid and then Brent's method."""
    grid = centre + np.linspace(-reach, reach, 101)
    with np.errstate(all="ignore"):
        best = grid[np.nanargmax([function(u) for u in grid])]
        bounds = best - reach / 50, best + reach / 50
        return -optimize.minimize_scalar(lambda u: -function(u), bounds=bounds, options={"xatol": 1e-10}).fun


def weibull(x, shape, scale):
    return stats.weibull_min.logpdf(x, shape, scale=scale).sum()


def ecr(x, beta, lam):
    r = np.hypot(lam, x)
    log_base = np.where(lam < r / 2, np.log1p(-lam / r), np.log(x**2 / (r * (r + lam))))
    return np.sum(np.log(beta * lam * x / r**3) + (beta - 1) * log_base)


def mpf(x, gamma, delta):
    log_s = delta * np.log1p(-x)
    return np.sum(np.log(gamma * delta / (1 - x)) + log_s - 2 * np.log(gamma * np.exp(log_s) - np.expm1(log_s)))


def gu(x, alpha, beta):
    return np.sum(stats.gamma.logpdf(x / (1 - x), alpha, scale=beta) - 2 * np.log1p(-x))


def negative_binomial(x, mu, alpha):
    return stats.nbinom.logpmf(x, alpha, alpha / (alpha + mu)).sum()


def deviance(loglik, x, fit, row, value):
    centre = np.log(list(fit.params.values()))
    height = highest(lambda u: loglik(x, *np.roll([value, np.exp(u)], row)), centre[1 - row])
    return 2 * (loglik(x, *fit.params.values()) - height)


@pytest.mark.parametrize(
    ("family", "loglik", "name"),
    [
        ("weibull", weibull, "aarset"),
        ("ecr", ecr, "heart"),
        ("mpf", mpf, "rock"),
        ("gu", gu, "milk"),
        ("negativebinomial", negative_binomial, "warpbreaks"),
    ],
)
def test_profile_ends_are_where_the_deviance_meets_its_cut(family, loglik, name):
    fit = pb.fit(family, x := data(name))
    for row, ends in enumerate(fit.interval(kind="profile").loc[list(fit.params)].to_numpy()):
        assert ends[0] < list(fit.params.values())[row] < ends[1]
        assert_allclose([deviance(loglik, x, fit, row, end) for end in ends], CUT, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "loglik", "params"), [("ecr", ecr, {"beta": 0.5, "lam": 1}), ("mpf", mpf, {"gamma": 0.5, "delta": 2})]
)
def test_an_end_is_open_exactly_when_the_ridge_stays_above_the_cut(family, loglik, params):
    outcomes = set()
    for x in pb.freeze(family, **params).rvs((8, 12), seed=3):
        try:
            fit = pb.fit(family, x)
        except pb.NoEstimateError:
            continue
        table = fit.interval(kind="profile")
        for row, estimate in enumerate(fit.params.values()):
            for end, side in zip(table.iloc[row], (-1, 1), strict=True):
                if is_open := end in (0, np.inf):
                    assert deviance(loglik, x, fit, row, estimate * np.exp(15 * side)) < CUT
                    assert any("is open" in note and table.index[row] in note for note in table.attrs["notes"])
                else:
                    assert deviance(loglik, x, fit, row, end) == pytest.approx(CUT, abs=1e-5)
                outcomes.add(is_open)
    assert outcomes == {True, False}


def test_a_ridge_that_runs_out_of_digits_is_open():
    x = np.random.default_rng(2).weibull(1.2, 12)
    with pm.Model():
        pm.TruncatedNormal("y", pm.Flat("mu"), pm.HalfFlat("sigma"), lower=0, observed=x)
        fit = pb.fit()
    assert 2 * (fit.loglik - stats.expon.logpdf(x, scale=x.mean()).sum()) < CUT  # the limit along the ridge
    assert fit.interval(kind="profile").loc["sigma", "upper"] == np.inf


def test_profiles_of_censored_quantiles_and_survivals_match_a_reparametrisation():
    hours, event = pb.datasets.load("genfan").to_numpy(float).T
    fit = pb.fit("weibull", hours, event=event)

    def deviance_at(t, survival):
        def loglik(u):
            law = stats.weibull_min(np.exp(u), scale=t / (-np.log(survival)) ** np.exp(-u))
            return np.where(event == 1, law.logpdf(hours), law.logsf(hours)).sum()

        return 2 * (fit.loglik - highest(loglik, 0, 3))

    for t in fit.quantile(0.1, kind="profile").iloc[0, 1:]:
        assert deviance_at(t, 0.9) == pytest.approx(CUT, abs=1e-5)
    for survival in fit.survival(8000, kind="profile").iloc[0, 1:]:
        assert deviance_at(8000, survival) == pytest.approx(CUT, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "power"), [(1e-30, 1), (1e30, 1e-4), (1, 30)])
@pytest.mark.parametrize("kind", ["wald", "profile", "bootstrap"])
def test_intervals_follow_a_change_of_unit_and_of_power(kind, unit, power):
    plain, changed = (pb.fit("weibull", x, seed=1) for x in (X, unit * X**power))
    how = {"kind": kind, "resamples": 199 if kind == "bootstrap" else None}
    assert_allclose(changed.interval(**how).loc["alpha"] * power, plain.interval(**how).loc["alpha"], rtol=1e-5)
    assert_allclose((changed.quantile(0.01, **how) / unit) ** (1 / power), plain.quantile(0.01, **how), rtol=1e-4)
    assert_allclose(changed.survival(unit, **how), plain.survival(1, **how), rtol=1e-4)


def test_the_profile_of_a_bounded_function_stops_at_its_bound():
    x = X - X.mean() + 0.01
    reach = x.std() * np.sqrt(np.expm1(CUT / len(x)))
    ends = pb.fit("normal", x).derive(lambda mu: mu**2 + 2, kind="profile").iloc[0, 1:]
    assert_allclose(ends, [2, 2 + (0.01 + reach) ** 2], rtol=1e-6)


def test_a_ratio_has_fiellers_interval_among_many_parameters():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(60, 14))
    y = design.sum(axis=1) + rng.normal(size=60)
    with pm.Model():
        pm.Normal("y", design @ pm.Flat("b", shape=14), 1, observed=y)
        fit = pb.fit()
    b, covariance = np.linalg.lstsq(design, y)[0], np.linalg.inv(design.T @ design)
    for size in (1, 13):
        top, bottom = np.arange(14) == 0, (np.arange(14) > 0) & (np.arange(14) <= size)
        for ratio in fit.derive(lambda b, m=size: b[0] / b[1 : m + 1].sum(), kind="profile").iloc[0, 1:]:
            contrast = top - ratio * bottom
            assert (contrast @ b) ** 2 / (contrast @ covariance @ contrast) == pytest.approx(CUT, abs=1e-4)


@pytest.fixture(scope="module")
def separated():
    table = pb.datasets.load("endometrial")
    design, y = np.column_stack([np.ones(len(table)), table[["NV", "PI", "EH"]]]), table["HG"].to_numpy()
    with pm.Model() as model:
        b = pm.Flat("b", shape=4)
        pm.Deterministic("odds", pt.exp(b[2]))
        pm.Bernoulli("y", logit_p=design @ b, observed=y)

    def objective(b, penalised):
        eta = design @ b
        information = design.T * (special.expit(eta) * special.expit(-eta)) @ design
        return y @ eta - np.logaddexp(0, eta).sum() + (np.linalg.slogdet(information)[1] / 2 if penalised else 0)

    def height(row, value, penalised):
        start = np.delete([4, 3, 0, -2.5], row)
        return -optimize.minimize(lambda rest: -objective(np.insert(rest, row, value), penalised), start).fun

    return model, height


def test_the_penalised_profile_is_finite_under_separation(separated):
    model, height = separated
    fit = pb.fit(model, method="firth_penalized")
    table, top = fit.interval(kind="profile"), height(0, fit.params["b"][0], True)
    for row in range(4):
        assert_allclose([2 * (top - height(row, end, True)) for end in table.iloc[row]], CUT, atol=1e-4)
    assert_allclose(table.loc["odds"], np.exp(table.loc["b[2]"]), rtol=1e-6)


def test_the_plain_profile_is_open_under_separation(separated):
    model, height = separated
    lower, upper = pb.fit(model, method="firth").interval(kind="profile").loc["b[1]"]
    assert upper == np.inf
    assert 2 * (height(1, 40, False) - height(1, lower, False)) == pytest.approx(CUT, abs=1e-4)


def test_wald_intervals_are_symmetric_on_the_link_scale():
    z, n = stats.norm.ppf([0.05, 0.95]), len(X)
    assert_allclose(pb.fit("exponential", X).interval(0.9).iloc[0], np.exp(z / np.sqrt(n)) / X.mean())
    expected = special.expit(special.logit(0.1) + z / np.sqrt(10 * 0.1 * 0.9))
    assert_allclose(pb.fit("bernoulli", [1] + [0] * 9).interval(0.9).iloc[0], expected)


def test_the_bootstrap_recovers_exact_pivots():
    n, table = len(X), pb.fit("normal", X).interval(kind="bootstrap", resamples=40_000, seed=1)
    assert_allclose(table.loc["mu"], stats.t.interval(0.95, n - 1, X.mean(), stats.sem(X)), atol=0.01)
    assert_allclose(table.loc["sigma"], np.sqrt(n * X.var() / stats.chi2.ppf([0.975, 0.025], n - 1)), rtol=0.012)


def test_the_bootstrap_recovers_the_noncentral_t_interval_of_a_normal_quantile():
    n, table = len(X), pb.fit("normal", X).quantile(0.1, resamples=20_000, seed=1)
    factors = stats.nct.ppf([0.025, 0.975], n - 1, stats.norm.ppf(0.1) * np.sqrt(n))
    assert_allclose(table.iloc[0, 1:], X.mean() + factors * stats.sem(X), atol=0.02)


def test_the_bootstrap_covers_the_weibull_shape_at_ten_observations():
    options = {"n": 10, "methods": "mle", "replications": 6000, "seed": 1, "n_jobs": 1}
    study = pb.simulate("weibull", {"alpha": 2, "beta": 1}, interval="bootstrap", resamples=39, **options)
    assert study.table["coverage"].between(0.94, 0.96).all()


def test_a_bootstrap_interval_that_the_likelihood_contradicts_warns():
    x = pb.freeze("ecr", beta=0.5, lam=1).rvs(10, seed=8)
    fit = pb.fit("ecr", x)
    with pytest.warns(pb.AccuracyWarning) as caught:
        lower = fit.interval(resamples=399, seed=1).loc["beta", "lower"]
    assert deviance(ecr, x, fit, 0, lower) < CUT / 3
    assert any("fit almost as well" in str(each.message) for each in caught)


def test_a_seed_fixes_the_bootstrap():
    first, again, other = (pb.fit("weibull", X, seed=seed).interval(resamples=99) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_posterior_intervals_match_a_conjugate_posterior():
    fit = pb.fit("exponential", X[:4], method="importance", priors={"lam": (2, 1)}, draws=40_000, seed=1)
    law = stats.gamma(6, scale=1 / (1 + X[:4].sum()))
    tail = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    assert_allclose(fit.interval(0.9).iloc[0], law.interval(0.9), rtol=0.02)
    assert_allclose(fit.interval(0.9, "hdi").iloc[0], law.ppf([tail, tail + 0.9]), atol=0.1 * law.std())


def test_a_table_raises_its_own_warnings_and_not_the_fits():
    with pytest.warns(pb.AccuracyWarning, match="Lindley"):
        fit = pb.fit("mop", data("appliances"), method="lindley")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tables = [fit.interval(), fit.summary(), fit.summary(0.9, "profile")]
        repr(fit)
    assert not any("Lindley" in note for table in tables for note in table.attrs["notes"])
    with pytest.warns(pb.AccuracyWarning, match="resamples failed") as caught:
        table = pb.fit("negativebinomial", [0, 1, 3, 2, 0, 5, 9, 1]).interval(resamples=99, seed=1)
    assert {str(each.message) for each in caught} <= set(table.attrs["notes"])
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize(
    ("method", "arguments", "error", "words"),
    [
        ("mle", {"prob": 95}, pb.DataError, "between 0 and 1"),
        ("mle", {"kind": "profil"}, pb.DataError, "Did you mean 'profile'"),
        ("mle", {"kind": "hdi"}, pb.UnsupportedModelError, "no posterior draws"),
        ("mle", {"resamples": 20}, pb.DataError, "at least 39"),
        ("mps", {"kind": "wald"}, pb.UnsupportedModelError, "no standard errors"),
        ("importance", {"kind": "profile"}, pb.UnsupportedModelError, "'eti' or 'hdi'"),
    ],
)
def test_an_interval_that_does_not_apply_is_refused(method, arguments, error, words):
    with pytest.raises(error, match=words):
        pb.fit("weibull", X, method=method, seed=1).interval(**arguments)


LINKS = {
    "logit": (pt.sigmoid, stats.logistic),
    "cloglog": (lambda eta: 1 - pt.exp(-pt.exp(eta)), stats.gumbel_l),
    "probit": (pm.math.invprobit, stats.norm),
}


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "link"), [(2, "logit"), (5, "cloglog"), (5, "probit")])
def test_a_penalised_profile_follows_its_highest_peak(seed, link):
    """Under separation, holding one coefficient can leave several peaks. SciPy tries many starts at each end."""
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], 10)
    x = np.c_[np.ones(20), rng.normal(size=(20, 3)) * [0.5, 0.35, 0.3] + np.outer(y, [1, -0.7, 2.6]) + [5, 3.4, 1.5]]
    with pm.Model():
        eta = x @ pm.Flat("b", shape=4)
        pm.Bernoulli("y", LINKS[link][0](eta), observed=y)
        fit = pb.fit(method="firth_penalized")
    top, covariance = fit.params["b"], fit.cov.to_numpy()

    @np.errstate(all="ignore")
    def loss(rest, row, value):
        eta = x @ np.insert(rest, row, value)
        law = LINKS[link][1]
        log_p, log_q = law.logcdf(eta), law.logsf(eta)
        weight = np.exp(2 * law.logpdf(eta) - log_p - log_q)
        information = (x * weight[:, None]).T @ x
        if not np.isfinite(information).all() or not np.linalg.cond(information) < 1e14:
            return 1e10
        return -np.where(y, log_p, log_q).sum() - np.linalg.slogdet(information)[1] / 2

    for row, ends in enumerate(fit.interval(kind="profile").to_numpy()):
        for end in ends:
            starts = top * rng.uniform(0.5, 3, (12, 1)) + rng.multivariate_normal(np.zeros(4), covariance, 12)
            starts += np.outer(end - starts[:, row], covariance[row] / covariance[row, row])
            best = min(optimize.minimize(loss, np.delete(start, row), (row, end)).fun for start in starts)
            assert 2 * (best - loss(top[1:], 0, top[0])) > CUT - 1e-3
