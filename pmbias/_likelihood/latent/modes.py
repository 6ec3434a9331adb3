"""The conditional modes of continuous latent variables: the maximum of the complete-data density in them."""

from typing import NamedTuple

import numpy as np

from pmbias._likelihood.latent.band import Band, BandFactor
from pmbias._likelihood.latent.complete import CompleteData
from pmbias._likelihood.latent.units import Units

_ITERATIONS, _RETREATS, _CHORDS = 50, 15, 12
_KEPT = 0.25  # of a step that overshot
# Newton's decrement is the squared distance left, in standard deviations. The last step is still taken, which leaves
# about 1e-12 of one. A determinant is differenced twice, so it needs that many digits.
_ARRIVED, _ARRIVED_BY_CHORDS = 1e-12, 1e-17
_NEARLY = 1e-8  # A search that rounding stops within this decrement has arrived too.
_ROUNDING = 1e-11  # of a log density: a step that loses less has not overshot


class Mode(NamedTuple):
    """`factor` is that of the curvature at `z`, and `found` marks the samples whose search ended at a peak."""

    z: np.ndarray
    factor: BandFactor
    found: np.ndarray


def _uphill(complete: CompleteData, units: Units, z: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The `step`, shortened in each unit until it loses nothing."""
    here = units.sum_rows(complete.rows(z))
    for _ in range(_RETREATS):
        overshot = units.sum_rows(complete.rows(z + step)) < here - _ROUNDING * (1 + np.abs(here))
        if not (overshot := overshot[units.of_variable] & np.isfinite(step)).any():
            break
        step = np.where(overshot, _KEPT * step, step)
    return np.where(overshot, 0, step)


def by_newton(complete: CompleteData, band: Band, units: Units, start: np.ndarray) -> Mode:
    """In every unit at once. A sample leaves the search when none of its units gains any more."""
    z = np.array(np.broadcast_to(start, (len(start), max(complete.columns, start.shape[1]))))
    active, arrived = np.arange(z.shape[1]), np.zeros(z.shape[1], bool)
    for _ in range(_ITERATIONS):
        part, here = complete.take(active), z[:, active]
        gradient = part.gradient(here)
        step = band.factor(part, here).solve(gradient)
        z[:, active] += (taken := _uphill(part, units, here, step))
        arrived[active] = (step * gradient).sum(axis=0) < _NEARLY
        if not len(active := active[(taken * gradient).sum(axis=0) > _ARRIVED]):
            break
    factor = band.factor(complete, z)
    return Mode(z, factor, factor.definite & arrived)


def by_chords(complete: CompleteData, factor: BandFactor, z: np.ndarray) -> np.ndarray:
    """Newton's steps with one curvature, for a start beside the mode or for a density that is quadratic."""
    last = np.inf
    for _ in range(_CHORDS):
        gradient = complete.gradient(z)
        z = z + (step := factor.solve(gradient))
        decrement = (step * gradient).sum(axis=0)
        if not ((decrement > _ARRIVED_BY_CHORDS) & (decrement < last / 4)).any():
            break
        last = decrement
    return z
