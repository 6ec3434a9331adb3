"""Simulate one block of replications, and reduce it to sums."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from pmbias._estimators import Density, Estimate, Problem, run, with_covariance
from pmbias._graphs import quiet
from pmbias._inference import HIGHER_ORDER_KINDS, Fitted, OwnParameters, interval, normal_scores, two_sided
from pmbias._likelihood import Likelihood
from pmbias._methods import METHODS
from pmbias._priors import Prior
from pmbias._solver import Status, maximise
from pmbias._storage import loads
from pmbias._studies.simulation.plan import Plan
from pmbias._studies.simulation.scenarios import Scenario
from pmbias._threads import one_thread

_CALIBRATIONS = 199  # More would make each interval steadier, but change the coverage little.


def _covered(kind: str, problem: Problem, name: str, estimate: Estimate, truth: np.ndarray) -> np.ndarray | None:
    """Whether each sample's interval covers the truth, if the method has one."""
    ends, likelihood, options = estimate.interval, problem.likelihood, problem.options
    if not (METHODS[name].sampled or (kind == "wald" and not METHODS[name].likelihood_based)):
        assert likelihood.guesses is not None
        if options.loss is not None and METHODS[name].bayesian:  # The interval is the same under any loss.
            return _covered(kind, plain := problem.without_loss(), name, run(name, plain), truth)
        estimate = replace(estimate, theta=np.where(estimate.ok, estimate.theta, likelihood.guesses))
        fitted = Fitted(problem, name, with_covariance(problem, name, estimate))
        parameters = OwnParameters(likelihood.layout.labels, likelihood.box)
        if kind in HIGHER_ORDER_KINDS:  # It does if its test accepts the truth, which spares a search.
            values = np.where(estimate.ok, truth, np.nan)
            score = normal_scores(fitted, parameters, values, kind, options.resamples or _CALIBRATIONS)[1]
            return two_sided(score) >= 1 - options.prob
        ends = interval(fitted, parameters, fitted.theta, options.prob, kind, options.resamples)[:2]
    return None if ends is None else (ends[0] <= truth) & (truth <= ends[1])


def _shared_coverage(kind: str, problem: Problem, name: str, estimate: Estimate, truth: np.ndarray) -> Any:
    """Intervals that follow a likelihood are costly, and the same for all the methods that share that likelihood."""
    if kind in ("wald", "bootstrap") or METHODS[name].bayesian:
        return _covered(kind, problem, name, estimate, truth)
    key = "covered", kind, METHODS[name].objective, estimate.ok.tobytes()
    if key not in problem.shared:
        problem.shared[key] = _covered(kind, problem, name, estimate, truth)
    return problem.shared[key]


def _sums(plan: Plan, problem: Problem, name: str, truth: np.ndarray) -> np.ndarray:
    """Indexed by parameter, sum and sample."""
    estimate = run(name, problem)
    # A correction that leaves the parameter space counts, since dropping it would select. It covers nothing.
    kept = estimate.status <= Status.OUTSIDE
    error = np.where(kept, estimate.theta - truth, 0) / np.where(truth == 0, 1, np.abs(truth))
    terms = {"kept": kept, "error": error, "square": error**2, "fourth": (error**2) ** 2}
    terms |= {"failed": ~kept, "outside": kept & ~estimate.ok}
    for kind, suffix in plan.suffixes.items():
        covers = _shared_coverage(kind, problem, name, estimate, truth)
        terms[f"covered{suffix}"] = estimate.ok & (covers is not None and covers)
        terms[f"measured{suffix}"] = kept & (covers is not None)
    if (loss := plan.options.bayes_loss) is not None:
        incurred = np.where(kept, loss.incurred(estimate.theta, truth), 0)
        unsteady = kept & (estimate.unsteady is not None and estimate.unsteady)
        terms |= {"loss": incurred, "loss_square": incurred**2, "unsteady": unsteady}
    return np.stack(np.broadcast_arrays(*(terms[key] for key in plan.sums)), axis=1)


def _problem(plan: Plan, entropy: int, scenario: Scenario, index: int, count: int) -> tuple[Problem, np.ndarray]:
    """A block's samples, and the true parameters."""
    setting, truth = plan.subject.setting(scenario)
    # A study of a fit has an estimate as its truth. Its last digits differ between machines, so they seed nothing.
    key = truth[:, 0].astype(np.float32 if plan.of_a_fit else float).astype(float)
    rng = np.random.default_rng([entropy, scenario.n, index, *key.view(np.uint64).tolist()])
    samples = plan.subject.samples(setting, truth, max(count, 2), rng)  # One sample alone would be treated as a user's.

    def prior(likelihood: Likelihood) -> Prior:
        # A default prior may be centred on a starting point, which must not be the truth.
        mle = problem.mle if likelihood is samples else maximise(likelihood)
        return plan.subject.prior(replace(likelihood, guesses=mle.theta))

    problem = Problem(None, plan.options, int(rng.integers(2**63)), samples, prior)
    return problem, truth


def simulate_block(plan: Plan, entropy: int, scenario: Scenario, index: int) -> np.ndarray:
    """The plan's sums for each method and parameter. All the methods see the same samples."""
    count = min(scenario.block, plan.replications - index * scenario.block)
    problem, truth = _problem(plan, entropy, scenario, index, count)
    with one_thread():  # A study's cores are set by n_jobs.
        return np.array([_sums(plan, problem, name, truth)[..., :count].sum(axis=-1) for name in plan.methods])


def prior_doubts(plan: Plan, entropy: int, scenario: Scenario) -> tuple[str, ...]:
    """Whether improper priors leave the posterior improper, judged on a few samples."""
    if not plan.is_bayesian:
        return ()
    density = Density.of(_problem(plan, entropy, scenario, 0, 3)[0])
    return next(filter(None, (density.take(column).improper() for column in np.arange(3)[:, None])), ())


_unpickled = lru_cache(maxsize=4)(loads)


@quiet
def simulate_chunk(plan: bytes, entropy: int, blocks: list[tuple[Scenario, int]]) -> list[np.ndarray]:
    """A worker's task. The plan comes as bytes, so that a worker builds its graphs once."""
    return [simulate_block(_unpickled(plan), entropy, scenario, index) for scenario, index in blocks]
