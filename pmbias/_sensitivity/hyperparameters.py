"""The numbers in a PyMC prior, under the names of PyMC's arguments, and the prior with one of them moved.

A *step* is a change of comparable size for all of them. It doubles a positive hyperparameter, and the distance between
two bounds. It moves a location by the prior's own scale.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.multivariate import _LKJCholeskyCov
from pymc.distributions.timeseries import RandomWalk
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._compat import LKJCorr
from pmbias._graphs import evaluate
from pmbias._reader import copy_graph, is_random, params_of, shape_of, with_params

_MOST_ELEMENTS = 50  # A longer array of different values moves as a whole.
_UNITS = ("scale", "covariance")


class _Argument(NamedTuple):
    """A "scale" is also the unit of the law's location. PyTensor holds the reciprocal of a "rate"."""

    name: str
    role: Literal["location", "scale", "positive", "rate", "covariance", "lower", "upper", "least", "law"]


def _positive(*names: str) -> tuple[_Argument, ...]:
    return tuple(_Argument(name, "positive") for name in names)


_MU, _SIGMA, _NU = _Argument("mu", "location"), _Argument("sigma", "scale"), _Argument("nu", "positive")
_BOUNDS = _Argument("lower", "lower"), _Argument("upper", "upper")
# In the order of the operation's inputs. None is one that PyMC's users do not set, or that is no matter of degree.
ARGUMENTS: dict[type, Sequence[_Argument | None]] = {
    **dict.fromkeys([pm.Normal, pm.LogNormal, pm.Moyal], (_MU, _SIGMA)),
    **dict.fromkeys([pm.Beta, pm.InverseGamma, pm.Weibull], _positive("alpha", "beta")),
    pm.HalfNormal: (None, _SIGMA),
    pm.StudentT: (_NU, _MU, _SIGMA),
    pm.HalfStudentT: (_NU, _SIGMA),
    pm.Cauchy: (_Argument("alpha", "location"), _Argument("beta", "scale")),
    pm.HalfCauchy: _positive("beta"),
    pm.Laplace: (_MU, _Argument("b", "scale")),
    pm.Logistic: (_MU, _Argument("s", "scale")),
    pm.Gumbel: (_MU, _Argument("beta", "scale")),
    pm.SkewNormal: (_MU, _SIGMA, _Argument("alpha", "location")),
    pm.ExGaussian: (_MU, _SIGMA, _NU),
    pm.VonMises: (_MU, *_positive("kappa")),
    pm.Exponential: (_Argument("lam", "rate"),),
    pm.Gamma: (*_positive("alpha"), _Argument("beta", "rate")),
    pm.Wald: (*_positive("mu", "lam"), None),
    pm.Kumaraswamy: _positive("a", "b"),
    pm.Pareto: (*_positive("alpha"), _Argument("m", "least")),
    pm.Uniform: _BOUNDS,
    pm.TruncatedNormal: (_MU, _SIGMA, *_BOUNDS),
    pm.Truncated: (_Argument("", "law"), *_BOUNDS),
    pm.Dirichlet: _positive("a"),
    pm.StickBreakingWeights: (*_positive("alpha"), None),
    pm.ZeroSumNormal: (_SIGMA, None),
    pm.MvNormal: (_MU, _Argument("cov", "covariance")),
    pm.MvStudentT: (_NU, _MU, _Argument("scale", "covariance")),
    LKJCorr: (None, *_positive("eta")),
    _LKJCholeskyCov: (None, *_positive("eta"), _Argument("sd_dist.", "law")),
    RandomWalk: (_Argument("init_dist.", "law"), _Argument("innovation_dist.", "law"), None),
}


@dataclass(frozen=True)
class Hyperparameter:
    """``move(law, value)`` is the law with this hyperparameter at another value.

    A step doubles the distance from the `anchor`, if there is one. Otherwise it adds the `unit`. A step widens the
    support of a law whose hyperparameter `is_bound`.
    """

    name: str
    value: float
    move: Callable[[Tensor, float], Tensor]
    anchor: float | None = 0.0
    unit: float = 1.0
    is_bound: bool = False

    def after(self, steps: float) -> float:
        if self.anchor is None:
            return self.value + steps * self.unit
        return self.anchor + (self.value - self.anchor) * 2.0**steps

    @property
    def per_step(self) -> float:
        """The derivative of `after` at 0."""
        return self.unit if self.anchor is None else (self.value - self.anchor) * np.log(2)


def _arguments(law: Tensor) -> Sequence[_Argument | None]:
    if isinstance(law.owner.op, pm.Mixture.rv_type):
        return [None, *(_Argument(f"comp_dists[{i}].", "law") for i in range(len(params_of(law)) - 1))]
    return next((each for kind, each in ARGUMENTS.items() if isinstance(law.owner.op, kind.rv_type)), ())  # type: ignore[attr-defined]


def _moved(index: int, change: Callable[[Tensor, float], Tensor], law: Tensor, value: float) -> Tensor:
    params = params_of(law)
    params[index] = change(params[index], value)
    shape = shape_of(law)
    return with_params(law, params, shape[: len(shape) - law.owner.op.ndim_supp])


def _put(where: np.ndarray, reciprocal: bool, param: Tensor, value: float) -> Tensor:
    return pt.as_tensor(np.where(where, 1 / value if reciprocal else value, evaluate(param)[0].astype(float)))


def _known(param: Tensor) -> np.ndarray | None:
    return None if any(map(is_random, ancestors([param]))) else evaluate(param)[0].astype(float)


def _as_a_whole(argument: _Argument, unit: float) -> Iterator[Hyperparameter]:
    if argument.role == "location":
        yield Hyperparameter(f"{argument.name} (plus)", 0.0, lambda param, h: param + np.float64(h), None, unit)
    elif argument.role not in ("lower", "upper", "least"):
        power = -1 if argument.role == "rate" else 1
        yield Hyperparameter(f"{argument.name} (times)", 1.0, lambda param, h: param * np.float64(h) ** power)


def _of_argument(
    argument: _Argument, values: np.ndarray | None, others: dict[Any, np.ndarray], labels: list[str]
) -> Iterator[Hyperparameter]:
    """`others` has the law's known arguments by role. Elements that are all alike are one hyperparameter."""
    name, role = argument
    scale = np.sqrt(others["covariance"].diagonal(0, -2, -1)) if "covariance" in others else others.get("scale", 1.0)
    alike = values is not None and len(np.unique(values)) == 1
    if values is None or role == "covariance" or (values.size > _MOST_ELEMENTS and not alike):
        yield from _as_a_whole(argument, float(np.mean(scale)))
        return
    labels = labels if len(labels) == values.size else [f"[{index}]" for index in range(values.size)]
    for index, label in enumerate([""] if alike else labels):
        where = alike | (np.arange(values.size) == index).reshape(values.shape)
        value, unit, opposite = (
            float(np.mean(each, where=chosen))
            for each, chosen in (
                np.broadcast_arrays(each, where)
                for each in (values, scale, others.get("upper" if role == "lower" else "lower", np.inf))
            )
        )
        found = Hyperparameter(
            name + label, 1 / value if role == "rate" else value, partial(_put, where, role == "rate")
        )
        if role == "location":
            yield replace(found, anchor=None, unit=unit)
        elif role == "least":
            yield replace(found, anchor=None, unit=-value / 10, is_bound=True)
        elif role not in ("lower", "upper"):
            yield found
        elif np.isfinite(value) and value != 0:  # A bound of 0 only says which sign the parameter has.
            anchor = opposite if np.isfinite(opposite) else None
            yield replace(found, anchor=anchor, unit=unit if role == "upper" else -unit, is_bound=True)


def hyperparameters_of(
    law: Tensor, labels: Sequence[str] = (), typical: Mapping[Tensor, Tensor] = {}
) -> list[Hyperparameter]:
    """None for a law that is not in the table. `labels`, such as ``"[a]"``, are those of the variable's elements.

    A scale that depends on other variables is taken at their `typical` values, to be the unit of the location.
    """
    if not (arguments := _arguments(law)):
        return []
    pairs = [(i, each, param) for i, (each, param) in enumerate(zip(arguments, params_of(law), strict=True)) if each]
    known = {index: _known(param) for index, _, param in pairs}
    scales = {i: _known(copy_graph(param, dict(typical))) for i, each, param in pairs if each.role in _UNITS}
    others = {each.role: values for i, each, _ in pairs if (values := (known | scales)[i]) is not None}
    found = []
    for index, argument, param in pairs:
        if argument.role == "law":
            inner = [
                replace(each, name=argument.name + each.name) for each in hyperparameters_of(param, labels, typical)
            ]
        else:
            inner = list(_of_argument(argument, known[index], others, list(labels)))
        found += [replace(each, move=partial(_moved, index, each.move)) for each in inner]
    return found
