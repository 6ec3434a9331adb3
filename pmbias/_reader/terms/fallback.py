"""Read an observed variable as a term, by the quickest way that agrees with PyMC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from pmbias._censoring import Observation, Sample
from pmbias._errors import DataError, UnsupportedModelError
from pmbias._graphs import building
from pmbias._likelihood import Independent, JointTerm, SamplingModel, Term
from pmbias._parameters import Box
from pmbias._reader.model.domains import unwrap
from pmbias._reader.terms.elementwise import UNREADABLE
from pmbias._reader.terms.joint import Graph, JointReader, traits_of
from pmbias._reader.terms.links import with_links
from pmbias._reader.terms.observed import SAMPLE_INSTEAD, Reader
from pmbias._reader.terms.predictors import degrees
from pmbias._reader.terms.verify import Definition

# Whether the density is called on whole arrays, and whether links move into the law. The quickest comes first.
_WAYS = ((True, True), (True, False), (False, True))


@dataclass(frozen=True)
class Observed:
    """An observed variable and its values, or several that are drawn together, unless `sampling_model` forbids it."""

    reader: Reader
    variables: Sequence[Tensor]
    values: Sequence[np.ndarray]
    sampling_model: SamplingModel | None = None
    notes: tuple[str, ...] = ()

    def _define(self, variables: Sequence[Tensor], values: Sequence[np.ndarray]) -> Definition | UnsupportedModelError:
        try:
            with building():
                return Definition(Graph.of(variables, values, self.reader.free), self.reader.layout)
        except UNREADABLE as error:
            return UnsupportedModelError(f"PyMC cannot derive the log density of {self.variables[0].name!r}: {error}")

    @cached_property
    def _definition(self) -> Definition | UnsupportedModelError:
        return self._define(self.variables, self.values)

    def confirms(self, term: Term, box: Box, points: np.ndarray) -> bool:
        own = self._definition
        if isinstance(term, Independent) and (not isinstance(own, Definition) or term.notes):
            # PyMC has no tails for this law, or has ones that contradict its density. So compare the density alone.
            term = replace(term, sample=Sample(term.sample.typical), observation=Observation())
            values = term.typical_values(points[:, :1])[0].reshape(self.values[0].shape)
            own = self._define([unwrap(self.variables[0])[0]], [values])
        return isinstance(own, Definition) and own.confirms(term, box, points)

    def _lost_design(self) -> SamplingModel | None:
        """PyMC's own draws would take limits that only mark the censored rows for the design."""
        for variable, values in zip(self.variables, self.values, strict=True):
            limits = unwrap(variable)[1]
            known = limits and not any(map(degrees(limits, self.reader.free).get, limits))
            if known and self.reader.censoring(variable, values).remarks:
                return SamplingModel(
                    f"the limits of {variable.name!r} do not say where its other rows would have been censored. Give "
                    "every row its true limits, or use 'mle' or a Bayesian method."
                )
        return None

    @property
    def unknown_design(self) -> str | None:
        """Why PyMC's own draws would not repeat these data, as the end of "..., but"."""
        sampling_model = self.sampling_model or self._lost_design()
        return None if sampling_model is None else sampling_model.reason

    def general(self, box: Box, points: np.ndarray) -> JointTerm:
        own = self._definition
        if isinstance(own, UnsupportedModelError):
            raise own
        term = JointReader(self.reader.free, self.reader.layout, box, points).observed(
            self.variables, own.graph, self.sampling_model or self._lost_design()
        )
        if not own.confirms(term, box, points):
            raise UnsupportedModelError(
                f"PyTensor's gradient of the log density of {term.name!r} is undefined, or does not match its values. "
                f"Write it with other operations. {SAMPLE_INSTEAD}"
            )
        return term

    def term(self, box: Box) -> Term:
        for on_arrays, links in _WAYS if len(self.variables) == 1 and self.sampling_model is None else ():
            try:
                opening = partial(with_links, self.reader.free, len(self.reader.points), links)
                parts = self.reader.unlinked(self.variables[0], on_arrays, opening)
                term = self.reader.independent(self.variables[0], self.values[0], parts)
                if self.confirms(term, box, self.reader.points):
                    return replace(term, traits=term.traits | traits_of(self.variables, self.reader.free))
            except DataError:
                raise
            except UNREADABLE:
                continue
        return self.general(box, self.reader.points)

    def rechecked(self, term: Term, box: Box, theta: np.ndarray, points: np.ndarray) -> Term:
        """This term if it is right at the `points` beside an estimate `theta`, and else a slower one."""
        return term if self.confirms(term, box, points) else self.general(box, points)
