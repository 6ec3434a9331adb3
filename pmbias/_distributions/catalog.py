"""The table of built-in families, and how a user's name or class finds its row."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.density import Start, from_density
from pmbias._distributions.ecr import ExponentiatedCauchyRayleigh
from pmbias._distributions.extremes import EXTREMES
from pmbias._distributions.family import POSITIVE, REAL, UNIT, Family, Formula, Interval
from pmbias._distributions.generators import GENERATORS, generated
from pmbias._distributions.gu import GammaUniform, gamma_moments
from pmbias._distributions.lifetimes import LIFETIMES
from pmbias._distributions.mop import MarshallOlkinPareto
from pmbias._distributions.mpf import ModifiedPowerFunction
from pmbias._distributions.tails import Tails, log_failed, normal_logcdf, normal_quantile
from pmbias._distributions.variable import FormulaRV, with_variable
from pmbias._distributions.weibull import Weibull
from pmbias._errors import DataError, unknown
from pmbias._recipes import saved_as


def _spread(x: np.ndarray) -> np.ndarray:
    """Half the interquartile range, or the standard deviation where ties make that zero."""
    half = np.subtract(*np.quantile(x, [0.75, 0.25], axis=0)) / 2
    return np.where(half > 0, half, x.std(axis=0))


def _gamma(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape, scale = gamma_moments(np.log(x))
    return shape, 1 / scale


def _beta(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = x.mean(0) * (1 - x.mean(0)) / x.var(0) - 1
    return size * x.mean(0), size * (1 - x.mean(0))


def _kumaraswamy(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a = 1 / np.log(x).std(0)
    return a, -1 / np.log1p(-(x**a)).mean(0)


def _negative_binomial(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return x.mean(0), x.mean(0) ** 2 / np.maximum(x.var(0) - x.mean(0), 0.1 * x.mean(0))


def _cauchy(log_p: Tensor, log_q: Tensor) -> Tensor:
    return pt.sign(log_p - log_q) / pt.tan(np.pi * pt.exp(pt.minimum(log_p, log_q)))


def _student_logcdf(t: Tensor, nu: Tensor) -> Tensor:
    far, near = pt.betainc(nu / 2, 0.5, nu / (nu + t**2)), 1 - pt.betainc(0.5, nu / 2, t**2 / (nu + t**2))
    tail = pt.switch(t**2 > nu, far, near) / 2
    return pt.switch(t < 0, pt.log(tail), pt.log1p(-tail))


# Quantiles from the log probabilities below and above them. The other families are inverted numerically.
_QUANTILES: dict[Any, Formula] = {
    pm.Normal: lambda log_p, log_q, mu, sigma: mu + sigma * normal_quantile(log_p, log_q),
    pm.LogNormal: lambda log_p, log_q, mu, sigma: pt.exp(mu + sigma * normal_quantile(log_p, log_q)),
    pm.Exponential: lambda log_p, log_q, lam: -log_q / lam,
    pm.Gumbel: lambda log_p, log_q, mu, beta: mu - beta * pt.log(-log_p),
    pm.Logistic: lambda log_p, log_q, mu, s: mu + s * (log_p - log_q),
    pm.Cauchy: lambda log_p, log_q, alpha, beta: alpha + beta * _cauchy(log_p, log_q),
    pm.Pareto: lambda log_p, log_q, alpha, m: pt.exp(pt.log(m) - log_q / alpha),
}


def _symmetric(logcdf: Formula, t: Tensor) -> Tails:
    return logcdf(t), logcdf(-t)


# Both log tails, for the generators. The other families' are integrated.
_TAILS: dict[Any, Callable[..., Tails]] = {
    pm.Normal: lambda x, mu, sigma: _symmetric(normal_logcdf, (x - mu) / sigma),
    pm.LogNormal: lambda x, mu, sigma: _symmetric(normal_logcdf, (pt.log(x) - mu) / sigma),
    pm.Exponential: lambda x, lam: (log_failed(pt.log(lam) + pt.log(x)), -lam * x),
    pm.Gumbel: lambda x, mu, beta: (-pt.exp((mu - x) / beta), log_failed((mu - x) / beta)),
    pm.Logistic: lambda x, mu, s: _symmetric(lambda t: -pt.softplus(-t), (x - mu) / s),
}


def _row(cls: Any, support: Interval, start: Any, fields: dict[str, Any], **params: Interval) -> Family:
    named: Start = lambda x: dict(zip(params, start(x), strict=True))  # noqa: E731
    formulas: dict[str, Any] = {
        "logp": lambda x, **p: pm.logp(cls.dist(**p), x),
        "logcdf": lambda x, **p: pm.logcdf(cls.dist(**p), x),
        "logccdf": lambda x, **p: pm.logccdf(cls.dist(**p), x),
    }
    more = {"quantile": _QUANTILES.get(cls), "start": named, "dist": cls.dist, "recipe": cls.__name__}
    more |= {"tails": _TAILS.get(cls), "variable": cls}
    return from_density(cls.__name__, params=params, bounds=support, **formulas | more | fields)


_P, _R = POSITIVE, REAL
_ONE_PEAK = {"unimodal": True}
_COUNTS = {"unimodal": True, "discrete": True}
_INTEGRATED = {"logcdf": None, "logccdf": None}  # PyMC 5 has a wrong formula for Wald's.
_STUDENT = {
    # PyMC's form goes through the precision, whose derivatives overflow in large units, and its tails cancel.
    "logp": lambda x, nu, mu, sigma: pm.logp(pm.StudentT.dist(nu), (x - mu) / sigma) - pt.log(sigma),
    "logcdf": lambda x, nu, mu, sigma: _student_logcdf((x - mu) / sigma, nu),
    "logccdf": lambda x, nu, mu, sigma: _student_logcdf((mu - x) / sigma, nu),
    "ridge": "the Normal",
    "alternative_start": lambda x: {"nu": 1e3, "mu": x.mean(0), "sigma": x.std(0)},
}
_THRESHOLD = {"threshold": "m", "rebase": lambda shift, **_: {}, "support": lambda m, **_: (m, np.inf)}

# fmt: off
_COMMON = [
    _row(pm.Normal, _R, lambda x: (x.mean(0), x.std(0)), _ONE_PEAK, mu=_R, sigma=_P),
    _row(pm.LogNormal, _P, lambda x: (np.log(x).mean(0), np.log(x).std(0)), _ONE_PEAK, mu=_R, sigma=_P),
    _row(pm.Exponential, _P, lambda x: (1 / x.mean(0),), _ONE_PEAK, lam=_P),
    _row(pm.Gamma, _P, _gamma, _ONE_PEAK, alpha=_P, beta=_P),
    _row(pm.InverseGamma, _P, lambda x: _gamma(1 / x), _ONE_PEAK, alpha=_P, beta=_P),
    _row(pm.Beta, UNIT, _beta, _ONE_PEAK, alpha=_P, beta=_P),
    _row(pm.Kumaraswamy, UNIT, _kumaraswamy, {}, a=_P, b=_P),
    _row(pm.Wald, _P, lambda x: (x.mean(0), 1 / (1 / x - 1 / x.mean(0)).mean(0)), _ONE_PEAK | _INTEGRATED,
         mu=_P, lam=_P),
    _row(pm.Gumbel, _R, lambda x: (x.mean(0) - 0.45 * x.std(0), 0.78 * x.std(0)), _ONE_PEAK, mu=_R, beta=_P),
    _row(pm.Logistic, _R, lambda x: (x.mean(0), 0.55 * x.std(0)), _ONE_PEAK, mu=_R, s=_P),
    _row(pm.Cauchy, _R, lambda x: (np.median(x, 0), _spread(x)), {}, alpha=_R, beta=_P),
    _row(pm.StudentT, _R, lambda x: (4, np.median(x, 0), 1.3 * _spread(x)), _STUDENT,
         nu=_P, mu=_R, sigma=_P),
    _row(pm.HalfNormal, _P, lambda x: (np.sqrt((x**2).mean(0)),), _ONE_PEAK, sigma=_P),
    _row(pm.HalfCauchy, _P, lambda x: (np.median(x, 0),), _ONE_PEAK, beta=_P),
    _row(pm.Pareto, _P, lambda x: (1 / np.log(x / x.min(0)).mean(0), x.min(0)), _ONE_PEAK | _THRESHOLD,
         alpha=_P, m=_P),
    _row(pm.Poisson, _P, lambda x: (x.mean(0),), _COUNTS, mu=_P),
    _row(pm.NegativeBinomial, _P, _negative_binomial, _COUNTS | {"ridge": "the Poisson"}, mu=_P, alpha=_P),
    _row(pm.Geometric, (1, np.inf), lambda x: (1 / x.mean(0),), _COUNTS, p=UNIT),
    _row(pm.Bernoulli, UNIT, lambda x: (x.mean(0),), _COUNTS, p=UNIT),
]
# fmt: on

NATIVE = (GammaUniform, ModifiedPowerFunction, MarshallOlkinPareto, Weibull, ExponentiatedCauchyRayleigh)


def _native(cls: Any) -> Family:
    family = replace(cls._family, dist=cls.dist, variable=cls, recipe=cls._family.name)
    saved_as(cls.rv_type, "random variable", family=family)
    return family


_OWN = list(map(_native, NATIVE))
FAMILIES = {family.name: family for family in [*_OWN, *_COMMON, *map(with_variable, LIFETIMES + EXTREMES)]}
_LONG_NAMES = {cls.__name__: family for cls, family in zip(NATIVE, _OWN, strict=True)}
_ALIASES = {"burr": "BurrXII", "burr12": "BurrXII", "gpd": "GeneralizedPareto", "generalizedextremevalue": "GEV"}
_BY_NAME = {name.lower(): family for name, family in (FAMILIES | _LONG_NAMES).items()}
_BY_NAME |= {alias: FAMILIES[name] for alias, name in _ALIASES.items()}


def _named(key: str) -> Family | None:
    """A generator's name may come before a family's."""
    for generator in GENERATORS if key not in _BY_NAME else ():
        if key.startswith(generator.lower()) and (base := _named(key[len(generator) :])):
            return generated(generator, base)
    return _BY_NAME.get(key)


def resolve(source: Any) -> Family:
    """The family that a name, a distribution class or the result of `pmbias.family` stands for."""
    if isinstance(source, Family):
        return source
    if isinstance(source, type) and issubclass(source, pm.Distribution):
        genuine = source in NATIVE or source is getattr(pm, source.__name__, None)
        if genuine and source.__name__.lower() in _BY_NAME:
            return _BY_NAME[source.__name__.lower()]
        raise DataError(
            f"{source.__name__} is not a built-in family. Use it in a pm.Model and fit that, or wrap its "
            "log density with pmbias.family."
        )
    if not isinstance(source, str):
        raise DataError(
            f"Expected a family (a name such as 'weibull', a class such as pm.Gamma, or the result of "
            f"pmbias.family) but got {type(source).__name__}. The family comes first, then the data."
        )
    key = "".join(letter for letter in source.lower() if letter not in " _-")
    if (family := _named(key.replace("\u00e9", "e").replace("generalised", "generalized"))) is None:
        raise unknown("family", source, (name.lower() for name in FAMILIES))
    return family


def of_operation(op: Any) -> Family | None:
    """The built-in family behind a random variable, where pmbias knows more of it than its density."""
    if isinstance(op, FormulaRV):
        return op.family
    for cls in (*NATIVE, pm.Pareto):
        if isinstance(op, cls.rv_type):
            return resolve(cls)
    return None
