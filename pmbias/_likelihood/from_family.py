"""Build the `Likelihood` of an independent sample from a family."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pmbias._censoring import Observation, Records, Sample, StoppedAtFailures, check_support, describe, observation_of
from pmbias._distributions import Family
from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._likelihood.independent import Independent
from pmbias._likelihood.likelihood import Likelihood
from pmbias._likelihood.nonregular.threshold import Thresholded
from pmbias._likelihood.term import Trait
from pmbias._parameters import Box, Layout, Parameters
from pmbias._univariate import Law, Limits, Params, has_kink, law_of


def check_values(family: Family, values: Any, argument: str) -> dict[str, float]:
    """Parameter values by name, as floats inside their intervals."""
    if values is not None and not isinstance(values, Mapping):
        example = f"{{{next(iter(family.params))!r}: 1.5}}"
        raise DataError(f"{argument} must map parameter names to values, such as {example}.")
    checked = {}
    for name, value in (values or {}).items():
        if name not in family.params and name not in family.known:
            raise unknown(f"{family.name} parameter", name, [*family.params, *family.known])
        lower, upper = family.params.get(name, (-np.inf, np.inf))
        number = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
        if not isinstance(number, Real) or not lower < float(number) < upper:
            raise DataError(f"{name} must be one number in ({lower:g}, {upper:g}), not {value!r}.")
        checked[name] = float(number)
    if family.known:
        params = dict.fromkeys(family.params, 1.0) | dict(family.known) | checked
        start, end = law_of(family).run("support", params)
        if not start < end:
            raise DataError(f"The bounds of {family.name} must increase, but are {start:g} and {end:g}.")
    return checked


def _likelihood(family: Family, sample: Sample, fixed: Mapping[str, float], observation: Observation) -> Likelihood:
    free = tuple(name for name in family.params if name not in fixed)
    known = {name: np.array([[value]]) for name, value in {**family.known, **fixed}.items()}
    parameters = Parameters(Layout.scalars(free), Box.of(family.params[name] for name in free))
    law, name = law_of(family, free), "x" if "x" not in family.params else "observed"
    shared = observation.truncation is None or np.size(observation.truncation[0]) == 1
    term = Independent(name, law, sample, observation, known, shared=shared)
    if not family.verified and has_kink(law, term.params(generic_points(parameters.transform.box))):
        term = replace(term, law=law_of(family, free, kinked=True), traits=Trait.PIECEWISE_SMOOTH | Trait.NONSMOOTH)
    return (Thresholded if family.threshold in free else Likelihood)(parameters, (term,))


def at_parameters(family: Family, params: Any, fixed: Any, n: int) -> tuple[Likelihood, np.ndarray]:
    """The likelihood of `n` observations yet to be made, and the ``theta`` that `params` give."""
    fixed, params = check_values(family, fixed, "fixed"), check_values(family, params, "params")
    if clash := [name for name in params if fixed.get(name, params[name]) != params[name]]:
        raise DataError(f"params and fixed give different values for {clash[0]}. Give it once.")
    fixed |= {name: value for name, value in params.items() if name in family.known}
    if missing := [name for name in family.params if name not in params and name not in fixed]:
        raise DataError(f"{family.name} also needs a value for {', '.join(missing)}.")
    likelihood = _likelihood(family, Sample(np.broadcast_to(np.nan, (n, 1))), fixed, Observation())
    return likelihood, np.array([params[name] for name in likelihood.layout.axes]).reshape(-1, 1)


def working_sample(law: Law, params: Params, lower: np.ndarray, upper: np.ndarray) -> Sample:
    """Checked observations on the law's working scale, as one column."""

    def convert(x: np.ndarray) -> np.ndarray:
        return np.where(np.isinf(x), x, law.run("to_working", params, x)[0])

    if lower is upper:
        return Sample(convert(lower[:, None]))
    return Sample.between(convert(lower[:, None]), convert(upper[:, None]))


def generic_points(box: Box) -> np.ndarray:
    """Two points in the box at which no formula takes a special case."""
    return box.constrain(np.cos(np.arange(1, len(box.lower) + 1))[:, None] * [0.37, -0.29])


def entry_limits(family: Family, fixed: Mapping[str, float], ages: np.ndarray | None) -> Limits | None:
    """The truncation that delayed entry causes, or None if every unit was seen from the start."""
    if ages is None:
        return None
    if family.threshold is not None and family.threshold not in fixed:
        raise UnsupportedModelError(
            f"With delayed entry, the smallest value does not estimate the threshold {family.threshold}. Hold it with "
            "fixed=."
        )
    law, params = law_of(family), dict.fromkeys(family.params, 1.0) | dict(family.known) | dict(fixed)
    start, end = law.run("support", params)
    earliest = min(start - family.discrete, 0)
    if (wrong := (ages < earliest) | (ages >= end)).any():
        raise DataError(f"In entry, {describe(wrong, ages)} are impossible ages for {family.name}. Correct them.")
    limits = law.onto_working(params, (ages if np.ptp(ages) else ages[:1])[:, None])
    return (limits, np.full((1, 1), np.inf)) if np.isfinite(limits).any() else None


def stopped_at_failures(family: Family, removed: np.ndarray) -> Observation:
    if family.discrete:
        raise UnsupportedModelError(
            f"Counts can tie, so a test of {family.name} lives has no i-th failure. List every unit, and use event=."
        )
    return StoppedAtFailures(removed=removed) if removed.any() else Observation()


def _observation(family: Family, fixed: Mapping[str, float], records: Records, sample: Sample) -> Observation:
    if records.removed is not None:
        return stopped_at_failures(family, records.removed)
    truncation = entry_limits(family, fixed, records.entry)
    if family.discrete and (unseen := records.upper == records.entry).any():
        raise DataError(
            f"A count's entry is a value that it is known to exceed, but {describe(unseen, records.upper)} equal "
            "theirs. Lower those entries by 1."
        )
    return replace(observation_of(sample, family.discrete, truncation), delayed=truncation is not None)


def family_likelihood(family: Family, records: Records, fixed: Any) -> Likelihood:
    """The likelihood of the observations, which are checked against the support."""
    fixed, lower, upper = check_values(family, fixed, "fixed"), records.lower, records.upper
    params = dict.fromkeys(family.params, 1.0) | dict(family.known) | fixed
    closed = family.threshold in fixed
    if family.threshold is not None and not closed:
        params[family.threshold] = family.params[family.threshold][0]
    ends = start, end = law_of(family).run("support", params)
    at_end = (lower == upper) & ((lower == start) | (lower == end))
    if family.closed is not None and at_end.any():
        # The exponential's density is finite at 0 whatever its rate. The gamma's is not.
        trial = _likelihood(family.closed, Sample(lower[at_end, None]), fixed, Observation())
        closed = all(np.isfinite(term).all() for term in trial.derivatives(generic_points(trial.box), 1))
        family = family.closed if closed else family
    if family.threshold in fixed:  # A unit may leave the study before the threshold, and then says nothing.
        lower = np.where((lower < upper) & (lower >= 0), np.maximum(lower, start), lower)
    check_support(family.name, lower, upper, (ends[0], ends[1]), closed, family.discrete)
    sample = working_sample(law_of(family), params, lower, upper)
    observation, smallest = _observation(family, fixed, records, sample), float(upper.min())
    if family.threshold in fixed and fixed[family.threshold] == smallest:
        remark = (
            f"{family.threshold} is fixed at the smallest value. Unless it is known, leave it free: this overcorrects."
        )
        observation = replace(observation, remarks=(*observation.remarks, remark))
    likelihood = _likelihood(family, sample, fixed, observation)
    return replace(likelihood, smallest=smallest) if isinstance(likelihood, Thresholded) else likelihood
