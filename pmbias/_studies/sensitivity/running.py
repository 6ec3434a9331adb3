"""One sample or model under many sets of priors."""

import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pmbias._errors import Doubt, NoEstimateError, PmbiasError
from pmbias._estimators import (
    Density,
    Estimate,
    Expansion,
    Options,
    Problem,
    check_regular_at,
    entropy_of,
    failure_error,
    held_notes,
)
from pmbias._graphs import GRAPH_LOCK
from pmbias._inference import Fitted, inference_data, interval
from pmbias._likelihood import check_informative
from pmbias._methods import METHODS
from pmbias._priors import JEFFREYS_TEXT, jeffreys_prior
from pmbias._results import Sensitivity, by_methods, describe_source, fit_by, parameter_rows, plain_columns, prefixed
from pmbias._sources import SampleSource, Source
from pmbias._studies.sensitivity.candidates import Candidate, candidates
from pmbias._studies.sensitivity.reweighting import Outcome, Sampled, outcomes, reaches_beyond, under

_REFERENCES, _WITH_EFFECTS = ("mle", "cox_snell", "firth"), ("reml",)
_FEW_PARAMETERS, _CHAIN_LENGTH = 6, 4000


def _keeps_parameter_space(problem: Problem, candidate: Candidate) -> bool:
    """Whether the candidate's priors only take the place of other factors, within their constraints and the bounds."""
    assert problem.source is not None
    for name, new in candidate.factors.items():
        old, box = problem.source.prior_factor(name), problem.source.box.rows(problem.source.layout.slices[name])
        if old is None or new.constraints != old.constraints:
            return False
        if not isinstance(problem.source, SampleSource) and reaches_beyond(new.support, box):  # A family sets its own.
            return False
    return True


def _by_own_expansion(problem: Problem, candidate: Candidate) -> Outcome:
    try:
        return next(_by_lindley(under(problem, candidate), [Candidate(candidate.label, {}, {})]))
    except NoEstimateError as error:
        return Outcome(None, "failed", (Doubt(str(error)),))


def _by_lindley(problem: Problem, sets: list[Candidate]) -> Iterator[Outcome]:
    """One expansion about the MLE serves every prior that leaves the parameter space as it is."""
    likelihood, mle = problem.likelihood, problem.mle
    likelihood.require(METHODS["lindley"].needs, "Method 'lindley'")
    check_informative(likelihood)
    if not mle.ok[0]:
        raise failure_error(problem, "lindley", Estimate(mle.theta, mle.status))
    check_regular_at(problem, "lindley", mle)
    expansion = Expansion.at(likelihood, mle.theta)
    for candidate in sets:
        if not _keeps_parameter_space(problem, candidate):
            yield _by_own_expansion(problem, candidate)
            continue
        prior = problem.prior.with_factors(candidate.factors)
        prior = jeffreys_prior(prior, likelihood) if candidate.is_jeffreys else prior
        try:
            theta, notes = expansion.mean(prior, single=True)
            if not likelihood.transform.contains(theta).all():
                raise NoEstimateError("Lindley's approximation leaves the parameter space. Use method='importance'.")
        except NoEstimateError as error:
            yield Outcome(None, "failed", (Doubt(str(error)),))
            continue
        spread = expansion.posterior_covariance(prior)
        notes = (notes or expansion.prior_doubts(prior, spread)) + Density.under(likelihood, prior).improper()
        moved = Fitted(problem, "lindley", Estimate(theta, mle.status, covariance=spread))
        parameters, mean, sd, _ = parameter_rows(moved)
        ends = interval(moved, parameters, mean, problem.options.prob, "wald")[:2]
        yield Outcome(np.hstack([mean, sd, *ends]).T, "lindley", notes)


def _references(problem: Problem, methods: tuple[str, ...]) -> tuple[dict[str, dict[str, float]], list[str], list[str]]:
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


def _power_scaling(base: Sampled) -> dict[str, Any]:
    from arviz_stats import psense_summary  # late, because the likelihood methods do not need ArviZ

    tree = inference_data(base.fitted, pointwise=False)
    if "log_likelihood" not in tree.children:
        return {}
    for name, group in tree.children.items():  # ArviZ adds a dimension of this name, which mixtures often have too.
        if "component" in group.dims:
            tree[name] = group.to_dataset().rename(component="component_")
    # ArviZ cannot smooth weights that are all equal, as a flat prior's are, so break the ties imperceptibly.
    first = next(iter(tree["log_prior"].data_vars))
    values = tree["log_prior"][first]
    tree["log_prior"][first] = values + 1e-6 * base.fitted.problem.rng("ties").normal(size=values.shape)
    logger = logging.getLogger(psense_summary.__module__)
    with GRAPH_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about the weights of its own small perturbations.
        disabled, logger.disabled = logger.disabled, True  # It announces what the result itself shows.
        try:
            table = psense_summary(tree, var_names=list(base.fitted.source.layout.axes))
        finally:
            logger.disabled = disabled
    return plain_columns(table.rename_axis("parameter").reset_index())


def _table(
    sets: list[Candidate], results: list[Outcome], labels: list[str], references: Any, methods: tuple[str, ...]
) -> pd.DataFrame:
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
            **{m: [references.get(m, {}).get(label, np.nan) for label in labels] * len(sets) for m in methods},
        }
    )


def _notes(sets: list[Candidate], results: list[Outcome]) -> list[str]:
    """Each doubt, after its prior. Past a few, the rest are counted, and the table's status keeps them all."""
    notes = [note for each, result in zip(sets, results, strict=True) for note in prefixed(each.label, result.notes)]
    if len(notes) <= 4:
        return notes
    return [*notes[:3], Doubt(f"{len(notes) - 3:,} more such warnings are in the table's status column.")]


def run_sensitivity(given: Source, priors: Any, method: str | None, settings: Options, seed: Any) -> Sensitivity:
    methods = _REFERENCES + (_WITH_EFFECTS if given.random else ())
    sampled_whole = given.random and method in (None, "mcmc")  # The effects are then in the table too.
    given, method = (given, "mcmc") if sampled_whole else (given.marginal, method)
    sets, labels = candidates(given, priors), given.layout.labels
    few = given.regular and len(given.constraints.kept) <= _FEW_PARAMETERS
    method = method or ("importance" if few else "mcmc")
    if method == "mcmc" and settings.draws is None:
        settings = replace(settings, draws=_CHAIN_LENGTH)
    problem = Problem(given, settings, entropy_of(seed))
    bases: list[Sampled] = []
    if method == "lindley":
        results = list(_by_lindley(problem, sets))
        if few and results[0].summary is not None:
            next(outcomes(problem, sets[:1], "importance", bases))  # Power-scaling needs draws.
    else:
        results = list(outcomes(problem, sets, method, bases))
        labels = labels + (given.extras.layout.labels if given.extras else [])
    references, doubtful, notes = _references(problem, methods)
    if method == "lindley":
        notes += held_notes(problem.likelihood)
    texts = {
        each.label: dict.fromkeys(given.marginal.layout.axes, JEFFREYS_TEXT)
        if each.is_jeffreys
        else {name: factor.text for name, factor in each.factors.items()}
        for each in sets
    }
    unnamed = [name for name in given.layout.axes if any(name not in texts[each.label] for each in sets)]
    about = {
        "name": given.name,
        "n": describe_source(given)["n"],
        "prob": settings.prob,
        "grid": list(sets[0].point),
        "references": references,
        "doubtful": doubtful,
        "priors": texts,
        "otherwise": {name: text for name, text in (given.prior_texts() if unnamed else {}).items() if name in unnamed},
        "diagnosed": bases[0].candidate.label if bases else None,
        "diagnosis": _power_scaling(bases[0]) if bases else {},
    }
    table = plain_columns(_table(sets, results, labels, references, methods))
    return Sensitivity(table, about, [*_notes(sets, results), *notes])
