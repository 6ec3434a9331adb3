"""Parametric-bootstrap p-values for a Weibull fit: five statistics here, one in SciPy."""

from measuring import report, seconds
from scipy import stats

import pmbias as pb

RESAMPLES = 2000

if __name__ == "__main__":
    x = pb.datasets.load("aarset")["time"].to_numpy()
    settings = {"known_params": {"loc": 0}, "statistic": "ad", "n_mc_samples": RESAMPLES, "rng": 1}
    ours, theirs = seconds(
        lambda: pb.fit("weibull", x).gof(RESAMPLES, seed=1),
        lambda: stats.goodness_of_fit(stats.weibull_min, x, **settings),
        rounds=2,
    )
    report(f"{RESAMPLES:,} resamples", ours, "stats.goodness_of_fit", theirs)
