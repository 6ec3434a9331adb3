"""The mean of new cases with its interval, and an interval for a new observation that allows for estimation."""

from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtr, ndtri_exp

from pmbias._errors import Doubt
from pmbias._estimators import count_failures, refitted, replicate, run
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import Quantity
from pmbias._likelihood import Independent, Predictive
from pmbias._methods import Need
from pmbias._parameters import Box
from pmbias._univariate import Params, invert, log_probability, moment, quantile

PREDICTION_RESAMPLES = 4000  # which leave an error of under 1% in the width of an interval
_SCORES = np.linspace(-5.5, 5.5, 45)[:, None]  # where a law is tabulated, as Normal scores
_FARTHEST = 1e100  # a Normal score. Tails are kept as logs, since a far extrapolation needs ones that underflow.
_MIXED_DRAWS = 16_000  # new observations drawn for each case, from a mixture of laws


def _of_cases(term: Independent, rows: slice, theta: np.ndarray) -> tuple[Params, tuple[Any, Any]]:
    """The parameters of some cases' laws, and the limits between which their values lie."""

    def own(value: Any) -> np.ndarray:
        value = np.atleast_2d(value)
        return np.broadcast_to(value, (term.n, value.shape[1]))[rows]

    low, high = term.observation.truncation or (-np.inf, np.inf)
    return {name: own(value) for name, value in term.params(theta).items()}, (own(low), own(high))


def _passing(cases: Predictive, rows: slice, theta: np.ndarray) -> np.ndarray | float:
    return 1.0 if cases.hurdle is None else cases.hurdle(theta)[rows]


def _means(cases: Predictive, rows: slice, theta: np.ndarray) -> np.ndarray:
    term = cases.term
    params, (low, high) = _of_cases(term, rows, theta)
    mass = log_probability(term.law, 0, params, low, high)[0] if term.observation.truncation else 0
    return moment(term.law, params, 1, lower=low, upper=high) * np.exp(-mass) * _passing(cases, rows, theta)


def mean_of(cases: Predictive, rows: slice, theta: np.ndarray) -> Quantity:
    """The means of some cases. They lie in the support, where that does not move."""
    term = cases.term
    labels, params = list(range(term.n)[rows]), _of_cases(term, rows, theta)[0]
    start, end = (np.broadcast_to(each, (len(labels), 1)) for each in term.law.run("support", params))
    box = Box(0 * start if term.law.family.threshold else start, end)
    return Quantity(labels, partial(_means, cases, rows), box, noun="the mean of case {}")


def _drawn(term: Independent, case: int, theta: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """On the working scale, with a row of `uniform` numbers for each draw from all the columns of `theta`."""
    params, limits = _of_cases(term, slice(case, case + 1), theta)
    return invert(term.law, params, uniform[:, None], limits if term.observation.truncation else None)[:, 0]


def _on_data_scale(term: Independent, theta: np.ndarray, z: np.ndarray) -> np.ndarray:
    return term.law.value("to_data", _of_cases(term, slice(None), theta[:, :1])[0], z)


def mixed_quantiles(cases: Predictive, theta: np.ndarray, prob: float, rng: np.random.Generator) -> np.ndarray:
    """For each case, the central interval of the mixture of its laws at the columns of `theta`."""
    each, tails = max(_MIXED_DRAWS // theta.shape[1], 1), [(1 - prob) / 2, (1 + prob) / 2]
    uniform = (rng.permutation(each * theta.shape[1]) + 0.5).reshape(each, -1) / (each * theta.shape[1])
    z = np.empty((cases.term.n, 2))
    for case in range(cases.term.n):
        passing = _passing(cases, slice(case, case + 1), theta)
        zero = uniform <= 1 - passing
        drawn = _drawn(cases.term, case, theta, np.where(zero, 0.5, (uniform - (1 - passing)) / passing))
        z[case] = np.quantile(np.where(zero, -np.inf, drawn), tails, method="inverted_cdf")
    limits = _on_data_scale(cases.term, theta, z)
    return limits if cases.hurdle is None else np.where(z == -np.inf, 0, limits)


def _log_tails(term: Independent, params: Params, low: Any, z: np.ndarray, high: Any) -> list[np.ndarray]:
    """The law's own formulas serve, since the few refits whose tails lose digits have almost no weight."""
    law, names = term.law, ("logcdf", "logccdf")
    if term.observation.truncation is None and all(map(law.has, names)):
        tails = [law.value(name, params, z) for name in names]
        if not np.isnan(tails).any():
            return tails
    return [log_probability(law, 0, params, *limits)[0] for limits in ((low, z), (z, high))]


def _at_score(term: Independent, rows: slice, theta: np.ndarray, score: float) -> float:
    """One case's quantile at a Normal score, on the working scale. It is found from its own side's tail."""
    params, (low, high) = _of_cases(term, rows, theta)
    log_p, log_q = log_ndtr(score), log_ndtr(-score)
    if term.observation.truncation:
        spans = ((-np.inf, low), (low, high), (high, np.inf))
        below, inside, above = (log_probability(term.law, 0, params, *span)[0] for span in spans)
        log_p, log_q = np.logaddexp(below, inside + log_p), np.logaddexp(above, inside + log_q)
    return np.clip(quantile(term.law, params, log_p, log_q), low, high).item()


def _calibrated_limits(term: Independent, case: int, theta: np.ndarray, refits: np.ndarray, prob: float) -> list[float]:
    """The quantiles at `theta` whose levels would have covered rightly in the `refits` (Lawless and Fredette, 2005).

    On Normal scores one law's distribution function is nearly a line in another's, so a short table serves.
    """
    rows, z = slice(case, case + 1), _drawn(term, case, theta, ndtr(_SCORES))
    params, (low, high) = _of_cases(term, rows, refits)
    below, above = _log_tails(term, params, low, z, high)
    theirs = np.sign(below - above) * -ndtri_exp(np.minimum(below, above) - np.logaddexp(below, above))
    theirs, columns = np.clip(np.nan_to_num(theirs), -2 * _FARTHEST, 2 * _FARTHEST), np.arange(refits.shape[1])

    def excess(score: float, level: float) -> float:
        place = np.clip((theirs < score).sum(axis=0), 1, len(_SCORES) - 1)
        left, right = theirs[place - 1, columns], theirs[place, columns]
        share = np.clip(np.nan_to_num((score - left) / (right - left)), 0, 1)
        return float(ndtr(_SCORES[place - 1, 0] + share * (_SCORES[1, 0] - _SCORES[0, 0])).mean() - level)

    def end(level: float) -> float:
        if excess(-_FARTHEST, level) > 0 or excess(_FARTHEST, level) < 0:
            return -np.inf if level < 0.5 else np.inf
        reach = np.arcsinh(_FARTHEST)
        score = np.sinh(scipy.optimize.brentq(lambda v: excess(np.sinh(v), level), -reach, reach, xtol=1e-7))
        return _at_score(term, rows, theta, score)

    return [end((1 - prob) / 2), end((1 + prob) / 2)]


class Refits:
    """The estimates in samples drawn from a fit: by maximum likelihood, or else by the fit's own method."""

    def __init__(self, fitted: Fitted, count: int, rng: np.random.Generator) -> None:
        plain, self._rng = fitted.by_maximum_likelihood(), rng
        own = plain if plain.estimate.ok[0] else fitted
        self._theta, self._refits = own.theta, own.theta[:, :0]
        self.notes = ["There is no prediction interval, since this model does not say how to draw repeated samples."]
        if fitted.likelihood.offers(Need.DRAWS):
            refits = replicate(own.problem, own.theta, count, rng, refitted(partial(run, own.name)))[..., 0]
            self._refits = refits[:, ~np.isnan(refits[0])]
            note = count_failures(np.isnan(refits[0]), "Prediction interval")
            self.notes = [note] if isinstance(note, Doubt) else []

    def limits(self, cases: Predictive, prob: float) -> np.ndarray:
        """A row for each case. With atoms the levels cannot be tuned, so the laws are mixed instead (Harris, 1989)."""
        term = cases.term
        if not self._refits.size:
            return np.full((term.n, 2), np.nan)
        if term.law.family.discrete or cases.hurdle is not None:
            return mixed_quantiles(cases, self._refits, prob, self._rng)
        z = np.array([_calibrated_limits(term, case, self._theta, self._refits, prob) for case in range(term.n)])
        return _on_data_scale(term, self._theta, z)
