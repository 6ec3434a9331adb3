"""Likelihood-ratio tests that need the restricted model as a point of the full one: r*, calibrated and penalised."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from pmbias._errors import UnsupportedModelError
from pmbias._estimators import Problem, count_failures, penalised_likelihood, replicate
from pmbias._inference.fitted import Fitted
from pmbias._inference.higher_order import rstar
from pmbias._inference.higher_order.calibration import CALIBRATIONS
from pmbias._inference.quantity import OwnParameters
from pmbias._inference.resampling import floor_note, random_generator, resample_count, simulated_pvalue
from pmbias._inference.testing.faces import on_any_boundary
from pmbias._inference.testing.nesting import Embedding, constrained
from pmbias._inference.testing.parameters import normal_scores, two_sided
from pmbias._methods import Need
from pmbias._solver import solve_holding

_NO_GAIN = 1e-6  # in the deviance
Outcome = tuple[float, float, list[str]]  # the statistic, its p-value, and notes


@dataclass(frozen=True)
class Restriction:
    """The restricted maximum `theta` of the `full` fit's likelihood, in which the rows of a mask are `held`."""

    full: Fitted
    theta: np.ndarray
    held: np.ndarray

    @classmethod
    def find(cls, embedding: Embedding) -> "Restriction":
        if found := embedding.held_values():
            return cls(embedding.full, *found)
        raise UnsupportedModelError(
            "This test needs the restricted model as the full one with some parameters held, and no such values were "
            "found. Fit the full model again with fixed=, or use kind='chi2' on fits by 'mle'."
        )

    @property
    def _is_one_inside(self) -> bool:
        return self.held.sum() == 1 and not on_any_boundary(self.full.likelihood, self.theta)[self.held].any()

    def _as_one_parameter(self, kind: str, resamples: Any, seed: Any) -> Outcome:
        """As `Fit.test` has it, so that the two agree."""
        likelihood, values = self.full.likelihood, np.where(self.held, self.theta, np.nan)
        quantity = OwnParameters(likelihood.layout.labels, likelihood.box)
        statistic, score, notes = normal_scores(self.full, quantity, values, kind, resamples, seed)
        return float(statistic[self.held][0] ** 2), float(two_sided(score[self.held][0])), notes

    def penalised(self) -> float:
        """The statistic, with the full model's penalty in both fits (Heinze and Schemper, 2002)."""
        if self._is_one_inside:
            return self._as_one_parameter("profile", None, None)[0]
        likelihood, mle = self.full.likelihood.with_common_draws(self.full.theta), self.full.theta
        objective, held = penalised_likelihood(likelihood), np.tile(self.held, 3)
        starts = np.where(held, self.theta, np.hstack([mle, self.theta, likelihood.box.constrain(0 * mle)]))
        found = solve_holding(objective, likelihood.transform, starts, held, exact=False)
        return max(2 * float(objective(mle, None).value[0] - np.max(found.value, where=found.ok, initial=-np.inf)), 0.0)

    def _calibrated(self, deviance: float, resamples: Any, seed: Any) -> Outcome:
        problem = self.full.problem
        problem.likelihood.require(Need.DRAWS, "A calibrated test")
        count = resample_count(resamples, CALIBRATIONS)
        rng = random_generator(problem, "calibration", seed)

        def statistic(samples: Problem) -> np.ndarray:
            start, held = (np.tile(each, samples.likelihood.columns) for each in (self.theta, self.held))
            return 2 * (samples.mle.value - constrained(samples.likelihood, start, held).value)[None]

        found = replicate(problem, self.theta, count, rng, statistic).ravel()
        kept, note = found[np.isfinite(found)], count_failures(~np.isfinite(found), "Calibration")
        as_extreme = int(np.count_nonzero(kept >= deviance - _NO_GAIN))
        notes = [note] if as_extreme else [note, floor_note("The p-value", len(kept))]
        return deviance, simulated_pvalue(as_extreme, len(kept)), notes

    def test(self, kind: str, deviance: float, resamples: Any, seed: Any) -> Outcome:
        if self._is_one_inside:
            return self._as_one_parameter(kind, resamples, seed)
        likelihood, mle, rows = self.full.likelihood, self.full.problem.mle, np.flatnonzero(self.held)
        reason = rstar.objection(likelihood, mle.theta)
        if not mle.ok[0] or on_any_boundary(likelihood, self.theta).any():
            reason = "one of the maxima lies on a boundary, or is not finite"
        modified = np.nan
        if kind != "calibrated" and not reason:
            modified = (
                rstar.modified_ratio(likelihood, mle.theta, self.theta, rows, deviance) if deviance > _NO_GAIN else 0
            )
        if kind == "rstar" and np.isnan(modified):
            raise UnsupportedModelError(
                f"r* does not apply here, because {reason or 'it is undefined'}. Use kind='accurate'."
            )
        if kind == "rstar" or abs(np.sqrt(modified) - np.sqrt(deviance)) < rstar.LARGEST_MODIFICATION:
            return modified, float(chdtrc(len(rows), modified)), ["'accurate' took r*."] * (kind == "accurate")
        statistic, pvalue, notes = self._calibrated(deviance, resamples, seed)
        return statistic, pvalue, ["'accurate' took calibration."] * (kind == "accurate") + notes
