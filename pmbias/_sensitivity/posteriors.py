"""The posterior under each set of priors: by reweighting draws where that is safe, and else by sampling."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from pmbias._errors import Doubt, NoEstimateError, unknown
from pmbias._estimators import Problem
from pmbias._inference import Fitted
from pmbias._sensitivity.candidates import OWN, Candidate
from pmbias._sensitivity.expansion import by_lindley
from pmbias._sensitivity.reweighting import Outcome, Sampled
from pmbias._sensitivity.sampling import sample, samples_quickly

_GIVEN = -1  # stands for the user's own draws, where other numbers count the sets of priors


@dataclass(frozen=True)
class Posteriors:
    """Draws by MCMC are kept in `chains`. The others are drawn again when they are needed, from the same seed.

    Attributes
    ----------
    method
        As for `sample`, or "lindley".
    origins
        For each set of priors that was reweighted, the set whose draws it used.
    """

    problem: Problem
    sets: list[Candidate]
    method: str | None
    origins: dict[int, int] = field(default_factory=dict)
    chains: dict[int, Fitted] = field(default_factory=dict)

    def _candidate(self, index: int) -> Candidate:
        return OWN if index == _GIVEN else self.sets[index]

    def _sampled(self, index: int) -> Sampled:
        if index == _GIVEN and index not in self.chains:
            self.chains[index] = Fitted.by("mcmc", self.problem)
        if index in self.chains:
            return Sampled(self.chains[index], self.chains[index])
        method = "importance" if self.method == "lindley" else self.method
        sampled = sample(self.sets[index].applied(self.problem), method)
        if sampled.fitted.name == "mcmc":
            self.chains[index] = sampled.fitted
        return sampled

    @property
    def is_given(self) -> bool:
        return self.problem.trace is not None or _GIVEN in self.chains

    def baseline(self) -> Sampled:
        """The user's own draws, or else those under the first set of priors."""
        return self._sampled(_GIVEN if self.is_given else 0)

    def _reweighted(self, bases: dict[int, Sampled], index: int) -> Outcome | None:
        """A trace with a warning is reweighted only where new draws would be no better, and passes its warning on."""
        assert self.problem.source is not None
        for origin, base in bases.items():
            changed = self.sets[index].changes(self._candidate(origin), self.problem.source)
            if (change := base.log_change(changed)) is None:
                continue
            if origin == _GIVEN and not change.any():
                outcome: Outcome | None = base.outcome("given")
            else:
                can_do_better = base.doubts and self.method != "mcmc" and samples_quickly(self.problem.source)
                outcome = None if can_do_better else base.reweighted(change, changed)
            if outcome is not None:
                self.origins[index] = origin
                return outcome
        return None

    def outcomes(self, bases: dict[int, Sampled]) -> Iterator[Outcome]:
        """`bases` ends up with the user's draws or the first that sampled cleanly, and then the latest."""
        if self.method == "lindley":
            yield from by_lindley(self.problem, self.sets)
            return
        if self.is_given:
            bases[_GIVEN] = self._sampled(_GIVEN)
        for index, candidate in enumerate(self.sets):
            if not candidate.is_jeffreys and (outcome := self._reweighted(bases, index)):
                yield outcome
                continue
            try:
                sampled = self._sampled(index)
            except NoEstimateError as error:
                yield Outcome(None, "failed", (Doubt(str(error)),))
                continue
            if not sampled.doubts and not candidate.is_jeffreys and sampled.is_resolved:
                if len(bases) > 1:
                    bases.popitem()
                bases[index] = sampled
            yield sampled.outcome("resampled" if index or self.is_given else "sampled")

    def label(self, index: int) -> Any:
        return self._candidate(index).label

    def fitted(self, label: Any) -> Fitted:
        """The posterior that the table describes under this label."""
        labels = [each.label for each in self.sets]
        if label not in labels:
            raise unknown("label of priors", label, list(map(str, labels)))
        candidate = self.sets[index := labels.index(label)]
        if self.method == "lindley":
            return Fitted.by("lindley", candidate.applied(self.problem))
        if index not in self.origins:
            return self._sampled(index).reported
        assert self.problem.source is not None
        origin, base = self._candidate(self.origins[index]), self._sampled(self.origins[index])
        change = base.log_change(candidate.changes(origin, self.problem.source))
        assert change is not None
        problem = candidate.applied(self.problem)
        if not change.any():
            return replace(base.reported, problem=problem)
        return base.refitted(problem, change, str(origin.label))
