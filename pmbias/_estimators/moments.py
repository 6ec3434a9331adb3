"""Match the sample's moments, or its L-moments, with the family's."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from pmbias._errors import Doubt
from pmbias._estimators.distance import ordered_sample
from pmbias._estimators.problem import Estimate, Problem
from pmbias._numerics import columns_of
from pmbias._solver import History, QuadraticModel, Solution, Status, first_guess, solve, subset, try_starts
from pmbias._univariate import Law, Params, l_moment, moment

# From the law, its parameters, the order, and the sample's mean and spread: a standardised moment.
Population = Callable[[Law, Params, int, np.ndarray, np.ndarray], np.ndarray]

_STEP = 1e-5
_DETOURS = (1.0, -1.0, 2.5, -2.5)


def _match(problem: Problem, observed: Callable[..., np.ndarray], population: Population) -> Estimate:
    """Moments about the sample mean give the same equations as raw ones, without their cancellation."""
    likelihood = ordered_sample(problem)
    box, mle, size = likelihood.box, problem.mle, likelihood.size
    start = np.where(mle.ok, mle.theta, first_guess(problem.likelihood))
    law, params = likelihood.params(start)
    x = law.value("to_data", params, likelihood.sole.sample.lower)
    largest, mean = np.abs(x).max(axis=0), x.mean(axis=0)
    spread = (x / largest).std(axis=0) * largest
    spread = np.where(spread > 0, spread, largest)
    targets = np.array([observed((x - mean) / spread, order) for order in range(1, size + 1)])
    unit = np.fmin(likelihood.resolution(start) / box.slope(start), np.where(box.bounded, 1, 1e300))

    def residuals(theta: np.ndarray, columns: np.ndarray) -> np.ndarray:
        law, params = likelihood.take(columns).params(theta)
        moments = [population(law, params, order, mean[columns], spread[columns]) for order in range(1, size + 1)]
        return np.vstack(moments) - targets[:, columns]

    def objective(theta: np.ndarray, columns: np.ndarray | None) -> QuadraticModel:
        chosen = np.arange(theta.shape[1]) if columns is None else columns
        u, steps = box.unconstrain(theta), _STEP * columns_of(unit, chosen)
        moved = [box.constrain(u + steps * axis[:, None]) for axis in np.eye(size)]
        residual, *others = np.hsplit(residuals(np.hstack([theta, *moved]), np.tile(chosen, size + 1)), size + 1)
        jacobian = np.array([(others[i] - residual) / (moved[i] - theta)[i] for i in range(size)])
        gradient = np.einsum("iks,ks->is", jacobian, residual)
        curvature = np.einsum("iks,jks->ijs", jacobian, jacobian)
        return QuadraticModel(-len(x) * (residual**2).sum(axis=0) / 2, -len(x) * gradient, len(x) * curvature)

    history = History(objective)

    def search(start: np.ndarray, samples: np.ndarray) -> Solution:
        # Each iteration is several integrals.
        found = solve(subset(history, samples), box, start, exact=False, iterations=40)
        # The least squares can have a minimum where the equations have no root.
        found.status[found.ok & (found.value < -1e-12 * len(x))] = Status.UNCONVERGED
        found.status[found.status == Status.UNDEFINED] = Status.NO_MOMENT
        return found

    solution = history.begin(search(start, np.arange(start.shape[1])))
    # A moment may be infinite at the start and finite nearby.
    again = np.flatnonzero((solution.status == Status.NO_MOMENT) | (problem.single & ~solution.ok))
    if len(again):
        detours = [step * axis[:, None] * unit for step in _DETOURS for axis in np.eye(size)]
        starts = np.hstack([box.constrain(box.unconstrain(start) + detour)[:, again] for detour in detours])
        history.add(try_starts(search, solution, again, starts, lambda new, old: new.status < old.status))
    limits = likelihood.feasible.box.upper[:, 0]
    notes = tuple(
        Doubt(
            f"The estimate of {likelihood.layout.labels[row]} exceeds the smallest value, {limits[row]:.6g}, "
            "so the fitted distribution cannot have produced the data. Prefer method='mps'."
        )
        for row in np.flatnonzero(box.contains(solution.theta)[:, 0] & (solution.theta[:, 0] > limits))
    )
    return Estimate(solution.theta, solution.status, notes, history=history)


def moments(problem: Problem) -> Estimate:
    """The method of moments (Pearson, 1894): match one moment for each free parameter."""
    return _match(
        problem,
        lambda x, order: (x**order).mean(axis=0),
        lambda law, params, order, mean, spread: moment(law, params, order, centre=mean) / spread**order,
    )


def lmoments(problem: Problem) -> Estimate:
    """The method of L-moments (Hosking, 1990): match one for each free parameter."""
    return _match(
        problem,
        lambda x, order: np.ravel(stats.lmoment(x, order, axis=0, sorted=True, standardize=False)),
        lambda law, params, order, mean, spread: l_moment(law, params, order, mean) / spread,
    )
