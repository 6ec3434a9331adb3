"""`lr_test`: one model against a special case of it."""

from typing import Any, get_args

import numpy as np
from scipy.special import chdtrc

from pmbias._errors import DataError, Doubt, UnsupportedModelError, unknown, warn
from pmbias._graphs import quiet
from pmbias._inference import Embedding, Frozen, Nesting, Restriction
from pmbias._likelihood import Likelihood
from pmbias._results import Fit, LikelihoodRatio, censored_count
from pmbias._solver import first_guess
from pmbias._sources import SampleSource, Source
from pmbias._types import RatioKind, Seed

_NO_GAIN = 1e-6  # A statistic this small is two searches that ended on one boundary.
_PENALISED = "This is the penalised likelihood ratio, with the full model's penalty in both fits."
_MIXTURE = "The restriction is on a boundary, so the p-value is from an equal mixture of chi-squares with {} and {} df."
_DOUBTS = {
    Nesting.UNIDENTIFIED: Doubt(
        "Some parameters of the full model have no effect in the restricted one, as when a mixture loses a component. "
        "No chi-square law holds then, so this p-value may be far off. Use kind='calibrated'."
    ),
    Nesting.UNKNOWN: Doubt(
        "The restricted model may lie on a boundary of the full one. This p-value assumes that it does not, and is too "
        "large if it does. To settle it, write the restricted model as the full one with fixed=."
    ),
}


def _values(source: Source) -> list[Any]:
    """The data in a form that ignores their order, how many are censored, and any ages at entry."""
    values = np.concatenate([[], *(x.ravel() for x, _ in source.observed_data().values())])
    delayed = isinstance(source, SampleSource) and source.likelihood.sole.observation.delayed
    return [np.sort(values), censored_count(source), np.sort(source.records.entry) if delayed else []]  # type: ignore


def _trials(likelihood: Likelihood) -> np.ndarray:
    """In order of size, the greatest count that each row could have had, where there is one."""
    terms = (term for term in likelihood.rows if term.law.family.discrete)
    ends = (
        np.broadcast_to(term.law.run("support", term.params(first_guess(likelihood)))[1], (term.n, 1)) for term in terms
    )
    counts = np.concatenate([[], *(each[:, 0] for each in ends)])
    return np.sort(counts[np.isfinite(counts)])


def _maximum(fit: Any, kind: str) -> tuple[Source, Likelihood, float]:
    """The greatest log-likelihood, which a fit that is not by "mle" may only approach."""
    if not isinstance(fit, Fit):
        raise DataError(f"lr_test takes two results of pmbias.fit, not {type(fit).__name__}.")
    fitted = fit._fitted
    if fit.method == "mle":
        return fitted.source, fitted.likelihood, fit.loglik
    if fit.method != "firth_penalized" and (kind == "chi2" or fitted.method.bayesian):
        raise UnsupportedModelError(f"The test compares maxima, but one fit is by {fit.method!r}. Use method='mle'.")
    return fitted.source, fitted.likelihood, float(fitted.likelihood.loglik(fitted.problem.mle.theta)[0])


def _varying_effects(likelihood: Likelihood) -> int:
    """How many random effects have any say in the data, away from a boundary."""
    return 0 if likelihood.mixed is None else likelihood.mixed.varying(np.asarray(likelihood.guesses))


def _fixed_at_end(source: Source, held: Source) -> bool:
    places = {label: [row] for row, label in enumerate(source.layout.labels)} | source.layout.slices
    for name, rows in places.items():
        value = np.reshape(held.fixed.get(name, np.nan), (-1, 1))
        if ((value == source.box.lower[rows]) | (value == source.box.upper[rows])).any():
            return True
    return False


def _chi_square(embedding: Embedding, held: Source, statistic: float, df: int) -> LikelihoodRatio:
    full, pvalue = embedding.full, float(chdtrc(df, statistic))
    fewer_effects = _varying_effects(embedding.small) < _varying_effects(full.likelihood)
    nesting = Nesting.BOUNDARY if fewer_effects else embedding.nesting()
    if nesting is not Nesting.UNIDENTIFIED and _fixed_at_end(full.source, held):
        nesting = Nesting.BOUNDARY
    if nesting is Nesting.BOUNDARY:
        fewer = chdtrc(df - 1, statistic) if df > 1 else statistic < _NO_GAIN
        return LikelihoodRatio(statistic, df, float(pvalue + fewer) / 2, (_MIXTURE.format(df - 1, df),))
    warn(notes := [_DOUBTS[nesting]] if nesting in _DOUBTS else [])
    return LikelihoodRatio(statistic, df, pvalue, tuple(map(str, notes)))


@quiet
def lr_test(
    full: Fit,
    restricted: Fit | Frozen,
    kind: RatioKind = "chi2",
    *,
    resamples: int | None = None,
    seed: Seed | None = None,
) -> LikelihoodRatio:
    """Test a restricted model against the full one in which it is nested.

    Both are fits by "mle" to the same data, or `restricted` comes from `freeze` to hold every parameter.
    Across families or models, the nesting is yours to vouch for. If the full fit is by "firth_penalized", "chi2" and
    "accurate" give the penalised test, which keeps the full model's penalty in both fits.

    `kind` is "chi2" for the chi-square approximation, or "rstar", "calibrated" or "accurate" as for an interval, with
    its `resamples` and `seed`. Those need the restricted model to be the full one with some parameters held: by
    ``fixed=``, or at 0 or 1 by leaving them out.

    A variance of 0, or any other value at the end of its range, is on a boundary. So is a limit, as the Poisson is of
    the negative binomial. "chi2" then refers the statistic to an equal mixture of two chi-squares. That is right for
    one such value, and conservative for several. It warns if it cannot tell, or if a parameter has no effect in the
    restricted model. Holding a threshold counts for two degrees of freedom, because its statistic is twice an
    exponential variable.

    Examples
    --------
    >>> import pmbias as pb
    >>> days = pb.datasets.load("heart")
    >>> pb.lr_test(pb.fit("ecr", days), pb.fit("ecr", days, fixed={"beta": 1}))
    LikelihoodRatio(statistic=22.410..., df=1, pvalue=2.202...e-06)
    """
    if not isinstance(kind, str) or kind not in get_args(RatioKind):
        raise unknown("kind of test", kind, get_args(RatioKind))
    given, big, max_loglik = _maximum(full, kind)
    if isinstance(restricted, Frozen) and isinstance(given, SampleSource):
        held: Source = SampleSource(restricted._law.family, given.records, restricted.params, None)
        small, lower = held.likelihood, float(held.likelihood.loglik(np.empty((0, 1)))[0])
    else:
        held, small, lower = _maximum(restricted, kind)
    if isinstance(restricted, Fit) and (full.method == "firth_penalized") != (restricted.method == "firth_penalized"):
        raise UnsupportedModelError("Only one fit is by 'firth_penalized'. Use that for both, or method='mle'.")
    if not all(np.array_equal(a, b) for a, b in zip(_values(given), _values(held), strict=True)):
        raise DataError("The two fits have different data. Fit both to the same values, censored alike.")
    trials, others = _trials(big), _trials(small)
    if len(trials) == len(others) and (trials != others).any():
        raise DataError("The two fits have different numbers of trials. Fit both to the same data.")
    if big.rank <= small.rank:
        raise DataError(
            f"The full model has {big.rank} free parameters and the restricted one {small.rank}. Give the larger "
            "model first, or compare AICs."
        )
    statistic = 2 * (max_loglik - lower)
    same_family = big.family is not None and small.family is not None and given.name == held.name != "model"
    freed = same_family and any(held.constants.get(name) != value for name, value in given.constants.items())
    mixed = all((big.rows, small.rows)) and big.rows[0].law.family.discrete != small.rows[0].law.family.discrete
    if freed or mixed or statistic < -(1e-6 if full.method == "mle" else 1e-3) - 1e-12 * abs(max_loglik):
        raise DataError("The restricted model is not a special case of the full one. Compare their AICs instead.")
    df = big.rank - small.rank + bool(big.threshold and not small.threshold)
    statistic = max(statistic, 0.0)
    penalised = full.method == "firth_penalized" and kind in ("chi2", "accurate")
    embedding = Embedding(full._fitted, small, held.fixed, lower)
    if penalised or kind != "chi2":
        if big.gauge or small.gauge:
            raise UnsupportedModelError("This test cannot have redundant parameters. Hold them with fixed=.")
        restriction = Restriction.find(embedding)
        if penalised:
            return LikelihoodRatio(
                statistic := restriction.penalised(), df, float(chdtrc(df, statistic)), (_PENALISED,)
            )
        statistic, pvalue, notes = restriction.test(kind, statistic, resamples, seed)
        warn(notes)
        return LikelihoodRatio(statistic, df, pvalue, tuple(map(str, notes)))
    return _chi_square(embedding, held, statistic, df)
