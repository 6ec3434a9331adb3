"""What ``resamples=`` and ``seed=`` mean to an interval, a test or a prediction."""

from typing import Any

import numpy as np

from pmbias import _limits
from pmbias._estimators import Problem, entropy_of


def resample_count(resamples: Any, default: int) -> int:
    return _limits.count("resamples", default if resamples is None else resamples, _limits.RESAMPLES)


def random_generator(problem: Problem, purpose: str, seed: Any) -> np.random.Generator:
    """From the `seed`, or else the fit's own stream for this `purpose`."""
    return problem.rng(purpose) if seed is None else np.random.default_rng(entropy_of(seed))


def simulated_pvalue(as_extreme: Any, count: int) -> Any:
    """The observed sample counts as one more of the `count` (Davison and Hinkley, 1997, section 4.2)."""
    return (1 + as_extreme) / (1 + count)


def floor_note(subject: str, count: int) -> str:
    return (
        f"{subject} is at its floor, 1/{count + 1}: no resample was as extreme as the data. The true value may be "
        "smaller. Raise resamples= to resolve it."
    )
