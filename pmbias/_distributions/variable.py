"""The PyMC distribution of a family that is known only by its formulas."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import Interval, _default_transform, log, logodds
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions.base import FamilyRV, as_double
from pmbias._distributions.family import POSITIVE, REAL, UNIT, Family
from pmbias._distributions.tails import log_tails
from pmbias._errors import DataError, unknown
from pmbias._recipes import saved_as

_REACH, _HALVINGS = 40.0, 64  # of the inverse sinh of a working value: from 1e17 down to rounding error
_NEAR_END, _LEVEL = 150.0, 1e-6  # on the working scale; and the change out to twice that of a density that has a limit


class FormulaRV(FamilyRV):
    @classmethod
    def quantile_working(cls, log_p: Tensor, log_q: Tensor, **params: Tensor) -> Tensor:
        if cls.family.quantile is not None:
            return cls.family.quantile(log_p, log_q, **params)

        def halve(step: Tensor, v: Tensor, odds: Tensor, *values: Tensor) -> Tensor:
            below, above = log_tails(cls.family, pt.sinh(v), cls.named(*values))
            # Where the formulas overflow, the point is too far out.
            return v + step * pt.switch(pt.isnan(below - above), -pt.sign(v), pt.sign(odds - below + above))

        odds, *values = pt.broadcast_arrays(log_p - log_q, *params.values())
        steps = _REACH / 2.0 ** np.arange(1, _HALVINGS + 1)
        path = pytensor.scan(halve, [steps], [pt.zeros_like(odds)], [odds, *values], return_updates=False)
        return pt.sinh(path[-1])  # type: ignore[arg-type, index]

    @classmethod
    def centre_working(cls, **params: Tensor) -> Tensor:
        if cls.family.quantile is not None:
            return super().centre_working(**params)
        root = cls.family.base or cls.family
        return (
            root.bulk(**{name: params[name] for name in (*root.params, *root.known)})[0] if root.bulk else as_double(0)
        )

    @classmethod
    def log_tails_inside(cls, x: Tensor, **params: Tensor) -> tuple[Tensor, Tensor]:
        return log_tails(cls.family, cls.family.scale.to_working(x, **params), params)

    @classmethod
    def logp_at_ends(cls, **params: Tensor) -> tuple[Any, Any]:
        """Each is the value far out on the working scale if it has settled there, and else where it is heading."""

        def limit(side: float) -> Tensor:
            points = (as_double(side * _NEAR_END * reach) for reach in (1, 2))
            near, nearer = (cls.family.logp(z, **params) + cls.family.scale.log_slope(z, **params) for z in points)
            heading = pt.switch(nearer > near, np.inf, -np.inf)
            return disconnected_grad(pt.switch(pt.abs(nearer - near) < _LEVEL, nearer, heading))

        ends = cls.family.support(**params)
        lower, upper = (
            -np.inf if isinstance(end, float) and np.isinf(end) else limit(side)
            for side, end in zip((-1, 1), ends, strict=True)
        )
        return lower, upper


def support_ends(family: Family) -> Callable[..., tuple[Any, Any]]:
    """The function of a variable's inputs that PyMC's `Interval` transform takes."""

    def ends(rng: Any, size: Any, *inputs: Any) -> tuple[Any, Any]:
        lower, upper = family.support(**dict(zip([*family.params, *family.known], inputs, strict=True)))
        return tuple(None if isinstance(end, float) and np.isinf(end) else as_double(end) for end in (lower, upper))  # type: ignore[return-value]

    return saved_as(ends, "ends of a support", family=family)


@_default_transform.register(FormulaRV)
def _transform(op: FormulaRV, _: Any) -> Any:
    usual = {POSITIVE: log, UNIT: logodds, REAL: None}
    support = None if op.family.known else op.family.support(**dict.fromkeys(op.family.params, 1.0))
    return usual[support] if support in usual else Interval(bounds_fn=support_ends(op.family))


def with_variable(family: Family) -> Family:
    """The family, able to declare PyMC variables."""
    names = [*family.params, *family.known]
    signature = f"[rng],[size],{','.join(['()'] * len(names))}->[rng],()"
    print_name = family.name, f"\\operatorname{{{family.name}}}"
    rv: Any = type(
        "FormulaRV", (FormulaRV,), {"name": "formula", "extended_signature": signature, "_print_name": print_name}
    )

    class Variable(Continuous):
        rv_type, rv_op = rv, rv.rv_op

        @classmethod
        def dist(cls, *values: Any, **kwargs: Any) -> Tensor:  # type: ignore[override]
            if len(values) > len(names) or not kwargs.keys().isdisjoint(names[: len(values)]):
                raise DataError(f"{family.name} takes {', '.join(names)}, in that order. Give each once.")
            for name in kwargs.keys() - {*names, "size", "shape", "rng"}:
                raise unknown(f"{family.name} parameter", name, names)
            params = {**family.known, **dict(zip(names, values, strict=False)), **kwargs}
            if missing := [name for name in names if name not in params]:
                raise DataError(f"{family.name} also needs a value for {', '.join(missing)}.")
            return super().dist([params.pop(name) for name in names], **params)

    rv.family = replace(family, dist=Variable.dist, variable=Variable)
    saved_as(rv, "random variable", family=rv.family)
    return rv.family
