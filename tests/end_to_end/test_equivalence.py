"""One model has many spellings, and all get the same estimates, corrections, intervals and predictions."""

import zlib
from functools import cache

import bambi as bmb
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import pmbias as pb
from pmbias._reader.terms import fallback
from tests.end_to_end.formulas import FRAME
from tests.end_to_end.gallery import MODELS
from tests.end_to_end.respelling import RENAMED, respelled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pmbias.AccuracyWarning")]

WHOLE = [name for name in MODELS if "gaps" not in name]
SERIES = ("autoregression", "walk", "gaussian_process", "correlated_errors", "potential", "mediation")
BY_ROW = [name for name in WHOLE if not any(word in name for word in SERIES)]
# The first two need the fast path, which knows a density's kink. PyMC derives the third's density only in a model.
NO_POTENTIAL = ("median_regression", "quantile_regression", "three_parameter_weibull")
# In standard errors. A correction whose expectations are simulated has a Monte Carlo error of about 0.02 here.
EXACT, SIMULATED = 2e-4, 0.06


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr("pmbias._likelihood.expectations.monte_carlo._ROWS", 30_000)


def generator(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def answer(call):
    try:
        return call()
    except pb.UnsupportedModelError:
        return None


@cache
def as_written(name, method="mle"):
    return answer(lambda: pb.fit(MODELS[name](), method=method))


def assert_same(ours, theirs, factors, names=RENAMED, simulated=False):
    """In estimates and standard errors."""
    assert (ours is None) == (theirs is None)
    if theirs is not None:
        notes = " ".join((*ours.notes, *theirs.notes))
        tolerance = SIMULATED if simulated or "Monte Carlo" in notes else EXACT
        for name, factor in factors.items():
            se = np.asarray(theirs.se[name])
            assert (np.abs(ours.params[names.format(name)] * factor - theirs.params[name]) <= tolerance * se).all(), (
                name
            )
            assert_allclose(
                ours.se[names.format(name)] * abs(factor),
                se,
                rtol=tolerance,
                err_msg=name,
            )


def profile(fit, name, factor=1.0):
    return fit.derive(lambda values: factor * values[name].ravel()[-1], kind="profile").to_numpy()


@pytest.mark.parametrize("name", WHOLE)
def test_renamed_reordered_mirrored_and_in_other_units(name):
    model, factors = respelled(MODELS[name](), generator(name))
    ours, theirs, first = pb.fit(model), as_written(name), next(iter(factors))
    assert_same(ours, theirs, factors)
    if name not in BY_ROW:  # The others are corrected below.
        assert_same(answer(lambda: pb.fit(model, method="cox_snell")), as_written(name, "cox_snell"), factors)
    assert_allclose(profile(ours, RENAMED.format(first), factors[first]), profile(theirs, first), rtol=1e-4, atol=1e-5)
    new = {each.name: each.get_value()[::-1] for each in model.data_vars} or None
    tables = [answer(lambda fit=fit: fit.predict(new, resamples=2, seed=1)) for fit in (ours, theirs)]
    if any(each is not None for each in tables):
        assert_allclose(*(each.iloc[:, :3] for each in tables), rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("name", BY_ROW)
def test_shuffled_into_two_observed_variables(name):
    rng = generator(name)
    model, factors = respelled(MODELS[name](), rng, lambda n: np.array_split(rng.permutation(n), 2))
    assert_same(pb.fit(model), as_written(name), factors)
    if name != "broken_stick":  # Its peak is on a corner, where a correction depends on the side, and warns.
        assert_same(answer(lambda: pb.fit(model, method="cox_snell")), as_written(name, "cox_snell"), factors)


@pytest.mark.parametrize("name", [name for name in BY_ROW if name != "constrained_slopes"])
def test_weights_are_repeated_rows(name):
    rng, original = generator(name), MODELS[name]()
    weights = rng.integers(1, 3, len(original.rvs_to_values[original.observed_RVs[0]].eval()))
    model, factors = respelled(original, rng, lambda n: [np.repeat(np.arange(n), weights)])
    assert_same(pb.fit(model), pb.fit(original, weights=weights), factors)


@pytest.mark.parametrize("name", [name for name in BY_ROW if name not in NO_POTENTIAL])
def test_as_a_potential_and_on_the_general_path(name, monkeypatch):
    model, factors = respelled(MODELS[name](), generator(name), as_potential=True)
    expected = as_written(name)
    assert pb.fit(model).loglik == pytest.approx(expected.loglik, abs=1e-6)
    monkeypatch.setattr(fallback, "_WAYS", ())
    general = pb.fit(MODELS[name]())
    assert general.loglik == pytest.approx(expected.loglik, abs=1e-6)
    if name != "poisson_mixture":  # No order tells its components apart, so either may take either name.
        on_a_corner = "corner" in " ".join(general.notes)  # Its errors then come from simulated expectations.
        assert_same(general, expected, dict.fromkeys(factors, 1), "{}", on_a_corner)


GROUP = np.arange(48) % 6
COUNTS = FRAME["count"].to_numpy() + 4 * (GROUP % 3)


def by_hand(family, centred):
    with pm.Model() as model:
        sd, x = pm.HalfNormal("1|h_sigma"), pm.Flat("x") * FRAME["x"].to_numpy()
        own = pm.Normal("u", 0, sd, shape=6) if centred else pm.Normal("z", shape=6) * sd
        eta = pm.Flat("Intercept") + x + own[GROUP]
        if family == "poisson":
            pm.Poisson("y", pt.exp(eta), observed=COUNTS)
        else:
            pm.Normal("y", eta, pm.HalfFlat("sigma"), observed=COUNTS)
    return model


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("method", ["mle", "reml"])
def test_bambi_or_pymc_and_centred_or_not(family, method):
    frame = FRAME.assign(count=COUNTS, h=GROUP.astype(str))
    models = [bmb.Model("count ~ x + (1|h)", frame, family=family, noncentered=each) for each in (True, False)]
    first, *others = (pb.fit(each, method=method) for each in (*models, by_hand(family, True), by_hand(family, False)))
    for other in others:
        assert_same(other, first, dict.fromkeys(("Intercept", "x", "1|h_sigma"), 1), "{}")
        assert_allclose(profile(other, "x"), profile(first, "x"), rtol=1e-4)
