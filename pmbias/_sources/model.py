"""A PyMC model that the user wrote."""

from collections.abc import Collection, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.util import UNSET
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._graphs.kernel import GRAPH_LOCK, building, evaluate
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.parameters import Layout, Parameters
from pmbias._likelihood.threshold import Thresholded
from pmbias._likelihood.transforms import Box, Ordered, Transform
from pmbias._sources.copying import copy_graph, copy_model
from pmbias._sources.domains import carried_over, domain, is_random, predecessors, shape_of, transform_into
from pmbias._sources.factors import describe, given_factors, graph_factor, typical
from pmbias._sources.predictors import Predictors
from pmbias._sources.prior import Factor, Prior
from pmbias._sources.reading import Reading, read
from pmbias._sources.regularity import check_regular, parents
from pmbias._sources.source import Extras, Source, check_not_fixed


def _axes(model: pm.Model, name: str, shape: tuple[int, ...]) -> dict[str, tuple[Any, ...]]:
    """The labels along each dimension of a named variable: its coordinates, or else positions."""
    dims = model.named_vars_to_dims.get(name) or (None,) * len(shape)
    axes = {}
    for axis, (dim, length) in enumerate(zip(dims, shape, strict=True)):
        labels = model.coords.get(dim)
        usable = labels is not None and len(labels) == len({str(label) for label in labels}) == length
        axes[dim or f"{name}_dim_{axis}"] = tuple(labels if usable else range(length))
    return axes


def _layout(model: pm.Model, shapes: Mapping[str, tuple[int, ...]]) -> Layout:
    return Layout({name: tuple(_axes(model, name, shape).values()) for name, shape in shapes.items()})


def _box(model: pm.Model, variable: Tensor, shape: tuple[int, ...]) -> Box:
    if parents(variable) or not variable.dtype.startswith("float"):
        return Box.of([(-np.inf, np.inf)] * int(np.prod(shape)))
    return domain(variable, shape, model.rvs_to_transforms[variable])


def _transform(model: pm.Model, layout: Layout) -> Transform:
    box = Box.stack(_box(model, each, layout.shape(each.name)) for each in model.free_RVs)
    previous = np.full(len(box.lower), -1)
    for variable in model.free_RVs:
        if not parents(variable):
            own = predecessors(variable, layout.shape(variable.name), model.rvs_to_transforms[variable])
            rows = layout.slices[variable.name]
            previous[rows] = np.where(own < 0, -1, own + rows.start)
    return Ordered(box, previous) if (previous >= 0).any() else box


def _values(model: pm.Model, given: Any, argument: str) -> dict[str, np.ndarray]:
    """Values of free variables by name, each in its variable's shape and range. A fixed one may lie on an end."""
    if given is not None and not isinstance(given, Mapping):
        raise DataError(f"{argument} must map the names of the model's variables to values, such as {{'sigma': 1.5}}.")
    values = {}
    for name, value in (given or {}).items():
        if name not in (names := [variable.name for variable in model.free_RVs]):
            raise unknown(f"variable in {argument}", name, names)
        shape, subject = shape_of(model[name]), f"{argument}[{name!r}]"
        if isinstance(value, pd.Series) and len(shape) == 1:
            (labels,) = _axes(model, name, shape).values()
            if set(value.index) == set(labels):
                value = value.loc[list(labels)]
            elif not value.index.isin(range(len(value))).all():
                raise DataError(f"{subject} has labels other than {list(labels)}. Use those, or give an array.")
        try:
            values[name] = np.broadcast_to(np.asarray(value, float), shape).copy()
        except (TypeError, ValueError):
            raise DataError(f"{subject} must be numbers of shape {shape}, not {value!r}.") from None
        box, flat = _box(model, model[name], shape), values[name].reshape(-1, 1)
        on_end = np.isfinite(flat) & ((flat == box.lower) | (flat == box.upper)) & (argument == "fixed")
        if not (box.contains(flat) | on_end).all():
            raise DataError(f"{subject} must lie in ({box.lower.max():g}, {box.upper.min():g}), not {value!r}.")
    return values


def _new_transform(model: pm.Model, name: str, factor: Factor) -> Any:
    """For a variable that gets a new prior. An ordering or bounds that the user added still hold."""
    variable = model[name]
    if not parents(variable):
        kept = carried_over(variable, shape_of(variable), model.rvs_to_transforms[variable], factor.support)
        if kept is not None:
            return kept
    return transform_into(0, np.inf) if factor.pair else UNSET


class ModelSource(Source):
    """Holds a private copy of the model, so that neither it nor the user's can change the other."""

    name = "model"

    def __init__(self, model: pm.Model, fixed: Any = None, priors: Any = None, start: Any = None) -> None:
        with GRAPH_LOCK:
            if not model.observed_RVs and not model.potentials:
                raise DataError("The model has no observed variable. Give one its data with observed=.")
            values, start = _values(model, fixed, "fixed"), _values(model, start, "start")
            check_not_fixed(start, values)
            self.fixed = {name: value if value.ndim else float(value) for name, value in values.items()}
            self.layout = _layout(model, {v.name: shape_of(v) for v in model.free_RVs if v.name not in values})
            self._given = given_factors(priors, self.layout, values)
            self._factors: dict[str, Factor] = {}
            transforms = {name: _new_transform(model, name, factor) for name, factor in self._given.items()}
            dists = {name: factor.dist() for name, factor in self._given.items()}
            self._model = copy_model(model, priors=dists, fixed=values, transforms=transforms)
            self._transform = _transform(self._model, self.layout)
            self.box = self._transform.box
            initial = {
                variable.name: evaluate(value)[0] if isinstance(value, Variable) else value
                for variable, value in model.rvs_to_initial_values.items()
                if value is not None and variable.name in self.layout.axes
            }
            self._initial = self._still_valid(initial, dists) | start
            if disordered := start.keys() - self._still_valid(start, start):
                raise DataError(
                    f"start[{min(disordered)!r}] must keep to its variable's order and to its prior's range."
                )
            self._observed = {v: evaluate(self._model.rvs_to_values[v])[0] for v in self._model.observed_RVs}
            self.n = sum(value.size for value in self._observed.values())
            _limits.count("The sample size", self.n, _limits.OBSERVATIONS, 0)

    def _column(self, initial: Mapping[str, Any]) -> np.ndarray:
        """Initial values as ``theta``. NaN for a variable that has none, or only a strategy, or an impossible one."""
        column = np.full(self.box.lower.shape, np.nan)
        for name, value in initial.items():
            if not isinstance(value, str):
                column[self.layout.slices[name], 0] = np.broadcast_to(value, self.layout.shape(name)).ravel()
        valid = self._transform.contains(column)
        for rows in self.layout.slices.values():
            column[rows] = column[rows] if valid[rows].all() else np.nan
        return column

    def _still_valid(self, initial: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
        """Without the values that the `changed` variables cannot take."""
        column = self._column(initial)
        return {
            k: v for k, v in initial.items() if k not in changed or not np.isnan(column[self.layout.slices[k]]).any()
        }

    def _centre(self, start: np.ndarray) -> np.ndarray:
        """The user's initial values, or else the middle of each prior."""
        centre, spaced = start.copy(), self._transform.constrain(np.zeros_like(start))
        for variable, (name, rows) in zip(self._model.free_RVs, self.layout.slices.items(), strict=True):
            if np.isnan(centre[rows]).any():
                centre[rows] = typical(variable, self.layout.shape(name), self.box.rows(rows))
            if not self._transform.contains(centre)[rows].all():
                centre[rows] = spaced[rows]
        return centre

    @cached_property
    def _reading(self) -> Reading | UnsupportedModelError:
        start = self._column(self._initial)
        parameters = Parameters(self.layout, self._transform, None if np.isnan(start).all() else start)
        try:
            with building():
                check_regular(self._model, len(start))
                return read(self._model.free_RVs, parameters, self._observed, self._centre(start))
        except UnsupportedModelError as error:
            return error

    @property
    def likelihood(self) -> Likelihood:
        if isinstance(self._reading, UnsupportedModelError):
            raise UnsupportedModelError(*self._reading.args)
        return self._reading.likelihood

    def confirmed_at(self, theta: np.ndarray) -> "ModelSource":
        if isinstance(self._reading, UnsupportedModelError):
            return self
        other = copy(self)
        try:
            vars(other)["_reading"] = self._reading.confirmed_at(theta)
        except UnsupportedModelError as error:
            vars(other)["_reading"] = error
        return self if other._reading is self._reading else other

    def prior_factor(self, name: str) -> Factor | None:
        variable = self._model[name]
        transform = self._model.rvs_to_transforms[variable]
        if name not in self._factors and not parents(variable) and variable.dtype.startswith("float"):
            with building():
                factor = self._given.get(name) or graph_factor(variable, self.layout.shape(name), transform)
            self._factors[name] = factor
        return self._factors.get(name)

    @cached_property
    def _own_prior(self) -> Prior:
        return Prior(self.layout, {name: factor for name in self.layout.axes if (factor := self.prior_factor(name))})

    def prior(self, likelihood: Likelihood) -> Prior:
        return self._own_prior

    def prior_texts(self) -> dict[str, str]:
        with GRAPH_LOCK:
            texts = {variable.name: describe(variable) for variable in self._model.free_RVs}
        return texts | {name: factor.text for name, factor in self._given.items()}

    def with_priors(self, priors: Any) -> "ModelSource":
        given_factors(priors, self.layout, self.fixed)
        other = ModelSource(self._model, None, priors)
        other.fixed, other._given = self.fixed, self._given | other._given
        other._initial = other._still_valid(self._initial, priors or {})
        return other

    def pymc_model(self) -> tuple[pm.Model, dict[str, Any]]:
        transforms, initial = {}, dict(self._initial)
        if self.regular and isinstance(likelihood := self.likelihood, Thresholded):
            name, box = likelihood.label, likelihood.feasible.rows([likelihood.row])
            transforms[name] = transform_into(box.lower.item(), box.upper.item())
            initial[name] = box.moved_inside(box.upper).item()
        with GRAPH_LOCK:
            return copy_model(self._model, transforms=transforms), initial

    @cached_property
    def extras(self) -> Extras | None:  # type: ignore[override]
        """The deterministics, less any that are very long or draw random numbers of their own."""
        free = self._model.free_RVs
        with GRAPH_LOCK:
            known: dict[Variable, Any] = {variable: variable for variable in free}
            known |= {v: pt.as_tensor(values.astype(v.dtype)) for v, values in self._observed.items()}
            graphs = {each.name: copy_graph(each, known) for each in self._model.deterministics}
            graphs = {
                name: graph
                for name, graph in graphs.items()
                if all(each in free for each in ancestors([graph], blockers=free) if is_random(each))
            }
            point = self.box.constrain(np.zeros_like(self.box.lower))[:, 0]
            values = zip(graphs, Predictors(list(graphs.values()), free, self.layout)(point), strict=True)
            shapes = {name: np.shape(value) for name, value in values if np.size(value) <= _limits.PARAMETERS}
            predictors = Predictors([graphs[name] for name in shapes], free, self.layout)
        return Extras(_layout(self._model, shapes), predictors.columns) if shapes else None

    @property
    def notes(self) -> tuple[str, ...]:
        shown = self.extras.layout.axes if self.extras else {}
        names = ", ".join(each.name for each in self._model.deterministics if each.name not in shown)
        text = f"Not reported, being random or over {_limits.PARAMETERS:,} elements long: the Deterministic {names}."
        terms = self.likelihood.terms if self.regular else ()
        return *(note for term in terms for note in term.notes), *([text] if names else [])

    def observed_data(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        return {v.name: (x, _axes(self._model, v.name, x.shape)) for v, x in self._observed.items()}

    def dims(self, name: str) -> dict[str, Any]:
        layout = self.layout if name in self.layout.axes or self.extras is None else self.extras.layout
        return _axes(self._model, name, layout.shape(name))

    def state(self) -> dict[str, Any]:
        pairs = {name: factor.pair for name, factor in self._given.items() if factor.pair is not None}
        return {"model": self._model, "fixed": self.fixed, "priors": pairs, "initial": self._initial}

    @classmethod
    def from_state(cls, model: pm.Model, fixed: Any, priors: Any, initial: dict[str, Any]) -> "ModelSource":
        source = cls(model, None, priors)
        source.fixed, source._initial = fixed, initial
        return source
