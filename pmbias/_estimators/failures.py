"""Turn the status of a failed fit into an error that names its cause and a remedy."""

import numpy as np

from pmbias._errors import NoEstimateError, UnsupportedModelError
from pmbias._estimators.problem import Estimate, Problem
from pmbias._estimators.solver import Status
from pmbias._likelihood.checks import check_densities, check_identified
from pmbias._likelihood.core import Likelihood
from pmbias._likelihood.linalg import definite_inverse, diagonal
from pmbias._likelihood.starts import first_guess

_BAYES = "or use a Bayesian method with proper priors"


def _travel(likelihood: Likelihood, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """How far the search carried each parameter."""
    box = likelihood.box
    return np.nan_to_num((box.unconstrain(end) - box.unconstrain(start)) / _unit(likelihood, start))[:, 0]


def _unit(likelihood: Likelihood, start: np.ndarray) -> np.ndarray:
    return np.where(likelihood.box.bounded, 1, likelihood.resolution(start))


def _runaways(likelihood: Likelihood, start: np.ndarray, end: np.ndarray) -> str:
    """Which parameters the search carried far, and towards which end."""
    box, unit, travel = likelihood.box, _unit(likelihood, start), _travel(likelihood, start, end)
    # Those that came to rest on the way have a standard error of ordinary size.
    loose = np.sqrt(diagonal(definite_inverse(likelihood.derivatives(end)[2]))) / box.slope(end) / unit
    size = np.where(loose > 1e3, loose, 0)[:, 0] if (loose > 1e3).any() else np.abs(travel) ** 3
    far = np.flatnonzero(size >= size.max() / 30)[:6]
    ends = np.where(travel > 0, box.upper[:, 0], box.lower[:, 0])
    return " and ".join(f"{likelihood.layout.labels[row]} goes to {ends[row]:g}" for row in far)


def _no_maximum(likelihood: Likelihood, where: str) -> str:
    family = likelihood.blocks[0].law.family
    if likelihood.is_family:
        limit = f", towards {family.ridge}" if family.ridge else ""
        other = "that limit" if limit else "another family"
        remedy = f"Fit {other}, hold a parameter with fixed=, try method='firth', {_BAYES}."
    else:
        limit = ""
        remedy = (
            "The data may be separated, or the MLE may lie outside a prior's bounds. With separation, "
            "method='firth' gives finite estimates."
        )
    return f"No finite MLE exists: the likelihood keeps rising as {where}{limit}. {remedy}"


def _certified(problem: Problem) -> bool:
    likelihood, theta = problem.likelihood.regular(problem.mle.theta)
    return not likelihood.blocks[0].sample.at_most_right_censored or bool(likelihood.expected(theta).certified[0])


def _check_support_is_fixed(likelihood: Likelihood) -> None:
    law = likelihood.blocks[0].law
    if moving := [name for name in law.family.bounded_by if name in law.free]:
        raise UnsupportedModelError(
            f"The support of {law.family.name} moves with {', '.join(moving)}, and no regular solution was found. "
            "Hold that with fixed=, or write a pm.Model and use method='mcmc'."
        )


def failure(problem: Problem, method: str, estimate: Estimate, needs_mle: bool) -> NoEstimateError:
    """The error for a single sample. A fault of the model itself is raised from here instead."""
    likelihood, theta, status = problem.likelihood, estimate.theta, Status(estimate.status[0])
    labels, start = likelihood.layout.labels, first_guess(likelihood)
    _check_support_is_fixed(likelihood)
    check_densities(likelihood, start)
    check_identified(likelihood, start)
    from_mle = needs_mle and not problem.mle.ok[0]
    if from_mle:
        theta, status = problem.mle.theta, Status(problem.mle.status[0])
    elif status == Status.UNDEFINED and problem.mle.ok[0] and not _certified(problem):
        status = Status.UNCERTIFIED
    subject = "The likelihood" if from_mle else f"Method {method!r}"
    other = "try method='firth'" if from_mle else "try another method"
    match status:
        case Status.FLAT if from_mle:
            text = _no_maximum(likelihood, _runaways(likelihood, start, theta))
        case Status.UNCONVERGED if from_mle and np.abs(_travel(likelihood, start, theta)).max() < 3:
            text = (
                f"{subject} has no smooth solution that could be found: the search stalled without converging. The "
                "density may have a kink, as the Laplace has, or the data may push a probability or a rate to its "
                f"bound. Hold a parameter with fixed=, {other}, {_BAYES}."
            )
        case Status.FLAT | Status.UNCONVERGED:
            text = (
                f"{subject} has no finite solution that could be found: the search ran on as "
                f"{_runaways(likelihood, start, theta)}. Hold a parameter with fixed=, {other}, {_BAYES}."
            )
        case Status.OUTSIDE:
            row = int(np.argmin(likelihood.box.contains(theta)[:, 0]))
            other = "'importance' or 'mcmc'" if method == "lindley" else "'median' or 'firth_penalized'"
            text = (
                f"Method {method!r} takes {labels[row]} to {theta[row, 0]:.4g}, outside its space "
                f"({likelihood.box.lower[row, 0]:g}, {likelihood.box.upper[row, 0]:g}): the sample is too small for a "
                f"first-order correction. Use method={other}."
            )
        case Status.UNRESOLVED:
            text = (
                f"{subject} has no solution that float64 can hold: the data fit too closely, or differ only in "
                "their last digits. Subtract a common offset, or hold a parameter with fixed=."
            )
        case Status.NO_MOMENT:
            text = (
                f"Method {method!r} needs a moment of {likelihood.blocks[0].law.family.name} that does not exist: "
                "it is infinite. Use method='mps' or 'wls', which need no moments."
            )
        case Status.IRREGULAR:
            text = (
                f"The likelihood peaks before {labels[likelihood.threshold or 0]} reaches the smallest value, where "
                f"method {method!r} expects it. Use method='mle', {_BAYES}."
            )
        case Status.OVERSHOT:
            text = (
                f"The step from the smallest value down to {labels[likelihood.threshold or 0]} is far too large for a "
                "first-order correction. Fix it if you know it, or use method='importance'."
            )
        case Status.RESAMPLES_FAILED:
            text = f"Most resamples have no MLE, so their mean says little of its bias. Use method='firth', {_BAYES}."
        case Status.UNCERTIFIED:
            text = (
                f"Method {method!r} needs expectations that failed their checks at the MLE: they do not exist, the "
                "density is not smooth, its information is singular, or float64 has too few digits for values this "
                "large. Use method='bootstrap' or a Bayesian method."
            )
        case _:
            text = (
                f"{subject} could not be evaluated at any starting point that was tried. Check the density and the "
                "data's scale, or give starting values (start= in pmbias.family, initval= in a model)."
            )
    return NoEstimateError(text)
