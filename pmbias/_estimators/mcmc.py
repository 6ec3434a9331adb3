"""The posterior by PyMC's sampler, with its diagnostics as notes."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError

from pmbias import _compat, _limits
from pmbias._errors import Doubt, NoEstimateError, UnsupportedModelError
from pmbias._estimators import weighted
from pmbias._estimators.modes import Density
from pmbias._estimators.problem import Estimate, Posterior, Problem
from pmbias._estimators.solver import Status
from pmbias._likelihood.kernel import GRAPH_LOCK
from pmbias._likelihood.linalg import root

_DRAWS = 2000


def _starts(problem: Problem, rng: np.random.Generator) -> list[dict[str, np.ndarray]] | None:
    """A start for each chain, spread about the posterior's modes.

    PyMC's own jitter is the same size for every parameter, and can leave a narrow posterior for good.
    """
    density, chains = Density.of(problem), problem.options.chains
    modes = density.modes()
    if not modes.shape[1]:
        return None
    mean, covariance = density.laplace(modes[:, np.arange(chains) % modes.shape[1]])
    steps = np.einsum("ijs,js->is", root(covariance), rng.normal(size=mean.shape))
    steps /= np.maximum(np.abs(steps * density.box.bounded).max(axis=0), 1)
    theta, value = density.at(mean + steps)
    theta = np.where(value > density.at(mean)[1] - 20 - 2 * len(mean), theta, density.box.constrain(mean))
    return [problem.likelihood.layout.split(column) for column in theta.T]


def _diagnosis(draws: np.ndarray, trace: Any, labels: list[str]) -> tuple[list[str], float]:
    """The notes, and the least effective sample size."""
    from arviz_stats.base import array_stats  # late, because the likelihood methods do not need ArviZ

    _, chains, length = draws.shape
    moving = np.flatnonzero(np.ptp(draws, axis=(1, 2)) > 0)
    if not len(moving):
        return [Doubt("The sampler never moved from its start, so this is not the posterior.")], 1.0
    rhat = np.atleast_1d(array_stats.rhat(draws[moving])) if chains > 1 else np.array([np.nan])
    ess = np.minimum(array_stats.ess(draws[moving]), array_stats.ess(draws[moving], method="tail", prob=(0.05, 0.95)))
    stats = trace["sample_stats"]
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    notes = [
        f"{chains} chains of {length:,} draws, R-hat at most {rhat.max():.3f}, effective sample size at "
        f"least {ess.min():,.0f}, {divergences:,} divergences."
    ]
    troubles = {
        f"R-hat is {rhat.max():.3f} for {labels[moving[rhat.argmax()]]}, so the chains disagree. Raise draws= and "
        "tune=, or use firmer priors.": rhat.max() > 1.01,
        f"The effective sample size is only {ess.min():,.0f} for {labels[moving[ess.argmin()]]}. Raise draws=.": (
            not ess.min() >= 100 * chains
        ),
        f"{divergences:,} of {chains * length:,} transitions were divergent, so part of the posterior may be "
        "missed. Raise target_accept=, or use method='importance'.": divergences > 0,
    }
    return notes + [Doubt(text) for text, found in troubles.items() if found], float(np.nan_to_num(ess.min(), nan=1))


def mcmc(problem: Problem) -> Estimate:
    source, options, rng = problem.source, problem.options, problem.rng("mcmc")
    if source is None:
        raise UnsupportedModelError("Method 'mcmc' is too slow to repeat on many samples. Use 'importance'.")
    length, labels = options.draws or _DRAWS, source.layout.labels
    _limits.count("chains times draws times parameters", options.chains * length * len(labels), _limits.DESIGN_CELLS)
    model, initial = source.pymc_model()
    starts = _starts(problem, rng) if source.regular else None
    settings = _compat.sampler_settings(options.nuts_sampler, starts, initial)
    if source.regular and source.likelihood.threshold is not None:
        settings["target_accept"] = max(options.target_accept, 0.97)  # Its posterior is a curved ridge.
    elif any(variable.dtype.startswith("float") for variable in model.free_RVs):
        settings["target_accept"] = options.target_accept
    try:
        with GRAPH_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The diagnosis below says what matters.
            trace = pm.sample(
                length,
                tune=options.tune,
                chains=options.chains,
                cores=options.cores,
                random_seed=int(rng.integers(2**31)),
                progressbar=options.progressbar,
                quiet=not options.progressbar,
                compute_convergence_checks=False,
                model=model,
                **settings,
            )
    except SamplingError as error:
        reason = " ".join(str(error).split())[:300]
        raise NoEstimateError(
            f"The sampler could not start. Give the variables an initval. PyMC says: {reason}"
        ) from error
    trace = _compat.as_tree(trace)
    parts = [trace["posterior"][name].values.reshape(options.chains, length, -1) for name in source.layout.axes]
    draws = np.moveaxis(np.concatenate(parts, axis=-1), -1, 0).astype(float)
    points = draws.reshape(len(draws), -1)
    weights = np.full(points.shape[1], 1 / points.shape[1])
    notes, effective = _diagnosis(draws, trace, labels)
    mean, covariance = weighted.mean_and_covariance(points[..., None], weights[:, None])
    posterior = Posterior(points, weights, np.zeros_like(weights), draws, min(effective / len(weights), 1), trace)
    notes += weighted.heavy_tail(points, weights, labels)
    return Estimate(mean, np.array([Status.OK]), tuple(notes), covariance, posterior=posterior)
