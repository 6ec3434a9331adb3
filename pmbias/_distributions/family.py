"""What the estimators know about a distribution: its formulas on a working scale."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbias._errors import UnsupportedModelError

Formula = Callable[..., TensorVariable]
Interval = tuple[float, float]

REAL: Interval = (-np.inf, np.inf)
POSITIVE: Interval = (0.0, np.inf)
UNIT: Interval = (0.0, 1.0)


@dataclass(frozen=True)
class Scale:
    """An increasing map from the data ``x`` to the working value ``z``.

    Bias and information are the same on any fixed scale, so each family works on one where its
    tails keep their digits. Each function takes the family's parameters as keywords, and may use
    only the known ones. ``log_slope`` is ``log(dz/dx)`` as a function of ``z``.
    """

    to_working: Formula
    to_data: Formula
    log_slope: Formula


IDENTITY = Scale(lambda x, **_: x, lambda z, **_: z, lambda z, **_: pt.zeros_like(z))
LOG = Scale(lambda x, **_: pt.log(x), lambda z, **_: pt.exp(z), lambda z, **_: -z)


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A parametric law. Formulas take the parameters as keywords, and check nothing.

    Attributes
    ----------
    params
        The open interval of each parameter that can be estimated.
    support
        The ends of the support on the data's scale.
    ends
        Narrower ends at given numbers for the parameters, if those move them.
    logp, logcdf, logccdf
        The log density of ``z``, and its log tail probabilities. Missing tails are integrated.
    tails
        Both log tails, exact and with all their derivatives, where the two above are not.
    quantile
        ``z`` from ``(log_p, log_q)``, the log probabilities below and above it. Only for a cheap
        closed form: a missing one is found by inversion.
    bulk
        A centre and a width of the density of ``z``, which spare the quadrature a search.
    start
        ``start(z, given)`` maps samples in columns, and the values already given, to rough estimates.
    known
        Parameters that are never estimated, with their defaults.
    threshold, rebase
        The parameter that is the lower end of the support, and the others' values after it is
        lowered by ``shift`` on the working scale with the law above the old threshold unchanged.
    ridge, alternative_start
        The limiting family that the likelihood can rise towards, for error messages; and ``alternative_start(z)``, a
        second start far along that ridge, if a lower peak can hide it.
    unimodal
        Whether a local maximum of the likelihood is known to be the global one.
    exact_tails
        Whether ``logcdf`` and ``logccdf`` keep their digits however small the probability.
    verified
        Whether the density is known to integrate to 1.
    bounded_by
        The parameters in the conditions under which a user's density is zero.
    closed
        The same law on a scale that includes the ends of its support.
    base
        The family that a generator made this one from.
    dist, variable
        Builds the unnamed PyMC distribution from the parameters; and the class that declares a named one.
    recipe
        What a saved result keeps to get the family back: its name, or the arguments that defined it.
    """

    name: str
    params: Mapping[str, Interval]
    support: Callable[..., tuple[Any, Any]]
    scale: Scale
    logp: Formula
    logcdf: Formula | None = None
    logccdf: Formula | None = None
    tails: Callable[..., tuple[TensorVariable, TensorVariable]] | None = None
    ends: Callable[..., Interval] | None = None
    quantile: Formula | None = None
    bulk: Callable[..., tuple[TensorVariable, TensorVariable]] | None = None
    start: Callable[[np.ndarray, Mapping[str, Any]], Mapping[str, Any]] | None = None
    known: Mapping[str, float] = field(default_factory=dict)
    threshold: str | None = None
    rebase: Callable[..., Mapping[str, Any]] | None = None
    ridge: str | None = None
    alternative_start: Callable[[np.ndarray], Mapping[str, Any]] | None = None
    discrete: bool = False
    unimodal: bool = False
    exact_tails: bool = True
    verified: bool = True
    bounded_by: tuple[str, ...] = ()
    closed: "Family | None" = None
    base: "Family | None" = None
    dist: Formula | None = None
    variable: Formula | None = None
    recipe: str | Mapping[str, Any] | None = None

    @property
    def may_end(self) -> bool:
        """Whether the support may move with the parameters, as that of a law known only by its density can."""
        return self.ends is not None or not (self.exact_tails or self.discrete)

    def __call__(self, name: str, *params: Any, **kwargs: Any) -> TensorVariable:
        """Declare a variable of the model in context, as a PyMC distribution does."""
        if self.variable is None:
            raise UnsupportedModelError(f"To use {self.name} in a model, give its log density to pm.CustomDist.")
        return self.variable(name, *params, **kwargs)

    def __repr__(self) -> str:
        return f"<family {self.name}({', '.join(self.params)})>"
