"""The numbers and tables that a fit reports, for its parameters and a model's deterministics alike."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pmbias._inference import (
    Fitted,
    Quantity,
    Rows,
    chosen_kind,
    default_kind,
    interval,
    parameter_rows,
    rows_of,
    with_range,
)
from pmbias._likelihood import JointTerm
from pmbias._parameters import Layout
from pmbias._sources import Source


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


def product_table(fitted: Fitted) -> pd.DataFrame:
    """The rows of a sampled fit's effects in the data's units, where the model has only their offsets."""
    shown, layout = fitted.source.shown, fitted.source.reported
    labels = shown.layout(layout).labels_of(shown.products)
    quantity = with_range(fitted, labels, lambda theta: fitted.with_products(theta)[layout.size :])
    prob, kind = fitted.problem.options.prob, table_kind(fitted, None, None)
    return table(fitted, [rows_of(fitted, quantity)], prob, kind, None, None)[0]


def shown_labels(source: Source) -> list[str]:
    shown = source.shown
    return shown.layout(source.reported).labels_of([*shown.quantities, *shown.effects])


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
        "size": source.likelihood.rank if source.regular else len(source.constraints.kept),
        "censored": censored_count(source),
        "fixed": dict(source.fixed),
        "latent": list(source.latent),
        "shown": shown_labels(source),
    }


def criteria(loglik: float, k: int, n: int) -> dict[str, float]:
    deviance = -2 * loglik
    return {
        "aic": deviance + 2 * k,
        "aicc": deviance + (2 * k * n / (n - k - 1) if n > k + 1 else np.inf),
        "bic": deviance + k * float(np.log(max(n, 1))),
        "hqic": deviance + 2 * k * (float(np.log(np.log(n))) if n > 1 else np.nan),
    }
