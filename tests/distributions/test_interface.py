"""The five classes behave as PyMC's own do: alone, in models, censored and truncated."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymc import testing
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from scipy import optimize, special, stats

from pmbias import ECR, GU, MOP, MPF, Weibull
from pmbias._distributions.catalog import NATIVE
from tests.distributions.laws import assert_follows

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.slow
def test_pymc_checks(law):
    domain = testing.Domain(law.inside, edges=law.support, dtype="float64")
    domains = {
        name: testing.Domain([0, 0.6 * value, value, np.inf], dtype="float64")
        if name in law.cls._family.params
        else testing.Domain([value], edges=(-np.inf, np.inf), dtype="float64")
        for name, value in law.params.items()
    }

    def reference(row):
        return lambda value, **params: law.logs(value, *map(params.get, law.params))[row]

    def quantile(q, **params):
        lower, upper = law.cls._family.support(**params)
        if q in (0, 1):
            return upper if q else lower
        bracket = lower + 1e-9, min(upper - 1e-9, 1e4)
        return optimize.brentq(lambda x: np.exp(reference(1)(x, **params)) - q, *bracket, xtol=1e-13)

    if law.cls is MOP:  # The check takes the support to be the same for all parameters.
        domain = testing.Domain(law.inside, edges=(2, np.inf), dtype="float64")
    testing.check_logp(law.cls, domain, domains, reference(0), decimal=11)
    testing.check_logcdf(law.cls, domain, domains, reference(1), decimal=11)
    testing.check_icdf(law.cls, domains, quantile, decimal=9)


def test_bad_parameters_are_refused_everywhere(law):
    inputs = [pt.dscalar(name) for name in law.params]
    dist, x = law.cls.dist(*inputs), law.inside[0]
    outputs = [dist, pm.logp(dist, x), pm.logcdf(dist, x), pm.logccdf(dist, x), pm.icdf(dist, 0.5)]
    bad = [{name: value} for name in law.cls._family.params for value in (0, -1, np.inf, np.nan)]
    if law.cls is GU:
        bad += [{"lower": 4}, {"lower": 5}, {"lower": -np.inf}, {"upper": np.inf}]
    for output in outputs:
        for change in bad:
            with pytest.raises(ParameterValueError, match=next(iter(change))):
                output.eval(dict(zip(inputs, (law.params | change).values(), strict=True)))


def test_the_inputs_are_in_the_familys_order(law):
    rv, family = law.cls.dist(**law.params), law.cls._family
    assert law.cls in NATIVE
    assert isinstance(rv.owner.op, law.cls.rv_type)
    inputs = [value.data for value in rv.owner.op.dist_params(rv.owner)]
    assert inputs == [law.params[name] for name in (*family.params, *family.known)]


@pytest.mark.slow
def test_each_parameter_broadcasts_with_independent_draws(law):
    for name, value in law.params.items():
        dist = law.cls.dist(**law.params | {name: np.full(3, value)})
        assert len(set(pm.draw(dist, random_seed=1))) == 3
        assert support_point(dist).eval().shape == (3,)
    wide = change_dist_size(dist, (2,), expand=True)
    assert wide.type.shape == (2, 3)
    assert len(set(pm.draw(wide, random_seed=1).flat)) == 6
    assert_allclose(pm.logp(wide, law.inside[0]).eval(), np.full((2, 3), law.logs(law.inside[0])[0]), strict=True)
    with pytest.raises((ValueError, AssertionError)):
        pm.draw(law.cls.dist(**law.params | {name: np.full(3, value)}, shape=1))


def test_a_row_of_values_broadcasts_with_a_column_of_parameters(law):
    first, column = pt.tensor(shape=(None, 1)), np.array([[1.0], [2.0]])
    dist = law.cls.dist(first, *law.values[1:])
    logs = pt.stack([f(dist, law.inside) for f in (pm.logp, pm.logcdf, pm.logccdf)]).eval({first: column})
    assert_allclose(logs, law.logs(law.inside, column, *law.values[1:]), rtol=1e-12, strict=True)


def test_one_variable_can_be_two_parameters():
    both = pt.dscalar()
    draws = pm.draw(Weibull.dist(both, both, size=2000), givens={both: np.array(2.0)}, random_seed=1)
    assert stats.kstest(draws, stats.weibull_min(2, scale=2).cdf).pvalue > 1e-3


def test_gu_draws_with_a_tiny_shape():
    # Half of the gamma draws would underflow, and the large scale brings many of them back.
    draws = pm.draw(GU.dist(1e-3, 1e200, 0, 1e10, size=20_000), random_seed=1)
    assert np.all((draws > 0) & (draws < 1e10))
    for power in (-290, -200, -50):
        # For a small t the distribution function is t**alpha / alpha!.
        below = 10 ** (1e-3 * (power - 210)) / special.gamma(1.001)
        assert stats.binomtest(int(np.sum(draws < 10.0**power)), draws.size, below).pvalue > 1e-3


@pytest.mark.parametrize(
    ("cls", "params", "expected"),
    [
        (GU, (3, 2, -1, 6), 5),  # where the odds are at their mean
        (MPF, (3, 2), 0.5),
        (MOP, (3, 2, 100), 200),
        (Weibull, (2, 3), stats.weibull_min(2, scale=3).median()),
        (ECR, (1, 10), 10 * np.sqrt(3)),
    ],
)
def test_support_point(cls, params, expected):
    with pm.Model() as model:
        cls("x", *params, shape=2)
    testing.assert_support_point_is_expected(model, np.full(2, expected))


def test_a_prior_starts_at_a_finite_logp_for_extreme_parameters(law):
    free = law.cls._family.params
    grid = np.meshgrid(*[[1e-5, 1e-2, 1, 1e3, 1e9]] * len(free))
    with pm.Model() as model:
        law.cls("x", **law.params | {name: axis.ravel() for name, axis in zip(free, grid, strict=True)})
    assert np.isfinite(model.compile_logp()(model.initial_point()))


def test_the_transformed_prior_integrates_to_one(law):
    grid = np.linspace(-32, 32, 1281)
    with pm.Model() as model:
        # Parameters that are variables check that the transform follows them.
        law.cls("x", *(pm.Data(name, 2.0 * value) for name, value in law.params.items()), shape=grid.size)
    [logp] = model.compile_logp(sum=False)({model.value_vars[0].name: grid})
    assert np.isfinite(logp).all()
    assert_allclose(np.trapezoid(np.exp(logp), grid), 1, rtol=1e-9)


def logp_and_slope(law, wrap, x):
    """The log probability of `wrap(dist)` at `x`, and its sum's derivative in the first parameter."""
    first = pt.dscalar()
    logp = pm.logp(wrap(law.cls.dist(first, *law.values[1:])), np.array(x, float))
    *logp, slope = pt.concatenate([logp, pt.grad(logp.sum(), first)[None]]).eval({first: law.values[0]})
    return logp, slope


def test_censored_with_infinite_bounds_among_finite_ones(law):
    a, b, c = law.inside
    lower, upper = np.array([a, -np.inf, -np.inf]), np.array([np.inf, np.inf, c])
    logp, slope = logp_and_slope(law, lambda dist: pm.Censored.dist(dist, lower, upper), law.inside)
    terms = [(a, 1), (b, 0), (c, 2)]
    assert_allclose(logp, [law.logs(x)[row] for x, row in terms], rtol=1e-12)
    assert_allclose(slope, sum(law.gradients(x, *law.values)[row, 1] for x, row in terms), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("sides", ["lower", "upper", "both", "infinite"])
def test_truncated(law, sides):
    a, b, c = law.inside
    lower = {"upper": None, "infinite": np.array([-np.inf, a])}.get(sides, a)
    upper = {"lower": None, "infinite": np.array([c, np.inf])}.get(sides, c)

    def expected(first):
        params = (first, *law.values[1:])
        below_a, below_c = np.exp(law.logs([a, c], *params)[1])
        one_sided = {"lower": 1 - below_a, "upper": below_c, "infinite": [below_c, 1 - below_a]}
        return law.logs([b, b], *params)[0] - np.log(one_sided.get(sides, below_c - below_a))

    logp, slope = logp_and_slope(law, lambda dist: pm.Truncated.dist(dist, lower, upper), [b, b])
    first = law.values[0]
    assert_allclose(logp, expected(first), rtol=1e-12)
    assert_allclose(slope, np.sum(expected(first + 1e-5) - expected(first - 1e-5)) / 2e-5, rtol=1e-6)


@pytest.mark.slow
def test_truncated_draws(law):
    a, _, c = law.inside
    dist = pm.Truncated.dist(law.cls.dist(*law.values), a, c, size=5000)
    assert_follows(law, pm.draw(dist, random_seed=1), a, c)


@pytest.mark.slow
def test_a_pickled_model_with_dims_predicts(law):
    name, value = next(iter(law.params.items()))
    with pm.Model(coords={"unit": list("abc")}) as model:
        first = pm.Uniform(name, value - 1e-9, value + 1e-9)
        law.cls("latent", first, *law.values[1:], dims="unit")
        law.cls("y", first, *law.values[1:], observed=law.inside, dims="unit")
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    assert_allclose(copy.compile_logp(copy["y"])(copy.initial_point()), law.logs(law.inside)[0].sum())

    prior = pm.sample_prior_predictive(200, model=copy, random_seed=1).prior
    assert_array_equal(prior["latent"].coords["unit"], list("abc"))
    assert_follows(law, prior["latent"].values)
    points = [{name: np.array(float(value))}] * 200
    predicted = pm.sample_posterior_predictive(
        points, model=copy, random_seed=2, progressbar=False, return_inferencedata=False
    )
    assert_follows(law, predicted["y"])


def test_each_draw_follows_its_own_parameters_after_the_data_is_resized(law):
    with pm.Model():
        inputs = [pm.Data(name, np.full(3, float(value))) for name, value in law.params.items()]
        x = law.cls("x", *inputs)
        pm.set_data({name: np.tile([value, 5.0 * value], 3000) for name, value in law.params.items()})
    assert_follows(law, pm.draw(x, random_seed=1)[::2])
