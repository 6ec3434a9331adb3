"""A fit's random effects: their modes given the data, and their standard errors there."""

import numpy as np
import pandas as pd

from pmbias._inference.estimable import undetermined
from pmbias._inference.fitted import Fitted
from pmbias._likelihood import Latent, Sum
from pmbias._numerics import batches, central_difference
from pmbias._parameters import Layout

_STEP = 1e-4  # in standard errors, for central differences, which are exact for the effects themselves
_CELLS = 2_000_000
# Past so many effects, those this far apart share a probe, with random signs (Bekas, Kokiopoulou and Saad, 2007).
_PROBES = 5000
_DRAWS, _LEAST_SHOWN = 20_000, 1e-6  # of discrete variables, and the least probability that gets a row


def _conditional(fitted: Fitted) -> tuple[Layout, np.ndarray, np.ndarray]:
    """With the parameters held at the estimate."""
    effects, term, theta = fitted.source.effects, fitted.likelihood.integrated, fitted.theta
    assert effects is not None
    assert term is not None
    mode, count, deviations = term.conditional(theta)
    signs, variance = np.random.default_rng(0).choice([-1.0, 1.0], (count, 1)), np.zeros(effects.layout.size)

    def at(points: np.ndarray) -> np.ndarray:
        return effects.values(np.vstack([np.repeat(theta, points.shape[1], axis=1), points]))

    probes = np.arange(min(count, _PROBES))
    for part in batches(len(probes), _CELLS // max(effects.layout.size, count)):
        axes = deviations(signs * (np.arange(count)[:, None] % _PROBES == probes[part]))
        variance += (central_difference(at, mode, axes, _STEP) ** 2).sum(axis=1)

    def at_modes(points: np.ndarray) -> np.ndarray:
        return effects.values(np.vstack([points, term.conditional(points).mode]))

    lost = undetermined(fitted, at_modes, effects.layout.size)[:, 0]
    return effects.layout, np.where(lost, np.nan, at(mode)[:, 0]), np.where(lost, np.nan, np.sqrt(variance))


def conditional_draws(fitted: Fitted, theta: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """One draw of the effects given each column of `theta`, from the Normal law at their conditional modes."""
    effects, term, parts = fitted.source.effects, fitted.likelihood.mixed, []
    assert effects is not None
    assert term is not None
    for batch in batches(theta.shape[1], fitted.likelihood.capacity):
        modes, count, deviations = term.conditional(theta[:, batch])
        u = modes + deviations(rng.normal(size=(modes.shape[1], count)).T)
        parts.append(effects.values(np.vstack([theta[:, batch], u])))
    return effects.layout.split(np.hstack(parts))


def _sampled(fitted: Fitted) -> tuple[Layout, np.ndarray, np.ndarray]:
    """The posterior means and standard deviations, in the same rows as any other method's."""
    effects, posterior = fitted.source.marginal.effects, fitted.posterior
    assert effects is not None
    kept = posterior.weights > 0
    draws, weights = fitted.source.named(effects.layout.axes).values(posterior.points[:, kept]), posterior.weights[kept]
    mean = draws @ weights
    return effects.layout, mean, np.sqrt((draws - mean[:, None]) ** 2 @ weights)


def _summed(fitted: Fitted, term: Latent, total: Sum) -> tuple[Layout, pd.DataFrame]:
    """Means and sds, then the probability of each value of a variable that has more than two.

    They are exact for the variables themselves, and for any function of a single unit's. Others are over draws.
    """
    effects, theta, units = fitted.source.effects, fitted.theta, total.units
    assert effects is not None
    z, probability = total.probabilities(term.at(theta))
    own, points, weights = probability[:, units.of_variable], z.T, probability[:, 0]
    if units.count > 1:
        count = min(_DRAWS, _CELLS // z.shape[1] + 1)
        uniform = (np.random.default_rng(0).permuted(np.tile(np.arange(count), (units.count, 1)), axis=1) + 0.5) / count
        nodes = np.array([np.searchsorted(p.cumsum(), u) for p, u in zip(probability.T, uniform, strict=True)])
        points, weights = np.take_along_axis(z.T, nodes[units.of_variable], axis=1), np.full(count, 1 / count)
    values = effects.values(np.vstack([np.repeat(theta, points.shape[1], axis=1), points]))
    mean = values @ weights
    table = _table(effects.layout.labels, mean, np.sqrt((values - mean[:, None]) ** 2 @ weights))
    labels, mean = effects.layout.labels_of(fitted.source.integrated), (own * z).sum(axis=0)
    table.loc[labels] = np.c_[mean, np.sqrt((own * (z - mean) ** 2).sum(axis=0))]
    chances = {
        f"{labels[i]} = {total.lowest[i] + value:.0f}": chance
        for i in np.flatnonzero((total.values > 2) | (total.lowest != 0))
        for value, chance in enumerate(np.bincount((z[:, i] - total.lowest[i]).astype(int), own[:, i]))
        if chance > _LEAST_SHOWN
    }
    return effects.layout, pd.concat([table, _table(list(chances), np.array(list(chances.values())), np.nan)])


def _table(labels: list[str], estimate: np.ndarray, se: np.ndarray | float) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimate, "se": se}, pd.Index(labels, str, name="effect"))


def effects_of(fitted: Fitted) -> tuple[Layout, pd.DataFrame]:
    """The layout is that of the table's first rows."""
    source = fitted.source
    if source.marginal.effects is None or (source is source.marginal and fitted.likelihood.integrated is None):
        return Layout({}), _table([], np.empty(0), np.empty(0))
    if source is not source.marginal:
        layout, estimate, se = _sampled(fitted)
    elif isinstance(term := fitted.likelihood.integrated, Latent) and isinstance(term.integrator, Sum):
        return _summed(fitted, term, term.integrator)
    else:
        layout, estimate, se = _conditional(fitted)
    return layout, _table(layout.labels, estimate, se)
