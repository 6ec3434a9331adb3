"""Check that a user's draws are from this model's posterior.

Most samplers record the log density at each draw, which settles it. Otherwise Stein's identity is tested: on the
unconstrained scale, the gradient of the log density has mean 0, and covariance -1 with its own coordinate.
"""

from typing import Any

import numpy as np
from scipy.special import stdtr

from pmbias._errors import Doubt
from pmbias._reader import SamplerDensity
from pmbias._sources import Source, Trace

# If two log densities differ by a constant and a part with this sd, no mean differs by more of its posterior sd.
_SAME_DENSITY = 0.02
_FALSE_ALARMS = 0.001  # in theory, over all the coordinates. The margin under 1% is for skewed gradients.
_DRAWS_PER_FREEDOM = 20  # A Monte Carlo error is itself estimated, about as well as from batches of this many draws.
_DRAWS_PER_COORDINATE = 10  # With fewer, the draws' covariance is too rough to help.
_NUDGE = 0.1  # in posterior sds, to look for an edge beside the draws
# Only steps other than NUTS record these. Beside such a step, the log density is that of a half-finished draw.
_OTHER_STEPS = {"accept", "accepted", "nstep_in"}

_CHANGED = (
    "These draws are not from this model's posterior: {}. If a prior or a predictor has changed since they were drawn, "
    "sample the model again."
)
_UNCHECKED = "The posterior ends beside these draws, so their gradients cannot show whether they belong to this model."


def _recorded(source: Source, model: Any, trace: Trace) -> np.ndarray | None:
    """The sampler's own log density at each draw, if that is comparable. A threshold has a transform of pmbias's."""
    stats = trace.tree.children.get("sample_stats", {})
    whole_steps = "diverging" in stats and not model.discrete_value_vars and _OTHER_STEPS.isdisjoint(stats)
    records = [stats[name] for name in ("lp", "logp") if name in stats and set(stats[name].dims) == {"chain", "draw"}]
    if not whole_steps or not records or (source.regular and source.likelihood.threshold):
        return None
    values = records[0].transpose("chain", "draw").to_numpy().ravel()
    return values if np.isfinite(values).all() else None


def stein_pvalues(points: np.ndarray, gradient: np.ndarray, chains: int) -> np.ndarray:
    """For each coordinate, the least p-value of the tests of Stein's identity, with Bonferroni's adjustment.

    The gradient is also tested after multiplying by the covariance. It then estimates how far each mean is off, which
    the gradient itself hides if the coordinates are correlated.
    """
    from arviz_stats.base import array_stats  # late, because the likelihood methods do not need ArviZ

    centred = points - points.mean(axis=1, keepdims=True)
    series = [gradient, centred * gradient + 1]
    if _DRAWS_PER_COORDINATE * len(points) < points.shape[1]:
        series.append(centred @ centred.T @ gradient / points.shape[1])
    terms = np.vstack(series)
    effective = np.atleast_1d(array_stats.ess(terms.reshape(len(terms), chains, -1), method="mean"))
    statistic = np.abs(terms.mean(axis=1)) / terms.std(axis=1) * np.sqrt(effective)
    pvalues = np.nan_to_num(2 * stdtr(np.maximum(effective / _DRAWS_PER_FREEDOM, 2), -statistic), nan=1)
    return len(terms) * pvalues.reshape(len(series), -1).min(axis=0)


def _gradient_check(density: SamplerDensity, chains: int) -> tuple[str, ...]:
    points = density.points
    if not len(points):
        return ()
    nudges = _NUDGE * points.std(axis=1, keepdims=True) * np.random.default_rng(0).normal(size=points.shape)
    if not np.isfinite(density.jet(0, points + nudges)[0]).all():  # The identity needs a density that fades out.
        return (_UNCHECKED,)
    failed = stein_pvalues(points, density.jet(1)[1], chains) < _FALSE_ALARMS
    names = ", ".join(density.layout.names_of(np.flatnonzero(failed))[:5])
    return (Doubt(_CHANGED.format(f"the gradient check fails for {names}")),) if names else ()


def trace_notes(source: Source, trace: Trace) -> tuple[str, ...]:
    """A doubt if the draws are from another posterior, or a note if that cannot be told."""
    model = source.pymc_model()[0]
    density = SamplerDensity(model, source.layout, trace.draws.reshape(len(trace.draws), -1))
    (logp,) = density.jet(0)
    if impossible := np.count_nonzero(~np.isfinite(logp)):
        return (Doubt(_CHANGED.format(f"it rules out {impossible:,} of them")),)
    recorded = _recorded(source, model, trace)
    if recorded is not None and min((logp - recorded).std(), (logp + recorded).std()) < _SAME_DENSITY:
        return ()  # NumPyro records the negative.
    notes = _gradient_check(density, trace.draws.shape[1])
    if recorded is None or any(isinstance(note, Doubt) for note in notes):
        return notes
    return (Doubt(_CHANGED.format("the sampler recorded another log density, though the gradient check passes")),)
