"""The graph's bias and information, against formulas that were derived by hand."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy.special import polygamma, spence, zeta

import pmbias as pb
from tests.references import case_id, reference

N = 20


@pytest.mark.parametrize("case", reference("families")["bias"], ids=case_id)
def test_bias_matches_high_precision_values(case):
    found = pb.bias(case["family"], case["params"], case["n"], fixed=case.get("fixed"))
    assert found == pytest.approx(case["bias"], rel=1e-7, abs=0)


@pytest.mark.parametrize("case", reference("densities")["rows"], ids=case_id)
def test_bias_of_a_density_given_only_as_a_formula(case):
    def logp(x, **params):
        return eval(case["logpdf"], {"log": pt.log, "pi": np.pi, "x": x, **params})

    params = {name: (None if name == "mu" else 0, None) for name in case["params"]}
    family = pb.family(logp, params=params, support=tuple(map(float, case["support"])))
    assert pb.bias(family, case["params"], case["n"]) == pytest.approx(case["bias"], rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("family", "mle", "n", "corrected"),
    [
        ("gu", {"alpha": 1.3086, "beta": 0.2278}, 158, [1.2874, 0.2292]),
        ("mpf", {"gamma": 20.0280, "delta": 3.8389}, 20, [8.4155, 3.5617]),
    ],
)
def test_published_corrections(family, mle, n, corrected):
    assert [mle[name] - bias for name, bias in pb.bias(family, mle, n).items()] == pytest.approx(corrected, abs=1e-4)


@pytest.mark.parametrize("beta", [1e-6, 0.7, 300])
@pytest.mark.parametrize("alpha", [0.02, 0.5, 1, 7, 2000])
def test_gu_closed_forms(alpha, beta):
    tri, tetra = polygamma([1, 2], alpha)
    scale = 2 * N * (alpha * tri - 1) ** 2
    bias = [(alpha * tri - alpha**2 * tetra - 2) / scale, beta * (alpha * tetra + tri) / scale]
    params = {"alpha": alpha, "beta": beta}
    assert list(pb.bias("gu", params, N).values()) == pytest.approx(bias, rel=1e-7, abs=0)
    information = N * np.array([[tri, 1 / beta], [1 / beta, alpha / beta**2]])
    np.testing.assert_allclose(pb.information("gu", params, N), information, rtol=1e-8)


@pytest.mark.parametrize("beta", [1e-20, 0.7, 1e9])
@pytest.mark.parametrize("alpha", [0.05, 1, 4, 1e4])
def test_weibull_closed_forms(alpha, beta):
    params, c = {"alpha": alpha, "beta": beta}, 1 - np.euler_gamma
    shape = 18 * (np.pi**2 - 2 * zeta(3)) / np.pi**4
    found = pb.bias("weibull", params, N)
    assert found["alpha"] == pytest.approx(shape * alpha / N, rel=1e-8)
    assert found["beta"] == pytest.approx(beta * (0.5543324 / alpha**2 - 0.3698145 / alpha) / N, rel=1e-6, abs=0)
    information = N * np.array([[(c**2 + np.pi**2 / 6) / alpha**2, -c / beta], [-c / beta, (alpha / beta) ** 2]])
    np.testing.assert_allclose(pb.information("weibull", params, N), information, rtol=1e-8)


@pytest.mark.parametrize("lam", [1e-12, 0.6, 1e15])
@pytest.mark.parametrize("b", [0.05, 0.5, 1, 4, 30])
def test_ecr_closed_forms(b, lam):
    cubic = b**3 - 7 * b**2 + 10 * b + 72
    shape = b**3 + 13 * b**2 + 122 * b + 380 - 699840 / (19321 * (b + 5)) + 96000 / (361 * (b + 6))
    shape += 432 * (4085783 * b**2 - 8192586 * b - 40352456) / (2641 * cubic**2)
    shape -= 12 * (70740551 * b**2 + 3809213278 * b - 35831044156) / (6974881 * cubic)
    scale = 8 * b + 86 + 49 / (270 * b) - 1679616 / (96605 * (b + 5)) + 80000 / (1083 * (b + 6))
    scale -= 8 * (84037561 * b**2 + 21509105 * b - 393761162) / (7923 * cubic**2)
    scale += (356431397749 * b**2 - 158970444943 * b - 4636191041858) / (376643574 * cubic)
    params = {"beta": b, "lam": lam}
    assert pb.bias("ecr", params, N) == pytest.approx({"beta": shape / N, "lam": lam * scale / N}, rel=1e-7, abs=0)
    cross, corner = (3 / (b + 1) - 2 / (b + 2)) / lam, (1 - 18 / (b + 2) + 36 / (b + 3) - 16 / (b + 4)) / lam**2
    information = N * np.array([[b**-2, cross], [cross, corner]])
    np.testing.assert_allclose(pb.information("ecr", params, N), information, rtol=1e-8)


@pytest.mark.parametrize("mu", [3, 5e3, 2e5])
def test_counts_with_a_long_tail(mu):
    """With a shape of 1 the negative binomial is geometric, and the shape's information is a dilogarithm."""
    information = pb.information("negativebinomial", {"mu": mu, "alpha": 1}, 1)
    expected = [1 / (mu * (mu + 1)), spence(1 / (mu + 1)) - mu / (mu + 1)]
    np.testing.assert_allclose(np.diag(information), expected, rtol=1e-7)


def test_mass_too_close_to_1_for_float64():
    """With a = 1 known, -log(1 - x) is exponential with the rate b."""
    assert pb.bias("kumaraswamy", {"b": 0.1}, N, fixed={"a": 1})["b"] == pytest.approx(0.1 / N, rel=1e-7)
    assert pb.information("kumaraswamy", {"a": 2, "b": 0.1}, N).loc["b", "b"] == pytest.approx(N / 0.1**2, rel=1e-7)
