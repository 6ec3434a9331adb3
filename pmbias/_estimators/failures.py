"""Turn the status of a failed fit into an error that claims only what is known, with advice that applies.

That no MLE exists is a claim about the data, and needs evidence. Otherwise it is the search that failed.
"""

import numpy as np

from pmbias._errors import NoEstimateError, UnsupportedModelError
from pmbias._estimators.causes import edge_in_words, empty_categories, listed, separating_direction
from pmbias._estimators.cox_snell_firth import firth, median
from pmbias._estimators.problem import Estimate, Problem
from pmbias._estimators.redundant import check_identified
from pmbias._likelihood import Likelihood, Order, check_densities
from pmbias._methods import METHODS, Need
from pmbias._numerics import definite_inverse, diagonal
from pmbias._solver import Solution, Status, first_guess, log_likelihood, solve_holding

_BAYES = "use method='mcmc' with proper priors"
_STAYED = 3  # A search that moved less than this, in logs or in `resolution`, did not run away.
_LOOSE = 1e3  # A standard error of this many such units marks a parameter that the data have let go of.
_AS_LOOSE, _MOST_NAMED = 1 / 30, 6  # Name the parameters within this share of the loosest, up to so many.
_NO_LOSS = 0.1  # in the log-likelihood, from carrying a runaway further
_CERTAIN = -1e-6  # the log probability of an outcome that the fit has made certain


def _unit(likelihood: Likelihood, start: np.ndarray) -> np.ndarray:
    """A poor start can make some rows certain, and so hide the parameters that only they depend on."""
    guess = start if likelihood.guesses is None else likelihood.guesses
    return np.where(likelihood.box.bounded, 1, np.fmin(likelihood.resolution(start), likelihood.resolution(guess)))


def _travel(likelihood: Likelihood, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """How far the search carried each parameter."""
    box = likelihood.box
    return np.nan_to_num((box.unconstrain(end) - box.unconstrain(start)) / _unit(likelihood, start))[:, 0]


def _can_go_on(likelihood: Likelihood, start: np.ndarray, end: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Which of these `rows` can be held much further out at no loss. A midpoint is loose only within its gap."""
    box, held = likelihood.box, np.arange(len(end))[:, None] == rows
    u, side = box.unconstrain(end), np.where(_travel(likelihood, start, end) > 0, 1, -1)[:, None]
    step = side * np.where(box.bounded, _STAYED, np.fmax(np.abs(u), _LOOSE * _unit(likelihood, start)))
    further = solve_holding(log_likelihood(likelihood), box, box.constrain(u + held * step), held, exact=True)
    return further.value > likelihood.derivatives(end, 0)[0] - _NO_LOSS


def _runaways(likelihood: Likelihood, start: np.ndarray, end: np.ndarray) -> str:
    """Which parameters the search carried far, and towards which end."""
    box, unit, travel = likelihood.box, _unit(likelihood, start), _travel(likelihood, start, end)
    # Those that came to rest on the way have a standard error of ordinary size.
    loose = np.sqrt(diagonal(definite_inverse(likelihood.derivatives(end)[2]))) / box.slope(end) / unit
    size = np.where(loose > _LOOSE, loose, 0)[:, 0] if (loose > _LOOSE).any() else np.abs(travel) ** 3
    if not likelihood.is_affine and len(rows := np.argsort(-size)[: min(np.count_nonzero(size), _MOST_NAMED)]) > 1:
        going = _can_go_on(likelihood, start, end, rows)
        size[rows[~going & going.any()]] = 0
    far = np.flatnonzero(size >= _AS_LOOSE * size.max())[:_MOST_NAMED]
    ends = np.where(travel > 0, box.upper[:, 0], box.lower[:, 0])
    return " and ".join(f"{likelihood.layout.labels[row]} goes to {ends[row]:g}" for row in far)


def _separated(likelihood: Likelihood, end: np.ndarray) -> bool:
    """Whether linear predictors have made some outcomes certain at no cost to the rest (Albert and Anderson, 1984)."""
    terms = [term for term in likelihood.rows if term.law.family.discrete or term.sample.upper is not None]
    certain = (
        (term.pointwise(end) > _CERTAIN)
        & (term.law.family.discrete | ~term.sample.exact)
        & (term.certain is None or ~term.certain)
        for term in terms
    )
    return likelihood.is_affine and any(rows.any() for rows in certain)


def _finite_alternative(problem: Problem) -> str:
    """Advice that has been tried: an adjusted score that has a root here, or else a sampler."""
    likelihood = problem.likelihood
    if likelihood.offers(Need.EXPECTATIONS) and not likelihood.threshold:
        if firth(problem).ok[0]:
            return "use method='firth', which is finite here"
        if median(problem).ok[0]:
            return "use method='median', which is finite here though 'firth' is not"
    return _BAYES


def _levelled_off(problem: Problem, start: np.ndarray, end: np.ndarray) -> str:
    likelihood = problem.likelihood
    where, family = _runaways(likelihood, start, end), likelihood.family
    if family is not None and family.verified:  # A built-in family's ridges are known, and its starts cover them.
        limit, other = (f", towards {family.ridge}", "that limit") if family.ridge else ("", "another family")
        return (
            f"No finite MLE exists: the likelihood keeps rising as {where}{limit}. Fit {other}, hold a parameter "
            f"with fixed=, or {_finite_alternative(problem)}."
        )
    if empty := empty_categories(likelihood, end):
        return f"No finite MLE exists, because {empty}. Leave out that category and its cutpoint, or {_BAYES}."
    if (direction := separating_direction(likelihood, start, end)) is not None:
        labels = likelihood.layout.labels
        where = listed([f"{labels[row]} goes to {direction[row] * np.inf:g}" for row in np.flatnonzero(direction)])
    if direction is not None or (family is None and _separated(likelihood, end)):
        return (
            f"No finite MLE exists: the data are separated, and the likelihood keeps rising as {where}. Drop the "
            f"predictors that separate them, or {_finite_alternative(problem)}."
        )
    return (
        f"No finite solution was found: the best search levelled off as {where}. If you know roughly where the "
        f"maximum lies, pass start=. Otherwise hold a parameter with fixed=, or {_BAYES}."
    )


def _certified(problem: Problem) -> bool:
    likelihood, theta = problem.likelihood.regular(problem.mle.theta)
    return not likelihood.offers(Need.EXPECTATIONS) or bool(likelihood.expected(theta).certified[0])


def check_regular_at(problem: Problem, method: str, estimate: Estimate | Solution) -> None:
    """Refuse an estimate of one sample at which the method's theory fails."""
    order = Order.BIAS if Need.SMOOTH in METHODS[method].needs else Order.MAXIMUM
    if estimate.ok[0] and (reason := problem.likelihood.obstacle(estimate.theta, order)):
        raise NoEstimateError(f"Method {method!r} has no estimate here, because {reason}.")


def _check_support_is_fixed(likelihood: Likelihood) -> None:
    for law in (term.law for term in likelihood.rows):
        if moving := [name for name in law.family.bounded_by if name in law.free]:
            raise UnsupportedModelError(
                f"The support of {law.family.name} moves with {', '.join(moving)}, and no regular solution was found. "
                "Write a pm.Model with proper priors, and use method='mcmc'."
            )


def _no_mle(problem: Problem, method: str, status: Status, start: np.ndarray, end: np.ndarray) -> str | None:
    likelihood, labels = problem.likelihood, problem.likelihood.layout.labels
    if status == Status.BOUNDARY:
        rows = np.flatnonzero(likelihood.box.on_bounds(end))
        place = (
            f", with {labels[rows[0]]} at {end[rows[0], 0]:g}" if len(rows) else f" ({edge_in_words(likelihood, end)})"
        )
        return (
            f"The MLE lies on a boundary{place}, where method {method!r} does not "
            f"hold. Use method='mle', which gives profile intervals there, or {_BAYES}."
        )
    if status == Status.DEGENERATE:
        return (
            "No proper maximum was found: in every search a component shrank onto a few observations, where the "
            f"likelihood has no bound. Use fewer components, give them one common spread, or {_BAYES}."
        )
    if status == Status.FLAT:
        return _levelled_off(problem, start, end)
    if status == Status.UNCONVERGED:
        stayed = np.abs(_travel(likelihood, start, end)).max() < _STAYED
        how = "stalled" if stayed else f"ran on as {_runaways(likelihood, start, end)}"
        return f"No maximum was found: the search {how}. Pass start= with rough values, or {_BAYES}."
    return None


def _no_answer(likelihood: Likelihood, method: str, status: Status, start: np.ndarray, end: np.ndarray) -> str:
    subject, labels = f"Method {method!r}", likelihood.layout.labels
    match status:
        case Status.FLAT | Status.UNCONVERGED:
            return (
                f"{subject} has no finite solution that could be found: the search ran on as "
                f"{_runaways(likelihood, start, end)}. Pass start=, hold a parameter with fixed=, or {_BAYES}."
            )
        case Status.OUTSIDE:
            row = int(np.argmin(likelihood.transform.contains(end)[:, 0]))
            space = f"its space ({likelihood.box.lower[row, 0]:g}, {likelihood.box.upper[row, 0]:g})"
            other = "'importance' or 'mcmc'" if METHODS[method].bayesian else "'median' or 'firth_penalized'"
            return (
                f"{subject} takes {labels[row]} to {end[row, 0]:.4g}, outside "
                f"{'its order' if likelihood.box.contains(end).all() else space}: the sample is too small for a "
                f"first-order correction. Use method={other}."
            )
        case Status.UNRESOLVED:
            return (
                f"{subject} has no solution that float64 can hold: the data fit too closely, or differ only in "
                "their last digits. Subtract a common offset, or hold a parameter with fixed=."
            )
        case Status.NO_MOMENT:
            return (
                f"{subject} needs a moment of {likelihood.sole.law.family.name} that does not exist: "
                "it is infinite. Use method='mps' or 'wls', which need no moments."
            )
        case Status.IRREGULAR:
            return (
                f"The likelihood peaks before {likelihood.threshold} reaches the smallest value, where "
                f"method {method!r} expects it. Use method='mle', or {_BAYES}."
            )
        case Status.OVERSHOT:
            return (
                f"The step from the smallest value down to {likelihood.threshold} is far too large for a "
                "first-order correction. Fix it if you know it, or use method='importance'."
            )
        case Status.RESAMPLES_FAILED:
            return (
                f"Most resamples have no MLE, so their mean says little of its bias. Use method='firth', or {_BAYES}."
            )
        case Status.UNCERTIFIED:
            return (
                f"{subject} needs expectations that failed their checks at the MLE: they do not exist, the "
                "density is not smooth, its information is singular, or float64 has too few digits for values this "
                "large. Use method='bootstrap' or a Bayesian method."
            )
    return f"{subject} could not be evaluated at any starting point that was tried. Check the density, or pass start=."


def failure_error(problem: Problem, method: str, estimate: Estimate) -> NoEstimateError:
    """The error for a single sample. A fault of the model itself is raised from here instead."""
    likelihood, theta, status = problem.likelihood, estimate.theta, Status(estimate.status[0])
    start = first_guess(likelihood)
    if METHODS[method].likelihood_based and not problem.mle.ok[0]:
        if reason := likelihood.obstacle(problem.mle.theta, Order.MAXIMUM):
            return NoEstimateError(f"No maximum was found, because {reason}.")
        _check_support_is_fixed(likelihood)
    check_densities(likelihood, start)
    check_identified(likelihood)
    if METHODS[method].likelihood_based and not (mle := problem.mle).ok[0]:
        # Without an MLE, a method that does not need one fails for its own reason, unless the search itself stalled.
        blames_mle = METHODS[method].needs_mle or mle.status[0] == Status.UNCONVERGED
        blames_mle |= mle.status[0] == Status.BOUNDARY and likelihood.on_edge(mle.theta).any()
        if blames_mle:
            theta, status = mle.theta, Status(mle.status[0])
            if text := _no_mle(problem, method, status, start, theta):
                return NoEstimateError(text)
    elif status == Status.UNDEFINED and METHODS[method].likelihood_based and not _certified(problem):
        status = Status.UNCERTIFIED
    return NoEstimateError(_no_answer(likelihood, method, status, start, theta))
