"""A fit's random effects: their modes given the data, and their standard errors there."""

import numpy as np
import pandas as pd

from pmbias._inference.fitted import Fitted
from pmbias._numerics import batches, central_difference
from pmbias._parameters import Layout

_STEP = 1e-4  # in standard errors, for central differences, which are exact for the effects themselves
_CELLS = 2_000_000
# Past so many effects, those this far apart share a probe, with random signs (Bekas, Kokiopoulou and Saad, 2007).
_PROBES = 5000


def _conditional(fitted: Fitted) -> tuple[Layout, np.ndarray, np.ndarray]:
    """With the parameters held at the estimate."""
    effects, term, theta = fitted.source.effects, fitted.likelihood.mixed, fitted.theta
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
    return effects.layout, at(mode)[:, 0], np.sqrt(variance)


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


def effects_of(fitted: Fitted) -> tuple[Layout, pd.DataFrame]:
    source = fitted.source
    if source.marginal.effects is None or (source is source.marginal and fitted.likelihood.mixed is None):
        layout, estimate, se = Layout({}), np.empty(0), np.empty(0)
    else:
        layout, estimate, se = _conditional(fitted) if source is source.marginal else _sampled(fitted)
    return layout, pd.DataFrame({"estimate": estimate, "se": se}, pd.Index(layout.labels, name="effect"))
