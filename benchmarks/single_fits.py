"""One fit of a Weibull sample: the first in a process, later ones, with r* intervals, and very large ones."""

import tracemalloc

from measuring import in_new_process, report, seconds, show
from scipy import stats

import pmbias as pb

LAW = stats.weibull_min(1.5, scale=2)
FIRST = """
import time, warnings, pymc as pm, pmbias as pb, scipy.stats
warnings.simplefilter("ignore", FutureWarning)
x = scipy.stats.weibull_min(1.5, scale=2).rvs(20, random_state=1)
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""
MAP = """
with pm.Model():
    pm.Weibull("x", pm.HalfFlat("alpha"), pm.HalfFlat("beta"), observed=x)
    pm.find_MAP(progressbar=False)
"""


def corrected(x):
    return pb.fit("weibull", x, method="cox_snell")


def with_rstar(x):
    return pb.fit("weibull", x, interval="rstar").summary()


def plain(x):
    return stats.weibull_min.fit(x, floc=0)


if __name__ == "__main__":
    ours, theirs = (in_new_process(FIRST.format(job)) for job in ("pb.fit('weibull', x, method='cox_snell')", MAP))
    report("first fit", ours, "pm.find_MAP", theirs)

    samples = LAW.rvs((100, 20), random_state=1)
    ours, theirs = seconds(lambda: list(map(corrected, samples)), lambda: list(map(plain, samples)), rounds=10)
    report("later fits", ours / 100, "weibull_min.fit", theirs / 100)

    ours, theirs = seconds(lambda: list(map(with_rstar, samples)), lambda: list(map(plain, samples)), rounds=3)
    report("MLE with r* intervals", ours / 100, "weibull_min.fit", theirs / 100)

    for n in (10**6, 10**7):
        x = LAW.rvs(n, random_state=1)
        (ours,) = seconds(lambda x=x: corrected(x), rounds=2)
        tracemalloc.start()
        corrected(x)
        print(f"n = {n:,}: {show(ours)}, peak memory {tracemalloc.get_traced_memory()[1] / 1e6:,.0f} MB")
        tracemalloc.stop()
        if n == 10**6:
            report(f"n = {n:,}", ours, "weibull_min.fit", seconds(lambda x=x: plain(x), rounds=0)[0])
