"""Tell a mixture's proper peaks from those at which one component has shrunk onto a few observations.

As that component narrows the likelihood grows without bound, so such a peak says nothing of the population
(McLachlan and Peel, 2000, section 3.10).
"""

import numpy as np

# A component has collapsed if it is narrower than this share of the data's spread, and holds no more distinct values.
SPIKE_WIDTH, FEW = 0.05, 3


def on_a_spike(logp: np.ndarray, below: np.ndarray, above: np.ndarray, x: np.ndarray, few: int) -> np.ndarray:
    """For each column. `below` and `above` are the log densities one `SPIKE_WIDTH` from each value `x`.

    Their first axis counts the directions. Near an end of the support one side is judged, and at an end, where a value
    may be censored, neither.
    """
    at_an_end = (x == x.min(axis=0)) | (x == x.max(axis=0))
    one_side = np.where(at_an_end, np.inf, 2 * np.fmax(below, above))
    beside = np.where(np.isfinite(below + above), below + above, one_side).min(axis=0)
    sharp = np.sort(np.where(2 * logp - beside > 1, x, np.nan), axis=0)
    distinct = np.isfinite(sharp[0]) + (np.diff(sharp, axis=0) > 0).sum(axis=0)
    return (distinct > 0) & (distinct <= few)
