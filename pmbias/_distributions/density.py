"""Make a `Family` from a log density written on the data's own scale."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import expit

from pmbias._distributions.family import IDENTITY, Family, Formula, Interval, Scale

Start = Callable[[np.ndarray], Mapping[str, Any]]
_NumericScale = tuple[Scale, Callable[[np.ndarray], np.ndarray]]


def _onto_line(lower: float, upper: float) -> _NumericScale:
    """The scale that stretches a support over the real line, with its inverse in NumPy."""
    a, b = np.float64(lower), np.float64(upper)
    if np.isfinite(a) and np.isfinite(b):
        logit = Scale(
            lambda x, **_: pt.log(x - a) - pt.log(b - x),
            lambda z, **_: a + (b - a) * pt.sigmoid(z),
            lambda z, **_: pt.softplus(z) + pt.softplus(-z) - np.log(b - a),
        )
        return logit, lambda z: a + (b - a) * expit(z)
    if np.isfinite(a):
        log = Scale(lambda x, **_: pt.log(x - a), lambda z, **_: a + pt.exp(z), lambda z, **_: -z)
        return log, lambda z: a + np.exp(z)
    if np.isfinite(b):
        mirrored = Scale(lambda x, **_: -pt.log(b - x), lambda z, **_: b - pt.exp(-z), lambda z, **_: z)
        return mirrored, lambda z: b - np.exp(-z)
    return IDENTITY, np.asarray


def from_density(
    name: str,
    logp: Formula,
    params: Mapping[str, Interval],
    bounds: Interval,
    *,
    logcdf: Formula | None = None,
    logccdf: Formula | None = None,
    quantile: Formula | None = None,
    tails: Any = None,
    start: Start | None = None,
    **fields: Any,
) -> Family:
    """The family with this density on `bounds`. Other `Family` fields pass through."""
    fields.setdefault("support", lambda **_: bounds)
    fields.setdefault("exact_tails", False)
    if logcdf is not None and logccdf is None:

        def logccdf(x: Any, **p: Any) -> Any:
            return pt.log1mexp(logcdf(x, **p))

    def on(scale: Scale, to_data: Callable[[np.ndarray], np.ndarray]) -> Family:
        return Family(
            name=name,
            params=params,
            scale=scale,
            logp=lambda z, **p: logp(scale.to_data(z), **p) - scale.log_slope(z),
            logcdf=logcdf and (lambda z, **p: logcdf(scale.to_data(z), **p)),
            logccdf=logccdf and (lambda z, **p: logccdf(scale.to_data(z), **p)),
            quantile=quantile and (lambda *logs, **p: scale.to_working(quantile(*logs, **p))),
            start=start and (lambda z, given: start(to_data(z))),
            tails=tails and (lambda z, **p: tails(scale.to_data(z), **p)),
            **fields,
        )

    plain = on(IDENTITY, np.asarray)
    if plain.discrete or np.isinf(bounds).all():
        return plain
    return replace(on(*_onto_line(*bounds)), closed=None if plain.threshold else plain)
