"""Read all that depends on latent variables of any law as one term, and confirm it at an estimate."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from pmbias._errors import PmbiasError, UnsupportedModelError
from pmbias._graphs import building, may_have_corners
from pmbias._likelihood import Continuous, Integrator, Latent, Quadrature, Sum, Term, Trait
from pmbias._parameters import Box, Transform
from pmbias._reader.latent import continuous, discrete
from pmbias._reader.latent.drawing import LatentDrawing
from pmbias._reader.latent.graph import CompleteGraph
from pmbias._reader.model.domains import arguments
from pmbias._reader.model.statement import Statement, value_ancestors
from pmbias._reader.terms.elementwise import UNREADABLE
from pmbias._reader.terms.fallback import Observed
from pmbias._reader.terms.observed import SAMPLE_INSTEAD

_FEWEST_VALUES, _TIMES_THE_DATA = 32, 4  # of an unbounded variable at first: so many, and this many times any count
# A scale is divided by 10 up to so many times. The likelihood is at its limit when it changes by less than this, and is
# taken to have none when it has fallen steeply so many times in a row.
_DECADES, _AT_LIMIT, _FALLS = 14, 1e-5, 4


@dataclass(frozen=True)
class WithLatent:
    """The observed variables in `own`, and the `potentials`, are the model's own. `observed` has them as read."""

    statement: Statement
    observed: Sequence[Observed]
    own: Sequence[Tensor]
    potentials: Sequence[Tensor]
    points: np.ndarray
    transform: Transform

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for each in self.observed for note in each.notes)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            with building():
                yield
        except PmbiasError:
            raise
        except UNREADABLE as error:
            reason = error if type(error) is NotImplementedError else f"PyMC's graph of them fails ({error})"
            raise UnsupportedModelError(
                f"The latent variables {self.statement.quoted_effects} cannot be integrated out, because {reason}. "
                f"{SAMPLE_INSTEAD}"
            ) from error

    @cached_property
    def _graph(self) -> CompleteGraph:
        return CompleteGraph(self.statement, self.own, self.potentials)

    @cached_property
    def _typical(self) -> np.ndarray:
        return np.concatenate([each.get_value().ravel() for each in self.statement.effects])[:, None]

    @cached_property
    def _is_discrete(self) -> bool:
        kinds = {value.dtype.startswith("float") for value, *_ in self.statement.latent_graphs()}
        if len(kinds) > 1:
            raise NotImplementedError("some are discrete and some continuous")
        return kinds == {False}

    def _sampler(self) -> LatentDrawing | str:
        if self.potentials:
            return (
                f"nothing says how the Potential {self.potentials[0].name!r} would vary in them. If it holds censored "
                "values, write them with pm.Censored. Or use 'empirical', 'mle' or a Bayesian method."
            )
        if reason := next(filter(None, (each.unknown_design for each in self.observed)), None):
            return reason
        try:
            (sampler := LatentDrawing(self.statement, self._graph, self.own))(
                self.points[:, :1], 2, np.random.default_rng(0)
            )
        except UNREADABLE:
            names = self.statement.quoted_effects
            return f"PyMC cannot draw from {names} and the data. Use 'empirical', 'mle' or a Bayesian method."
        return sampler

    def _check_smooth(self) -> None:
        statement, restated = self.statement, self._graph.restated
        laws = {restated[value]: law for value, law, _ in statement.latent_graphs() if law is not None}
        for variable in (restated[each] for each in (*self.own, *laws.values())):
            if may_have_corners(list(arguments(variable, statement.free)), [*statement.effects, *laws]):
                raise NotImplementedError(f"the law of {variable.name!r} has a corner in them")
        if self._graph.has_kink:
            raise NotImplementedError("their density, or that of the data, has a kink")

    def _sum(self, term: Latent, theta: np.ndarray, most: int) -> Sum:
        graph, point = self._graph, self.points[:, :1]
        laws = [graph.function(point, self._typical, [own]).at(point, term.values) for own in graph.own_rows]
        return discrete.summed(term.at(theta), laws, graph.coordinates, self._typical, most)

    def _with(self, term: Latent, integrator: Integrator, *doubts: str) -> Latent:
        if isinstance(integrator, Sum):
            how = f"summed out, over {integrator.work:,} values for each unit"
        elif isinstance(integrator, Quadrature):
            how = f"integrated out by adaptive quadrature, with {integrator.work} nodes for each"
        else:
            rough = "by Laplace's approximation. It is rough where the data say little of each"
            how = f"integrated out {'exactly' if integrator.is_exact else rough}"
        return replace(
            term,
            integrator=integrator,
            notes=(f"The latent variables {self.statement.quoted_effects} are {how}.", *doubts),
        )

    def _floor(self, term: Latent, theta: np.ndarray) -> np.ndarray:
        """A scale of 0 leaves a latent variable no density, but the likelihood has a limit there."""
        term, box = replace(term, floor=np.full(theta.shape, -np.inf)), self.transform.box
        floor, laws = term.floor.copy(), [law for _, law, _ in self.statement.latent_graphs() if law is not None]
        inside = self.statement.rows_in(each for law in self.statement.restated(laws) for each in law.owner.inputs)
        for row in np.flatnonzero(inside & (box.lower[:, 0] == 0)):
            point, values = theta.copy(), [term.derivatives(theta, 0)[0][0]]
            for _ in range(_DECADES):
                point[row] /= 10
                values.append(term.derivatives(point, 0)[0][0])
                if abs(values[-1] - values[-2]) < _AT_LIMIT * max(term.n / 1000, 1):
                    floor[row] = 10 * point[row]
                    break
                if not np.isfinite(values[-1]) or (len(values) > _FALLS and (np.diff(values)[-_FALLS:] < -1).all()):
                    break
        return floor

    def term(self, box: Box) -> Term:
        statement, point = self.statement, self.points[:, :1]
        with self._refusing():
            graph = self._graph
            drawn = [graph.restated[each] for each in self.own]
            laws = [graph.restated[law] for _, law, _ in statement.latent_graphs() if law is not None]
            inputs = [each for variable in (*drawn, *laws) for each in variable.owner.inputs]
            joint = graph.function(point, self._typical)
            term = Latent(
                name=" and ".join(each.name for each in (*self.own, *self.potentials)),
                joint=joint,
                values=tuple(each[..., None] for each in graph.values),
                box=box,
                integrator=None,  # type: ignore[arg-type]
                observations=sum(each.size for each in graph.values) or max(joint.length - len(self._typical), 1),
                sampler=self._sampler(),
                separate=value_ancestors(inputs, statement.free).isdisjoint(drawn),
                floor=np.full(point.shape, -np.inf),
                declared=graph.coordinates,
            )
            if self._is_discrete:
                counts = np.abs(term.typical_values(point)[0]).max() * _TIMES_THE_DATA
                total = self._sum(term, point, _FEWEST_VALUES + int(counts))
                labels = len(term.values) == 1 and discrete.are_labels(total, term.at(point))
                return self._with(replace(term, traits=term.traits | Trait.MIXTURE) if labels else term, total)
            self._check_smooth()
            ordinary = self.transform.constrain(np.zeros_like(point) + 0.1)
            term = self._with(
                term, integrator := continuous.chosen(term.at(np.hstack([point, ordinary])), graph.coordinates)
            )
            if all(reasons := [integrator.objection(term.at(each)) for each in (point, ordinary)]):
                raise NotImplementedError(reasons[0])
            return replace(term, floor=self._floor(term, point))

    def rechecked(self, term: Term, box: Box, theta: np.ndarray, points: np.ndarray) -> Term:
        """This term if it is accurate at the estimate `theta`, and else one that is."""
        assert isinstance(term, Latent)
        on_floor, theta = (theta < term.floor).any(), np.maximum(box.off_bounds(theta), term.floor)
        with self._refusing():
            if isinstance(term.integrator, Sum):
                return self._enough_values(term, term.integrator, theta)
            if on_floor and (lower := (floor := self._floor(term, theta)) < term.floor / 10).any():
                return replace(term, floor=np.where(lower, floor, term.floor))
            return self._accurate(term, theta)

    def _enough_values(self, term: Latent, old: Sum, theta: np.ndarray) -> Latent:
        total = self._sum(term, theta, most := int(old.values.max()))
        if not discrete.are_separate(total, term.at(theta)):
            raise NotImplementedError("which rows each one changes depends on the others")
        while total.falls_short(total.log_terms(total.nodes(complete := term.at(theta)), complete)).any():
            total = self._sum(term, theta, most := 2 * most)
        same = total.work == old.work and np.array_equal(total.units.of_row, old.units.of_row)
        return term if same else self._with(term, total)

    def _accurate(self, term: Latent, theta: np.ndarray) -> Latent:
        integrator, complete = term.integrator, term.at(theta)
        assert isinstance(integrator, Continuous)
        if not continuous.still_suits(integrator, complete):
            integrator = continuous.chosen(term.at(np.hstack([theta, self.points])), self._graph.coordinates)
            if not continuous.still_suits(integrator, complete):
                raise NotImplementedError("which of them meet depends on their values")
            return self._with(term, integrator)
        if not isinstance(integrator, Quadrature):
            return term
        finer, doubts = continuous.refined(integrator, complete)
        return (
            term if finer is integrator and bool(doubts) <= (len(term.notes) > 1) else self._with(term, finer, *doubts)
        )
