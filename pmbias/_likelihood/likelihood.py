"""The `Likelihood`: a sum of terms, and all that an estimator sees of a family or a model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_
from typing import Self

import numpy as np

from pmbias._censoring import Observation, Sample
from pmbias._distributions import Family
from pmbias._errors import UnsupportedModelError
from pmbias._graphs import BLOCK, quiet
from pmbias._likelihood.design import NonlinearPredictor, identity
from pmbias._likelihood.expectations.adjustments import Expected
from pmbias._likelihood.independent import Independent
from pmbias._likelihood.latent.term import Latent
from pmbias._likelihood.mixed.lmm import LinearMixed
from pmbias._likelihood.mixed.signed_scales import SignedScales
from pmbias._likelihood.mixed.term import Mixed
from pmbias._likelihood.nonregular.edges import covariance_along, link_normals, tie_normals
from pmbias._likelihood.nonregular.gauge import Gauge
from pmbias._likelihood.nonregular.nonsmooth import at_corner, either_side
from pmbias._likelihood.redraws import check_redraws
from pmbias._likelihood.term import Order, Term, Trait
from pmbias._methods import Need
from pmbias._numerics import Jet, batches, columns_of, covariance, diagonal, joined, retain_freed_memory, root
from pmbias._parameters import Box, Layout, Ordered, Parameters, Transform
from pmbias._univariate import Law, ScoreCovariances

_CELLS, _MOST_SAMPLES = 400_000, 20_000  # to work on at once, which keeps arrays to a few megabytes


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of a batch of samples. ``theta`` has a row a parameter and a column a sample.

    One sample with many columns of ``theta`` is a batch too.

    Attributes
    ----------
    guesses
        A starting point that does not come from the data: a column for each sample, or one for all.
    signed_scales
        Coordinates in which a search for the scales of random effects is tried first.
    penalty_information
        The information, "expected" or "observed", from which Firth's penalty is taken.
    """

    parameters: Parameters
    terms: tuple[Term, ...]
    guesses: np.ndarray | None = None
    signed_scales: SignedScales | None = field(default=None, kw_only=True)
    penalty_information: str = field(default="expected", kw_only=True)

    @property
    def layout(self) -> Layout:
        return self.parameters.layout

    @property
    def transform(self) -> Transform:
        return self.parameters.transform

    @property
    def box(self) -> Box:
        return self.parameters.transform.box

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return len(self.box.lower)

    @property
    def n(self) -> int:
        return sum(term.n for term in self.terms)

    @cached_property
    def columns(self) -> int:
        return max(term.columns for term in self.terms)

    @cached_property
    def cells(self) -> int:
        """What one sample costs, as the length of a working array."""
        return sum(term.cells(self.size) for term in self.terms)

    @cached_property
    def capacity(self) -> int:
        """How many samples to work on at once."""
        return min(max(_CELLS // self.cells, 1), _MOST_SAMPLES)

    @cached_property
    def traits(self) -> Trait:
        return reduce(or_, (term.traits for term in self.terms))

    @property
    def rows(self) -> list[Independent]:
        """The terms whose observations are independent."""
        return [term for term in self.terms if isinstance(term, Independent)]

    @cached_property
    def mixed(self) -> Mixed | None:
        """The term that has the random effects, if there are any."""
        return next((term for term in self.terms if isinstance(term, Mixed)), None)

    @cached_property
    def integrated(self) -> Mixed | Latent | None:
        """The term that has any latent variables, Normal or not."""
        return next((term for term in self.terms if isinstance(term, Mixed | Latent)), None)

    @cached_property
    def gauge(self) -> Gauge | None:
        """The term that holds any redundant parameters."""
        return next((term for term in self.terms if isinstance(term, Gauge)), None)

    @property
    def rank(self) -> int:
        """The number of free parameters that are not redundant."""
        return self.size - (0 if self.gauge is None else len(self.gauge.rows))

    def plus(self, term: Term) -> Self:
        return replace(self, terms=(*self.terms, term))

    @cached_property
    def family(self) -> Family | None:
        """The family, if this is one sample from it and the parameters are its own."""
        return next((term.law.family for term in self.rows if term.design is identity), None)

    @property
    def is_independent(self) -> bool:
        return len(self.rows) == len(self.terms)

    @property
    def is_affine(self) -> bool:
        """Whether all observations are independent, with laws that depend on linear predictors."""
        return self.is_independent and not any(isinstance(term.design, NonlinearPredictor) for term in self.rows)

    @property
    def is_one_law(self) -> bool:
        """Whether there is one term, whose observations are independent and all have the same law."""
        return len(self.terms) == len(self.rows) == 1 and self.rows[0].shared

    @property
    def sole(self) -> Independent:
        """The only term of a likelihood that is known to be one sample."""
        (term,) = self.rows
        return term

    def _left(self, needs: Need) -> Need:
        """A penalty from the observed information needs no expectations."""
        observed = Need.PENALTY in needs and self.penalty_information == "observed"
        return needs & ~(Need.PENALTY | Need.EXPECTATIONS) if observed else needs

    def require(self, needs: Need, subject: str) -> None:
        """Raise, saying what `subject` needs, unless every term can meet these needs."""
        if Need.EFFECTS in needs and isinstance(self.integrated, Latent):
            raise UnsupportedModelError(
                f"{subject} is for Normal effects that enter a linear predictor, and this model's latent variables do "
                "not. Use method='firth', which corrects a variance in any model."
            )
        if Need.EFFECTS in needs and self.mixed is None:
            raise UnsupportedModelError(
                f"{subject} is for a model with random effects, and none was found. Name them with random=, or use "
                "method='firth', which corrects a variance in any model."
            )
        if Need.ONE_SAMPLE in needs:
            self.one_distribution(subject)
        if reason := next(filter(None, (term.lacks(self._left(needs)) for term in self.terms)), None):
            raise UnsupportedModelError(f"{subject} {reason}")

    def offers(self, needs: Need) -> bool:
        return not any(term.lacks(needs) for term in self.terms)

    def caveats(self, needs: Need, theta: np.ndarray) -> tuple[str, ...]:
        return tuple(note for term in self.terms for note in term.caveats(self._left(needs), theta))

    def obstacle(self, theta: np.ndarray, order: Order) -> str | None:
        return next(filter(None, (term.obstacle(theta, order) for term in self.terms)), None)

    def falls_short(self, theta: np.ndarray) -> np.ndarray:
        return reduce(np.logical_or, (term.falls_short(theta) for term in self.terms))

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        return reduce(np.logical_or, (term.is_degenerate(theta) for term in self.terms))

    def on_corner(self, theta: np.ndarray) -> np.ndarray:
        """The columns at which the Hessian has no meaning."""
        if Trait.NONSMOOTH in self.traits or Trait.PIECEWISE_SMOOTH not in self.traits:
            return np.full(theta.shape[1], Trait.NONSMOOTH in self.traits)
        return at_corner(self.derivatives, theta, self.rough_se(theta))

    def with_common_draws(self, theta: np.ndarray) -> Self:
        if Trait.SIMULATED not in self.traits:
            return self
        return replace(self, terms=tuple(term.with_common_draws(theta) for term in self.terms))

    def one_distribution(self, subject: str) -> Independent:
        """The only term, for what needs all the observations to have one law, however they were observed."""
        if self.family is not None and self.sole.observation.delayed:
            return self.sole
        if not self.is_one_law or self.sole.observation.truncation is not None:
            raise UnsupportedModelError(
                f"{subject} needs one untruncated sample from one distribution, but in this model the law "
                f"of {self.terms[-1].name!r} is truncated or differs between observations."
            )
        return self.sole

    def of_sample(self, sample: Sample, observation: Observation) -> Self:
        """The same sole term with other observations."""
        return replace(self, terms=(replace(self.sole, sample=sample, observation=observation),))

    def params(self, theta: np.ndarray) -> tuple[Law, dict[str, np.ndarray]]:
        """The sole term's law and its parameters."""
        return self.sole.law, self.sole.params(theta)

    def take(self, columns: np.ndarray | slice | None) -> Self:
        if columns is None or self.columns == 1:
            return self
        guesses = None if self.guesses is None else columns_of(self.guesses, columns)
        return replace(self, terms=tuple(term.take(columns) for term in self.terms), guesses=guesses)

    def derivatives(self, theta: np.ndarray, order: int = 2) -> Jet:
        """The log-likelihood up to a constant, then its score and Hessian as far as `order`."""
        if theta.shape[1] > self.capacity:
            parts = batches(theta.shape[1], self.capacity)
            return joined(self.take(part).derivatives(theta[:, part], order) for part in parts)
        jets = [term.derivatives(theta, order) for term in self.terms]
        return jets[0] if len(jets) == 1 else [reduce(np.add, terms) for terms in zip(*jets, strict=True)]

    def linearised(self, theta: np.ndarray) -> Jet:
        """The value, the score and a curvature for scoring."""
        return [reduce(np.add, parts) for parts in zip(*(term.linearised(theta) for term in self.terms), strict=True)]

    @property
    def prefers_scoring(self) -> bool:
        """Whether a Hessian costs so much more than a score that a search should do without it."""
        return isinstance(self.mixed, LinearMixed) and self.mixed.is_dense

    def loglik(self, theta: np.ndarray) -> np.ndarray:
        """The log-likelihood with all its constants."""
        return self.derivatives(theta, 0)[0] + sum(term.rescaling(theta) for term in self.terms)

    def pointwise(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Each observation's log-likelihood, by observed variable."""
        return {term.name: term.pointwise(theta) for term in self.terms}

    def unit_scores(self, theta: np.ndarray) -> np.ndarray:
        """The score of each independent row or group: ``[parameter, unit, sample]``."""
        return np.concatenate([term.unit_scores(theta) for term in self.terms], axis=1)

    def third_derivatives(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """``L[i,j,k] covariance[i,j]``."""
        return reduce(np.add, [term.third_derivatives(theta, covariance) for term in self.terms])

    def resolution(self, theta: np.ndarray) -> np.ndarray:
        """The change in each parameter that moves one observation's log-likelihood by about 1."""
        return np.sqrt(self.n / sum(term.opg_diagonal(theta) for term in self.terms))

    def rough_se(self, theta: np.ndarray) -> np.ndarray:
        """A standard error for each parameter on its own, which exists almost anywhere."""
        return np.fmin(self.resolution(theta) / np.sqrt(self.n), 1 + np.abs(theta))

    def expected(self, theta: np.ndarray) -> Expected:
        return Expected([term.expectations(theta) for term in self.terms])

    def score_covariances(self, theta: np.ndarray, other: np.ndarray) -> ScoreCovariances:
        parts = [term.score_covariances(theta, other) for term in self.terms]
        return ScoreCovariances(*(reduce(np.add, each) for each in zip(*parts, strict=True)))

    def covariance(self, theta: np.ndarray, information: str) -> np.ndarray:
        """The inverse "observed" or "expected" information."""
        if information == "observed":
            return self.inverse(self._observed_information, theta)
        return self.inverse(lambda point: self.expected(point).information, theta)

    def inverse(self, information: Callable[[np.ndarray], np.ndarray], theta: np.ndarray) -> np.ndarray:
        """Of any information at `theta`. A parameter on a boundary is held, so its row is zero."""
        held, normals = self.box.on_bounds(theta), self._edge_normals(theta)
        if not (held.any() or normals.any()):
            return covariance(information(theta))
        either, unit = held | held[:, None], np.eye(self.size)[..., None]
        matrix = np.where(either, unit, information(self.box.off_bounds(theta)))
        if normals.any():
            return covariance_along(matrix, np.where(either, unit, normals))
        return np.where(either, 0, covariance(matrix))

    def _observed_information(self, theta: np.ndarray) -> np.ndarray:
        """On a corner the expected information stands in for it, averaged over the corner's two sides."""
        matrix = -self.derivatives(theta)[2]
        if Trait.PIECEWISE_SMOOTH in self.traits and len(columns := np.flatnonzero(self.on_corner(theta))):
            part = self.take(columns)
            sides = either_side(theta[:, columns], part.rough_se(theta[:, columns]))
            known = part.offers(Need.EXPECTATIONS)
            matrix[..., columns] = sum(part.expected(side).information for side in sides) / 2 if known else np.nan
        return matrix

    def _edge_normals(self, theta: np.ndarray) -> np.ndarray:
        if Trait.MIXTURE in self.traits and isinstance(self.transform, Ordered):  # Tied components are not identified.
            return np.zeros((self.size, *theta.shape))
        if isinstance(self.transform, Ordered):
            return tie_normals(self.transform, theta, self.rough_se(theta))
        return link_normals(self.rows, self.box, theta)

    @quiet
    def on_edge(self, theta: np.ndarray) -> np.ndarray:
        """The parameters that are tied to a neighbour, or that put a predictor on the edge of its link's domain."""
        return diagonal(self._edge_normals(theta)) > 0

    def on_boundary(self, theta: np.ndarray) -> np.ndarray:
        return self.box.on_bounds(theta) | self.on_edge(theta)

    def scatter(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Independent directions in which the estimate varies, each one standard deviation long."""
        return np.where(np.isnan(covariance).any(axis=(0, 1)), np.nan, root(covariance))

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator, parametric: bool = True) -> Self:
        """`count` new samples for each column of `theta`, with those columns cycling fastest.

        They come from the law at `theta`, or else from the cases of that column's sample.
        """
        if count * theta.shape[1] * self.n > BLOCK:
            retain_freed_memory()
        terms = tuple(
            term.draw(theta, count, rng) if parametric else term.resample(self.columns, count, rng)
            for term in self.terms
        )
        for term in terms if parametric and theta.shape[1] == 1 and self.family is None else ():
            if isinstance(term, Independent):  # A built-in family's draws have tests of their own.
                check_redraws(term, self.box, theta)
        if self.guesses is not None:  # No search can start on a boundary.
            theta = np.where(self.on_boundary(theta), self.guesses, theta)
        guesses = theta if theta.shape[1] == 1 else np.tile(theta, count)
        return replace(self, parameters=replace(self.parameters, start=None), terms=terms, guesses=guesses)

    @property
    def threshold(self) -> str | None:
        """The label of a free lower end of the support. The smallest value estimates it, without a score equation."""
        return None

    def support(self, theta: np.ndarray) -> tuple[float, float]:
        """The ends of the sole term's support at one column. One that is a threshold is as far out as it can be."""
        law, params = self.params(theta)
        start, end = (float(np.ravel(end)[0]) for end in law.run("support", params))
        return start, end

    @property
    def feasible(self) -> Transform:
        """Onto the parameters that the data allow."""
        return self.transform

    @property
    def regular_rows(self) -> np.ndarray:
        """The parameters that have a score equation."""
        return np.arange(self.size)

    def regular(self, theta: np.ndarray) -> tuple["Likelihood", np.ndarray]:
        """The likelihood of the `regular_rows` and their values, with any other held where `theta` has it."""
        return self, theta
