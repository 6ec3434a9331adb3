"""Statistics of the empirical distribution function, and their parametric-bootstrap p-values."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pmbias._errors import NoEstimateError
from pmbias._estimators import Problem, count_failures, replicate, run, where_ok
from pmbias._inference.fitted import Fitted
from pmbias._inference.resampling import floor_note, simulated_pvalue
from pmbias._likelihood import Likelihood

GOF_STATISTICS = ("ks", "cvm", "ad", "w_star", "a_star")


def _distances(log_u: np.ndarray, log_v: np.ndarray, exact: np.ndarray) -> list[np.ndarray]:
    """KS, CvM and AD between the Kaplan-Meier estimate of sorted ``u = 1 - v`` and the uniform law.

    Without censoring that estimate is the empirical one, and these are the usual statistics.
    """
    n, last = len(log_u), exact[-1:]
    level = 1 - np.cumprod(1 - exact / np.arange(n, 0, -1)[:, None], axis=0)
    zero = np.zeros_like(level[:1])
    level = np.vstack([zero, level])
    log_u = np.vstack([zero - np.inf, log_u, np.where(last, 0, log_u[-1:])])
    log_v = np.vstack([zero, log_v, np.where(last, -np.inf, log_v[-1:])])
    u = np.exp(log_u)
    left, right = u[:-1] - level, u[1:] - level
    rise = np.where((level > 0) & (log_u[1:] > log_u[:-1]), level**2 * np.diff(log_u, axis=0), 0)
    fall = np.where((level < 1) & (log_v[1:] < log_v[:-1]), (1 - level) ** 2 * np.diff(log_v, axis=0), 0)
    return [
        np.maximum(np.abs(left), np.abs(right)).max(axis=0),
        n * (right**2 * right - left**2 * left).sum(axis=0) / 3,
        n * ((rise - fall).sum(axis=0) - u[-1]),
    ]


def gof_statistics(likelihood: Likelihood, theta: np.ndarray, _: object = None) -> np.ndarray:
    """A row for each of `GOF_STATISTICS`. The starred two are NaN under censoring."""
    parts = zip(*(term.tails(theta) for term in likelihood.terms), strict=True)
    log_u, log_v, exact = (np.concatenate(part) for part in parts)
    order = np.argsort(log_u - log_v, axis=0) if exact.all() else np.lexsort((~exact, log_u - log_v), axis=0)
    log_u, log_v, exact = (np.take_along_axis(part, order, axis=0) for part in (log_u, log_v, exact))
    ks, cvm, ad = _distances(log_u, log_v, exact)
    if likelihood.threshold:
        # The smallest value is the threshold's estimate, where the tail-weighted statistics are infinite.
        first = max(int((log_u == log_u[0]).sum()) if theta.shape[1] == 1 else 1, 1)
        if first < len(log_u):
            log_u, log_v, exact = log_u[first:], log_v[first:], exact[first:]
            ad = _distances(log_u, log_v, exact)[2]
    n, normal = len(log_u), np.where(log_u < log_v, 1, -1) * ndtri_exp(np.minimum(log_u, log_v))
    if n < 2 or not exact.all():
        return np.array([ks, cvm, ad, np.nan * ks, np.nan * ks])
    normal = (normal - normal.mean(axis=0)) / normal.std(axis=0, ddof=1)
    _, w, a = _distances(log_ndtr(normal), log_ndtr(-normal), exact)
    return np.array([ks, cvm, ad, w * (1 + 0.5 / n), (a + 0 * w) * (1 + 0.75 / n + 2.25 / n**2)])


def gof_pvalues(
    fitted: Fitted, observed: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[str]]:
    """Refit resamples by the fit's own method. Importance sampling stands in for MCMC: same mean, less time."""
    name = "importance" if fitted.method.sampled else fitted.name

    def statistic(resamples: Problem) -> np.ndarray:
        return where_ok(run(name, resamples), resamples.likelihood, gof_statistics, len(GOF_STATISTICS))

    values = replicate(fitted.problem.batched(), fitted.theta, count, rng, statistic)[..., 0]
    failed = np.isnan(values[0])
    if failed.mean() > 0.5:
        raise NoEstimateError(
            f"{failed.sum():,} of {count:,} resamples have no estimate by {fitted.name!r}, too many for a p-value. "
            "Use another method, or resamples=0 for the statistics alone."
        )
    # Counts give exact ties, which rounding must not break.
    as_extreme = np.where(np.isnan(observed[:, 0]), np.nan, (values >= observed * (1 - 1e-9)).sum(axis=1))
    kept, notes = int((~failed).sum()), [count_failures(failed, "Goodness of fit")]
    if at_floor := ", ".join(np.compress(as_extreme == 0, GOF_STATISTICS)):
        notes.append(floor_note(f"The p-value for {at_floor}", kept))
    return simulated_pvalue(as_extreme, kept), notes
