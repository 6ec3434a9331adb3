"""Arrays whose last axis counts samples."""

from typing import Any

import numpy as np

# A value and its derivatives up to some order: shapes (...), (r, ...), (r, r, ...) and (r, r, r, ...).
Jet = list[np.ndarray]


def columns_of(array: np.ndarray, columns: Any) -> np.ndarray:
    """Select along the last axis, which indexes samples, unless all samples share one entry."""
    if array.shape[-1] == 1:
        return array
    return array[..., columns] if isinstance(columns, slice) else array.take(columns, axis=-1)
