"""Read one observed variable of a model as independent observations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import zip_longest
from typing import Any

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable as Tensor

from pmbias._censoring import (
    FixedLimits,
    Observation,
    RandomCensoring,
    Records,
    Sample,
    Weighted,
    check_support,
    describe,
    finite_vector,
    observation_of,
)
from pmbias._distributions import POSITIVE, REAL, UNIT, Family, of_operation
from pmbias._errors import DataError, Doubt, UnsupportedModelError
from pmbias._graphs import Interpreter, unchecked
from pmbias._likelihood import (
    Independent,
    Likelihood,
    Trait,
    check_density,
    family_likelihood,
    logcdf_fault,
    total_mass,
    working_sample,
)
from pmbias._parameters import Box, Layout, Parameters
from pmbias._reader.model.domains import drawn_law, is_custom, is_random, unwrap
from pmbias._reader.terms.censoring import Censoring, censored
from pmbias._reader.terms.elementwise import UNREADABLE, Scalars
from pmbias._reader.terms.joint import Graph
from pmbias._reader.terms.links import Opening, Unlinked, unlink
from pmbias._reader.terms.naming import Naming
from pmbias._reader.terms.predictors import CONSTANT, Predictors, degrees
from pmbias._reader.terms.support import guard_inputs, guarded_support, jumps
from pmbias._univariate import Law, Limits, has_kink, law_of

SAMPLE_INSTEAD = "Use method='mcmc', which takes any model."
_WEIGHTED = (
    "The rows of {!r} are weighted. Each counts as that many observations, so the standard errors are wrong for survey "
    "or inverse-probability weights. If the weights are counts of rows, give them as weights=."
)
_SURE = 1e-14  # a log probability of 0, after the rounding of a mixture's weights


@dataclass(frozen=True)
class Reader:
    """Reads the observed variables of a model whose `free` variables lie as in `layout`.

    `points` are a few valid values of them, in columns.
    """

    free: Sequence[Tensor]
    layout: Layout
    points: np.ndarray

    def evaluate(self, graphs: Sequence[Variable]) -> list[np.ndarray]:
        """At the first of the points."""
        return Interpreter(self.free, graphs, unchecked)(*self.layout.split(self.points[:, 0]).values())

    def logp(self, variable: Tensor, values: np.ndarray, implement: Any = unchecked) -> np.ndarray:
        """PyMC's own, with a last axis for the points."""
        graph = Graph.of([variable], [values], self.free)
        interpreter = Interpreter([*graph.inputs, *graph.data], [graph.logp], implement)
        return np.stack(
            [interpreter(*self.layout.split(point).values(), values)[0] for point in self.points.T], axis=-1
        )

    def is_weighted(self, variable: Tensor, values: np.ndarray) -> bool:
        """Whether each row's log density is a multiple of that of the law that it is drawn from."""
        if (law := drawn_law(variable)) is variable:
            return False
        try:
            weights = np.nan_to_num(self.logp(variable, values) / self.logp(law, values), nan=1)
        except UNREADABLE:
            return False
        return np.allclose(weights[..., 0], weights[..., 1]) and not np.allclose(weights, 1)

    def column(self, name: str, graph: Variable, shape: tuple[int, ...]) -> np.ndarray:
        """A known quantity, with a row for each observation or one for all."""
        (value,) = self.evaluate([graph])
        value = np.broadcast_to(np.asarray(value, float), shape).reshape(-1, 1)
        if np.isnan(value).any():
            raise DataError(f"An input of {name!r} is missing in {describe(np.isnan(value))}. Remove or fill them.")
        return _compact(value)

    def moving(self, name: str, what: str, graphs: Sequence[Variable]) -> UnsupportedModelError:
        causes = [v.name for v in self.free if any(degrees(graphs, [v])[graph] for graph in graphs)]
        hold = f"Hold {' and '.join(causes)} with fixed=, or use" if len(causes) < len(self.free) else "Use"
        remedy = f"{hold} method='mcmc' with proper priors."
        return UnsupportedModelError(
            f"The {what} of {name!r} moves with {', '.join(causes)}, so the likelihood is not regular. Where the "
            f"density jumps, a free threshold is handled only in a plain sample from MOP or Pareto. {remedy}"
        )

    def _limits(self, name: str, what: str, graphs: list[Variable], shape: tuple[int, ...]) -> list[np.ndarray]:
        degree = degrees(graphs, self.free)
        if any(degree[graph] != CONSTANT for graph in graphs):
            raise self.moving(name, what, graphs)
        return [self.column(name, graph, shape) for graph in graphs]

    def check_shapes(self, variable: Tensor, shape: tuple[int, ...]) -> None:
        """Refuse parameters or limits that do not broadcast to the observed values."""
        base, censoring, truncation = unwrap(variable)
        op = base.owner.op
        plain = getattr(op, "ndim_supp", None) == 0 and getattr(op, "ndims_params", None) and not any(op.ndims_params)
        plain = plain and not is_custom(base)  # Its function may index or reshape its parameters.
        graphs = [*(op.dist_params(base.owner) if plain else []), *censoring, *truncation]
        graphs = [graph for graph in graphs if not is_random(graph) or graph in self.free]
        remedy = "Make them agree. pm.set_data must change the observed values along with the predictors."
        try:
            together = np.broadcast_shapes(*map(np.shape, self.evaluate(graphs)))
            fits = all(a in (1, b) for a, b in zip_longest(together[::-1], shape[::-1], fillvalue=1))
        except (ValueError, IndexError, AssertionError) as error:
            raise DataError(f"The inputs of {variable.name!r} have shapes that clash. {remedy} ({error})") from error
        if not fits:
            raise DataError(f"{variable.name!r} has shape {shape}, but its parameters have shape {together}. {remedy}")

    def plain_sample(self, variable: Tensor, values: np.ndarray) -> Likelihood | None:
        """The family's own likelihood, if the model is one sample whose parameters are its free variables."""
        base, censoring, truncation = unwrap(variable)
        family, scalars = of_operation(base.owner.op), Scalars()
        if family is None or truncation or any(self.layout.axes.values()):
            return None
        stand_ins = [scalars(array) for array in base.owner.op.dist_params(base.owner)]
        arrays = {scalar: array for array, scalar in scalars.of.items()}
        params = dict(zip([*family.params, *family.known], (arrays[each] for each in stand_ins), strict=True))
        free = tuple(name for each in self.free for name in family.params if params[name] is each)
        others = {name: array for name, array in params.items() if name not in free}
        degree = degrees([*others.values(), *censoring], self.free)
        if len(free) != len(self.free) or len(set(map(params.get, free))) != len(free):
            return None
        if any(degree[array] for array in (*others.values(), *censoring)) or (
            censoring and family.threshold not in free
        ):
            return None
        known = {name: self.column(variable.name, array, values.shape) for name, array in others.items()}
        if any(len(value) > 1 for value in known.values()):
            return None
        x = finite_vector(values.ravel(), f"The observed variable {variable.name!r}")[:, None]
        limits = [self.column(variable.name, graph, values.shape) for graph in censoring]
        lower, upper = (end[:, 0] for end in censored(variable.name, x, limits, family.discrete)[:2])
        found = family_likelihood(family, Records(lower, upper), {name: value.item() for name, value in known.items()})
        term = replace(found.sole, name=variable.name, law=law_of(found.sole.law.family, free))
        return replace(
            found, terms=(term,), parameters=Parameters(self.layout, Box.of(map(family.params.__getitem__, free)))
        )

    def unlinked(self, variable: Tensor, on_arrays: bool, opening: Opening, effects: Sequence[Tensor] = ()) -> Unlinked:
        """`on_arrays` and `opening` choose among the ways to read its law: see `scalar_graph_of` and `unlink`."""
        base, censoring, truncation = unwrap(variable)
        tails = bool(censoring or truncation) or base.dtype.startswith("float")
        return unlink(base, [*self.free, *effects], opening, on_arrays=on_arrays, tails=tails)

    def censoring(self, variable: Tensor, values: np.ndarray) -> Censoring:
        name, (base, graphs, _) = variable.name, unwrap(variable)
        x = finite_vector(values.ravel(), f"The observed variable {name!r}")[:, None]
        limits = self._limits(name, "censoring limit", graphs, values.shape)
        return censored(name, x, limits, not base.dtype.startswith("float"))

    def independent(self, variable: Tensor, values: np.ndarray, parts: Unlinked) -> Independent:
        name, shape = variable.name, values.shape
        x = finite_vector(values.ravel(), f"The observed variable {name!r}")[:, None]
        base, _, truncation = unwrap(variable)
        discrete = not base.dtype.startswith("float")
        scheme = self.censoring(variable, values)
        lower, upper, limits = scheme.lower, scheme.upper, scheme.limits
        kept = self._limits(name, "support", truncation, shape)
        known = {key: self.column(name, graph, shape) for key, graph in parts.known.items()}
        predictors = Predictors(list(parts.free.values()), self.free, self.layout)
        etas = [predictors(point) for point in self.points.T]
        # Nonlinear predictors can agree at a few points, as where they are all clipped, and differ at others.
        shared = all(np.ptp(eta) == 0 if parts.affine else np.size(eta) == 1 for each in etas for eta in each)
        shared = shared and all(len(array) == 1 for array in (*known.values(), *limits, *kept))
        columns = [[np.broadcast_to(eta, shape).reshape(-1, 1).astype(float) for eta in each] for each in etas]
        if parts.affine and (missing := np.isnan(np.sum(columns[0], axis=0))).any():
            raise DataError(f"A predictor of {name!r} is missing in {describe(missing)}. Remove or fill them.")
        trials = [known | dict(zip(parts.free, each, strict=True)) for each in columns]
        weighted = self.is_weighted(base, values)
        law, ends, notes = self._law(
            base, name, parts, trials, x, bool(limits or kept), is_custom(base) and not weighted
        )
        if discrete and limits and np.any(x == limits[1]) and variable.owner.inputs[0].dtype.startswith("float"):
            notes = _contradicted(name, "truncated counts are floats, so it leaves the limit out of a censored count")
        known, trials = known | ends, [trial | ends for trial in trials]
        params = trials[0]
        law = _checked_law(name, law, params, lower, upper)
        if parts.base is None and has_kink(law, params):
            law = law_of(law.family, law.free, kinked=True)
        sample = working_sample(law, params, lower[:, 0], lower[:, 0] if upper is lower else upper[:, 0])
        if kept and (outside := (x < kept[0]) | (x > kept[1])).any():
            raise DataError(f"In {name!r}, {describe(outside, x[:, 0])} lie outside its truncation limits.")
        truncated = _working(law, params, kept, discrete, 0) if kept else None
        observation = _observation(law, params, sample, scheme, truncated)
        if weighted:
            observation, notes = Weighted(truncation=truncated), (*notes, Doubt(_WEIGHTED.format(name)))
        design = predictors.design(() if shared else shape)
        traits = Trait.PIECEWISE_SMOOTH | Trait.NONSMOOTH if law.kinked else Trait.NONE
        term = Independent(name, law, sample, observation, known, design, shared, notes=notes, traits=traits)
        return replace(term, certain=_certain(term, trials), named=Naming(base, self.free, self.layout))

    def _law(
        self, base: Tensor, name: str, parts: Unlinked, trials: list[Any], x: np.ndarray, uses_tails: bool, custom: bool
    ) -> tuple[Law, dict[str, np.ndarray], tuple[str, ...]]:
        """The law, any ends of its support that it needs as known parameters, and notes."""
        free, discrete = tuple(parts.free), not base.dtype.startswith("float")
        if parts.base is not None:
            law = law_of(parts.built_in(), free)
            ends_at = [law.run("support", trial) for trial in trials]
            if not all(np.array_equal(a, b) for other in ends_at for a, b in zip(other, ends_at[0], strict=True)):
                raise self.moving(name, "support", _inputs_of_support(law, parts, trials))
            return law, {}, ()
        family, known_support = self._generic(name, parts, trials, x, discrete, custom)
        if not (family.verified and (fault := logcdf_fault(law_of(family, free), trials[0] | known_support))):
            return law_of(family, free), known_support, ()
        family = replace(parts, graphs={"logp": parts.graphs["logp"]}).generic(_bounds(known_support), discrete, True)
        return law_of(family, free), known_support, _contradicted(name, fault) if uses_tails else ()

    def _generic(
        self, name: str, parts: Unlinked, trials: list[Any], x: np.ndarray, discrete: bool, custom: bool
    ) -> tuple[Family, dict[str, np.ndarray]]:
        """The family of a variable that is known only by its PyMC log density, and the ends of its support."""

        logp = parts.graphs["logp"].graph

        def scalars(trial: Mapping[str, np.ndarray]) -> dict[Tensor, np.ndarray]:
            return {parts.scalars[key]: _compact(value) for key, value in trial.items()}

        def support(trial: Mapping[str, np.ndarray], ignored: Collection[Tensor] = ()) -> np.ndarray:
            return np.array(guarded_support(logp, scalars(trial), x, discrete, ignored))

        found, watched = support(trials[0]), guard_inputs(logp)
        suspects = {key: array for key, array in parts.free.items() if parts.scalars[key] in watched}
        for other in trials[1:]:
            causes = [array for key, array in suspects.items() if _moved(found, support(trials[0] | {key: other[key]}))]
            if causes and (discrete or all(jumps(logp, scalars(t), support(t), x) for t in trials)):
                raise self.moving(name, "support", causes)
            if causes:  # The density falls to 0 there, so only the ends that stay put are needed.
                found = support(trials[0], [parts.scalars[key] for key in suspects])
        if np.isnan(found).any():
            raise DataError(f"In {name!r}, {describe(np.isnan(found[0] + 0 * x), x[:, 0])} have zero probability.")
        first: Any = None
        # A density without guards does not say where it lives, so see on which usual support its mass is 1.
        for low, high in (REAL, POSITIVE, UNIT, (1.0, np.inf)) if custom else (REAL,):
            start, end = _compact(np.maximum(found[0], low)), _compact(np.minimum(found[1], high))
            if first is not None and ((x < start).any() or (x > end).any()):
                continue
            known_support = {"start": start, "end": end}
            family = parts.generic(_bounds(known_support), discrete, verified=not custom)
            laws = [(law_of(family, tuple(parts.free)), trial | known_support) for trial in trials]
            if not custom or any(np.allclose(total_mass(*pair), 1, rtol=0, atol=1e-6) for pair in laws):
                return family, known_support
            if first is None or not np.isfinite(np.log(total_mass(*first))).all():
                first = laws[0]
        check_density(*first)
        raise AssertionError("A density that failed on every support passed its check.")


def _observation(law: Law, params: Any, sample: Sample, scheme: Censoring, truncation: Limits | None) -> Observation:
    discrete, estimated = law.family.discrete, scheme.estimated
    if not scheme.limits:
        return observation_of(sample, discrete, truncation)
    left, right = limits = _working(law, params, scheme.limits, 0, discrete)
    if not any(estimated):
        return FixedLimits(truncation=truncation, limits=limits, remarks=scheme.remarks)
    if estimated == (False, True) and np.isneginf(left).all():
        own = observation_of(sample, discrete, truncation)
        return replace(own, remarks=own.remarks or scheme.remarks)
    limits = (None if estimated[0] else left, None if estimated[1] else right)
    return RandomCensoring(truncation=truncation, limits=limits, remarks=scheme.remarks)


def _contradicted(name: str, fault: str) -> tuple[str, ...]:
    return (Doubt(f"PyMC's {fault}. The density is used instead, but 'mcmc' is wrong for {name!r}. Upgrade PyMC."),)


def _certain(term: Independent, trials: list[Any]) -> np.ndarray | None:
    """The counts that a predictor pins to one value, such as a rate times no exposure, where the slope is 0 / 0."""
    pinned: Any = reduce(np.logical_or, (trials[0][name] == trials[-1][name] for name in term.law.free), np.False_)
    if not term.law.family.discrete or term.shared or not pinned.any():
        return None
    for trial in trials:
        value, *rest = term.observation.pointwise(term.law, 2, trial, term.sample)
        pinned = pinned & (np.abs(value) < _SURE) & ~np.isfinite(rest[1]).all(axis=(0, 1))
    return pinned if pinned.any() else None


def _bounds(known_support: Mapping[str, np.ndarray]) -> tuple[float, float]:
    return float(known_support["start"].min()), float(known_support["end"].max())


def _compact(array: np.ndarray) -> np.ndarray:
    return array[:1] if (array == array[0]).all() else array


def _moved(before: np.ndarray, after: np.ndarray) -> bool:
    return not np.allclose(before, after, rtol=1e-12, atol=0, equal_nan=True)


def _inputs_of_support(law: Law, parts: Unlinked, trials: list[Any]) -> list[Variable]:
    def ends(trial: Any) -> np.ndarray:
        return np.array([np.max(end) for end in law.run("support", trial)])

    first, last = trials[0], trials[-1]
    return [array for key, array in parts.free.items() if _moved(ends(first), ends(first | {key: last[key]}))]


def _checked_law(name: str, law: Law, params: Any, lower: np.ndarray, upper: np.ndarray) -> Law:
    """Check the observations against the support, and change scale if some validly lie on its ends."""
    family = law.family
    start, end = (np.broadcast_to(each, lower.shape) for each in law.run("support", params))
    at_end, closed = (lower == upper) & ((lower == start) | (lower == end)), family.threshold is not None
    if family.closed is not None and at_end.any():
        jet = law_of(family.closed, law.free).jet("logp", 1, params, lower)
        if closed := all(np.isfinite(term[..., at_end]).all() for term in jet):
            law = law_of(family.closed, law.free)
    check_support(
        f"{name!r} ({family.name})", lower[:, 0], upper[:, 0], (start[:, 0], end[:, 0]), closed, family.discrete
    )
    return law


def _working(law: Law, params: Any, pair: list[np.ndarray], below: int, above: int) -> tuple[Any, Any]:
    """Limits on the working scale. For counts, a limit that includes itself moves down by one."""
    start, end = law.run("support", params)
    ends = (pair[0] - below, pair[1] - above)
    if law.family.discrete:
        return ends
    low, high = (
        np.where(x <= start, -np.inf, np.where(x >= end, np.inf, law.run("to_working", params, x)[0])) for x in ends
    )
    return low, high
