"""Find the fixed effects, which restricted maximum likelihood allows for."""

from collections.abc import Sequence

import numpy as np
from pymc.distributions.distribution import support_point
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import kind_of, operation
from pmbias._parameters import Box
from pmbias._reader.model.domains import arguments, unwrap
from pmbias._reader.model.statement import Statement, value_ancestors
from pmbias._reader.terms.observed import Reader
from pmbias._reader.terms.predictors import Predictors

_ROUNDING = 1e-13  # between one sum taken in two columns
_FINISHING = {"Alloc", "Second", "Cast", "Floor", "RoundHalfToEven", "RoundHalfAwayFromZero"}


def _centre(variable: Tensor) -> Tensor | None:
    """PyMC's typical value of a law, which is its mean if it has one, before that is broadcast or rounded."""
    try:
        centre = support_point(variable)
    except NotImplementedError:
        return None
    while not centre.name and centre.owner and (step := operation(centre) or kind_of(centre.owner.op)) in _FINISHING:
        centre = centre.owner.inputs[step == "Second"]
    return centre


def _locations(variable: Tensor, others: list[Tensor], statement: Statement) -> list[Tensor]:
    """The arguments that move a law's centre. Of several, those that effects move, here or in a law of its kind."""
    own, centre = list(arguments(variable, statement.free)), _centre(variable)
    used = set() if centre is None else value_ancestors([centre], statement.free)
    central = [each for each in own if each in used] or own
    for other in (variable, *others):
        carrying = [statement.uses_effects(each) for each in arguments(other, statement.free)]
        if any(carrying) and type(other.owner.op) is type(variable.owner.op) and len(carrying) == len(own):
            return [each for each, carries in zip(own, carrying, strict=True) if carries and each in central] or central
    return central


def _moved_by(graphs: Sequence[Tensor], reader: Reader) -> np.ndarray:
    """The rows of ``theta`` that change these graphs. One vector may hold both coefficients and a log scale."""
    first, second = np.hsplit(reader.points, 2)
    if not graphs:
        return np.zeros(len(first), bool)
    moved = np.where(np.eye(len(first), dtype=bool), second, first)
    here, there = np.hsplit(Predictors(graphs, reader.free, reader.layout).columns(np.hstack([first, moved])), [1])
    return ~np.isclose(there, here, rtol=_ROUNDING, atol=0, equal_nan=True).all(axis=0)


def in_the_mean(statement: Statement, potentials: Sequence[Tensor], reader: Reader, box: Box) -> np.ndarray:
    """The rows of ``theta`` that enter the laws of all the observed variables only through their locations.

    A law that is written in its mean and its dispersion can have both in all its arguments, and so can the `potentials`
    that are likelihood. There, a parameter is taken for the dispersion if it has bounds or leaves the centre alone.
    """
    variables = [unwrap(statement.restated([each], drawn=[each])[0])[0] for each in statement.observed]
    unbounded = ~box.bounded[:, 0]
    inside, outside = statement.rows_in(potentials) & unbounded, np.zeros_like(unbounded)
    for variable in variables:
        locations = _locations(variable, variables, statement)
        others = [each for each in arguments(variable, statement.free) if each not in locations]
        rows = statement.rows_in(locations) & (len(locations) == 1 or unbounded)
        if len(locations) > 1 and (centre := _centre(variable)) is not None:
            rows &= (moving := _moved_by([centre], reader)) | ~moving.any()
        inside |= rows
        outside |= _moved_by(others, reader)
    return inside & ~outside
