"""One sample or model under many sets of priors, beside the estimates that no prior moves."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pmbias._errors import DataError, Doubt, NoEstimateError, PmbiasError, UnsupportedModelError
from pmbias._estimators import Options, Problem, entropy_of, held_notes
from pmbias._priors import JEFFREYS_TEXT
from pmbias._results import Sensitivity, by_methods, describe_source, fit_by, in_words, plain_columns, prefixed
from pmbias._sensitivity import (
    OWN,
    Candidate,
    Outcome,
    Posteriors,
    Sampled,
    has_exact_effects,
    has_few_parameters,
    local_sensitivity,
    power_scaling_table,
    sets_of_priors,
)
from pmbias._sources import Source, Trace

_REFERENCES = ("mle", "cox_snell", "firth")
_SCREEN_WITH_EFFECTS = ("mle", "reml")  # The other corrections may have to be simulated, which takes long.


def _references(problem: Problem, methods: Sequence[str]) -> tuple[dict[str, dict[str, float]], list[str], list[str]]:
    """Each method's estimates, the methods whose estimates are doubtful, and the notes."""
    estimates, doubtful = {}, []
    notes: dict[str, tuple[str, ...]] = {}
    for method in methods:
        try:
            fit = fit_by(problem, method)
        except PmbiasError as error:
            notes[method] = (f"No reference. {error}",)
            continue
        estimates[method] = fit.summary()["estimate"].to_dict()
        if doubts := [note for note in fit.notes if isinstance(note, Doubt)]:
            doubtful.append(method)
            notes[method] = (Doubt(" ".join(doubts)),)
    return estimates, doubtful, by_methods(notes)


def _table(sets: list[Candidate], results: list[Outcome], labels: list[str]) -> pd.DataFrame:
    blank = np.full((4, len(labels)), np.nan)
    mean, sd, lower, upper = np.stack([blank if each.summary is None else each.summary for each in results], axis=1)

    def repeated(values: Any) -> list[Any]:
        return [value for value in values for _ in labels]

    numbers = {"mean": mean, "sd": sd, "lower": lower, "upper": upper, "shift": (mean - mean[0]) / sd[0]}
    return pd.DataFrame(
        {
            "prior": repeated(each.label for each in sets),
            **{name: repeated(each.point[name] for each in sets) for name in sets[0].point},
            "parameter": labels * len(sets),
            **{name: values.ravel() for name, values in numbers.items()},
            **{
                name: repeated(getattr(each, name) for each in results) for name in ("how", "pareto_k", "ess", "status")
            },
        }
    )


def _notes(sets: list[Candidate], results: list[Outcome]) -> list[str]:
    """Each doubt, after its priors. Past a few, the rest are counted, and the table's status keeps them all."""
    notes = by_methods({str(each.label): result.notes for each, result in zip(sets[:4], results, strict=False)})
    notes += [
        note for each, result in zip(sets[4:], results[4:], strict=True) for note in prefixed(each.label, result.notes)
    ]
    if len(notes) <= 4:
        return notes
    return [*notes[:3], Doubt(f"{len(notes) - 3:,} more such warnings are in the table's status column.")]


def _plan(given: Source, method: str | None, has_trace: bool) -> tuple[Source, str | None]:
    """The source whose parameters the table has, and the method for it. None leaves that to each set of priors."""
    if has_trace and method == "lindley":
        raise DataError("method='lindley' uses no draws. Leave out method or idata.")
    if has_trace and method == "importance" and not has_exact_effects(given):
        raise UnsupportedModelError("Method 'importance' has no draws of this model's effects. Leave out method.")
    if has_trace or (given.random and method in (None, "mcmc")):
        return given, method
    return given.marginal, method or ("importance" if has_few_parameters(given.marginal) else None)


def _prior_texts(source: Source, sets: list[Candidate]) -> dict[str, Mapping[Any, Any]]:
    """What each set names, and the model's priors for what any leaves unnamed. The law of the effects is no prior."""
    texts = {
        each.label: dict.fromkeys(source.marginal.layout.axes, JEFFREYS_TEXT)
        if each.is_jeffreys
        else {name: factor.text for name, factor in each.factors.items()}
        for each in sets
    }
    unnamed = [k for k in source.layout.axes if k not in source.latent and any(k not in own for own in texts.values())]
    return {
        "priors": texts,
        "otherwise": {k: text for k, text in (source.prior_texts() if unnamed else {}).items() if k in unnamed},
    }


def _diagnosis(posteriors: Posteriors, bases: dict[int, Sampled]) -> dict[str, Any]:
    if posteriors.method == "lindley" and has_few_parameters(posteriors.problem.source):  # type: ignore[arg-type]
        with suppress(NoEstimateError):  # Power-scaling needs draws.
            first = Posteriors(posteriors.problem, posteriors.sets[:1], "importance")
            next(first.outcomes(bases))
    for index, base in bases.items():
        if (table := power_scaling_table(base.fitted)) is not None:
            return {"diagnosed": posteriors.label(index), "diagnosis": plain_columns(table.reset_index())}
    return {"diagnosed": None, "diagnosis": {}}


def run_sensitivity(
    given: Source, priors: Any, method: str | None, settings: Options, seed: Any, trace: Trace | None
) -> Sensitivity:
    """Without `priors`, the source's own are screened."""
    source, method = _plan(given, method, trace is not None)
    sets = [OWN] if priors is None else sets_of_priors(source, priors)
    posteriors = Posteriors(problem := Problem(source, settings, entropy_of(seed), trace=trace), sets, method)
    bases: dict[int, Sampled] = {}
    results = list(posteriors.outcomes(bases))
    methods = _REFERENCES if not given.random else _SCREEN_WITH_EFFECTS if priors is None else (*_REFERENCES, "reml")
    references, doubtful, notes = _references(problem, methods)
    about = {key: value for key, value in describe_source(source).items() if key in ("name", "n", "shown")}
    about |= {"prob": settings.prob, "grid": list(sets[0].point), "references": references, "doubtful": doubtful}
    about |= _prior_texts(source, sets) | _diagnosis(posteriors, bases)
    notes += source.prior_doubts(dict.fromkeys(name for each in sets for name in each.factors))
    if method == "lindley":
        notes += held_notes(problem.likelihood)
    if priors is None:
        baseline = next(iter(bases.values()), None) or posteriors.baseline()
        about["local"], remarks = local_sensitivity(baseline)
        about["unsigned"] = [k for k, values in zip(baseline.labels, baseline.values, strict=True) if values.min() >= 0]
        notes += remarks
    layout = source.layout if method == "lindley" else source.shown.layout(source.reported)
    table = _table(sets, results, layout.labels)
    for name in methods:
        table[name] = table["parameter"].map(references.get(name, {})).astype(float)
    table["priors"] = [in_words(about["priors"][label]) for label in table["prior"]]
    products = table["parameter"].isin(layout.labels_of(source.shown.products))
    about["products"] = plain_columns(table[products]) if products.any() else {}
    return Sensitivity._of(posteriors, plain_columns(table[~products]), about, [*_notes(sets, results), *notes])
