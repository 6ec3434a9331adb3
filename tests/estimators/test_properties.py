"""What must hold on any sample."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import product

import numpy as np
import pymc as pm
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pmbias as pb

pytestmark = pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)

# The power of the data's unit that each parameter carries.
UNITS = {"weibull": (0, 1), "ecr": (0, 1), "mop": (0, 0, 1), "gamma": (0, -1), "wald": (1, 1), "gumbel": (1, 1)}
METHODS = ["mle", "cox_snell", "firth", "firth_penalized", "median", "percentile", "ls", "wls", "mps", "lmoments"]
TRUTHS = {
    "weibull": {"alpha": 1.5, "beta": 2},
    "ecr": {"beta": 0.5, "lam": 2},
    "mop": {"alpha": 3, "theta": 4, "beta": 1},
    "gamma": {"alpha": 3, "beta": 1},
    "wald": {"mu": 1, "lam": 3},
    "gumbel": {"mu": 5, "beta": 1},
}


def estimates(family, x, method):
    return np.array(list(pb.fit(family, x, method=method).params.values()))


@pytest.mark.slow
@quick
@given(st.sampled_from(list(UNITS)), st.sampled_from(METHODS), st.integers(-30, 30), st.integers(0, 1000))
def test_neither_unit_nor_order_matters(family, method, power, seed):
    x = pb.freeze(family, **TRUTHS[family]).rvs(25, seed=seed)
    try:
        expected = estimates(family, x, method) * 10.0 ** (power * np.array(UNITS[family]))
    except pb.NoEstimateError:
        assert family in ("ecr", "mop")  # Only these have ridges.
        with pytest.raises(pb.NoEstimateError):
            estimates(family, x[::-1] * 10.0**power, method)
    else:
        assert estimates(family, x[::-1] * 10.0**power, method) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "method"), [pair for pair in product(["ecr", "mop"], METHODS) if pair != ("ecr", "lmoments")]
)
def test_a_family_with_a_ridge_fits_its_own_quantiles_in_any_unit(family, method):
    x = pb.freeze(family, **TRUTHS[family]).ppf((np.arange(50) + 0.5) / 50)
    expected = estimates(family, x, method) * 1e20 ** np.array(UNITS[family])
    assert estimates(family, x[::-1] * 1e20, method) == pytest.approx(expected, rel=1e-5, abs=0)


@quick
@given(
    st.sampled_from(["gu", "mpf", "weibull", "ecr", "gamma", "inversegamma", "wald"]),
    st.floats(0.5, 30),
    st.floats(0.5, 30),
    st.floats(1e-12, 0.999),
)
def test_the_quantile_function_inverts_the_distribution_function(family, a, b, p):
    names = {"mpf": ("gamma", "delta"), "ecr": ("beta", "lam"), "wald": ("mu", "lam")}.get(family, ("alpha", "beta"))
    law = pb.freeze(family, **dict(zip(names, (a, b), strict=True)))
    assert law.cdf(law.ppf(p)) == pytest.approx(p, rel=1e-7, abs=0)


# These have an MLE on any sample inside their support that has some spread. The others can have a ridge.
NEVER_ON_A_RIDGE = ["gu", "weibull", "gamma", "beta", "lognormal"]
ON_THE_UNIT_INTERVAL = [*NEVER_ON_A_RIDGE, "mpf", "mop", "ecr", "cauchy", "kumaraswamy"]


def assert_maximum(family, values, fit):
    """Return the number of nearby points, all of which have a lower likelihood."""
    assert fit.dist.logpdf(values).sum() == pytest.approx(fit.loglik, rel=1e-6, abs=1e-6)
    nearby = []
    for name, se in fit.se.items():
        for step in (-0.05, 0.05) if se > 0 else ():
            with suppress(pb.DataError):  # The step can leave the parameter space.
                nearby.append(pb.freeze(family, **fit.params | {name: fit.params[name] + step * se}))
    assert all(moved.logpdf(values).sum() < fit.loglik for moved in nearby)
    return len(nearby)


@pytest.mark.slow
@settings(quick, max_examples=120)
@given(
    st.sampled_from(ON_THE_UNIT_INTERVAL),
    st.lists(st.floats(0, 1) | st.floats(0.1, 0.9) | st.sampled_from([0.25, 0.5]), max_size=12),
)
@example("weibull", [0.25, 0.5, 0.5])
def test_a_fit_is_a_maximum_or_an_error(family, values):
    ordinary = len(values) > 2 and min(values) > 0.01 and max(values) < 0.99 and np.ptp(values) > 0.01
    try:
        fit = pb.fit(family, values)
    except pb.PmbiasError:
        assert not (ordinary and family in NEVER_ON_A_RIDGE)
    else:
        assert_maximum(family, values, fit)


@pytest.mark.parametrize("family", ON_THE_UNIT_INTERVAL)
def test_an_ordinary_sample_has_a_maximum(family):
    values = [0.02, 0.07, 0.11, 0.16, 0.2, 0.24, 0.31, 0.38, 0.52, 0.8]
    assert assert_maximum(family, values, pb.fit(family, values)) == 4


def test_fits_from_several_threads_at_once():
    """Each thread builds its own graphs, and the textbook gives each answer."""

    def job(seed):
        x = np.random.default_rng(seed).exponential(size=10 + seed)
        family = pb.family(lambda x, rate: pm.math.log(rate) - rate * x, params={"rate": (0, None)}, support=(0, None))
        with pm.Model() as model:
            pm.Exponential("x", pm.HalfNormal("rate"), observed=x)
        fits = [pb.fit(*source, method="firth") for source in ((family, x), (model,), ("exponential", x))]
        return [value * x.sum() / (len(x) - 1) for fit in fits for value in fit.params.values()]

    with ThreadPoolExecutor(6) as pool:
        np.testing.assert_allclose(list(pool.map(job, range(12))), 1, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-30, 1e30])
@pytest.mark.parametrize(
    "family",
    [
        *["weibull", "ecr", "mop", "normal", "lognormal", "exponential", "gamma", "inversegamma", "wald", "gumbel"],
        *["logistic", "cauchy", "studentt", "halfnormal", "halfcauchy", "pareto"],
    ],
)
def test_a_censored_correction_follows_the_unit(family, unit):
    x = 15 + np.random.default_rng(1).standard_t(3, 60)
    x = np.exp(np.abs(x - 15)) if family in ("ecr", "mop") else x
    limit = np.quantile(x, 0.9)
    plain, scaled = (pb.fit(family, np.minimum(x, limit) * u, event=x < limit, method="firth") for u in (1, unit))
    np.testing.assert_allclose(
        scaled.dist.ppf([0.2, 0.8]) / unit, plain.dist.ppf([0.2, 0.8]), rtol=1e-6, equal_nan=False
    )
