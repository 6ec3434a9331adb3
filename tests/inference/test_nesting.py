"""A likelihood-ratio test finds out how two models are nested, however each is written."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pmbias as pb

RNG = np.random.default_rng(3)
COUNTS = np.r_[0, 0, 0, RNG.negative_binomial(4, 0.4, 37)]
HEAVY, TWO_PEAKS = 1e4 * RNG.standard_t(2, 40), RNG.normal(np.repeat([0, 4], 20))
X, GROUP = RNG.normal(size=40), np.arange(40) % 4
real, positive = pm.Flat, pm.HalfFlat


def fit(law, data, **parameters):
    with pm.Model() as model:
        law("y", **{name: make(name) for name, make in parameters.items()}, observed=data)
    return pb.fit(model)


def share(name):
    return pm.Beta(name, 1, 1)


def by_group(name):
    return positive(name, shape=4)[GROUP]


def log_linear(name):
    return pm.math.exp(real(name) + real("slope") * X)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "parameters"),
    [
        (pm.ZeroInflatedPoisson, {"mu": positive, "psi": share}),
        (pm.ZeroInflatedPoisson, {"mu": positive, "psi": lambda name: pm.math.sigmoid(real(name))}),
        (pm.NegativeBinomial, {"mu": positive, "alpha": positive}),
        (pm.NegativeBinomial, {"mu": positive, "alpha": lambda name: 1 / positive(name)}),
        (pm.NegativeBinomial, {"mu": log_linear, "alpha": positive}),
        (pm.StudentT, {"mu": real, "sigma": positive, "nu": positive}),
    ],
    ids=["zero-inflated", "its logit", "negative binomial", "its dispersion", "with a slope", "Student"],
)
def test_a_model_at_the_end_of_a_range_gets_self_and_liangs_mixture(law, parameters):
    if law is pm.StudentT:
        test = pb.lr_test(fit(law, HEAVY, **parameters), pb.fit("normal", HEAVY))
    else:
        test = pb.lr_test(fit(law, COUNTS, **parameters), pb.fit("poisson", COUNTS))
    tails = stats.chi2.sf(test.statistic, [df for df in (test.df - 1, test.df) if df])
    assert test.pvalue == pytest.approx(tails.sum() / 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("mean", [log_linear, by_group])
def test_a_boundary_that_neither_model_is_on_changes_nothing(mean):
    test = pb.lr_test(*(fit(pm.NegativeBinomial, COUNTS, mu=each, alpha=positive) for each in (mean, positive)))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, test.df))
    assert not test.notes


def test_a_boundary_that_may_hold_the_restricted_model_warns():
    """Equal means are a restriction that no held value makes."""
    full = fit(pm.NegativeBinomial, COUNTS, mu=by_group, alpha=positive)
    with pytest.warns(pb.AccuracyWarning, match="may lie on a boundary"):
        pb.lr_test(full, pb.fit("poisson", COUNTS))


def test_a_mixture_that_loses_a_component_warns_and_can_be_calibrated():
    with pm.Model() as model:
        weights, means = pm.Dirichlet("w", np.ones(2)), pm.Normal("mu", [0, 3], 5)
        pm.NormalMixture("y", weights, means, positive("sigma"), observed=TWO_PEAKS)
    fits = pb.fit(model), pb.fit("normal", TWO_PEAKS)
    with pytest.warns(pb.AccuracyWarning, match="no effect in the restricted one"):
        pb.lr_test(*fits)
    assert pb.lr_test(*fits, "calibrated", resamples=49, seed=1).pvalue < 0.05


FEW = np.array([0.3, 1.2, -0.4, 0.9, 1.5, 0.2, -0.1, 0.8])


def group_means(groups, how):
    group = np.arange(8) * groups // 8
    with pm.Model() as model:
        order = (
            {"transform": pm.distributions.transforms.ordered, "initval": np.arange(groups)} if how == "order" else {}
        )
        mu = pm.Normal("mu", 0, 5, shape=groups, **order)
        if how == "potential":
            pm.Potential("rising", pm.math.switch(mu[1] >= mu[0], 0, -np.inf))
        pm.Normal("y", mu[group], 1, observed=FEW + np.arange(8) / 4)
    return pb.fit(model)


@pytest.mark.parametrize("how", ["order", "potential"])
def test_two_ordered_means_get_the_one_sided_z_test(how):
    test = pb.lr_test(group_means(2, how), group_means(1, None))
    assert test.pvalue == pytest.approx(stats.norm.sf((FEW[4:].mean() + 1 - FEW[:4].mean()) * np.sqrt(2)), rel=1e-5)


def test_several_ties_at_once_warn():
    with pytest.warns(pb.AccuracyWarning, match="may lie on a boundary"):
        pb.lr_test(group_means(3, "order"), group_means(1, None))


@pytest.mark.parametrize(("null", "sides"), [(0, 1), (0.1, 2)])
def test_only_the_edge_of_a_constraint_gets_the_one_sided_z_test(null, sides):
    with pm.Model() as model:
        mu = real("mu")
        pm.Potential("positive", pm.math.switch(mu >= 0, 0, -np.inf))
        pm.Normal("y", mu, positive("sigma"), observed=FEW)
    test = pb.lr_test(pb.fit(model), pb.fit(model, fixed={"mu": null}))
    assert test.pvalue == pytest.approx(
        sides * stats.norm.sf(np.sqrt(8 * np.log1p((FEW.mean() - null) ** 2 / FEW.var())))
    )
