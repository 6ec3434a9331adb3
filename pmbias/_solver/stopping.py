"""Judge a step, and decide when a search has ended and how.

A decrement is a step's squared length in standard errors, and twice the log-likelihood that it promises. On a ridge
it vanishes just as at a peak, but the standard errors keep growing. So a peak needs both: no step, and steady errors.
"""

import numpy as np

from pmbias._solver.solution import Status
from pmbias._solver.steps import Point, dot

# Under this decrement the objective's rounding can hide a gain, so the gradients judge it, within this much loss.
_HIDDEN_GAIN, _ROUNDING_LOSS = 1e-3, 0.01
# The last step is still taken. An exact Newton step then squares this decrement, which leaves nothing.
SMALL = 1e-9
# A scoring step shrinks the decrement only as the one before did. This much may be left before it, and after.
_SMALL_SCORING, _LEFT_BY_SCORING = 2e-11, 2e-16
_NOISE = 1e-11  # Under this, a decrement that has stopped halving is the gradient's rounding error.
# On a log scale. Where a standard error is huge, a step that is small beside it can still be long.
_SHORT_STEP, _SHORT_NOISY_STEP = 3e-5, 1e-4
_STEADY = 0.1  # the relative change in a variance from one step to the next; along a ridge it is e - 1 or more
_LEVEL_STEPS = 3  # in a row, with no gain and no steady errors, make a ridge
_NO_GAIN = 1e-22  # promised by a step that has been cut back to nothing
_UNBOUNDED_VARIANCE = 1e9  # on a log scale: a standard error of 30,000 factors of e is none at all
_DIGITS = 1e-11  # A standard error under this share of its parameter leaves under five digits to the difference.
_ULPS = 2 * np.finfo(float).eps


def gain(new: Point, old: Point, step: np.ndarray) -> np.ndarray:
    """How far the step climbed. An adjustment's share of that is found by the trapezoid rule."""
    if new.adjustment is None:
        return new.value - old.value
    return new.value - old.value + dot(new.adjustment + old.adjustment, step) / 2


def acceptable(new: Point, old: Point, step: np.ndarray) -> np.ndarray:
    rise, finite = gain(new, old, step), np.isfinite(new.value + new.decrement)
    if new.adjustment is None and old.decrement.min() > _HIDDEN_GAIN:
        return finite & (rise >= 0)
    nearer = new.decrement < old.decrement / 4
    if new.adjustment is not None:  # With no true objective, a root can lie downhill.
        rise = np.where(nearer & (old.decrement < 1), np.abs(rise), rise)
    by_gradients = (nearer | (dot(new.gradient + old.gradient, step) >= 0)) & (rise > -_ROUNDING_LOSS)
    return finite & np.where(old.decrement < _HIDDEN_GAIN, by_gradients, rise >= 0)


def steady(new: Point, old: Point) -> np.ndarray:
    return new.definite & (np.abs(new.variance - old.variance) < _STEADY * new.variance).all(axis=0)


def converged(new: Point, old: Point, accepted: np.ndarray, bounded: np.ndarray, exact: bool) -> np.ndarray:
    """Whether the step has vanished, or has stopped shrinking at the size of rounding error."""
    longest = np.abs(new.newton * bounded).max(axis=0)
    if exact:
        vanished = new.decrement < SMALL
    else:
        vanished = (new.decrement < _SMALL_SCORING) & (new.decrement**2 <= _LEFT_BY_SCORING * old.decrement)
    halved = accepted & (new.decrement < old.decrement / 2)
    noisy = (old.decrement < _NOISE) & (new.decrement < 10 * _NOISE) & ~halved
    return (accepted & vanished & (longest < _SHORT_STEP)) | (noisy & (longest < _SHORT_NOISY_STEP))


def level_steps(count: np.ndarray, new: Point, old: Point, accepted: np.ndarray, is_steady: np.ndarray) -> np.ndarray:
    """How many steps in a row have gained nothing without nearing a peak."""
    progress = accepted & (is_steady | (new.decrement > SMALL / 10))
    return np.where(progress, 0, count + (old.decrement < SMALL))


def on_ridge(level_count: np.ndarray) -> np.ndarray:
    return level_count >= _LEVEL_STEPS


def at_last_digits(point: Point) -> np.ndarray:
    """Whether rounding the parameters costs more than is left to gain, as when data fit almost exactly."""
    rounding = _ULPS**2 * np.einsum("is,is,iis->s", point.u, point.u, point.curvature)
    return point.definite & (rounding > SMALL) & (point.decrement < rounding)


def stalled(point: Point, step: np.ndarray) -> np.ndarray:
    return ~(dot(point.gradient, step) >= _NO_GAIN)


def final_status(status: np.ndarray, point: Point, bounded: np.ndarray) -> np.ndarray:
    unbounded = (point.variance * bounded > _UNBOUNDED_VARIANCE).any(axis=0)
    status = np.where((status == Status.OK) & unbounded, Status.FLAT, status)
    unresolved = (point.variance < (_DIGITS * np.maximum(np.abs(point.u), bounded)) ** 2).any(axis=0)
    return np.where(unresolved & (status != Status.UNDEFINED), Status.UNRESOLVED, status)
