"""The posterior under each set of priors: by reweighting draws where that is safe, and else by sampling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbias._errors import Doubt, NoEstimateError
from pmbias._estimators import weighted
from pmbias._estimators.modes import Density
from pmbias._estimators.problem import Posterior, Problem
from pmbias._inference.fitted import Fitted
from pmbias._likelihood.linalg import covariance
from pmbias._sources.prior import Factor
from pmbias._studies.sensitivity.candidates import Candidate

# With this many effective draws, 0.1 posterior sd is almost four Monte Carlo errors.
_MOST_K, _LEAST_EFFECTIVE = 0.5, 1500
# A normal law has 1% of its variance in its outermost thousandth. Much more, and the tail may outrun the draws.
_MOST_TAIL = 0.15


@dataclass(frozen=True)
class Outcome:
    """The mean, sd, lower and upper end as rows, and how they were reached."""

    summary: np.ndarray | None
    how: str
    notes: tuple[str, ...] = ()
    pareto_k: float = np.nan
    ess: float = np.nan

    @property
    def status(self) -> str:
        return " ".join(self.notes) or "ok"


@dataclass(frozen=True)
class Sampled:
    """A posterior that was sampled, ready to stand in for others."""

    fitted: Fitted
    candidate: Candidate

    @property
    def posterior(self) -> Posterior:
        return self.fitted.posterior

    @cached_property
    def _values(self) -> np.ndarray:
        return self.fitted.with_extras(self.posterior.points)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self._values, axis=1)

    def summary(self, weights: np.ndarray) -> np.ndarray:
        values, prob = np.where(weights > 0, self._values, 0), self.fitted.problem.options.prob
        mean, below = values @ weights, weights[self._order].cumsum(axis=1)
        places = np.array([(below < tail).sum(axis=1) for tail in ((1 - prob) / 2, (1 + prob) / 2)])
        rows = np.arange(len(values))
        ends = self._values[rows, self._order[rows, np.minimum(places, len(weights) - 1)]]
        return np.array([mean, np.sqrt((values - mean[:, None]) ** 2 @ weights), *ends])

    def _log_change(self, changed: dict[str, Factor | None]) -> np.ndarray | None:
        """The log ratio of the new priors to the old, if the old ones reach wherever the new ones do."""
        source, total = self.fitted.source, np.zeros(len(self.posterior.weights))
        for name, new in changed.items():
            old, rows = source.prior_factor(name), source.layout.slices[name]
            if new is None or old is None:
                return None
            if (new.support.lower < old.support.lower).any() or (new.support.upper > old.support.upper).any():
                return None
            values = self._values[rows]
            inside = ((values >= new.support.lower) & (values <= new.support.upper)).all(axis=0)
            total += np.where(inside, (new.density(values, 0)[0] - old.density(values, 0)[0]).sum(axis=0), -np.inf)
        return total

    def _misses_mass(self, changed: dict[str, Factor | None], weights: np.ndarray) -> bool:
        """Whether the new posterior has a mode, a heavy tail or infinite mass where no draw lies for k to notice."""
        problem = self.fitted.problem
        if not self.fitted.source.regular:
            return bool(weighted.tail_share(self.posterior.points, weights).max() > _MOST_TAIL)
        prior = problem.prior.with_factors({name: factor for name, factor in changed.items() if factor})
        density = Density.under(problem.likelihood, prior)
        points = density.transform.unconstrain(self.posterior.points)
        mean, spread = weighted.mean_and_covariance(points[..., None], weights[:, None])
        gap = density.transform.unconstrain(density.modes()) - mean
        distance = np.einsum("is,ij,js->s", gap, covariance(spread)[..., 0], gap)
        near = (distance < 9 + 2 * len(mean)).all()
        return bool(not near or density.improper() or density.heavy_tail(self.posterior.points, weights))

    def reweighted(self, original: Problem, candidate: Candidate) -> Outcome | None:
        assert original.source is not None
        names = dict.fromkeys([*self.candidate.factors, *candidate.factors])
        changed = {name: candidate.factors.get(name) or original.source.prior_factor(name) for name in names}
        if (change := self._log_change(changed)) is None:
            return None
        log_ratio = np.where(self.posterior.weights > 0, self.posterior.log_ratio + change, -np.inf)
        weights, (k,) = weighted.smoothed(log_ratio[:, None])
        weights, effective = weights[:, 0], weighted.effective_size(weights)[0] * self.posterior.efficiency
        if not (k < _MOST_K and effective > _LEAST_EFFECTIVE) or self._misses_mass(changed, weights):
            return None
        return Outcome(self.summary(weights), "reweighted", pareto_k=k, ess=effective)


def _sample(original: Problem, candidate: Candidate, method: str) -> Sampled:
    assert original.source is not None
    problem = Problem(original.source.with_priors(candidate.priors), original.options, original.entropy)
    return Sampled(Fitted.by(method, problem), candidate)


def outcomes(problem: Problem, sets: list[Candidate], method: str, bases: list[Sampled]) -> Iterator[Outcome]:
    """`bases` ends up with the first posterior that sampled cleanly, and the latest."""
    for index, candidate in enumerate(sets):
        usable = [] if candidate.is_jeffreys else bases
        if outcome := next(filter(None, (base.reweighted(problem, candidate) for base in usable)), None):
            yield outcome
            continue
        try:
            sampled = _sample(problem, candidate, method)
        except NoEstimateError as error:
            yield Outcome(None, "failed", (Doubt(str(error)),))
            continue
        posterior = sampled.posterior
        doubts = tuple(note for note in sampled.fitted.estimate.notes if isinstance(note, Doubt))
        if not doubts and not candidate.is_jeffreys:
            bases[1:] = [sampled]
        effective = float(weighted.effective_size(posterior.weights) * posterior.efficiency)
        k = weighted.smoothed(posterior.log_ratio[:, None])[1][0] if posterior.trace is None else np.nan
        yield Outcome(sampled.summary(posterior.weights), "resampled" if index else "sampled", doubts, k, effective)
