"""Find out why a likelihood has no estimate, or is not a likelihood at all."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from pmbias._errors import DataError, NoEstimateError, UnsupportedModelError
from pmbias._likelihood.from_family import generic_points
from pmbias._likelihood.likelihood import Likelihood
from pmbias._likelihood.term import Term
from pmbias._numerics import scaled_eigh
from pmbias._univariate import Law, Params, flatten, integrated_jet, locate, select

_NUDGE = 0.03  # a relative change that leaves any special point, and keeps the data's scale
# An eigenvalue of a correlation matrix that is rounding error, and a share of its eigenvector that is not.
_NULL, _INVOLVED = 1e-11, 1e-4


def check_informative(likelihood: Likelihood) -> None:
    """Refuse a sample that cannot settle its family's parameters, whatever the method."""
    if not (likelihood.is_one_law or likelihood.family) or not likelihood.size:
        return
    term = likelihood.sole
    lower, upper = term.sample.ends
    remedy = "Collect more data, hold a parameter with fixed=, or use method='mcmc' with priors of your own."
    if term.sample.upper is None and len(lower) < likelihood.size:
        raise DataError(f"{likelihood.size} parameters need more than {len(lower)} observation(s). {remedy}")
    discrete = term.law.family.discrete
    if upper.min() == np.inf or lower.max() == -np.inf:
        reason = f"every value is {'right' if upper.min() == np.inf else 'left'}-censored"
    elif likelihood.size < 2 or lower.max() > upper.min() or (discrete and term.sample.upper is not None):
        return
    elif term.sample.upper is None:
        reason = "all values are equal"
    elif term.sample.exact.any() and term.observation.at_most_right_censored:
        reason = "the only failure time is the largest time"
    else:
        reason = "one point is consistent with every observation's interval"
    raise NoEstimateError(f"No finite estimate exists, because {reason}. {remedy}")


def _a_few(params: Params) -> tuple[Params, np.ndarray]:
    """Up to 20 of the laws, and an infinite limit for each."""
    _, params, _ = flatten(params)
    count = max(value.size for value in params.values())
    return select(params, np.linspace(0, count - 1, min(count, 20)).astype(int)), np.full(min(count, 20), np.inf)


def total_mass(law: Law, params: Params) -> np.ndarray:
    params, far = _a_few(params)
    return np.exp(integrated_jet(law, 0, params, -far, far)[0])


def check_density(law: Law, params: Params) -> None:
    """Refuse a user's density that does not integrate to 1, or a distribution function that is not its own."""
    family = law.family
    if family.verified:
        return
    mass = total_mass(law, params)
    if not np.all(np.abs(mass - 1) < 1e-6):
        worst = mass[np.argmax(np.nan_to_num(np.abs(mass - 1), nan=np.inf))]
        found = f"integrates to {worst:.6g}" if worst < 1e100 else "has no finite integral that could be found"
        raise UnsupportedModelError(
            f"The density of {family.name} {found} over its support, not 1. Include every normalising "
            "constant, and check the support."
        )
    if fault := logcdf_fault(law, params):
        raise UnsupportedModelError(f"The {fault}. Correct it, or leave it out to have it computed.")


def logcdf_fault(law: Law, params: Params) -> str | None:
    """How the law's distribution function disagrees with its density, if it does."""
    if not law.has("logcdf"):
        return None
    params, far = _a_few(params)
    centre, width = locate(law, params, len(far))
    point = centre if law.family.discrete else centre + 0.3 * width
    stated, actual = np.exp([law.value("logcdf", params, point), integrated_jet(law, 0, params, -far, point)[0]])
    worst = np.argmax(np.nan_to_num(np.abs(stated - actual)))
    if not abs(stated[worst] - actual[worst]) > 1e-6:
        return None
    return (
        f"logcdf of {law.family.name} gives a probability of {stated[worst]:.6g} where its density integrates to "
        f"{actual[worst]:.6g}"
    )


def check_densities(likelihood: Likelihood, theta: np.ndarray) -> None:
    for term in likelihood.rows:
        if not term.law.family.verified:
            check_density(term.law, term.params(theta))


def nudged(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """A point nearby that is in no way special."""
    transform, nudge = likelihood.transform, _NUDGE * likelihood.box.unconstrain(generic_points(likelihood.box))[:, :1]
    return transform.constrain(transform.unconstrain(theta) * (1 + nudge) + nudge * (transform.bounded | (theta == 0)))


def check_densities_near(likelihood: Likelihood, centre: np.ndarray) -> None:
    """A prior's centre is a round number, at which a formula can be 0 / 0."""
    check_densities(likelihood, nudged(likelihood, centre))


def flat_directions(terms: Sequence[Term], theta: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """At one column: a unit for each parameter, and in those an orthonormal basis of the changes that no law feels.

    The basis is empty if a term cannot tell. It is None at a point where nothing at all has an effect.
    """
    parts = [part for term in terms if (part := term.structure(theta)) is not None]
    if len(parts) < len(terms):
        return np.ones_like(theta), theta[:, :0]
    if not (matrix := reduce(np.add, parts)).any():
        return None
    scale, values, vectors = scaled_eigh(matrix)
    return 1 / scale, vectors[:, values[:, 0] < _NULL, 0]


def aliased_parameters(likelihood: Likelihood, theta: np.ndarray) -> list[str]:
    """The parameters in any combination that changes no observation's law, at each column of `theta` and near it."""
    if likelihood.family is not None and likelihood.family.base is None:  # A generator may add nothing new.
        return []
    names: list[str] = []
    generic = likelihood.transform.constrain(likelihood.box.unconstrain(generic_points(likelihood.box))[:, :1])
    # The generic point comes last: with an uncentred predictor it has huge means, whose expectations take minutes.
    for point in np.hstack([theta[:, :1], nudged(likelihood, theta), generic]).T:
        if (null := flat_directions(likelihood.terms, point[:, None])) is None:
            continue
        if not null[1].size:
            return []
        involved = np.linalg.norm(null[1], axis=1) > _INVOLVED
        names = names or [label for label, hit in zip(likelihood.layout.labels, involved, strict=True) if hit]
    return names
