"""Tell from its values whether a Potential is a tail probability, as that of censored observations is."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum, auto

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import dependents, evaluate
from pmbias._parameters import Transform
from pmbias._reader.model.domains import unwrap
from pmbias._reader.model.statement import Statement
from pmbias._reader.terms.elementwise import UNREADABLE
from pmbias._reader.terms.predictors import Predictors

_POINTS = 8  # Two functions that are multiples of each other at this many points are so everywhere.
_PROPORTIONAL = 1e-6  # after the rounding of a tail that was written by hand
_UNDERFLOW = -700.0  # Further out a Normal log tail is a parabola, like a penalty.
_FLAT = 1e-9  # A log probability this near 0 has levelled off. Even Cauchy's tail has, at the last of the `_OFFSETS`.
_OFFSETS = np.r_[-(10.0 ** np.arange(30, -4, -1)), 0, 10.0 ** np.arange(-3, 31)]


class Tail(IntEnum):
    NONE = auto()
    POSSIBLE = auto()  # It has the shape of one, but so may a prior.
    OBSERVED = auto()  # It is that of an observed variable's own law, at one limit.


def _shapes(values: np.ndarray) -> np.ndarray:
    """Each row less its mean and at unit length. NaN if it is constant to rounding."""
    centred = values - values.mean(axis=1, keepdims=True)
    length = np.hypot.reduce(centred, axis=1, keepdims=True)
    return centred / np.where(length > _PROPORTIONAL * np.abs(values).max(axis=1, keepdims=True), length, np.nan)


def _limits(graph: Tensor, free: Sequence[Tensor]) -> np.ndarray:
    """Where the graph's tail could begin: at one of its numbers, perhaps mirrored, logged or as a count's neighbour."""
    roots = [each for each in ancestors([graph], free) if each.owner is None and each not in free]
    own = np.concatenate([np.ravel(x) for x in evaluate(0.0, *(each for each in roots if isinstance(each, Tensor)))])
    return np.unique(np.r_[own, -own, np.exp(own), own - 1])


def _matches(graph: Tensor, law: Tensor, statement: Statement, clouds: Iterable[np.ndarray]) -> Iterator[Tail]:
    """In each cloud of points, whether a step of the graph is linear in a tail of the `law` or in its logarithm."""
    free, limits = statement.free, _limits(graph, statement.free)
    steps = [each for each in dependents([graph], free) if isinstance(each, Tensor) and each.dtype.startswith("float")]
    logcdf = pm.logcdf(law, limits.reshape(-1, *[1] * law.ndim), warn_rvs=False).reshape((len(limits), -1))[:, 0]
    both = Predictors([logcdf, *(pt.flatten(each)[0] for each in (graph, *steps))], free, statement.layout)
    for points in clouds:
        below, ours = np.vsplit(both.columns(points), [len(limits)])
        below = np.where(below > _UNDERFLOW, below, np.nan)
        above = np.where(below < -1, np.log1p(-np.exp(below)), np.log(-np.expm1(below)))
        tails = np.array([_shapes(each) for each in (below, above, np.exp(below))])
        curved = 1 - np.abs((tails[0] * tails[1]).sum(axis=1)) > _PROPORTIONAL  # Else all that is smooth would match.
        same = (1 - np.abs(_shapes(ours) @ tails.swapaxes(1, 2)) < _PROPORTIONAL**2).any(axis=0) & curved
        if (same.sum(axis=1) == 1).any():
            yield Tail.OBSERVED
        elif same[0].any():  # An exponential law's log tail has one shape at every limit, and so has its prior.
            yield Tail.POSSIBLE


def _levels_off(graph: Tensor, statement: Statement, transform: Transform, u: np.ndarray) -> bool:
    """Whether it has one sign, is monotone in each parameter, and goes to 0 as one of them goes to infinity."""
    total, ends = Predictors([graph.sum()], statement.free, statement.layout), []
    for row, bounded in enumerate(transform.bounded[:, 0]):
        line = np.repeat(u, len(_OFFSETS), axis=1)
        line[row] += np.arcsinh(_OFFSETS) if bounded else _OFFSETS
        values = total.columns(transform.constrain(line))[0]
        finite = values[np.isfinite(values)]
        steps = np.diff(finite)[np.abs(np.diff(finite)) > _FLAT * (1 + np.abs(finite[1:]))]
        if len(set(np.sign(steps))) > 1 or len(set(np.sign(finite[np.abs(finite) > _FLAT]))) > 1:
            return False
        unbounded = np.isinf([transform.box.lower[row, 0], transform.box.upper[row, 0]])
        ends.append(len(steps) > 0 and (unbounded & (np.abs(values[[0, -1]]) < _FLAT)).any())
    return any(ends)


def _clouds(statement: Statement, transform: Transform, u: np.ndarray) -> Iterator[np.ndarray]:
    """Points around `u`, and around it with one variable or all as large as the data, where no tail is 0 or 1."""
    size = np.hypot.reduce(np.concatenate([np.ravel(x)[:10] for x in statement.observed.values()]), initial=_FLAT)
    sized = np.where(transform.bounded, np.log(size), size)
    spread = np.cos(np.outer(np.arange(1, len(u) + 1) ** 0.5, np.arange(1, _POINTS + 1) * 2)) / 10
    for rows in (slice(0), slice(None), *statement.layout.slices.values()):
        centre = u.copy()
        centre[rows] = sized[rows]
        yield transform.constrain(centre + spread * np.where(transform.bounded, 1, 1 + np.abs(centre)))


def tail_of(graph: Tensor, statement: Statement, transform: Transform, centre: np.ndarray) -> Tail:
    """For a restated graph. `centre` is a valid ``theta``."""
    u, found = transform.unconstrain(centre), {Tail.NONE}
    for variable in statement.observed:
        with suppress(*UNREADABLE):  # PyMC may have no distribution function for it.
            law = unwrap(statement.restated([variable], drawn=[variable])[0])[0]
            found.update(_matches(graph, law, statement, _clouds(statement, transform, u)))
    if found == {Tail.NONE} and _levels_off(graph, statement, transform, u):
        return Tail.POSSIBLE
    return max(found)
