"""Find the support of a law that is known only by its log density."""

from collections.abc import Callable, Collection, Mapping
from functools import reduce

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from pmbias._graphs import Interpreter, dependents, finite_part
from pmbias._reader.terms.elementwise import VALUE

_DEPTHS, _LEVEL = (1e-6, 1e-9), 1e-3  # A log density that changes so little between these depths ends in a jump.
_SIGN = np.int64(-(2**63))


def _rank(x: np.ndarray) -> np.ndarray:
    """Floats as integers in the same order. On integers it is its own inverse."""
    bits = np.ascontiguousarray(x).view(np.int64)
    return np.where(bits < 0, _SIGN - bits, bits)


def _last_inside(holds: Callable[[np.ndarray], np.ndarray], inside: np.ndarray, far: float) -> np.ndarray:
    """Bisect the floats between a point inside and a `far` one, down to the exact end of the support."""
    a, b = _rank(inside), _rank(np.full(inside.shape, far))
    for _ in range(65):
        middle = (a >> 1) + (b >> 1) + (a & b & 1)
        good = holds(_rank(middle).view(float))
        a, b = np.where(good, middle, a), np.where(good, b, middle)
    # The guard may be open or closed. Of two neighbouring floats, the user wrote the rounder.
    end = _rank(np.where(a & 1, b, a)).view(float)
    end = np.where(np.abs(end) < 1e-150, 0.0, end)
    return np.where(holds(np.full(inside.shape, far)) | (np.abs(end) > 1e100), np.inf * far, end)


def _guards(logp: Tensor) -> list[tuple[Tensor, bool]]:
    """The conditions on the value, each with the outcome that a positive density requires."""
    guards = finite_part(logp)[1]
    moving = dependents([guard for guard, _ in guards], [VALUE])
    return [(guard, required) for guard, required in guards if guard in moving]


def guard_inputs(logp: Tensor) -> set[Tensor]:
    """All that the support can depend on."""
    return set(ancestors([guard for guard, _ in _guards(logp)]))


def guarded_support(
    logp: Tensor, values: Mapping[Tensor, np.ndarray], observed: np.ndarray, discrete: bool, ignored: Collection[Tensor]
) -> tuple[np.ndarray, np.ndarray]:
    """The interval outside which the density's own guards make it zero, at these parameter `values`.

    It is NaN for an observation from which no point inside could be found. Guards on `ignored` ones do not count.
    """
    guards = [each for each in _guards(logp) if set(ignored).isdisjoint(ancestors([each[0]]))]
    interpreter = Interpreter([VALUE, *values], [guard for guard, _ in guards])

    def holds(x: np.ndarray) -> np.ndarray:
        tests = zip(interpreter(np.trunc(x) if discrete else x, *values.values()), guards, strict=True)
        return reduce(np.logical_and, (found == required for found, (_, required) in tests), np.ones(x.shape, bool))

    shape = holds(np.zeros((1, 1))).shape
    inside = np.full(shape, np.nan)
    for trial in (observed if shape[0] > 1 else np.median(observed), 1.0, 0.5, 0.0, observed.max(), observed.min()):
        trial = np.broadcast_to(trial, shape).astype(float)
        inside = np.where(np.isnan(inside) & holds(trial), trial, inside)
    if discrete:  # Truncation towards zero would widen the support by a fraction at its far end.
        inside = np.trunc(inside)
    support = [_last_inside(holds, np.nan_to_num(inside), far) for far in (-1e150, 1e150)]
    if discrete:
        support = [np.round(end) for end in support]
        support = [
            np.where(np.isinf(end) | holds(end), end, end + step) for end, step in zip(support, (1, -1), strict=True)
        ]
    lower, upper = (np.where(np.isnan(inside), np.nan, end) for end in support)
    return lower, upper


def jumps(logp: Tensor, values: Mapping[Tensor, np.ndarray], support: np.ndarray, observed: np.ndarray) -> bool:
    """Whether the density is level up to each finite end of its `support`, as the uniform is."""
    interpreter, inwards = Interpreter([VALUE, *values], [logp]), np.array([1, -1])[:, None, None]
    unit = inwards * np.fmin(np.abs(support) + observed.std(), support[1] - support[0])
    near, nearer = (interpreter(support + depth * unit, *values.values())[0] for depth in _DEPTHS)
    falls = (np.abs(near - nearer) > _LEVEL) | (near == -np.inf)
    return bool(np.isfinite(support).any() and not falls[np.isfinite(support)].any())
