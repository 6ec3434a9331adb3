"""Starting values: the user's, a family's own rule, and candidates that are sized by the data."""

from dataclasses import replace

import numpy as np

from pmbias._likelihood import Likelihood, Trait

# The most candidates for a sample and for a regression, and the most numbers to compute in ranking them.
_CANDIDATES, _FEWER_CANDIDATES, _CELLS = 2000, 400, 2_000_000
_CHOICES = 20  # about how many values each parameter can take
_ROWS = 500  # So many quantiles rank candidates as a larger sample does.
_LOGS, _NUMBERS = np.array([0, 0, -3, -1.5, -0.7, 0.7, 1.5, 3]), np.array([0, 0, 0, -1, -0.1, 0.1, 1])
_WIDTHS, _WIDE_SHARE = np.array([0.1, 0.3, 1]), 0.3  # in a predictor's standard deviations, and how often to use one
_COMPONENTS = np.linspace(0.04, 0.96, 12)
_SCALES, _SCALE_RANGE = 6, 2.0  # the other sizes at which random effects are tried, and their log range
_ACROSS = 50
_FARTHER = (5, 25, 125)
_LOGIT = 3  # between two bounds, candidates keep to the middle 90%


def first_guess(likelihood: Likelihood) -> np.ndarray:
    """One start for each sample. What the user did not give comes from the family's rule, or the best candidate."""
    given, family = likelihood.parameters.start, likelihood.family
    theta = np.full((likelihood.size, likelihood.columns), np.nan)
    if family is not None and family.start is not None:
        term = likelihood.sole
        values = family.start(term.sample.typical, {name: value[0] for name, value in term.known.items()})
        for row, name in zip(theta, term.law.free, strict=True):
            row[:] = values.get(name, np.nan)
    if given is not None:
        theta = np.where(np.isnan(given), theta, given)
    if (valid := likelihood.transform.contains(theta).all(axis=0)).all():
        return theta
    if likelihood.guesses is not None and likelihood.columns > 1:
        return np.where(valid, theta, likelihood.guesses)
    return np.where(valid, theta, likeliest_starts(likelihood.take(slice(1)), 1, given))


def alternative_start(likelihood: Likelihood) -> np.ndarray | None:
    """For each sample, the family's start along its ridge, if it has one."""
    if likelihood.family is None or likelihood.family.alternative_start is None:
        return None
    values = likelihood.family.alternative_start(likelihood.sole.sample.typical)
    return np.array([np.broadcast_to(values[name], likelihood.columns) for name in likelihood.sole.law.free])


def _candidates(likelihood: Likelihood) -> np.ndarray:
    """Random mixtures of round numbers and of the data's own sizes. The same data always get the same ones."""
    if likelihood.mixed is not None:
        return _other_scales(likelihood, likelihood.mixed.scales)
    transform, box, size = likelihood.feasible, likelihood.feasible.box, likelihood.size
    middle = np.zeros((size, 1))
    x, z = likelihood.terms[0].typical_values(transform.constrain(middle))
    sizes = np.array([np.median(np.abs(x)), np.abs(x).max(), x.std(), z.std(), np.median(x**2)])
    logs = np.log(sizes[(sizes > 0) & (sizes < np.inf)])
    on_log_scale = np.r_[_LOGS, logs, -logs]
    on_line = np.r_[_NUMBERS, np.median(x), np.median(z), np.exp(-logs[:2]), -np.exp(-logs[:2])]
    if Trait.MIXTURE in likelihood.traits:  # Its components lie all among the data.
        among = np.quantile(x, _COMPONENTS)
        on_line, on_log_scale = np.r_[on_line[0], among], np.r_[on_log_scale, np.log(among[among > 0]), logs[2:3] - 1]
    count = min(_CANDIDATES, _CHOICES**size)
    if not likelihood.is_one_law:
        count = min(
            count, _FEWER_CANDIDATES, _CELLS // (likelihood.n * size if likelihood.is_independent else likelihood.cells)
        )
    rng = np.random.default_rng(0)
    u = np.where(transform.bounded, rng.choice(on_log_scale, (size, count)), rng.choice(on_line, (size, count)))
    u = np.where(np.isfinite(box.lower) & np.isfinite(box.upper), np.clip(u, -_LOGIT, _LOGIT), u)
    theta = transform.constrain(np.hstack([middle, u]))
    if Trait.MIXTURE in likelihood.traits:  # Ordered means are chosen as means, and not as gaps.
        theta = np.hstack(
            [theta, _in_order(likelihood, np.where(box.bounded, theta, rng.choice(on_line, theta.shape)))]
        )
    return np.hstack([theta, _among_predictors(likelihood, theta, rng)])


def _other_scales(likelihood: Likelihood, rows: np.ndarray) -> np.ndarray:
    """With random effects the guess is a good one, and the peaks differ in how the variance is shared out."""
    assert likelihood.guesses is not None
    box, guess = likelihood.box, likelihood.guesses
    unit = np.where(box.bounded[rows], 1, np.abs(guess[rows]).max(initial=0) or 1)
    u = np.repeat(likelihood.transform.unconstrain(guess), _SCALES, axis=1)
    u[rows] += unit * np.random.default_rng(0).uniform(-_SCALE_RANGE, _SCALE_RANGE, (len(rows), _SCALES))
    return likelihood.transform.constrain(u)


def _in_order(likelihood: Likelihood, theta: np.ndarray) -> np.ndarray:
    """With each variable that breaks its order sorted."""
    for rows in likelihood.layout.slices.values():
        kept = likelihood.transform.contains(theta)[rows].all(axis=0)
        theta[rows] = np.where(kept, theta[rows], np.sort(theta[rows], axis=0))
    return theta


def landmarks(likelihood: Likelihood) -> dict[int, np.ndarray]:
    """For each midpoint or knot, values that span its predictor."""
    found = [term.landmarks() for term in likelihood.terms]
    return {row: np.sort(np.concatenate([own[row] for own in found if row in own])) for each in found for row in each}


def through_observations(likelihood: Likelihood, theta: np.ndarray) -> dict[int, np.ndarray]:
    """For each row of one `theta`, the sorted values at which a predictor meets an observation that is an outlier.

    An outlier is one whose log density is convex in that predictor. Only such observations can make another peak.
    """
    found: dict[int, np.ndarray] = {}
    for term in (term for term in likelihood.rows if not term.law.family.discrete):
        tangent, z = term.design(theta), term.sample.typical
        hessian = term.observation.pointwise(term.law, 2, term.params(theta), term.sample)[2]
        convex = np.einsum("aans->ans", hessian) > 0
        steps = np.where(convex, z - tangent.eta, np.nan) / tangent.jvp(np.eye(len(theta))[..., None])[..., 0]
        for row, values in enumerate(theta + steps.reshape(-1, len(theta)).T):
            found[row] = np.union1d(found.get(row, []), values[np.isfinite(values)])
    return {row: values for row, values in found.items() if len(values)}


def across_ranges(likelihood: Likelihood) -> dict[int, np.ndarray]:
    """For each parameter of a model that has two bounds, as a frequency may, values from one to the other."""
    lower, upper = likelihood.box.lower[:, 0], likelihood.box.upper[:, 0]
    rows = np.flatnonzero(np.isfinite(upper - lower)) if likelihood.family is None else ()
    return {int(row): np.linspace(lower[row], upper[row], _ACROSS) for row in rows}


def _among_predictors(likelihood: Likelihood, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The candidates again, with each midpoint or knot among its predictor's values, and others at times as wide."""
    if not (places := landmarks(likelihood)):
        return theta[:, :0]
    widths = np.outer([values.std() for values in places.values()], _WIDTHS).ravel()
    theta = np.where(rng.random(theta.shape) < _WIDE_SHARE, rng.choice(np.r_[widths, 1 / widths], theta.shape), theta)
    for row, values in places.items():
        theta[row] = rng.choice(values, theta.shape[1])
    return theta


def _thinned(likelihood: Likelihood) -> Likelihood:
    if not likelihood.is_one_law or likelihood.n <= _ROWS:
        return likelihood
    term = likelihood.sole
    rows = np.argsort(term.sample.typical[:, 0])[np.linspace(0, term.n - 1, _ROWS).astype(int), None]
    return replace(likelihood, terms=(replace(term, sample=term.sample.rows(rows)),))


def likeliest_starts(likelihood: Likelihood, count: int, given: np.ndarray | None = None) -> np.ndarray:
    """For one sample, the `count` most likely candidates, among those with the `given` values that are not NaN."""
    theta = _candidates(likelihood)
    if likelihood.guesses is not None:
        theta = np.hstack([likelihood.guesses, theta])
    inside = likelihood.feasible.contains
    if given is not None and inside(completed := np.where(np.isnan(given), theta, given)).all(axis=0).any():
        theta = completed
    theta = np.unique(theta[:, inside(theta).all(axis=0)], axis=1)
    value = _thinned(likelihood).derivatives(theta, 0)[0]
    if not np.isfinite(value).any():  # A link's domain can lie far from all of them, as with a large offset.
        kept = likelihood.box.bounded | (given is not None and ~np.isnan(given))
        theta = np.hstack([theta, *(np.where(kept, theta, theta * factor) for factor in _FARTHER)])
        theta = theta[:, inside(theta).all(axis=0)]
        value = _thinned(likelihood).derivatives(theta, 0)[0]
    return theta[:, np.argsort(np.where(np.isfinite(value), -value, np.inf), kind="stable")[:count]]
