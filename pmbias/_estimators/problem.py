"""What an estimator is given, and what it returns."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast
from zlib import crc32

import numpy as np

from pmbias._estimators.options import Options
from pmbias._likelihood import Likelihood
from pmbias._priors import Prior
from pmbias._solver import History, Solution, Status, maximise
from pmbias._sources import Source, Trace


@dataclass(frozen=True)
class Posterior:
    """Weighted `points` in columns, and equally weighted `draws` indexed ``[parameter, chain, draw]``.

    ``log_ratio`` is each point's log weight before smoothing, ``efficiency`` the share of the points that
    autocorrelation leaves effective, and ``trace`` what a sampler returned. The user's own is ``given``.
    """

    points: np.ndarray
    weights: np.ndarray
    log_ratio: np.ndarray
    draws: np.ndarray
    efficiency: float = 1.0
    trace: Any = None
    given: bool = False


@dataclass(frozen=True)
class Estimate:
    """A column of ``theta`` for each sample. Notes, replicates, a posterior and a history belong to one fit.

    `unsteady` marks the samples of a batch whose estimate under a loss is not to be trusted.
    """

    theta: np.ndarray
    status: np.ndarray
    notes: tuple[str, ...] = ()
    covariance: np.ndarray | None = None
    interval: tuple[np.ndarray, np.ndarray] | None = None
    replicates: np.ndarray | None = None
    posterior: Posterior | None = None
    unsteady: np.ndarray | None = None
    history: History | None = None

    @property
    def ok(self) -> np.ndarray:
        return np.logical_not(self.status)


class Problem:
    """A batch of samples to estimate from. Methods that are run on one problem share its MLE.

    `source` is the user's own sample. A batch of simulated samples has a `likelihood` and a `prior` instead.
    `trace` has the user's draws from the posterior of `source`, if there are any.
    """

    def __init__(
        self,
        source: Source | None,
        options: Options,
        entropy: int,
        likelihood: Likelihood | None = None,
        prior: Callable[[Likelihood], Prior] | None = None,
        trace: Trace | None = None,
    ) -> None:
        self.source, self.options, self.entropy, self.trace = source, options, entropy, trace
        self.shared: dict[Any, Any] = {}  # costly results that do not depend on the method
        self._likelihood, self._prior = likelihood, prior or (source.prior if source else None)

    @property
    def single(self) -> bool:
        return self.source is not None

    @cached_property
    def likelihood(self) -> Likelihood:
        likelihood = self._likelihood or cast(Source, self.source).likelihood
        observed = self.options.information == "observed" != likelihood.penalty_information
        return replace(likelihood, penalty_information="observed") if observed else likelihood

    @cached_property
    def mle(self) -> Solution:
        return maximise(self.likelihood)

    def peaks(self) -> np.ndarray:
        """For one sample, the likelihood's highest peak and then the others that its search met, as columns."""
        mle = self.mle
        if mle.history is None or len(mle.history.best.theta) < len(mle.theta):
            return mle.theta[:, mle.ok]
        return np.hstack([mle.theta[:, mle.ok], mle.history.other_peaks().theta])

    @cached_property
    def prior(self) -> Prior:
        assert self._prior is not None
        return self._prior(self.likelihood)

    @cached_property
    def marginal(self) -> "Problem":
        """The user's sample as the methods that use its likelihood need it."""
        assert self.source is not None
        source = self.source.marginal
        problem = self if source is self.source else Problem(source, self.options, self.entropy)
        source.check()
        if (
            any(constraint.simplexes for constraint in source.constraints.of.values())
            and source.regular
            and not problem.mle.ok[0]
        ):
            source = source.reparametrised_at(problem.mle.theta)
        return problem if source is problem.source else Problem(source, self.options, self.entropy)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that no method's numbers depend on which others were run."""
        return np.random.default_rng([self.entropy, crc32(purpose.encode())])

    def batched(self) -> "Problem":
        """The same sample, without the number of draws that was chosen for a single fit."""
        return Problem(None, replace(self.options, draws=None), self.entropy, self.likelihood, self._prior)

    def without_loss(self) -> "Problem":
        """The same samples, for their posterior means."""
        other = copy(self)
        other.options = replace(self.options, loss=None)
        vars(other).pop("marginal", None)
        return other

    def on(self, likelihood: Likelihood, entropy: int | None = None) -> "Problem":
        return Problem(None, self.options, self.entropy if entropy is None else entropy, likelihood, self._prior)


Estimator = Callable[[Problem], Estimate]


def inside(likelihood: Likelihood, theta: np.ndarray, status: np.ndarray) -> np.ndarray:
    """`status`, marked where a correction could not be computed or has left the parameter space."""
    within = likelihood.transform.contains(theta).all(axis=0)
    if within.all() and not status.any():
        return status
    outcome = np.where(within, Status.OK, Status.OUTSIDE)
    outcome = np.where(np.isfinite(theta).all(axis=0), outcome, Status.UNCERTIFIED)
    return np.where(status <= Status.OUTSIDE, outcome, status)


def where_ok(
    solution: Solution | Estimate, likelihood: Likelihood, compute: Callable[..., np.ndarray], rows: int = 0
) -> np.ndarray:
    """``compute(likelihood, theta, columns)`` on the samples that were solved, and NaN for the others.

    It returns as many `rows` as theta has, unless told.
    """
    if solution.ok.all():
        return compute(likelihood, solution.theta, None)
    columns = np.flatnonzero(solution.ok)
    result = np.full((rows or len(solution.theta), len(solution.ok)), np.nan)
    if len(columns):
        result[:, columns] = compute(likelihood.take(columns), solution.theta[:, columns], columns)
    return result
