"""The classical families that PyMC lacks, and those that a generator makes."""

import pickle

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pmbias as pb

# The parameters, and SciPy's law as a function of them.
NAMED = {
    "log-logistic": ({"alpha": 2.5, "beta": 3}, lambda alpha, beta: stats.burr12(alpha, 1, scale=beta)),
    "lomax": ({"kappa": 1.5, "beta": 3}, lambda kappa, beta: stats.lomax(kappa, scale=beta)),
    "Burr XII": (
        {"alpha": 2.5, "kappa": 1.5, "beta": 3},
        lambda alpha, kappa, beta: stats.burr12(alpha, kappa, 0, beta),
    ),
    "gompertz": ({"alpha": 0.3, "beta": 3}, lambda alpha, beta: stats.gompertz(alpha, scale=beta)),
    "Fréchet": ({"alpha": 2.5, "beta": 3}, lambda alpha, beta: stats.invweibull(alpha, scale=beta)),
    "birnbaum-saunders": ({"alpha": 0.7, "beta": 3}, lambda alpha, beta: stats.fatiguelife(alpha, scale=beta)),
    "generalised gamma": (
        {"alpha": 1.5, "kappa": 2, "beta": 3},
        lambda alpha, kappa, beta: stats.gengamma(kappa, alpha, scale=beta),
    ),
    "gev": ({"mu": 1, "sigma": 2, "xi": -0.1}, lambda mu, sigma, xi: stats.genextreme(-xi, mu, sigma)),
    "gpd": ({"sigma": 2, "xi": 0.2}, lambda sigma, xi: stats.genpareto(xi, scale=sigma)),
    "exponentiated weibull": (
        {"alpha": 1.5, "beta": 3, "power": 2},
        lambda alpha, beta, power: stats.exponweib(power, alpha, scale=beta),
    ),
}
BASES = {
    "normal": ({"mu": 1, "sigma": 2}, stats.norm(1, 2)),
    "lognormal": ({"mu": 0, "sigma": 0.5}, stats.lognorm(0.5)),
    "exponential": ({"lam": 2}, stats.expon(scale=0.5)),
    "gumbel": ({"mu": 1, "beta": 2}, stats.gumbel_r(1, 2)),
    "logistic": ({"mu": 1, "s": 2}, stats.logistic(1, 2)),
    "gamma": ({"alpha": 0.3, "beta": 2}, stats.gamma(0.3, scale=0.5)),
    "beta": ({"alpha": 3, "beta": 4}, stats.beta(3, 4)),
    "studentt": ({"nu": 2, "mu": 1, "sigma": 2}, stats.t(2, 1, 2)),
    "generalized gamma": ({"alpha": 1.5, "kappa": 2, "beta": 3}, stats.gengamma(2, 1.5, scale=3)),
    "gev": ({"mu": 1, "sigma": 2, "xi": 0.1}, stats.genextreme(-0.1, 1, 2)),
}
TAILS = np.array([1e-14, 1e-4, 0.2, 0.45])


def far_and_near(law):
    return np.r_[law.ppf(TAILS), law.isf(TAILS)]


def typical(law, n=60):
    return law.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMED)
def test_the_density_tails_and_quantiles_are_scipys(name):
    params, scipy_law = NAMED[name]
    ours, theirs = pb.freeze(name, **params), scipy_law(**params)
    x = far_and_near(theirs)
    for function in ("pdf", "cdf", "sf"):
        assert getattr(ours, function)(x) == pytest.approx(getattr(theirs, function)(x), rel=1e-9, abs=0)
    assert ours.cdf(ours.ppf(TAILS)) == pytest.approx(TAILS, rel=1e-8, abs=0)
    assert ours.sf(ours.isf(TAILS)) == pytest.approx(TAILS, rel=1e-8, abs=0)
    assert ours.support() == pytest.approx(theirs.support())
    assert ours.pdf(0) == pytest.approx(theirs.pdf(0))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMED)
def test_the_mle_is_scipys(name):
    params, scipy_law = NAMED[name]
    x, law = typical(scipy_law(**params)), scipy_law(**params)
    held = {} if name == "gev" else {"floc": 0} | ({"fd": 1} if name == "log-logistic" else {})
    theirs = law.dist(*law.dist.fit(x, *law.args[: law.dist.numargs], scale=3, **held))
    fit = pb.fit(name, x)
    assert fit.loglik == pytest.approx(theirs.logpdf(x).sum(), abs=1e-5)
    assert scipy_law(**fit.params).cdf(x) == pytest.approx(theirs.cdf(x), abs=2e-4)


@pytest.mark.parametrize("xi", [0, 1e-9, -0.024, 0.026, -0.25])
def test_the_generalised_paretos_bias_has_its_closed_form_through_zero(xi):
    """Giles, Feng and Godwin (2016), equations 22 and 23."""
    exact = np.array([2 * (3 + 5 * xi + 4 * xi**2), -(1 + xi) * (3 + xi)]) / (50 * (1 + 3 * xi))
    assert list(pb.bias("gpd", {"sigma": 2, "xi": xi}, 50).values()) == pytest.approx(exact, rel=1e-4)


def test_nothing_lies_beyond_an_end_that_moves():
    law = pb.freeze("gev", mu=0, sigma=1, xi=-0.5)
    assert [law.pdf(3), law.cdf(3), law.sf(3), law.ppf(1)] == [0, 1, 0, 2]


@pytest.mark.slow
def test_an_excess_of_zero_is_inside_the_generalised_paretos_support():
    x = np.r_[0, typical(stats.genpareto(0.2))]
    xi, _, sigma = stats.genpareto.fit(x, floc=0)
    assert pb.fit("gpd", x).params == pytest.approx({"sigma": sigma, "xi": xi}, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", BASES)
def test_a_generated_family_follows_its_definition_in_both_tails(name):
    params, base = BASES[name]
    x = far_and_near(base)
    p, q, f = base.cdf(x), base.sf(x), base.pdf(x)
    log_p = np.where(p < q, np.log(p), np.log1p(-np.minimum(q, 0.9)))
    raised = [2.5 * p**1.5 * f, p**2.5, -np.expm1(2.5 * log_p)]
    tilted = [3 * f / (p + 3 * q) ** 2, p / (p + 3 * q), 3 * q / (p + 3 * q)]
    laws = pb.freeze(pb.exponentiated(name), power=2.5, **params), pb.freeze(pb.marshall_olkin(name), tilt=3, **params)
    for law, exact in zip(laws, (raised, tilted), strict=True):
        assert np.array([law.pdf(x), law.cdf(x), law.sf(x)]) == pytest.approx(np.array(exact), rel=1e-8, abs=0)
        assert law.cdf(law.ppf(0.3)) == pytest.approx(0.3)


def test_the_tails_hold_where_the_probabilities_underflow():
    law = pb.freeze(pb.exponentiated("weibull"), alpha=2, beta=1, power=0.01)
    with mp.workdps(1200):
        assert law.logsf(50) == pytest.approx(float(mp.log(1 - (1 - mp.exp(-2500)) ** mp.mpf(0.01))))
    assert law.ppf(1e-4) == pytest.approx(1e-200, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["mle", "cox_snell", "firth", "median"])
def test_the_marshall_olkin_exponential_is_mpf(method):
    x = np.ravel(pb.datasets.load("milk"))
    mpf = pb.fit("mpf", x, method=method).params
    ours = pb.fit(pb.marshall_olkin("exponential"), -np.log1p(-x), method=method).params
    assert ours == pytest.approx({"lam": mpf["delta"], "tilt": mpf["gamma"]}, rel=1e-6)


@pytest.mark.slow
def test_integrated_tails_give_the_correction_that_a_formula_gives():
    """A user's Rayleigh density has no distribution function, and is the Weibull of shape 2."""
    rayleigh = pb.family(
        lambda x, beta: pt.log(2 * x / beta**2) - (x / beta) ** 2, params={"beta": (0, None)}, support=(0, None)
    )
    x, options = typical(stats.exponweib(2, 2), 25), {"method": "cox_snell"}
    fit = pb.fit(pb.exponentiated(rayleigh), x, **options)
    closed = pb.fit(pb.exponentiated("weibull"), x, fixed={"alpha": 2}, **options)
    assert fit.params == pytest.approx(closed.params, rel=1e-6)
    assert pickle.loads(pickle.dumps(fit)).dist.median() == pytest.approx(closed.dist.median(), rel=1e-6)


def test_a_generated_family_is_a_pymc_distribution():
    family, law = pb.exponentiated("weibull"), stats.exponweib(2, 1.5, scale=3)
    dist, x = family.dist(1.5, beta=3, power=2), np.array([-1, 0, 0.1, 3, 30])
    assert pm.logp(dist, x).eval() == pytest.approx(law.logpdf(x))
    assert pm.logcdf(dist, x).eval() == pytest.approx(law.logcdf(x))
    assert stats.kstest(pm.draw(family.dist(1.5, 3, 2, size=3000), random_seed=1), law.cdf).pvalue > 0.01
    y = typical(law)
    with pm.Model() as model:
        family("y", *(pm.HalfFlat(name) for name in ("alpha", "beta", "power")), observed=y)
    fit = pickle.loads(pickle.dumps(pb.fit(model, method="median")))
    assert fit.quantile(0.5).to_numpy() == pytest.approx(pb.fit(family, y, method="median").quantile(0.5).to_numpy())


def test_a_family_without_a_quantile_is_inverted_in_the_graph():
    p = np.array([1e-6, 0.3, 0.999])
    found = pm.icdf(pb.exponentiated("gamma").dist(2, 1, 3), p).eval()
    assert found == pytest.approx(stats.gamma(2).ppf(p ** (1 / 3)), rel=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pb.exponentiated("poisson"), "is for counts"),
        (lambda: pb.marshall_olkin("pareto"), "has a threshold"),
        (lambda: pb.exponentiated(pb.exponentiated("weibull")), "already has a parameter called power"),
        (lambda: pb.fit(pb.exponentiated("frechet"), typical(stats.invweibull(2))), "cannot tell apart beta, power"),
        (lambda: pb.exponentiated("weibull").dist(1, 2), "also needs a value for power"),
        (lambda: pb.exponentiated("weibull").dist(1, 2, tilt=1), "Unknown ExponentiatedWeibull parameter"),
    ],
)
def test_what_a_generator_cannot_do_is_refused(call, message):
    with pytest.raises(pb.PmbiasError, match=message):
        call()
