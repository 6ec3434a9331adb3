"""Intervals and tests from a likelihood root that is modified or calibrated, so that they hold in small samples.

Each kind turns a point of the profile into a Normal score. A test is that score at the null, and an interval ends where
it reaches the Normal quantile. So the two agree.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pmbias._errors import DataError, Doubt, NoEstimateError, UnsupportedModelError
from pmbias._estimators import entropy_of
from pmbias._inference.fitted import Fitted
from pmbias._inference.higher_order import rstar
from pmbias._inference.higher_order.calibration import CALIBRATIONS, CalibratedRoot, error_note
from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import ProfilePoint, SearchRange, find_endpoints
from pmbias._inference.profile.intervals import best_point, points_at, profile
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._inference.quantity import IntervalLimits, Quantity
from pmbias._inference.resampling import resample_count
from pmbias._methods import Need

HIGHER_ORDER_KINDS = ("rstar", "calibrated", "accurate")
Score = Callable[[ConstrainedFit, np.ndarray, ProfilePoint], np.ndarray]

# How near the critical value a score must come, and how narrow a bracket may get. A calibrated score errs by 0.05.
_MODIFIED, _CALIBRATED = {"on_critical": 1e-4, "narrowest": 1e-4}, {"on_critical": 4e-3, "narrowest": 5e-4}
_CLEAR = 0.5  # A search starts from the MLE if its score there is likely to be this far inside the critical value.
_RETREATS = 2.0 ** np.arange(7)  # Otherwise from the first of these distances behind it that is inside.
_NO_DRAWS = " Anything better needs repeated samples, and this model does not say how to draw them."
_POINTS = 6  # about how many a limit takes
_JUDGED = ndtri(0.975)  # r* is sound if it is defined, and near r, at both limits for this critical value.
_UNSOUND = "r* is doubtful for {}: its correction is large, or its interval is open. Use kind='accurate'."


def _positions(
    origin: ProfileOrigin, constrained: ConstrainedFit, score: Score, first: np.ndarray, search: SearchRange
) -> tuple[np.ndarray, np.ndarray]:
    """Where each score reaches its critical value, and the plain root there. Minus infinity if no value is inside."""
    everyone, anchor, start = np.arange(len(first)), np.zeros(len(first)), origin.start[:, constrained.samples]
    roots = np.full(len(first), np.nan)

    def point(profiles: np.ndarray, target: np.ndarray, start: np.ndarray) -> ProfilePoint:
        found = best_point(origin, constrained, profiles, anchor[profiles] + target, start)
        roots[profiles], scores = constrained.signed(profiles, found), score(constrained, profiles, found)
        return found._replace(target=target, position=target, root=scores, sure=found.sure & ~np.isnan(scores))

    trial = point(everyone, first, start)
    shift, rate = trial.root - roots, roots / first
    first = first * np.nan_to_num(1 + (search.critical_value - trial.root) / (rate * first), nan=1).clip(0.3, 2)
    start = np.where(np.isfinite(trial.root), trial.theta, start)
    behind = np.flatnonzero(
        (shift > search.critical_value - _CLEAR) | np.isposinf(trial.root) | (constrained.mle_position == -np.inf)
    )
    for distance in _RETREATS:
        if len(behind):
            anchor[behind] = -distance
            back = point(behind, np.zeros(len(behind)), origin.start[:, constrained.samples[behind]])
            first[behind], start[:, behind] = first[behind] + np.ceil(distance / 2), back.theta
            behind = behind[back.root >= search.critical_value[behind]]
    positions, profiles = np.full(len(first), -np.inf), np.setdiff1d(everyone, behind)
    if len(profiles):
        search = search._replace(horizon=search.horizon - anchor).take(profiles)
        positions[profiles] = (
            anchor[profiles] + find_endpoints(point, profiles, start[:, profiles], first[profiles], search)[0]
        )
    return positions, roots


class Accurate:
    """The higher-order kinds for one quantity. Masks and values are indexed ``[row, sample]``, on the link scale."""

    def __init__(self, fitted: Fitted, quantity: Quantity, resamples: Any, seed: Any) -> None:
        self._fitted, self._quantity = replace(fitted, name="mle"), quantity
        self._count = resample_count(resamples, CALIBRATIONS)
        self._entropy = int(fitted.problem.rng("calibration").integers(2**63)) if seed is None else entropy_of(seed)
        self.origin = ProfileOrigin.of(self._fitted, quantity)
        self._modified = rstar.ModifiedRoot(self.origin)
        self._rstar_limits: dict[tuple[float, bytes], tuple[np.ndarray, np.ndarray]] = {}
        self.notes: list[str] = []

    @cached_property
    def _objection(self) -> str | None:
        problem = self._fitted.problem
        if problem.single and not problem.mle.ok[0]:
            return "the MLE is not finite, or lies on a boundary"
        return rstar.objection(problem.likelihood, problem.mle.theta)

    def _calibration(self) -> CalibratedRoot:
        return CalibratedRoot(self._fitted.problem, self._count, self._entropy)

    def _limits(self, score: Score, wanted: np.ndarray, critical_value: float, first: np.ndarray, within: Any) -> Any:
        """``[side, row, sample]``: the limits, and the plain root at each."""
        origin, (limits, roots) = self.origin, np.full((2, 2, *wanted.shape), np.nan)
        at_edge = origin.quantity.link(origin.theta) == np.reshape([-np.inf, np.inf], (2, 1, 1))
        for place, constrained in origin.constrained_fits(wanted & ~at_edge):
            search = origin.search_range(constrained, np.full(len(constrained.rows), critical_value))._replace(**within)
            guess = np.nan_to_num(
                (first[place] - constrained.centre) / constrained.scale, nan=max(critical_value, _CLEAR)
            )
            positions, roots[place] = _positions(origin, constrained, score, guess.clip(_CLEAR, search.horizon), search)
            limits[place] = constrained.centre + constrained.scale * positions
        return np.where(wanted & at_edge, origin.quantity.link(origin.theta), limits), roots

    def _by_rstar(self, wanted: np.ndarray, critical_value: float) -> tuple[np.ndarray, np.ndarray]:
        wanted = wanted & self._fitted.problem.mle.ok
        if (key := (critical_value, wanted.tobytes())) not in self._rstar_limits:
            first = np.full((2, *wanted.shape), np.nan)
            self._rstar_limits[key] = self._limits(self._modified, wanted, critical_value, first, _MODIFIED)
        return self._rstar_limits[key]

    def _sound(self, wanted: np.ndarray) -> np.ndarray:
        limits, roots = self._by_rstar(wanted, _JUDGED)
        return (np.isfinite(limits) & (np.abs(_JUDGED - roots) < rstar.LARGEST_MODIFICATION)).all(axis=0)

    def _by_calibration(self, wanted: np.ndarray, critical_value: float) -> np.ndarray:
        if self._count + 1 < 1 / (1 - ndtr(critical_value)) - 1e-6:
            raise DataError(f"{self._count} resamples are too few to calibrate so wide an interval. Raise resamples=.")
        plain = profile(self._fitted, self._quantity, np.where(wanted.any(axis=1), critical_value, np.nan))[:2]
        with self._calibration() as score:
            score.expected = 2 * _POINTS * int(wanted.sum())
            limits = self._limits(
                score, wanted, critical_value, np.array(list(map(self._quantity.to_link, plain))), _CALIBRATED
            )[0]
        self.notes += score.doubts
        if self._fitted.problem.single:
            self.notes.append(error_note(self._count, critical_value))
        return limits

    def chosen(self, kind: str, wanted: np.ndarray) -> dict[str, np.ndarray]:
        """Which `wanted` values get "rstar", "calibrated" and "profile". That depends on no level and no null."""
        likelihood, nothing = self._fitted.likelihood, np.zeros_like(wanted)
        modified = wanted if kind == "rstar" else nothing
        if kind == "rstar" and likelihood.threshold:
            kind, modified = "accurate", nothing
        elif kind == "rstar" and self._objection:
            error = UnsupportedModelError if self._fitted.problem.mle.ok.all() else NoEstimateError
            raise error(f"r* does not apply here, because {self._objection}. Use kind='accurate'.")
        elif kind == "accurate" and not self._objection:
            modified = self._sound(wanted)
        elif kind == "rstar" and self._fitted.problem.single:
            self.notes += self._quantity.doubt((wanted & ~self._sound(wanted))[:, 0], _UNSOUND)
        if kind == "calibrated":
            likelihood.require(Need.DRAWS, "A calibrated interval or test")
        rest, drawn = wanted & ~modified, likelihood.offers(Need.DRAWS)
        chosen = {"rstar": modified, "calibrated": rest & drawn, "profile": rest & (not drawn)}
        if self._fitted.problem.single:
            self._say(kind, {name: rows for name, rows in chosen.items() if rows.any()})
        return chosen

    def _say(self, kind: str, chosen: dict[str, np.ndarray]) -> None:
        names = {
            "rstar": "r*",
            "calibrated": f"calibration on {self._count:,} resamples",
            "profile": "the plain profile",
        }
        if kind == "accurate" and chosen:
            took = "; ".join(f"{names[name]} for {self._quantity.named(rows)}" for name, rows in chosen.items())
            self.notes.append(f"'accurate' took {took}.{_NO_DRAWS if 'profile' in chosen else ''}")
        if "rstar" in chosen or "calibrated" in chosen:
            needs = Need.DRAWS if "calibrated" in chosen else Need.EXPECTATIONS
            self.notes += self._fitted.likelihood.caveats(needs, self.origin.start)

    def limits(self, kind: str, rows: np.ndarray, prob: float) -> IntervalLimits:
        """For the `rows` that a mask selects, on the quantity's own scale."""
        critical_value, quantity = ndtri((1 + prob) / 2), self._quantity
        chosen = self.chosen(kind, wanted := np.broadcast_to(rows[:, None], self.origin.se.shape))
        limits = np.full((2, *wanted.shape), np.nan)
        if chosen["rstar"].any():
            limits = np.where(
                chosen["rstar"],
                self._by_rstar(wanted if critical_value == _JUDGED else chosen["rstar"], critical_value)[0],
                limits,
            )
        if chosen["calibrated"].any():
            limits = np.where(chosen["calibrated"], self._by_calibration(chosen["calibrated"], critical_value), limits)
        empty = (limits[0] == np.inf) | (limits[1] == -np.inf)
        lower, upper = map(quantity.from_link, limits)
        if chosen["profile"].any():
            lower, upper, doubts = profile(self._fitted, quantity, np.where(rows, critical_value, np.nan))
            self.notes += doubts
        if self._fitted.problem.single:
            lost = np.isnan(lower + 0 * quantity.link(self.origin.start)) | np.isnan(upper)
            lost &= wanted & (self.origin.se > 0) & np.isfinite(self.origin.centre)
            other = "accurate" if kind == "rstar" else "profile"
            self.notes += quantity.doubt(lost, f"An end for {{}} could not be found, and is NaN. Try kind={other!r}.")
            self.notes += quantity.doubt(empty, "The data reject every value of {}, so the model may not fit them.")
        return lower, upper, self.notes + self.origin.doubts()

    def scores(self, kind: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The statistic and its Normal score at each value that is not NaN. They are positive below the MLE."""
        chosen, (statistics, scores) = self.chosen(kind, ~np.isnan(values)), np.full((2, *values.shape), np.nan)
        for name, wanted in chosen.items():
            with self._calibration() as calibrated:
                calibrated.expected = max(int(wanted.sum()), 1)
                points = points_at(self.origin, np.where(wanted, values, np.nan)) if wanted.any() else ()
                for where, constrained, reached in points:
                    profiles = np.arange(len(constrained.rows))
                    statistics[where] = scores[where] = root = constrained.signed(profiles, reached)
                    if self._fitted.problem.single and (~reached.sure & (np.abs(root) > _JUDGED)).any():
                        self.notes.append(
                            Doubt("No maximum was reached at a null value, so its p-value may be too small.")
                        )
                    if name == "calibrated":
                        scores[where] = calibrated(constrained, profiles, reached)
                    elif name == "rstar":
                        modified = self._modified(constrained, profiles, reached)
                        # Far along a ridge r* can swing round, and reject from the wrong side.
                        lost = np.isnan(modified) | (modified * np.sign(root) < -_JUDGED)
                        plain = root if kind == "accurate" else np.nan  # Only far outside a sound interval.
                        statistics[where] = scores[where] = np.where(lost, plain, modified)
            self.notes += calibrated.doubts
            if name == "calibrated" and self._fitted.problem.single:
                self._say_floor(np.where(wanted, scores, 0), calibrated.kept)
        self.notes += self.origin.doubts()
        return statistics, scores

    def _say_floor(self, scores: np.ndarray, count: int) -> None:
        if (beyond := ndtr(-np.abs(scores)) <= (1 + 1e-9) / (count + 1)).any():
            self.notes.append(
                f"The p-value for {self._quantity.named(beyond)} is at or below its floor, 2/{count + 1}: no resample "
                "was as extreme as the data, so it is extrapolated. Raise resamples= to resolve it."
            )
