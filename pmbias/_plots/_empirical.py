"""The distribution that exact and censored observations show, by Kaplan and Meier or by Turnbull."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from pmbias._plots._scales import Array, AxisScale


@dataclass(frozen=True)
class Empirical:
    """Probabilities on disjoint, increasing cells (left, right], which are points where the two are equal.

    The first and last cells may be unbounded. The data do not say where a cell's mass lies within it.
    """

    name: str
    left: Array
    right: Array
    mass: Array

    @property
    def cdf(self) -> Array:
        """The distribution function at the right end of each cell."""
        return np.cumsum(self.mass)

    def path(self) -> tuple[Array, Array]:
        """The corners of the distribution function, which crosses each bounded cell in a straight line."""
        x = np.column_stack([self.left, self.right]).ravel()
        y = np.column_stack([self.cdf - self.mass, self.cdf]).ravel()
        return x[np.isfinite(x)], y[np.isfinite(x)]

    def positions(self, discrete: bool = False) -> tuple[Array, Array]:
        """Values and their plotting positions.

        A point is placed halfway up its jump, or at the top for a discrete law. A wider cell is placed
        halfway along the level stretch that follows it, where the distribution function is known.
        """
        point = self.left == self.right
        following = np.append(self.left[1:], self.right[-1])
        x = np.where(point, self.right, (self.right + following) / 2)
        probability = self.cdf - (point & (not discrete)) * self.mass / 2
        return x[np.isfinite(x)], probability[np.isfinite(x)]

    def histogram(self, edges: Array, scale: AxisScale) -> Array:
        """The mass in each bin. Bounded cells are spread evenly along the axis, the others left out."""
        left, right, edges = scale.forward(self.left), scale.forward(self.right), scale.forward(edges)
        point = left == right
        weights = np.histogram(left[point], edges, weights=self.mass[point])[0]
        spread = ~point & np.isfinite(right - left)
        covered = np.clip((edges[:, None] - left[spread]) / (right - left)[spread], 0, 1)
        return weights + np.diff(covered @ self.mass[spread])


def estimate(lower: Array, upper: Array, entry: Array | None = None) -> Empirical:
    """The maximum-likelihood estimate from observations in (lower, upper], exact where the two are equal."""
    exact = lower == upper
    if not np.all(exact | np.isposinf(upper)):
        return _turnbull(lower, upper)
    name = "Data" if exact.all() else "Kaplan-Meier"
    name = name if entry is None else "Kaplan-Meier, with delayed entry"
    times, cdf = _product_limit(np.full(len(lower), -np.inf) if entry is None else entry, lower, exact)
    left, right = np.append(times, lower.max()), np.append(times, np.inf)
    mass = np.diff(cdf, prepend=0, append=1)
    kept = mass > 1e-12
    return Empirical(name, left[kept], right[kept], mass[kept])


def _product_limit(entry: Array, exits: Array, failed: np.ndarray) -> tuple[Array, Array]:
    """The failure times, and the distribution function at each (Tsai, Jewell and Wang, 1987).

    A unit is at risk after its entry, and up to its exit. One that fails as it enters was at risk just then.
    """
    times, failures = np.unique(exits[failed], return_counts=True)
    entry = np.where(failed & (entry == exits), np.nextafter(entry, -np.inf), entry)
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(exits), times)
    return times, 1 - np.cumprod(1 - failures / at_risk)


def _turnbull(lower: Array, upper: Array) -> Empirical:
    # Rank the ends so that "just above a value" has a rank of its own, and every observation is closed.
    values = np.unique([lower, upper])
    starts = 2 * np.searchsorted(values, lower) + (lower < upper)
    stops = 2 * np.searchsorted(values, upper)
    # Mass can lie only between a start and a stop with no other end between them.
    candidates, ends = np.unique(starts), np.unique(stops)
    closing = ends[np.searchsorted(ends, candidates)]
    innermost = np.append(closing[:-1] < candidates[1:], True)
    left, right = candidates[innermost], closing[innermost]

    spans = [np.searchsorted(left, starts), np.searchsorted(right, stops, side="right")]
    (first, last), counts = np.unique(spans, axis=1, return_counts=True)
    mass = _maximise(first, last, counts / counts.sum(), left.size)
    kept = mass > 1e-9
    return Empirical("Turnbull", values[left[kept] // 2], values[right[kept] // 2], mass[kept])


def _maximise(first: np.ndarray, last: np.ndarray, weight: Array, cells: int) -> Array:
    """The cells' masses that maximise ``sum(weight * log(mass[first:last].sum()))``.

    Self-consistency steps alone crawl, so each is followed by a convex minorant step where that gains.
    """

    def totals(index: np.ndarray, terms: Array) -> Array:
        return np.bincount(index, terms, minlength=cells + 1).astype(float)

    cdf = np.linspace(0, 1, cells + 1)
    for _ in range(1000):
        ratio = weight / (cdf[last] - cdf[first])
        gain = np.cumsum(totals(first, ratio) - totals(last, ratio))[:-1]
        if gain.max() < 1 + 1e-8:  # no cell would repay more mass
            break
        cdf[1:] = np.cumsum(np.diff(cdf) * gain)
        cdf /= cdf[-1]

        likelihood = cdf[last] - cdf[first]
        ratio = weight / likelihood
        score = (totals(last, ratio) - totals(first, ratio))[1:-1]
        curvature = (totals(last, ratio / likelihood) + totals(first, ratio / likelihood))[1:-1]
        target = optimize.isotonic_regression(cdf[1:-1] + score / curvature, weights=curvature).x
        step = np.pad(np.clip(target, 0, 1) - cdf[1:-1], 1)
        for fraction in (1, 0.5, 0.25):
            change = fraction * (step[last] - step[first]) / likelihood
            if change.min() > -0.99 and weight @ np.log1p(change) > 0:
                cdf += fraction * step
                break
    return np.diff(cdf)
