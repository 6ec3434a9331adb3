"""Bootstrap refits of samples of 20, against one fit by each peer."""

import warnings
from contextlib import suppress
from functools import partial
from importlib.util import find_spec

import numpy as np
from measuring import in_r, report, seconds
from scipy import optimize, special, stats

import pmbias as pb

RESAMPLES, PEER_FITS = 200_000, 50


def gu(x, alpha, beta):
    odds = x / (1 - x)
    return (alpha - 1) * np.log(odds) - odds / beta - alpha * np.log(beta) - special.gammaln(alpha)


def marshall_olkin(t, tilt, rate):
    return np.log(tilt * rate) - rate * t - 2 * np.log1p(-(1 - tilt) * np.exp(-rate * t))


def ecr(x, beta, lam):
    r = np.hypot(lam, x)
    return np.log(beta * lam * x / r**3) + (beta - 1) * np.log1p(-lam / r)


FAMILIES = {
    "gu": ({"alpha": 2, "beta": 0.5}, gu),
    "mpf": ({"gamma": 4, "delta": 2}, lambda x, *p: marshall_olkin(-np.log1p(-x), *p)),
    "mop": ({"alpha": 3, "theta": 2, "beta": 1}, lambda x, *p: marshall_olkin(np.log(x / x.min()), *p)),
    "ecr": ({"beta": 0.5, "lam": 2}, ecr),
}


def minimize(logpdf, start, x):
    """From the true values, on a log scale, with SciPy's default method."""
    with np.errstate(all="ignore"):
        return optimize.minimize(lambda u: -logpdf(x, *np.exp(u)).sum(), np.log(start))


def weibull_peers():
    peers = {"weibull_min.fit": partial(stats.weibull_min.fit, floc=0)}
    if find_spec("surpyval"):
        from surpyval import Weibull

        peers["SurPyval"] = Weibull.fit
    if find_spec("reliability"):
        from reliability.Fitters import Fit_Weibull_2P

        peers["reliability"] = partial(Fit_Weibull_2P, show_probability_plot=False, print_results=False)
    return peers


def race(name, params, peers):
    samples = pb.freeze(name, **params).rvs((PEER_FITS, 20), seed=1)

    def ours():
        with suppress(pb.NoEstimateError):  # The refits are done even if the correction leaves the space.
            pb.fit(name, samples[0], method="bootstrap", resamples=RESAMPLES, seed=1)

    total, *others = seconds(ours, *(lambda fit=fit: list(map(fit, samples)) for fit in peers.values()), rounds=3)
    for peer, theirs in zip(peers, others, strict=True):
        report(f"{name} refit", total / RESAMPLES, peer, theirs / PEER_FITS)
    return total / RESAMPLES


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    refit = race("weibull", {"alpha": 1.5, "beta": 2}, weibull_peers())
    code = "f <- fitdist(rweibull(20, 1.5, 2), 'weibull'); cat(system.time(bootdist(f, niter=1000))[[3]] / 1000)"
    if found := in_r("fitdistrplus", code):
        report("weibull refit", refit, "fitdistrplus::bootdist", found[0])
    for name, (params, logpdf) in FAMILIES.items():
        race(name, params, {"optimize.minimize": partial(minimize, logpdf, list(params.values())[:2])})
