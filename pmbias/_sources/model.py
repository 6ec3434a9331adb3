"""A PyMC model that the user wrote."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable as Tensor

from pmbias import _limits
from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs import GRAPH_LOCK, building, evaluate
from pmbias._likelihood import Gauge, Latent, Likelihood, Predictive
from pmbias._parameters import Constraints, Layout, Parameters
from pmbias._priors import (
    JEFFREYS,
    JEFFREYS_POTENTIAL,
    JEFFREYS_TEXT,
    Factor,
    Prior,
    given_factors,
    graph_factor,
    is_jeffreys,
    new_transform,
    prior_text,
    under_jeffreys,
)
from pmbias._reader import (
    LIKELIHOOD,
    PRIOR,
    PRIOR_OF,
    STANDARD_SUFFIX,
    Binding,
    DataEvaluator,
    Evaluator,
    HeldElements,
    JointReader,
    Potential,
    Reader,
    Reading,
    Statement,
    axes_of,
    binding,
    check_regular,
    classify_potential,
    constraints_of,
    copy_model,
    forbidding_doubts,
    given_effects,
    given_elements,
    given_roles,
    given_standard,
    given_values,
    imputed_variables,
    is_normal,
    latent_variables,
    layout_of,
    new_cases,
    parents,
    points_near,
    random_effects,
    read_model,
    shape_of,
    shared_by_copies,
    transform_into,
    transform_of,
    value_ancestors,
    with_marginalised_variables,
    with_weights,
    without_gaps,
)
from pmbias._sources.bambi import add_centred_prior, centring_doubts, stated_prior, uncentred_doubts
from pmbias._sources.bambi_rows import BambiEvaluator
from pmbias._sources.deterministics import Deterministics
from pmbias._sources.initial import Ranges
from pmbias._sources.shown import Shown, shown_of
from pmbias._sources.source import Extras, Source, check_not_fixed

_NOT_SAVED = object()  # stands for the Bambi model of a fit that was saved and opened again
_NO_WEIGHT = 1e-2  # A search that stalls with a weight of a simplex under this may be running towards 0.


def _elements_among(fixed: Mapping[str, Any], model: pm.Model) -> dict[str, Any]:
    """A variable that was fixed whole is no longer in the `model`."""
    return {
        label: value for label, value in fixed.items() if any(label.startswith(f"{v.name}[") for v in model.free_RVs)
    }


class ModelSource(Source):
    """Holds a private copy of the model, so that neither it nor the user's can change the other."""

    name = "model"
    _for_reml = False
    bambi: Any  # the Bambi model that it came from, if any, which knows how to code new predictors

    def __init__(
        self,
        model: pm.Model,
        fixed: Any = None,
        priors: Any = None,
        start: Any = None,
        potentials: Any = None,
        weights: Any = None,
        random: Any = None,
    ) -> None:
        self.jeffreys = is_jeffreys(priors)
        priors = None if self.jeffreys else priors
        with GRAPH_LOCK:
            if not model.observed_RVs and not model.potentials:
                raise DataError("The model has no observed variable. Give one its data with observed=.")
            fixed, elements, self._held = given_elements(model, fixed)
            values, start = given_values(model, fixed, "fixed"), given_values(model, start, "start")
            check_not_fixed(start, values)
            self.fixed = {name: value if value.ndim else float(value) for name, value in values.items()} | elements
            whole = layout_of(model, {v.name: shape_of(v) for v in model.free_RVs})
            self.layout = Layout({name: axes for name, axes in whole.axes.items() if name not in values})
            # Found before any scale is fixed, which would hide the effects that it is aliased with.
            effects, guesses = random_effects(model, whole) if random is None else (given_effects(random, model), ())
            discrete = [each.name for each in model.free_RVs if not each.dtype.startswith("float")]
            gaps = [each.name for each in imputed_variables(model).values()]
            latent = {*effects, *(name for name in discrete if name not in gaps)} - set(values)
            self.random = tuple(name for name in whole.axes if name in latent)
            if both := [name for name in self._held if name in (*self.random, *gaps)]:
                raise DataError(f"{both[0]!r} is integrated out, so none of its elements can be fixed. Pass random=.")
            self._roles = given_roles(potentials, [each.name for each in model.potentials])
            self._given = given_factors(priors, self.layout, values)
            self._factors: dict[str, Factor] = {}
            transforms = {name: new_transform(model, name, factor) for name, factor in self._given.items()}
            dists = {name: factor.dist() for name, factor in self._given.items()}
            superseded = any(self.jeffreys or name in dists for name in under_jeffreys(model))
            dropped = [model[JEFFREYS_POTENTIAL]] if superseded else []
            self._model = copy_model(model, priors=dists, fixed=values, transforms=transforms, dropped=dropped)
            self._unweighted, self.bambi = self._model, None
            self._model = self._model if weights is None else with_weights(self._model, weights)
            self._ranges = Ranges(self.layout, transform_of(self._model, self.layout))
            self.box, self._remarks = self._ranges.transform.box, centring_doubts(model) + guesses
            if weights is not None:
                self._remarks += shared_by_copies(self._unweighted, self.random, weights)
            initial = {
                variable.name: evaluate(value)[0] if isinstance(value, Variable) else value
                for variable, value in model.rvs_to_initial_values.items()
                if value is not None and variable.name in self.layout.axes
            }
            self._initial = self._ranges.still_valid(initial, dists) | start
            if disordered := start.keys() - self._ranges.still_valid(start, start):
                raise DataError(
                    f"start[{min(disordered)!r}] must keep to its variable's order and to its prior's range."
                )
            self._observed = {v: evaluate(self._model.rvs_to_values[v])[0] for v in self._model.observed_RVs}
            self.n = sum(value.size for value in self._observed.values())
            _limits.count("The sample size", self.n, _limits.OBSERVATIONS, 0)

    def _of(self, model: pm.Model, priors: Any = None) -> "ModelSource":
        """The source of a changed copy of this one's model."""
        names = {each.name for each in model.potentials}
        roles = {name: role for name, role in self._roles.items() if name in names}
        random = [each.name for each in model.free_RVs if each.name in self.random]
        other = ModelSource(model, _elements_among(self.fixed, model), priors, potentials=roles, random=random)
        other.fixed, other._given, other._remarks = self.fixed, self._given | other._given, self._remarks
        other.bambi, other.jeffreys = self.bambi, self.jeffreys
        if self._unweighted is not self._model or imputed_variables(self._model):
            other._unweighted = self._unweighted  # Predictions are of the rows as they were given.
        initial = {name: value for name, value in self._initial.items() if name in other.layout.axes}
        other._initial = other._ranges.still_valid(initial, priors or {})
        return other

    @cached_property
    def marginal(self) -> "ModelSource":
        with building():
            whole = with_marginalised_variables(self._model)
        source = (self if whole is self._model else self._of(whole))._without_gaps()
        with building():
            model = source._model
            latent = [model[name] for name in source.random] + list(imputed_variables(model).values())
            if not latent:
                return source
            used = value_ancestors([*model.observed_RVs, *model.potentials], [])
            idle = [each for each in latent if each not in used and not is_normal(each, model)]
            model = copy_model(model, dropped=idle) if idle else model
            other = source._of(given_standard(model, [v.name for v in latent if v.name in model], source.layout))
        if idle:
            names = ", ".join(repr(each.name) for each in idle)
            other._remarks += (f"No observation depends on {names}, so only 'mcmc' reports on that.",)
        other.n = source.n
        return other

    def _without_gaps(self) -> "ModelSource":
        with GRAPH_LOCK:
            if (model := without_gaps(self._model)) is self._model:
                return self
            other, missing = self._of(model), imputed_variables(self._model).values()
        counts = ", ".join(f"{np.prod(shape_of(v))} of {v.name.removesuffix('_unobserved')!r}" for v in missing)
        other._remarks += (f"Missing values are integrated out, which takes them to be missing at random: {counts}.",)
        other.n = self.n
        return other

    @cached_property
    def constraints(self) -> Constraints:  # type: ignore[override]
        with GRAPH_LOCK:
            return constraints_of(self._model, self.layout, self._initial, self._held)

    def reparametrised_at(self, theta: np.ndarray) -> "ModelSource":
        """Only a weight that is kept in ``theta`` can be held at 0, and a simplex leaves out its greatest start."""
        values = self.layout.split(self.constraints.expand(theta)[:, 0])
        starts = {
            name: (values[name] + 1) / (values[name] + 1).sum(axis=-1, keepdims=True)
            for name, constraint in self.constraints.of.items()
            if constraint.simplexes and np.delete(values[name], constraint.kept).min() < _NO_WEIGHT
        }
        other = self._of(self._model) if starts else self
        other._initial |= starts
        return other

    @cached_property
    def _statement(self) -> Statement:
        with building():
            return Statement(self._model, self.constraints, self._observed)

    @cached_property
    def _potentials(self) -> list[Potential]:
        statement, transform = self._statement, self.constraints.reduced(self._ranges.transform)
        if not self._model.potentials:
            return []
        with building():
            centre = self._ranges.centre(self._initial, self._model, self.constraints)
            graphs = statement.restated(list(self._model.potentials))
            return [classify_potential(g, statement, self._roles.get(g.name), transform, centre) for g in graphs]

    @cached_property
    def _reading(self) -> Reading | UnsupportedModelError:
        start, transform = self._ranges.column(self._initial), self.constraints.reduced(self._ranges.transform)
        parameters = Parameters(
            self.constraints.layout, transform, None if np.isnan(start).all() else start[self.constraints.kept]
        )
        try:
            with building():
                check_regular(self._model, len(self.constraints.kept))
                centre = self._ranges.centre(self._initial, self._model, self.constraints)
                return read_model(self._statement, self._potentials, parameters, centre, self._for_reml)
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
        try:
            return self._read_as(self._reading.confirmed_at(theta))
        except UnsupportedModelError as error:
            return self._read_as(error)

    def _read_as(self, reading: Reading | UnsupportedModelError) -> "ModelSource":
        if reading is self._reading:
            return self
        other = copy(self)
        vars(other)["_reading"] = reading
        vars(other).pop("marginal", None)
        vars(other).pop("for_reml", None)
        return other

    @cached_property
    def for_reml(self) -> "ModelSource":
        if self._for_reml or not self.regular or not isinstance(self.likelihood.integrated, Latent):
            return self
        if any(law is not None for _, law, _ in self._statement.latent_graphs()):
            return self
        other = self._of(self._model)
        other._for_reml, other.n = True, self.n
        return other

    def holding(self, gauge: Gauge) -> "ModelSource":
        assert isinstance(self._reading, Reading)
        return self._read_as(replace(self._reading, likelihood=self._reading.likelihood.plus(gauge)))

    def doubts_at(self, theta: np.ndarray) -> tuple[str, ...]:
        return forbidding_doubts(self._potentials, self._statement, theta)

    def prior_doubts(self, names: Iterable[str] | None = None) -> tuple[str, ...]:
        return uncentred_doubts(self._model, self._given if names is None else names)

    def _factor(self, name: str) -> Factor | None:
        variable = self._model[name]
        transform = self._model.rvs_to_transforms[variable]
        if name not in self._factors and not parents(variable) and variable.dtype.startswith("float"):
            with building():
                factor = self._given.get(name) or graph_factor(variable, self.layout.shape(name), transform)
            self._factors[name] = factor
        return self._factors.get(name)

    def prior_factor(self, name: str) -> Factor | None:
        in_potential = PRIOR_OF.format(name) in self._model.named_vars or name in under_jeffreys(self._model)
        return None if in_potential else self._factor(name)

    @cached_property
    def _own_prior(self) -> Prior:
        factors = {name: factor for name in self.layout.axes if (factor := self._factor(name))}
        for name in factors:  # Bambi's intercept is flat, with its prior in a Potential.
            if (key := PRIOR_OF.format(name)) in self._model and getattr(self._model[key].tag, "proper", False):
                factors[name] = replace(factors[name], proper=True)
        factors |= {k: replace(factors[k], proper=False) for k in under_jeffreys(self._model) if k in factors}
        likelihood, statement = self.likelihood, self._statement
        joint_reader = JointReader(statement.free, statement.layout, likelihood.box, np.asarray(likelihood.guesses))
        potentials = {
            each.name: joint_reader.function(each.graph)[0] for each in self._potentials if each.role != LIKELIHOOD
        }
        return Prior(self.constraints, factors, potentials)

    def _stated_prior(self, likelihood: Likelihood) -> Prior:
        return self._own_prior

    def _stated_texts(self) -> dict[str, str]:
        with GRAPH_LOCK:
            texts = {variable.name: prior_text(variable) for variable in self._model.free_RVs}
        moved = {name: self._model[key].tag.text for name in texts if (key := PRIOR_OF.format(name)) in self._model}
        moved |= {name: JEFFREYS_TEXT for name in under_jeffreys(self._model) if name in texts}
        return texts | moved | {name: factor.text for name, factor in self._given.items()}

    def with_priors(self, priors: Any) -> "ModelSource":
        stated = None if is_jeffreys(priors) else priors
        given_factors(stated, self.layout, self.fixed)
        other = self._of(self._model, stated)
        other.jeffreys = is_jeffreys(priors)
        return other

    def with_law(self, name: str, change: Callable[[Tensor], Tensor]) -> "ModelSource":
        with building():
            model, (old, value) = self._model, stated_prior(self._model, name)
            law = change(old)
            if value is old and not parents(old):
                return self.with_priors({name: law})
            if value is old:
                return self._of(copy_model(model, priors={name: law}, transforms={name: model.rvs_to_transforms[old]}))
            add_centred_prior(model := copy_model(model, dropped=[model[PRIOR_OF.format(name)]]), name, law)
            return self._of(model)

    @property
    def prior_potentials(self) -> list[str]:
        return [each.name for each in self._potentials if each.role == PRIOR]

    def _stated_model(self) -> tuple[pm.Model, dict[str, Any]]:
        transforms, initial = {}, dict(self._initial)
        if self.regular and (name := self.likelihood.threshold):
            box = self.likelihood.feasible.box.rows(self.likelihood.layout.slices[name])
            transforms[name] = transform_into(box.lower.item(), box.upper.item())
            initial[name] = box.moved_inside(box.upper).item()
        transforms |= {k: HeldElements(self._model.rvs_to_transforms[self._model[k]], x) for k, x in self._held.items()}
        with GRAPH_LOCK:
            return copy_model(self._model, transforms=transforms), initial

    @cached_property
    def _deterministics(self) -> Deterministics:
        point = self.box.constrain(np.zeros_like(self.box.lower))[self.constraints.kept, 0]
        return Deterministics(self._model, self._statement, point)

    @property
    def extras(self) -> Extras | None:  # type: ignore[override]
        return self._deterministics.of_parameters

    @property
    def effects(self) -> Extras | None:
        return self._deterministics.of_effects

    @property
    def integrated(self) -> list[str]:
        return [each.name.removesuffix(STANDARD_SUFFIX) for each in self._statement.effects]

    def named(self, names: Iterable[str]) -> Extras:
        return self._deterministics.function({name: self._statement.named(name) for name in names})

    @cached_property
    def latent(self) -> tuple[str, ...]:  # type: ignore[override]
        with GRAPH_LOCK:
            return latent_variables(self._model, self.random)

    @cached_property
    def shown(self) -> Shown:
        with GRAPH_LOCK:
            return shown_of(self._model, self.reported, self.latent, self.extras.by_row if self.extras else ())

    @property
    def notes(self) -> tuple[str, ...]:
        own: tuple[str, ...] = ()
        if isinstance(self._reading, Reading):
            own = (*self._reading.notes, *(note for each in self._potentials for note in each.notes))
        return *self._remarks, *own, *self._deterministics.notes

    def observed_data(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        return {v.name: (x, axes_of(self._model, v.name, x.shape)) for v, x in self._observed.items()}

    def forms_of_data(self) -> list[dict[str, np.ndarray]]:
        plain = self._unweighted
        return [*super().forms_of_data(), {v.name: evaluate(plain.rvs_to_values[v])[0] for v in plain.observed_RVs}]

    def _evaluator(self, data: Any, bind: Binding, reader: Reader) -> Evaluator:
        if self.bambi is _NOT_SAVED:
            raise UnsupportedModelError(
                "A saved fit does not keep its Bambi model, which codes new rows. Fit that model again to predict them."
            )
        if self.bambi is None:
            return DataEvaluator.of(self._unweighted, data, reader)
        return BambiEvaluator(self.bambi, data, bind)

    def cases(self, data: Any, theta: np.ndarray) -> Mapping[str, Predictive]:
        statement, transform = self._statement, self.constraints.reduced(self._ranges.transform)
        if statement.effects:
            raise UnsupportedModelError(
                "A fit that integrates out the random effects cannot predict, as its intervals would leave out their "
                "error. Use method='mcmc'."
            )
        theta = transform.box.moved_inside(theta)
        unit = self.likelihood.rough_se(theta) if isinstance(self._reading, Reading) else np.abs(theta)
        reader = Reader(statement.free, statement.layout, points_near(transform, theta, unit))
        bind = binding(statement, self.fixed)
        with building():
            evaluator = None if data is None else self._evaluator(data, bind, reader)
            return new_cases(self._unweighted, bind, evaluator, reader, transform.box)

    def dims(self, name: str) -> dict[str, Any]:
        layout = self.layout if name in self.layout.axes or self.extras is None else self.extras.layout
        return axes_of(self._model, name, layout.shape(name))

    def state(self) -> dict[str, Any]:
        pairs = {name: factor.pair for name, factor in self._given.items() if factor.pair is not None}
        own = {"initial": self._initial, "roles": self._roles, "n": self.n, "random": self.random}
        own |= {"unweighted": None if self._unweighted is self._model else self._unweighted}
        own |= {"from_bambi": self.bambi is not None, "for_reml": self._for_reml}
        if isinstance(reading := vars(self).get("_reading"), Reading) and (gauge := reading.likelihood.gauge):
            own |= {"gauge": (gauge.values, gauge.precision)}
        return {"model": self._model, "fixed": self.fixed, "priors": JEFFREYS if self.jeffreys else pairs, **own}

    @classmethod
    def from_state(
        cls,
        model: pm.Model,
        fixed: Any,
        priors: Any,
        initial: dict[str, Any],
        roles: Any = None,
        n: int | None = None,
        random: Any = None,
        unweighted: pm.Model | None = None,
        from_bambi: bool = False,
        for_reml: bool = False,
        gauge: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> "ModelSource":
        source = cls(model, _elements_among(fixed, model), priors, potentials=roles, random=random)
        source.fixed, source._initial, source.n = fixed, initial, n or source.n
        source._unweighted = source._model if unweighted is None else unweighted
        source.bambi, source._for_reml = _NOT_SAVED if from_bambi else None, for_reml
        return source if gauge is None else source.holding(Gauge(*gauge))
