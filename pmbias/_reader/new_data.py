"""The one evaluator of a model at new data, and its check against the fitted rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.elemwise import CAReduce
from pytensor.tensor.shape import SpecifyShape

from pmbias._censoring import finite_vector
from pmbias._errors import DataError, Doubt, UnsupportedModelError, unknown
from pmbias._graphs import dependents, implementation
from pmbias._reader.model.copy import copy_graph
from pmbias._reader.model.domains import inner_graph, is_custom, is_random
from pmbias._reader.model.missing_and_weights import with_shape
from pmbias._reader.model.statement import value_ancestors
from pmbias._reader.terms.elementwise import UNREADABLE, is_literal
from pmbias._reader.terms.observed import Reader

# From a graph and its model to the same graph as a function of the fit's parameters, which it finds by name.
Binding = Callable[[Tensor, pm.Model], Tensor]
Shape = tuple[int, ...]

_SAME = 1e-8  # between two log densities of one row, of which Bambi computes one from centred predictors
_HELD = (
    "The model of {!r} computes a statistic of its rows, as in x - x.mean(). It is held at its value in the fitted "
    "rows here, but pm.set_data would recompute it on the new ones. Compute it once, outside the graph."
)
_RECOMPUTED = (
    "The law of a row of {!r} depends on the other rows, as through x - x.mean(). That was recomputed on the new rows "
    "alone, so these predictions are not on the fitted scale. Compute it once, outside the model; in Bambi, use "
    "center() or scale()."
)
_SUMMARISED = (
    "The model of {!r} computes a statistic of a pm.Data that was changed, as in u - u.mean(). It was recomputed on "
    "the new values, so these predictions may not be on the fitted scale. Compute it once, outside the graph."
)
_UNCONFIRMED = "The fitted rows of {!r}, given as new ones, do not get their fitted laws. Predict with PyMC or Bambi."


def uncensored(variable: Tensor) -> Tensor:
    return variable.owner.inputs[0] if isinstance(variable.owner.op, CensoredRV) else variable


class Evaluator(ABC):
    """Gives an observed variable's law at other rows."""

    @abstractmethod
    def at(self, variable: Tensor, shape: Shape, fitted: bool, new: bool) -> tuple[Tensor, Shape]:
        """The law and its shape at the `fitted` rows, or at the `new` ones, or at both in that order."""

    def changes_rows(self, variable: Tensor, shape: Shape) -> bool:
        return True

    def reference(self, variable: Tensor, shape: Shape) -> Tensor:
        """The fitted law, with any new data that do not belong to rows."""
        return variable

    def summarises(self, variable: Tensor, shape: Shape) -> bool:
        """Whether the law takes a statistic, such as a mean, of new data that do not belong to rows."""
        return False

    def holding_statistics(self) -> "Evaluator | None":
        """One that computes any statistic of the rows from the fitted ones, if it can."""
        return None


def _new_value(name: str, given: Any, old: np.ndarray) -> np.ndarray:
    value = finite_vector(np.ravel(given), f"data[{name!r}]").reshape(np.shape(given))
    value = value[None] if value.ndim == old.ndim - 1 else value  # one case
    if value.shape[1:] != old.shape[1:] or value.ndim != old.ndim:
        raise DataError(
            f"data[{name!r}] has shape {value.shape}, and the model's has {old.shape}. Change only the rows."
        )
    dtype = np.int64 if old.dtype.kind in "iu" else old.dtype  # An index must stay one, but 32 bits soon overflow.
    return value.astype(dtype) if np.array_equal(value.astype(dtype), value) else value


@dataclass(frozen=True)
class DataEvaluator(Evaluator):
    """A model whose `pymc.Data` have these `values`, by name."""

    values: Mapping[str, np.ndarray]
    reader: Reader
    holds_statistics: bool = False

    @classmethod
    def of(cls, model: pm.Model, data: Any, reader: Reader) -> "DataEvaluator":
        if not hasattr(data, "items"):
            raise DataError(f"data must map the names of the model's pm.Data to new values, not {type(data).__name__}.")
        known, values = {each.name: each.get_value() for each in model.data_vars}, {}
        for name, given in data.items():
            if not known:
                raise DataError("The model has no pm.Data to change. Write each predictor as pm.Data(name, values).")
            if name not in known:
                raise unknown("pm.Data", name, known)
            values[name] = _new_value(name, given, known[name])
        return cls(values, reader)

    def holding_statistics(self) -> "DataEvaluator":
        return replace(self, holds_statistics=True)

    def _given(self, variable: Tensor) -> dict[Any, np.ndarray]:
        roots = (each for each in ancestors([variable]) if hasattr(each, "get_value"))
        return {each: self.values[each.name] for each in roots if each.name in self.values}

    def _by_row(self, variable: Tensor, shape: Shape) -> list[Any]:
        return [each for each in self._given(variable) if shape and each.get_value().shape[:1] == shape[:1]]

    def changes_rows(self, variable: Tensor, shape: Shape) -> bool:
        return bool(self._by_row(variable, shape))

    def reference(self, variable: Tensor, shape: Shape) -> Tensor:
        by_row = self._by_row(variable, shape)
        others = {each: pytensor.shared(x) for each, x in self._given(variable).items() if each not in by_row}
        return copy_graph(variable, {each: each for each in self.reader.free} | others)

    def summarises(self, variable: Tensor, shape: Shape) -> bool:
        by_row = self._by_row(variable, shape)
        changed = {v for v, x in self._given(variable).items() if v not in by_row and (x != v.get_value()).any()}
        for each in dependents([variable], changed):
            if each.owner and isinstance(each.owner.op, CAReduce):
                roots = {v for v in value_ancestors([each], self.reader.free) if not v.owner or v in self.reader.free}
                arrays = {v for v in roots if v in self.reader.free or not is_literal(v)}
                if len(arrays) == 1 and arrays <= changed:
                    return True
        return False

    def _common_to_rows(self, variable: Tensor, rows: int) -> dict[Variable, np.ndarray]:
        """The known arrays that have one value in all the `rows`, as a column of ones has."""
        moving = dependents([variable], [*self.reader.free, *self._given(variable)])
        inputs = {each for v in moving if v.owner and v not in self.reader.free for each in v.owner.inputs} - moving
        known = [each for each in inputs if isinstance(each, Tensor) and each.ndim and not is_random(each)]
        arrays = zip(known, self.reader.evaluate(known), strict=True)
        return {each: x[:1] for each, x in arrays if len(x) == rows > variable.ndim and (x == x[0]).all()}

    def _statistics(self, variable: Tensor, by_row: list[Any], rows: int) -> list[Variable]:
        """What is computed from the values of the rows, and has no value for each of them."""
        moving = [each for each in dependents([variable], by_row) if isinstance(each, Tensor) and not is_random(each)]
        moving = [each for each in moving if not value_ancestors([each], self.reader.free).isdisjoint(by_row)]
        return [each for each, x in zip(moving, self.reader.evaluate(moving), strict=True) if np.size(x) % rows]

    def at(self, variable: Tensor, shape: Shape, fitted: bool, new: bool) -> tuple[Tensor, Shape]:
        values, by_row, kept = self._given(variable), self._by_row(variable, shape), list(self.reader.free)
        counts = {len(values[each]) for each in by_row}
        if len(counts) > 1 or any(
            x.shape != each.get_value().shape for each, x in values.items() if each not in by_row
        ):
            raise DataError(f"The new data do not give {variable.name!r} one number of rows. Make their lengths agree.")
        if by_row:
            count = shape[0] * fitted + counts.pop() * new
            values |= {each: np.concatenate([each.get_value()] * fitted + [values[each]] * new) for each in by_row}
            values |= {each: x.repeat(count, axis=0) for each, x in self._common_to_rows(variable, shape[0]).items()}
            kept += self._statistics(variable, by_row, shape[0]) if self.holds_statistics else []
            shape = (count, *shape[1:])
        copies = {each: each for each in kept} | {each: pytensor.shared(x) for each, x in values.items()}
        return with_shape(_with_any_rows(variable, copies), shape), shape


def _with_any_rows(variable: Tensor, copies: dict[Variable, Any]) -> Tensor:
    """As `copy_graph`, without the steps that hold the fitted number of rows in their types."""
    for node in toposort([variable], blockers=list(copies)):
        inputs = [copy_graph(each, copies) for each in node.inputs]
        fits = all(old.type.is_super(new.type) for old, new in zip(node.inputs, inputs, strict=True))
        if isinstance(node.op, SpecifyShape):
            copies[node.outputs[0]] = inputs[0]
        elif isinstance(node.op, OpFromGraph) and not (fits or is_random(node.outputs[0])):
            copies |= zip(node.outputs, inner_graph(node.op, inputs), strict=True)
    return copy_graph(variable, copies)


def some_values(variable: Tensor, shape: Shape, observed: np.ndarray, reader: Reader) -> np.ndarray:
    """Values in the support, to check a law at."""
    try:
        values = np.array(np.nan) if is_custom(variable) else reader.evaluate([support_point(variable)])[0]
    except UNREADABLE:
        values = np.array(np.nan)
    return np.broadcast_to(values if np.isfinite(values).all() else observed.flat[0], shape).astype(variable.dtype)


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=_SAME, atol=_SAME, equal_nan=True)


def _check_possible(law: Tensor, values: np.ndarray, reader: Reader) -> None:
    """The reader's points lie on either side of the estimate, so one is valid even where that is on an edge."""
    for point in reader.points.T:
        try:
            replace(reader, points=point[:, None]).logp(law, values, implementation)
        except ParameterValueError as error:
            reason = error
        else:
            return
    raise DataError(f"At the new data a parameter of {law.name!r} is impossible ({reason}). Leave those rows out.")


def _rows_stand_alone(
    evaluator: Evaluator, variable: Tensor, observed: np.ndarray, reader: Reader
) -> tuple[tuple[Tensor, Shape], bool]:
    """The law and shape of the new rows, and whether they and the fitted ones keep their laws when joined."""
    law, shape = evaluator.at(variable, observed.shape, fitted=False, new=True)
    law.name = variable.name
    reader.check_shapes(law, shape)
    joined, values = evaluator.at(variable, observed.shape, True, True)[0], some_values(law, shape, observed, reader)
    _check_possible(law, values, reader)
    own = reader.logp(evaluator.reference(variable, observed.shape), observed)
    apart = np.concatenate([own, reader.logp(law, values)])
    return (law, shape), _agree(reader.logp(joined, np.concatenate([observed, values])), apart)


def evaluated(
    evaluator: Evaluator, variable: Tensor, observed: np.ndarray, reader: Reader
) -> tuple[Tensor, Shape, tuple[str, ...]]:
    """A fitted variable's law at new rows, its shape there, and notes.

    The new rows are also appended to the fitted ones. That fails if any input keeps the fitted rows' values, and it
    changes the laws if a row depends on the others.
    """
    name = variable.name
    try:
        if not evaluator.changes_rows(variable, observed.shape):
            notes = (Doubt(_SUMMARISED.format(name)),) if evaluator.summarises(variable, observed.shape) else ()
            return *evaluator.at(variable, observed.shape, fitted=False, new=True), notes
        new, alone = _rows_stand_alone(evaluator, variable, observed, reader)
        if alone:
            return *new, (Doubt(_SUMMARISED.format(name)),) if evaluator.summarises(variable, observed.shape) else ()
        if (holding := evaluator.holding_statistics()) is not None:
            held, alone = _rows_stand_alone(holding, variable, observed, reader)
            if alone:
                return *held, (Doubt(_HELD.format(name)),)
        again = reader.logp(evaluator.at(variable, observed.shape, fitted=True, new=False)[0], observed)
    except (ValueError, TypeError, AssertionError, IndexError) as error:
        if isinstance(error, DataError) and "shape" not in str(error).split(".")[0]:
            raise
        raise DataError(
            f"The new data do not fit {name!r}. Give every pm.Data that has a value for each row, write each such "
            "predictor or limit as one, and keep any index to the fitted groups."
        ) from error
    if not _agree(again, reader.logp(evaluator.reference(variable, observed.shape), observed)):
        raise UnsupportedModelError(_UNCONFIRMED.format(name))
    return *new, (Doubt(_RECOMPUTED.format(name)),)
