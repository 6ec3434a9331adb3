"""Say in words which priors matter to which posterior means, from their local sensitivity."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pmbias._results.display import number

MATTERS = 0.1  # a shift, in posterior sds. A smaller one is about the Monte Carlo error of a limit of an interval.
_NOISE = 3  # Monte Carlo errors
_MOST_PRIORS, _MOST_MEANS = 5, 3  # that a sentence is given to, and that one names
STEPS = (
    "shift is the change in the posterior mean, in posterior sds and to first order, when a positive hyperparameter or "
    "the distance between two bounds is doubled, or a location is raised by its prior's scale."
)


def strongest(local: pd.DataFrame, by: str) -> pd.DataFrame:
    """For each value of a column, its row with the largest shift. The largest of those comes first."""
    return local.iloc[np.argsort(-local["shift"].abs().to_numpy(), kind="stable")].drop_duplicates(by)


def _consequence(label: str, shift: float, posterior: pd.Series, corrected: Mapping[str, Mapping[str, float]]) -> str:
    beside = "".join(f"; {method} {number(own[label], digits=3)}" for method, own in corrected.items() if label in own)
    text = f"{label} by {shift:+.2f} sd (mean {number(posterior['mean'], digits=3)}{beside})"
    limits = posterior[["lower", "upper"]].to_numpy(float)
    if posterior["signed"] and np.sign(limits).sum() != np.sign(limits + shift * posterior["sd"]).sum():
        text += ", which carries an end of its interval across 0"
    return text


def sentences(local: pd.DataFrame, posterior: pd.DataFrame, corrected: Mapping[str, Mapping[str, float]]) -> list[str]:
    """`posterior` has a row for each parameter that is shown, and says whether it is ``signed``."""
    local = local[local["parameter"].isin(posterior.index)].dropna()
    if local.empty:
        return []
    large = local[local["shift"].abs() > np.maximum(MATTERS, _NOISE * local["error"])]
    lines, priors = [], strongest(large, "prior")
    for first in priors.head(_MOST_PRIORS).itertuples():
        moved = large[(large["prior"] == first.prior) & (large["hyperparameter"] == first.hyperparameter)]
        moved = strongest(moved, "parameter")
        parts = [
            _consequence(label, shift, posterior.loc[label], corrected)
            for label, shift in moved[["parameter", "shift"]].head(_MOST_MEANS).to_numpy()
        ]
        more = f", and {len(moved) - _MOST_MEANS} more" if len(moved) > _MOST_MEANS else ""
        lines.append(
            f"The prior of {first.prior} matters. Taking its {first.hyperparameter} from {first.value:.3g} to "
            f"{first.stepped:.3g} moves {'; '.join(parts)}{more}."
        )
    if len(priors) > _MOST_PRIORS:
        lines.append(f"So do the priors of {', '.join(priors['prior'][_MOST_PRIORS:])}.")
    if len(rest := local[~local["prior"].isin(priors["prior"])]):
        most = max(np.ceil(100 * rest["shift"].abs().max()) / 100, 0.01)
        lines.append(f"No such step in any {'other ' * bool(lines)}prior moves a mean here by more than {most:.2f} sd.")
    return lines
