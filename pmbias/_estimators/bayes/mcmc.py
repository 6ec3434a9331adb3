"""The posterior by PyMC's sampler or from the user's trace, with its diagnostics as notes."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

import numpy as np
import pymc as pm
from pymc.exceptions import SamplingError
from pymc.initial_point import make_initial_point_fn
from pymc.step_methods.hmc.quadpotential import QuadPotential, QuadPotentialDiagAdapt, QuadPotentialFullAdapt

from pmbias import _compat, _limits
from pmbias._errors import DataError, Doubt, NoEstimateError, UnsupportedModelError
from pmbias._estimators.bayes import weighted
from pmbias._estimators.bayes.posterior_mode import Density
from pmbias._estimators.bayes.trace_check import trace_notes
from pmbias._estimators.options import Options
from pmbias._estimators.problem import Estimate, Posterior, Problem
from pmbias._graphs import GRAPH_LOCK, Interpreter
from pmbias._likelihood import aliased_parameters, check_densities_near
from pmbias._numerics import root
from pmbias._solver import Status
from pmbias._sources import Source, Trace

_DRAWS = 2000
_RIDGE_ACCEPT = 0.97
# The first mass matrix: its finite difference in sds, its weight in draws, and the most parameters for a dense one.
_NUDGE, _METRIC_WEIGHT, _MOST_DENSE = 0.01, 10, 20


def _starts(density: Density, modes: np.ndarray, chains: int, rng: np.random.Generator) -> list[dict[str, np.ndarray]]:
    """A start for each chain, spread about the posterior's modes.

    PyMC's own jitter is the same size for every parameter, and can leave a narrow posterior for good.
    """
    mean, covariance = density.laplace(modes[:, np.arange(chains) % modes.shape[1]])
    steps = np.einsum("ijs,js->is", root(covariance), rng.normal(size=mean.shape))
    steps /= np.maximum(np.abs(steps * density.transform.bounded).max(axis=0), 1)
    theta, value = density.at(mean + steps)
    theta = np.where(value > density.at(mean)[1] - 20 - 2 * len(mean), theta, density.transform.constrain(mean))
    constraints = density.prior.constraints
    return [constraints.declared.split(column) for column in constraints.expand(theta).T]


def _metric(model: pm.Model, density: Density, mode: np.ndarray) -> QuadPotential | None:
    """A mass matrix that starts from the normal approximation at the mode, on the sampler's own scale.

    PyMC's starts from the identity, which tuning cannot put right when the data's unit is far from 1.
    """
    mean, covariance = density.laplace(mode)
    nearby = density.transform.constrain(np.hstack([mean, mean + _NUDGE * root(covariance)[..., 0]]))
    parts = []
    for name, values in density.prior.constraints.declared.split(density.prior.constraints.expand(nearby)).items():
        variable, value = model[name], model[name].type()
        transform = model.rvs_to_transforms[variable]
        forward = Interpreter([value], [transform.forward(value, *variable.owner.inputs) if transform else value])
        parts.append([np.ravel(forward(each)[0]) for each in np.moveaxis(values, -1, 0)])
    points = np.hstack(parts)
    centre, jacobian = points[0], (points[1:] - points[0]) / _NUDGE
    variance = (jacobian**2).sum(axis=0)
    if not (np.isfinite(variance) & (variance > 0)).all():
        return None
    if len(centre) > _MOST_DENSE:
        return QuadPotentialDiagAdapt(len(centre), centre, variance, _METRIC_WEIGHT)
    spread = jacobian.T @ jacobian + 1e-9 * np.diag(variance)
    return QuadPotentialFullAdapt(len(centre), centre, spread, _METRIC_WEIGHT)


def _guide(problem: Problem) -> Density | None:
    """The posterior density, if its modes are quick to find and say where its mass is.

    Where only the priors identify the parameters, as in a hierarchical model, the mode is far from the mass.
    """
    assert problem.source is not None
    if not problem.source.regular or not (likelihood := problem.likelihood).is_independent:
        return None
    return (
        Density.of(problem)
        if likelihood.is_affine or not aliased_parameters(likelihood, problem.prior.centre)
        else None
    )


def _settings(
    options: Options, density: Density | None, model: pm.Model, initial: dict[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """The arguments of `pymc.sample` that choose the sampler, and start and tune its chains."""
    sampler = options.nuts_sampler or _compat.default_sampler()
    settings: dict[str, Any] = {"nuts_sampler": sampler, "initvals": initial or None}
    if model.discrete_value_vars:  # Only PyMC's own sampler has steps for them.
        settings["nuts_sampler"] = "pymc"
    if density is None:
        return settings | ({"target_accept": options.target_accept} if model.continuous_value_vars else {})
    # A threshold's posterior is a curved ridge, which needs shorter steps.
    accept = max(options.target_accept, _RIDGE_ACCEPT if density.likelihood.threshold else 0)
    if not (modes := density.modes()).shape[1]:
        return settings | {"target_accept": accept}
    starts = _starts(density, modes, options.chains, rng)
    if sampler != "pymc":  # The others take one start, and jitter it themselves.
        return settings | {"initvals": starts[0], "target_accept": accept}
    metric, first = _metric(model, density, modes[:, :1]), make_initial_point_fn(model=model, overrides=starts[0])(0)
    step = pm.NUTS(potential=metric, target_accept=accept, model=model, initial_point=first)
    return settings | {"initvals": starts, "step": step}


def _diagnosis(draws: np.ndarray, trace: Any, labels: list[str]) -> tuple[list[str], float]:
    """The notes, and the least effective sample size."""
    from arviz_stats.base import array_stats  # late, because the likelihood methods do not need ArviZ

    _, chains, length = draws.shape
    moving = np.flatnonzero(np.ptp(draws, axis=(1, 2)) > 0)
    if not np.ptp(draws, axis=2).any():
        raise NoEstimateError(
            "No chain moved from its start. Check that the log density has a finite gradient there, or raise tune=."
        )
    compared = draws[moving] if chains > 1 else draws[moving, 0, : length // 2 * 2].reshape(len(moving), 2, -1)
    rhat = np.atleast_1d(array_stats.rhat(compared))  # One chain's halves stand in for several chains.
    ess = np.minimum(array_stats.ess(draws[moving]), array_stats.ess(draws[moving], method="tail", prob=(0.05, 0.95)))
    stats = trace.children.get("sample_stats", {})
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    counted = f"{divergences:,} divergences" if len(stats) else "no record of divergences"
    notes = [
        f"{chains} chain{'s' * (chains > 1)} of {length:,} draws, R-hat at most {rhat.max():.3f}, effective sample "
        f"size at least {ess.min():,.0f}, {counted}."
    ]
    troubles = {
        f"R-hat is {rhat.max():.3f} for {labels[moving[rhat.argmax()]]}, so the chains disagree. Raise draws= and "
        "tune=, or use firmer priors.": rhat.max() > 1.01,
        f"The effective sample size is only {ess.min():,.0f} for {labels[moving[ess.argmin()]]}. Raise draws=.": (
            not ess.min() >= 100 * chains
        ),
        f"{divergences:,} of {chains * length:,} transitions were divergent, so part of the posterior may be "
        "missed. Raise target_accept=, or use firmer priors.": divergences > 0,
    }
    return notes + [Doubt(text) for text, found in troubles.items() if found], float(np.nan_to_num(ess.min(), nan=1))


def _sample(model: pm.Model, length: int, options: Options, seed: int, settings: Callable[[], dict[str, Any]]) -> Any:
    """Compile under the graph lock, and let go of it at the first draw, so that other threads can go on fitting."""
    with warnings.catch_warnings(), ExitStack() as compiling:
        # The diagnosis says what matters. Filters are shared by all threads, so this one lets their doubts through.
        warnings.filterwarnings("ignore", module=rf"(pymc|pytensor|numba|nutpie|arviz|xarray|numpy|{__name__})")
        compiling.enter_context(GRAPH_LOCK)
        chosen = settings()
        if chosen["nuts_sampler"] == "pymc":
            chosen["callback"] = lambda **_: compiling.close()
        else:  # The others have no callback.
            compiling.close()
        try:
            return pm.sample(
                length,
                tune=options.tune,
                chains=options.chains,
                cores=options.cores,
                random_seed=seed,
                progressbar=options.progressbar,
                quiet=not options.progressbar,
                compute_convergence_checks=False,
                model=model,
                **chosen,
            )
        except RuntimeError as error:
            if not isinstance(error, SamplingError) and "initialization" not in str(error):  # nutpie's has no class.
                raise
            reason = " ".join(str(error).split("Stack backtrace")[0].split())[:300]
            raise NoEstimateError(
                f"The sampler could not start. Pass start=, or change nuts_sampler. It says: {reason}"
            ) from error


def _sampled(problem: Problem, source: Source, density: Density | None) -> Trace:
    options, rng = problem.options, problem.rng("mcmc")
    length, size = options.draws or _DRAWS, len(source.constraints.kept)
    _limits.count("chains times draws times parameters", options.chains * length * size, _limits.DESIGN_CELLS)
    if options.nuts_sampler and not find_spec(options.nuts_sampler):
        raise DataError(f"The sampler {options.nuts_sampler} is not installed. Install it, or leave out nuts_sampler.")
    model, initial = source.pymc_model()
    if density is not None:
        check_densities_near(density.likelihood, density.prior.centre)
    seed = int(rng.integers(2**31))
    tree = _compat.as_tree(
        _sample(model, length, options, seed, lambda: _settings(options, density, model, initial, rng))
    )
    parts = [tree["posterior"][name].values.reshape(options.chains, length, -1) for name in source.layout.axes]
    return Trace(np.moveaxis(np.concatenate(parts, axis=-1), -1, 0).astype(float), tree)


def mcmc(problem: Problem) -> Estimate:
    if (source := problem.source) is None:
        raise UnsupportedModelError("Method 'mcmc' is too slow to repeat on many samples. Use 'importance'.")
    density, labels, given = _guide(problem), source.constraints.layout.labels, problem.trace is not None
    trace = problem.trace or _sampled(problem, source, density)
    draws = trace.draws[source.constraints.kept]
    points = draws.reshape(len(draws), -1)
    weights = np.full(points.shape[1], 1 / points.shape[1])
    notes, effective = _diagnosis(draws, trace.tree, labels)
    if given:
        notes = [*trace_notes(source, trace), f"The draws are those of idata: {notes[0]}", *notes[1:]]
    mean, covariance = weighted.mean_and_covariance(points[..., None], weights[:, None])
    efficiency = min(effective / len(weights), 1)
    posterior = Posterior(points, weights, np.zeros_like(weights), draws, efficiency, trace.tree, given)
    if density is None:
        notes += weighted.heavy_tail(points, weights, labels)
    else:
        notes = [*density.improper(), *notes, *density.heavy_tail(points, weights)]
    return Estimate(mean, np.array([Status.OK]), tuple(notes), covariance, posterior=posterior)
