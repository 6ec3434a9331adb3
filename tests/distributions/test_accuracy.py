"""Values and gradients against mpmath, from the bulk to the far tails and past the ends."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.compile.mode import Mode, get_mode
from scipy import special

from pmbias._distributions import gamma_tails

pytestmark = pytest.mark.usefixtures("interpreted")

# The rewrites that users get, since a rewrite can cost digits.
REWRITTEN = Mode("py", get_mode("FAST_RUN").excluding("fusion", "inplace", "BlasOpt", "cxx_only").provided_optimizer)


def build(law, outputs):
    inputs = [pt.dvector(name) for name in ("x", *law.params)]
    with pytensor.config.change_flags(cxx=""):
        function = pytensor.function(inputs, outputs(law.cls.dist(*inputs[1:]), inputs), mode=REWRITTEN)
    return lambda *args: np.array(function(*(a.astype(float) for a in np.broadcast_arrays(*args))))


@pytest.fixture(scope="module")
def evaluate(law):
    """Maps values and parameters to the three log functions, and to their gradients."""

    def outputs(dist, inputs):
        logs = [f(dist, inputs[0]) for f in (pm.logp, pm.logcdf, pm.logccdf)]
        return [out for log in logs for out in (log, *pt.grad(log.sum(), inputs))]

    function = build(law, outputs)

    def evaluate(x, *params):
        result = function(x, *params).reshape(3, len(params) + 2, -1)
        return result[:, 0], result[:, 1:]

    return evaluate


@pytest.mark.slow
def test_values_keep_their_digits_in_both_tails(law, evaluate):
    for params, x in law.hard:
        logs, expected = evaluate(x, *params)[0], law.logs(x, *params)
        assert_allclose(logs[0], expected[0], rtol=1e-11, atol=1e-12, err_msg=str(params))
        assert_allclose(logs[1:], expected[1:], rtol=1e-11, atol=1e-300, err_msg=str(params))


def test_gradients_are_right_in_both_tails(law, evaluate):
    for params, values in law.hard:
        logs, gradients = evaluate(values, *params)
        for i, x in enumerate(values):
            # A derivative that is nearly 0 is judged beside the function's size, per relative change.
            size = np.abs(logs[:, i]) + np.array([1, 0, 0])
            units = np.abs([value or x for value in (x, *params)])
            expected = law.gradients(x, *params) * units
            error = np.abs(gradients[..., i] * units - expected)
            assert np.all(error <= 1e-9 * np.abs(expected) + 1e-12 * size[:, None] + 1e-100), (params, x)


def test_outside_the_support_nothing_varies(law, evaluate):
    lower, upper = law.support
    logs, gradients = evaluate([-np.inf, lower - 1, lower - 1e-9, upper + 1e-9, np.inf], *law.values)
    assert_array_equal(logs, [[-np.inf] * 5, [-np.inf] * 3 + [0] * 2, [0] * 3 + [-np.inf] * 2])
    assert_array_equal(gradients, 0)


def test_the_ends_take_the_limits(law, evaluate):
    for params, end, density in law.ends:
        logs, gradients = evaluate([end], *params)
        tails = [-np.inf, 0] if end != law.support[1] else [0, -np.inf]
        assert_allclose(logs[:, 0], [np.log(density), *tails], rtol=1e-14)
        assert np.isfinite(gradients).all()


def test_a_missing_value_stays_missing(law, evaluate):
    assert np.isnan(evaluate([np.nan], *law.values)[0]).all()


def test_quantiles_invert_both_tails(law):
    icdf = build(law, lambda dist, inputs: pm.icdf(dist, inputs[0]))
    for params, x in law.hard:
        x = np.array(x)
        logp, log_p, log_q = law.logs(x, *params)
        usable = (log_p > -700) & (log_q > -30)
        # Rounding the probability moves its quantile by the rounding error over the density.
        slack = 4e-16 * (1 - log_p) * np.exp(log_p - logp) + 1e-12 * np.abs(x)
        assert np.all(np.abs(icdf(np.exp(log_p), *params) - x)[usable] <= slack[usable]), params
    assert_array_equal(icdf([0, 1, -0.1, 1.1, np.nan], *law.values), [*law.support, np.nan, np.nan, np.nan])


@pytest.mark.slow
@pytest.mark.parametrize("number", [int, float, np.float32, pt.constant], ids=lambda f: f.__name__)
def test_narrow_types_give_double_precision(law, number):
    dist, x = law.cls.dist(*map(number, law.values)), np.float32(law.inside)
    logs = pt.stack([f(dist, x) for f in (pm.logp, pm.logcdf, pm.logccdf)]).eval()
    assert dist.dtype == "float64"
    assert_allclose(logs, law.logs(x), rtol=1e-13)


def test_the_family_formulas_are_the_same_law(law):
    family, x = law.cls._family, np.array(law.inside, float)
    params = {name: pt.constant(value, dtype="float64") for name, value in law.params.items()}
    z = family.scale.to_working(pt.constant(x), **params)
    logp = family.logp(z, **params) + family.scale.log_slope(z, **params)
    logs = pt.stack([logp, family.logcdf(z, **params), family.logccdf(z, **params)]).eval()
    assert_allclose(logs, law.logs(x), rtol=1e-13)


def test_gamma_tails_match_scipy_across_their_branches():
    shape = np.geomspace(1e-6, 300, 120)[:, None]
    t = np.geomspace(1e-2, 500, 200)
    below, above = pt.stack(gamma_tails.log_tails(pt.constant(np.log(t)), pt.constant(shape))).eval()
    assert_allclose(np.exp(below), special.gammainc(shape, t), rtol=1e-11, atol=1e-290)
    assert_allclose(np.exp(above), special.gammaincc(shape, t), rtol=1e-11, atol=1e-290)
