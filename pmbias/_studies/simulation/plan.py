"""What a study is to simulate, checked before any of it runs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import product
from math import prod
from numbers import Real
from typing import Any, get_args

import numpy as np

from pmbias import _limits
from pmbias._distributions.family import Family
from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._estimators.options import Options
from pmbias._likelihood.checks import check_densities
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.from_family import at_parameters
from pmbias._likelihood.parameters import Layout
from pmbias._sources.factors import given_factors
from pmbias._sources.prior import Factor
from pmbias._types import StudyInterval

_INTERVALS = get_args(StudyInterval)


@dataclass(frozen=True)
class Scenario:
    params: dict[str, float]
    n: int

    @property
    def block(self) -> int:
        """Replications are drawn in blocks of this many, each with a seed of its own.

        The size depends on nothing but ``n``, so no table depends on how the work was shared out.
        """
        return min(max(200_000 // self.n, 2), 2000)


def _listed(name: str, values: Any) -> list[Any]:
    values = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not values:
        raise DataError(f"{name} is an empty list. Give at least one value.")
    if not all(isinstance(value, Real) for value in values):
        raise DataError(f"{name} must be a number or a list of numbers, not {values!r}.")
    return list(dict.fromkeys(values))


def scenarios(params: Any, n: Any) -> list[Scenario]:
    if not isinstance(params, Mapping):
        raise DataError("params must map parameter names to a value or a list of them, such as {'alpha': [1, 2]}.")
    axes = [_listed(str(name), values) for name, values in params.items()]
    sizes = [_limits.count("n", size, _limits.OBSERVATIONS // 100) for size in _listed("n", n)]
    _limits.count("The number of scenarios", prod(map(len, axes)) * len(sizes), _limits.SCENARIOS)
    return [Scenario(dict(zip(params, map(float, point), strict=True)), size) for *point, size in product(*axes, sizes)]


@dataclass(frozen=True)
class Plan:
    """All that a worker needs, other than its scenario."""

    family: Family
    fixed: dict[str, float]
    priors: Any
    methods: list[str]
    replications: int
    censoring: Any
    censor_at: float | None
    interval: str
    options: Options

    def setting(self, scenario: Scenario) -> tuple[Likelihood, np.ndarray]:
        return at_parameters(self.family, scenario.params, self.fixed, scenario.n)

    @cached_property
    def factors(self) -> dict[str, Factor]:
        free = (name for name in self.family.params if name not in self.fixed)
        return given_factors(self.priors, Layout.scalars(free), {*self.fixed, *self.family.known})

    def check(self, grid: list[Scenario]) -> None:
        if "mcmc" in self.methods:
            raise UnsupportedModelError("Method 'mcmc' is too slow to repeat. 'importance' gives the same posterior.")
        if self.interval not in _INTERVALS:
            raise unknown("interval", self.interval, _INTERVALS)
        fraction = isinstance(self.censoring, Real) and 0 <= float(self.censoring) < 1
        if not (self.censoring is None or fraction or hasattr(self.censoring, "ppf")):
            raise DataError(
                "censoring must be the fraction to censor, such as 0.3, or a frozen distribution of censoring "
                f"times, not {self.censoring!r}. For one stopping time, use censor_at=."
            )
        if self.censor_at is not None and not (isinstance(self.censor_at, Real) and np.isfinite(self.censor_at)):
            raise DataError(f"censor_at must be one number, not {self.censor_at!r}.")
        if fraction and self.censoring and self.family.discrete:
            raise UnsupportedModelError(
                "Ties among counts change the fraction censored. Use censor_at=, or a distribution."
            )
        for scenario in grid:
            likelihood, theta = self.setting(scenario)
            if not likelihood.size:
                raise DataError("Every parameter is fixed, so there is nothing to estimate. Free one.")
            if scenario.n < likelihood.size:
                raise DataError(f"{likelihood.size} parameters need more than n = {scenario.n}. Raise n.")
            if scenario.n == grid[0].n:
                check_densities(likelihood, theta)
        assert self.factors is not None

    def identity(self, grid: list[Scenario]) -> dict[str, Any]:
        """What makes this study this one. A function is known by its values, rounded past any noise."""
        likelihood, theta = self.setting(grid[0])
        law, params = likelihood.params(likelihood.box.constrain(np.full_like(theta, 0.3)))
        probes = np.array([-2.0, -0.3, 0.4, 1.0, 2.0, 7.0])

        def sketch(values: Any) -> list[str]:
            return [f"{value + 0.0:.7g}" for value in np.round(np.ravel(values), 9)]

        built_in = isinstance(self.family.recipe, str)
        priors = {k: [factor.text, *sketch(factor.density(probes[None], 0)[0])] for k, factor in self.factors.items()}
        timed = hasattr(self.censoring, "ppf")
        options = asdict(self.options)
        return {
            "family": [self.family.name, *([] if built_in else sketch(law.value("logp", params, probes)))],
            "params": [scenario.params for scenario in grid if scenario.n == grid[0].n],
            "n": list(dict.fromkeys(scenario.n for scenario in grid)),
            "fixed": self.fixed,
            "priors": priors,
            "methods": self.methods,
            "replications": self.replications,
            "censoring": sketch(self.censoring.ppf([0.1, 0.5, 0.9])) if timed else float(self.censoring or 0),
            "censor_at": None if self.censor_at is None else float(self.censor_at),
            "interval": self.interval,
            **{
                name: options[name] for name in ("prob", "information", "resamples", "parametric", "positions", "draws")
            },
        }
