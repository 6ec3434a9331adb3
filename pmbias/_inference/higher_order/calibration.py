"""Refer the likelihood root to its own law, simulated at the constrained maximum (DiCiccio, Martin and Stern, 2001)."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from pmbias._errors import Doubt
from pmbias._estimators import Problem, replicate
from pmbias._inference.profile.constrained_fit import ConstrainedFit
from pmbias._inference.profile.endpoints import ProfilePoint
from pmbias._numerics import batches
from pmbias._progress import progress

CALIBRATIONS = 1999  # With one more, each tail of a 95% interval is a whole number of them.
_TIE = 1e-3  # Roots this close are equal: far along a ridge, a search leaves an error of half that.
_PATIENCE = 1.5  # seconds before a progress bar appears
_MANY_LOST = 0.01


def normal_score(observed: float, simulated: np.ndarray) -> float:
    """The Normal quantile of the share of simulated roots below the observed one. Half of any ties count.

    The share is interpolated between the roots, and past them the score goes on with a slope of 1.
    """
    roots = np.sort(simulated[np.isfinite(simulated)])
    if len(roots) < len(simulated) / 2:
        return np.nan
    first, last = np.searchsorted(roots, [observed - _TIE, observed + _TIE])
    within = np.clip(observed, roots[0], roots[-1])
    rank = (first + last + 1) / 2 if last - first > 2 else np.interp(within, roots, np.arange(1, len(roots) + 1))
    return float(ndtri(rank / (len(roots) + 1)) + (observed - within) * (last == first))


def error_note(count: int, critical_value: float) -> str:
    """The standard error of a sample quantile, as a share of the critical value."""
    error = (
        np.sqrt(ndtr(critical_value) * ndtr(-critical_value) / count)
        / scipy.stats.norm.pdf(critical_value)
        / critical_value
    )
    return f"Calibrated ends vary with the seed, by about {error:.1%} of a half-width. More resamples= lower that."


def _roots(constrained: ConstrainedFit, profiles: np.ndarray, point: ProfilePoint, resamples: Problem) -> np.ndarray:
    """The signed root of each resample, at the position at which it was drawn."""
    own = np.arange(resamples.likelihood.columns) % len(profiles)
    theirs, everyone = constrained.onto(resamples.likelihood, profiles[own], resamples.mle), np.arange(len(own))
    return theirs.signed(everyone, theirs.pinned(everyone, point.position[own], point.theta[:, own]))[None]


class CalibratedRoot(ExitStack):
    """The Normal score of the root among `count` resamples. As a context, it shows its progress if it is slow.

    A single sample gets the same random numbers at every value, so that its curve is smooth.
    """

    def __init__(self, problem: Problem, count: int, entropy: int) -> None:
        super().__init__()
        self._problem, self.count, self._entropy = problem, count, entropy
        self._began, self._done, self._lost, self.expected = time.monotonic(), 0, 0.0, 1
        self._show: Callable[[int], None] | None = None

    def _advance(self) -> None:
        self._done += 1
        if self._show is None and time.monotonic() > self._began + _PATIENCE:
            self._show = self.enter_context(
                progress(100, self._problem.options.progressbar or None, "Calibrating", "%")
            )
        if self._show is not None:
            self._show(min(100 * self._done // self.expected, 99))

    def __call__(self, constrained: ConstrainedFit, profiles: np.ndarray, point: ProfilePoint) -> np.ndarray:
        scores, single = constrained.signed(profiles, point), self._problem.single
        usable = np.flatnonzero(np.isfinite(scores) & np.isfinite(point.theta).all(axis=0))
        for part in batches(len(usable), 1 if single else constrained.likelihood.capacity // self.count):
            some = usable[part]
            here = point.take(some)
            problem = self._problem.on(constrained.likelihood.take(constrained.samples[profiles[some]]))
            rng = np.random.default_rng([self._entropy, 0 if single else 1 + constrained.samples[profiles[some[0]]]])
            (roots,) = replicate(
                problem, here.theta, self.count, rng, partial(_roots, constrained, profiles[some], here)
            )
            scores[some] = list(map(normal_score, scores[some], roots.T))
            self._lost = max(self._lost, 1 - np.isfinite(roots).mean())
            if single:
                self._advance()
        return scores

    @property
    def kept(self) -> int:
        """The fewest resamples that any score rested on."""
        return round(self.count * (1 - self._lost))

    @property
    def doubts(self) -> list[str]:
        text = f"At some values, {self._lost:.0%} of the calibration's resamples could not be fitted and are left out."
        return [Doubt(text)] if self._lost > _MANY_LOST else []
