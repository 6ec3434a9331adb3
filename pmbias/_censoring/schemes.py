"""How the data were observed. Each scheme owns its part of the log-likelihood, the expectations and the draws.

A bias is an average over repeats of the study, so it depends on what would have been censored in them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pmbias._censoring.life_tests import FailureRate
from pmbias._censoring.sample import Sample
from pmbias._errors import Doubt
from pmbias._methods import REPEATED_SAMPLING, Need
from pmbias._numerics import Jet, batches
from pmbias._univariate import Law, Limits, Params, cumulants_of, log_probability

CELLS = 200_000  # the most numbers in one working array
# The censoring times are pooled to keep to this many integrals, but into no fewer groups than this.
_INTEGRALS, _FEWEST_TIMES = 20_000, 32
_SHARED_COST = 20  # A shared law counts as this many rows, which pools its times into 1,000.
_TIE = 1e-12  # of the greatest age. Times since entry that differ by less are equal but for rounding.


@dataclass(frozen=True, kw_only=True)
class Observation:
    """Every value is seen exactly. Limits are on the law's working scale.

    Attributes
    ----------
    truncation
        Only units with values between these limits are in the sample.
    delayed
        Whether those limits are the units' ages at entry. They then belong to the study, and not to the population.
    remarks
        What a method that averages over repeats must tell the user.
    """

    truncation: Limits | None = None
    delayed: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def at_most_right_censored(self) -> bool:
        return True

    def lacks(self, needs: Need) -> str | None:
        if self.delayed and Need.ONE_SAMPLE in needs:
            return "cannot allow for delayed entry. Use 'mle' or a correction of it."
        censored = type(self) is not Observation
        return (
            "needs uncensored data. Use 'mle' or a correction of it." if censored and Need.ONE_SAMPLE in needs else None
        )

    def caveats(self, needs: Need, shared: bool) -> tuple[str, ...]:
        return self.remarks if needs & REPEATED_SAMPLING else ()

    def pointwise(self, law: Law, order: int, params: Params, sample: Sample) -> Jet:
        """Each observation's log-likelihood, and its derivatives in the law's parameters."""
        jet = law.jet("logp", order, params, sample.typical)
        low, high = self.truncation or (-np.inf, np.inf)
        if sample.upper is not None:
            shape = jet[0].shape
            censored = np.broadcast_to(~sample.exact, shape)
            # A censored unit is in the sample, so its value is known to lie inside the truncation too.
            ends = np.maximum(sample.lower, low), np.minimum(sample.upper, high)
            lower, upper = (np.broadcast_to(end, shape)[censored] for end in ends)
            these = {k: v.ravel() if v.size == 1 else np.broadcast_to(v, shape)[censored] for k, v in params.items()}
            if len(lower):
                for term, part in zip(jet, log_probability(law, order, these, lower, upper), strict=True):
                    term[..., censored] = part
        if self.truncation is not None:
            kept = log_probability(law, order, params, low, high)
            jet = [term - part for term, part in zip(jet, kept, strict=True)]
        return jet

    def cumulants(self, law: Law, params: Params, sample: Sample, shared: bool) -> list[np.ndarray]:
        """The expectations for one observation of each law."""
        return cumulants_of(law, params, None, self.truncation)

    def censor(self, law: Law, params: Params, sample: Sample, z: np.ndarray, rng: np.random.Generator) -> Sample:
        """What repeats of the study that gave `sample` would show of the values ``z[unit, repeat, sample]``."""
        return Sample(z.reshape(len(z), -1))


@dataclass(frozen=True, kw_only=True)
class FixedLimits(Observation):
    """Each unit is censored at limits that were set beforehand."""

    limits: Limits

    @property
    def at_most_right_censored(self) -> bool:
        return not np.isfinite(self.limits[0]).any()

    def cumulants(self, law: Law, params: Params, sample: Sample, shared: bool) -> list[np.ndarray]:
        return cumulants_of(law, params, self.limits, self.truncation)

    def censor(self, law: Law, params: Params, sample: Sample, z: np.ndarray, rng: np.random.Generator) -> Sample:
        return Sample.censored(z.reshape(len(z), -1), *self.limits)


@dataclass(frozen=True, kw_only=True)
class UnknownLimits(Observation):
    """Left or interval censoring, which does not say when the other units would have been inspected."""

    @property
    def at_most_right_censored(self) -> bool:
        return False

    def lacks(self, needs: Need) -> str | None:
        if not needs & REPEATED_SAMPLING:
            return super().lacks(needs)
        return (
            "averages over repeated samples, but with left- or interval-censored values the censoring design is "
            "unknown. Use 'empirical', 'mle' or a Bayesian method, or state the limits with pm.Censored in a model."
        )


@dataclass(frozen=True, kw_only=True)
class Weighted(UnknownLimits):
    """Each row's log density has a weight in it, so it is no law that the row could be drawn from."""

    def lacks(self, needs: Need) -> str | None:
        if Need.UNITS in needs:
            return "needs to know whether a weight counts rows or scales one. Give whole numbers as weights=."
        if not needs & (REPEATED_SAMPLING | Need.ONE_SAMPLE):
            return None
        return (
            "averages over repeated samples, but a weighted density does not say how to draw them. Use 'mle' or a "
            "Bayesian method, or give whole numbers as weights=."
        )


@dataclass(frozen=True, kw_only=True)
class RandomCensoring(Observation):
    """Each unit is followed for a random time from its entry, whose law is the reverse Kaplan-Meier estimate.

    Attributes
    ----------
    limits
        The left and the right limit: one that was set beforehand, or None for a random one. Random limits on the two
        sides are independent, but for lying in order.
    """

    limits: tuple[Any, Any] = (-np.inf, None)

    @property
    def at_most_right_censored(self) -> bool:
        return self.limits[0] is not None and not np.isfinite(self.limits[0]).any()

    @property
    def staggered(self) -> bool:
        """Whether the units entered at different times."""
        return self.truncation is not None and np.size(np.unique(self.truncation[0])) > 1

    def _follow_up(self, law: Law, params: Params, sample: Sample, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The times for which a unit may be followed, and their probabilities."""
        if not self.at_most_right_censored:
            sample = Sample(sample.typical, np.where(sample.ends[1] == np.inf, np.inf, sample.typical))
        if self.staggered:
            exits = law.value("to_data", params, sample.lower)
            unit = _TIE * 10 ** np.ceil(np.log10(np.abs(exits).max(axis=0)))
            followed = np.round((exits - self._entry(law, params)) / unit) * unit
            sample = Sample(followed, np.where(sample.exact, followed, np.inf))
        return sample.censoring_times(most)

    def _entry(self, law: Law, params: Params) -> np.ndarray:
        """On the data's scale. A unit without a limit on the whole line enters with the first."""
        assert self.truncation is not None
        entry = law.value("to_data", params, np.maximum(self.truncation[0], law.run("edges", params)[0]))
        return np.where(np.isfinite(entry), entry, np.min(entry, initial=np.inf, where=np.isfinite(entry)))

    def _laws_of_limits(self, law: Law, params: Params, sample: Sample, shared: bool) -> tuple[np.ndarray, ...]:
        """Pairs of a left limit and a time of follow-up, and their probabilities. A fixed limit stands as infinite."""
        most = max(_INTEGRALS // (_SHARED_COST if shared else len(sample)), _FEWEST_TIMES)
        most = _FEWEST_TIMES if all(each is None for each in self.limits) else most
        mirrored = right = np.array([[np.inf]]), np.ones((1, 1))
        if self.limits[0] is None:
            z = -sample.typical
            mirrored = Sample(z, np.where(sample.lower == -np.inf, np.inf, z)).censoring_times(most)
        if self.limits[1] is None:
            right = self._follow_up(law, params, sample, most)
        lefts, times, masses = np.broadcast_arrays(-mirrored[0][:, None], right[0], mirrored[1][:, None] * right[1])
        masses = masses * (self.staggered | (lefts < times))
        return tuple(each.reshape(-1, each.shape[-1]) for each in (lefts, times, masses / masses.sum(axis=(0, 1))))

    def _limits(self, law: Law, params: Params, left: np.ndarray, followed: np.ndarray) -> Limits:
        right = law.onto_working(params, self._entry(law, params) + followed) if self.staggered else followed
        left, right = (drawn if own is None else own for drawn, own in zip((left, right), self.limits, strict=True))
        return np.minimum(left, right), right

    def cumulants(self, law: Law, params: Params, sample: Sample, shared: bool) -> list[np.ndarray]:
        laws = self._laws_of_limits(law, params, sample, shared)
        parts = []
        for rows in batches(len(laws[0]), CELLS // max(value.size for value in params.values())):
            left, followed, mass = (each[rows, None] for each in laws)
            part = cumulants_of(law, params, self._limits(law, params, left, followed), self.truncation)
            parts.append([np.where(mass > 0, term * mass, 0).sum(axis=-3) for term in part])
        return [np.sum(terms, axis=0) for terms in zip(*parts, strict=True)]

    def censor(self, law: Law, params: Params, sample: Sample, z: np.ndarray, rng: np.random.Generator) -> Sample:
        laws = self._laws_of_limits(law, params, sample, all(len(value) == 1 for value in params.values()))
        lefts, times, masses = (np.broadcast_to(part, (len(part), z.shape[2])) for part in laws)
        uniform, (left, followed) = rng.random(z.shape), np.empty((2, *z.shape))
        for j in range(z.shape[2]):
            drawn = np.searchsorted(masses[:-1, j].cumsum(), uniform[..., j], side="right")
            left[..., j], followed[..., j] = lefts[drawn, j], times[drawn, j]
        limits = self._limits(law, params, left.swapaxes(0, 1), followed.swapaxes(0, 1))
        ends = (np.broadcast_to(each, z.swapaxes(0, 1).shape).swapaxes(0, 1).reshape(len(z), -1) for each in limits)
        return Sample.censored(z.reshape(len(z), -1), *ends)


@dataclass(frozen=True, kw_only=True)
class StoppedAtFailures(RandomCensoring):
    """A Type II or progressive life test: ``removed[i]`` survivors are withdrawn at the i-th failure."""

    removed: np.ndarray

    @cached_property
    def _rate(self) -> FailureRate:
        return FailureRate(self.removed)

    def _is_exact(self, shared: bool) -> bool:
        """With one law for all units, the order statistics have a known law. Otherwise the times are held fixed."""
        return shared and self.truncation is None and len(self.removed) > 0

    def caveats(self, needs: Need, shared: bool) -> tuple[str, ...]:
        if Need.EXPECTATIONS in needs and not self._is_exact(shared):
            doubt = (
                "Units were withdrawn at failures, but this correction takes those times as fixed, which leaves part "
                "of the bias. Use method='bootstrap', which repeats the test as it was run."
            )
            return (Doubt(doubt),)
        return super().caveats(needs, shared)

    def cumulants(self, law: Law, params: Params, sample: Sample, shared: bool) -> list[np.ndarray]:
        if not self._is_exact(shared):
            return super().cumulants(law, params, sample, shared)
        return [term / len(sample) for term in self._rate.cumulants(law, params)]

    def censor(self, law: Law, params: Params, sample: Sample, z: np.ndarray, rng: np.random.Generator) -> Sample:
        z = z.reshape(len(z), -1)
        right, turn = np.full(z.shape, np.inf), rng.random(z.shape)
        for failure in np.flatnonzero(self.removed):
            lives = np.where(np.isinf(right), z, np.inf)
            time = np.partition(lives, failure, axis=0)[failure]
            queue = np.where(np.isinf(right) & (z > time), turn, np.inf)
            last = np.partition(queue, self.removed[failure] - 1, axis=0)[self.removed[failure] - 1]
            right = np.where(queue <= last, time, right)
        return Sample.censored(z, -np.inf, right)


def _removals(sample: Sample) -> np.ndarray | None:
    """How many units left at each failure, if every one left at a failure, and rounding cannot explain that."""
    failures, counts = np.unique(sample.lower[sample.exact], return_counts=True)
    exits = sample.lower[~sample.exact]
    if not np.isin(exits, failures).all():
        return None
    at_the_last = (exits == failures[-1]).all()
    if (counts[-1] if at_the_last else counts.max()) > 1:
        return None
    return np.bincount(np.cumsum(counts)[np.searchsorted(failures, exits)] - 1, minlength=counts.sum())


def observation_of(sample: Sample, discrete: bool, truncation: Limits | None = None) -> Observation:
    """The scheme that one sample's own censoring shows."""
    if sample.upper is None:
        return Observation(truncation=truncation)
    if not (sample.exact | (sample.upper == np.inf)).all():
        return UnknownLimits(truncation=truncation)
    random = RandomCensoring(truncation=truncation)
    if discrete or (removed := _removals(sample)) is None:
        return random
    if random.staggered:
        doubt = (
            "Every censored value equals a failure time, but the units entered at different times, so those times are "
            "taken as fixed. If the test was stopped at a failure, part of the bias remains."
        )
        return RandomCensoring(truncation=truncation, remarks=(Doubt(doubt),))
    remark = (
        "Every censored value equals a failure time, so the test is taken to have withdrawn units at failures "
        "(Type II or progressive censoring). If they were withdrawn at a fixed time, put it just after that failure."
    )
    return StoppedAtFailures(truncation=truncation, removed=removed, remarks=(remark,))
