"""A fit's table of predictions."""

from typing import Any

import numpy as np
import pandas as pd

from pmbias import _limits
from pmbias._errors import Doubt
from pmbias._inference import (
    PREDICTION_RESAMPLES,
    Fitted,
    Refits,
    chosen_kind,
    derived,
    interval,
    mean_of,
    mixed_quantiles,
    random_generator,
    resample_count,
)
from pmbias._likelihood import Predictive
from pmbias._numerics import batches
from pmbias._results.display import interval_caption
from pmbias._results.tables import with_notes

_TOGETHER = 4  # Each end of a profile evaluates all the means that are searched for with it.
_POSTERIOR_DRAWS = 4000
_COLUMNS = ["mean", "lower", "upper", "pred_lower", "pred_upper"]


def _by_posterior(fitted: Fitted, cases: Predictive, prob: float, rng: np.random.Generator) -> np.ndarray:
    draws = fitted.draws
    draws = draws[:, :: -(-draws.shape[1] // _POSTERIOR_DRAWS)]
    means = mean_of(cases, slice(None), draws[:, :1]).values(draws)
    limits = np.quantile(means, [(1 - prob) / 2, (1 + prob) / 2], axis=1, method="inverted_cdf").T
    return np.c_[means.mean(axis=1), limits, mixed_quantiles(cases, draws, prob, rng)]


def _means(fitted: Fitted, cases: Predictive, notes: list[str], prob: float, kind: str, *how: Any) -> np.ndarray:
    count, every_mean = cases.term.n, mean_of(cases, slice(None), fitted.theta)
    if not np.isfinite(plain := every_mean.values(fitted.theta)).any():
        notes.append("This distribution has no finite mean.")
        return plain + np.array([0, np.nan, np.nan])
    estimate, _, remarks = derived(fitted, every_mean)
    notes += remarks
    limits = np.full((count, 2), np.nan)
    for rows in batches(count, count if kind in ("wald", "bootstrap") else _TOGETHER):
        if np.isfinite(plain[rows]).any():
            quantity = mean_of(cases, rows, fitted.theta)
            lower, upper, more = interval(fitted, quantity, estimate[rows], prob, kind, *how)
            limits[rows] = np.hstack([lower, upper])
            notes += more
    return np.hstack([estimate, limits])


def _index(cases: Predictive, data: Any) -> pd.Index:
    count = cases.term.n // len(cases.categories or [None])
    rows = data.index if isinstance(data, pd.DataFrame) and len(data) == count else pd.RangeIndex(count)
    rows = rows.to_flat_index().rename("case")
    if cases.categories is None:
        return rows
    return pd.MultiIndex.from_product([rows, pd.Index(cases.categories, name="category")])


def predictions(fitted: Fitted, data: Any, prob: Any, kind: Any, resamples: Any, seed: Any) -> pd.DataFrame:
    prob, notes = _limits.probability("prob", prob), []
    laws = fitted.source.cases(data, fitted.theta)
    notes += [note for cases in laws.values() for note in cases.notes]
    rng = random_generator(fitted.problem, "prediction", seed)
    if fitted.method.bayesian:
        if not fitted.method.sampled:
            fitted = Fitted.by("importance", fitted.problem)
            notes += ["The posterior predictive comes from importance sampling.", *fitted.estimate.notes]
        if chosen_kind(fitted, kind) != "eti":
            notes.append("A prediction's intervals are equal-tailed.")
        arrays = {name: _by_posterior(fitted, cases, prob, rng) for name, cases in laws.items()}
    else:
        count = resample_count(resamples, PREDICTION_RESAMPLES)
        kind, refits = chosen_kind(fitted, kind), Refits(fitted, count, rng)
        means = {name: _means(fitted, cases, notes, prob, kind, resamples, seed) for name, cases in laws.items()}
        arrays = {name: np.hstack([means[name], refits.limits(cases, prob)]) for name, cases in laws.items()}
        arrays = {
            name: np.where(np.isnan(a[:, :1]) & (fitted.likelihood.gauge is not None), np.nan, a)
            for name, a in arrays.items()
        }
        notes += refits.notes
        if any((np.isinf(array[:, 3:]).any(axis=1) & np.isfinite(array[:, 0])).any() for array in arrays.values()):
            notes.append(
                Doubt("A prediction interval has an infinite end: that case is too far from the data to calibrate.")
            )
    frames = {name: pd.DataFrame(array, _index(laws[name], data), _COLUMNS) for name, array in arrays.items()}
    caption = f"{interval_caption(prob, 'eti' if fitted.method.bayesian else kind)} for the mean, and {100 * prob:g}% "
    table = pd.concat(frames, names=["variable"]) if len(frames) > 1 else frames.popitem()[1]
    return with_notes(table, notes, caption + "prediction intervals")
