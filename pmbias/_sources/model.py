"""A PyMC model that the user wrote."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.kernel import GRAPH_LOCK, evaluate
from pmbias._likelihood.space import Box, Layout
from pmbias._sources.copying import copy_graph, copy_model
from pmbias._sources.domains import domain, is_random, shape_of, transform_into
from pmbias._sources.predictors import Predictors
from pmbias._sources.prior import Prior, Term
from pmbias._sources.regularity import likelihood_of, parents
from pmbias._sources.source import Extras, Source
from pmbias._sources.terms import describe, given_terms, graph_term, typical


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


def _fixed_values(model: pm.Model, fixed: Any) -> dict[str, np.ndarray]:
    if fixed is not None and not isinstance(fixed, Mapping):
        raise DataError("fixed must map the names of the model's variables to values, such as {'sigma': 1.5}.")
    values = {}
    for name, value in (fixed or {}).items():
        if name not in (names := [variable.name for variable in model.free_RVs]):
            raise unknown("variable in fixed", name, names)
        shape = shape_of(model[name])
        if isinstance(value, pd.Series) and len(shape) == 1:
            (labels,) = _axes(model, name, shape).values()
            if set(value.index) == set(labels):
                value = value.loc[list(labels)]
            elif not value.index.isin(range(len(value))).all():
                raise DataError(f"fixed[{name!r}] has labels other than {list(labels)}. Use those, or give an array.")
        try:
            values[name] = np.broadcast_to(np.asarray(value, float), shape).copy()
        except (TypeError, ValueError):
            raise DataError(f"fixed[{name!r}] must be numbers of shape {shape}, not {value!r}.") from None
        box, flat = _box(model, model[name], shape), values[name].reshape(-1, 1)
        if not (np.isfinite(flat) & (flat >= box.lower) & (flat <= box.upper)).all():
            raise DataError(f"fixed[{name!r}] must lie in ({box.lower.max():g}, {box.upper.min():g}), not {value!r}.")
    return values


class ModelSource(Source):
    """Holds a private copy of the model, so that neither it nor the user's can change the other."""

    name = "model"

    def __init__(self, model: pm.Model, fixed: Any = None, priors: Any = None) -> None:
        with GRAPH_LOCK:
            if not model.observed_RVs and not model.potentials:
                raise DataError("The model has no observed variable. Give one its data with observed=.")
            values = _fixed_values(model, fixed)
            self.fixed = {name: value if value.ndim else float(value) for name, value in values.items()}
            shapes = {v.name: shape_of(v) for v in model.free_RVs if v.name not in values}
            self.layout = _layout(model, shapes)
            self._given = given_terms(priors, self.layout, values)
            self._terms: dict[str, Term] = {}
            positive = {name: transform_into(0, np.inf) for name, term in self._given.items() if term.pair}
            dists = {name: term.dist() for name, term in self._given.items()}
            self._model = copy_model(model, priors=dists, fixed=values, transforms=positive)
            self._initial = {
                variable.name: evaluate(value)[0] if isinstance(value, Variable) else value
                for variable, value in model.rvs_to_initial_values.items()
                if value is not None and variable.name in shapes and variable.name not in dists
            }
            self.box = Box.stack(_box(self._model, v, shapes[v.name]) for v in self._model.free_RVs)
            self._observed = {v: evaluate(self._model.rvs_to_values[v])[0] for v in self._model.observed_RVs}
            self.n = sum(value.size for value in self._observed.values())
            _limits.count("The sample size", self.n, _limits.OBSERVATIONS, 0)

    @cached_property
    def _centre(self) -> np.ndarray:
        """The user's initial values, or else the middle of each prior."""
        parts = []
        for variable, (name, rows) in zip(self._model.free_RVs, self.layout.slices.items(), strict=True):
            box, shape, initial = (self.box.rows(rows), self.layout.shape(name), self._initial.get(name, "none"))
            given = np.broadcast_to(np.nan if isinstance(initial, str) else initial, shape).reshape(-1, 1)
            parts.append(np.where(box.contains(given), given, typical(variable, shape, box)))
        return np.vstack([np.empty((0, 1)), *parts])

    @cached_property
    def _reading(self) -> Likelihood | UnsupportedModelError:
        try:
            # PyMC logs a traceback for each of its own rewrites that fails, though it derives the density anyway.
            with GRAPH_LOCK, pytensor.config.change_flags(on_opt_error="ignore"):
                found = likelihood_of(self._model, self.layout, self.box, self._observed, lambda: self._centre)
        except UnsupportedModelError as error:
            return error
        return replace(found, fixed=self.fixed)

    @property
    def likelihood(self) -> Likelihood:
        if isinstance(self._reading, UnsupportedModelError):
            raise UnsupportedModelError(*self._reading.args)
        return self._reading

    def prior_term(self, name: str) -> Term | None:
        variable = self._model[name]
        transform = self._model.rvs_to_transforms[variable]
        if name not in self._terms and not parents(variable) and variable.dtype.startswith("float"):
            with GRAPH_LOCK:
                self._terms[name] = self._given.get(name) or graph_term(variable, self.layout.shape(name), transform)
        return self._terms.get(name)

    @cached_property
    def _own_prior(self) -> Prior:
        return Prior(self.layout, {name: term for name in self.layout.axes if (term := self.prior_term(name))})

    def prior(self, likelihood: Likelihood) -> Prior:
        return self._own_prior

    def prior_texts(self) -> dict[str, str]:
        with GRAPH_LOCK:
            texts = {variable.name: describe(variable) for variable in self._model.free_RVs}
        return texts | {name: term.text for name, term in self._given.items()}

    def with_priors(self, priors: Any) -> "ModelSource":
        given_terms(priors, self.layout, self.fixed)
        other = ModelSource(self._model, None, priors)
        other.fixed, other._given = self.fixed, self._given | other._given
        other._initial = {name: value for name, value in self._initial.items() if name not in (priors or {})}
        return other

    def pymc_model(self) -> tuple[pm.Model, dict[str, Any]]:
        transforms, initial = {}, dict(self._initial)
        if self.regular and (row := self.likelihood.threshold) is not None:
            name, box = self.layout.labels[row], self.likelihood.feasible.rows([row])
            transforms[name] = transform_into(box.lower.item(), box.upper.item())
            initial[name] = box.constrain(np.array([[3.0]])).item()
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
        blocks = self.likelihood.blocks if self.regular else ()
        return *(note for block in blocks for note in block.notes), *([text] if names else [])

    def observed_data(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        return {v.name: (x, _axes(self._model, v.name, x.shape)) for v, x in self._observed.items()}

    def dims(self, name: str) -> dict[str, Any]:
        layout = self.layout if name in self.layout.axes or self.extras is None else self.extras.layout
        return _axes(self._model, name, layout.shape(name))

    def state(self) -> dict[str, Any]:
        pairs = {name: term.pair for name, term in self._given.items() if term.pair is not None}
        return {"model": self._model, "fixed": self.fixed, "priors": pairs, "initial": self._initial}

    @classmethod
    def from_state(cls, model: pm.Model, fixed: Any, priors: Any, initial: dict[str, Any]) -> "ModelSource":
        source = cls(model, None, priors)
        source.fixed, source._initial = fixed, initial
        return source
