"""Nonlinear regressions: NIST's certified values, starts, and doses of zero."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import pmbias as pb
from tests.references import case_id, reference

DOSE, RESPONSE = np.array([0, 0.1, 0.3, 1, 3, 10, 30, 100.0]), np.array([100, 98, 93, 80, 52, 24, 9, 4.0])


@pytest.mark.slow
@pytest.mark.parametrize("start", ["near", "far"])
@pytest.mark.parametrize("problem", reference("nist")["problems"], ids=case_id)
def test_nists_certified_values(problem, start):
    names = [f"b{i + 1}" for i in range(len(problem["certified"]))]
    symbols = {"exp": pt.exp, "cos": pt.cos, "sin": pt.sin, "arctan": pt.arctan, "pi": np.pi}
    symbols |= {name: np.array(problem[name]) for name in ("x", "x2") if name in problem}
    exact = problem["name"] == "Lanczos1"  # Its residuals have only three digits in float64.
    information = "observed" if exact else "expected"
    with pm.Model():
        mean = eval(problem["mean"], symbols | {name: pm.Flat(name) for name in names})
        pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=problem["y"])
        fit = pb.fit(start=dict(zip(names, problem["starts"][start], strict=True)), information=information)
    assert_allclose([fit.params[name] for name in names], problem["certified"], rtol=1e-8)
    # NIST divides the residual sum of squares by n - p.
    se = np.array([fit.se[name] for name in names]) * np.sqrt(fit.n / (fit.n - len(names)))
    assert se == pytest.approx(problem["se"], rel=1e-2 if exact else 1e-4)


@pytest.mark.parametrize(
    "curve",
    [
        lambda m, top, ec50, hill: top / (1 + (DOSE / ec50) ** hill),
        lambda m, top, ec50, hill: top * ec50**hill / (ec50**hill + DOSE**hill),
        lambda m, top, ec50, hill: top / (1 + m.exp(hill * (m.log(DOSE) - m.log(ec50)))),
    ],
)
def test_a_dose_of_zero(curve):
    """Box's (1971) bias of least squares is -sigma^2 / 2 inv(J'J) J' d, where d = tr(inv(J'J) H)."""

    @np.errstate(divide="ignore")
    def mean(b):
        return curve(np, *b)

    best = optimize.least_squares(lambda b: mean(b) - RESPONSE, [100, 3, 1], "3-point", xtol=1e-15, ftol=1e-15).x
    steps = 1e-4 * np.diag(best)

    def slope(function, b):
        return np.stack([(function(b + step) - function(b - step)) / (2 * step.sum()) for step in steps], axis=-1)

    jacobian, hessians = slope(mean, best), slope(lambda b: slope(mean, b), best)
    inverse = np.linalg.inv(jacobian.T @ jacobian)
    bias = -np.mean((mean(best) - RESPONSE) ** 2) / 2 * inverse @ jacobian.T @ np.einsum("ij,nij->n", inverse, hessians)
    with pm.Model():
        parameters = pm.Flat("top"), pm.HalfFlat("ec50"), pm.HalfFlat("hill")
        pm.Normal("y", curve(pt, *parameters), pm.HalfFlat("sigma"), observed=RESPONSE)
        mle, corrected = (list(pb.fit(method=method).params.values())[:3] for method in ("mle", "cox_snell"))
    assert_allclose(mle, best, rtol=1e-7)
    assert_allclose(np.subtract(mle, corrected), bias, rtol=1e-3)


def mirrored(**initial):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("a", **initial) ** 2 * DOSE, 1, observed=4 * DOSE)
    return model


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_start_decides_between_equal_peaks(sign):
    assert pb.fit(mirrored(), start={"a": sign * 30}).params["a"] == pytest.approx(2 * sign)
    assert pb.fit(mirrored(initval=sign * 30.0)).params["a"] == pytest.approx(2 * sign)
    assert pb.fit(mirrored(initval=-sign * 30.0), start={"a": sign}).params["a"] == pytest.approx(2 * sign)


def test_a_start_at_a_lower_peak_does_not_hide_the_highest():
    x = np.array([-20.1, -20, 0.0, 0.1, 0.2, 0.3, 0.4])
    fit = pb.fit("cauchy", x, fixed={"beta": 0.5}, start={"alpha": -20})
    grid = np.linspace(-25, 5, 300_001)
    assert fit.params["alpha"] == pytest.approx(grid[np.log(0.25 + (x[:, None] - grid) ** 2).sum(0).argmin()], abs=1e-4)


def test_a_start_does_not_move_the_default_prior():
    plain, started = (pb.fit("weibull", RESPONSE, method="lindley", start=start) for start in (None, {"alpha": 9}))
    assert started.priors == plain.priors
    assert started.params == pytest.approx(plain.params)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": {"sigm": 1}}, "Did you mean 'sigma'"),
        ({"start": {"sigma": 0}}, r"\(0, inf\)"),
        ({"start": {"mu": np.nan}}, "not nan"),
        ({"start": [1, 2]}, "start must map"),
        ({"start": {"mu": 1}, "fixed": {"mu": 1}}, "mu is fixed"),
    ],
)
def test_a_bad_start_is_named(arguments, message):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), pm.HalfFlat("sigma"), observed=RESPONSE)
    for source in ((model,), ("normal", RESPONSE)):
        with pytest.raises(pb.DataError, match=message):
            pb.fit(*source, **arguments)


@pytest.mark.parametrize("start", [None, {"height": 1000}, {"width": 3}, {"middle": 2020}])
@pytest.mark.parametrize("shape", [lambda z, exp: 1 / (1 + exp(-z)), lambda z, exp: exp(-(z**2))], ids=["rise", "peak"])
def test_a_curve_far_from_the_origin_is_found_from_any_part_of_a_start(shape, start):
    year = np.arange(1990, 2020.0)

    def curve(x, height, middle, width, exp=np.exp):
        return height * shape((x - middle) / width, exp)

    y = curve(year, 1000, 2005, 3) + 20 * np.random.default_rng(0).normal(size=30)
    with pm.Model():
        mean = curve(year, pm.Flat("height"), pm.Flat("middle"), pm.HalfFlat("width"), pm.math.exp)
        pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=y)
        fit = pb.fit(start=start)
    assert list(fit.params.values())[:3] == pytest.approx(optimize.curve_fit(curve, year, y, [1000, 2005, 3])[0], 1e-6)
