"""Find what in the data put a maximum on a boundary or at infinity: separation, or an empty category."""

import numpy as np
import scipy

from pmbias._likelihood import Independent, Likelihood, LinearJacobian
from pmbias._parameters import Ordered

_NEARLY_CERTAIN = -1e-2  # the log probability of an outcome that the search may have been making certain
_VANISHED = np.log(1e-5)  # the log probability of a category that the fit has given up
_MOST_CATEGORIES, _MOST_NAMED = 100, 6
_ZERO = 1e-7  # the linear programme's own tolerance


def listed(names: list[str]) -> str:
    """A list in words, cut short if it is long."""
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _given_up(term: Independent, theta: np.ndarray) -> list[str]:
    params = term.params(theta)
    first, last = (np.max(end) for end in term.law.run("support", params))
    if not term.law.family.discrete or not 1 < last - first < _MOST_CATEGORIES:
        return []
    unseen = np.setdiff1d(np.arange(first, last + 1), term.sample.lower)
    return [f"{k:g}" for k in unseen if not (term.law.value("logp", params, k) > _VANISHED).any()]


def empty_categories(likelihood: Likelihood, theta: np.ndarray) -> str | None:
    """In words, the categories of an ordinal variable that were not seen, and that have no probability at `theta`."""
    terms = likelihood.rows + (likelihood.mixed.pooled if likelihood.mixed else [])
    for term in terms if isinstance(likelihood.transform, Ordered) else ():
        if empty := _given_up(term, theta):
            return f"no value of {term.name!r} is in category {' or '.join(empty)} (counting from 0)"
    return None


def edge_in_words(likelihood: Likelihood, theta: np.ndarray) -> str:
    """For one sample whose `theta` lies on an edge."""
    names = listed([likelihood.layout.labels[row] for row in np.flatnonzero(likelihood.on_edge(theta))])
    if not isinstance(likelihood.transform, Ordered):
        return f"through {names}, a fitted probability or mean is at the end of its range"
    empty = empty_categories(likelihood, theta)
    return f"{names} are tied, because {empty}" if empty else f"{names} are tied"


def _predictors(term: Independent, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row of the design, signed so that its outcome gains as it rises, and whether that is becoming certain."""
    tangent = term.design(end)
    assert isinstance(tangent, LinearJacobian)
    scores = [term.observation.pointwise(term.law, 1, term.params(at), term.sample)[1] for at in (end, start)]
    sign = np.sign(np.nan_to_num(np.where(np.abs(scores[0]) > 0, *scores)))
    certain = (term.pointwise(end) > _NEARLY_CERTAIN) & (term.law.family.discrete | ~term.sample.exact)
    certain = np.broadcast_to(certain, sign.shape) & (sign != 0)
    rows = tangent.jacobian[0] * np.where(certain, sign, 1)
    counts = np.broadcast_to(term.certain is None or ~term.certain, sign.shape)[..., 0]
    return rows[counts], certain[..., 0][counts]


def _separable(rising: np.ndarray, level: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Which `rising` rows one direction can raise, while it lowers none and moves no `level` row."""
    count, size = rising.shape
    found = scipy.optimize.linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        scipy.sparse.hstack([-rising, scipy.sparse.eye(count)]),
        np.zeros(count),
        scipy.sparse.hstack([level, scipy.sparse.csr_array((len(level), count))]),
        np.zeros(len(level)),
        np.vstack([bounds, np.tile([0, 1], (count, 1))]),
    )
    return found.x[size:] > 1 / 2 if found.success else np.zeros(count, bool)


def _shortest(rising: np.ndarray, level: np.ndarray, bounds: np.ndarray) -> np.ndarray | None:
    """The direction of least absolute sum that raises every `rising` row and moves no `level` one, if there is any."""
    upper = np.r_[bounds[:, 1], -bounds[:, 0]]
    found = scipy.optimize.linprog(
        np.ones(len(upper)),
        np.c_[-rising, rising],
        -np.ones(len(rising)),
        np.c_[level, -level],
        np.zeros(len(level)),
        np.c_[np.zeros(len(upper)), upper],
    )
    return np.subtract(*np.split(found.x, 2)) if found.success else None


def separating_direction(likelihood: Likelihood, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
    """The signs of a direction that makes outcomes certain at no cost to the rest, by linear programming (Konis, 2007).

    It moves no parameter that it can do without. It is None if the data are not separated.
    """
    if not likelihood.is_affine or likelihood.family is not None:
        return None
    rows, certain = map(np.concatenate, zip(*(_predictors(term, start, end) for term in likelihood.rows), strict=True))
    rows = np.nan_to_num(rows / np.abs(rows).max(axis=0))
    rising, level = np.unique(rows[certain], axis=0), np.unique(rows[~certain], axis=0)
    ends = np.hstack([likelihood.box.lower, likelihood.box.upper])
    bounds = np.where(np.isinf(ends), ends, 0)
    if not len(rising) or not (separated := _separable(rising, level, bounds)).any():
        return None
    rising, level = rising[separated], np.vstack([level, rising[~separated]])
    if (direction := _shortest(rising, level, bounds)) is None:
        return None
    for row in np.argsort(np.abs(direction)):
        without = np.where(np.arange(len(bounds))[:, None] == row, 0, bounds)
        if (fewer := _shortest(rising, level, without) if abs(direction[row]) > _ZERO else direction) is not None:
            direction, bounds = fewer, without
    return np.sign(direction) * (np.abs(direction) > _ZERO)
