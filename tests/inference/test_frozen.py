"""Frozen distributions, against SciPy and the closed forms of VedoVatto and Nascimento (2017) for ECR."""

import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pmbias as pb

LAM = 3.0
LOG_LOGISTIC = pb.family(
    lambda x, c: pt.log(c / x) + c * pt.log(x) - 2 * pt.softplus(c * pt.log(x)),
    params={"c": (0, None)},
    support=(0, None),
)
# The family, its parameters, SciPy's equivalent and the mode.
LAWS = [
    ("weibull", {"alpha": 0.3, "beta": 1e20}, stats.weibull_min(0.3, scale=1e20), 0),
    ("weibull", {"alpha": 4, "beta": 1e-20}, stats.weibull_min(4, scale=1e-20), 1e-20 * 0.75**0.25),
    ("mop", {"alpha": 1, "theta": 6, "beta": 3}, stats.pareto(6, scale=3), 3),
    ("mpf", {"gamma": 1, "delta": 3}, stats.beta(1, 3), 0),
    ("normal", {"mu": 1e4, "sigma": 0.1}, stats.norm(1e4, 0.1), 1e4),
    ("gamma", {"alpha": 0.2, "beta": 2}, stats.gamma(0.2, scale=0.5), 0),
    ("lognormal", {"mu": 1, "sigma": 2}, stats.lognorm(2, scale=np.e), np.exp(-3)),
    ("studentt", {"nu": 5, "mu": 1, "sigma": 2}, stats.t(5, 1, 2), 1),
    (LOG_LOGISTIC, {"c": 5}, stats.fisk(5), (4 / 6) ** 0.2),
    ("poisson", {"mu": 3.5}, stats.poisson(3.5), 3),
    ("negativebinomial", {"mu": 4, "alpha": 0.5}, stats.nbinom(0.5, 1 / 9), 0),
]


@pytest.mark.parametrize(("family", "params", "law", "mode"), LAWS, ids=[each[2].dist.name for each in LAWS])
def test_every_method_matches_scipy(family, params, law, mode):
    frozen, q = pb.freeze(family, **params), np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6])
    x, density = law.ppf(q), law.pmf if frozen.discrete else law.pdf
    assert_allclose(frozen.pdf(x), density(x), rtol=1e-7)
    assert_allclose(frozen.hazard(x), density(x) / law.sf(x - frozen.discrete), rtol=1e-7)
    for name, argument in {"cdf": x, "sf": x, "logcdf": x, "logsf": x, "ppf": q, "isf": q, "interval": 0.9}.items():
        assert_allclose(getattr(frozen, name)(argument), getattr(law, name)(argument), rtol=1e-7)
    assert_allclose(frozen.stats("mv"), law.stats("mv"), rtol=1e-8)
    assert_allclose(frozen.stats("sk"), law.stats("sk"), rtol=1e-6, atol=1e-7)
    assert_allclose([frozen.median(), frozen.entropy(), frozen.mode()], [law.median(), law.entropy(), mode], rtol=1e-7)
    below = (frozen.rvs(4000, seed=1)[:, None] <= x).mean(axis=0)
    assert_allclose(below, law.cdf(x), atol=0.03)


def test_values_beyond_the_support_have_their_limits():
    frozen, x = pb.freeze("gu", alpha=2, beta=1, lower=5, upper=7), [-np.inf, 4, 5, 7, 9, np.inf, np.nan]
    assert_allclose(frozen.pdf(x), [0, 0, 0, 0, 0, 0, np.nan])
    assert_allclose(frozen.cdf(x), [0, 0, 0, 1, 1, 1, np.nan])
    assert_allclose(frozen.ppf([-1, 0, 1, 2]), [np.nan, 5, 7, np.nan])
    assert pb.freeze("gamma", alpha=0.5, beta=1).pdf(0) == np.inf


def test_gu_moments_match_scipys_quadrature():
    mean = stats.gamma(2, scale=0.5).expect(lambda y: 5 + 2 * y / (1 + y))
    assert pb.freeze("gu", alpha=2, beta=0.5, lower=5, upper=7).mean() == pytest.approx(mean, rel=1e-9)


def test_l_moments_match_closed_forms():
    assert_allclose([pb.freeze("exponential", lam=0.5).lmoment(r) for r in (1, 2, 3, 4)], [2, 1, 1 / 3, 1 / 6])
    second = special.gamma(1 + 1 / 0.7) * (1 - 2 ** (-1 / 0.7))
    assert pb.freeze("weibull", alpha=0.7, beta=1).lmoment(2) == pytest.approx(second, rel=1e-8)


def ecr_term(r, b):
    """``E[X**r] / b`` for ECR with shape `b`: Corollary 5.2."""
    series = special.hyp2f1(-r / 2, r / 2 + b, 1 - r / 2 + b, 0.5)
    return (LAM * np.sqrt(2)) ** r * special.beta(1 - r, r / 2 + b) * series


@pytest.mark.parametrize("beta", [0.1, 0.4, 1, 7])
class TestECR:
    @pytest.fixture
    def law(self, beta):
        return pb.freeze("ecr", beta=beta, lam=LAM)

    def test_median(self, law, beta):
        # The paper misprints it. This follows from its quantile function.
        assert law.median() == pytest.approx(LAM * np.sqrt(2 ** (1 + 1 / beta) - 1) / (2 ** (1 / beta) - 1))

    def test_mode(self, law, beta):
        square = (beta + 1) ** 2 + (beta - 1) * np.sqrt(beta**2 + 6 * beta + 17)
        assert law.mode() == pytest.approx(LAM * np.sqrt(square / 8) if beta > 0.5 else 0, rel=1e-8)

    def test_moments_up_to_the_edges_of_their_range(self, law, beta):
        for r in (-1.99 * beta, -beta, 0.3, 0.999):
            assert law.moment(r) == pytest.approx(beta * ecr_term(r, beta), rel=1e-7)

    def test_moments_past_the_edges_are_infinite(self, law, beta):
        assert {law.moment(r) for r in (-3 * beta, -2 * beta, 1, 1.001, 4)} == {np.inf}
        assert {law.mean(), law.var(), law.lmoment(2), law.order_moment(1, 5, 5), law.pwm(2, 0, 1)} == {np.inf}

    def test_probability_weighted_moments(self, law, beta):
        for r, s, t in [(0.5, 1, 0), (0.5, 0.5, 2), (-beta, 2, 1)]:
            terms = [(-1) ** i * special.comb(t, i) * ecr_term(r, (s + i + 1) * beta) for i in range(t + 1)]
            assert law.pwm(r, s, t) == pytest.approx(beta * sum(terms), rel=1e-7)

    def test_log_moment(self, law, beta):
        expected = np.log(LAM) + mp.lerchphi(0.5, 1, beta) / 2 + mp.digamma(1 + beta) + mp.euler - 1 / beta
        assert law.log_moment() == pytest.approx(float(mp.re(expected)), rel=1e-7)

    def test_incomplete_moments(self, law, beta):
        for r, x in [(1, 2.0), (2, 5.0), (-beta, 0.1)]:
            u = 1 - LAM / np.hypot(x, LAM)
            series = mp.appellf1(r / 2 + beta, r, -r / 2, r / 2 + beta + 1, u, u / 2)
            expected = beta * 2 ** (r / 2 + 1) * LAM**r * u ** (beta + r / 2) / (2 * beta + r) * series
            assert law.incomplete_moment(r, x) == pytest.approx(float(expected), rel=1e-7)

    def test_order_statistics(self, law, beta):
        for r, i, n in [(0.5, 1, 4), (0.5, 4, 4), (-beta, 2, 5)]:
            terms = [(-1) ** j * special.comb(n - i, j) * ecr_term(r, (i + j) * beta) for j in range(n - i + 1)]
            assert law.order_moment(r, i, n) == pytest.approx(beta * sum(terms) / special.beta(i, n - i + 1), rel=1e-7)


def test_the_sample_median_has_a_mean_where_the_law_has_none():
    def integrand(u):
        return LAM * np.sqrt(2 * u - u**2) / (1 - u) * stats.beta.pdf(u, 3, 3)

    assert pb.freeze("ecr", beta=1, lam=LAM).order_moment(1, 3, 5) == pytest.approx(integrate.quad(integrand, 0, 1)[0])


@pytest.mark.parametrize(
    ("family", "params", "order"),
    [
        ("mop", {"alpha": 1e-6, "theta": 2, "beta": 1}, 2),
        ("mop", {"alpha": 30, "theta": 2.5, "beta": 1}, 3),
        ("studentt", {"nu": 30, "mu": 0, "sigma": 1}, 30),
        ("weibull", {"alpha": 50, "beta": 1}, -50),
        ("poisson", {"mu": 1000}, -1),
        ("normal", {"mu": 20, "sigma": 1}, -2),
        (LOG_LOGISTIC, {"c": 2}, 2),
    ],
)
def test_a_divergent_moment_is_infinite_however_thin_its_cause(family, params, order):
    assert pb.freeze(family, **params).moment(order) == np.inf


@pytest.mark.parametrize(
    ("family", "params", "order"),
    [
        ("cauchy", {"alpha": 0, "beta": 1}, 1),
        ("studentt", {"nu": 3, "mu": 1, "sigma": 2}, 3),
        ("normal", {"mu": 20, "sigma": 1}, -1),
        ("normal", {"mu": 20, "sigma": 1}, 0.5),
    ],
)
def test_a_moment_with_no_sign_is_an_error(family, params, order):
    with pytest.raises(pb.NoEstimateError):
        pb.freeze(family, **params).moment(order)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("pdf", ["a"]), ("moment", [np.nan]), ("incomplete_moment", [1, [1, 2]]), ("order_moment", [1, 6, 5])],
)
def test_a_bad_argument_is_refused(name, arguments):
    with pytest.raises(pb.DataError):
        getattr(pb.freeze("weibull", alpha=2, beta=1), name)(*arguments)
