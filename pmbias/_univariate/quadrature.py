"""Place nodes wherever a law has mass, and refine them until the integrals are certain.

A continuous law gets Gauss-Legendre nodes in ``v``, where ``z = centre + width * sinh(v)``: even in the
bulk, geometric in the tails, and able to stop at any limit. A discrete law is summed over its support.
Everything here takes vectors, with one entry for each law.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from pmbias._distributions import IDENTITY
from pmbias._graphs import BLOCK
from pmbias._numerics import batches, panel_rule
from pmbias._univariate.law import Law, Params, select

LogWeight = Callable[[Params, np.ndarray], np.ndarray]

# An error this small ends the refinement; at the finest rule, the larger one is still accepted.
TOLERANCE, LAST_RESORT = 1e-10, 1e-7

# The numbers of nodes to try. The first suffices for a tail as long as a gamma's of shape 1/3, on a log scale.
_SIZES = (80, 128, 256, 512, 2048)
# For counts, each must be at least twice the last. Or two rules could take the same stride, and agree on a wrong sum.
_SIZES_OF_SUMS = (64, 128, 256, 512, 2048, 2**14, 2**17, 2**20)
_EXACTLY, _HALVINGS = 1e-13, 60  # a fall of the log density, and a count, that leave only rounding error
_NEGLIGIBLE = 42.0  # in log units below the peak of the integrand
_PROBES = np.array([1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 9, 12, 16, 24, 32, 48, 64, 96, 128, 200, 340])
_PROBES = np.concatenate([-_PROBES[::-1], [0], _PROBES])[:, None]
_SEARCH = np.concatenate([2.0 ** np.arange(-1, 11), 10.0 ** np.r_[4:10, 10:40:3, 40, 60, 100, 150]])
_SEARCH = np.concatenate([-_SEARCH[::-1], [0], _SEARCH])[:, None]
_NEAR = np.arange(64)[:, None]
_ZOOM = np.linspace(0, 1, 9)[:, None]
_AT_END = 0.01  # in widths
_GRADING = 5  # Nodes crowd towards a moving end as this power, which smooths the singularity of the score there.


def log_density(law: Law, params: Params, z: np.ndarray) -> np.ndarray:
    """The log density, with no mass where the formula breaks down. The checks notice any that is lost."""
    value = law.value("logp", params, z)
    return np.where(value < np.inf, value, -np.inf)


def last_inside(holds: Callable[[np.ndarray], np.ndarray], inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Bisect between points at which a condition holds and points at which it does not."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def locate(law: Law, params: Params, size: int, fall: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a width for each of `size` laws: from a formula, or else by zooming in on the mode.

    The zoom ends where the log density falls by less than `fall` to each side. A kink must be found exactly.
    """
    fall = _EXACTLY if law.kinked else fall
    if law.has("bulk"):
        centre, width = (np.full(size, value) for value in law.run("bulk", params))
        return centre, width
    centre, peak = np.empty(size), np.empty(size)
    active = np.arange(size)
    grid = np.clip(_SEARCH, *(np.full(size, edge) for edge in law.run("edges", params)))
    for _ in range(400):
        grid = np.round(grid) if law.family.discrete else grid
        logp = log_density(law, select(params, active), grid)
        best, column = logp.argmax(axis=0), np.arange(len(active))
        centre[active], peak[active] = grid[best, column], logp[best, column]
        # Clipping and rounding repeat points, so the neighbours are the nearest different ones.
        below = np.maximum((grid < centre[active]).sum(axis=0) - 1, 0), column
        above = np.minimum((grid <= centre[active]).sum(axis=0), len(grid) - 1), column
        left, right = grid[below], grid[above]
        resolution = 2 if law.family.discrete else 1e-14 * np.abs(left)
        coarse = (peak[active] - np.minimum(logp[below], logp[above]) > fall) & (right - left > resolution)
        if not coarse.any():
            break
        active, grid = active[coarse], left[coarse] + (right - left)[coarse] * _ZOOM
    width = 0.4 * np.exp(-peak)
    # On a log scale a wide density often still has one sharp shoulder.
    return centre, width if law.family.scale is IDENTITY else np.minimum(width, 1)


def has_kink(law: Law, params: Params) -> bool:
    """Whether the score of the first law jumps at its mode, where the Laplace's and its relatives' do."""
    if law.family.discrete or not law.free or not law.has_corners:
        return False
    params = {key: np.ravel(value)[:1] for key, value in params.items()}
    centre, width = locate(law, params, 1, _EXACTLY)
    near = max(1e-9 * width[0], 1e-13 * abs(centre[0]))
    logp, score = law.jet("logp", 1, params, centre + np.array([-width[0], -near, near, width[0]]))
    jump, size = np.abs(score[:, 2] - score[:, 1]), np.fmax.reduce(np.abs(score), axis=1)
    return bool(np.isfinite(logp[1:3]).all() and (jump > 1e-3 * size).any())


def _side(reach: np.ndarray, size: int, cut: np.ndarray | None) -> list[np.ndarray]:
    """``sinh(v)`` and its log weight, at nodes from ``v = 0`` to each law's `reach`."""
    nodes, weights = (each.T for each in panel_rule((0, 1), size))
    if cut is not None:
        power = np.where(cut, _GRADING, 1)
        nodes, weights = 1 - (1 - nodes) ** power, power * (1 - nodes) ** (power - 1) * weights

    def up_to(reach: np.ndarray) -> list[np.ndarray]:
        v = reach * nodes
        return [np.sinh(v), np.log(reach * weights * np.cosh(v))]

    if cut is not None or len(reach) <= len(_PROBES):
        return up_to(reach)
    distinct, laws = np.unique(reach, return_inverse=True)  # Most windows end at one of the few probes.
    return [each.take(laws, axis=1) for each in up_to(distinct)]


@dataclass(frozen=True)
class Window:
    """The range that holds each law's mass: ``first`` to ``last`` in ``v``, or in ``z`` if discrete.

    ``cut`` has a row for each end, which says for which laws the density itself stops there.
    """

    centre: np.ndarray
    width: np.ndarray
    first: np.ndarray
    last: np.ndarray
    discrete: bool
    cut: np.ndarray | None = None

    def take(self, columns: np.ndarray | slice) -> "Window":
        centre, width, first, last = (each[columns] for each in (self.centre, self.width, self.first, self.last))
        return Window(centre, width, first, last, self.discrete, None if self.cut is None else self.cut[:, columns])

    def nodes(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Increasing nodes and their log weights, a column for each law."""
        if self.discrete:
            # A smooth mass function over many integers can be sampled with a stride.
            count = self.last - self.first + 1
            stride = np.maximum(np.ceil(count / size), 1)
            z = self.first + stride * np.arange(int(np.fmin(np.fmax.reduce(count, initial=1), size)))[:, None]
            return np.fmin(z, self.last), np.where(z <= self.last, np.log(stride), -np.inf)
        cuts = (None, None) if self.cut is None else self.cut
        down, up = (_side(reach, size // 2, cut) for reach, cut in zip((-self.first, self.last), cuts, strict=True))
        offset, log_weight = np.concatenate([-down[0][::-1], up[0]]), np.concatenate([down[1][::-1], up[1]])
        return self.centre + self.width * offset, log_weight + np.log(self.width)

    def blended_nodes(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """For counts: the terms near both ends, fading into an integral of the smooth mass function between."""
        width = np.minimum(self.width, 16 + np.minimum(self.centre - self.first, self.last - self.centre))
        first, last = (np.arcsinh((end - self.centre) / width) for end in (self.first, self.last))
        inner, log_weight = Window(self.centre, width, first, last, False).nodes(size - 2 * len(_NEAR))
        z = np.concatenate([self.first + _NEAR, inner, self.last - _NEAR[::-1]])
        depth = (np.minimum(z - self.first, self.last - z) - len(_NEAR) / 2) / 4
        share = log_ndtr(-depth)
        share[len(_NEAR) : -len(_NEAR)] = log_ndtr(depth[len(_NEAR) : -len(_NEAR)]) + log_weight
        integers = self.first + np.arange(size)[:, None]
        exact = self.is_exact(size)
        return np.where(exact, np.fmin(integers, self.last), z), np.where(exact, np.log(integers <= self.last), share)

    def is_exact(self, size: int) -> np.ndarray:
        return self.discrete & (self.last - self.first < size)


def window(law: Law, params: Params, lower: np.ndarray, upper: np.ndarray, tilt: LogWeight | None = None) -> Window:
    """Find where the density, times ``exp(tilt)``, has its mass in ``lower < z <= upper``."""
    discrete = law.family.discrete
    start, end = law.run("edges", params)
    lower = np.maximum(np.floor(lower) + 1 if discrete else lower, start)
    upper = np.minimum(np.floor(upper) if discrete else upper, end)
    if discrete and np.all(upper - lower < 64):
        return Window(lower, np.ones_like(lower), lower, upper, True)
    mode, width = locate(law, params, len(lower))
    centre = np.minimum(np.maximum(mode, lower), upper)
    if not discrete and (centre != mode).any():
        # Out in a tail, the density falls on a shorter scale than in the bulk.
        near, far = log_density(law, params, centre + np.sign(centre - mode) * width * [[0], [1e-3]])
        width = width / np.fmax(1e3 * np.minimum(near - far, 1e12), 1)
    offsets = (lower - centre) / width, (upper - centre) / width
    ends = np.arcsinh(offsets)
    v = np.minimum(np.maximum(_PROBES, ends[0]), ends[1])
    z = centre + width * np.minimum(np.maximum(np.sinh(_PROBES), offsets[0]), offsets[1])
    z = np.round(z) if discrete else z
    logp = log_density(law, params, z) + np.abs(v)
    if tilt is not None:
        logp = np.fmax(logp + tilt(params, z), -np.inf)
    counts = logp >= logp.max(axis=0) - _NEGLIGIBLE
    counts[len(v) // 2] = True
    column = np.arange(len(lower))
    first = np.maximum(counts.argmax(axis=0) - 1, 0), column
    last = np.minimum(len(v) - counts[::-1].argmax(axis=0), len(v) - 1), column
    if discrete:
        return Window(centre, width, z[first], z[last], True)
    outer = np.array([v[first], v[last]])
    cut = np.array([logp[first], logp[last]]) == -np.inf
    cut &= (outer != ends) & np.isfinite(logp[len(v) // 2])
    if (law.family.exact_tails and law.family.ends is None) or not cut.any():
        return Window(centre, width, outer[0], outer[1], False)

    def holds(v: np.ndarray) -> np.ndarray:
        return log_density(law, params, centre + width * np.sinh(v)) > -np.inf

    reach = np.sinh(np.where(cut, last_inside(holds, np.zeros_like(outer), outer), outer))
    # A density that is infinite at its end has its mode there, which would leave no nodes on the graded side.
    shift = np.where(cut & (np.abs(reach) < _AT_END), np.clip(reach[::-1] / 2, -1, 1), 0).sum(axis=0)
    below, above = np.arcsinh(reach - shift)
    return Window(centre + width * shift, width, below, above, False, cut)


def refine(
    law: Law,
    params: Params,
    lower: np.ndarray,
    upper: np.ndarray,
    integrate: Callable[..., tuple[list[np.ndarray], np.ndarray | None]],
    tilt: LogWeight | None = None,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Integrate with more and more nodes, each law until its own error is small.

    ``integrate(columns, params, z, log_weight)`` returns a list of results, laws last, and their error.
    If it has no measure of that, its first result is a logarithm whose change between rules serves.
    Returns the results and the errors; one above `LAST_RESORT` must not be used.
    """
    count = len(lower)
    results: list[np.ndarray] = []
    errors = np.full(count, np.inf)
    for batch in batches(count, BLOCK // 4):
        active = np.arange(count)[batch]
        where = window(law, select(params, active), lower[active], upper[active], tilt)
        sizes = _SIZES_OF_SUMS if where.discrete else _SIZES
        for size in sizes[count <= 8 :]:  # For a few laws, a second pass costs more than twice the nodes.
            used = np.fmin(np.max(where.last - where.first) + 1, size) if where.discrete else size
            # A tilted sum that never falls away diverges, which only equal weights reveal.
            blend = where.discrete and 512 <= size <= 2048 and not where.is_exact(size).all()
            blend = blend and (tilt is None or np.max(where.last - where.first) < 1e15)
            rule = Window.blended_nodes if blend else Window.nodes
            for part in batches(len(active), int(2 * BLOCK // max(used, 1))):
                columns, here = active[part], where.take(part)
                values, error = integrate(columns, select(params, columns), *rule(here, size))
                results = results or [np.full((*value.shape[:-1], count), np.nan) for value in values]
                if error is None:
                    same = here.is_exact(size) | (values[0] == results[0][..., columns])
                    change = np.abs(values[0] - results[0][..., columns]) / (1 + 1e-4 * np.abs(values[0]))
                    error = np.where(same, 0, change)
                errors[columns] = np.where(error >= 0, error, np.inf)
                for result, value in zip(results, values, strict=True):
                    result[..., columns] = value
            if errors[active].max() <= TOLERANCE:
                break
            hopeful = np.isfinite(where.first + where.last + where.width) & ~where.is_exact(size)
            again = np.flatnonzero((errors[active] > (LAST_RESORT if blend and size == 2048 else TOLERANCE)) & hopeful)
            if not len(again):
                break
            active, where = active[again], where.take(again)
    return results, errors
