"""Estimates with their standard errors, of a fit's declared parameters or of a quantity."""

from typing import NamedTuple

import numpy as np

from pmbias._estimators import mean_and_covariance
from pmbias._inference.delta_method import derived, plugged_in
from pmbias._inference.estimable import masked, undetermined
from pmbias._inference.fitted import Fitted
from pmbias._inference.quantity import OwnParameters, Quantity
from pmbias._numerics import diagonal


class Rows(NamedTuple):
    """Rows of a table: what they estimate, the estimates and standard errors as columns, and notes."""

    quantity: Quantity
    estimate: np.ndarray
    se: np.ndarray
    notes: list[str]


def _estimable(fitted: Fitted, quantity: Quantity, estimate: np.ndarray, se: np.ndarray, notes: list[str]) -> Rows:
    (estimate, se), lost = masked(fitted, quantity, estimate, se)
    return Rows(quantity, estimate, se, notes + lost)


def rows_of(fitted: Fitted, quantity: Quantity, plug_in: bool = False) -> Rows:
    return (
        _estimable(fitted, quantity, *plugged_in(fitted, quantity))
        if plug_in
        else Rows(quantity, *derived(fitted, quantity))
    )


def _own_covariance(fitted: Fitted) -> np.ndarray:
    covariance = fitted.estimate.covariance
    if covariance is None:
        return np.full((len(fitted.theta), *fitted.theta.shape), np.nan)
    held = (diagonal(covariance) == 0) & fitted.method.likelihood_based
    return np.where(held | held[:, None], np.nan, covariance)


def covariance_of(fitted: Fitted) -> np.ndarray:
    """Of the declared parameters. NaN for those that are redundant."""
    lost = undetermined(fitted, fitted.source.constraints.expand, fitted.source.layout.size)
    return np.where(lost | lost[:, None], np.nan, _declared_covariance(fitted))


def _declared_covariance(fitted: Fitted) -> np.ndarray:
    """NaN where the fit has none, as a threshold and a parameter on a boundary have not."""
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
    source, posterior, se = fitted.source, fitted.estimate.posterior, np.sqrt(diagonal(_declared_covariance(fitted)))
    if not source.constraints.of:
        return _estimable(fitted, OwnParameters(source.layout.labels, source.box), fitted.theta, se, [])
    quantity = Quantity(source.layout.labels, source.constraints.expand, source.box)
    if fitted.loss is not None:  # Each element has its own loss, so the estimates need not keep their constraint.
        return Rows(quantity, derived(fitted, quantity)[0], se, [])
    if posterior is None:
        return _estimable(fitted, quantity, quantity.values(fitted.theta), se, [])
    return Rows(quantity, np.nan_to_num(quantity.values(posterior.points)) @ posterior.weights[:, None], se, [])
