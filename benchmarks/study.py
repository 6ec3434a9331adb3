"""The GU paper's 100 scenarios, with 10,000 replications of three methods, on all cores.

To compare with another release, run this with ``PYTHONPATH`` set to a checkout of it.
"""

import resource
from itertools import product

import numpy as np
from measuring import report, seconds, show
from scipy import stats

import pmbias as pb

GRID, SIZES = {"alpha": [0.5, 1, 2, 3], "beta": [0.3, 0.5, 1.5, 2, 3]}, [10, 20, 30, 40, 50]
REPLICATIONS = 10_000


def ours():
    pb.simulate("gu", GRID, n=SIZES, methods=["mle", "cox_snell", "firth"], replications=REPLICATIONS, seed=1)


def theirs():
    """Every sample of the study, drawn and fitted by the MLE alone, on one core. GU's odds are gamma."""
    rng = np.random.default_rng(1)
    for alpha, beta, n in product(*GRID.values(), SIZES):
        for odds in rng.gamma(alpha, beta, (REPLICATIONS, n)):
            stats.gamma.fit(odds, floc=0)


if __name__ == "__main__":
    (first,), (later,) = seconds(ours, rounds=0), seconds(ours, rounds=0)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"the first study, which starts the workers: {show(first)}; peak memory of the main process {memory:,.0f} MB")
    report("three methods with intervals", later, "the MLE alone by gamma.fit", *seconds(theirs, rounds=0))
