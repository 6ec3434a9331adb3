"""The MLE and its corrections, against 30-digit computations and closed forms."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import pmbias as pb
from tests.references import case_id, reference

FITS = reference("families")["fits"]


@pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
@pytest.mark.parametrize("method", ["mle", "cox_snell", "firth", "firth_penalized", "median"])
@pytest.mark.parametrize("case", FITS, ids=case_id)
def test_estimates_match_high_precision_values(case, method):
    fit = pb.fit(case["family"], pb.datasets.load(case["data"]), method=method, fixed=case.get("fixed"))
    assert fit.params == pytest.approx(case["estimates"][method], rel=1e-7)


@pytest.mark.parametrize("case", FITS, ids=case_id)
def test_standard_errors_and_loglik_match_high_precision_values(case):
    arguments = {"source": case["family"], "data": pb.datasets.load(case["data"]), "fixed": case.get("fixed")}
    assert pb.fit(**arguments).loglik == pytest.approx(case["loglik"], rel=1e-9)
    assert pb.fit(**arguments).se == pytest.approx(case["mle_se_observed"], rel=1e-7)
    assert pb.fit(**arguments, information="expected").se == pytest.approx(case["mle_se_expected"], rel=1e-7)


def test_a_corrected_fit_takes_the_expected_information_at_its_own_estimate():
    fit = pb.fit("weibull", pb.datasets.load("aarset"), method="firth")
    assert fit.se["alpha"] == pytest.approx(fit.params["alpha"] * np.sqrt(6 / 50) / np.pi, rel=1e-9)


def test_the_mpf_papers_correction_on_the_rock_data():
    fit = pb.fit("mpf", pb.datasets.load("rock"), method="cox_snell")
    assert fit.params == pytest.approx({"gamma": 29.0435, "delta": 15.3729}, rel=5e-4)


@pytest.mark.parametrize(("method", "count"), [("mle", 6), ("cox_snell", 5), ("firth", 5), ("median", 6 - 1 / 3)])
def test_the_exponential_rate(method, count):
    x = np.array([0.3, 1.1, 0.2, 2.9, 0.8, 1.7])
    assert pb.fit(pm.Exponential, x, method=method).params["lam"] == pytest.approx(count / x.sum(), rel=1e-9)


def test_a_fixed_shape_leaves_the_weibull_scale_in_closed_form():
    x = pb.datasets.load("aarset").to_numpy().ravel()
    fit = pb.fit("weibull", x, fixed={"alpha": 2})
    assert fit.params == pytest.approx({"beta": np.sqrt(np.mean(x**2))}, rel=1e-10)


def test_general_bounds_only_move_the_data():
    x = pb.datasets.load("milk")
    moved = pb.fit("gu", 3 + 5 * x, method="firth", fixed={"lower": 3, "upper": 8})
    assert moved.params == pytest.approx(pb.fit("gu", x, method="firth").params, rel=1e-8)
    assert moved.loglik == pytest.approx(pb.fit("gu", x, method="firth").loglik - len(x) * np.log(5), rel=1e-9)


SCIPY = {
    "normal": (lambda mu, sigma: stats.norm(mu, sigma), (3, 2)),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), (1, 0.6)),
    "exponential": (lambda lam: stats.expon(scale=1 / lam), (0.4,)),
    "gamma": (lambda alpha, beta: stats.gamma(alpha, scale=1 / beta), (2.5, 0.1)),
    "inversegamma": (lambda alpha, beta: stats.invgamma(alpha, scale=beta), (3, 20)),
    "beta": (stats.beta, (2, 0.7)),
    "wald": (lambda mu, lam: stats.invgauss(mu / lam, scale=lam), (2, 5)),
    "gumbel": (stats.gumbel_r, (-4, 3)),
    "logistic": (stats.logistic, (10, 0.5)),
    "cauchy": (stats.cauchy, (1, 4)),
    "studentt": (stats.t, (3, 5, 2)),
    "halfnormal": (lambda sigma: stats.halfnorm(scale=sigma), (7,)),
    "halfcauchy": (lambda beta: stats.halfcauchy(scale=beta), (7,)),
    "poisson": (stats.poisson, (3.5,)),
    "negativebinomial": (lambda mu, alpha: stats.nbinom(alpha, alpha / (mu + alpha)), (6, 1.5)),
    "geometric": (stats.geom, (0.3,)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCIPY)
def test_common_families_maximise_scipys_likelihood(name):
    build, truth = SCIPY[name]
    x = build(*truth).rvs(60, random_state=1)

    def loss(values):
        law = build(*values)
        return -(law.logpmf if hasattr(law.dist, "pmf") else law.logpdf)(x).sum()

    best = optimize.minimize(loss, truth, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12})
    fit = pb.fit(name, x)
    assert list(fit.params.values()) == pytest.approx(best.x, rel=1e-5)
    assert fit.loglik == pytest.approx(-best.fun, rel=1e-10)


def test_firth_solves_the_gamma_adjusted_score_in_closed_form():
    """For shape and rate, which are canonical, the adjustment is the gradient of log det(K) / 2."""
    x = stats.gamma(2).rvs(12, random_state=3)
    alpha, beta = pb.fit(pm.Gamma, x, method="firth").params.values()
    tri, tetra = special.polygamma([1, 2], alpha)
    shape = np.log(beta * x).sum() - len(x) * special.digamma(alpha) + (tri + alpha * tetra) / (alpha * tri - 1) / 2
    assert [shape, len(x) * alpha / beta - x.sum() - 1 / beta] == pytest.approx([0, 0], abs=1e-7)


def test_firth_is_finite_where_the_mle_is_not():
    with pytest.raises(pb.NoEstimateError, match="firth"):
        pb.fit("poisson", [0, 0, 0, 0])
    with pm.Model():
        pm.Poisson("y", pm.math.exp(pm.Flat("log_mean")), observed=[0, 0, 0, 0])
        assert pb.fit(method="firth").params["log_mean"] == pytest.approx(np.log(0.5 / 4), rel=1e-8)


class TestThreshold:
    def test_the_mle_is_the_smallest_value(self):
        fit = pb.fit("mop", pb.datasets.load("appliances"))
        assert fit.params == pytest.approx({"alpha": 31.7172522737, "theta": 3.91734803229, "beta": 1167}, rel=1e-7)

    def test_a_large_step_warns(self):
        with pytest.warns(pb.AccuracyWarning) as caught:
            fit = pb.fit("mop", pb.datasets.load("appliances"), method="cox_snell")
        assert any("too large" in str(each.message) and str(each.message) in fit.notes for each in caught)

    def test_mop_is_corrected_on_the_values_above_the_minimum(self):
        x = np.sort(pb.freeze("mop", alpha=0.8, theta=2, beta=5).rvs(80, seed=2))
        shifted, theta = pb.fit("mop", x[1:], fixed={"beta": x[0]}, method="cox_snell").params.values()
        alpha = 1 - (1 - shifted) * np.exp(shifted / 80)
        expected = {"alpha": alpha, "theta": theta, "beta": x[0] * np.exp(-alpha / (80 * theta))}
        assert pb.fit("mop", x, method="cox_snell").params == pytest.approx(expected, rel=1e-8)

    def test_paretos_shape_becomes_the_unbiased_one(self):
        x = stats.pareto(3, scale=2).rvs(15, random_state=4)
        fit = pb.fit(pm.Pareto, x, method="cox_snell")
        assert fit.params["alpha"] == pytest.approx(13 / np.log(x / x.min()).sum(), rel=1e-9)
        assert fit.params["m"] == pytest.approx(x.min() * np.exp(-1 / (15 * fit.params["alpha"])), rel=1e-9)

    def test_units_censored_before_the_first_failure_do_not_shorten_the_step(self):
        """The log of the smallest of 15 lives exceeds the threshold's by 1 / (15 alpha) on average."""
        x = stats.pareto(3, scale=2).rvs(15, random_state=4)
        data = stats.CensoredData(x, right=[0.5, 1.0, 1.5])
        fit = pb.fit(pm.Pareto, data, fixed={"alpha": 3}, method="cox_snell")
        assert fit.params["m"] == pytest.approx(x.min() * np.exp(-1 / 45), rel=1e-9)

    def test_a_fixed_shape_is_shifted_for_the_values_above_the_minimum(self):
        x = np.sort(pb.freeze("mop", alpha=0.5, theta=2, beta=5).rvs(40, seed=2))
        shifted = 1 - (1 - 0.5) * np.exp(-0.5 / 40)
        above = pb.fit("mop", x[1:], fixed={"alpha": shifted, "beta": x[0]}, method="cox_snell")
        fit = pb.fit("mop", x, fixed={"alpha": 0.5}, method="cox_snell")
        assert fit.params["theta"] == pytest.approx(above.params["theta"], rel=1e-8)
