"""Composite Gauss-Legendre quadrature (Abramowitz and Stegun, 1964, 25.4.30)."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_sh_legendre

_on_unit_interval = cache(roots_sh_legendre)


def panel_rule(ends: ArrayLike, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights, ``[panel, node]``, with `size` nodes between each two neighbours among the `ends`."""
    (nodes, weights), column = _on_unit_interval(size), np.asarray(ends)[:, None]
    widths = column[1:] - column[:-1]
    return column[:-1] + widths * nodes, widths * weights
