"""Choose between models: rank families by AIC, or test one against a special case of it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from pmbias._distributions.catalog import FAMILIES, resolve
from pmbias._errors import DataError, Doubt, PmbiasError, UnsupportedModelError, warn
from pmbias._estimators.options import Options
from pmbias._estimators.problem import Problem
from pmbias._graphs.kernel import quiet
from pmbias._inference.fitted import Fitted
from pmbias._inference.frozen import Frozen
from pmbias._inference.gof import STATISTICS
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.data import observations
from pmbias._likelihood.threshold import Thresholded
from pmbias._results.display import prefixed
from pmbias._results.fit import Fit, fit_by
from pmbias._results.ratio import LikelihoodRatio
from pmbias._results.report import censored
from pmbias._sources.sample import SampleSource
from pmbias._sources.source import Source
from pmbias._types import Data, FamilyLike

_COLUMNS = ["k", "loglik", "aic", "aicc", "bic", "hqic", *STATISTICS, "status"]
_NO_GAIN = 1e-6  # A statistic this small is two searches that ended on one boundary.
_MIXTURE = "The restriction is on a boundary, so the p-value is from an equal mixture of chi-squares with {} and {} df."


@quiet
def rank(
    families: FamilyLike | Iterable[FamilyLike] | Mapping[str, FamilyLike] | None,
    data: Data,
    *,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> pd.DataFrame:
    """Fit families by maximum likelihood, and sort them by AIC.

    Parameters
    ----------
    families : list, dict or None
        Families, or a dict of them by label. None stands for all the built-in continuous ones.
    data, event, weights
        As in `fit`.

    Returns
    -------
    DataFrame
        Indexed by family, with the number of parameters ``k``, ``loglik``, the criteria, the statistics of
        `Fit.gof`, and ``status``. A family that cannot fit comes last, with the reason as its status.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.rank(["weibull", "ecr"], pb.datasets.load("heart"))["aic"].round(1).to_dict()
    {'ECR': 764.6, 'Weibull': 767.4}
    """
    if families is None:
        families = [each for each in FAMILIES.values() if not each.discrete]
    if isinstance(families, Mapping):
        labelled = [(label, resolve(each)) for label, each in families.items()]
    else:
        several = np.iterable(families) and not isinstance(families, str)
        listed: Any = families if several else [families]
        labelled = [(each.name, each) for each in map(resolve, listed)]
    if not labelled:
        raise DataError("families is empty. Name at least one, or give None for all the continuous ones.")
    ends, rows, notes, kinds = observations(data, event, weights), [], [], set()
    for label, family in labelled:
        row: dict[str, Any] = {"k": len(family.params), "status": "ok"}
        try:
            fit = fit_by(Problem(SampleSource(family, *ends, None, None), Options(), 0), "mle")
            row |= {"loglik": fit.loglik, **fit.criteria}
            notes += prefixed(str(label), fit.notes)
            kinds.add(family.discrete)
            if fit._fitted.likelihood.sole.observation.at_most_right_censored:
                row |= fit.gof(0)["statistic"].to_dict()
        except PmbiasError as error:
            row["status"] = str(error)
        rows.append(row)
    if len(kinds) > 1:
        notes.append(Doubt("A density's AIC depends on the unit and a count's does not. Rank the two kinds apart."))
    warn(notes)
    table = pd.DataFrame(rows, pd.Index([label for label, _ in labelled], name="family"), _COLUMNS)
    return table.sort_values("aic", kind="stable")


def _values(source: Source) -> list[Any]:
    """The data in a form that ignores their order, and how many are censored."""
    return [np.sort(np.concatenate([[], *(x.ravel() for x, _ in source.observed_data().values())])), censored(source)]


def _maximum(fit: Any) -> tuple[Source, Likelihood, float]:
    if not isinstance(fit, Fit):
        raise DataError(f"lr_test takes two results of pmbias.fit, not {type(fit).__name__}.")
    if fit.method != "mle":
        raise UnsupportedModelError(f"The test compares maxima, but one fit is by {fit.method!r}. Use method='mle'.")
    return fit._fitted.source, fit._fitted.likelihood, fit.loglik


def _varying_effects(likelihood: Likelihood) -> int:
    """How many random effects have any say in the data, away from a boundary."""
    return 0 if likelihood.mixed is None else likelihood.mixed.varying(np.asarray(likelihood.guesses))


def _on_boundary(full: Fitted, held: Source, small: Likelihood) -> bool:
    """Whether the restricted model holds a parameter at the end of its range, or has fewer random effects."""
    source = full.source
    for name, rows in source.layout.slices.items():
        value = np.reshape(held.fixed.get(name, np.nan), (-1, 1))
        if ((value == source.box.lower[rows]) | (value == source.box.upper[rows])).any():
            return True
    return _varying_effects(small) < _varying_effects(full.likelihood)


@quiet
def lr_test(full: Fit, restricted: Fit | Frozen) -> LikelihoodRatio:
    """Test a restricted model against the full one in which it is nested, by the chi-square approximation.

    Both are fits by "mle" to the same data, or `restricted` comes from `freeze` to hold every parameter.
    Across families or models, the nesting is yours to vouch for.
    A variance of 0, or any other value at the end of its range, is on a boundary. The statistic is then referred to an
    equal mixture of two chi-squares. That is right for one such value, and conservative for several. Holding a
    threshold counts for two degrees of freedom, because its statistic is twice an exponential variable.

    Examples
    --------
    >>> import pmbias as pb
    >>> days = pb.datasets.load("heart")
    >>> pb.lr_test(pb.fit("ecr", days), pb.fit("ecr", days, fixed={"beta": 1}))
    LikelihoodRatio(statistic=22.410..., df=1, pvalue=2.202...e-06)
    """
    given, big, top = _maximum(full)
    if isinstance(restricted, Frozen) and isinstance(given, SampleSource):
        held: Source = SampleSource(restricted._law.family, *given.ends, restricted.params, None)
        small, lower = held.likelihood, float(held.likelihood.loglik(np.empty((0, 1)))[0])
    else:
        held, small, lower = _maximum(restricted)
    if not all(np.array_equal(a, b) for a, b in zip(_values(given), _values(held), strict=True)):
        raise DataError("The two fits have different data. Fit both to the same values, censored alike.")
    if big.size <= small.size:
        raise DataError(
            f"The full model has {big.size} free parameters and the restricted one {small.size}. Give the larger "
            "model first, or compare AICs."
        )
    statistic = 2 * (top - lower)
    same_family = big.family is not None and small.family is not None and given.name == held.name != "model"
    freed = same_family and any(held.constants.get(name) != value for name, value in given.constants.items())
    mixed = all((big.rows, small.rows)) and big.rows[0].law.family.discrete != small.rows[0].law.family.discrete
    if freed or mixed or statistic < -1e-6 - 1e-12 * abs(top):
        raise DataError("The restricted model is not a special case of the full one. Compare their AICs instead.")
    df = big.size - small.size + (isinstance(big, Thresholded) and not isinstance(small, Thresholded))
    statistic = max(statistic, 0.0)
    if not _on_boundary(full._fitted, held, small):
        return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))
    fewer = chdtrc(df - 1, statistic) if df > 1 else statistic < _NO_GAIN
    return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic) + fewer) / 2, (_MIXTURE.format(df - 1, df),))
