"""The `Likelihood`: all that an estimator sees of a family or a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmbias._errors import UnsupportedModelError
from pmbias._likelihood.block import Block
from pmbias._likelihood.design import Bent, identity
from pmbias._likelihood.expected import Expected
from pmbias._likelihood.law import Jet, Law, columns_of, law_of
from pmbias._likelihood.linalg import diagonal
from pmbias._likelihood.sample import Sample
from pmbias._likelihood.space import Box, Layout


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of a batch of samples. ``theta`` has a row a parameter and a column a sample.

    One sample with many columns of ``theta`` is a batch too.

    Attributes
    ----------
    fixed
        The values of the parameters that the user holds.
    guesses
        A starting point that does not come from the data: a column for each sample, or one for all.
    smallest
        The smallest exact value as the user gave it, which a trip to the working scale would round.
    caveats
        What a method that averages over repeated samples must tell the user about their design.
    """

    layout: Layout
    box: Box
    blocks: tuple[Block, ...]
    fixed: Mapping[str, Any] = field(default_factory=dict)
    guesses: np.ndarray | None = None
    smallest: float | None = None
    caveats: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of free parameters."""
        return len(self.box.lower)

    @property
    def n(self) -> int:
        return sum(len(block.sample) for block in self.blocks)

    @cached_property
    def columns(self) -> int:
        block = self.blocks[0]
        arrays = (block.sample.lower, block.weights, *block.known.values())
        return max(array.shape[1] for array in arrays if array is not None)

    @cached_property
    def capacity(self) -> int:
        """How many samples to work on at once, for arrays of a few megabytes."""
        cells = sum(len(block.sample) * (1 if block.shared else self.size) for block in self.blocks)
        return min(max(400_000 // cells, 1), 20_000)

    @property
    def is_family(self) -> bool:
        """Whether this is one independent sample, parametrised as its family is."""
        return self.blocks[0].design is identity

    def independent_sample(self, purpose: str) -> Block:
        """The one block, for methods that need observations from a single distribution."""
        if len(self.blocks) > 1 or not self.blocks[0].shared or self.blocks[0].truncation is not None:
            raise UnsupportedModelError(
                f"{purpose} needs one untruncated sample from one distribution, but in this model the law "
                f"of {self.blocks[-1].name!r} is truncated or differs between observations."
            )
        return self.blocks[0]

    def of_sample(self, sample: Sample) -> "Likelihood":
        """The same single block with other observations."""
        return replace(self, blocks=(replace(self.blocks[0], sample=sample),), smallest=None)

    def batches(self, columns: int) -> list[slice]:
        """Split `columns` samples into runs that fit the working arrays."""
        return [slice(left, left + self.capacity) for left in range(0, columns, self.capacity)]

    def take(self, columns: np.ndarray | slice | None) -> "Likelihood":
        if columns is None or self.columns == 1:
            return self
        guesses = None if self.guesses is None else columns_of(self.guesses, columns)
        return replace(self, blocks=tuple(block.take(columns) for block in self.blocks), guesses=guesses)

    def params(self, theta: np.ndarray) -> tuple[Law, dict[str, np.ndarray]]:
        """The first block's law and its parameters."""
        block = self.blocks[0]
        return block.law, block.params(block.design(theta).eta)

    def derivatives(self, theta: np.ndarray, order: int = 2) -> Jet:
        """The log-likelihood on the working scale, then its score and Hessian as far as `order`."""
        if theta.shape[1] > self.capacity:
            parts = self.batches(theta.shape[1])
            jets = [self.take(part).derivatives(theta[:, part], order) for part in parts]
            return [np.concatenate(terms, axis=-1) for terms in zip(*jets, strict=True)]
        total: Jet = []
        for block in self.blocks:
            tangent = block.design(theta)
            jet = tangent.chain(block.jet(order, block.params(tangent.eta)))
            total = [a + b for a, b in zip(total, jet, strict=True)] if total else jet
        if self.threshold is not None:
            total[0] = np.where(theta[self.threshold] <= self.minimum, total[0], -np.inf)
        return total

    def third_derivatives(self, theta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """``L[i,j,k] covariance[i,j]``."""
        total = np.zeros_like(theta)
        for block in self.blocks:
            tangent = block.design(theta)
            _, score, hessian, third = block.jet(3, block.params(tangent.eta))
            total += tangent.pull(np.einsum("abcns,abns->cns", third, tangent.spread(covariance)))
            if isinstance(tangent, Bent):
                trace = np.einsum("anijs,ijs->ans", tangent.curvature, covariance)
                pushed = np.einsum("abns,bnis->anis", hessian, tangent.push(covariance))
                total += tangent.pull(np.einsum("abns,ans->bns", hessian, trace))
                total += 2 * np.einsum("aniks,anis->ks", tangent.curvature, pushed)
                total += np.einsum("ans,anks->ks", score, tangent.third(covariance))
        return total

    def expected(self, theta: np.ndarray) -> Expected:
        tangents = [(block, block.design(theta)) for block in self.blocks]
        return Expected([(tangent, block.cumulants(block.params(tangent.eta))) for block, tangent in tangents])

    def resolution(self, theta: np.ndarray) -> np.ndarray:
        """The change in each parameter that moves one observation's log-likelihood by about 1."""
        total = np.zeros_like(theta)
        for block in self.blocks:
            tangent = block.design(theta)
            score = block.pointwise(1, block.params(tangent.eta), block.sample)[1]
            squares = np.nan_to_num(score * score[:, None], posinf=0, neginf=0)
            total += diagonal(tangent.sandwich(squares.sum(axis=2, keepdims=True) if block.shared else squares))
        return np.sqrt(self.n / total)

    def pointwise(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Each observation's log-likelihood on the data's own scale, by observed variable."""
        terms = {}
        for block in self.blocks:
            params = block.params(block.design(theta).eta)
            terms[block.name] = block.pointwise(0, params, block.sample)[0] + block.log_slope(params)
        return terms

    def loglik(self, theta: np.ndarray) -> np.ndarray:
        """The log-likelihood on the data's own scale."""
        total = self.derivatives(theta, 0)[0]
        for block in self.blocks:
            total = total + block.log_slope(block.params(block.design(theta).eta)).sum(axis=0)
        return total

    def draw(self, theta: np.ndarray, count: int, rng: np.random.Generator, parametric: bool = True) -> "Likelihood":
        """`count` new samples for each column of `theta`, with those columns cycling fastest.

        They come from the law at `theta`, or else from the cases of that column's sample.
        """
        blocks = tuple(
            block.draw(block.params(block.design(theta).eta), count, rng)
            if parametric
            else block.resample(self.columns, count, rng)
            for block in self.blocks
        )
        guesses = theta if theta.shape[1] == 1 else np.tile(theta, count)
        return replace(self, blocks=blocks, guesses=guesses, smallest=None)

    # A threshold is a free parameter that is the lower end of the support.

    @cached_property
    def threshold(self) -> int | None:
        """The row of ``theta`` that is a threshold."""
        law = self.blocks[0].law
        name = law.family.threshold
        return law.free.index(name) if self.is_family and name in law.free else None

    @cached_property
    def minimum(self) -> np.ndarray:
        """The most that the threshold can be in each sample."""
        if self.smallest is not None:
            return np.array([self.smallest])
        block = self.blocks[0]
        lowest = block.sample.ends[1].min(axis=0)
        return block.law.value("to_data", dict.fromkeys(block.law.names, 1.0), lowest)

    @cached_property
    def regular_rows(self) -> np.ndarray:
        return np.array([row for row in range(self.size) if row != self.threshold], int)

    @cached_property
    def feasible(self) -> Box:
        """The box in which the likelihood is positive."""
        if self.threshold is None:
            return self.box
        upper = np.repeat(self.box.upper, len(self.minimum), axis=1)
        upper[self.threshold] = np.minimum(upper[self.threshold], self.minimum)
        return Box(self.box.lower, upper)

    def holding_threshold(self, value: np.ndarray) -> "Likelihood":
        """The likelihood of the other parameters, with a known threshold in each sample."""
        (block,), rows = self.blocks, self.regular_rows
        law, names = block.law, list(self.layout.axes)
        held = replace(
            block,
            law=law_of(law.family, tuple(law.free[row] for row in rows)),
            known={**block.known, str(law.family.threshold): value[None]},
        )
        guesses = None if self.guesses is None else self.guesses[rows]
        return Likelihood(Layout.scalars(names[row] for row in rows), self.box.rows(rows), (held,), guesses=guesses)

    def regular(self, theta: np.ndarray) -> tuple["Likelihood", np.ndarray]:
        """This likelihood and `theta`, less a threshold, which is held where `theta` has it."""
        if self.threshold is None:
            return self, theta
        return self.holding_threshold(theta[self.threshold]), theta[self.regular_rows]
