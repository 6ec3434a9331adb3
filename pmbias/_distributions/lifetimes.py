"""The classical lifetime families that PyMC lacks, worked in ``z = log x``. In each, `beta` is the scale."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import gamma_tails
from pmbias._distributions.family import LOG, POSITIVE, Family, Formula
from pmbias._distributions.gu import gamma_moments
from pmbias._distributions.tails import log_failed, log_hazard, normal_logcdf, normal_quantile

_LOGISTIC_SD, _GUMBEL_SD = np.pi / np.sqrt(3), np.pi / np.sqrt(6)


def _family(name: str, shapes: list[str], start: Callable[[np.ndarray], Any], logp: Formula, **fields: Any) -> Family:
    """The formulas are for a scale of 1. `start` gives the shapes and the log of the scale."""
    params = dict.fromkeys([*shapes, "beta"], POSITIVE)

    def scaled(formula: Any) -> Any:
        return lambda z, beta, **own: formula(z - pt.log(beta), **own)

    def named(z: np.ndarray, _: Any) -> dict[str, Any]:
        *values, log_scale = start(z)
        return dict(zip(params, [*values, np.exp(log_scale)], strict=True))

    fields |= {key: scaled(fields[key]) for key in ("logcdf", "logccdf", "tails") if key in fields}
    if (standard := fields.get("quantile")) is not None:
        fields["quantile"] = lambda *tails, beta, **own: pt.log(beta) + standard(*map(pt.as_tensor, tails), **own)
    return Family(name, params, lambda **_: POSITIVE, LOG, scaled(logp), start=named, recipe=name, **fields)


def _log_softplus(w: Tensor) -> Tensor:
    return log_hazard(-pt.softplus(-w), -pt.softplus(w))


def _log_expm1(w: Tensor) -> Tensor:
    """``log(exp(exp(w)) - 1)``."""
    return pt.exp(w) + log_failed(w)


def _burr(name: str, held: dict[str, float], start: Callable[[np.ndarray], Any], **fields: Any) -> Family:
    """Burr's (1942) twelfth law, of survival ``(1 + x**alpha)**-kappa``, with the `held` shapes left out."""
    formulas: dict[str, Formula] = {
        "logp": lambda w, alpha, kappa: (
            pt.log(alpha * kappa) - pt.softplus(-alpha * w) - kappa * pt.softplus(alpha * w)
        ),
        "logcdf": lambda w, alpha, kappa: log_failed(pt.log(kappa) + _log_softplus(alpha * w)),
        "logccdf": lambda w, alpha, kappa: -kappa * pt.softplus(alpha * w),
        "quantile": lambda *tails, alpha, kappa: _log_expm1(log_hazard(*tails) - pt.log(kappa)) / alpha,
    }
    values = {key: np.float64(value) for key, value in held.items()}
    fields |= {key: partial(formula, **values) for key, formula in formulas.items()}
    return _family(name, [shape for shape in ("alpha", "kappa") if shape not in held], start, **fields)


def _gompertz_hazard(w: Tensor, alpha: Tensor) -> Tensor:
    """The log of the cumulative hazard, ``alpha (exp(x) - 1)``."""
    return pt.log(alpha) + _log_expm1(w)


def _gompertz_start(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scale = np.exp(z).std(axis=0)
    return 1 / np.expm1(np.exp(z) / scale).mean(axis=0), np.log(scale)


def _fatigue_score(w: Tensor, alpha: Tensor) -> Tensor:
    """The standard Normal variable of Birnbaum and Saunders (1969)."""
    return 2 * pt.sinh(w / 2) / alpha


def _fatigue_logp(w: Tensor, alpha: Tensor) -> Tensor:
    return pt.softplus(w) - w / 2 - pt.log(2 * alpha) - _fatigue_score(w, alpha) ** 2 / 2 - np.log(2 * np.pi) / 2


def _stacy_start(z: np.ndarray) -> tuple[Any, ...]:
    shape, scale = gamma_moments(z)
    return 1.0, shape, np.log(scale)


LIFETIMES = [
    _burr("LogLogistic", {"kappa": 1}, lambda z: (_LOGISTIC_SD / z.std(0), z.mean(0)), unimodal=True),
    _burr("Lomax", {"alpha": 1}, lambda z: (2.0, z.mean(0) + 1), ridge="the exponential"),
    _burr("BurrXII", {}, lambda z: (_LOGISTIC_SD / z.std(0), 1.0, z.mean(0)), ridge="a Weibull or a Pareto law"),
    _family(
        "Gompertz",
        ["alpha"],
        _gompertz_start,
        lambda w, alpha: pt.log(alpha) + w + pt.exp(w) - alpha * pt.expm1(pt.exp(w)),
        logcdf=lambda w, alpha: log_failed(_gompertz_hazard(w, alpha)),
        logccdf=lambda w, alpha: -alpha * pt.expm1(pt.exp(w)),
        quantile=lambda *tails, alpha: _log_softplus(log_hazard(*tails) - pt.log(alpha)),
        ridge="the exponential",
    ),
    _family(
        "Frechet",
        ["alpha"],
        lambda z: (_GUMBEL_SD / z.std(0), z.mean(0) - np.euler_gamma * z.std(0) / _GUMBEL_SD),
        lambda w, alpha: pt.log(alpha) - alpha * w - pt.exp(-alpha * w),
        logcdf=lambda w, alpha: -pt.exp(-alpha * w),
        logccdf=lambda w, alpha: log_failed(-alpha * w),
        quantile=lambda log_p, log_q, alpha: -log_hazard(log_q, log_p) / alpha,
        unimodal=True,
    ),
    _family(
        "BirnbaumSaunders",
        ["alpha"],
        lambda z: (2 * np.sinh((z - z.mean(0)) / 2).std(0), z.mean(0)),
        _fatigue_logp,
        logcdf=lambda w, alpha: normal_logcdf(_fatigue_score(w, alpha)),
        logccdf=lambda w, alpha: normal_logcdf(-_fatigue_score(w, alpha)),
        quantile=lambda *tails, alpha: 2 * pt.arcsinh(alpha * normal_quantile(*tails) / 2),
    ),
    # Stacy (1962): x**alpha is gamma with the shape kappa.
    _family(
        "GeneralizedGamma",
        ["alpha", "kappa"],
        _stacy_start,
        lambda w, alpha, kappa: pt.log(alpha) + kappa * alpha * w - pt.exp(alpha * w) - pt.gammaln(kappa),
        logcdf=lambda w, alpha, kappa: pt.log(pt.gammainc(kappa, pt.exp(alpha * w))),
        logccdf=lambda w, alpha, kappa: pt.log(pt.gammaincc(kappa, pt.exp(alpha * w))),
        tails=lambda w, alpha, kappa: gamma_tails.log_tails(alpha * w, kappa),
        bulk=lambda alpha, kappa, beta: (pt.log(beta) + pt.log(kappa + 0.5) / alpha, 1 / pt.sqrt(kappa + 0.5) / alpha),
        exact_tails=False,
        ridge="a log-normal law, or a power law with an upper limit",
    ),
]
