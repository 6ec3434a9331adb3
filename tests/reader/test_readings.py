"""Models that are easy to misread, each against its own right answer."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pmbias as pb
from pmbias._graphs import interpreter
from pmbias._graphs.simplify import Simplifier
from pmbias._priors import factors
from pmbias._reader.terms import links

MIDDLES = (np.arange(200) + 0.5) / 200
ORDERED = pm.distributions.transforms.ordered


def argmax(loglik, start):
    options = {"xatol": 1e-10, "fatol": 1e-13, "maxiter": 5000}
    return optimize.minimize(lambda t: -loglik(*t), start, method="Nelder-Mead", options=options).x


def test_a_censored_value_lies_inside_the_truncation():
    y = np.minimum(stats.truncexpon.ppf(MIDDLES, 3, scale=2), 4)

    def loglik(rate):
        law = stats.truncexpon(6 * rate, scale=1 / rate)
        return law.logpdf(y[y < 4]).sum() + (y == 4).sum() * law.logsf(4)

    with pm.Model():
        pm.Censored("y", pm.Truncated.dist(pm.Exponential.dist(pm.HalfFlat("rate")), upper=6), None, 4, observed=y)
        fit = pb.fit()
    assert not fit.notes
    assert fit.params["rate"] == pytest.approx(argmax(loglik, [0.5])[0], rel=1e-6)


@pytest.mark.slow
def test_a_detection_limit_lies_inside_the_truncation():
    y = np.maximum(stats.truncnorm.ppf(MIDDLES, -1.5, np.inf, 1.5, 1), 0.3)

    def loglik(mu, sigma):
        law = stats.truncnorm(-mu / sigma, np.inf, mu, sigma)
        return law.logpdf(y[y > 0.3]).sum() + (y == 0.3).sum() * law.logcdf(0.3)

    with pm.Model():
        pm.Censored("y", pm.TruncatedNormal.dist(pm.Flat("mu"), pm.HalfFlat("sigma"), lower=0), 0.3, None, observed=y)
        fit = pb.fit()
    assert not fit.notes
    assert_allclose(list(fit.params.values()), argmax(loglik, [1.5, 1]), rtol=1e-6)


@pytest.mark.parametrize(("first", "second", "unit"), [(1.7e9, 1.7e9 + 4, 1), (9.806, 9.81, 1e-3)])
def test_constants_that_print_alike_are_not_one(first, second, unit):
    z = np.array([1, -1, 2, -2, 0.5]) * unit
    for mean in (first, second):
        with np.printoptions(precision=2), pm.Model():
            pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=mean + z)
            assert pb.fit(method="firth").params["sigma"] == pytest.approx(np.sqrt((z**2).sum() / 4.5), rel=1e-6)


def plateau():
    x = np.linspace(0, 10, 60)
    y = np.minimum(1 + x, 6) + np.random.default_rng(0).normal(size=60) * 0.3
    with pm.Model() as model:
        line = pm.Normal("a", 1, 1) + pm.Normal("b", 1, 1) * x
        pm.Normal("y", pt.switch(pt.eq(pt.minimum(line, 6), 6), 6, line), 0.3, observed=y)
    return model, argmax(lambda a, b: -((y - np.minimum(a + b * x, 6)) ** 2).sum(), [1, 1])


def test_a_branch_on_an_equality_that_holds_over_a_region():
    model, best = plateau()
    fit = pb.fit(model)
    assert not fit.notes
    assert_allclose(list(fit.params.values()), best, rtol=1e-6)


def test_axes_and_bits_inside_a_custom_distribution():
    y, flags = np.array([[0.0, 1, -1], [10, 11, 9], [20, 21, 19]]), np.array([0, 1, 2])
    with pm.Model():
        pm.CustomDist(
            "y",
            pm.Flat("mu", shape=3),
            pm.Flat("odd"),
            flags,
            dist=lambda mu, odd, flags, size: pm.Normal.dist(mu[:, None] + odd * (flags & 1), 1, size=size),
            observed=y,
        )
        fit = pb.fit(method="firth")
    assert_allclose(fit.params["mu"], y[:, [0, 2]].mean(axis=1))
    assert fit.params["odd"] == pytest.approx(1.5)


@pytest.mark.parametrize("method", ["mle", "cox_snell", "firth", "bootstrap"])
@pytest.mark.parametrize("link", [lambda rate, t: rate * t, lambda rate, t: pt.exp(pt.log(rate) + pt.log(t))])
def test_a_count_without_exposure(link, method):
    """The total count over the total exposure, which is unbiased."""
    with pm.Model():
        pm.Poisson("y", link(pm.HalfNormal("rate", 2), np.array([0.0, 1, 2, 3])), observed=[0, 2, 3, 7])
        fit = pb.fit(method=method, seed=1)
    assert fit.params["rate"] == pytest.approx(2, rel=0.03 if method == "bootstrap" else 1e-7)
    assert fit.se["rate"] == pytest.approx(np.sqrt(fit.params["rate"] / 6))


def test_a_power_of_a_negative_base():
    x, k = np.array([-2.0, -1, 1, 2]), np.array([1, 2, 3, 2])
    with pm.Model():
        pm.Normal("y", (pt.exp(pm.Normal("a")) * x) ** k, 1, observed=x**k + [0.0, 0.1, -0.1 * 2 / 3, 0.0])
        fit = pb.fit()
    assert not fit.notes
    assert fit.params["a"] == pytest.approx(0, abs=1e-9)


def test_a_model_in_float32_is_fitted_in_float64():
    x = np.linspace(-1, 1, 20).astype("float32")
    y = (1 + 2 * x + np.cos(np.arange(20))).astype("float32")
    with pytensor.config.change_flags(floatX="float32"), pm.Model():
        b = pm.Normal("b", 0, 3, shape=2)
        pm.Normal("y", (pt.stack([x, np.ones_like(x)], 1) * b).sum(axis=1), pm.HalfNormal("s", 2), observed=y)
        fit = pb.fit(method="firth")
    assert_allclose(fit.params["b"], np.polyfit(x.astype(float), y.astype(float), 1), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:total_size")
@pytest.mark.parametrize("total", [None, 60])
def test_a_minibatch_is_not_taken_for_the_data(total):
    with pm.Model():
        pm.Normal("y", pm.Flat("m"), observed=pm.Minibatch(np.arange(60.0), batch_size=20), total_size=total)
        with pytest.raises(pb.UnsupportedModelError, match="Minibatch"):
            pb.fit()


def test_an_interpolated_prior():
    knots, heights, y = np.array([1, 1.5, 4]), np.array([0, 2 / 3, 0]), np.array([2, 0, 3])
    with pm.Model():
        pm.Poisson("y", pm.Interpolated("mu", knots, heights), observed=y)
        fit = pb.fit(method="importance", seed=1, draws=4096)
    grid = np.linspace(1, 4, 30001)
    weights = np.interp(grid, knots, heights) * grid ** y.sum() * np.exp(-len(y) * grid)
    assert fit.params["mu"] == pytest.approx(np.average(grid, weights=weights), rel=2e-3)


@pytest.mark.parametrize("priors", [None, {"mu": pm.Normal.dist(0, 3)}])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_ordering_outlives_a_new_prior(priors, sign):
    """The conjugate posterior, given that the gap between the two means is positive."""
    with pm.Model():
        order = pm.distributions.transforms.Ordered(ascending=sign > 0)
        mu = pm.Normal("mu", 0, 3, shape=2, transform=order, initval=[-sign, sign])
        pm.Normal("y", mu, 1, observed=np.array([[1.0, 0], [1, 0]])[:, ::sign])
        fit = pb.fit(method="importance", seed=1, priors=priors)
    variance = 1 / (2 + 1 / 9)
    gap = stats.truncnorm.mean(np.sqrt(2 * variance), np.inf, -2 * variance, np.sqrt(2 * variance))
    assert_allclose(fit.params["mu"], variance + sign * np.array([-gap, gap]) / 2, atol=0.005)


def test_bounds_outlive_a_new_prior():
    with pm.Model():
        pm.Normal("y", pm.Normal("mu", transform=pm.distributions.transforms.Interval(1, 2)), observed=[0.0])
        fit = pb.fit(method="importance", seed=1, priors={"mu": pm.Normal.dist(0, 1)})
    assert fit.params["mu"] == pytest.approx(stats.truncnorm.mean(2**0.5, 8**0.5, 0, 0.5**0.5), rel=1e-3)


def test_pymcs_own_graph_serves_where_rows_are_not_independent():
    """Generalised least squares."""
    x, y = np.linspace(0, 1, 8), np.cos(np.arange(8))
    covariance = 0.6 ** np.abs(np.subtract.outer(*2 * [np.arange(8)]))
    with pm.Model():
        pm.MvNormal("y", pm.Flat("b") * x, pm.HalfFlat("v") * covariance, observed=y)
        fit = pb.fit()
    precision = np.linalg.inv(covariance)
    b = x @ precision @ y / (x @ precision @ x)
    v = (y - b * x) @ precision @ (y - b * x) / 8
    assert fit.params == pytest.approx({"b": b, "v": v})
    assert fit.se == pytest.approx({"b": np.sqrt(v / (x @ precision @ x)), "v": v / 2})


class TestAMisreadingIsCaught:
    """Each shortcut is broken on purpose, and the answer must stay right."""

    @pytest.fixture(autouse=True)
    def _no_broken_law_is_kept(self, monkeypatch):
        monkeypatch.setattr(links, "_FAMILIES", {})

    def test_in_the_value(self, monkeypatch):
        monkeypatch.setattr(Simplifier, "_truediv", lambda self, a, b: a)
        y = np.array([0.3, 1.1, 2.9, 0.2])
        with pm.Model():
            pm.Normal("y", pm.Flat("mu"), pm.HalfFlat("sigma"), observed=y)
            fit = pb.fit()
            corrected = pb.fit(method="cox_snell")
        assert fit.params == pytest.approx({"mu": y.mean(), "sigma": y.std()})
        assert corrected.params["sigma"] == pytest.approx(y.std() * (1 + 3 / 16), rel=0.01)
        assert "simulated" in corrected.notes[0]

    def test_in_the_slope_and_only_near_the_estimate(self, monkeypatch):
        """Only a mean over 5 takes the branch that the broken rule drops."""
        monkeypatch.setattr(Simplifier, "_is_coincidence", lambda self, test: interpreter.operation(test) == "EQ")
        y = np.array([6.5, 7.0, 8.0, 9.5])

        def logp(value, mu):
            return pm.logp(pm.Normal.dist(pt.switch(pt.eq(pt.minimum(mu, 5), 5), mu, 0.99 * mu), 1), value)

        with pm.Model():
            pm.CustomDist("y", pm.Flat("mu"), logp=logp, observed=y)
            fit = pb.fit(start={"mu": 1})
        assert fit.params["mu"] == pytest.approx(y.mean(), rel=1e-9)
        assert pickle.loads(pickle.dumps(fit)).interval(kind="profile").mean(axis=1).item() == pytest.approx(y.mean())

    def test_in_the_kernel(self, monkeypatch):
        monkeypatch.setitem(interpreter._FUNCTIONS, "Sub", np.add)
        with pm.Model():
            pm.Normal("y", pm.Flat("mu"), observed=[1.0, 2.0])
            with pytest.raises(pb.UnsupportedModelError, match="does not match"):
                pb.fit()

    def test_in_a_prior(self, monkeypatch):
        monkeypatch.setattr(factors, "graph_signature", lambda *_: "one key for all")
        for sd in (1, 2):
            with pm.Model():
                pm.Normal("y", pm.Normal("mu", 0, sd), observed=[3.0])
                fit = pb.fit(method="importance", seed=1, draws=4096)
            assert fit.params["mu"] == pytest.approx(3 * sd**2 / (1 + sd**2), rel=2e-3)


@pytest.mark.parametrize(
    ("observe", "name", "params"),
    [
        (lambda a, y: pm.Normal("y", a, pt.exp(a), observed=y), "Normal", lambda a: {"mu": a, "sigma": np.exp(a)}),
        (lambda a, y: pm.Gamma("y", 2, pt.exp(a), observed=y), "Gamma", lambda a: {"alpha": 2, "beta": np.exp(a)}),
        (lambda a, y: pm.Exponential("y", pt.exp(a), observed=y), "Exponential", lambda a: {"lam": np.exp(a)}),
        (lambda a, y: pm.HalfNormal("y", pt.exp(a), observed=y), "HalfNormal", lambda a: {"sigma": np.exp(a)}),
        (lambda a, y: pm.Wald("y", pt.exp(a), 2, observed=y), "Wald", lambda a: {"mu": np.exp(a), "lam": 2}),
        (lambda a, y: pm.Weibull("y", 2, pt.exp(a), observed=y), "Weibull", lambda a: {"alpha": 2, "beta": np.exp(a)}),
        (lambda a, y: pb.ECR("y", 2, pt.exp(a), observed=y), "ECR", lambda a: {"beta": 2, "lam": np.exp(a)}),
        (lambda a, y: pm.Moyal("y", a, 2, observed=y), "Moyal", lambda a: {"mu": a, "sigma": 2}),
        (
            lambda a, y: pm.NegativeBinomial("y", pt.exp(a), 3, observed=y.astype(int)),
            "NegativeBinomial",
            lambda a: {"mu": np.exp(a), "alpha": 3},
        ),
    ],
)
def test_a_models_distribution_has_its_own_names(observe, name, params):
    y = np.array([1.0, 2, 2, 5])
    with pm.Model():
        observe(pm.Flat("a"), y)
        fit = pb.fit()
    assert repr(fit.dist).startswith(f"{name}(")
    assert fit.dist.params == pytest.approx(params(fit.params["a"]))
    assert fit.dist.logpdf(y).sum() == pytest.approx(fit.loglik)


def test_censoring_that_pymc_has_no_tails_for():
    y = np.array([0, 1, 1, 2, 4, 5, 5, 5, 3, 2])
    with pm.Model():
        pm.Censored("y", pm.BetaBinomial.dist(pm.HalfFlat("a"), 2, 9), None, 5, observed=y)
        fit = pb.fit()

    def loglik(a):
        return np.where(y < 5, stats.betabinom.logpmf(y, 9, a, 2), stats.betabinom.logsf(4, 9, a, 2)).sum()

    assert fit.params["a"] == pytest.approx(argmax(loglik, [1])[0], rel=1e-6)
