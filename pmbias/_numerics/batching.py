"""Arrays whose last axis counts samples, and work on them in batches that fit in memory."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

# A value and its derivatives up to some order: shapes (...), (r, ...), (r, r, ...) and (r, r, r, ...).
Jet = list[np.ndarray]


def columns_of(array: np.ndarray, columns: Any) -> np.ndarray:
    """Select along the last axis, which indexes samples, unless all samples share one entry."""
    if array.shape[-1] == 1:
        return array
    return array[..., columns] if isinstance(columns, slice) else array.take(columns, axis=-1)


def batches(count: int, size: int) -> list[slice]:
    """`count` items in order, `size` at a time. An item that is too large for a batch, so that `size` is 0, goes alone.

    Where random numbers are drawn for each batch, a seed's results depend on `size`.
    """
    size = max(size, 1)
    return [slice(left, left + size) for left in range(0, count, size)]


@cache
def retain_freed_memory() -> None:
    """Call this before work on large batches. It lasts for the process, as freeing any array of 16 MB does.

    glibc gives freed memory back to the system, and then faults it in again page by page, which took a third of a
    study's time. Once it has freed a block this large, it keeps up to twice as much (mallopt(3), M_MMAP_THRESHOLD).
    """
    np.empty(2**24, np.uint8)


def joined(parts: Iterable[Sequence[np.ndarray]], axis: int = -1) -> list[np.ndarray]:
    """From the several arrays that each batch gave, the same arrays for all the batches. A lone batch is not copied."""
    first, *rest = parts
    return [np.concatenate(arrays, axis=axis) for arrays in zip(first, *rest, strict=True)] if rest else list(first)
