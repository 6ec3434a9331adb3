"""Define a family, and ask about one at given parameters."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pmbias import _limits
from pmbias._distributions.catalog import resolve
from pmbias._distributions.density import Start, from_density
from pmbias._distributions.family import Family, Interval
from pmbias._errors import DataError, NoEstimateError, UnsupportedModelError, unknown
from pmbias._inference.frozen import Frozen, fitted_distribution
from pmbias._likelihood.checks import check_densities
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.data import observations
from pmbias._likelihood.expected import Expected
from pmbias._likelihood.from_family import at_parameters
from pmbias._likelihood.kernel import GRAPH_LOCK, quiet
from pmbias._likelihood.simplify import Simplifier
from pmbias._sources.elementwise import VALUE
from pmbias._sources.sample import SampleSource, posterior_box
from pmbias._sources.support import guard_inputs


def _interval(name: str, ends: Any) -> Interval:
    if isinstance(ends, tuple | list | np.ndarray) and len(ends) == 2:
        lower, upper = (sign * np.inf if end is None else end for sign, end in zip((-1, 1), ends, strict=True))
        if isinstance(lower, Real) and isinstance(upper, Real) and lower < upper:
            return float(lower), float(upper)
    raise DataError(f"{name} must be two increasing numbers, such as (0, None) or (0, np.inf), not {ends!r}.")


def _check_formula(role: str, formula: Any, names: list[str]) -> None:
    try:
        with GRAPH_LOCK:
            result = pt.as_tensor(formula(pt.dscalar(), **{name: pt.dscalar(name) for name in names}))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"{role} must be a function of (x, {', '.join(names)}) built from pytensor.tensor or pm.math "
            f"operations, but calling it failed: {error}"
        ) from error
    if result.ndim:
        raise DataError(f"{role} must return one value for one x, but it returned {result.ndim} dimensions.")


def _bounding(logp: Callable[..., Any], names: list[str]) -> tuple[str, ...]:
    with GRAPH_LOCK:
        scalars = {name: pt.dscalar(name) for name in names}
        watched = guard_inputs(Simplifier()(logp(VALUE, **scalars)))
    return tuple(name for name in names if scalars[name] in watched)


def _start_rule(start: Any, names: list[str]) -> Start:
    def checked(values: Any) -> Mapping[str, Any]:
        if not isinstance(values, Mapping):
            raise DataError("start must be a dict of values by parameter, or a function from the data to one.")
        for name in values:
            if name not in names:
                raise unknown("parameter in start", name, names)
        return values

    if not callable(start):
        checked(start)
    # Simulated samples start from the parameters that they were drawn with.
    return lambda x: checked(start(x[:, 0]) if callable(start) else start) if x.shape[1] == 1 else {}


@quiet
def family(
    logp: Callable[..., Any],
    *,
    params: Mapping[str, Any],
    support: Any,
    logcdf: Callable[..., Any] | None = None,
    start: Any = None,
    name: str | None = None,
    discrete: bool = False,
) -> Family:
    """Define a family by its log density. It then works wherever a built-in one does.

    Each use checks that the density integrates to 1.

    Parameters
    ----------
    logp : callable
        ``logp(x, **params)``, of PyTensor operations, with all its normalising constants.
    params : dict
        Each parameter's open interval, such as ``(0, None)`` or ``(0, np.inf)``.
    support : pair of numbers
        The ends of the support, which cannot depend on a parameter.
    logcdf : callable, optional
        The log distribution function. Without it the density is integrated, which is slower.
    start : dict or callable, optional
        Starting values, or a function from the data to them. Without it they are searched for.
    name : str, optional
        For tables and plots. By default the function's name.
    discrete : bool
        Whether `logp` is the log probability of a whole number. The support then includes its ends.

    Examples
    --------
    >>> import pmbias as pb
    >>> from pytensor.tensor import log
    >>> rayleigh = pb.family(lambda x, v: log(x / v) - x**2 / (2 * v), params={"v": (0, None)}, support=(0, None))
    >>> round(pb.fit(rayleigh, [1, 2, 3, 4]).params["v"], 6)
    3.75
    """
    if not isinstance(params, Mapping) or not params or not all(isinstance(key, str) and key for key in params):
        raise DataError("params must map each parameter's name to its interval, such as {'rate': (0, None)}.")
    if callable(support) or (isinstance(support, tuple | list) and any(end in params for end in support)):
        raise UnsupportedModelError(
            "A support that moves with a parameter makes the likelihood irregular. Give two numbers, or write a "
            "pm.Model and use method='mcmc'."
        )
    _limits.count("The number of parameters", len(params), _limits.FAMILY_PARAMETERS)
    intervals = {key: _interval(f"params[{key!r}]", ends) for key, ends in params.items()}
    bounds, names = _interval("support", support), list(params)
    _check_formula("logp", logp, names)
    if logcdf is not None:
        _check_formula("logcdf", logcdf, names)
    name = getattr(logp, "__name__", "<lambda>").replace("<lambda>", "custom") if name is None else str(name)
    recipe = {"logp": logp, "params": intervals, "support": bounds, "start": start, "name": name}
    shared: dict[str, Any] = {"logcdf": logcdf, "discrete": bool(discrete)}
    fields = {"verified": False, "bounded_by": _bounding(logp, names), "recipe": recipe | shared, **shared}
    rule = None if start is None else _start_rule(start, names)
    return from_density(name, logp, intervals, bounds, start=rule, **fields)


@quiet
def freeze(family: Any, /, **params: float) -> Frozen:
    """The distribution of a family at these parameter values.

    Examples
    --------
    >>> import pmbias as pb
    >>> lifetime = pb.freeze("ecr", beta=1, lam=1)
    >>> round(lifetime.median() ** 2, 6), lifetime.mean()
    (3.0, inf)
    """
    likelihood, theta = at_parameters(resolve(family), params, None, 1)
    check_densities(likelihood, theta)
    return fitted_distribution(likelihood, theta)


def _expected(family: Any, params: Any, n: Any, fixed: Any) -> tuple[Likelihood, Expected]:
    likelihood, theta = at_parameters(resolve(family), params, fixed, _limits.count("n", n, 10**15))
    if not likelihood.size:
        raise DataError("Every parameter is fixed. Give at least one in params alone.")
    if likelihood.threshold is not None:
        name = likelihood.layout.labels[likelihood.threshold]
        raise UnsupportedModelError(
            f"{name} is a threshold, which has no Fisher information. Give it in fixed=, or measure the bias "
            "with pmbias.simulate."
        )
    check_densities(likelihood, theta)
    expected = likelihood.expected(theta)
    if not expected.certified[0]:
        raise NoEstimateError(
            "The expectations failed their checks at these parameters: they do not exist, or float64 cannot hold "
            "them. Try other values, or another unit."
        )
    return likelihood, expected


@quiet
def bias(family: Any, params: Mapping[str, float], n: int, *, fixed: Any = None) -> dict[str, float]:
    """The first-order bias of the MLE of each free parameter, in samples of size `n`.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.bias("weibull", {"alpha": 1, "beta": 1}, n=10)["alpha"]
    0.137953...
    """
    likelihood, expected = _expected(family, params, n, fixed)
    if np.isnan(values := expected.bias()[:, 0]).any():
        raise NoEstimateError("The information is singular at these parameters. Hold one of them with fixed=.")
    return dict(zip(likelihood.layout.labels, values.tolist(), strict=True))


@quiet
def information(family: Any, params: Mapping[str, float], n: int, *, fixed: Any = None) -> pd.DataFrame:
    """The expected Fisher information of the free parameters, in a sample of size `n`.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.information("exponential", {"lam": 2}, n=20).round(6)
         lam
    lam  5.0
    """
    likelihood, expected = _expected(family, params, n, fixed)
    return pd.DataFrame(expected.information[..., 0], likelihood.layout.labels, likelihood.layout.labels)


@quiet
def model(family: Any, data: Any, *, priors: Any = None, fixed: Any = None, event: Any = None) -> pm.Model:
    """The PyMC model that ``fit(..., method="mcmc")`` samples. The arguments are those of `fit`.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.model("weibull", [1.2, 0.7, 2.9], priors={"alpha": (2, 1)}).free_RVs
    [alpha, beta]
    """
    source = SampleSource(resolve(family), *observations(data, event), fixed, priors)
    likelihood, (result, initial) = source.likelihood, source.pymc_model()
    prior = source.prior(likelihood)
    check_densities(likelihood, prior.centre)
    # PyMC's model transformations refuse initial values, so set only those that a sampler cannot do without.
    possible = posterior_box(likelihood, prior).contains(prior.centre)[:, 0]
    for (name, value), fine in zip(initial.items(), possible, strict=True):
        if not fine:
            result.set_initval(result[name], value)
    return result
