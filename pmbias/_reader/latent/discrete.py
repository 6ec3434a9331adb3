"""Find the values of discrete latent variables to sum over, and check that they are enough.

A function here that finds no way raises `NotImplementedError`, whose text is the reason.
"""

from collections.abc import Sequence

import numpy as np

from pmbias import _limits
from pmbias._likelihood import CompleteData, Sum, Units
from pmbias._reader.latent.continuous import differs
from pmbias._reader.latent.graph import Coordinates

_OFFSETS = np.r_[0:32, 2 ** np.arange(5, 31)].astype(float)  # from a typical value, at which a law is tried
_TRIED = 12  # values of each variable, to see which rows it changes
_MOST_COMPONENTS = 20


def _end(law: CompleteData, z: np.ndarray, own: np.ndarray, side: int) -> np.ndarray:
    """The last value that each of the `own` variables can take on one side, by doubling and then bisection."""

    def possible(offsets: np.ndarray) -> np.ndarray:
        points = np.repeat(z, offsets.shape[1], axis=1)
        points[own] += side * offsets
        return np.isfinite(law.rows(points))

    last = len(_OFFSETS) - 1 - (first := possible(_OFFSETS[None]))[:, ::-1].argmax(axis=1)
    inside, outside = _OFFSETS[last], np.r_[_OFFSETS, _OFFSETS[-1] + 1][last + 1]
    while (outside - inside > 1).any():
        holds = possible((middle := (inside + outside) // 2)[:, None])[:, 0]
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return z[own, 0] + side * np.where(first.any(axis=1), inside, 0)


def _ranges(
    laws: Sequence[CompleteData], coordinates: Coordinates, typical: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's least and greatest value. Any earlier ones that it depends on are tried at each end."""
    lowest, highest = typical.copy(), typical.copy()
    for law, own in zip(laws, coordinates.positions, strict=True):
        if law.length != len(own):
            raise NotImplementedError("the elements of a discrete one are not independent numbers")
        ends = [typical, lowest.copy(), np.minimum(highest, lowest + most - 1)]
        lowest[own, 0] = np.min([_end(law, z, own, -1) for z in ends], axis=0)
        highest[own, 0] = np.max([_end(law, z, own, +1) for z in ends], axis=0)
    if (lowest <= typical - _OFFSETS[-1]).any():
        raise NotImplementedError("a discrete one has no least value")
    return lowest[:, 0], highest[:, 0]


def _units(complete: CompleteData, lowest: np.ndarray, values: np.ndarray) -> Units:
    """From each end of the ranges, since a row that is impossible at one of them hides what it depends on."""
    shares = np.linspace(0, 1, min(_TRIED, int(values.max())))
    tried = (lowest + np.round(shares[:, None] * (values - 1)))[..., None]

    def changes(masks: np.ndarray) -> np.ndarray:
        moves = ((base, np.where(masks, other, base)) for base in tried[[0, -1]] for other in tried)
        return np.any([differs(complete.rows(moved), complete.rows(base)) for base, moved in moves], axis=0)

    return Units.of(changes, np.arange(len(lowest)), complete.length)


def summed(
    complete: CompleteData, laws: Sequence[CompleteData], coordinates: Coordinates, typical: np.ndarray, most: int
) -> Sum:
    """The sum with at `most` so many values of a variable that has more."""
    lowest, highest = _ranges(laws, coordinates, typical, most)
    cut = highest - lowest >= max(most, _limits.SUMMED_VALUES)
    values = np.where(cut, most, highest - lowest + 1)
    found = Sum(_units(complete, lowest, values), lowest, values, cut)
    if found.is_too_large(complete):
        together = f"{found.units.sizes.max():,} of them depend on one another, and have"
        raise NotImplementedError(f"{together if found.units.sizes.max() > 1 else 'they have'} too many values")
    return found


def are_labels(total: Sum, complete: CompleteData) -> bool:
    """Whether each row has a variable with a few values that are all possible, as a mixture's components are."""
    if total.units.count < 2 or (total.units.sizes != 1).any() or total.work > _MOST_COMPONENTS:
        return False
    return bool(np.isfinite(total.log_terms(total.nodes(complete), complete)).all())


def are_separate(total: Sum, complete: CompleteData) -> bool:
    """Whether each unit's rows stay as they are when the other units move."""
    rng, units = np.random.default_rng(0), total.units
    here, there = total.lowest[:, None] + rng.integers(total.values[:, None], size=(2, len(total.values), _TRIED))
    moved = rng.random((units.count, _TRIED)) < 0.5
    expected = np.where(moved[units.of_row], complete.rows(there), complete.rows(here))
    return not differs(complete.rows(np.where(moved[units.of_variable], there, here)), expected).any()
