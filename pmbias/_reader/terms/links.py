"""The family of one observed variable, written in the predictors that its parameters are made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._distributions import REAL, Family, Interval, Scale, from_density, of_operation
from pmbias._graphs import NotElementwiseError, Simplifier
from pmbias._reader.terms.elementwise import VALUE, ScalarGraph, Scalars, graph_signature, scalar_graph_of
from pmbias._reader.terms.predictors import AFFINE, CONSTANT, degrees, opened

# Links move into the law if that gives it no more parameters. In a model so large that a curved design's pairs of
# parameters cost more than differentiating a new law does, they may give it a few.
_LARGE_MODEL, _FEW_PREDICTORS = 10, 4
# From a law's parameters to their formulas, and the predictors that those are written in.
Opening = Callable[[list[Variable]], tuple[list[Variable], Scalars]]
_REMEMBERED = 256
_FAMILIES: dict[Any, Family] = {}


def cached_family(key: Any, build: Callable[[], Family]) -> Family:
    """One `Family` for each structure, so that a model rebuilt in a loop is differentiated once."""
    if key not in _FAMILIES:
        if len(_FAMILIES) >= _REMEMBERED:
            del _FAMILIES[next(iter(_FAMILIES))]
        _FAMILIES[key] = build()
    return _FAMILIES[key]


@dataclass(frozen=True)
class Unlinked:
    """A variable's formulas as scalar graphs of named predictors, and the arrays that those stand for.

    For a built-in family the `graphs` are its parameters. Otherwise they are its density and its tails.
    """

    base: Family | None
    name: str
    graphs: Mapping[str, ScalarGraph]
    scalars: Mapping[str, Tensor]
    free: Mapping[str, Variable]
    known: Mapping[str, Variable]
    affine: bool

    @property
    def _key(self) -> tuple[Any, ...]:
        graphs = (formula.graph for formula in self.graphs.values())
        return (
            self.base,
            self.name,
            *self.graphs,
            *self.scalars,
            graph_signature(graphs, [VALUE, *self.scalars.values()]),
        )

    def _fields(self) -> dict[str, Any]:
        return {"params": dict.fromkeys(self.free, REAL), "known": dict.fromkeys(self.known, np.nan)}

    def built_in(self) -> Family:
        """The built-in family, with each parameter replaced by its link."""
        base, links = self.base, self.graphs
        assert base is not None

        def linked(formula: Any) -> Any:
            return formula and (lambda *args, **p: formula(*args, **{k: f(**p) for k, f in links.items()}))

        formulas = ("support", "logp", "logcdf", "logccdf", "tails", "quantile", "bulk")
        changes = {name: linked(getattr(base, name)) for name in formulas} | self._fields()
        changes["ends"] = base.ends and (lambda **_: REAL)  # They still move, but the predictors do not say where.
        changes["scale"] = Scale(*map(linked, vars(base.scale).values()))
        return cached_family(
            self._key, lambda: replace(base, start=None, dist=None, variable=None, recipe=None, **changes)
        )

    def generic(self, bounds: Interval, discrete: bool, verified: bool) -> Family:
        """The family with this density. Each observation's own support comes as two more known parameters."""
        fields: dict[str, Any] = {**self._fields(), **self.graphs}
        fields["known"] |= {"start": np.nan, "end": np.nan}
        return cached_family(
            (self._key, bounds, discrete, verified),
            lambda: from_density(
                self.name,
                bounds=bounds,
                support=lambda start, end, **_: (start, end),
                discrete=discrete,
                verified=verified,
                **fields,
            ),
        )


def _formulas(variable: Tensor, scalars: Scalars, on_arrays: bool, tails: bool) -> dict[str, Tensor]:
    graphs = {"logp": scalar_graph_of(variable, pm.logp, scalars, on_arrays=on_arrays)}
    for name in ("logcdf", "logccdf") if tails else ():
        try:
            graphs[name] = scalar_graph_of(variable, getattr(pm, name), scalars, on_arrays=on_arrays)
        except (NotImplementedError, NotElementwiseError, TypeError, ValueError):
            break  # The tails are integrated instead.
    return graphs


def with_links(
    free: Sequence[Tensor], size: int, links: bool, arrays: list[Variable]
) -> tuple[list[Variable], Scalars]:
    """The `Opening` that moves any `links` into the law, and leaves affine predictors if it can."""
    degree = degrees(arrays, free)
    own = sum(degree[array] != CONSTANT for array in arrays)
    formulas, inner = opened(arrays, degree, lambda array: links)
    if sum(degree[array] != CONSTANT for array in inner.of) > max(own, _FEW_PREDICTORS if size > _LARGE_MODEL else 0):
        return opened(arrays, degree, lambda array: sum(map(bool, map(degree.get, array.owner.inputs))) == 1)
    return formulas, inner


def unlink(variable: Tensor, free: Sequence[Tensor], opening: Opening, *, on_arrays: bool, tails: bool) -> Unlinked:
    """A variable's law, in the predictors that the `opening` leaves of its parameters."""
    base, outer = of_operation(variable.owner.op), Scalars()
    if base is None:
        graphs = _formulas(variable, outer, on_arrays, tails)
    else:
        arrays = variable.owner.op.dist_params(variable.owner)
        graphs = dict(zip([*base.params, *base.known], map(outer, arrays), strict=True))
    formulas, inner = opening(list(outer.of))
    degree = degrees(list(inner.of), free)
    linked = dict(zip(outer.of.values(), formulas, strict=True))
    element = Simplifier(leaf=lambda each: VALUE if each is VALUE else linked.get(each))
    graphs = {name: element(graph) for name, graph in graphs.items()}
    used = set(ancestors(graphs.values()))
    arrays = [array for array, scalar in inner.of.items() if scalar in used]
    varying = {f"eta{i}": array for i, array in enumerate(a for a in arrays if degree[a] != CONSTANT)}
    known = {f"known{i}": array for i, array in enumerate(a for a in arrays if degree[a] == CONSTANT)}
    scalars = {name: inner.of[array] for name, array in (varying | known).items()}
    name = base.name if base else getattr(variable.owner.op, "_print_name", [str(variable.owner.op)])[0]
    affine = all(degree[array] == AFFINE for array in varying.values())
    return Unlinked(
        base, name, {key: ScalarGraph(graph, scalars) for key, graph in graphs.items()}, scalars, varying, known, affine
    )
