"""The numbers and tables that a fit reports, for its parameters and a model's deterministics alike."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbias._estimators import mean_and_covariance
from pmbias._inference import (
    Fitted,
    OwnParameters,
    Quantity,
    chosen_kind,
    default_kind,
    derived,
    interval,
    plugged_in,
    with_range,
)
from pmbias._likelihood import JointTerm
from pmbias._numerics import diagonal
from pmbias._parameters import Layout
from pmbias._sources import Source


class Rows(NamedTuple):
    """Rows of a table: what they estimate, the estimates and standard errors as columns, and notes."""

    quantity: Quantity
    estimate: np.ndarray
    se: np.ndarray
    notes: list[str]


def rows_of(fitted: Fitted, quantity: Quantity, plug_in: bool = False) -> Rows:
    return Rows(quantity, *(plugged_in if plug_in else derived)(fitted, quantity))


def _own_covariance(fitted: Fitted) -> np.ndarray:
    covariance = fitted.estimate.covariance
    if covariance is None:
        return np.full((len(fitted.theta), *fitted.theta.shape), np.nan)
    held = (diagonal(covariance) == 0) & fitted.method.likelihood_based
    return np.where(held | held[:, None], np.nan, covariance)


def covariance_of(fitted: Fitted) -> np.ndarray:
    """Of the declared parameters. NaN where the fit has none, as a threshold and a parameter on a boundary have not."""
    constraints, posterior, own = fitted.source.constraints, fitted.estimate.posterior, _own_covariance(fitted)
    if not constraints.of:
        return own
    if posterior is not None:
        return mean_and_covariance(constraints.expand(posterior.points)[..., None], posterior.weights[:, None])[1]
    size = len(fitted.source.layout.labels)
    jacobian = constraints.vjp(np.repeat(fitted.theta, size, axis=1), np.eye(size))
    unknown = np.isnan(diagonal(own))[:, 0]
    missing = ~jacobian[~unknown].any(axis=0) & jacobian[unknown].any(axis=0)
    return np.where(missing | missing[:, None], np.nan, jacobian.T @ np.nan_to_num(own[..., 0]) @ jacobian)[..., None]


def parameter_rows(fitted: Fitted) -> Rows:
    """Elements that follow from others are not corrected on their own, so that each constraint still holds."""
    source, posterior, se = fitted.source, fitted.estimate.posterior, np.sqrt(diagonal(covariance_of(fitted)))
    if not source.constraints.of:
        return Rows(OwnParameters(source.layout.labels, source.box), fitted.theta, se, [])
    quantity = Quantity(source.layout.labels, source.constraints.expand, source.box)
    if fitted.loss is not None:  # Each element has its own loss, so the estimates need not keep their constraint.
        return Rows(quantity, derived(fitted, quantity)[0], se, [])
    if posterior is None:
        return Rows(quantity, quantity.values(fitted.theta), se, [])
    return Rows(quantity, np.nan_to_num(quantity.values(posterior.points)) @ posterior.weights[:, None], se, [])


def quantities(fitted: Fitted) -> list[tuple[Layout, Quantity]]:
    """The parameters, then any deterministics."""
    source, extras = fitted.source, fitted.source.extras
    parts = [(source.layout, parameter_rows(fitted).quantity)]
    if extras is not None:
        quantity = with_range(fitted, extras.layout.labels, extras.values)
        parts.append((extras.layout, replace(quantity, hidden=frozenset(extras.hidden))))
    return parts


def reported(fitted: Fitted) -> list[tuple[Layout, Rows]]:
    derived_too = quantities(fitted)[1:] if fitted.source.extras else []
    return [
        (fitted.source.layout, parameter_rows(fitted)),
        *((layout, rows_of(fitted, q)) for layout, q in derived_too),
    ]


def by_name(parts: Iterable[tuple[Layout, np.ndarray]]) -> dict[str, Any]:
    """Floats, and arrays for vector parameters."""
    arrays = (item for layout, column in parts for item in layout.split(column[:, 0]).items())
    return {name: array if array.ndim else float(array) for name, array in arrays}


def table_kind(fitted: Fitted, kind: Any, resamples: Any) -> str | None:
    """The kind of interval that a table gets. None if none was asked for and none comes free."""
    kind = default_kind(fitted) if kind is None else kind
    if kind is None and resamples is None and fitted.estimate.covariance is None:
        return None
    if kind is None and resamples is not None and not fitted.method.sampled:
        kind = "bootstrap"
    return chosen_kind(fitted, kind)


def table(
    fitted: Fitted, parts: Iterable[Rows], prob: Any, kind: str | None, resamples: Any, seed: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Estimates with intervals, which are NaN without a `kind`, and the intervals' notes."""
    frames, notes = [], []
    for quantity, estimate, se, _ in parts:
        lower = upper = np.full_like(estimate, np.nan)
        if kind is not None:
            lower, upper, more = interval(fitted, quantity, estimate, prob, kind, resamples, seed)
            notes += more
        columns = np.hstack([estimate, se, lower, upper])
        frames.append(pd.DataFrame(columns, quantity.labels, ["estimate", "se", "lower", "upper"]))
    return pd.concat(frames).rename_axis("parameter"), notes


def censored_count(source: Source) -> int:
    """How many observations are censored."""
    return sum(term.censored for term in source.likelihood.terms) if source.regular else 0


def describe_source(source: Source) -> dict[str, Any]:
    """What a result says of its source. ``cases`` counts a multivariate row once, and a Potential's rows too."""
    potentials = (
        sum(term.n for term in source.likelihood.terms if isinstance(term, JointTerm) and not term.values)
        if source.regular
        else 0
    )
    return {
        "name": source.name,
        "n": source.n + potentials,
        "cases": source.likelihood.n if source.regular else source.n,
        "size": len(source.constraints.kept),
        "censored": censored_count(source),
        "fixed": dict(source.fixed),
        "hidden": source.extras.hidden if source.extras else [],
    }


def criteria(loglik: float, k: int, n: int) -> dict[str, float]:
    deviance = -2 * loglik
    return {
        "aic": deviance + 2 * k,
        "aicc": deviance + (2 * k * n / (n - k - 1) if n > k + 1 else np.inf),
        "bic": deviance + k * float(np.log(max(n, 1))),
        "hqic": deviance + 2 * k * (float(np.log(np.log(n))) if n > 1 else np.nan),
    }
