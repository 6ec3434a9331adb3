"""Other kinds of latent variable, against a spelling that has none, and what is refused."""

import warnings

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import clone_replace
from scipy import optimize, special, stats

import pmbias as pb
from pmbias._api.sources import source_of

pytestmark = pytest.mark.slow
RNG, GROUP = np.random.default_rng(1), np.repeat(np.arange(10), 5)
X, EFFECT = RNG.normal(size=50), RNG.normal(size=10)
Y, COUNTS = 1 + X + EFFECT[GROUP] + RNG.normal(size=50), RNG.poisson(np.exp(0.5 + 0.6 * EFFECT[GROUP]))


def fit_of(body, **settings):
    with pm.Model():
        body()
        return pb.fit(**settings)


def assert_alike(ours, theirs):
    assert_allclose(ours.table.loc[theirs.table.index], theirs.table, rtol=2e-4, atol=1e-5)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-4)


def test_lognormal_effects_are_normal_ones_on_the_log_scale():
    def spelt(law, link):
        return lambda: pm.Poisson(
            "y", link(law("u", pm.Flat("a"), pm.HalfFlat("sd"), shape=10))[GROUP], observed=COUNTS
        )

    assert_alike(fit_of(spelt(pm.LogNormal, pt.identity)), fit_of(spelt(pm.Normal, pt.exp)))


def test_labels_are_a_mixture():
    y = np.r_[RNG.normal(-2, 1, 30), RNG.normal(3, 1.2, 20)]

    def components():
        mu = pm.Normal("mu", [-1, 1], 5, transform=pm.distributions.transforms.ordered)
        return pm.Dirichlet("w", np.ones(2)), mu, pm.HalfNormal("sigma", 2, shape=2)

    def labelled():
        w, mu, sigma = components()
        z = pm.Categorical("z", w, shape=50)
        pm.Normal("y", mu[z], sigma[z], observed=y)

    assert_alike(fit_of(labelled), fit_of(lambda: pm.NormalMixture("y", *components(), observed=y)))


def test_an_abundance_is_summed_far_past_the_counts():
    rng = np.random.default_rng(2)
    y = rng.binomial(rng.poisson(40, (60, 1)), 0.08, (60, 6))
    total = np.arange(1000)[:, None]

    def loglik(lam):
        return special.logsumexp(
            stats.poisson.logpmf(total, lam) + stats.binom.logpmf(y, total[..., None], 0.08).sum(-1), 0
        )

    fit = fit_of(
        lambda: pm.Binomial("y", pm.Poisson("N", pm.HalfNormal("lam", 5), shape=60)[:, None], 0.08, observed=y)
    )
    best = optimize.minimize_scalar(lambda lam: -loglik(lam).sum(), bounds=(20, 80))
    assert [fit.params["lam"], fit.loglik] == pytest.approx([best.x, -best.fun], rel=1e-5)


def test_two_change_points_are_summed_together():
    y, t = np.random.default_rng(1).poisson(np.repeat([1, 8, 3], 6)), np.arange(18)

    def body():
        first, rate = pm.DiscreteUniform("first", 0, 17), pm.HalfNormal("rate", 5, shape=3)
        pm.Poisson("y", rate[1 * (t >= first) + (t >= pm.DiscreteUniform("second", first, 17))], observed=y)

    fit = fit_of(body)
    pairs = [(a, b) for a in t for b in t[a:]]
    terms = [
        stats.poisson.logpmf(y, fit.params["rate"][1 * (t >= a) + (t >= b)]).sum() - np.log(18 * (18 - a))
        for a, b in pairs
    ]
    assert fit.loglik == pytest.approx(special.logsumexp(terms))


def test_a_latent_gaussian_process_under_normal_noise_is_the_marginal_one():
    t = np.linspace(0, 10, 40)[:, None]
    y = np.sin(t[:, 0]) + 0.4 * X[:40]

    def kernel():
        return pm.HalfNormal("amplitude") ** 2 * pm.gp.cov.Matern32(1, pm.LogNormal("length"))

    def latent():
        pm.Normal("y", pm.gp.Latent(cov_func=kernel()).prior("f", X=t), pm.HalfNormal("sigma"), observed=y)

    marginal = fit_of(lambda: pm.gp.Marginal(cov_func=kernel()).marginal_likelihood("y", t, y, pm.HalfNormal("sigma")))
    assert_alike(fit_of(latent), marginal)


def test_bambis_smooth_term_is_pymcs_basis():
    frame = pd.DataFrame({"x": (t := np.linspace(-2, 2, 30)), "y": np.sin(2 * t) + 0.3 * X[:30]})
    fit = pb.fit(bmb.Model("y ~ 0 + hsgp(x, m=8, L=4)", frame))
    estimates = {name.rpartition("_")[2]: np.ravel(value)[0] for name, value in fit.params.items() if "hsgp" in name}
    omega = np.pi * np.arange(1, 9) / 8
    density = (
        estimates["sigma"] ** 2 * estimates["ell"] * (2 * np.pi) ** 0.5 * np.exp(-((omega * estimates["ell"]) ** 2) / 2)
    )
    basis = np.sin(omega * (t[:, None] + 4)) / 2
    cov = basis * density @ basis.T + fit.params["sigma"] ** 2 * np.eye(30)
    assert fit.loglik == pytest.approx(stats.multivariate_normal(cov=cov).logpdf(frame["y"]))


@pytest.mark.parametrize("walk", [False, True])
def test_a_scale_of_zero_is_a_boundary(walk):
    y = np.resize([1, -1.2, 0.7, -0.5], 20)

    def body():
        sd = pm.HalfNormal("sd")
        start = pm.Normal.dist(0, 1e-3)
        u = (
            pm.GaussianRandomWalk("u", 0, sd, init_dist=start, shape=20)
            if walk
            else pm.StudentT("u", 4, sigma=sd, shape=20)
        )
        pm.Normal("y", u, 1, observed=y)

    fit = fit_of(body)
    assert fit.params["sd"] == 0
    assert fit.loglik == pytest.approx(stats.norm.logpdf(y).sum(), abs=1e-4)


def test_a_variable_that_another_package_marginalised_is_summed():
    class MarginalRV(OpFromGraph):
        marginalized_name, ndim_supp = "present", 0

    with pm.Model() as model:
        psi, rate = pm.Uniform("psi"), pm.HalfNormal("rate", 3)
        inputs = [psi.type(), rate.type()]
        present = pm.Bernoulli.dist(inputs[0], shape=50)
        outputs = [present, pm.Poisson.dist(present * inputs[1])]
        generators = [each.owner.inputs[0] for each in outputs]
        dummies = [each.type() for each in generators]
        outputs = clone_replace(outputs, dict(zip(generators, dummies, strict=True)))
        model.register_rv(MarginalRV([*inputs, *dummies], outputs)(psi, rate, *generators)[1], "y", observed=COUNTS)
    closed = fit_of(lambda: pm.ZeroInflatedPoisson("y", pm.Uniform("psi"), pm.HalfNormal("rate", 3), observed=COUNTS))
    assert_alike(pb.fit(model), closed)


def test_persons_are_effects_and_items_are_parameters():
    answers = RNG.random((30, 4)) < 0.5
    with pm.Model() as model:
        gap = pm.Normal("ability", shape=30)[:, None] - pm.Normal("difficulty", 0, 2, shape=4)
        pm.Bernoulli("y", logit_p=pm.LogNormal("slope", shape=4) * gap, observed=answers)
    with np.errstate(all="ignore"):
        assert source_of(model).random == ("ability",)


def test_standard_normal_offsets_are_not_estimated_in_silence():
    with pytest.warns(pb.AccuracyWarning, match="'z' is estimated as 10 parameters"):
        fit_of(lambda: pm.Normal("y", pm.Normal("z", shape=10)[GROUP], 1, observed=Y))


def scaled(law, name="u", count=10):
    return law(name, 0, pm.HalfNormal(f"sd_{name}"), shape=count)[np.arange(50) % count]


@pytest.mark.parametrize(
    ("mean", "reason"),
    [
        (lambda: scaled(pm.Laplace), "has a kink"),
        (lambda: scaled(pm.Normal).cumsum().clip(0, 9) + scaled(pm.Logistic, "v"), "has a corner"),
        (lambda: pm.Flat("a") * pm.Bernoulli("z", 0.5, shape=50).cumsum(), "depend on one another"),
        (lambda: scaled(pm.Normal) * pm.Bernoulli("z", 0.5, shape=50), "some are discrete and some continuous"),
        (lambda: scaled(pm.Logistic) ** 2 - scaled(pm.Logistic, "v", 7) ** 2, "peak"),
    ],
)
def test_what_is_left_is_refused_with_its_reason(mean, reason):
    with pytest.raises(pb.PmbiasError, match=reason):
        fit_of(lambda: pm.Normal("y", mean(), 0.3, observed=3 * Y))


def test_compare_still_samples_what_is_refused():
    with pm.Model(), warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.AccuracyWarning)
        pm.Normal("y", scaled(pm.Laplace), 1, observed=Y)
        table = pb.compare(draws=20, tune=20, chains=1, seed=1).table.query("parameter == 'sd_u'").set_index("method")
    assert table["estimate"].notna().to_dict() == {
        "mle": False,
        "cox_snell": False,
        "firth": False,
        "lindley": False,
        "mcmc": True,
    }
