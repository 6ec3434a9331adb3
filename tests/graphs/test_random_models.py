"""Each of PyMC's univariate distributions, plain, censored, truncated and both, against PyMC's own graph."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from pymc.model.transform.conditioning import remove_value_transforms

import pmbias as pb
from pmbias._graphs.interpreter import quiet
from pmbias._sources.model import ModelSource
from tests.graphs.expressions import AS_WRITTEN, EFFORT, fuzz

N = 10
X = np.linspace(-1, 1, N)
exp, expit = pt.exp, pt.sigmoid

# From a linear predictor and a positive parameter.
LAWS = {
    "AsymmetricLaplace": lambda m, s: pm.AsymmetricLaplace.dist(kappa=0.8, mu=m, b=s),
    "Beta": lambda m, s: pm.Beta.dist(exp(m), s),
    "Beta by its mean": lambda m, s: pm.Beta.dist(mu=expit(m), nu=4 * s),
    "Cauchy": lambda m, s: pm.Cauchy.dist(m, s),
    "ChiSquared": lambda m, s: pm.ChiSquared.dist(exp(m) + s),
    "ExGaussian": lambda m, s: pm.ExGaussian.dist(m, 0.7, nu=s),
    "Exponential": lambda m, s: pm.Exponential.dist(exp(m) * s),
    "Gamma": lambda m, s: pm.Gamma.dist(s, exp(m)),
    "Gamma by its mean": lambda m, s: pm.Gamma.dist(mu=exp(m), sigma=s / 2),
    "Gumbel": lambda m, s: pm.Gumbel.dist(m, s),
    "HalfCauchy": lambda m, s: pm.HalfCauchy.dist(exp(m) * s),
    "HalfNormal": lambda m, s: pm.HalfNormal.dist(exp(m) * s),
    "HalfStudentT": lambda m, s: pm.HalfStudentT.dist(s + 2, exp(m)),
    "InverseGamma": lambda m, s: pm.InverseGamma.dist(s + 1, exp(m)),
    "Kumaraswamy": lambda m, s: pm.Kumaraswamy.dist(exp(m), s),
    "Laplace": lambda m, s: pm.Laplace.dist(m, s),
    "Logistic": lambda m, s: pm.Logistic.dist(m, s),
    "LogitNormal": lambda m, s: pm.LogitNormal.dist(m, s),
    "LogNormal": lambda m, s: pm.LogNormal.dist(m, s),
    "Moyal": lambda m, s: pm.Moyal.dist(m, s),
    "Normal": lambda m, s: pm.Normal.dist(m, s),
    "NormalMixture": lambda m, s: pm.NormalMixture.dist([0.3, 0.7], pt.stack([m, m + 2], -1), s),
    "Pareto": lambda m, s: pm.Pareto.dist(exp(m) + s, 0.5),
    "Rice": lambda m, s: pm.Rice.dist(nu=exp(m), sigma=s),
    "SkewNormal": lambda m, s: pm.SkewNormal.dist(alpha=s, mu=m, sigma=1.2),
    "SkewStudentT": lambda m, s: pm.SkewStudentT.dist(a=s + 1, b=3, mu=m, sigma=1.2),
    "StudentT": lambda m, s: pm.StudentT.dist(s + 2, mu=m, sigma=1.2),
    "Triangular": lambda m, s: pm.Triangular.dist(-2, 3, pt.tanh(m * s)),
    "TruncatedNormal": lambda m, s: pm.TruncatedNormal.dist(m, s, lower=-1, upper=4),
    "VonMises": lambda m, s: pm.VonMises.dist(m, s),
    "Wald": lambda m, s: pm.Wald.dist(exp(m), s),
    "Weibull": lambda m, s: pm.Weibull.dist(s, exp(m)),
    "Bernoulli": lambda m, s: pm.Bernoulli.dist(logit_p=m * s),
    "BetaBinomial": lambda m, s: pm.BetaBinomial.dist(exp(m), s, 9),
    "Binomial": lambda m, s: pm.Binomial.dist(9, expit(m) ** s),
    "Categorical": lambda m, s: pm.Categorical.dist(logit_p=pt.stack([0 * m, m, m * s, -m], -1)),
    "DiscreteWeibull": lambda m, s: pm.DiscreteWeibull.dist(expit(m + 2), s),
    "Geometric": lambda m, s: pm.Geometric.dist(expit(m - s)),
    "HurdleLogNormal": lambda m, s: pm.HurdleLogNormal.dist(0.7, m, s),
    "HurdleNegativeBinomial": lambda m, s: pm.HurdleNegativeBinomial.dist(0.7, exp(m + 1), s),
    "HurdlePoisson": lambda m, s: pm.HurdlePoisson.dist(s / (1 + s), exp(m + 1)),
    "NegativeBinomial": lambda m, s: pm.NegativeBinomial.dist(exp(m + 1), s),
    "OrderedLogistic": lambda m, s: pm.OrderedLogistic.dist(m, pt.stack([-s, 0.2, s])),
    "Poisson": lambda m, s: pm.Poisson.dist(exp(m + 1) * s),
    "ZeroInflatedBinomial": lambda m, s: pm.ZeroInflatedBinomial.dist(s / (1 + s), 9, expit(m)),
    "ZeroInflatedNegativeBinomial": lambda m, s: pm.ZeroInflatedNegativeBinomial.dist(0.8, exp(m + 1), s),
    "ZeroInflatedPoisson": lambda m, s: pm.ZeroInflatedPoisson.dist(s / (1 + s), exp(m + 1)),
    "ECR": lambda m, s: pb.ECR.dist(s, exp(m)),
    "GU": lambda m, s: pb.GU.dist(s, exp(m)),
    "MOP": lambda m, s: pb.MOP.dist(exp(m), s, 0.5),
    "MPF": lambda m, s: pb.MPF.dist(exp(m), s),
    "our Weibull": lambda m, s: pb.Weibull.dist(s, exp(m)),
}
SCHEMES = ["plain", "censored", "truncated", "both"]
NONSMOOTH = {
    "AsymmetricLaplace",
    "Laplace",
    "Triangular",
}  # The Hessian has no meaning, and the squared score stands in.


def observed_model(name, scheme, shared, rng):
    """Limits are values of the sample, so that each of them matters, and counts lie on them."""
    values = np.sort(
        pm.draw(LAWS[name](pt.as_tensor(np.zeros(N)), pt.as_tensor(1.5)), random_seed=rng, mode=AS_WRITTEN)
    )
    room = 0 if values.dtype.kind == "i" else 1e-3 * np.abs(values[[0, -1]])
    kept, limits = values[[0, -1]] + room * np.array([-1, 1]), values[[2, -3]]
    sides = [(True, True), (True, False), (False, True)][rng.integers(3)]
    lower, upper = (limit if used else None for limit, used in zip(limits, sides, strict=True))
    with pm.Model() as model:
        a, s = pm.Flat("a"), pm.HalfFlat("s")
        law = LAWS[name](a if shared else a + pm.Flat("b") * X, s)
        if scheme in ("truncated", "both"):
            law = pm.Truncated.dist(law, *kept)
        if scheme in ("censored", "both"):
            assume(limits[0] < limits[1])
            pm.Censored("y", law, lower, upper, observed=rng.permutation(np.clip(values, lower, upper)))
        else:
            model.register_rv(
                pm.distributions.shape_utils.change_dist_size(law, N), "y", observed=rng.permutation(values)
            )
    return model


def by_pymc(model, theta):
    """The value, and its first and second central differences. PyTensor cannot differentiate all of these twice."""
    plain = remove_value_transforms(model)
    names = [each.name for each in model.free_RVs]
    inputs = [plain.rvs_to_values[plain[name]] for name in names]
    logp = pytensor.function(inputs, plain.observedlogp, mode=AS_WRITTEN, on_unused_input="ignore")
    h, axes = 1e-4, np.eye(len(theta))

    def slope(function, at):
        return np.array([function(at + h * axis) - function(at - h * axis) for axis in axes]) / (2 * h)

    def value(at):
        return logp(*at)

    return value(theta), slope(value, theta), slope(lambda at: slope(value, at), theta)


def check(name, scheme, shared, seed):
    rng = np.random.default_rng(seed)
    try:
        model = observed_model(name, scheme, shared, rng)
        theta = np.array([rng.uniform(-0.5, 0.5), rng.uniform(1.1, 2), rng.uniform(-0.5, 0.5)])[: len(model.free_RVs)]
        theirs = by_pymc(model, theta)
    except (NotImplementedError, TypeError, ValueError):  # PyMC cannot censor or truncate every law.
        assert scheme != "plain"
        return
    assume(np.isfinite(theirs[2]).all())
    source = ModelSource(model)
    likelihood = source.likelihood
    if any("Upgrade PyMC" in note for note in source.notes):
        return
    assert likelihood.is_independent or name == "HurdleLogNormal" or (name == "TruncatedNormal" and scheme != "plain")
    assert source.confirmed_at(theta[:, None]) is source
    _, score, hessian = (part[..., 0] for part in likelihood.derivatives(theta[:, None]))
    assert likelihood.loglik(theta[:, None])[0] == pytest.approx(theirs[0], rel=1e-6)
    np.testing.assert_allclose(score, theirs[1], rtol=1e-4, atol=1e-4)
    if name not in NONSMOOTH:
        np.testing.assert_allclose(hessian, theirs[2], rtol=1e-3, atol=1e-3)


@pytest.mark.slow
@fuzz(30)
@given(st.sampled_from(list(LAWS)), st.sampled_from(SCHEMES), st.booleans(), st.integers(0, 10**6))
@quiet
def test_a_random_model_is_read_as_pymc_reads_it(name, scheme, shared, seed):
    check(name, scheme, shared, seed)


@pytest.mark.skipif(EFFORT == 1, reason="part of the long run")
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", LAWS)
def test_every_law_under_every_scheme(name, scheme):
    @settings(fuzz(1), max_examples=2, phases=[Phase.generate])
    @given(st.booleans(), st.integers(0, 10**6))
    @quiet
    def run(shared, seed):
        check(name, scheme, shared, seed)

    run()
