"""Make a prior's factors: from a (shape, rate) pair, from a PyMC distribution, or by default."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.truncated import TruncatedRV
from pymc.util import UNSET
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor
from scipy.special import gammaln

from pmbias._distributions import POSITIVE, Family
from pmbias._errors import DataError, unknown
from pmbias._graphs import Interpreter, building, evaluate, kind_of
from pmbias._likelihood import Likelihood, check_informative
from pmbias._parameters import Box, Layout
from pmbias._priors.prior import Factor, Joint, Prior, Separable, density_family
from pmbias._reader import (
    UNREADABLE,
    VALUE,
    ScalarGraph,
    Scalars,
    cached_family,
    carried_over,
    constraints,
    domain,
    generic_column,
    graph_signature,
    is_random,
    joint_step,
    parents,
    resized_prior,
    scalar_graph_of,
    shape_of,
    transform_into,
    untruncated,
)
from pmbias._recipes import saved_as
from pmbias._solver import first_guess

_TOLERANCE = 1e-6  # between two forms of one density; PyMC keeps some of its constants in float32

_MOST_LISTED = 4  # different values of a hyperparameter. Of more, only the range is shown.


def _gamma_kernel(x: Tensor, shape: Any, rate: Any, constant: Any = 0.0) -> Tensor:
    return constant + (shape - 1) * pt.log(x) - rate * x


_GAMMA = density_family(_gamma_kernel, ["shape", "rate", "constant"])


def improper_gamma(shape: float, rate: float) -> Tensor:
    variable = pm.CustomDist.dist(
        np.float64(shape),
        np.float64(rate),
        logp=lambda x, shape, rate: pt.switch(x > 0, _gamma_kernel(x, shape, rate), -np.inf),
        support_point=lambda rv, size, *_: pt.ones_like(rv),
        class_name="ImproperGamma",
    )
    saved_as(type(variable.owner.op), "improper gamma", shape=shape, rate=rate)
    return variable


def gamma_factor(shape: float, rate: float, size: int) -> Factor:
    proper = shape > 0 and rate > 0
    known = {"shape": shape, "rate": rate, "constant": shape * np.log(rate) - gammaln(shape) if proper else 0.0}

    def dist() -> Tensor:
        return pm.Gamma.dist(np.float64(shape), np.float64(rate)) if proper else improper_gamma(shape, rate)

    return Factor(
        Separable(_GAMMA, {name: np.array([[value]]) for name, value in known.items()}),
        f"Gamma(shape={shape:.6g}, rate={rate:.6g}){'' if proper else ', improper'}",
        Box.of([POSITIVE] * size),
        np.full((size, 1), shape / rate if proper else 1.0),
        dist,
        proper,
        (shape, rate),
        smooth=True,
    )


def prior_text(variable: Variable) -> str:
    """A distribution with its parameters as PyMC's users write them."""
    node, op = variable.owner, variable.owner.op

    def show(value: Variable, inverse: bool = False) -> str:
        parents = [each for each in ancestors([value]) if is_random(each)]
        if parents and value is parents[0] and value.name is None:
            return prior_text(value)
        if parents:
            return f"f({', '.join(dict.fromkeys(each.name for each in parents if each.name))})"
        if not hasattr(value, "dtype"):
            return "..."
        (given,) = evaluate(1 / value.astype("float64") if inverse else value)
        if len(values := np.unique(given)) > 1 and given.shape == (given.size,) and given.size <= _MOST_LISTED:
            return f"[{', '.join(f'{each:.6g}' for each in given)}]"
        return f"{values[0]:.6g}" if len(values) == 1 else f"{values[0]:.3g} to {values[-1]:.3g}"

    if isinstance(op, TruncatedRV):
        return f"Truncated({prior_text(untruncated(variable))}, {show(node.inputs[-2])}, {show(node.inputs[-1])})"
    name = op._print_name[0].replace("_lkjcholeskycov", "LKJCholeskyCov")
    params = op.dist_params(node) if getattr(op, "extended_signature", True) else []
    shown = [show(param) for param in params]
    if name in ("Gamma", "Exponential"):  # PyTensor holds a scale where PyMC takes a rate.
        shown = [*(f"shape={text}" for text in shown[:-1]), f"rate={show(params[-1], inverse=True)}"]
    return f"{name}({', '.join(shown[1:] if name == 'HalfNormal' else shown)})"


def typical_value(variable: Tensor, shape: tuple[int, ...], box: Box) -> np.ndarray:
    """The distribution's support point, or a stand-in where it has none inside the box."""
    try:
        (point,) = Interpreter([variable], [support_point(variable)])(np.zeros(shape))
    except NotImplementedError:
        point = np.nan
    point = np.broadcast_to(np.asarray(point, float), shape).reshape(-1, 1)
    return np.where(box.contains(point), point, box.constrain(np.zeros_like(point)))


def _separable(variable: Tensor, shape: tuple[int, ...]) -> Separable:
    scalars = Scalars()
    logp = scalar_graph_of(variable, pm.logp, scalars)
    names = {f"known{i}": scalar for i, scalar in enumerate(scalars.of.values())}
    key = "prior", graph_signature([logp], [VALUE, *names.values()])
    values = (np.broadcast_to(value, shape).reshape(-1, 1).astype(float) for value in evaluate(*scalars.of))
    family = cached_family(key, lambda: density_family(ScalarGraph(logp, names), names))
    return Separable(family, dict(zip(names, values, strict=True)))


def _same_density(quick: Separable, own: Joint, points: np.ndarray) -> bool:
    (value, slope), (own_value, own_slope) = quick(points, 1), own(points, 1)
    known = np.isfinite(own_slope)
    return np.allclose(value.sum(axis=0), own_value.sum(axis=0), _TOLERANCE, _TOLERANCE) and np.allclose(
        slope[known], own_slope[known], _TOLERANCE, _TOLERANCE * np.abs(own_slope[known]).max(initial=0)
    )


def graph_factor(variable: Tensor, shape: tuple[int, ...], transform: Any = None) -> Factor:
    """The factor of a PyMC variable whose parameters are constants: element by element, if that agrees with PyMC."""
    box, proper = domain(variable, shape, transform), kind_of(variable.owner.op) not in ("FlatRV", "HalfFlatRV")
    centre, density = typical_value(variable, shape, box), Joint(variable, shape)
    factor = Factor(density, prior_text(variable), box, centre, lambda: variable, proper, None, constraints(variable))
    if joint_step(variable, transform) is not None and variable.owner.op.ndim_supp:
        return factor
    points = box.constrain(box.unconstrain(centre) + np.hstack([generic_column(len(centre), j) for j in range(3)]))
    try:
        quick = _separable(variable, shape)
        agrees = _same_density(quick, density, points)
    except UNREADABLE:
        agrees = False
    return replace(factor, density=quick) if agrees else factor


def given_factors(priors: Any, layout: Layout, fixed: Collection[str]) -> dict[str, Factor]:
    """Check the priors that a user gives, by parameter name."""
    if priors is not None and not isinstance(priors, Mapping):
        example = f"{{{next(iter(layout.axes), 'alpha')!r}: (2, 0.5)}}"
        raise DataError(f"priors must map parameter names to priors, such as {example}, or be 'jeffreys'.")
    factors = {}
    for name, prior in (priors or {}).items():
        if name in fixed:
            raise DataError(f"{name} is fixed, so it cannot have a prior. Remove it from priors or from fixed.")
        if name not in layout.axes:
            raise unknown("parameter in priors", name, layout.axes)
        factors[name] = _given_factor(name, prior, layout.shape(name))
    return factors


def _given_factor(name: str, prior: Any, shape: tuple[int, ...]) -> Factor:
    if isinstance(prior, Variable) and is_random(prior):
        if not prior.dtype.startswith("float"):
            raise DataError(f"The prior for {name} is discrete, but the parameter is not. Use a continuous one.")
        if any(is_random(each) and each.name for each in ancestors(prior.owner.inputs)):
            raise DataError(f"The prior for {name} depends on a model's variable. Write such a prior in a pm.Model.")
        with building():
            return graph_factor(resized_prior(name, prior, shape), shape)
    pair = isinstance(prior, tuple | list | np.ndarray) and len(prior) == 2
    if not pair or not all(isinstance(value, Real) and 0 <= float(value) < np.inf for value in prior):
        raise DataError(
            f"The prior for {name} must be a (shape, rate) pair of numbers that are not negative, or an unnamed "
            f"PyMC distribution such as pm.LogNormal.dist(0, 1), not {prior!r}."
        )
    return gamma_factor(float(prior[0]), float(prior[1]), int(np.prod(shape)))


@cache
def _weak_family(lower: float, upper: float) -> Family:
    def logp(x: Tensor, centre: Tensor, sd: Tensor) -> Tensor:
        if np.isfinite(lower) and np.isfinite(upper):
            return pt.full_like(x, -np.log(upper - lower))
        u = pt.log(x - lower) if np.isfinite(lower) else -pt.log(upper - x) if np.isfinite(upper) else x
        log_slope = -u if np.isfinite(lower) else u if np.isfinite(upper) else 0
        return log_slope - pt.sqr((u - centre) / sd) / 2 - pt.log(sd) - np.log(2 * np.pi) / 2

    return density_family(logp, ["centre", "sd"])


def shifted_lognormal(end: float, sign: int, mu: float, sigma: float) -> Tensor:
    """A variable above `end` if `sign` is 1, and below it if that is -1."""
    variable = pm.CustomDist.dist(dist=lambda size: end + sign * pm.LogNormal.dist(sign * mu, sigma, size=size))
    saved_as(type(variable.owner.op), "shifted lognormal", end=end, sign=sign, mu=mu, sigma=sigma)
    return variable


def _weak_factor(box: Box, start: np.ndarray, sd: np.ndarray) -> Factor:
    (lower,), (upper,) = box.lower[0], box.upper[0]
    centre = box.unconstrain(start)
    mu, sigma = centre[0, 0], sd[0, 0]
    sign, end = (1, lower) if np.isfinite(lower) else (-1, upper)

    def dist() -> Tensor:
        if np.isfinite(lower) and np.isfinite(upper):
            return pm.Uniform.dist(lower, upper)
        if np.isinf(end):
            return pm.Normal.dist(mu, sigma)
        if lower == 0:
            return pm.LogNormal.dist(mu, sigma)
        return shifted_lognormal(end, sign, mu, sigma)

    if np.isfinite(lower) and np.isfinite(upper):
        text = f"Uniform({lower:g}, {upper:g})"
    elif np.isinf(end):
        text = f"Normal({mu:.6g}, {sigma:.3g})"
    else:
        text = f"{'' if lower == 0 else f'{end:g} ' + '-+'[sign > 0] + ' '}LogNormal({sign * mu:.4g}, {sigma:.3g})"
    density = Separable(_weak_family(lower, upper), {"centre": centre, "sd": sd})
    return Factor(density, f"{text}, the default", box, start, dist, smooth=True)


def default_factors(likelihood: Likelihood) -> dict[str, Factor]:
    """Weak priors in each sample's own unit: normal on the unconstrained scale, around a rough estimate.

    A factor of 50 either way is two standard deviations for a positive parameter, and a real one gets
    ten times the spread that a single observation would leave.
    """
    if likelihood.columns == 1:
        check_informative(likelihood)
    # The user's start must not move the prior.
    box, start = likelihood.box, first_guess(replace(likelihood, parameters=replace(likelihood.parameters, start=None)))
    spread = likelihood.resolution(start) / box.slope(start)
    spread = np.where(np.isfinite(spread) & (spread > 0), spread, 1)
    sd = np.where(box.bounded, np.clip(spread, 2, 10), 10 * spread)
    return weak_factors(likelihood, start, sd)


def weak_factors(likelihood: Likelihood, centre: np.ndarray, sd: np.ndarray) -> dict[str, Factor]:
    """Priors around `centre`, with the standard deviations `sd` on the unconstrained scale."""
    box, slices = likelihood.box, likelihood.layout.slices
    return {name: _weak_factor(box.rows(rows), centre[rows], sd[rows]) for name, rows in slices.items()}


def weak_spread(prior: Prior) -> np.ndarray:
    """The `sd` of a prior that `weak_factors` made."""
    densities: list[Any] = [prior.factors[name].density for name in prior.constraints.declared.axes]
    return np.vstack([density.known["sd"] for density in densities])


def new_transform(model: pm.Model, name: str, factor: Factor) -> Any:
    """For a variable that gets a new prior. An ordering or bounds that the user added still hold."""
    variable = model[name]
    if not parents(variable):
        kept = carried_over(variable, shape_of(variable), model.rvs_to_transforms[variable], factor.support)
        if kept is not None:
            return kept
    return transform_into(0, np.inf) if factor.pair else UNSET
