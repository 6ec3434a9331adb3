"""Resample and refit, and the bias correction that is built on it."""

from collections.abc import Callable

import numpy as np

from pmbias._errors import Doubt
from pmbias._estimators.mle import maximum_likelihood
from pmbias._estimators.options import RESAMPLES
from pmbias._estimators.problem import Estimate, Estimator, Problem, inside
from pmbias._numerics import batches, diagonal
from pmbias._solver import Status
from pmbias._threads import in_threads


def replicate(
    problem: Problem,
    theta: np.ndarray,
    count: int,
    rng: np.random.Generator,
    statistic: Callable[[Problem], np.ndarray],
    parametric: bool = True,
) -> np.ndarray:
    """`statistic` of `count` resamples for each column of `theta`, indexed ``[value, resample, column]``."""
    likelihood, columns = problem.likelihood, theta.shape[1]
    sizes = [len(range(count)[part]) for part in batches(count, likelihood.capacity // columns)]
    # The batches are drawn in order, so a seed gives the same resamples on any number of cores.
    drawn = (likelihood.draw(theta, size, rng, parametric) for size in sizes)
    problems = (problem.on(resamples, int(rng.integers(2**63))) for resamples in drawn)
    # Other likelihoods spend their time in Python, or in matrix products that have threads of their own.
    parts = in_threads(statistic, problems) if len(sizes) > 1 and likelihood.is_one_law else map(statistic, problems)
    return np.concatenate([values.reshape(len(values), -1, columns) for values in parts], axis=1)


def refitted(estimator: Estimator) -> Callable[[Problem], np.ndarray]:
    """The statistic that is the estimate itself, NaN where there is none."""

    def statistic(problem: Problem) -> np.ndarray:
        estimate = estimator(problem)
        return np.where(estimate.ok, estimate.theta, np.nan)

    return statistic


def count_failures(failed: np.ndarray, purpose: str) -> str:
    """Say how many resamples failed. Leaving out more than a few selects among them."""
    text = f"{purpose}: {failed.sum():,} of {failed.size:,} resamples failed"
    if failed.mean() > 0.01:
        return Doubt(f"{text}. They have no estimate and are left out, so the result describes only the others.")
    return f"{text}{' and are left out' if failed.any() else ''}."


def bootstrap(problem: Problem) -> Estimate:
    """Twice the MLE, less the mean MLE of resamples (Efron and Tibshirani, 1993, chapter 10)."""
    likelihood, mle, options, rng = problem.likelihood, problem.mle, problem.options, problem.rng("bootstrap")
    count, solved = options.resamples or RESAMPLES, np.flatnonzero(mle.ok)
    theta, status = np.full(mle.theta.shape, np.nan), mle.status.copy()
    for batch in batches(len(solved), likelihood.capacity // count):
        columns = solved[batch]
        part, estimates = problem.on(likelihood.take(columns)), mle.theta[:, columns]
        replicates = replicate(part, estimates, count, rng, refitted(maximum_likelihood), options.parametric)
        good = np.isfinite(replicates[0])
        theta[:, columns] = 2 * estimates - np.where(good, replicates, 0).sum(axis=1) / good.sum(axis=0)
        status[columns] = np.where(good.mean(axis=0) < 0.5, Status.RESAMPLES_FAILED, Status.OK)
    status = inside(likelihood, theta, status)
    if not problem.single or status[0] != Status.OK:
        return Estimate(theta, status)
    kept = replicates[:, good[:, 0], 0]
    notes = [count_failures(~good, f"{'Parametric' if options.parametric else 'Nonparametric'} bootstrap")]
    se = np.sqrt(diagonal(likelihood.covariance(mle.theta, "observed")))[:, 0]
    noise = np.where(se > 0, kept.std(axis=1) / np.sqrt(kept.shape[1]) / se, 0)
    if noise.max() > 4 / np.sqrt(min(count, 1600)):
        doubt = (
            f"A few resamples dominate the bootstrap mean of {likelihood.layout.labels[noise.argmax()]}: its Monte "
            f"Carlo error is {noise.max():.2g} standard errors. Prefer method='firth'."
        )
        notes.append(Doubt(doubt))
    return Estimate(theta, status, tuple(notes), replicates=kept)
