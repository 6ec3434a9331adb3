"""Tests of one value of each parameter, which agree with the intervals of the same kind."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from pmbias._errors import DataError, UnsupportedModelError, unknown
from pmbias._inference.delta_method import delta_method_se
from pmbias._inference.estimable import lost_rows
from pmbias._inference.fitted import Fitted
from pmbias._inference.higher_order import selection
from pmbias._inference.intervals import chosen_kind, kind_taken
from pmbias._inference.profile.intervals import points_at
from pmbias._inference.profile.origin import ProfileOrigin
from pmbias._inference.quantity import Quantity
from pmbias._inference.testing.unidentified import unidentified_doubts
from pmbias._inference.thresholds import dominated
from pmbias._parameters import Layout, in_order

KINDS = ("wald", "profile", *selection.HIGHER_ORDER_KINDS)


def null_values(null: Any, parts: Sequence[tuple[Layout, Quantity]]) -> list[np.ndarray]:
    """For each part, a column with the value to test in each row, or NaN. The first part has the parameters."""
    columns = [np.full((layout.size, 1), np.nan) for layout, _ in parts]
    if null is None:
        box = parts[0][1].box
        if not (signed := (box.lower < 0) & (box.upper > 0)).any():
            example = f"null={{{parts[0][0].labels[0]!r}: 1}}"
            raise DataError(f"No parameter can take either sign, so 0 is no value to test. Give one, as in {example}.")
        return [np.where(signed, 0, np.nan), *columns[1:]]
    if not isinstance(null, Mapping) or not null:
        raise DataError(f"null must map the names of parameters to values, such as {{'slope': 0}}, not {null!r}.")
    places: dict[str, tuple[int, Any, tuple[int, ...]]] = {}
    for index, (layout, _) in enumerate(parts):
        places |= {label: (index, [row], ()) for row, label in enumerate(layout.labels)}
        places |= {name: (index, rows, layout.shape(name)) for name, rows in layout.slices.items()}
    for name, value in null.items():
        if name not in places:
            raise unknown("parameter in null", name, places)
        index, rows, shape = places[name]
        value = in_order(f"null[{name!r}]", value, parts[index][0].axes.get(name, ()))
        try:
            columns[index][rows, 0] = np.broadcast_to(np.asarray(value, float), shape).ravel()
        except (TypeError, ValueError):
            raise DataError(f"null[{name!r}] must be numbers of shape {shape}, not {value!r}.") from None
        if not (box := parts[index][1].box.rows(rows)).contains(columns[index][rows]).all():
            raise DataError(
                f"null[{name!r}] must lie in ({box.lower.max():g}, {box.upper.min():g}), not {value!r}. To test an end "
                "of that range, fit with fixed= and use lr_test."
            )
    return columns


def normal_scores(
    fitted: Fitted, quantity: Quantity, values: np.ndarray, kind: str, resamples: Any = None, seed: Any = None
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The statistic and its Normal score at each of the `values` that is not NaN, and notes."""
    values = np.where(lost_rows(fitted, quantity), np.nan, values)
    doubts = unidentified_doubts(fitted, quantity, values) if fitted.problem.single else []
    values = np.where(np.isnan(values), np.nan, quantity.to_link(values))
    kind, notes = kind_taken(fitted, kind)
    if kind in selection.HIGHER_ORDER_KINDS:
        tests = selection.Accurate(fitted, quantity, resamples, seed)
        return *tests.scores(kind, values), tests.notes + doubts
    if (dominated(fitted, quantity)[:, None] & ~np.isnan(values)).any():
        raise UnsupportedModelError(f"A threshold has no {kind} test. Use kind='accurate'.")
    if kind == "wald":
        se = delta_method_se(quantity, fitted.likelihood, fitted.theta, np.asarray(fitted.estimate.covariance))
        roots = (quantity.link(fitted.theta) - values) / se
    else:
        origin, roots = ProfileOrigin.of(fitted, quantity), np.full(values.shape, np.nan)
        for where, constrained, point in points_at(origin, values):
            roots[where] = constrained.signed(np.arange(len(constrained.rows)), point)
        notes += origin.doubts()
    return roots, roots, notes + doubts


def checked_kind(fitted: Fitted, kind: Any) -> str:
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind of test", kind, KINDS)
    if fitted.method.sampled:
        raise UnsupportedModelError(f"A fit by {fitted.name!r} has no p-values. Use its intervals, or fit by 'mle'.")
    return chosen_kind(fitted, kind)


def two_sided(score: np.ndarray) -> np.ndarray:
    return 2 * ndtr(-np.abs(score))
