"""Tipping points: how far a hyperparameter must move to change an interval's verdict on a null value.

The verdict is whether the equal-tailed interval lies above the null, below it or around it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pmbias._errors import DataError, Doubt, NoEstimateError, PmbiasError, unknown
from pmbias._estimators import REPORT_THE_INTERVAL, Problem
from pmbias._graphs import building
from pmbias._priors import graph_factor
from pmbias._progress import progress
from pmbias._reader import UNREADABLE
from pmbias._sensitivity.hyperparameters import Hyperparameter
from pmbias._sensitivity.local import StatedPrior, stated_priors
from pmbias._sensitivity.reweighting import Sampled
from pmbias._sensitivity.sampling import sample, samples_quickly

# In steps: how far the search goes each way, how often it looks, and how closely it places a tipping point.
_REACH, _STRIDE, _PRECISION = 10.0, 2.0, 0.005
_QUANTILE_ERROR = 2.7  # the Monte Carlo error of a Normal 2.5% quantile, in sds over the root of the effective draws
_RANGE = (
    "NaN means that no value in the range searched changes that: from 1/1024 to 1024 times a positive hyperparameter "
    "or the distance between two bounds, and 10 of the prior's scales either side of a location."
)


@dataclass(frozen=True)
class _Verdict:
    """That the interval of the value with this `label` lies above the `null` (`side` 1), below (-1) or around it."""

    label: str
    null: float
    side: int

    def margin(self, sampled: Sampled, summary: np.ndarray) -> float:
        """Positive while the verdict holds, in posterior sds."""
        _, sd, lower, upper = summary[:, sampled.labels.index(self.label)]
        above, below = (lower - self.null) / sd, (self.null - upper) / sd
        return float({1: above, -1: below, 0: -max(above, below)}[self.side])


@dataclass
class _Path:
    """The posterior as one hyperparameter moves. `bases` has the draws so far, by their number of steps."""

    prior: StatedPrior
    hyperparameter: Hyperparameter
    verdict: _Verdict
    method: str | None
    bases: dict[float, Sampled]
    margins: dict[float, float] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def _problem(self) -> Problem:
        return self.bases[0].reported.problem

    @property
    def _samples_quickly(self) -> bool:
        return self.method != "mcmc" and samples_quickly(self.bases[0].reported.source)

    def _from_base(self, origin: float, steps: float) -> float | None:
        base, name = self.bases[origin], self.prior.name
        old, new = (self.prior.moved(self.hyperparameter, each) for each in (origin, steps))
        change = self.prior.log_density(base.reported, new) - self.prior.log_density(base.reported, old)
        source, changed = base.fitted.source, {}
        if name in source.layout.axes and source.prior_factor(name) is not None and not self.hyperparameter.is_bound:
            with building():
                changed[name] = graph_factor(
                    new, source.layout.shape(name), self.prior.model.rvs_to_transforms[self.prior.value]
                )
        outcome = base.reweighted(np.nan_to_num(change, nan=-np.inf, neginf=-np.inf), changed)
        return None if outcome is None or outcome.summary is None else self.verdict.margin(base, outcome.summary)

    def reweighted(self, steps: float) -> float | None:
        """The margin from the nearest draws on either side. Draws have nothing to say beyond their own bounds."""
        below = [] if self.hyperparameter.is_bound else sorted(each for each in self.bases if each < steps)[-1:]
        above = sorted(each for each in self.bases if each >= steps)[:1]
        for origin in sorted(below + above, key=lambda each: abs(each - steps)):
            if steps not in self.margins and (margin := self._from_base(origin, steps)) is not None:
                self.margins[steps] = margin
        return self.margins.get(steps)

    def margin(self, steps: float) -> float:
        if (margin := self.reweighted(steps)) is not None:
            return margin
        problem, value = self._problem, self.hyperparameter.after(steps)
        assert problem.source is not None
        source = problem.source.with_law(self.prior.name, lambda law: self.hyperparameter.move(law, value))
        sampled = sample(Problem(source, problem.options, problem.entropy), self.method)
        self.doubts += [f"at {value:.3g}: {text}" for text in sampled.doubts if not text.endswith(REPORT_THE_INTERVAL)]
        self.bases[steps] = sampled
        self.margins[steps] = self.verdict.margin(sampled, sampled.summary(sampled.posterior.weights))
        return self.margins[steps]

    def crossing(self, direction: int, reach: float, sampling: bool) -> float | None:
        """The first change of verdict in one direction. MCMC is slow, so it is run only at the end of the `reach`."""
        inner = 0.0
        while inner < reach:
            outer = min(inner + _STRIDE, reach)
            if self.reweighted(direction * outer) is None:
                if not sampling:
                    return None
                outer = outer if self._samples_quickly else reach
            if self.margin(direction * outer) < 0:
                return scipy.optimize.brentq(self.margin, direction * inner, direction * outer, xtol=_PRECISION)
            inner = outer
        return None

    def tipping_point(self) -> float:
        """The nearest, in steps. What reweighting finds in one direction shortens the sampling in the other."""
        nearest = None
        for sampling in (False, True):
            for direction in (-1, 1):
                if nearest is None or nearest * direction < 0:
                    found = self.crossing(direction, _REACH if nearest is None else abs(nearest), sampling)
                    nearest = nearest if found is None else found
        return np.nan if nearest is None else self.hyperparameter.after(nearest)


def _verdict(baseline: Sampled, parameter: Any, null: Any) -> tuple[_Verdict, str]:
    source = baseline.reported.source
    if not isinstance(parameter, str) or parameter not in (labels := baseline.labels):
        raise unknown("parameter", parameter, baseline.labels)
    if not isinstance(null, Real) or not np.isfinite(float(null)):
        raise DataError(f"null must be a finite number, not {null!r}.")
    null = float(null)
    row, prob = labels.index(parameter), baseline.reported.problem.options.prob
    if row < source.layout.size and null <= source.box.lower[row, 0] == 0:
        raise DataError(f"{parameter} is positive, so no interval of it can hold {null:g}. Give another null=.")
    *_, lower, upper = baseline.summary(baseline.posterior.weights)[:, row]
    if not lower < upper:
        raise NoEstimateError(
            f"The interval of {parameter} has no width or is undefined, so it has no tipping points. Choose another."
        )
    side = int(lower > null) - int(upper < null)
    place = {1: "lies above", -1: "lies below", 0: "contains"}[side]
    text = f"The {100 * prob:g}% equal-tailed posterior interval of {parameter}, {lower:.4g} to {upper:.4g}, {place}"
    return _Verdict(parameter, null, side), f"{text} {null:g}. {_RANGE}"


def tipping_points(
    baseline: Sampled, method: str | None, parameter: Any, null: Any, priors: Iterable[str] | None
) -> tuple[pd.DataFrame, str, list[str]]:
    """A row for each hyperparameter of the `priors`, a caption and notes."""
    verdict, caption = _verdict(baseline, parameter, null)
    pairs, notes = stated_priors(baseline.reported)
    if priors is not None:
        chosen, names = [priors] if isinstance(priors, str) else list(priors), [prior.name for prior, _ in pairs]
        if strange := [name for name in chosen if name not in names]:
            raise unknown("prior", strange[0], list(dict.fromkeys(names)))
        pairs, notes = [(prior, each) for prior, each in pairs if prior.name in chosen], []
    margin = verdict.margin(baseline, baseline.summary(baseline.posterior.weights))
    if margin < 2 * _QUANTILE_ERROR / np.sqrt(baseline.effective):
        notes.append(Doubt("The interval ends within Monte Carlo error of the null, so these are rough. Draw more."))
    rows = []
    with progress(len(pairs), baseline.reported.problem.options.progressbar, "Tipping", "hyperparameters") as done:
        for prior, each in pairs:
            path, subject = (
                _Path(prior, each, verdict, method, {0: baseline}, {0: margin}),
                f"{prior.name}, {each.name}",
            )
            try:
                tips_at = path.tipping_point()
            except (PmbiasError, *UNREADABLE) as error:
                tips_at = np.nan
                notes.append(Doubt(f"{subject}: the search failed, so its NaN says nothing. {error}"))
            notes += [Doubt(f"{subject}, {text}") for text in path.doubts[:1]]
            rows.append((prior.name, each.name, each.value, tips_at))
            done(len(rows))
    table = pd.DataFrame(rows, columns=["prior", "hyperparameter", "value", "tips_at"])
    return table, caption, [*baseline.doubts, *notes]
