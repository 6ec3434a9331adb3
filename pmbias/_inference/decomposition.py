"""Split the gap between a posterior mean and the Cox-Snell estimate into its first-order parts.

The posterior mean is the MLE plus the prior's pull and the likelihood's skew (Lindley, 1980), and the corrected
estimate is the MLE less its bias. So the gap is the sum of those three, up to terms of order ``1 / n**2``.
"""

import numpy as np
import pandas as pd

from pmbias._errors import Doubt
from pmbias._estimators import Expansion, effective_size, held_notes, mean_and_covariance
from pmbias._inference.fitted import Fitted
from pmbias._numerics import diagonal

PARTS = {"bias": "the MLE's bias", "prior": "the prior's pull", "skew": "the likelihood's skew"}
_LARGE = 1 / 3  # A remainder this large beside the other parts together is the size of a typical one of them.
_NEGLIGIBLE = 0.02  # in posterior standard deviations
_NOISE = 3  # Monte Carlo errors


def _sentence(label: str, row: pd.Series, sd: float, error: float) -> str:
    sizes, remainder = row[list(PARTS)].abs(), abs(row["remainder"])
    if sizes.sum() + remainder < max(_NEGLIGIBLE * sd, _NOISE * error):
        return f"For {label}, the two estimates agree."
    side = "above" if row["gap"] > 0 else "below"
    text = f"For {label}, the posterior mean is {abs(row['gap']) / sd:.2g} posterior sd {side} the corrected MLE."
    if remainder > max(_LARGE * sizes.sum(), _NEGLIGIBLE * sd, _NOISE * error):
        return f"{text} The remainder is large, so the expansion is not to be trusted here."
    if sizes.sum() < _NEGLIGIBLE * sd:
        return f"{text} That is within Monte Carlo error."
    largest = [name for name in PARTS if np.isclose(sizes[name], sizes.max(), rtol=_NEGLIGIBLE, atol=0)]
    names = " and ".join(PARTS[name] for name in largest)
    text += f" The largest {'part is' if len(largest) == 1 else 'parts are'} {names}"
    return f"{text}, but the others outweigh that." if (row[largest] * row["gap"] < 0).all() else f"{text}."


def explain(sampled: Fitted) -> tuple[pd.DataFrame, list[str]]:
    """A row for each parameter, and a sentence for each before any other notes."""
    corrected, posterior = Fitted.by("cox_snell", sampled.problem), sampled.posterior
    problem, source = corrected.problem, corrected.source
    mle, constraints, labels = problem.mle.theta, source.constraints, source.layout.labels
    expansion = Expansion.at(problem.likelihood, mle)
    expansion.mean(problem.prior, single=True)  # It refuses a prior that excludes the MLE.

    rows = [sampled.source.layout.labels.index(label) for label in labels]  # A sampler's have any effects among them.
    draws = np.where(posterior.weights > 0, sampled.source.constraints.expand(posterior.points)[rows], 0)
    mean, covariance = mean_and_covariance(draws[..., None], posterior.weights[:, None])
    jacobian = constraints.vjp(np.repeat(mle, len(labels), axis=1), np.eye(len(labels))).T
    columns = {
        "gap": mean - constraints.expand(corrected.theta),
        "bias": constraints.expand(mle) - constraints.expand(corrected.theta),
        "prior": jacobian @ expansion.prior_shift(problem.prior),
        "skew": jacobian @ expansion.skewness,
    }
    table = pd.DataFrame({name: column[:, 0] for name, column in columns.items()}, pd.Index(labels, name="parameter"))
    table["remainder"] = table["gap"] - table[list(PARTS)].sum(axis=1, skipna=False)

    sd, noise = np.sqrt(diagonal(covariance))[:, 0], (effective_size(posterior.weights) * posterior.efficiency) ** -0.5
    notes = [
        _sentence(str(label), row, each, noise * each)
        for (label, row), each in zip(table.iterrows(), sd, strict=True)
        if each
    ]
    doubts = [note for fitted in (sampled, corrected) for note in fitted.estimate.notes if isinstance(note, Doubt)]
    origin = f"The posterior mean is by {sampled.name}, with a Monte Carlo error of up to {noise:.1g} posterior sd."
    return table, [*notes, origin, *held_notes(problem.likelihood), *doubts]
