"""A fit's table of predictions."""

from typing import Any

import numpy as np
import pandas as pd

from pmbias import _limits
from pmbias._inference import prediction
from pmbias._inference.corrected import derived
from pmbias._inference.fitted import Fitted
from pmbias._inference.intervals import chosen_kind, interval
from pmbias._inference.resampling import generator, resample_count
from pmbias._likelihood.independent import Independent
from pmbias._results.display import interval_caption
from pmbias._results.tables import with_notes

_TOGETHER = 4  # Each end of a profile evaluates all the means that are searched for with it.
_POSTERIOR_DRAWS = 4000


def _by_posterior(fitted: Fitted, term: Independent, prob: float, rng: np.random.Generator) -> np.ndarray:
    draws = fitted.draws
    draws = draws[:, :: -(-draws.shape[1] // _POSTERIOR_DRAWS)]
    means = prediction.mean_of(term, slice(None), draws[:, :1]).values(draws)
    ends = np.quantile(means, [(1 - prob) / 2, (1 + prob) / 2], axis=1, method="inverted_cdf").T
    return np.c_[means.mean(axis=1), ends, prediction.mixed_quantiles(term, draws, prob, rng)]


def _means(fitted: Fitted, term: Independent, notes: list[str], prob: float, kind: str, *how: Any) -> np.ndarray:
    step, parts = term.n if kind in ("wald", "bootstrap") else _TOGETHER, []
    for left in range(0, term.n, step):
        quantity = prediction.mean_of(term, slice(left, left + step), fitted.theta)
        if not np.isfinite(plain := quantity.values(fitted.theta)).any():
            parts.append(plain + np.array([0, np.nan, np.nan]))
            notes.append("This distribution has no finite mean.")
            continue
        estimate, _, remarks = derived(fitted, quantity)
        lower, upper, more = interval(fitted, quantity, estimate, prob, kind, *how)
        parts.append(np.hstack([estimate, lower, upper]))
        notes += remarks + more
    return np.vstack(parts)


def predictions(fitted: Fitted, data: Any, prob: Any, kind: Any, resamples: Any, seed: Any) -> pd.DataFrame:
    prob, notes = _limits.probability("prob", prob), []
    terms = fitted.source.cases(data, fitted.theta)
    rng = generator(fitted.problem, "prediction", seed)
    if fitted.method.bayesian:
        if not fitted.method.sampled:
            fitted = Fitted.by("importance", fitted.problem)
            notes += ["The posterior predictive comes from importance sampling.", *fitted.estimate.notes]
        if chosen_kind(fitted, kind) != "eti":
            notes.append("A prediction's intervals are equal-tailed.")
        arrays = {name: _by_posterior(fitted, term, prob, rng) for name, term in terms.items()}
    else:
        count = resample_count(resamples, prediction.RESAMPLES)
        kind, refits = chosen_kind(fitted, kind), prediction.Refits(fitted, count, rng)
        means = {name: _means(fitted, term, notes, prob, kind, resamples, seed) for name, term in terms.items()}
        arrays = {name: np.hstack([means[name], refits.ends(term, prob)]) for name, term in terms.items()}
        notes += refits.notes
    frames = {}
    for name, array in arrays.items():
        index = data.index if isinstance(data, pd.DataFrame) and len(data) == len(array) else pd.RangeIndex(len(array))
        frames[name] = pd.DataFrame(array, index, ["mean", "lower", "upper", "pred_lower", "pred_upper"]).rename_axis(
            "case"
        )
    caption = f"{interval_caption(prob, 'eti' if fitted.method.bayesian else kind)} for the mean, and {100 * prob:g}% "
    table = pd.concat(frames, names=["variable"]) if len(frames) > 1 else frames.popitem()[1]
    return with_notes(table, notes, caption + "prediction intervals")
