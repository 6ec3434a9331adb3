"""Choose how to integrate out continuous latent variables, and check the choice.

A function here that finds no way raises `NotImplementedError`, whose text is the reason.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from pmbias import _limits
from pmbias._errors import Doubt
from pmbias._likelihood import (
    Band,
    CompleteData,
    Continuous,
    LaplaceApproximation,
    Quadrature,
    Units,
    incidence,
)
from pmbias._reader.latent.graph import Coordinates

_ROUNDING = 1e-9  # of a row of the Hessian: what cancelling sums leave, and a change that is none
_MISFIT = 1e-5  # between a direction and the same, after a product with the Hessian and a solve with its band
_FIRST_SPACING, _FINEST_SPACING = 0.3, 0.02
_SETTLED, _UNSETTLED = 1e-5, 1e-2  # changes in the log-likelihood from halving the spacing


def _patternless(count: int, columns: int, seed: int = 0) -> np.ndarray:
    """Numbers that are neither small nor alike."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0.5, 1, (count, columns)) * rng.choice([-1, 1], (count, columns))


def differs(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return ~np.isclose(a, b, rtol=_ROUNDING / 100, atol=0)


def _pattern(complete: CompleteData, coordinates: Coordinates) -> csr_array:
    """Of the Hessian, at any of the columns of `complete`."""
    count = coordinates.layout.size
    z, directions = _patternless(count, 1) / 3, _patternless(count, 3, 1)
    parts = [complete.take(slice(s, s + 1)) for s in range(complete.columns)]
    sizes = [np.abs(part.hessian_times(z, directions)).max(axis=1, keepdims=True) for part in parts]
    allowed = _ROUNDING * bool(coordinates.summed)

    def changes(masks: np.ndarray) -> np.ndarray:
        products = (np.abs(part.hessian_times(z, masks * directions[:, :1])) for part in parts)
        return np.any([each > allowed * size for each, size in zip(products, sizes, strict=True)], axis=0)

    if (pattern := incidence(changes, coordinates.positions, count)) is None:
        raise NotImplementedError("too many of them depend on one another")
    return csr_array(pattern + pattern.T + eye_array(count, dtype=bool))


def _units(complete: CompleteData, band: Band) -> Units:
    z, moves = np.hsplit(_patternless(len(band.block), 2) / 3, 2)
    parts = [complete.take(slice(s, s + 1)) for s in range(complete.columns)]

    def changes(masks: np.ndarray) -> np.ndarray:
        rows = (part.rows(np.hstack([z, z + masks * moves])) for part in parts)
        return np.any([differs(each[:, 1:], each[:, :1]) for each in rows], axis=0)

    return Units.of(changes, band.block, complete.length)


def _is_quadratic(complete: CompleteData, count: int) -> bool:
    direction, *points = np.hsplit(_patternless(count, 3), 3)
    first, second = (complete.hessian_times(z, direction) for z in points)
    return bool((np.abs(first - second) <= _ROUNDING * np.abs(first).max(axis=0)).all())


def chosen(complete: CompleteData, coordinates: Coordinates) -> Continuous:
    """The cheapest integrator that is accurate. `complete` has a column for each of a few values of ``theta``."""
    band, count = Band(_pattern(complete, coordinates)), coordinates.layout.size
    if count * band.width**2 > _limits.BAND_WORK:
        raise NotImplementedError(f"{count:,} of them lie in a band {band.width:,} wide, which would take too long")
    units, quadratic = _units(complete, band), _is_quadratic(complete, count)
    if units.sizes.max() == 1 and not quadratic:
        return Quadrature(units, band, _FIRST_SPACING)
    return LaplaceApproximation(units, band, quadratic)


def still_suits(integrator: Continuous, complete: CompleteData) -> bool:
    """Whether the band holds the whole Hessian at the mode, and the units do not move one another's rows."""
    (z, factor, found), units = integrator.mode(complete), integrator.units
    direction = factor.root_times(noise := _patternless(len(z), 1))
    error = factor.solve(-complete.hessian_times(z, direction)) - direction
    if found[0] and not -(error * complete.hessian_times(z, error)).sum() <= _MISFIT**2 * (noise**2).sum():
        return False
    moved = _patternless(units.count, 1, 2) > 0
    here, there, between = complete.rows(np.hstack([z, z + direction, z + direction * moved[units.of_variable]])).T
    return not differs(between, np.asarray(np.where(moved[units.of_row, 0], there, here))).any()


def refined(quadrature: Quadrature, complete: CompleteData) -> tuple[Quadrature, tuple[str, ...]]:
    """With as many nodes as change the log-likelihood, and a doubt if that does not settle or a tail is cut off."""
    while True:
        finer = replace(quadrature, spacing=quadrature.spacing / 2)
        error = np.abs(finer(complete).value - quadrature(complete).value).sum()
        if not error > _SETTLED or finer.spacing < _FINEST_SPACING:
            break
        quadrature = finer
    terms = quadrature.log_terms(quadrature.nodes(complete), complete)[..., 0][:, quadrature.units.sizes > 0]
    finite, shares = np.isfinite(terms), np.exp(terms - terms.max(axis=0))
    outermost = np.array([finite.argmax(axis=0), len(terms) - 1 - finite[::-1].argmax(axis=0)])
    error += np.take_along_axis(shares, outermost, axis=0).sum()
    doubt = Doubt(f"The quadrature has not settled: the log-likelihood may be off by {error:.2g}. Compare with 'mcmc'.")
    return quadrature, () if error < _UNSETTLED else (doubt,)
