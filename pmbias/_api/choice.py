"""`rank`: choose between families by AIC."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmbias._censoring import checked_records
from pmbias._distributions import FAMILIES, resolve
from pmbias._errors import DataError, Doubt, PmbiasError, warn
from pmbias._estimators import Options, Problem
from pmbias._graphs import quiet
from pmbias._inference import GOF_STATISTICS
from pmbias._results import fit_by, prefixed
from pmbias._sources import SampleSource
from pmbias._types import Data, FamilyLike

_COLUMNS = ["k", "loglik", "aic", "aicc", "bic", "hqic", *GOF_STATISTICS, "status"]


@quiet
def rank(
    families: FamilyLike | Iterable[FamilyLike] | Mapping[str, FamilyLike] | None,
    data: Data,
    *,
    event: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    removed: ArrayLike | None = None,
) -> pd.DataFrame:
    """Fit families by maximum likelihood, and sort them by AIC.

    Parameters
    ----------
    families : list, dict or None
        Families, or a dict of them by label. None stands for all the built-in continuous ones.
    data, event, weights, entry, removed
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
    sample, rows, notes, kinds = checked_records(data, event, weights, entry, removed), [], [], set()
    for label, family in labelled:
        row: dict[str, Any] = {"k": len(family.params), "status": "ok"}
        try:
            fit = fit_by(Problem(SampleSource(family, sample, None, None), Options(), 0), "mle")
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
