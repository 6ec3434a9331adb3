"""Find the fixed effects, which restricted maximum likelihood allows for."""

import numpy as np
from pymc.distributions.distribution import support_point
from pytensor.tensor import TensorVariable as Tensor

from pmbias._likelihood.transforms import Box
from pmbias._sources.domains import arguments, unwrap
from pmbias._sources.statement import Statement, value_ancestors


def _locations(variable: Tensor, others: list[Tensor], statement: Statement) -> list[Tensor]:
    """The arguments of a law that effects move, here or in a law of its kind. Else those that move its centre."""
    own = list(arguments(variable, statement.free))
    for other in (variable, *others):
        carrying = [statement.uses_effects(each) for each in arguments(other, statement.free)]
        if any(carrying) and type(other.owner.op) is type(variable.owner.op) and len(carrying) == len(own):
            return [each for each, carries in zip(own, carrying, strict=True) if carries]
    try:
        used = value_ancestors([support_point(variable)], statement.free)
    except NotImplementedError:
        return own
    return [each for each in own if each in used]


def in_the_mean(statement: Statement, box: Box) -> np.ndarray:
    """The rows of ``theta`` that enter the laws of all the observed variables only through their locations.

    A law that is written in its mean and its dispersion can have both in all its arguments. There, a parameter with
    bounds is taken for the dispersion.
    """
    variables = [unwrap(statement.restated([each], drawn=[each])[0])[0] for each in statement.observed]
    inside, outside = np.zeros((2, len(box.lower)), bool)
    for variable in variables:
        locations = _locations(variable, variables, statement)
        inside |= statement.rows_in(locations) & (len(locations) == 1 or ~box.bounded[:, 0])
        outside |= statement.rows_in(each for each in arguments(variable, statement.free) if each not in locations)
    return inside & ~outside
