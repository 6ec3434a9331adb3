"""Tell a mixture's proper peaks from those at which one component has shrunk onto a few observations.

As that component narrows the likelihood grows without bound, so such a peak says nothing of the population
(McLachlan and Peel, 2000, section 3.10).
"""

import numpy as np

# A component has collapsed if it is narrower than this share of the data's spread, and holds no more distinct values.
SPIKE_WIDTH, FEW = 0.05, 3


def on_a_spike(logp: np.ndarray, beside: np.ndarray, x: np.ndarray, few: int) -> np.ndarray:
    """For each column. `beside` is the sum of the log densities one `SPIKE_WIDTH` either side of each value `x`."""
    sharp = np.sort(np.where(2 * logp - beside > 1, x, np.nan), axis=0)
    distinct = np.isfinite(sharp[0]) + (np.diff(sharp, axis=0) > 0).sum(axis=0)
    return (distinct > 0) & (distinct <= few)
