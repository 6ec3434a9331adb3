"""Define a family, and ask about one at given parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pmbias import _limits
from pmbias._censoring import checked_records
from pmbias._distributions import Family, generated, resolve
from pmbias._errors import DataError, NoEstimateError, UnsupportedModelError
from pmbias._graphs import quiet
from pmbias._inference import Frozen, fitted_distribution
from pmbias._likelihood import Expected, Likelihood, at_parameters, check_densities
from pmbias._sources import SampleSource, checked_family, posterior_space
from pmbias._types import Bounds, Data, FamilyLike, Priors, Starts


def family(
    logp: Callable[..., TensorVariable],
    *,
    params: Mapping[str, Bounds],
    support: Bounds,
    logcdf: Callable[..., TensorVariable] | None = None,
    start: Starts | None = None,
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
    return checked_family(logp, params, support, logcdf, start, name, discrete)


def exponentiated(family: FamilyLike) -> Family:
    """The family whose distribution function is that of `family` to a ``power``, its one new parameter.

    It works wherever a built-in family does. In a PyMC model, call it as you would a distribution, or use its ``dist``.

    Examples
    --------
    >>> import pmbias as pb
    >>> round(pb.freeze(pb.exponentiated("logistic"), mu=0, s=1, power=3).cdf(0).item(), 6)
    0.125
    """
    return generated("Exponentiated", resolve(family))


def marshall_olkin(family: FamilyLike) -> Family:
    """The family whose odds of exceeding any value are those of `family` times a ``tilt``, its one new parameter.

    It works wherever a built-in family does. In a PyMC model, call it as you would a distribution, or use its ``dist``.

    Examples
    --------
    >>> import pmbias as pb
    >>> round(pb.freeze(pb.marshall_olkin("normal"), mu=0, sigma=1, tilt=3).sf(0).item(), 6)
    0.75
    """
    return generated("MarshallOlkin", resolve(family))


@quiet
def freeze(family: FamilyLike, /, **params: float) -> Frozen:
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
    if likelihood.threshold:
        raise UnsupportedModelError(
            f"{likelihood.threshold} is a threshold, which has no Fisher information. Give it in fixed=, or measure "
            "the bias with pmbias.simulate."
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
def bias(
    family: FamilyLike, params: Mapping[str, float], n: int, *, fixed: Mapping[str, float] | None = None
) -> dict[str, float]:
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
def information(
    family: FamilyLike, params: Mapping[str, float], n: int, *, fixed: Mapping[str, float] | None = None
) -> pd.DataFrame:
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
def model(
    family: FamilyLike,
    data: Data,
    *,
    priors: Priors | None = None,
    fixed: Mapping[str, float] | None = None,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
) -> pm.Model:
    """The PyMC model that ``fit(..., method="mcmc")`` samples. The arguments are those of `fit`.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.model("weibull", [1.2, 0.7, 2.9], priors={"alpha": (2, 1)}).free_RVs
    [alpha, beta]
    """
    source = SampleSource(resolve(family), checked_records(data, event, None, entry, removed), fixed, priors)
    likelihood, (result, initial) = source.likelihood, source.pymc_model()
    prior = source.prior(likelihood)
    check_densities(likelihood, prior.centre)
    # PyMC's model transformations refuse initial values, so set only those that a sampler cannot do without.
    possible = posterior_space(likelihood, prior).contains(prior.centre)[:, 0]
    for (name, value), fine in zip(initial.items(), possible, strict=True):
        if not fine:
            result.set_initval(result[name], value)
    return result
