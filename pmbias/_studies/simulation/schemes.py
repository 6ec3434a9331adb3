"""How a study of a family observes its simulated units."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pmbias._censoring import Observation, RandomCensoring, Sample, describe, finite_vector, removals
from pmbias._distributions import Family
from pmbias._errors import DataError, UnsupportedModelError
from pmbias._likelihood import Likelihood, entry_limits, stopped_at_failures
from pmbias._univariate import invert


def sketch(values: Any) -> list[str]:
    """Numbers as a checkpoint knows them: rounded past any noise."""
    return [f"{value + 0.0:.7g}" for value in np.round(np.ravel(values), 9)]


@dataclass(frozen=True)
class Scheme:
    """`pmbias.simulate` documents these."""

    censoring: Any = None
    censor_at: float | None = None
    entry: np.ndarray | None = None
    removed: np.ndarray | None = None

    @classmethod
    def of(cls, censoring: Any, censor_at: Any, entry: Any, removed: Any) -> "Scheme":
        fraction = isinstance(censoring, Real) and 0 <= float(censoring) < 1
        if not (censoring is None or fraction or hasattr(censoring, "ppf")):
            raise DataError(
                "censoring must be the fraction to censor, such as 0.3, or a frozen distribution of censoring "
                f"times, not {censoring!r}. For one stopping time, use censor_at=."
            )
        if censor_at is not None and not (isinstance(censor_at, Real) and np.isfinite(float(censor_at))):
            raise DataError(f"censor_at must be one number, not {censor_at!r}.")
        if removed is not None and (censoring or censor_at is not None or entry is not None):
            raise DataError("removed= describes the whole of a test. Leave out censoring, censor_at and entry.")
        ages = None if entry is None else finite_vector([entry] if np.isscalar(entry) else entry, "entry")
        if ages is not None and censor_at is not None and (late := ages >= censor_at).any():
            raise DataError(f"In entry, {describe(late, ages)} are not before censor_at. Give both as ages.")
        stop = None if censor_at is None else float(censor_at)
        return cls(censoring, stop, ages, None if removed is None else removals(removed))

    @property
    def is_complete(self) -> bool:
        return not self.censoring and all(each is None for each in (self.censor_at, self.entry, self.removed))

    @property
    def units(self) -> int | None:
        """The sample size, if the scheme sets it."""
        if self.removed is not None:
            return len(self.removed) + int(self.removed.sum())
        return len(self.entry) if self.entry is not None and len(self.entry) > 1 else None

    def check(self, family: Family, n: int) -> None:
        if isinstance(self.censoring, Real) and self.censoring and family.discrete:
            raise UnsupportedModelError(
                "Ties among counts change the fraction censored. Use censor_at=, or a distribution."
            )
        if self.units not in (None, n):
            reason = "the ages in entry" if self.removed is None else "the failures and the units in removed"
            raise DataError(f"n is {n}, but {reason} add up to {self.units}. Leave out n, or make them agree.")

    def observing(self, likelihood: Likelihood, fixed: dict[str, float]) -> Likelihood:
        """The likelihood of a family's sample, with the part of this scheme that is not left to chance."""
        family = likelihood.sole.law.family
        if self.removed is not None:
            return likelihood.of_sample(likelihood.sole.sample, stopped_at_failures(family, self.removed))
        if (limits := entry_limits(family, fixed, self.entry)) is None:
            return likelihood
        observation = Observation(truncation=limits, delayed=True)
        return replace(
            likelihood, terms=(replace(likelihood.sole, observation=observation, shared=len(limits[0]) == 1),)
        )

    def censored(self, samples: Likelihood, theta: np.ndarray, rng: np.random.Generator) -> Likelihood:
        if not self.censoring and self.censor_at is None:
            return samples
        (law, params), z, entered = (
            samples.params(theta),
            samples.sole.sample.lower,
            samples.sole.observation.truncation,
        )
        limit = np.inf if self.censor_at is None else law.onto_working(params, np.asarray(self.censor_at, float))
        if hasattr(self.censoring, "ppf"):
            start = 0 if self.entry is None else self.entry[:, None]
            limit = np.minimum(limit, law.onto_working(params, start + self.censoring.ppf(rng.random(z.shape))))
        elif self.censoring:
            # Koziol and Green's model: the censoring hazard is a multiple of the failure hazard.
            below = -np.expm1(np.log(rng.random(z.shape)) * (1 - self.censoring) / self.censoring)
            below = np.minimum(below, 1 - 1e-16)
            if samples.sole.shared:
                times = invert(law, params, below.reshape(-1, 1, 1), entered).reshape(z.shape)
            else:
                times = invert(law, params, below.T[..., None], entered)[..., 0].T
            limit = np.minimum(limit, times)
        observation = RandomCensoring(truncation=entered, delayed=entered is not None)
        return samples.of_sample(Sample.censored(z, -np.inf, limit), observation)

    def identity(self) -> dict[str, Any]:
        timed = hasattr(self.censoring, "ppf")
        return {
            "censoring": sketch(self.censoring.ppf([0.1, 0.5, 0.9])) if timed else float(self.censoring or 0),
            "censoring times": f"{self.censoring.ppf(0.5):.7g}" if timed else None,  # A sketch loses tiny ones.
            "censor_at": self.censor_at,
            "entry": None if self.entry is None else self.entry.tolist(),
            "removed": None if self.removed is None else self.removed.tolist(),
        }
