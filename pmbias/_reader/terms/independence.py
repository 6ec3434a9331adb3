"""Tell from its graph whether the rows of a log density are independent units, and how many each stands for."""

from collections.abc import Sequence

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import SHAPES, Interpreter, dependents, kind_of, operation, unchecked

_TRIED = 12  # elements of each array
_NUDGE, _SAME = 1e-3, 1e-12


def _shares_an_element(logp: Tensor, roots: list[Tensor], arrays: Sequence[np.ndarray], rows: np.ndarray) -> bool:
    """Whether an array with a value for each subject reaches several rows from one value, as a risk set does."""
    moving = dependents([logp], roots)
    nodes = (v.owner for v in moving if v.owner and not operation(v) and kind_of(v.owner.op) not in SHAPES)
    mixed = list({each: None for node in nodes for each in node.inputs if each in moving and each.dtype == "float64"})
    for array, values in zip(mixed, Interpreter(roots, mixed, unchecked)(*arrays), strict=True):
        if np.size(values) < rows.size:
            continue
        run = Interpreter([*roots, array], [logp], unchecked)
        for place in np.unique(np.linspace(0, np.size(values) - 1, _TRIED).astype(int)):
            moved = np.array(values)
            moved.flat[place] += _NUDGE * (1 + abs(moved.flat[place]))
            if np.count_nonzero(~np.isclose(run(*arrays, moved)[0], rows, _SAME, 0, equal_nan=True)) > 1:
                return True
    return False


def _multiples(logp: Tensor, roots: list[Tensor], shape: tuple[int, ...]) -> np.ndarray:
    """The whole numbers that the rows are multiplied by, as in ``count * logcdf``."""
    moving, counts = dependents([logp], roots), np.ones(shape)
    while operation(logp) in ("Mul", "Neg") and len(varying := [v for v in logp.owner.inputs if v in moving]) == 1:
        known = [each for each in logp.owner.inputs if each not in moving]
        for factor in Interpreter([], known)():
            counts = counts * np.abs(factor)
        (logp,) = varying
    return counts.ravel().astype(int) if (counts % 1 == 0).all() else np.ones(counts.size, int)


def frequencies_of(logp: Tensor, roots: list[Tensor], arrays: Sequence[np.ndarray]) -> np.ndarray | None:
    """`roots` are the parameters and the data, at these `arrays`. None if the rows depend on one another."""
    rows = np.asarray(Interpreter(roots, [logp], unchecked)(*arrays)[0])
    counts = _multiples(logp, roots, rows.shape)
    if rows.size == 1:
        moving = [each for each in dependents([logp], roots) if isinstance(each, Tensor) and each.owner]
        is_a_total = any(np.size(each) > len(roots) + 1 for each in Interpreter(roots, moving, unchecked)(*arrays))
        return None if is_a_total else counts
    return None if _shares_an_element(logp, roots, arrays, rows) else counts
