"""Declare a family's sample as one observed PyMC variable, whatever its censoring."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.replace import vectorize_graph
from pytensor.tensor import TensorVariable as Tensor

from pmbias._censoring import Records, Sample
from pmbias._distributions import Family
from pmbias._graphs import Simplifier, finite_part, quiet
from pmbias._likelihood import Likelihood
from pmbias._numerics import panel_rule
from pmbias._reader import SAMPLE_CLASS, VALUE, check_unaltered
from pmbias._recipes import saved_as
from pmbias._univariate import Law, Params, flatten, invert, locate

# Panel ends in ``v``, where ``z = centre + width * sinh(v)``, and the number of nodes in each panel.
_PANELS = np.r_[np.arange(0, 5, 0.4), 5, 5.7, 6.5, 7.5, 9, 11, 14, 18]
_NODES = 8


def _stable(family: Family, name: str) -> Callable[..., Tensor]:
    """A formula after the rewrites that keep its digits, and without its guards on the parameters."""
    scalars = {key: pt.dscalar(key) for key in (*family.params, *family.known)}
    graph = Simplifier()(getattr(family, name)(VALUE, **scalars))
    graph = finite_part(graph)[0] if family.ends is None else graph

    def formula(z: Any, **params: Any) -> Tensor:
        given = {VALUE: z} | {scalar: params[key] for key, scalar in scalars.items()}
        return vectorize_graph(graph, {old: pt.as_tensor(new).astype("float64") for old, new in given.items()})

    return formula


def _by_formula(family: Family, lower: np.ndarray, upper: np.ndarray, params: Params) -> Tensor:
    logcdf, logccdf = _stable(family, "logcdf"), _stable(family, "logccdf")
    result = pt.zeros(len(lower))
    left, right = np.isinf(lower), np.isinf(upper)

    def lower_part(z: np.ndarray) -> Tensor:
        # To outlast a time before the support begins is certain.
        edge = family.scale.to_working(pt.as_tensor(family.support(**params)[0]).astype("float64"), **params)
        return pt.switch(z > edge, logccdf(pt.switch(z > edge, z, edge + 1), **params), 0)

    if (chosen := left & ~right).any():
        result = result[np.flatnonzero(chosen)].set(logcdf(upper[chosen], **params))
    if (chosen := right & ~left).any():
        result = result[np.flatnonzero(chosen)].set(lower_part(lower[chosen]))
    if (chosen := ~left & ~right).any():
        above = lower_part(lower[chosen])
        result = result[np.flatnonzero(chosen)].set(above + pt.log1mexp(logccdf(upper[chosen], **params) - above))
    return result


@quiet
def _by_panels(law: Law, rough: Params, lower: np.ndarray, upper: np.ndarray, params: Params) -> Tensor:
    """Integrate the density in the graph, over fixed panels that end at every censoring limit.

    PyTensor's incomplete gamma and beta functions have slow and rough derivatives, and a user's density may
    have no distribution function at all.
    """
    _, rough, _ = flatten(rough)
    centre, width = (part.item() for part in locate(law, rough, 1))
    start, end = (np.ravel(edge)[0] for edge in law.run("edges", rough))
    if law.family.discrete:
        start = max(start, np.floor(centre - 200 * width - 50))
        top = min(end, np.ceil(np.max(np.r_[centre, lower, upper[np.isfinite(upper)]]) + 200 * width + 50))
        z = np.arange(start, top + 1)[:, None]
        log_weight, inside = np.zeros_like(z), (lower[:, None] < z.T) & (upper[:, None] >= z.T)
    else:
        limits = np.arcsinh((np.r_[lower, upper, start, end] - centre) / width)
        v = np.unique(np.clip(np.r_[-_PANELS, _PANELS, limits[np.isfinite(limits)]], *limits[-2:]))
        nodes, weights = panel_rule(v, _NODES)
        z, log_weight = centre + width * np.sinh(nodes), np.log(weights * width * np.cosh(nodes))
        inside = (z[:, 3] > lower[:, None]) & (z[:, 3] <= upper[:, None])
    # Some rewrites remove the guard below, so leave out the panels that already overflow.
    kept = (law.value("logp", rough, z.reshape(-1, 1)).reshape(z.shape) > -1e100).all(axis=1)
    z, log_weight, inside = z[kept], log_weight[kept], inside[:, kept]
    logp = _stable(law.family, "logp")
    # Far out the formula overflows, and a NaN in a discarded branch would still reach the gradient.
    plain = disconnected_grad(logp(z, **params))
    alive = (plain > -700) & (plain < 700)
    mass = pt.switch(alive, pt.exp(logp(pt.switch(alive, z, centre), **params) + log_weight), 0).sum(axis=1)
    return pt.log((inside.astype(float) * mass).sum(axis=1))


def observe(
    name: str,
    likelihood: Likelihood,
    guess: np.ndarray,
    params: Mapping[str, Any],
    records: Records,
    state: dict[str, Any],
) -> None:
    """Add the sample to the model in context.

    `guess` is a rough estimate, `params` are the model's own, and a saved model keeps the sample as its `state`.
    """
    lower, upper, entered = records.lower, records.upper, likelihood.sole.observation.truncation
    family, exact = likelihood.sole.law.family, lower == upper
    x = Sample(lower, upper).typical
    if family.discrete:
        check_unaltered(family.name, x[exact], x[exact].astype(np.int64))
    params = {key: pt.as_tensor(np.float64(v) if isinstance(v, float) else v) for key, v in params.items()}
    model = pm.modelcontext(None)
    model.add_coord("observation", np.arange(len(x)))
    if family.dist is not None and not entered and exact.all():
        model.register_rv(family.dist(**params, size=len(x)), name, observed=x, dims=("observation",))
        return
    if family.dist is not None and not entered and family.exact_tails and (exact | np.isinf(upper)).all():
        pm.Censored(name, family.dist(**params), None, np.where(exact, np.inf, x), observed=x, dims=("observation",))
        return
    variable = whole_sample(likelihood, guess, params, records)
    saved_as(type(variable.owner.op), "whole sample", sample=state, guess=guess, names=list(params))
    model.register_rv(variable, name, observed=x, dims=("observation",))


def whole_sample(likelihood: Likelihood, guess: np.ndarray, params: Mapping[str, Any], records: Records) -> Tensor:
    """One variable whose log density knows how each of the `records` was censored or truncated."""
    law, rough = likelihood.params(guess)
    family, sample, entered = law.family, likelihood.sole.sample, likelihood.sole.observation.truncation
    exact = records.lower == records.upper

    def between(low: np.ndarray, high: np.ndarray, these: Params) -> Tensor:
        if family.exact_tails or family.threshold:
            return _by_formula(family, low, high, these)
        return _by_panels(law, rough, low, high, these)

    def logp(value: Tensor, *values: Tensor) -> Tensor:
        these = {
            key: pt.as_tensor(each).flatten()[0].astype("float64") for key, each in zip(params, values, strict=True)
        }
        z = family.scale.to_working(value[np.flatnonzero(exact)].astype("float64"), **these)
        density = _stable(family, "logp")(z, **these) + family.scale.log_slope(z, **these)
        if not exact.all():
            tails = between(sample.lower[~exact, 0], sample.ends[1][~exact, 0], these)
            density = pt.zeros(len(exact))[np.flatnonzero(exact)].set(density)[np.flatnonzero(~exact)].set(tails)
        return density - between(entered[0][:, 0], np.full(len(entered[0]), np.inf), these) if entered else density

    ages = len(entered[0]) if entered else 1

    @quiet
    def random(*values: Any, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        these = {key: np.ravel(each)[:1] for key, each in zip(params, values, strict=True)}
        z = invert(law, these, rng.random((int(np.prod(size)) // ages, ages, 1)), entered)
        return law.value("to_data", these, z).reshape(size)

    dtype = "int64" if family.discrete and exact.all() else "float64"
    return pm.CustomDist.dist(
        *params.values(), logp=logp, random=random, dtype=dtype, class_name=SAMPLE_CLASS, size=len(exact)
    )
