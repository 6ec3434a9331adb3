"""Simulate one block of replications, and reduce it to sums."""

import pickle
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pmbias._estimators.modes import Density
from pmbias._estimators.problem import Estimate, Problem
from pmbias._estimators.running import run, with_covariance
from pmbias._graphs.kernel import quiet
from pmbias._inference import accurate, testing
from pmbias._inference.fitted import Fitted
from pmbias._inference.intervals import interval
from pmbias._inference.quantity import OwnParameters
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.inversion import invert
from pmbias._likelihood.observation import RandomCensoring
from pmbias._likelihood.sample import Sample
from pmbias._methods import METHODS
from pmbias._solver.maximum import maximum
from pmbias._solver.solution import Status
from pmbias._sources.prior import Prior
from pmbias._sources.sample import complete_prior
from pmbias._studies.simulation.plan import Plan, Scenario

_CALIBRATIONS = 199  # More would make each interval steadier, but change the coverage little.
# Errors are in units of the true value, or of 1 where that is 0, so that their fourth powers stay finite.
SUMS = ("kept", "error", "square", "fourth", "covered", "measured", "failed", "outside")


def _samples(plan: Plan, setting: Likelihood, theta: np.ndarray, count: int, rng: np.random.Generator) -> Likelihood:
    samples = setting.draw(theta, count, rng)
    if not plan.censoring and plan.censor_at is None:
        return samples
    (law, params), z = setting.params(theta), samples.sole.sample.lower
    limit = np.inf if plan.censor_at is None else law.onto_working(params, np.asarray(plan.censor_at, float))
    if hasattr(plan.censoring, "ppf"):
        limit = np.minimum(limit, law.onto_working(params, plan.censoring.ppf(rng.random(z.shape))))
    elif plan.censoring:
        # Koziol and Green's model: the censoring hazard is a multiple of the failure hazard.
        below = -np.expm1(np.log(rng.random((z.size, 1, 1))) * (1 - plan.censoring) / plan.censoring)
        limit = np.minimum(limit, invert(law, params, np.minimum(below, 1 - 1e-16)).reshape(z.shape))
    return samples.of_sample(Sample.censored(z, -np.inf, limit), RandomCensoring())


def _covered(plan: Plan, problem: Problem, name: str, estimate: Estimate, truth: np.ndarray) -> np.ndarray | None:
    """Whether each sample's interval covers the truth, if the method has one."""
    ends, likelihood, options = estimate.interval, problem.likelihood, plan.options
    if not (METHODS[name].sampled or (plan.interval == "wald" and not METHODS[name].likelihood_based)):
        assert likelihood.guesses is not None
        estimate = replace(estimate, theta=np.where(estimate.ok, estimate.theta, likelihood.guesses))
        fitted = Fitted(problem, name, with_covariance(problem, name, estimate))
        parameters = OwnParameters(likelihood.layout.labels, likelihood.box)
        if plan.interval in accurate.KINDS:  # It does if its test accepts the truth, which spares a search.
            values = np.where(estimate.ok, truth, np.nan)
            score = testing.scores(fitted, parameters, values, plan.interval, options.resamples or _CALIBRATIONS)[1]
            return testing.two_sided(score) >= 1 - options.prob
        ends = interval(fitted, parameters, fitted.theta, options.prob, plan.interval, options.resamples)[:2]
    return None if ends is None else (ends[0] <= truth) & (truth <= ends[1])


def _sums(plan: Plan, problem: Problem, name: str, truth: np.ndarray) -> np.ndarray:
    """Indexed by parameter, sum and sample."""
    estimate = run(name, problem)
    # A correction that leaves the parameter space counts, since dropping it would select. It covers nothing.
    kept = estimate.status <= Status.OUTSIDE
    error = np.where(kept, estimate.theta - truth, 0) / np.where(truth == 0, 1, np.abs(truth))
    covers = _covered(plan, problem, name, estimate, truth)
    covered = covers is not None and estimate.ok & covers
    terms = (kept, error, error**2, (error**2) ** 2, covered, kept & (covers is not None), ~kept, kept & ~estimate.ok)
    return np.stack(np.broadcast_arrays(*terms), axis=1)


def _problem(plan: Plan, entropy: int, scenario: Scenario, index: int, count: int) -> tuple[Problem, np.ndarray]:
    """A block's samples, and the true parameters."""
    setting, truth = plan.setting(scenario)
    rng = np.random.default_rng([entropy, scenario.n, index, *truth[:, 0].copy().view(np.uint64).tolist()])
    samples = _samples(plan, setting, truth, max(count, 2), rng)  # One sample alone would be treated as a user's.

    def prior(likelihood: Likelihood) -> Prior:
        # A default prior may be centred on a starting point, which must not be the truth.
        mle = problem.mle if likelihood is samples else maximum(likelihood)
        return complete_prior(plan.factors, replace(likelihood, guesses=mle.theta))

    problem = Problem(None, plan.options, int(rng.integers(2**63)), samples, prior)
    return problem, truth


def simulate_block(plan: Plan, entropy: int, scenario: Scenario, index: int) -> np.ndarray:
    """The `SUMS` of each method and parameter. All the methods see the same samples."""
    count = min(scenario.block, plan.replications - index * scenario.block)
    problem, truth = _problem(plan, entropy, scenario, index, count)
    return np.array([_sums(plan, problem, name, truth)[..., :count].sum(axis=-1) for name in plan.methods])


def prior_doubts(plan: Plan, entropy: int, scenario: Scenario) -> tuple[str, ...]:
    """Whether improper priors leave the posterior improper, judged on a few samples."""
    if not any(METHODS[name].bayesian for name in plan.methods) or all(
        factor.proper for factor in plan.factors.values()
    ):
        return ()
    density = Density.of(_problem(plan, entropy, scenario, 0, 3)[0])
    return next(filter(None, (density.take(column).improper() for column in np.arange(3)[:, None])), ())


_unpickled = lru_cache(maxsize=4)(pickle.loads)


@quiet
def simulate_chunk(plan: bytes, entropy: int, blocks: list[tuple[Scenario, int]]) -> list[np.ndarray]:
    """A worker's task. The plan comes as bytes, so that a worker builds its graphs once."""
    return [simulate_block(_unpickled(plan), entropy, scenario, index) for scenario, index in blocks]
