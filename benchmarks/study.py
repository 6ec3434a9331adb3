"""The GU paper's 100 scenarios, with 10,000 replications of three methods, on all cores."""

import resource
import time

from measuring import report, seconds, show
from scipy import stats

import pmbias as pb

GRID, SIZES = {"alpha": [0.5, 1, 2, 3], "beta": [0.3, 0.5, 1.5, 2, 3]}, [10, 20, 30, 40, 50]

if __name__ == "__main__":
    start = time.perf_counter()
    pb.simulate("gu", GRID, n=SIZES, methods=["mle", "cox_snell", "firth"], replications=10_000, seed=1)
    ours = time.perf_counter() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"the whole study: {show(ours)}, peak memory of the main process {memory:,.0f} MB")
    samples = stats.gamma(2).rvs((1000, 30), random_state=1)
    (theirs,) = seconds(lambda: [stats.gamma.fit(x, floc=0) for x in samples])
    report("a sample, by three methods with intervals", ours / 1e6, "the MLE alone by gamma.fit", theirs / 1000)
